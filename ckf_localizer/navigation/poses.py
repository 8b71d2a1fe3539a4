"""Rigid transforms as plain tuples, which for one pose at a time are far quicker than NumPy.

A pose is (x, y, z, qx, qy, qz, qw). `pose_ab` is frame b as seen from frame a.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

Floats = Sequence[float]
Pose = tuple[float, ...]
IDENTITY: Pose = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def multiply(a: Floats, b: Floats) -> tuple[float, ...]:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(xyzw: Floats) -> tuple[float, ...]:
    return -xyzw[0], -xyzw[1], -xyzw[2], xyzw[3]


def normalised(xyzw: Floats) -> tuple[float, ...]:
    x, y, z, w = xyzw
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def from_rotation_vector(x: float, y: float, z: float) -> tuple[float, ...]:
    angle = math.hypot(x, y, z)
    factor = math.sin(angle / 2) / angle if angle else 0.5
    return x * factor, y * factor, z * factor, math.cos(angle / 2)


def rotate(xyzw: Floats, vector: Floats) -> tuple[float, ...]:
    x, y, z, w = xyzw
    u, v, s = vector
    tx, ty, tz = 2 * (y * s - z * v), 2 * (z * u - x * s), 2 * (x * v - y * u)
    return u + w * tx + y * tz - z * ty, v + w * ty + z * tx - x * tz, s + w * tz + x * ty - y * tx


def compose(pose_ab: Pose, pose_bc: Pose) -> Pose:
    x, y, z = rotate(pose_ab[3:], pose_bc[:3])
    return pose_ab[0] + x, pose_ab[1] + y, pose_ab[2] + z, *multiply(pose_ab[3:], pose_bc[3:])


def inverse(pose: Pose) -> Pose:
    back = conjugate(pose[3:])
    x, y, z = rotate(back, pose[:3])
    return -x, -y, -z, *back


def between(first: Pose, second: Pose, share: float) -> Pose:
    """Straight interpolation, the short way round."""
    if sum(a * b for a, b in zip(first[3:], second[3:], strict=True)) < 0:
        second = (*second[:3], *(-value for value in second[3:]))
    mixed = [a + share * (b - a) for a, b in zip(first, second, strict=True)]
    return *mixed[:3], *normalised(mixed[3:])


def flat(pose: Pose) -> Pose:
    """x, y and yaw alone."""
    x, y, z, w = pose[3:]
    half_yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)) / 2
    return pose[0], pose[1], 0.0, 0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw)


def usable(pose: Floats) -> Pose | None:
    """Another node's pose with its quaternion normalised, or None if it is no pose."""
    if not (math.isfinite(sum(pose)) and 0.5 < math.hypot(*pose[3:]) < 2):
        return None
    return *pose[:3], *normalised(pose[3:])
