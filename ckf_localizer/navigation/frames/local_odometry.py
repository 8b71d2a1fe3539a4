"""The two sources of an odom frame: our own dead reckoning, or another node's transforms."""

from __future__ import annotations

import math
import struct
from bisect import bisect_left
from collections import deque
from operator import itemgetter

from . import estimate as layout
from . import poses, rotations
from .poses import Pose
from .rotations import Vector

ODOMETRY = struct.Struct(f"{layout.ODOMETRY_SIZE}d")
LONGEST_STEP_S = 2.5  # over a longer gap the motion is unknown, and odom must not jump
_LEVELLING_RADPS = 0.1  # well above a gyro's bias, and too slow to be a jump
_ERROR_TIME_S = 5.0  # how long an error in the twist is taken to last
_UP = (0.0, 0.0, 1.0)


class LocalOdometry:
    """Integrates the estimated twist, and so never jumps, whatever the map pose does."""

    def __init__(self) -> None:
        self.pose: Pose = poses.IDENTITY
        self._stamp_ns: int | None = None
        self._twist: tuple[float, ...] = (0.0,) * 6
        self._variance = [1e-6] * 4  # x, y, z, yaw

    def advance(self, stamp_ns: int, packed: bytes) -> bytes:
        """From an odometry in the map frame, laid out as `Estimate.packed`, to one in odom."""
        values = list(ODOMETRY.unpack_from(packed))
        twist = (*values[layout.VELOCITY_BASE], *values[layout.ANGULAR_VELOCITY])
        up_base = rotations.rotate_back(values[layout.ORIENTATION], _UP)
        if self._stamp_ns is None:
            self.pose = (0.0, 0.0, 0.0, *_levelled(self.pose[3:], up_base, math.pi))
        elif 0 < (dt_s := (stamp_ns - self._stamp_ns) / 1e9) <= LONGEST_STEP_S:
            self._move(twist, up_base, dt_s)
            diagonal = values[layout.TWIST_COVARIANCE][::7]
            horizontal = (diagonal[0] + diagonal[1]) / 2
            for axis, variance in enumerate((horizontal, horizontal, diagonal[2], diagonal[5])):
                self._variance[axis] += 2 * _ERROR_TIME_S * dt_s * variance
        self._stamp_ns, self._twist = stamp_ns, twist

        in_map, covariance = values[layout.POSE_COVARIANCE], [0.0] * 36
        x, y, z, yaw = self._variance
        tilt = max(in_map[21], in_map[28])
        covariance[::7] = x, y, z, tilt, tilt, yaw
        values[: layout.POSE_COVARIANCE.stop] = *self.pose, *covariance
        return ODOMETRY.pack(*values)

    def _move(self, twist: Vector, up_base: Vector, dt_s: float) -> None:
        step = [(old + new) / 2 * dt_s for old, new in zip(self._twist, twist, strict=True)]
        half_turn = rotations.from_vector((step[3] / 2, step[4] / 2, step[5] / 2))
        midway = rotations.compose(self.pose[3:], half_turn)
        dx, dy, dz = rotations.rotate(midway, step[:3])
        attitude = _levelled(rotations.compose(midway, half_turn), up_base, _LEVELLING_RADPS * dt_s)
        self.pose = (self.pose[0] + dx, self.pose[1] + dy, self.pose[2] + dz, *attitude)


def _levelled(xyzw: Vector, up_base: Vector, most_rad: float) -> rotations.Quaternion:
    """Turned about a level axis, by at most `most_rad`, to bring `up_base` upright."""
    x, y, z = rotations.rotate(xyzw, up_base)
    lean = math.hypot(x, y)
    angle = min(math.atan2(lean, z), most_rad)
    axis = (y / lean, -x / lean) if lean else (1.0, 0.0)
    turn = rotations.from_vector((axis[0] * angle, axis[1] * angle, 0.0))
    return rotations.unit(rotations.compose(turn, xyzw)) or rotations.IDENTITY


class OdomFollower:
    """map → odom from our map poses and another node's odom poses, matched by stamp."""

    KEPT_NS = 5 * 10**9  # how far the two may lag each other
    _MOST = 10_000

    def __init__(self) -> None:
        self._odom: deque[tuple[int, Pose]] = deque(maxlen=self._MOST)
        self._unmatched: deque[tuple[int, Pose]] = deque(maxlen=self._MOST)
        self._matched: tuple[int, Pose] | None = None
        self._ours_ns: int | None = None

    @property
    def newest_odom_ns(self) -> int | None:
        return self._odom[-1][0] if self._odom else None

    def restart(self) -> None:
        """Our earlier poses no longer hold."""
        self._unmatched.clear()
        self._matched = self._ours_ns = None

    def add_odom(self, stamp_ns: int, pose_odom_base: Pose) -> None:
        if self._odom and stamp_ns <= self._odom[-1][0]:
            if self._odom[-1][0] - stamp_ns < 10**9:
                return
            self._odom.clear()  # time began again
        self._odom.append((stamp_ns, pose_odom_base))

    def correction(self, stamp_ns: int, pose_map_base: Pose) -> Pose | None:
        """From the newest of our poses that has an odom pose on both sides; None if too old.

        It may be asked again with the same pose, once more odom poses have come.
        """
        unmatched, newest_ns = self._unmatched, self.newest_odom_ns
        if stamp_ns != self._ours_ns:
            self._ours_ns = stamp_ns
            unmatched.append((stamp_ns, pose_map_base))
        ours = None
        while newest_ns is not None and unmatched and unmatched[0][0] <= newest_ns:
            ours = unmatched.popleft()
        if ours and (theirs := self.odom_at(ours[0])):
            self._matched = ours[0], poses.compose(ours[1], poses.inverse(theirs))
        if self._matched and 0 <= stamp_ns - self._matched[0] <= self.KEPT_NS:
            return self._matched[1]
        return None

    def odom_at(self, stamp_ns: int) -> Pose | None:
        """For a stamp no later than the newest; None in a gap."""
        index = bisect_left(self._odom, stamp_ns, key=itemgetter(0))
        after_ns, after = self._odom[index]
        if after_ns == stamp_ns:
            return after
        before_ns, before = self._odom[index - 1]
        if index == 0 or after_ns - before_ns > LONGEST_STEP_S * 1e9:
            return None
        return poses.between(before, after, (stamp_ns - before_ns) / (after_ns - before_ns))
