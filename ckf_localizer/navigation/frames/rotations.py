"""Quaternions (x, y, z, w) as plain tuples: for single vectors, far quicker than NumPy."""

from __future__ import annotations

import math
from collections.abc import Sequence

Vector = Sequence[float]
Numbers = tuple[float, ...]
Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

ZERO: Triple = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def unit(q: Vector) -> Quaternion | None:
    """Normalised; None for what cannot be a rotation (zeros, NaN, far from unit length)."""
    length = math.hypot(*q)
    if len(q) != 4 or not 0.5 < length < 2.0:
        return None
    return q[0] / length, q[1] / length, q[2] / length, q[3] / length


def inverse(q: Vector) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def compose(a: Vector, b: Vector) -> Quaternion:
    """The rotation b, then a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotate(q: Vector, v: Vector) -> Triple:
    x, y, z, w = q
    vx, vy, vz = v
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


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


def from_vector(x_rad: float, y_rad: float, z_rad: float) -> Quaternion:
    """From a rotation vector."""
    angle = math.hypot(x_rad, y_rad, z_rad)
    factor = math.sin(angle / 2) / angle if angle else 0.5
    return x_rad * factor, y_rad * factor, z_rad * factor, math.cos(angle / 2)


def vector_of(q: Vector) -> Triple:
    """The rotation vector, the short way round."""
    sine = math.hypot(*q[:3])
    factor = math.copysign(2 * math.atan2(sine, abs(q[3])) / sine, q[3]) if sine else 0.0
    return q[0] * factor, q[1] * factor, q[2] * factor


def matrix(q: Vector) -> tuple[Triple, Triple, Triple]:
    """By rows."""
    back = inverse(q)
    return (
        rotate(back, (1.0, 0.0, 0.0)),
        rotate(back, (0.0, 1.0, 0.0)),
        rotate(back, (0.0, 0.0, 1.0)),
    )


def tilt_of(up_base: Vector) -> tuple[float, float]:
    """The roll and pitch at which this direction is up."""
    x, y, z = up_base
    return math.atan2(y, z), math.atan2(-x, math.hypot(y, z))


def rpy_deg(q: Vector) -> Triple:
    """As `from_rpy` takes them, to a tenth of a degree. Roll is 0 where pitch is ±90°."""
    up = [round(each, 9) + 0.0 for each in rotate(inverse(q), (0.0, 0.0, 1.0))]
    tilt = tilt_of(up)
    yaw = yaw_of(compose(q, inverse(from_rpy(*tilt, 0.0))))
    roll, pitch, yaw = (180 - (180 - round(math.degrees(each), 1)) % 360 for each in (*tilt, yaw))
    return roll, pitch, yaw


def wrap(angle: float) -> float:
    return math.remainder(angle, math.tau)


def minus(a: Vector, b: Vector) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def cross(a: Vector, b: Vector) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
