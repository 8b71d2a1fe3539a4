"""The whole estimator at one moment. It takes events in stamp order, and can be copied."""

from __future__ import annotations

import math

from .filter.bank import Bank
from .filter.context import Context, Rewindable
from .filter.core import POSITION, mixed_estimate
from .filter.course import Course
from .filter.levelling import LEVELLING_NS, level
from .sensors.aiding import HeadingAid, VelocityAid, WheelAid
from .sensors.constraints import Standstill, constrain_yaw_bias, hold_to_road, prefer_forward
from .sensors.events import (
    Event,
    FixEvent,
    HeadingEvent,
    Numbers,
    PoseEvent,
    Tick,
    VelocityEvent,
    WheelEvent,
)
from .sensors.gnss.receiver import FixAid
from .sensors.imu.accel_checks import ForwardCheck, GravityCheck
from .sensors.imu.fault_detector import ImuFaultDetector
from .sensors.imu.orientation import OrientationAid

LONGEST_IMU_GAP_S = 2.5  # a longer one is not bridged
LOST_TILT_SIGMA_RAD = 0.5
LOST_SIGMA_M = 100_000.0
HARMLESS = 0.4  # of a fix's stated sigma: a smaller miss says little against the IMU
KINEMATIC_STEP_NS, DRIVEN_STEP_NS = 10**9, 90_000_000
TRUSTED_YAW_SIGMA_RAD, HINTED_YAW_ODDS = math.radians(10), 3.0


