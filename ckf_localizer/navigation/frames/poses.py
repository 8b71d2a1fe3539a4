"""Rigid transforms as plain tuples, which for one pose at a time are far quicker than NumPy.

A pose is (x, y, z, qx, qy, qz, qw). `pose_ab` is frame b as seen from frame a.
"""

from __future__ import annotations

import math

from . import rotations
from .rotations import Vector

Pose = tuple[float, ...]
IDENTITY: Pose = (*rotations.ZERO, *rotations.IDENTITY)


def compose(pose_ab: Pose, pose_bc: Pose) -> Pose:
    x, y, z = rotations.rotate(pose_ab[3:], pose_bc[:3])
    rotation = rotations.compose(pose_ab[3:], pose_bc[3:])
    return pose_ab[0] + x, pose_ab[1] + y, pose_ab[2] + z, *rotation


def inverse(pose: Pose) -> Pose:
    back = rotations.inverse(pose[3:])
    x, y, z = rotations.rotate(back, pose[:3])
    return -x, -y, -z, *back


def between(first: Pose, second: Pose, share: float) -> Pose:
    """Straight interpolation, the short way round."""
    if sum(a * b for a, b in zip(first[3:], second[3:], strict=True)) < 0:
        second = (*second[:3], *(-value for value in second[3:]))
    return usable([a + share * (b - a) for a, b in zip(first, second, strict=True)]) or first


def flat(pose: Pose) -> Pose:
    """x, y and yaw alone."""
    return pose[0], pose[1], 0.0, *rotations.from_yaw(rotations.yaw_of(pose[3:]))


def usable(pose: Vector) -> Pose | None:
    """With its quaternion normalised, or None if it is no pose."""
    rotation = rotations.unit(pose[3:])
    return (*pose[:3], *rotation) if rotation and math.isfinite(sum(pose)) else None
