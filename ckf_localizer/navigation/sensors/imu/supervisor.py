"""When the IMU drives a filter, and what is done for that filter at each of the IMU's beats."""

from __future__ import annotations

import math
from functools import partial

from ...filter.bank import Bank, states_model
from ...filter.context import Context, Rewindable
from ...filter.core import ACCEL_BIAS, GYRO_BIAS, SKEW, VELOCITY
from ...filter.course import Course
from ...filter.hypotheses import Hypotheses
from ...filter.levelling import LEVELLING_NS, level
from ...frames.rotations import Numbers
from ...health.ledger import FUSED
from ..constraints import RoadConstraint, prefer_forward
from ..events import Tick
from ..gnss.fix import FixEvent
from ..gnss.fix_channel import OUTLIER, SLACK_M
from ..gnss.receiver import Receiver
from .accel_checks import ForwardCheck, GravityCheck
from .fault_detector import ImuFaultDetector
from .mounting import MountingLearner
from .orientation import Imu
from .standby import Takeover
from .standstill import Standstill

LONGEST_IMU_GAP_S = 2.5  # a longer one is not bridged
LOST_TILT_SIGMA_RAD = 0.5
YOUNG_NS, RUN_OFF_NS = 15 * 10**9, 30 * 10**9
KINEMATIC_STEP_NS, DRIVEN_STEP_NS = 10**9, 90_000_000
TRUSTED_YAW_SIGMA_RAD, HINTED_YAW_ODDS = math.radians(10), 3.0
# Sigmas of what a standby's gyro and accelerometer differ by, and its clock.
MATCHED_BIASES, UNMATCHED_BIASES, OTHER_SKEW_S = (5e-4, 0.03), (0.01, 0.2), 0.02
AT_REST_MPS, START_SIGMA_RAD = 0.2, 0.01  # where nothing else can ever tell
OF_THE_AXES = (
    "imu_mounting", "imu_accel_sign", "imu_contradicts", "imu_gyro_sign", "imu_gyro_units",
    "orientation_false", "orientation_yaw", "tipped_over",
)  # fmt: skip