class Estimator(Rewindable):
    def __init__(self, context: Context, first: FixEvent | PoseEvent) -> None:
        self.context, self.stamp_ns = context, first.stamp_ns
        self.fixes = FixAid(context)
        self.hypotheses = self.fixes.begin(first)
        self.velocity, self.wheel, self.heading = (
            VelocityAid(context),
            WheelAid(context),
            HeadingAid(context),
        )
        self.orientation, self.standstill = OrientationAid(context), Standstill(context)
        self.gravity, self.forward, self.detector = (
            GravityCheck(context),
            ForwardCheck(context),
            ImuFaultDetector(context),
        )
        self.course = Course(context)
        self.tick: Tick | None = None
        self.checked_ns = 0
        self.is_lost = self.uses_imu = False
        self.status, self.view = "aligning", self.course.view(self.stamp_ns)

    def copy(self) -> Estimator:
        other = super().copy()
        fields = other.__dict__
        for name in _PARTS:
            fields[name] = fields[name].copy()
        return other

    def apply(self, event: Event) -> str:
        """Returns the event's outcome."""
        hypotheses, stamp_ns = self.hypotheses, event.stamp_ns
        self._follow_imu(stamp_ns)
        if isinstance(event, Tick):
            outcome = ""
            self._beat(event)
        else:
            for bank in hypotheses.active:
                bank.predict(stamp_ns)
            outcome = self._measure(event)
        self.stamp_ns = stamp_ns
        self._update_status()
        return outcome

    def packed_estimate(self, stamp_ns: int) -> bytes | None:
        bank = self.hypotheses.active[0]
        leads_alone = bank.aligned and bank is not self.hypotheses.kinematic
        return mixed_estimate(bank.members, stamp_ns, self.view, leads_alone)

    @property
    def imu_is_faulty(self) -> bool:
        return self.detector.is_faulty or self.forward.is_turned

    def _measure(self, event: Event) -> str:
        hypotheses = self.hypotheses
        if isinstance(event, FixEvent):
            outcome = self.fixes.fuse(hypotheses, event)
            plane = self.fixes.plane
            if plane.log_likelihoods and plane.noise.is_settled():
                harm = 1 / (1 + (HARMLESS * event.plane.sigma_m) ** 2 / plane.variance_m2[0])
                self.detector.weigh(
                    hypotheses, event.stamp_ns, plane.log_likelihoods, harm, self._start_rival
                )
            if outcome == "fused":
                white_m = plane.white_sigma_m(event.plane)
                self.standstill.watch(hypotheses, event.stamp_ns, event.plane.values_m, white_m)
                if self.wheel.forward_mps >= 0:
                    self.forward.watch(hypotheses, event.stamp_ns)
            if not hypotheses.imu_is_trusted and self.heading.latest:
                self.heading.doubted = True
            for bank in hypotheses.active:
                hypotheses.models.tend(bank)
            return outcome
        if isinstance(event, VelocityEvent):
            return self.velocity.fuse(hypotheses, event, self.fixes.plane.pullbacks)
        if isinstance(event, WheelEvent):
            if abs(event.forward_mps) > 0.02 + 2 * event.sigma_mps:
                self.standstill.rolling_ns = event.stamp_ns
            return self.wheel.fuse(hypotheses, event, self.fixes.plane.pullbacks)
        if isinstance(event, HeadingEvent):
            outcome = self.heading.fuse(hypotheses, event)
            if outcome == "fused" and self.heading.latest:
                self.course.tell(*self.heading.latest)
            return outcome
        assert isinstance(event, PoseEvent)
        self.course.tell(event.stamp_ns, event.yaw_rad, event.yaw_sigma_rad)
        if hypotheses.driven:
            hypotheses.driven.set_yaw(event.yaw_rad, event.yaw_sigma_rad)
        if self.fixes.is_absent(event.stamp_ns):
            for bank in hypotheses.active:
                bank.set_states(POSITION, event.position_m, event.position_sigma_m)
        return ""

    def _follow_imu(self, stamp_ns: int) -> None:
        """The driven filter waits through a short gap in the IMU, and ends in a long one."""
        hypotheses = self.hypotheses
        gap_s = self.context.imu.gap_at(stamp_ns)
        present = 0 <= gap_s <= LONGEST_IMU_GAP_S
        if present != hypotheses.imu_is_present:
            if not present:
                hypotheses.hand_over()
            hypotheses.imu_is_present = present
            hypotheses.regroup()
        if hypotheses.driven and abs(gap_s) > LONGEST_IMU_GAP_S:
            self._end_driven("the IMU had a long gap")

    def _end_driven(self, why: str) -> None:
        self.context.announce("realigned", "imu", why)
        self.hypotheses.hand_over()
        self.hypotheses.replace_driven(None)
        self.detector.clear_suspicion()

    def _beat(self, tick: Tick) -> None:
        context, hypotheses, stamp_ns = self.context, self.hypotheses, tick.stamp_ns
        since_ns, self.tick = self.tick.stamp_ns if self.tick else stamp_ns, tick
        if hypotheses.driven is None or stamp_ns - self.checked_ns >= 10**9:
            self._check(stamp_ns)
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
            if context.vehicle.wheeled and not held:
                bank.predict(stamp_ns)
                hold_to_road(context, bank)
            elif stamp_ns - bank.members[0].stamp_ns > DRIVEN_STEP_NS:
                bank.predict(stamp_ns)
            if context.vehicle.points_ahead and not bank.aligned:
                prefer_forward(context, bank)
            if is_driven and tick.orientation_enu:
                self.orientation.fuse(hypotheses, bank, stamp_ns, tick.orientation_enu)
            if is_driven and not hypotheses.yaw_bias_is_constrained:
                hypotheses.yaw_bias_is_constrained = constrain_yaw_bias(bank)
            bank.tend_yaws()

    def _check(self, stamp_ns: int) -> None:
        """Start the driven filter when the IMU allows it, and end it when it is beyond help."""
        hypotheses, driven = self.hypotheses, self.hypotheses.driven
        self.checked_ns = stamp_ns
        allowed = self.gravity.allows(stamp_ns, driven.members[0].attitude_xyzw if driven else None)
        if driven is None:
            settled = self.context.imu.mean(stamp_ns - 3 * LEVELLING_NS, stamp_ns - LEVELLING_NS)
            if allowed and settled and hypotheses.imu_is_present and not self.imu_is_faulty:
                hypotheses.replace_driven(self._start_driven(stamp_ns))
        elif not allowed:
            self._end_driven("the accelerometer stopped showing gravity")
        elif self.forward.is_turned:
            hypotheses.replace_driven(None)
            self.detector.clear_suspicion()
            self.course = Course(self.context)  # the yaw that it remembers is the IMU's
        elif not (
            driven.tilt_sigma() < LOST_TILT_SIGMA_RAD
            or self.detector.takes_up_loss(hypotheses, stamp_ns)
        ):
            self._end_driven("roll and pitch had become unknown")

    def _start_rival(self, mend: Numbers) -> Bank | None:
        return self._level(0.0, mend)

    def _start_driven(self, stamp_ns: int) -> Bank | None:
        orientation = self.tick.orientation_enu if self.tick else None
        if self.orientation.is_false or self.orientation.yaw_is_false:
            orientation = None
        hint_rad = self.orientation.yaw_map(self.hypotheses, orientation) if orientation else None
        told = self.course.told(stamp_ns)
        self.hypotheses.kinematic.predict(stamp_ns)
        bank = self._level(hint_rad or 0.0, None)
        if bank and told:
            bank.set_yaw(*told)
        elif bank and hint_rad is not None:
            if self.context.settings.imu_orientation == "trust":
                bank.set_yaw(hint_rad, TRUSTED_YAW_SIGMA_RAD)
            else:
                bank.members[0].log_weight += HINTED_YAW_ODDS
                bank.normalise()
        return bank

    def _level(self, first_yaw_rad: float, mend: Numbers | None) -> Bank | None:
        source = self.hypotheses.kinematic.members[0]
        start = level(self.context, source, self.fixes.plane.gate.period_s, mend)
        has_orientation = bool(self.tick and self.tick.orientation_enu)
        return start and self.hypotheses.models.driven(
            source, start, first_yaw_rad, has_orientation
        )

    def _update_status(self) -> None:
        """The status, and what the output needs beyond the leading bank's own states."""
        hypotheses, stamp_ns = self.hypotheses, self.stamp_ns
        bank = hypotheses.active[0]
        leader = bank.members[0]
        if bank is hypotheses.kinematic:
            wheel = self.wheel
            fresh = stamp_ns - wheel.gate.last_ns < 10**9
            self.course.follow(leader, wheel.forward_mps if fresh else None)
            self.view = self.course.view(stamp_ns)
            starting = hypotheses.imu_is_present and not (
                hypotheses.driven or self.gravity.code or self.imu_is_faulty
            )
            self.status, self.uses_imu = "aligning" if starting else "fixes_only", starting
        else:
            if bank.aligned or len(bank.members) == 1:
                self.course.remember(stamp_ns, leader)
            self.view = driven_view(self.context)
            self.status, self.uses_imu = "ok" if bank.aligned else "aligning", True
        if self.fixes.is_absent(stamp_ns):
            self.status = "dead_reckoning"
            self.fixes.name_absence(stamp_ns)
            self.is_lost = not leader.sigma(POSITION) < LOST_SIGMA_M


def driven_view(context: Context) -> Numbers:
    """For `mixed_estimate`: a driven filter holds all but the way to base_link."""
    return (*context.mountings.imu_to_base_m, 0.0, 0.0, 0.0, 1e-8)


_PARTS = (
    "hypotheses", "fixes", "velocity", "wheel", "heading", "orientation", "standstill", "gravity",
    "forward", "detector", "course",
)  # fmt: skip
