"""The motion that the positions show, to hold a table's other columns against."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...navigation.frames.estimate import Array
from ...navigation.frames.map_frame import EARTH_RADIUS_M
from ..series import NO_FIX, Series

SPEED_UNITS = {
    "m/s": 1.0, "km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704, "cm/s": 0.01, "mm/s": 1e-3,
}  # fmt: skip
_CHORD_S, _MOVING_MPS, _ENOUGH = 4.0, 1.0, 5
CONFIRMED = 0.7  # as a correlation of the turns
_TURN_S, _LEAST_TURNS, _LEAST_TURN_RAD = 4.0, 20, 0.04
_SLACK, _WINDING = 1.25, 3.0  # on a speed; and the most that a way is longer than its chord


class Track:
    """Velocities are east + i north, over a few seconds about each row."""

    def __init__(self, t_s: Array, latitude_deg: Array, longitude_deg: Array) -> None:
        first = np.searchsorted(t_s, t_s - _CHORD_S / 2)
        last = np.searchsorted(t_s, t_s + _CHORD_S / 2, side="right") - 1
        self._first, self._last = np.maximum(first - 1, 0), np.minimum(last + 1, len(t_s) - 1)
        self._span_s = np.maximum(t_s[self._last] - t_s[self._first], 1e-3)
        east = (np.diff(longitude_deg, prepend=longitude_deg[:1]) + 180) % 360 - 180
        north = np.diff(latitude_deg, prepend=latitude_deg[:1])
        steps_m = (east * np.cos(np.radians(latitude_deg)) + 1j * north) * np.radians(
            EARTH_RADIUS_M
        )
        self.velocity_mps = self.rate(np.cumsum(steps_m))
        self.way_m = np.cumsum(np.abs(steps_m))
        speed_mps = np.abs(self.velocity_mps)
        # The faster half of the way: where it is slow, noise in the positions passes for speed.
        self.moving = speed_mps >= max(_MOVING_MPS, float(np.median(speed_mps)) if len(t_s) else 0)

    def rate(self, values: np.ndarray) -> np.ndarray:
        return (values[self._last] - values[self._first]) / self._span_s

    def speed_unit(self, speed: Array) -> str:
        """The name of the unit that fits closely enough to fuse the column; else empty."""
        usable = self.moving & (speed > 0)
        if usable.sum() >= _ENOUGH:
            ratio = np.median(np.abs(self.velocity_mps[usable]) / speed[usable])
            for name, unit in SPEED_UNITS.items():
                if abs(ratio / unit - 1) < (0.06 if name in ("knots", "mph") else 0.15):
                    return name
        return ""

    def contradicts(self, velocity_mps: np.ndarray) -> bool:
        usable = self.moving & np.isfinite(velocity_mps)
        misses = np.abs(velocity_mps[usable] / self.velocity_mps[usable] - 1)
        return bool(usable.sum() >= _ENOUGH and np.median(misses) > 0.3)

    def usual_speeds(self, speed: Array) -> tuple[float, float]:
        """Of the positions and of the column, where that is faster; NaN with too few rows."""
        if not len(rows := _faster_half(speed)):
            return np.nan, np.nan
        return float(np.median(np.abs(self.velocity_mps[rows]))), float(np.median(speed[rows]))

    def bears_out(self, speed: Array, units: Iterable[float]) -> bool:
        """Whether, in one of the units, the speed lies between the chord's and the way's."""
        if not len(rows := _faster_half(speed)):
            return False
        least = np.median(np.abs(self.velocity_mps[rows]) / speed[rows])
        most = min(np.median(self.rate(self.way_m)[rows] / speed[rows]), _WINDING * least)
        if np.median(self._span_s) > 3 * _CHORD_S:  # the way between rare fixes is not known
            least, most = least / 2, _WINDING * least
        return any(least / _SLACK < unit < most * _SLACK for unit in units)


class Turns:
    """How far the course turns in a few seconds, beside how far the gyro does about gravity."""

    def __init__(self, fixes: Series, imu: Series) -> None:
        (t_s, track), self._imu_s = track_of(fixes), imu.stamps_ns / 1e9
        first = np.unique(np.floor(t_s), return_index=True)[1]
        last = np.minimum(np.searchsorted(t_s, t_s[first] + _TURN_S), len(t_s) - 1)
        span_s, ends_mps = t_s[last] - t_s[first], track.velocity_mps[np.array([first, last])]
        kept = (np.abs(ends_mps) > 0.3).all(axis=0) & (span_s >= _TURN_S) & (span_s < 2 * _TURN_S)
        self._ends_s = t_s[first[kept]], t_s[last[kept]]
        self._course_rad = np.angle(ends_mps[1] / ends_mps[0])[kept]
        up = np.median(imu.rows[:, 3:6], axis=0)
        steps_s = np.minimum(np.diff(self._imu_s, prepend=self._imu_s[0]), 1.0)
        self._yaw_rad = np.cumsum(imu.rows[:, :3] @ (up / np.linalg.norm(up)) * steps_s)

    def compared(self, shift_s: float = 0.0) -> tuple[float, float]:
        """Their correlation, 0 if no turn shows; and the gyro's size over the course's.

        `shift_s` is added to the IMU's times.
        """
        before, after = (
            np.interp(t_s - shift_s, self._imu_s, self._yaw_rad, np.nan, np.nan)
            for t_s in self._ends_s
        )
        both = np.array([self._course_rad, after - before])
        both = both[:, np.isfinite(both).all(axis=0)]
        if both.shape[1] < _LEAST_TURNS or both[0].std() < _LEAST_TURN_RAD or not both[1].std():
            return 0.0, 1.0
        return abs(float(np.corrcoef(both)[0, 1])), float(both[1].std() / both[0].std())


def track_of(fixes: Series) -> tuple[Array, Track]:
    """Also the times of its rows."""
    rows = (fixes.rows[:, -1] != NO_FIX) & np.isfinite(fixes.rows[:, :2]).all(axis=1)
    t_s = fixes.stamps_ns[rows] / 1e9
    return t_s, Track(t_s, *fixes.rows[rows, :2].T)


def _faster_half(speed: Array) -> np.ndarray:
    rows = np.flatnonzero(speed > 0)
    if len(rows) < _ENOUGH:
        return rows[:0]
    return rows[speed[rows] >= np.median(speed[rows])]
