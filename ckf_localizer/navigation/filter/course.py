"""The best yaw there is without an IMU: one that was told or last known, or else the course."""

from __future__ import annotations

import math

from ..frames import rotations
from ..frames.rotations import Triple, Vector, wrap
from .context import Context, Rewindable
from .core import VELOCITY, YAW, Filter, View

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3
UNSEEN_TURN_RADPS = 0.5  # how fast a vehicle may turn without its course showing it
FOLLOWED_S = 5.0  # for this long the raw gyro may carry a yaw along
REVERSING_SHARE = 0.1
OVERSHOOT_NS = 2 * 10**9  # after a hard stop, the kinematic velocity points back for a moment


class Course(Rewindable):
    def __init__(self, context: Context) -> None:
        self.context = context
        self.known: tuple[int, float, float] | None = None  # stamp, yaw, sigma
        self.yaw_rad, self.variance = 0.0, UNKNOWN_YAW_VARIANCE
        self.ahead_ns = 0  # when the course last went on from that yaw

    def tell(self, stamp_ns: int, yaw_rad: float, sigma_rad: float) -> None:
        self.known, self.yaw_rad = (stamp_ns, yaw_rad, sigma_rad), yaw_rad

    def remember(self, stamp_ns: int, driven: Filter) -> None:
        self.yaw_rad = yaw_rad = driven.yaw
        self.known = stamp_ns, yaw_rad, driven.sigma(YAW)

    def told(self, stamp_ns: int) -> tuple[float, float] | None:
        """Yaw and sigma, while they are fresh enough to start from."""
        if self.known is None:
            return None
        (then_ns, yaw_rad, sigma_rad), imu = self.known, self.context.imu
        age_s, mean = (stamp_ns - then_ns) * 1e-9, imu.mean(then_ns, stamp_ns)
        unbroken = all(
            0 <= imu.gap_at(then_ns + (stamp_ns - then_ns) * k // 4) < 0.5 for k in range(5)
        )
        if mean and unbroken and age_s < FOLLOWED_S:
            yaw_rad += mean[2] * age_s
            sigma_rad = math.hypot(sigma_rad, (0.01 + 0.2 * math.hypot(*mean[:3])) * age_s)
        else:
            sigma_rad = self._aged_sigma_rad(self.known, stamp_ns)
        return (yaw_rad, sigma_rad) if sigma_rad < 0.6 else None

    def follow(self, kinematic: Filter, wheel_mps: float | None) -> None:
        vehicle, (speed_mps, sigma_mps) = self.context.vehicle, kinematic.speed
        self.variance = UNKNOWN_YAW_VARIANCE
        if speed_mps < max(1.5 * sigma_mps, 0.1):
            return
        sign = -1.0 if wheel_mps and wheel_mps < 0 else 1.0
        yaw_rad = math.atan2(sign * kinematic.mean(VELOCITY + 1), sign * kinematic.mean(VELOCITY))
        turned_back = abs(wrap(yaw_rad - self.yaw_rad)) > math.pi / 2
        if not turned_back or not self.ahead_ns:
            self.ahead_ns = kinematic.stamp_ns
        elif kinematic.stamp_ns - self.ahead_ns < OVERSHOOT_NS:
            return
        self.yaw_rad = yaw_rad
        if vehicle.points_ahead:
            crab_rad = 0.3 if vehicle.flies else 0.05
            self.variance = (sigma_mps / speed_mps) ** 2 + crab_rad**2
            if not wheel_mps and speed_mps < vehicle.reverse_mps:
                self.variance += REVERSING_SHARE * math.pi**2

    def view(
        self, stamp_ns: int, doubt_m: Vector = rotations.ZERO, yaw_radps: float | None = None
    ) -> View:
        """For `mixed_estimate`. Roll and pitch are not known, and given as level."""
        yaw_rad, variance = self.yaw_rad, self.variance
        if self.known and yaw_radps is not None:  # a measured turn has carried it along
            yaw_rad = self.known[1] + yaw_radps * (stamp_ns - self.known[0]) * 1e-9
            variance = self.known[2] ** 2
        elif self.known and (aged := self._aged_sigma_rad(self.known, stamp_ns) ** 2) < variance:
            yaw_rad, variance = self.known[1], aged
        tilt_sigma_rad = 0.15 if self.context.vehicle.wheeled else 0.4
        rate_variance = 0.01 if self.context.vehicle.wheeled else UNSEEN_TURN_RADPS**2
        lever_m = self.context.mountings.antenna_to_base_m
        return View(
            lever_m,
            yaw_rad=yaw_rad,
            tilt_variance=tilt_sigma_rad**2,
            yaw_variance=variance,
            rate_variance=rate_variance,
            doubt_m=doubt_m,
            yaw_radps=yaw_radps,
        )

    def in_map(self, lever_base_m: Vector, stamp_ns: int) -> tuple[Triple, float]:
        """The mean of a lever arm in map axes, and its sigma on each horizontal axis."""
        if not any(lever_base_m):
            return rotations.ZERO, 0.0
        view = self.view(stamp_ns)
        kept = math.exp(-view.yaw_variance / 2) if view.yaw_variance < UNKNOWN_YAW_VARIANCE else 0.0
        x, y, z = rotations.rotate(rotations.from_yaw(view.yaw), lever_base_m)
        return (kept * x, kept * y, z), math.hypot(x, y) * math.sqrt(1 - kept**2)

    @staticmethod
    def _aged_sigma_rad(known: tuple[int, float, float], stamp_ns: int) -> float:
        return math.hypot(known[2], UNSEEN_TURN_RADPS * (stamp_ns - known[0]) * 1e-9)
