"""The path that the IMU alone gives over a short window. It needs no mounting and no filter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from ...navigation.frames.estimate import Array
from .streams import Complex

UP = np.array([0.0, 0.0, 1.0])
GRAVITY_MPS2 = 9.80665


class Imu:
    """Gives mean readings over any steps, which keeps vibration from aliasing."""

    def __init__(self, t_s: Array, gyro: Array, accel: Array) -> None:
        self.t_s = t_s
        self._sums = cumulative_trapezoid(np.hstack([gyro, accel]), t_s, axis=0, initial=0)
        steps_s = np.diff(t_s)
        gaps = np.flatnonzero(steps_s > np.clip(4 * np.median(steps_s), 0.3, 0.6))
        self.unbroken_s = list(zip(t_s[np.r_[0, gaps + 1]], t_s[np.r_[gaps, -1]], strict=True))

    def means(self, edges_s: Array) -> tuple[Array, Array]:
        """Gyro and accelerometer between each edge and the next."""
        sums = at(edges_s, self.t_s, self._sums)
        means = np.diff(sums, axis=0) / np.diff(edges_s)[:, None]
        return means[:, :3], means[:, 3:]

    def slow(self) -> tuple[Array, Array]:
        """The same over each second or so."""
        stride = round(1 / np.median(np.diff(self.t_s)))
        return self.means(self.t_s[:: np.clip(stride, 1, len(self.t_s) - 1)])

    def windows(
        self, length_s: float, least_s: float, margin_s: float, overlap: int = 1
    ) -> list[tuple[float, float]]:
        """Windows of about this length that stay `margin_s` away from every gap."""
        found = []
        for begin_s, end_s in self.unbroken_s:
            if (room_s := end_s - begin_s - 2 * margin_s) >= least_s:
                count = max(round(overlap * room_s / length_s), overlap)
                edges_s = np.linspace(begin_s + margin_s, end_s - margin_s, count + 1).tolist()
                found += list(zip(edges_s, edges_s[overlap:], strict=False))
        return found


@dataclass(frozen=True)
class Path:
    """Readings in the steps between the edges `t_s`, and the attitude in the middle of each."""

    t_s: Array
    gyro_radps: Array
    accel_mps2: Array
    mat_level_imu: Array

    @classmethod
    def integrated(cls, t_s: Array, gyro_radps: Array, accel_mps2: Array) -> Path:
        """Levelled so that the mean specific force is up. Its yaw is arbitrary."""
        turns = gyro_radps * (t_s[1] - t_s[0])
        mats = Rotation.from_rotvec((turns + np.roll(turns, 1, axis=0)) / 2).as_matrix()
        reach = 1
        while reach < len(mats):  # all the running products, in log₂ N passes
            mats[reach:] = mats[:-reach] @ mats[reach:]
            reach *= 2
        up = np.einsum("nij,nj->i", mats, accel_mps2)
        return cls(t_s, gyro_radps, accel_mps2, upright(up) @ mats)

    @property
    def middles_s(self) -> Array:
        return (self.t_s[1:] + self.t_s[:-1]) / 2

    @property
    def force_level_mps2(self) -> Array:
        return np.einsum("nij,nj->ni", self.mat_level_imu, self.accel_mps2)

    def turned(self, mat: Array) -> Path:
        return Path(self.t_s, self.gyro_radps, self.accel_mps2, mat @ self.mat_level_imu)

    def summed(self, accelerations: Any, order: int) -> Any:
        """At the edges: integrated twice for `order` 0, and once for `order` 1."""
        step_s = self.t_s[1] - self.t_s[0]
        velocity = np.cumsum(np.insert(accelerations, 0, 0, axis=0), axis=0) * step_s
        return velocity if order else cumulative_trapezoid(velocity, dx=step_s, axis=0, initial=0)

    def motion(self, order: int) -> Complex:
        return self.summed(plane(self.force_level_mps2), order)


def upright(up: Array) -> Array:
    """A rotation that turns this direction to z."""
    x, y, z = up
    roll, pitch = np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z))
    return Rotation.from_euler("xyz", [roll, pitch, 0.0]).as_matrix()


def plane(vectors: Array) -> Complex:
    """The horizontal part of vectors that lie along the second axis."""
    return vectors[:, 0] + 1j * vectors[:, 1]


def edges(begin_s: float, end_s: float, step_s: float) -> Array:
    return np.linspace(begin_s, end_s, max(round((end_s - begin_s) / step_s), 2) + 1)


def at(t_s: ArrayLike, known_s: Array, rows: Any) -> Any:
    """Linear interpolation of rows of any shape."""
    after = np.searchsorted(known_s, t_s).clip(1, len(known_s) - 1)
    share = ((t_s - known_s[after - 1]) / (known_s[after] - known_s[after - 1])).clip(0, 1)
    share = share.reshape(share.shape + (1,) * (rows.ndim - 1))
    return rows[after - 1] + share * (rows[after] - rows[after - 1])
