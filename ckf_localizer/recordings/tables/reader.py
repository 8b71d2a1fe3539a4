"""Which table gives what, and the Recording that they make."""

from __future__ import annotations

import re
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from .. import series
from ..receivers import read_receiver
from ..recording import NONE, Recording, RecordingError, Topics, listing
from ..signatures import RECEIVER_FORMATS
from . import clocks, phones
from .ambient import field_series, pressure_series
from .files import BESIDE_LOCATION, LOCATION, Files, unpacked
from .inertial import hold_gyro_against_course, imu_series
from .names import Choices, axes, parse_choices, squashed
from .receiver import receiver_series, twist_series, wheel_series
from .sheet import Sheet
from .table import Table

_OTHER_DEVICES = re.compile("watch|wrist|headphone|uncalibrated")
_AIDS = {
    "velocity": [], "wheel": ["wheel_speed"], "pressure": ["pressure"],
    "magnetometer": axes("magnetometer"),
}  # fmt: skip
_NO_FORMAT = "no ROS bag, KITTI folder, ULog, DataFlash log, receiver's file or CSV table"


def open_tables(path: Path, topics: Topics, columns: Mapping[str, str]) -> Recording:
    """`path` is a table or a receiver's file, or a folder or zip file of them."""
    choices, recording = parse_choices(columns), Recording(path, "CSV", [])
    with np.errstate(all="ignore"):
        if path.is_dir() or not zipfile.is_zipfile(path):
            return _Reader(path, recording, topics, choices).read()
        with tempfile.TemporaryDirectory() as scratch:  # the apps share an export as one zip file
            _Reader(unpacked(path, Path(scratch)), recording, topics, choices).read()
    recording.files = [path]
    return recording


