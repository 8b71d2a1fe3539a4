"""NMEA 0183, wherever it stands in a file: behind a logger's stamps, or between binary frames."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import series
from ..gps_time import DAY_S
from ..recording import Faults, Recording, RecordingError, Topics, need
from ..text import open_text
from . import epochs
from .epochs import Columns, Epoch, Epochs, number

_POSITIONS = ("GGA", "GNS", "RMC", "GLL")  # best first
_SENTENCE = re.compile(
    r"\$([A-Z]{2}(GGA|GNS|RMC|GLL|GST|ZDA|VTG|HDT|THS),[ -#%-)+-~]{0,200})(?:\*([0-9A-Fa-f]{2}))?"
)
_RESAVED = re.compile(r'\$[A-Z]{5}(?:"[,;\t]|[;\t]|, )')
_SHORT_ANGLE = re.compile(r",(\d{1,3}\.\d+,[NSEW])\b")  # some writers leave out leading zeros
# GGA's quality as NavSatStatus and a usual sigma. 0, 6 and 7 are none, reckoned and typed in.
_QUALITIES = {
    1: (0, epochs.PLAIN_M), 2: (1, epochs.DIFFERENTIAL_M), 3: (0, epochs.PLAIN_M),
    4: (2, epochs.RTK_FIXED_M), 5: (2, epochs.RTK_FLOAT_M), 8: (0, epochs.PLAIN_M),
    9: (1, epochs.DIFFERENTIAL_M),
}  # fmt: skip
_MODES = {"R": 4, "F": 5, "D": 2, "P": 3, "A": 1, "S": 8}  # as that quality, best first
_OWN = ("rank", "quality", "hdop", "geoid_m", "day_s", "speed_mps", "course_deg")
_KNOT_MPS = 1852 / 3600
_HELD_S = 2.5  # GST and GGA often come at 1 Hz only


def read(path: Path, recording: Recording, topics: Topics) -> series.Found:
    faults = Faults()
    columns = _gathered(_messages(path, faults), faults)
    counts = np.array([np.sum(columns["rank"] <= rank) for rank in range(len(_POSITIONS))])
    if not counts[-1]:
        cause = f"{faults.first}" if faults.count else "have the receiver send GGA and RMC"
        raise RecordingError(
            f"no NMEA sentence in {path.name} gives a time and a position: {cause}"
        )
    recording.note_unreadable(faults, "sentences", path.name)
    # Lesser sentences give positions only where they come much more often.
    rank = int(np.argmax(counts >= counts[-1] * 2 / 3))
    if (full := columns["rank"] <= 1).any():
        _hold(columns, ("quality", "hdop"), full, columns["quality"] > 0)
    status, usual_m = np.full((2, len(full)), np.nan)
    status[columns["rank"] <= rank] = series.NO_FIX
    for quality, (code, sigma_m) in _QUALITIES.items():
        rows = (columns["quality"] == quality) & (columns["rank"] <= rank)
        status[rows], usual_m[rows] = code, sigma_m
    columns["status"] = status
    valid = epochs.has_fix(columns)
    has_errors = _set_errors(columns, usual_m)
    if not has_errors and np.isfinite(columns["ee"][valid]).any():
        epochs.note_nominal_errors(recording, path.name, "Have the receiver send GST.")
    if np.nan_to_num(columns["geoid_m"][valid]).any():
        columns["height_m"] += columns["geoid_m"][epochs.latest(np.isfinite(columns["geoid_m"]))]
    elif np.isfinite(columns["height_m"][valid]).any():
        recording.note_sea_level()
    if np.isnan(columns["day_s"][valid]).all():
        recording.note(
            "time_base", "info",
            f"{path.name} has no date (RMC or ZDA), so times count from midnight UTC.",
        )  # fmt: skip
    columns["t_s"] = epochs.unwrapped_s(columns["t_s"], columns["day_s"], DAY_S, valid)
    epochs.set_course(columns, columns["speed_mps"], columns["course_deg"], topics)
    sources = (_POSITIONS[rank] + " GST" * has_errors, "RMC VTG", "HDT THS")
    return epochs.as_series(columns, path.name, sources, recording)


def _messages(path: Path, faults: Faults) -> Iterator[Any]:
    library = need("pynmeagps", "reading NMEA")
    checked = False  # where sentences have checksums, one without is torn
    with open_text(path) as file:
        for line_number, line in enumerate(file, 1):
            for match in _SENTENCE.finditer(_as_sent(line)):
                body, kind, checksum = match.groups()
                checked = checked or bool(checksum)
                if not checksum and (checked or not line.endswith("\n")):
                    faults.add(f"{kind} on line {line_number} is cut short")
                    continue
                if checksum and checksum.upper() != library.calc_checksum(body):
                    faults.add(f"{kind} on line {line_number} fails its checksum")
                    continue
                body = _SHORT_ANGLE.sub(r",000\1", body.strip('" '))
                try:
                    yield library.NMEAReader.parse(f"${body}*00".encode(), validate=0)
                except (library.NMEAParseError, library.NMEATypeError, library.NMEAMessageError):
                    faults.add(f"{kind} on line {line_number} has a field that is no number")


def _as_sent(line: str) -> str:
    """Undoes a spreadsheet's separators and quotes; the checksum then tells if that was all."""
    if not (start := _RESAVED.search(line)):
        return line
    line = line if "," in start[0] else line.replace(",", ".")
    return re.sub(r'"? ?[,;\t] ?"?', ",", line)


