"""Which table gives what, and the Recording that they make."""

from __future__ import annotations

import re
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .. import series
from ..recording import NONE, Recording, RecordingError, Topics, listing
from . import phones
from .inertial import imu_series
from .names import GROUPS, Choices, parse_choices, squashed
from .receiver import receiver_series
from .sheet import Sheet
from .table import Table

_ENDINGS = (".csv", ".tsv", ".txt")
_UNPACKED_LIMIT_BYTES = 8 << 30
_LOCATION = re.compile("location|gps|gnss|standort|position")
_BESIDE_LOCATION = re.compile(
    "imu|(total|linear)?accel(eration|erometer)?|gravity|gyro(scope)?|beschleunigung|gyroskop"
)
_OTHER_DEVICES = re.compile("watch|wrist|headphone|uncalibrated")
_NO_FORMAT = "no ROS bag, KITTI folder, ULog, DataFlash log or CSV table"


def open_tables(path: Path, topics: Topics, columns: Mapping[str, str]) -> Recording:
    choices = parse_choices(columns)
    if path.is_dir() or not zipfile.is_zipfile(path):
        return _open(path, Recording(path, "CSV", []), topics, choices)
    with tempfile.TemporaryDirectory() as scratch:  # the apps share an export as one zip file
        recording = _open(
            _unpacked(path, Path(scratch)), Recording(path, "CSV", []), topics, choices
        )
    recording.files = [path]
    return recording


def _open(path: Path, recording: Recording, topics: Topics, choices: Choices) -> Recording:
    folder = path if path.is_dir() else path.parent
    tables = _tables(path, topics, choices)
    recording.files = [table.path for table in tables]
    for quantity, (name, _) in choices.items():
        if name not in ("", NONE) and not any(table.has(quantity) for table in tables):
            names = listing(dict.fromkeys(name for table in tables for name in table.header), 30)
            raise RecordingError(f"there is no column '{name}' for {quantity}, only: {names}")
    located = _chosen(tables, ("latitude", "longitude"), topics, "fix")
    if not located:
        raise RecordingError(_why_no_positions(path, tables))
    inertial = {
        group: table
        for group in GROUPS
        if topics.get("imu") != NONE
        and (table := _chosen(tables, [f"{group}_{axis}" for axis in "xyz"], topics, "imu"))
    }
    guesses: list[str] = []
    sheets = {t: Sheet(t, recording, guesses) for t in dict.fromkeys([located, *inertial.values()])}
    for sheet in sheets.values():
        sheet.t_s = phones.phyphox_unix_s(folder, sheet.t_s)
    sensor_logger = "secondselapsed" in map(squashed, located.header) and len(sheets) > 1
    named = [choices[quantity][0] for quantity in ("speed", "course") if quantity in choices]
    use_course = topics.get("velocity", NONE) != NONE or any(name != NONE for name in named)
    with np.errstate(all="ignore"):
        found = receiver_series(sheets[located], recording, use_course)
        found["imu"] = imu_series(
            {group: sheets[table] for group, table in inertial.items()},
            recording,
            si=sensor_logger,
            accel_sign=phones.sensor_logger_sign(folder, recording) if sensor_logger else 1.0,
        )
    _check_overlap(found)
    for sheet in sheets.values():
        sheet.note_faults()
    if guesses:
        recording.note(
            "assumed_units", "info",
            f"Units told from the values: {'; '.join(dict.fromkeys(guesses))}.",
            "If one is wrong, give it like --column gyro=:deg/s.",
        )  # fmt: skip
    return series.fill(recording, found, topics)


def _tables(path: Path, topics: Topics, choices: Choices) -> list[Table]:
    """All of a folder; a file by itself, or an app's location file with its sensors' files."""
    if path.is_dir():
        tables = [Table(file, choices) for file in _table_files(path)]
        return [table for table in tables if "var_yaw" not in table.header]  # not our own tracks
    tables = [Table(path, choices)]
    if topics.get("imu", NONE) != NONE:
        return [*tables, Table(path.parent / topics["imu"], choices)]
    if _LOCATION.fullmatch(squashed(path.stem)) and not tables[0].has("gyro_x"):
        beside = [
            f for f in _table_files(path.parent) if _BESIDE_LOCATION.fullmatch(squashed(f.stem))
        ]
        tables += [Table(file, choices) for file in beside]
    return tables


