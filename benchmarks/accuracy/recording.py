"""A car's drive as arrays: what its sensors logged, and the reference."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Stream:
    """One row of `values` for each Unix time in `t_s`."""

    t_s: Array
    values: Array

    def where(self, kept: Mask) -> Stream:
        return Stream(self.t_s[kept], self.values[kept])

    def at(self, t_s: Array) -> Array:
        return np.column_stack([np.interp(t_s, self.t_s, column) for column in self.values.T])

    def gap_s(self, t_s: Array) -> Array:
        """From each of these times to the nearest row."""
        after = np.clip(np.searchsorted(self.t_s, t_s), 1, len(self.t_s) - 1)
        return np.minimum(np.abs(self.t_s[after] - t_s), np.abs(self.t_s[after - 1] - t_s))


@dataclass(frozen=True)
class Recording:
    """A place is latitude and longitude in degrees, and ellipsoidal height in metres."""

    name: str
    reference: Stream  # place
    reference_sigma_m: float
    imu: Stream  # rad/s, then m/s², forward-left-up
    fixes: Stream  # place, stated sigma east, north and up in m, NavSatStatus
    velocity: Stream | None = None  # the receiver's: m/s east, north and up
    wheel: Stream | None = None  # m/s
    pressure: Stream | None = None  # Pa

    def between(self, begin_s: float, end_s: float) -> Recording:
        """Counted from the first IMU sample."""
        begin_s, end_s = self.imu.t_s[0] + begin_s, self.imu.t_s[0] + end_s
        streams = {
            field.name: stream.where((stream.t_s >= begin_s) & (stream.t_s <= end_s))
            for field in fields(self)
            if isinstance(stream := getattr(self, field.name), Stream)
        }
        return replace(self, **streams)