class _Reader:
    def __init__(self, path: Path, recording: Recording, topics: Topics, choices: Choices) -> None:
        self._path, self._recording, self._topics, self._choices = path, recording, topics, choices
        self._folder = path if path.is_dir() else path.parent
        self._files = Files(path, topics, choices)
        self._sheets: dict[Table, Sheet] = {}
        self._guesses: list[str] = []

    def read(self) -> Recording:
        recording, tables = self._recording, self._files.tables
        recording.files = [*dict.fromkeys(table.path for table in tables), *self._files.receivers]
        self._check_choices()
        receiver = self._files.receiver(self._topics)
        located = None if receiver else self._chosen(("latitude", "longitude"), "fix")
        if not (receiver or located or self._topics.get("fix") == NONE):
            raise RecordingError(_why_no_positions(self._path, self._files))
        found = self._from_receiver(receiver) if receiver else {}
        inertial = {
            group: self._sheet(table)
            for group in ("accel", "gravity", "gyro")
            if (table := self._chosen(axes(group), "imu"))
        }
        if located:
            named = [self._choices[q][0] for q in ("speed", "course") if q in self._choices]
            use_course = any(name != NONE for name in [self._topics.get("velocity", NONE), *named])
            found = receiver_series(self._sheet(located), recording, use_course)
        others: series.Found = {"imu": self._imu(inertial)}
        for sensor in _AIDS:
            # Only the IMU tells how a compass is tilted and mounted.
            if sensor != "magnetometer" or others["imu"] or sensor in self._topics:
                table, each = self._aid(sensor, located, found.get("fix"))
                if each:
                    (found if table is located else others)[sensor] = each
        for sheet in self._sheets.values():
            sheet.note_faults()
        if any(sheet.table.path != (located and located.path) for sheet in inertial.values()):
            found, others = clocks.on_one_clock(found, others, recording)
        found |= {sensor: each for sensor, each in others.items() if each}
        clocks.check(found, recording)
        if (imu := others["imu"]) and (fixes := found.get("fix")):
            hold_gyro_against_course(imu, fixes, inertial["gyro"])
        self._note_the_rest(found, receiver)
        return series.fill(recording, found, self._topics)

    def _from_receiver(self, file: Path) -> series.Found:
        kind, topics = self._files.receivers[file], dict(self._topics)
        if Path(topics.get("fix", "")).name in (file.name, file.stem):
            del topics["fix"]
        if kind != "gnsslogger" and topics.get("fix", NONE) != NONE:
            raise RecordingError(f"--fix-topic takes a file's name here: {file.name}")
        self._recording.kind = RECEIVER_FORMATS[kind]
        return read_receiver(file, kind, self._recording, topics)

    def _imu(self, inertial: Mapping[str, Sheet]) -> series.Series | None:
        sensor_logger = len(self._sheets) > 1 and all(
            "secondselapsed" in map(squashed, table.header) for table in self._sheets
        )
        sign = phones.sensor_logger_sign(self._folder, self._recording) if sensor_logger else 1.0
        return imu_series(inertial, self._recording, si=sensor_logger, accel_sign=sign)

    def _aid(
        self, sensor: str, located: Table | None, fixes: series.Series | None
    ) -> tuple[Table | None, series.Series | None]:
        """A sensor that nobody asked for is no cause to stop."""
        name, quantities = self._topics.get(sensor), _AIDS[sensor]
        # A twist does not say whether it is the wheels' or the receiver's.
        for table in self._files.tables if name and sensor in ("velocity", "wheel") else ():
            if table.is_called(str(name)) and table.has("twist_x"):
                return table, twist_series(self._sheet(table), sensor)
        try:
            at_hand = name is None and located and located.has(*quantities)
            if not quantities or not (
                chosen := located if at_hand else self._chosen(quantities, sensor)
            ):
                return None, None
            sheet = self._sheet(chosen)
            if sensor == "wheel":
                return chosen, wheel_series(sheet, fixes, self._recording)
            if sensor == "pressure":
                return chosen, pressure_series(sheet, self._recording)
            return chosen, field_series(sheet)
        except RecordingError as error:
            if name:
                raise
            self._recording.note("sensor_not_read", "warning", f"Not read: {error}.", sensor=sensor)
            return None, None

    def _sheet(self, table: Table) -> Sheet:
        if table not in self._sheets:
            sheet = self._sheets[table] = Sheet(table, self._recording, self._guesses)
            sheet.t_s = phones.phyphox_unix_s(self._folder, sheet.t_s)
        return self._sheets[table]

    def _check_choices(self) -> None:
        tables = self._files.tables
        if self._choices and not tables:
            raise RecordingError("it is no CSV table, so it has no columns to name")
        chosen = {c.quantity for table in tables for c in table.columns if c.rank < 0}
        for quantity, (name, _) in self._choices.items():
            if name not in ("", NONE) and quantity not in chosen:
                names = listing(dict.fromkeys(n for table in tables for n in table.header), 30)
                raise RecordingError(f"there is no column '{name}' for {quantity}, only: {names}")

    def _chosen(self, quantities: Sequence[str], sensor: str) -> Table | None:
        """The table with the best names for some quantities."""
        tables, name = self._files.tables, self._topics.get(sensor)
        if name == NONE:
            return None
        found = [table for table in tables if table.has(*quantities)]
        if name is not None:
            # For the other sensors, any word asks for the only table that has them.
            if not self._files.has(name) and (len(found) > 1 or sensor in ("fix", "imu")):
                names = listing(self._files.names)
                raise RecordingError(f"there is no {name} for --{sensor}-topic, only: {names}")
            found = [table for table in found if table.is_called(name)] or found

        def merit(table: Table) -> tuple[bool, int, bool]:
            stem = squashed(table.topic or table.path.stem)
            rank = min(column.rank for column in table.columns if column.quantity == quantities[0])
            usual = LOCATION.fullmatch(stem) or BESIDE_LOCATION.fullmatch(stem)
            return bool(_OTHER_DEVICES.search(stem)), rank, not usual

        least = min(map(merit, found), default=None)
        best = [table for table in found if merit(table) == least]
        if len(best) > 1:
            raise RecordingError(
                f"several tables have {quantities[0]}: name one of them with "
                f"--{sensor}-topic: {listing(table.name for table in best)}"
            )
        return best[0] if best else None

    def _note_the_rest(self, found: series.Found, receiver: Path | None) -> None:
        recording = self._recording
        if receiver and self._sheets:
            recording.kind += " with CSV"
        if self._guesses:
            recording.note(
                "assumed_units", "info",
                f"Units told from the values: {'; '.join(dict.fromkeys(self._guesses))}.",
                "If one is wrong, give it like --column gyro=:deg/s.",
            )  # fmt: skip
        if spare := [file.name for file in self._files.receivers if file != receiver]:
            recording.note(
                "unused_topics", "info", f"Not read: {listing(spare)}.",
                "To take the fixes from one, name it with --fix-topic.",
            )  # fmt: skip
        unknown = [table.name for table in self._files.tables if table not in self._sheets]
        is_told = "imu" in (*self._topics, *(finding.sensor for finding in recording.findings))
        if receiver and unknown and not (found.get("imu") or is_told):
            recording.note(
                "no_imu", "info",
                f"No IMU columns are known in {listing(unknown)}, so fixes alone are used.",
                "Name or number them, like --column time=1 --column accel=2,3,4 --column "
                "gyro=5,6,7.", "imu",
            )  # fmt: skip


def _why_no_positions(path: Path, files: Files) -> str:
    remedy = "name the columns with --column latitude=NAME --column longitude=NAME"
    if any(table.has("gyro_x") or table.has("wheel_speed") for table in files.tables):
        remedy += "; to go without fixes, pass --fix-topic none"
    if path.is_dir():
        inside = listing(sorted(file.name for file in path.iterdir()))
        why = "".join(f". {refusal}" for refusal in files.refusals[:1])
        return f"the folder is {_NO_FORMAT} with latitude and longitude; it holds {inside}{why}"
    table = files.tables[0]
    if not table.is_text:
        return f"its content is {_NO_FORMAT}"
    if not table.first_line:
        return "the file is blank"
    if table.header:
        return f"there is no latitude and longitude among {listing(table.header, 12)}: {remedy}"
    return (
        f"it is {_NO_FORMAT} with known column names; it starts {table.first_line[:60]!r:.60}. If "
        f"it is a table, {remedy}, or by their numbers"
    )