class ImuSupervisor(Rewindable):
    def __init__(self, context: Context) -> None:
        self.name = context.mountings.imu
        self.context, self.road = context, RoadConstraint(context)
        self.orientation, self.standstill = Imu("imu", context), Standstill(context)
        self.gravity, self.forward = GravityCheck(context), ForwardCheck(context)
        self.detector, self.mounting = ImuFaultDetector(context), MountingLearner(context)
        self.adoptions = context.mountings.adoptions  # of a learned mounting, before this began
        self.tick: Tick | None = None
        self.checked_ns = self.first_ns = self.ran_off_ns = 0
        self.has_started = False

    def copy(self) -> ImuSupervisor:
        other = super().copy()
        other.orientation, other.standstill = self.orientation.copy(), self.standstill.copy()
        other.gravity, other.forward = self.gravity.copy(), self.forward.copy()
        other.detector, other.mounting = self.detector.copy(), self.mounting.copy()
        return other

    def remounted(self, hypotheses: Hypotheses) -> ImuSupervisor:
        """The IMU's axes are now others, so nothing that was made of it, or said of it, holds."""
        if hypotheses.driven:
            self.context.announce("imu_turned/wheeled", "imu")
        for code in OF_THE_AXES:
            self.context.clear(code, "imu")
        hypotheses.replace_driven(None)
        hypotheses.retired, hypotheses.course = (), Course(self.context)
        return ImuSupervisor(self.context)

    def taken_over(self, hypotheses: Hypotheses, event: Takeover) -> ImuSupervisor:
        """The driven filter goes on, unless the old one was faulty."""
        if event.is_afresh:
            hypotheses.replace_driven(None)
            hypotheses.retired, hypotheses.course = (), Course(self.context)
            return ImuSupervisor(self.context)
        gyro_radps, accel_mps2 = MATCHED_BIASES if event.is_matched else UNMATCHED_BIASES
        noises = [{GYRO_BIAS + k: gyro_radps} for k in range(3)] + [{SKEW: OTHER_SKEW_S}]
        noises += [{ACCEL_BIAS + k: accel_mps2} for k in range(3)]
        hypotheses.rivals = {}
        hypotheses.regroup()
        if hypotheses.driven:
            hypotheses.driven.change(noises=noises)
        other = ImuSupervisor(self.context)
        other.standstill, other.first_ns = self.standstill, self.first_ns
        return other

    @property
    def is_faulty(self) -> bool:
        return self.detector.is_faulty or self.forward.is_turned

    def is_starting(self, hypotheses: Hypotheses) -> bool:
        return hypotheses.imu_is_present and not (
            hypotheses.driven or self.gravity.code or self.is_faulty
        )

    def weigh(
        self, hypotheses: Hypotheses, receiver: Receiver, fix: FixEvent, outcome: str
    ) -> None:
        """Hear what a fix says about the IMU."""
        plane = receiver.plane
        self.first_ns = self.first_ns or fix.stamp_ns
        if plane.ran_off_ns == fix.stamp_ns:
            self._ran_off(hypotheses, fix.stamp_ns)
        self.detector.weigh(hypotheses, plane, fix, partial(self._level, hypotheses, 0.0))
        if outcome in (FUSED, OUTLIER):
            self.standstill.watch(hypotheses, fix, plane.errors)
        if outcome == FUSED and plane.errors.sizes.multipath_m < SLACK_M + 0.3 * fix.plane.sigma_m:
            self.forward.watch(hypotheses, fix.stamp_ns)
        hypotheses.imu_contradictions += not hypotheses.imu_is_trusted

    def _ran_off(self, hypotheses: Hypotheses, stamp_ns: int) -> None:
        """A filter that runs from the fixes at once, or again, has its yaw from wrong ones."""
        again, self.ran_off_ns = stamp_ns - self.ran_off_ns < RUN_OFF_NS, stamp_ns
        if (
            (again or stamp_ns - self.first_ns < YOUNG_NS)
            and hypotheses.driven
            and not hypotheses.rivals
        ):
            self.context.announce("realigned", "imu", "the track kept running from the fixes")
            hypotheses.replace_driven(None)
            hypotheses.course.known = None

    def follow(self, hypotheses: Hypotheses, stamp_ns: int) -> None:
        """The driven filter waits through a short gap in the IMU, and ends in a long one."""
        gap_s = self.context.imu.gap_at(stamp_ns)
        present = 0 <= gap_s <= LONGEST_IMU_GAP_S
        if present != hypotheses.imu_is_present:
            if not present:
                hypotheses.hand_over()
            hypotheses.imu_is_present = present
            hypotheses.regroup()
        if hypotheses.driven and abs(gap_s) > LONGEST_IMU_GAP_S:
            self._end_driven(hypotheses, "the IMU had a long gap")

    def _end_driven(self, hypotheses: Hypotheses, why: str) -> None:
        self.context.announce("realigned", "imu", why)
        hypotheses.hand_over()
        hypotheses.replace_driven(None)
        self.detector.clear_suspicion()

    def beat(self, hypotheses: Hypotheses, tick: Tick) -> None:
        context, stamp_ns = self.context, tick.stamp_ns
        since_ns, self.tick = self.tick.stamp_ns if self.tick else stamp_ns, tick
        if hypotheses.driven is None or stamp_ns - self.checked_ns >= 10**9:
            self._check(hypotheses, stamp_ns)
        if hypotheses.driven:
            self.gravity.feel(hypotheses.driven.members[0])
        if self.gravity.code in ("", "imu_mounting"):
            self.mounting.feel(hypotheses, stamp_ns, is_upright=not self.gravity.code)
        if hypotheses.rivals and self.detector.isolation:
            self.detector.isolation.feel(stamp_ns)
        if tick.orientation_enu:
            by_force = self.gravity.code != "imu_no_gravity"
            self.orientation.check(hypotheses, stamp_ns, tick.orientation_enu, by_force)
        if stamp_ns - hypotheses.kinematic.members[0].stamp_ns > KINEMATIC_STEP_NS:
            hypotheses.kinematic.predict(stamp_ns)
        for bank in hypotheses.with_attitude:
            is_driven = bank is hypotheses.driven
            held = (
                is_driven
                and context.settings.motion_standstill
                and self.standstill.hold(hypotheses, bank, stamp_ns, since_ns)
            )
            if stamp_ns - bank.members[0].stamp_ns > DRIVEN_STEP_NS:
                bank.predict(stamp_ns)
            if context.vehicle.wheeled and not held:
                self.road.fuse(bank)  # it holds at any moment, so also at the filter's own
            if context.vehicle.points_ahead and not bank.aligned:
                prefer_forward(context, bank)
            if is_driven:
                self.orientation.fuse(hypotheses, tick)
            if is_driven and not hypotheses.yaw_bias_is_constrained:
                hypotheses.yaw_bias_is_constrained = constrain_yaw_bias(bank)
            bank.tend_yaws()

    def _check(self, hypotheses: Hypotheses, stamp_ns: int) -> None:
        """Start the driven filter when the IMU allows it, and end it when it is beyond help."""
        driven = hypotheses.driven
        self.checked_ns = stamp_ns
        for bank in hypotheses.with_attitude:
            hypotheses.models.tend_priors(bank)
        verdict = self.gravity.code
        has_orientation = bool(self.tick and self.tick.orientation_enu)
        allowed = self.gravity.allows(stamp_ns, driven is not None, has_orientation)
        if verdict != self.gravity.code:
            self.mounting = MountingLearner(self.context)
            self.context.clear("imu_accel_sign", "imu")
        if driven is None:
            settled = self.context.imu.mean(stamp_ns - 3 * LEVELLING_NS, stamp_ns - LEVELLING_NS)
            if allowed and settled and hypotheses.imu_is_present and not self.is_faulty:
                hypotheses.replace_driven(self._start_driven(hypotheses, stamp_ns))
        elif not allowed:
            self._end_driven(hypotheses, "the accelerometer stopped showing gravity")
        elif self.forward.is_turned:
            hypotheses.replace_driven(None)
            self.detector.clear_suspicion()
            hypotheses.course = Course(self.context)  # the yaw that it remembers is the IMU's
        elif not (
            driven.tilt_sigma() < LOST_TILT_SIGMA_RAD
            or self.detector.takes_up_loss(hypotheses, stamp_ns)
        ):
            self._end_driven(hypotheses, "roll and pitch had become unknown")

    def _start_driven(self, hypotheses: Hypotheses, stamp_ns: int) -> Bank | None:
        orientation = self.tick.orientation_enu if self.tick else None
        if self.orientation.is_false or self.orientation.yaw_is_false:
            orientation = None
        hint_rad = self.orientation.yaw_map(hypotheses, orientation) if orientation else None
        told = hypotheses.course.told(stamp_ns)
        hypotheses.kinematic.predict(stamp_ns)
        if self.context.starts_adrift and hypotheses.is_adrift:
            told = told or (hypotheses.course.view(stamp_ns).yaw, START_SIGMA_RAD)
        if not hypotheses.knows_speed(stamp_ns) and not self.has_started:
            hypotheses.kinematic.set_states(VELOCITY, (0.0, 0.0, 0.0), AT_REST_MPS)
        self.has_started = True
        bank = self._level(hypotheses, hint_rad or 0.0, None, hypotheses.fix_delay_s)
        if bank and told:
            bank.set_yaw(*told)
        elif bank and hint_rad is not None:
            if self.context.settings.imu_orientation == "trust":
                bank.set_yaw(hint_rad, TRUSTED_YAW_SIGMA_RAD)
            else:
                bank.members[0].log_weight += HINTED_YAW_ODDS
                bank.normalise()
        return bank

    def _level(
        self, hypotheses: Hypotheses, first_yaw_rad: float, mend: Numbers | None, delay_s: float
    ) -> Bank | None:
        source = hypotheses.kinematic.members[0]
        start = level(self.context, source, hypotheses.fix_period_s, mend, delay_s)
        skew_s = -delay_s if hypotheses.has_had_fix else None
        return start and hypotheses.models.driven(source, start, first_yaw_rad, skew_s)


def constrain_yaw_bias(bank: Bank) -> bool:
    """Yaw's bias is slow to show, but is likely of a size with the other two. True once applied."""
    leader = bank.members[0]
    if max(leader.sigma(GYRO_BIAS), leader.sigma(GYRO_BIAS + 1)) > 0.001:
        return False
    size_radps = math.hypot(leader.mean(GYRO_BIAS), leader.mean(GYRO_BIAS + 1), 0.002)
    if bank.test(states_model(GYRO_BIAS + 2), (0.0,), (size_radps,)) < 4:
        bank.fuse(weight=0.0)
    return True