def _gathered(messages: Iterator[Any], faults: Faults) -> Columns:
    found, epoch = Epochs(*_OWN), Epoch()
    for message in filter(None, messages):
        kind, fields = message.msgID, vars(message)
        if time := fields.get("time"):
            clock_s = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
            epoch = found.at(clock_s, lacking=kind)
            epoch[kind] = True
        elif "time" in fields:
            epoch = {}  # the receiver does not know the time yet
            if fields.get("lat"):
                faults.add(f"a {kind} has a position and no time")
        _take(kind, fields, epoch)
    return found.columns()


def _take(kind: str, fields: dict[str, Any], epoch: Epoch) -> None:
    """A sentence that has no time belongs to the epoch before it."""

    def get(name: str) -> float:
        return number(fields.get(name))

    if kind in _POSITIONS and _POSITIONS.index(kind) < epoch.get("rank", math.inf):
        mode = "N" if fields.get("status") == "V" else fields.get("posMode") or "A"
        quality = next((code for letter, code in _MODES.items() if letter in mode), 0)
        sided = fields.get("NS") in ("N", "S") and fields.get("EW") in ("E", "W")
        epoch.update(
            rank=_POSITIONS.index(kind), quality=get("quality") if kind == "GGA" else quality,
            latitude=get("lat") if sided else math.nan, longitude=get("lon"), height_m=get("alt"),
            geoid_m=get("sep"), hdop=get("HDOP"),
        )  # fmt: skip
    if kind == "RMC" and fields.get("status") == "A":
        epoch.update(speed_mps=get("spd") * _KNOT_MPS, course_deg=get("cog"))
        if date := fields.get("date"):
            epoch.setdefault("day_s", _day_s(date.year, date.month, date.day))
    elif kind == "ZDA" and (day_s := _day_s(get("year"), get("month"), get("day"))) > 0:
        epoch["day_s"] = day_s
    elif kind == "VTG" and fields.get("posMode") != "N" and "speed_mps" not in epoch:
        epoch.update(speed_mps=get("sogn") * _KNOT_MPS, course_deg=get("cogt"))
    elif kind == "HDT":
        epoch.setdefault("bearing_rad", math.radians(get("headingT")))
    elif kind == "THS" and fields.get("mi") == "A":
        epoch.setdefault("bearing_rad", math.radians(get("headt")))
    elif kind == "GST":
        _take_errors(epoch, *map(get, ("stdLong", "stdLat", "stdAlt", "stdMajor", "stdMinor",
                                       "orient")))  # fmt: skip


def _take_errors(epoch: Epoch, *errors: float) -> None:
    """The sigmas give the size, and the ellipse, which not all receivers fill in, the slant."""
    east_m, north_m, up_m, major_m, minor_m, bearing_deg = errors
    correlation = 0.0
    if 1e9 > major_m >= minor_m > 1e-9 and abs(bearing_deg) <= 360:
        sin, cos = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
        sigmas_m = (
            math.hypot(major_m * sin, minor_m * cos),
            math.hypot(major_m * cos, minor_m * sin),
        )
        correlation = (major_m**2 - minor_m**2) * sin * cos / math.prod(sigmas_m)
        if not (east_m > 0 and north_m > 0):
            east_m, north_m = sigmas_m
    if east_m > 0 and north_m > 0:
        epoch.update(
            ee=east_m * east_m, nn=north_m * north_m, uu=up_m * up_m,
            en=correlation * east_m * north_m,
        )  # fmt: skip


def _day_s(*year_month_day: float) -> float:
    try:
        date = datetime.date(*map(int, year_month_day))
    except (ValueError, OverflowError):
        return math.nan
    return float((date - datetime.date(1970, 1, 1)).days * DAY_S)


def _hold(columns: Columns, names: tuple[str, ...], known: np.ndarray, may: np.ndarray) -> None:
    """Rows that `may` take the values of the last `known` one, if that is recent."""
    last = epochs.latest(known)
    rows = may & (np.abs(columns["t_s"] - columns["t_s"][last]) < _HELD_S)
    for name in names:
        columns[name] = np.where(rows, columns[name][last], columns[name])


def _set_errors(columns: Columns, usual_m: np.ndarray) -> bool:
    """From GST where there is one. Returns whether there is."""
    quality, hdop = columns["quality"], columns["hdop"]
    if (stated := np.isfinite(columns["ee"])).any():
        _hold(columns, epochs.COVARIANCE, stated, quality == quality[epochs.latest(stated)])
    # A plain fix with no HDOP says nothing, and is left to gps.default_sigma.
    factor = np.where(hdop > 0, hdop, np.where(usual_m < epochs.PLAIN_M, 1.0, np.nan))
    for name in ("ee", "nn"):
        columns[name] = np.where(np.isnan(columns[name]), (usual_m * factor) ** 2, columns[name])
    return bool(stated.any())
