"""What the receivers' formats share: a row for each epoch, clocks that wrap, and the series."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...navigation.frames.estimate import Array
from .. import series
from ..recording import NONE, Recording, RecordingError, Topics

Epoch = dict[str, float]
Columns = dict[str, Array]  # NaN is what the receiver did not give
PLACE = ("latitude", "longitude", "height_m")
COVARIANCE = ("ee", "nn", "uu", "en", "eu", "nu")  # in m², of east, north and up
VELOCITY = ("east_mps", "north_mps", "up_mps")
_NAMES = (
    "t_s", "status", *PLACE, *COVARIANCE, *VELOCITY, "speed_sigma_mps", "bearing_rad",
    "bearing_sigma_rad",
)  # fmt: skip
# Usual horizontal sigmas at an HDOP of 1, for formats that state only the kind of solution.
PLAIN_M, DIFFERENTIAL_M, RTK_FLOAT_M, RTK_FIXED_M = 2.5, 1.0, 0.5, 0.02
_OPEN_EPOCHS = 4  # a message may come after the next epoch's first
_LONGEST_LOSS_S = 3600.0


class Epochs:
    """Gathers the messages of each epoch into one compact row. `more` are a format's own names."""

    def __init__(self, *more: str) -> None:
        self._names, self._values = (*_NAMES, *more), array("d")
        self._open: dict[float, Epoch] = {}

    def at(self, t_s: float, lacking: str = "t_s") -> Epoch:
        """The open epoch of that time if it still lacks a value; else a new one."""
        if t_s not in self._open or lacking in self._open[t_s]:
            self._close(0 if t_s in self._open else _OPEN_EPOCHS)
            self._open[t_s] = {"t_s": t_s}
        return self._open[t_s]

    def columns(self) -> Columns:
        self._close(0)
        rows = np.array(self._values).reshape(-1, len(self._names))
        rows[np.isinf(rows)] = np.nan
        return dict(zip(self._names, rows.T, strict=True))

    def _close(self, but: int) -> None:
        while len(self._open) > but:
            epoch = self._open.pop(next(iter(self._open)))
            self._values.extend([epoch.get(name, math.nan) for name in self._names])


def number(value: Any) -> float:
    """NaN for a field that is empty or no number."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def rows_of(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def has_fix(columns: Columns) -> np.ndarray:
    latitude, longitude = columns["latitude"], columns["longitude"]
    on_earth = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    return (columns["status"] >= 0) & on_earth & ((latitude != 0) | (longitude != 0))


def latest(known: np.ndarray) -> np.ndarray:
    """For each row, the last one up to it that is `known`; before the first, that one."""
    return np.maximum.accumulate(np.where(known, np.arange(len(known)), np.argmax(known)))


def set_round_covariance(columns: Columns, horizontal_m: Array, vertical_m: Array) -> None:
    columns.update(zip(COVARIANCE, series.round_covariance(horizontal_m, vertical_m), strict=True))


def set_course(columns: Columns, speed_mps: Array, course_deg: Array, topics: Topics) -> None:
    """Speed and course serve only on request: most receivers give them smoothed and late."""
    if topics.get("velocity", NONE) != NONE:
        course = np.radians(np.where(speed_mps == 0, 0, course_deg))  # at rest there is none
        columns["east_mps"] = speed_mps * np.sin(course)
        columns["north_mps"] = speed_mps * np.cos(course)


def unwrapped_s(clock_s: Array, start_s: Array, period_s: float, valid: np.ndarray) -> Array:
    """Times from a clock that starts again each day or week, and some rows' `start_s` of that.

    Only a receiver with a fix is sure of the time, so the other rows get NaN unless theirs fits in.
    """
    if not valid.any():
        return np.full(len(clock_s), np.nan)
    t_s, start_s = np.unwrap(clock_s[valid], period=period_s), start_s[valid]
    dated = np.isfinite(start_s)
    # Some receivers change the date a moment before or after the time.
    settled = dated & (np.abs(clock_s[valid] - period_s / 2) < period_s / 2 - 5)
    if dated.any():
        shifts_s = np.rint(start_s + clock_s[valid] - t_s)
        t_s = t_s + shifts_s[latest(settled if settled.any() else dated)]
    before = np.cumsum(valid) - 1
    all_s = t_s[before] + (clock_s - clock_s[valid][before]) % period_s
    next_s = np.append(t_s, t_s[-1] + _LONGEST_LOSS_S)[before + 1]
    return np.where(valid | ((before >= 0) & (all_s < next_s)), all_s, np.nan)


def as_series(
    columns: Columns, name: str, sources: Sequence[str], recording: Recording
) -> series.Found:
    """`sources` name the messages of the fixes, the velocity and the heading."""
    columns = rows_of(columns, np.abs(columns["t_s"]) < 9e9)
    if not has_fix(columns).any():
        raise RecordingError(f"the receiver had no fix at any time in {name}")
    columns = rows_of(columns, series.without_strays(columns["t_s"]))
    columns = rows_of(columns, np.argsort(columns["t_s"], kind="stable"))
    valid, stated = has_fix(columns), np.isfinite(columns["status"])
    keys = np.nan_to_num([columns[key] for key in ("t_s", "latitude", "longitude")])
    same_time, *same_place = np.diff(keys, prepend=np.inf) == 0
    if np.sum(valid & same_time & ~np.all(same_place, axis=0)) > max(4, 0.2 * valid.sum()):
        columns["t_s"] = series.spread_evenly(columns["t_s"], name, recording)
    else:
        stated &= ~(same_time & np.all(same_place, axis=0) & np.roll(stated, 1))
    stamps_ns = series.nanoseconds(columns["t_s"])

    def of(rows: np.ndarray, *names: str) -> list[Array]:
        return [columns[each][rows] for each in names]

    moving = stated & valid & np.isfinite(columns["east_mps"] + columns["north_mps"])
    pointed = np.isfinite(columns["bearing_rad"])
    return {
        "fix": series.fixes(
            sources[0], stamps_ns[stated], of(stated, *PLACE), of(stated, *COVARIANCE),
            np.where(valid, columns["status"], series.NO_FIX)[stated],
        ),
        "velocity": series.velocities(
            sources[1], stamps_ns[moving], of(moving, *VELOCITY), *of(moving, "speed_sigma_mps")
        ),
        "heading": series.headings(
            sources[2], stamps_ns[pointed], *of(pointed, "bearing_rad", "bearing_sigma_rad")
        ),
    }  # fmt: skip


def note_nominal_errors(recording: Recording, name: str, remedy: str = "") -> None:
    recording.note(
        "nominal_errors", "info",
        f"{name} states no errors, so they are taken from each fix's quality and HDOP.",
        remedy, "fix",
    )  # fmt: skip
