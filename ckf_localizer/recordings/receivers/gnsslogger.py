"""Android's GnssLogger: rows that start with their kind, under comments that name the columns."""

from __future__ import annotations

import csv
import re
from array import array
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...navigation.frames.estimate import Array
from .. import series
from ..recording import NONE, Faults, Recording, RecordingError, Topics, listing
from ..signatures import RAW_REMEDY
from ..text import open_text
from . import epochs
from .epochs import Epochs

_UTC, _BOOT = "(?:unixtime|utctime|timein).*", "elapsedrealtimenanos"
_FIX = (
    _UTC, _BOOT, "latitude.*", "longitude.*", "altitude(?:meters)?", "accuracy(?:meters)?",
    "verticalaccuracy.*", "speed(?:mps)?", "bearing(?:degrees)?", "speedaccuracy.*",
)  # fmt: skip
_FIX_NAMES = (  # up to version 2, and since
    "fix provider latitude longitude altitude speed accuracy unixtime",
    "fix provider latitude longitude altitude speed accuracy bearing unixtime speedaccuracy",
)
_XYZ = (_UTC, _BOOT, *(f"(?:uncal)?(?:accel|gyro|mag){axis}.*" for axis in "xyz"))
# By kind of row: the names of the columns that are read, as patterns.
_COLUMNS = {
    "fix": _FIX, "accel": _XYZ, "uncalaccel": _XYZ, "gyro": _XYZ, "uncalgyro": _XYZ, "mag": _XYZ,
    "uncalmag": (*_XYZ, *(f"bias{axis}.*" for axis in "xyz")),
    "pressure": (_UTC, _BOOT, "pressure.*"),
}  # fmt: skip
_ROW = re.compile(rf"(\W{{0,4}})({'|'.join(_COLUMNS)})\"? ?([,;\t|])", re.IGNORECASE)
_PROVIDERS = ("gps", "flp", "fused", "nlp", "network")  # the later ones are already filtered
Rows = dict[str, Array]  # by kind, and fixes by provider


def read(path: Path, recording: Recording, topics: Topics) -> series.Found:
    faults = Faults()
    rows = _load(path, faults)
    providers = [name for name in _PROVIDERS if name in rows]
    if not providers:
        cause = faults.first or f"log Location too, or convert it to RINEX and {RAW_REMEDY}"
        raise RecordingError(f"the GnssLogger log {path.name} has no Fix row: {cause}")
    provider = topics.get("fix", providers[0]).lower().replace(NONE, providers[0])
    if provider not in providers:
        raise RecordingError(f"for --fix-topic the log has: {listing(map(str.upper, providers))}")
    recording.note_unreadable(faults, "rows", path.name)
    utc_ms, boot_ns, *place, across_m, up_m, speed_mps, course_deg, sigma_mps = rows[provider].T
    columns = {name: np.zeros(len(utc_ms)) + np.nan for name in Epochs().columns()}
    columns.update(zip(epochs.PLACE, place, strict=True))
    columns.update(t_s=utc_ms / 1e3, status=np.zeros(len(utc_ms)), speed_sigma_mps=sigma_mps)
    epochs.set_round_covariance(columns, across_m, up_m)
    epochs.set_course(columns, speed_mps, course_deg, topics)
    source = f"Fix {provider.upper()}"
    found = epochs.as_series(columns, path.name, (source, source, ""), recording)
    # The sensors' own UTC is the phone's, which may be seconds off the satellites'.
    boots_s = (utc_ms / 1e3 - boot_ns / 1e9)[boot_ns > 0]
    return found | _sensors(rows, float(np.median(boots_s)) if len(boots_s) else None)


