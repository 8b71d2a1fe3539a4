"""Quaternions (x, y, z, w) as plain tuples: for single vectors, far quicker than NumPy."""

from __future__ import annotations

import math
from collections.abc import Sequence

from . import _rotations

Vector = Sequence[float]
Numbers = tuple[float, ...]
Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

ZERO: Triple = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)

inverse, compose = _rotations.inverse_of, _rotations.composed
rotate, rotate_back = _rotations.rotated, _rotations.rotated_back
from_vector, vector_of = _rotations.from_vector, _rotations.vector_of
minus, scaled, wrap = _rotations.minus, _rotations.scaled, _rotations.wrap


def unit(q: Vector) -> Quaternion | None:
    """Normalised; None for what cannot be a rotation (zeros, NaN, far from unit length)."""
    length = math.hypot(*q)
    if len(q) != 4 or not 0.5 < length < 2.0:
        return None
    return q[0] / length, q[1] / length, q[2] / length, q[3] / length


def from_yaw(yaw: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    """About fixed axes, as in URDF."""
    about_x = (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2))
    about_y = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    return compose(from_yaw(yaw), compose(about_y, about_x))


def yaw_of(q: Vector) -> float:
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def yaw_between(to: Vector, start: Vector) -> float:
    """The turn about the vertical from one attitude to another; sound at any pitch."""
    _, _, z, w = compose(to, inverse(start))
    return wrap(2 * math.atan2(z, w))


def matrix(q: Vector) -> tuple[Triple, Triple, Triple]:
    """By rows."""
    return rotate_back(q, (1, 0, 0)), rotate_back(q, (0, 1, 0)), rotate_back(q, (0, 0, 1))


def tilt_of(up_base: Vector) -> tuple[float, float]:
    """The roll and pitch at which this direction is up."""
    x, y, z = up_base
    return math.atan2(y, z), math.atan2(-x, math.hypot(y, z))


def rpy_deg(q: Vector) -> Triple:
    """As `from_rpy` takes them, to a tenth of a degree. Roll is 0 where pitch is ±90°."""
    up = [round(each, 9) + 0.0 for each in rotate_back(q, (0.0, 0.0, 1.0))]
    tilt = tilt_of(up)
    yaw = yaw_of(compose(q, inverse(from_rpy(*tilt, 0.0))))
    roll, pitch, yaw = (180 - (180 - round(math.degrees(each), 1)) % 360 for each in (*tilt, yaw))
    return roll, pitch, yaw


def cross(a: Vector, b: Vector) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
