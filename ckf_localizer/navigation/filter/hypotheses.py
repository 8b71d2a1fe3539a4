"""The banks that run side by side, and which of them the output follows."""

from __future__ import annotations

import math

from ..frames import rotations
from ..frames.rotations import Numbers, Triple
from .bank import Bank
from .context import NEVER_NS, Rewindable
from .core import POSITION, SKEW, TURN_RATE, VELOCITY, YAW, Filter, Move
from .course import Course
from .models import Models
from .reckoning import Reckoning

STILL_MPS = 0.15  # slower than this, a sensor may show no motion at all


class Hypotheses(Rewindable):
    """`kinematic` never uses the IMU, so it is both the fallback and the yardstick for `driven`.

    `rivals` run only while the IMU is under suspicion: each reads the gyro in another way.
    """

    def __init__(self, models: Models, kinematic: Bank) -> None:
        self.models, self.kinematic = models, kinematic
        self.driven: Bank | None = None
        self.rivals: dict[str, Bank] = {}
        self.imu_is_trusted = True
        self.imu_is_proven = False  # it has predicted the fixes better than kinematic did
        self.imu_is_present = False  # there are samples up to the present event
        self.yaw_bias_is_constrained = False
        self.retired: tuple[Filter, ...] = ()  # earlier driven filters, for the smoother
        # What one sensor has found out, for the others:
        self.course = Course(models.context)
        self.reckoning = Reckoning(models.context)
        self.fix_period_s = 1.0
        self.has_had_fix = False
        self.fixed_until_ns = 0  # after this, the fixes count as absent
        self.posed_until_ns = 0  # likewise, the poses in the map
        self.has_two_poses = False
        self.speed_ns = NEVER_NS  # when a sensor of speed was last fused
        self.yaw_is_vouched = False  # a compass that is known to be calibrated chose the leader
        self.fixed_by = ""  # the receiver whose fix was fused last
        # The last fix, fused or not: its stamp, or 0 among multipath; x + y·j; and its sigma.
        self.calm_fix = 0, 0j, 0.0
        self.pullbacks = 0  # how often the track had to be pulled back to the fixes
        self.imu_contradictions = 0  # fixes that came while the IMU was not trusted
        self.forward_mps, self.forward_ns = 0.0, 0  # the last measured speed ahead, with its sign
        self.standing_ns = 0  # when it was last known to stand
        self.idling_ns = 0  # when the fixes last showed that it stands with its engine running
        self.doubt_m: Numbers = (0.0, 0.0, 0.0)  # one sigma towards where refused fixes are
        self.moving_ns = 0  # when a sensor last measured motion
        self.wheels_stand_ns = 0  # when wheels that are known to work last read zero
        self.glided_ns = 0  # when the fixes last showed travel where it seemed to stand
        self.fix_delay_s = 0.0  # as learned: how far the kinematic filter is behind the IMU
        self.active = [kinematic]  # those that take the present event; the first gives the output

    def copy(self) -> Hypotheses:
        other = super().copy()
        other.kinematic = self.kinematic.copy()
        other.driven = self.driven and self.driven.copy()
        other.rivals = {name: bank.copy() for name, bank in self.rivals.items()}
        other.course, other.reckoning = self.course.copy(), self.reckoning.copy()
        other.regroup()
        return other

    def regroup(self) -> None:
        if self.driven is None or not self.imu_is_present:
            self.active = [self.kinematic]
        elif self.imu_is_trusted:
            self.active = [self.driven, self.kinematic, *self.rivals.values()]
        else:
            self.active = [self.kinematic, self.driven, *self.rivals.values()]

    @property
    def with_attitude(self) -> list[Bank]:
        return [bank for bank in self.active if bank is not self.kinematic]

    @property
    def banks(self) -> list[Bank]:
        """Those that wait for the IMU too."""
        if self.driven is None:
            return [self.kinematic, *self.rivals.values()]
        return [self.kinematic, self.driven, *self.rivals.values()]

    def lever(self, bank: Bank, sensor: str, stamp_ns: int) -> tuple[Triple, float]:
        """From the point that a bank follows to a sensor, and the sigma of that.

        In base axes, which for the kinematic bank are the map's.
        """
        mountings = self.models.context.mountings
        if bank is self.kinematic:
            return self.course.in_map(mountings.from_antenna_m(sensor), stamp_ns)
        return mountings.from_imu_m(sensor), 0.0

    def is_standing(self, stamp_ns: int) -> bool:
        return stamp_ns - self.standing_ns < 500_000_000

    def wheels_stand(self, stamp_ns: int) -> bool:
        return stamp_ns - self.wheels_stand_ns < 500_000_000

    def note_fix(self, receiver: str, stamp_ns: int, period_s: float) -> None:
        """Of a fused one. The wait allows for the latency of the fixes, which is not known here."""
        if self.driven and not self.has_had_fix:
            self.models.open_skew(self.driven)
        self.fixed_until_ns = max(self.fixed_until_ns, stamp_ns + _wait_ns(period_s))
        self.has_had_fix, self.fixed_by = True, receiver

    def note_pose(self, stamp_ns: int, period_s: float) -> None:
        self.posed_until_ns = max(self.posed_until_ns, stamp_ns + _wait_ns(period_s))

    def is_borne_out(self, except_by: str, stamp_ns: int) -> bool:
        """Whether another receiver's fixes are being fused."""
        return self.fixed_by != except_by and not self.lacks_fixes(stamp_ns)

    def lacks_fixes(self, stamp_ns: int) -> bool:
        return stamp_ns > self.fixed_until_ns

    def lacks_position(self, stamp_ns: int) -> bool:
        return stamp_ns > self.fixed_until_ns and stamp_ns > self.posed_until_ns

    @property
    def placed_until_ns(self) -> int:
        return max(self.fixed_until_ns, self.posed_until_ns)

    @property
    def is_adrift(self) -> bool:
        """No fix or pose has ever been fused, so the map is only where it started."""
        return not (self.has_had_fix or self.posed_until_ns)

    def knows_speed(self, stamp_ns: int) -> bool:
        return self.has_had_fix or self.has_two_poses or stamp_ns - self.speed_ns < 10**9

    def is_reckoning(self, stamp_ns: int) -> bool:
        """Whether the output's yaw is carried by a measured turn, for want of an IMU."""
        return self.active[0] is self.kinematic and self.reckoning.is_turning(stamp_ns)

    def test_reckoned(self, sensor: str, velocity_base_mps: Numbers, sigma_mps: float) -> float:
        """As `Bank.test`, of a sensor's level velocity in the kinematic bank."""
        self.reckoning.keep_up(self.kinematic, self.course, self.is_adrift)
        return self.reckoning.test(self.kinematic, sensor, velocity_base_mps, sigma_mps)

    def turn_to(self, stamp_ns: int, yaw_rad: float, sigma_rad: float, with_velocity: bool) -> None:
        """Forget yaw, and take this one. A velocity that no fix has shown turns with it."""
        driven = self.driven
        ours_rad = driven.members[0].yaw if driven else self.course.view(stamp_ns).yaw
        if with_velocity:
            turn_rad = rotations.wrap(yaw_rad - ours_rad)
            along, across, x, y = math.cos(turn_rad) - 1, math.sin(turn_rad), VELOCITY, VELOCITY + 1
            moves = Move(x, x, along), Move(x, y, -across), Move(y, x, across), Move(y, y, along)
            for bank in self.banks:
                for member in bank.members:
                    member.change(moves=moves, shifts={YAW: turn_rad} if member.has(YAW) else None)
        self.course.tell(stamp_ns, yaw_rad, sigma_rad)
        if self.kinematic.members[0].has(self.reckoning.first):
            self.reckoning.set_yaw(self.kinematic, (yaw_rad, sigma_rad))
        if driven:
            driven.set_yaw(yaw_rad, sigma_rad)

    def move_to(self, stamp_ns: int, base_m: Numbers, sigma_m: float) -> None:
        """Forget the position, and take this one of base_link."""
        mountings, layout = self.models.context.mountings, self.models.context.layout
        for bank in self.banks:
            if bank is self.kinematic:
                lever_m, lever_sigma_m = self.course.in_map(mountings.antenna_to_base_m, stamp_ns)
            else:
                lever_m = rotations.rotate(bank.members[0].attitude_xyzw, mountings.imu_to_base_m)
                lever_sigma_m = math.hypot(*lever_m[:2]) * min(bank.yaw_sigma(), 1.5)
            place_m = tuple(each - lever_m[k] for k, each in enumerate(base_m))
            for member in bank.members if len(place_m) == 3 else ():
                for offset in layout.height_offsets(member):
                    rise_m = place_m[2] - member.mean(POSITION + 2)
                    member.change(shifts={offset: -rise_m}, noises=[{offset: 2 * sigma_m + 1.0}])
            bank.set_states(POSITION, place_m, math.hypot(sigma_m, lever_sigma_m))

    def retune(self, models: Models) -> None:
        self.models = models
        for bank in self.banks:
            for member in bank.members:
                models.tune(member)

    def replace_driven(self, bank: Bank | None) -> None:
        if self.driven and self.models.context.keep_trail:
            self.retired = (*self.retired, self.driven.members[0])
        self.driven, self.rivals, self.yaw_is_vouched = bank, {}, False
        self.imu_is_trusted, self.imu_is_proven, self.yaw_bias_is_constrained = True, False, False
        self.regroup()

    def hand_over(self) -> None:
        """After dead reckoning, the driven filter knows far more: tell the kinematic one."""
        if self.driven is None or not self.imu_is_trusted:
            return
        known, kinematic = self.driven.members[0], self.kinematic
        kinematic.predict(known.stamp_ns)
        lost = kinematic.members[0]
        if lost.stamp_ns > known.stamp_ns or lost.sigma(POSITION) < 2 * known.sigma(POSITION):
            return
        for first, skew_s in ((POSITION, known.mean(SKEW)), (VELOCITY, 0.0)):
            sigma = max(known.sigma(first + k) for k in range(3)) * (
                1 if self.driven.aligned else 3
            )
            means = [known.mean(first + k) + skew_s * known.mean(VELOCITY + k) for k in range(3)]
            kinematic.set_states(first, tuple(means), sigma)
        kinematic.set_states(TURN_RATE, (known.mean(TURN_RATE),), 0.1)


def _wait_ns(period_s: float) -> int:
    return round(max(3.0, 3 * period_s) * 1e9)