def _load(path: Path, faults: Faults) -> Rows:
    layouts: dict[str, tuple[int, list[int]]] = {}
    values: dict[tuple[str, str], array] = defaultdict(lambda: array("d"))
    with open_text(path) as file:
        for line_number, line in enumerate(file, 1):
            if not (start := _ROW.match(line)):
                continue
            kind, separator = start[2].lower(), start[3]
            text = line[:2000].lower().replace("\0", "?").replace("−", "-")
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            if "#" in start[1] or "provider" in cells:
                layouts[kind] = _layout(kind, cells)
                continue
            if kind == "fix" and kind not in layouts:  # as `grep ^Fix` leaves a log
                layouts[kind] = _layout(kind, _FIX_NAMES[len(cells) > 8].split())
            if kind not in layouts:
                faults.add(f"no comment above line {line_number} names the columns of {start[2]}")
                continue
            width, places = layouts[kind]
            is_whole = len(cells) >= width or line.endswith("\n")
            cells = [*cells, *[""] * (width - len(cells)), ""]
            if is_whole and (row := _row([cells[k] for k in places], kind)):
                values[kind, cells[1].strip() if kind == "fix" else kind].extend(row)
            else:
                faults.add(f"line {line_number} lacks a value, or has one that is no number")
    return {
        name: np.array(each).reshape(-1, len(_COLUMNS[kind]))
        for (kind, name), each in values.items()
        if kind != "fix" or name in _PROVIDERS
    }


def _row(cells: list[str], kind: str) -> list[float]:
    """Empty unless it has a time and a reading. What the phone does not know is NaN."""
    try:
        row = [
            float(c.replace(",", ".")) if c.strip() not in ("", "null") else np.nan for c in cells
        ]
    except ValueError:
        return []
    return row if 0 < row[0] < 9e12 and abs(sum(row[2 : 4 if kind == "fix" else 5])) < 1e9 else []


def _layout(kind: str, header: list[str]) -> tuple[int, list[int]]:
    """The width of a row, and where each value is or -1."""
    names = list(enumerate(re.sub(r"\W", "", cell) for cell in header))[1:]
    places = [
        next((k for k, name in names if re.fullmatch(pattern, name)), -1)
        for pattern in _COLUMNS[kind]
    ]
    return len(header), places


def _sensors(rows: Rows, boot_s: float | None) -> series.Found:
    def timed(*kinds: str) -> tuple[Array, Array] | None:
        for kind in filter(rows.__contains__, kinds):
            utc_ms, since_ns = rows[kind][:, :2].T
            on_boot_clock = boot_s is not None and np.all(np.abs(since_ns / 1e9 + boot_s) < 9e9)
            t_s = since_ns / 1e9 + boot_s if on_boot_clock else utc_ms / 1e3
            t_s, firsts = np.unique(t_s, return_index=True)
            return t_s, rows[kind][firsts, 2:]
        return None

    found: series.Found = {}
    # The phone's own estimate of the biases changes in steps, which the filter does not expect.
    gyro, accel = timed("uncalgyro", "gyro"), timed("uncalaccel", "accel")
    if gyro and accel:
        t_s, gyro_radps = gyro
        accel_mps2 = series.resampled(*accel, t_s)
        whole = np.isfinite(accel_mps2).all(axis=1)
        found["imu"] = series.imu(
            "accelerometer gyroscope", series.nanoseconds(t_s[whole]), gyro_radps[whole],
            accel_mps2[whole],
        )  # fmt: skip
    if compass := timed("mag", "uncalmag"):
        t_s, field_ut = compass
        if field_ut.shape[1] > 3:  # the phone's own magnets are far stronger than the Earth's field
            field_ut = field_ut[:, :3] - np.nan_to_num(field_ut[:, 3:])
        found["magnetometer"] = series.magnetic_fields(
            "Mag", series.nanoseconds(t_s), field_ut * 1e-6
        )
    if barometer := timed("pressure"):
        t_s, pressure_hpa = barometer
        found["pressure"] = series.pressures(
            "Pressure", series.nanoseconds(t_s), pressure_hpa[:, 0] * 100
        )
    return found