def _table_files(folder: Path) -> list[Path]:
    return sorted(
        file
        for file in folder.iterdir()
        if file.suffix.lower() in _ENDINGS and file.is_file() and not file.name.startswith(".")
    )


def _chosen(
    tables: list[Table], quantities: tuple[str, ...] | list[str], topics: Topics, sensor: str
) -> Table | None:
    """The table with the best names for some quantities; a topic is a file's name here."""
    found = [table for table in tables if table.has(*quantities)]
    if sensor in topics:
        name = Path(topics[sensor]).name
        if not any(name in (table.path.name, table.path.stem) for table in tables):
            names = listing(table.path.name for table in tables)
            raise RecordingError(f"--{sensor}-topic takes a table's name here, one of: {names}")
        found = [table for table in found if name in (table.path.name, table.path.stem)] or found

    def merit(table: Table) -> tuple[bool, int, bool]:
        stem = squashed(table.path.stem)
        rank = min(column.rank for column in table.columns if column.quantity == quantities[0])
        usual = _LOCATION.fullmatch(stem) or _BESIDE_LOCATION.fullmatch(stem)
        return bool(_OTHER_DEVICES.search(stem)), rank, not usual

    best = [table for table in found if merit(table) == min(map(merit, found))]
    if len(best) > 1:
        raise RecordingError(
            f"several tables have {quantities[0]}: give one of them as the recording or with "
            f"--{sensor}-topic: {listing(table.path.name for table in best)}"
        )
    return best[0] if best else None


def _why_no_positions(path: Path, tables: list[Table]) -> str:
    remedy = "name the columns with --column latitude=NAME --column longitude=NAME"
    if path.is_dir():
        inside = listing(sorted(file.name for file in path.iterdir()))
        return f"the folder is {_NO_FORMAT} with latitude and longitude; it holds {inside}"
    table = tables[0]
    if not table.is_text:
        return f"its content is {_NO_FORMAT}"
    if not table.first_line:
        return "the file is blank"
    if table.header:
        return f"there is no latitude and longitude among {listing(table.header, 12)}: {remedy}"
    return (
        f"it is {_NO_FORMAT} with known column names; it starts {table.first_line!r:.60}. If it "
        f"is a table, {remedy}, or by their numbers"
    )


def _check_overlap(found: Mapping[str, series.Series | None]) -> None:
    fix, imu = found["fix"], found["imu"]
    if fix and imu and len(fix.stamps_ns):
        (a, b), (c, d) = fix.stamps_ns[[0, -1]] / 1e9, imu.stamps_ns[[0, -1]] / 1e9
        if a > d or c > b:
            raise RecordingError(
                f"the fixes ({a:.0f} to {b:.0f} s) and the IMU ({c:.0f} to {d:.0f} s) are on "
                "different clocks: name one that both have with --column time=NAME, or pass "
                "--imu-topic none"
            )


def _unpacked(archive: Path, scratch: Path) -> Path:
    """The folder that the archive's tables are in."""
    try:
        with zipfile.ZipFile(archive) as file:
            members = [
                member
                for member in file.infolist()
                if member.filename.lower().endswith(_ENDINGS) and "__MACOSX" not in member.filename
            ]
            if not members:
                raise RecordingError("it is an archive or a workbook: unpack it, or save it as CSV")
            if sum(member.file_size for member in members) > _UNPACKED_LIMIT_BYTES:
                raise RecordingError("the archive holds more than 8 GiB: unpack it first")
            paths = [Path(file.extract(member, scratch)) for member in members]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise RecordingError(f"the archive cannot be unpacked: {error}") from error
    return min(paths, key=lambda path: len(path.parts)).parent
