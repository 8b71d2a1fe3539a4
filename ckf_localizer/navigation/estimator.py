"""One step: predict, hand the measurement to its sensor, and see where the hypotheses stand."""

from __future__ import annotations

import math

from .filter.bank import ALIGNED_SIGMA_RAD
from .filter.context import Context, Rewindable
from .filter.core import POSITION, VELOCITY, Filter, View, mixed_estimate
from .filter.hypotheses import STILL_MPS, Hypotheses
from .filter.models import Models
from .frames.rotations import Numbers
from .health.ledger import FUSED, SET_ASIDE
from .sensors.events import Event, Tick
from .sensors.gnss.fix import FixEvent
from .sensors.gnss.receiver import Receiver
from .sensors.imu.standby import Takeover
from .sensors.imu.supervisor import LONGEST_IMU_GAP_S, ImuSupervisor
from .sensors.initial_pose import PoseEvent, impose
from .sensors.sensor import Sensor

FIRST_SPEED_SIGMA_MPS = 40.0
UNKNOWN_HEIGHT_SIGMA_M = 1000.0
LOST_SIGMA_M = 100_000.0
NAMED_ABSENCE_S = 5.0


class Estimator(Rewindable):
    """The whole estimator at one moment. It takes events in stamp order, and can be copied."""

    def __init__(self, context: Context, first: FixEvent | PoseEvent) -> None:
        self.context = context
        self.stamp_ns = self.placed_ns = first.stamp_ns
        self.hypotheses = _begin(context, first)
        self.imu = ImuSupervisor(context)
        self.sensors: dict[str, Sensor] = {}  # each from its first measurement on
        self.is_lost = self.absence_is_named = False
        self.imu_outcome = SET_ASIDE  # what becomes of a sound sample at present
        self.placed_by = "fix"
        self.status, self.view = "aligning", self.hypotheses.course.view(self.stamp_ns)

    def copy(self) -> Estimator:
        other = super().copy()
        other.hypotheses, other.imu = self.hypotheses.copy(), self.imu.copy()
        other.sensors = {name: sensor.copy() for name, sensor in self.sensors.items()}
        return other

    def apply(self, event: Event) -> str:
        """Returns the event's outcome."""
        hypotheses, stamp_ns, outcome = self.hypotheses, event.stamp_ns, ""
        if self.imu.adoptions != self.context.mountings.adoptions:
            self.imu = self.imu.remounted(hypotheses)
            for sensor in self.sensors.values():
                sensor.pardon()
        self.imu.follow(hypotheses, stamp_ns)
        if isinstance(event, Tick):
            self.imu.beat(hypotheses, event)
        elif isinstance(event, Takeover):
            self.imu = self.imu.taken_over(hypotheses, event)
            for sensor in self.sensors.values() if event.is_afresh else ():
                sensor.pardon()
        else:
            for bank in hypotheses.active:
                bank.predict(stamp_ns)
            if isinstance(event, PoseEvent):
                impose(hypotheses, event)
            else:
                outcome = self._measure(event)
        self.stamp_ns = stamp_ns
        self._update_status()
        return outcome

    def output(self) -> tuple[list[Filter], View, int]:
        """The filters that an estimate is mixed from, their view, and by how much they lag."""
        bank = self.hypotheses.active[0]
        if bank is self.hypotheses.kinematic:
            return bank.members, self.view, round(self.hypotheses.fix_delay_s * 1e9)
        return bank.members[:1] if bank.aligned else bank.members, self.view, 0

    def packed_estimate(self, stamp_ns: int) -> bytes | None:
        members, view, lead_ns = self.output()
        return mixed_estimate(members, stamp_ns + lead_ns, view)

    def predicted(self, stamp_ns: int) -> tuple[str, bytes] | None:
        """Status and packed estimate, from copies: looking ahead must leave no trace."""
        if stamp_ns < self.stamp_ns or self.is_lost:
            return None
        ahead = self.copy()
        notes, hypotheses = self.context.notes[:], ahead.hypotheses
        if self.context.imu.gap_at(stamp_ns) < -LONGEST_IMU_GAP_S:
            ahead.imu.follow(hypotheses, stamp_ns)
        ahead.stamp_ns = stamp_ns
        ahead._update_status()
        self.context.notes[:] = notes
        packed = ahead.packed_estimate(stamp_ns)
        return (ahead.status, packed) if packed else None

    def antenna_m(self, stamp_ns: int) -> Numbers:
        """Roughly where it is at a stamp near the present."""
        member = self.hypotheses.kinematic.members[0]
        ahead_s = (stamp_ns - member.stamp_ns) * 1e-9
        return tuple(
            member.mean(POSITION + k) + ahead_s * member.mean(VELOCITY + k) for k in range(3)
        )

    @property
    def rejects_imu(self) -> bool:
        return bool(
            self.imu.is_faulty or self.imu.gravity.code or not self.hypotheses.imu_is_trusted
        )

    @property
    def rests_on_fixes(self) -> bool:
        """Whether, without an IMU, nothing but a fix would add much to the estimate."""
        hypotheses, stamp_ns = self.hypotheses, self.stamp_ns
        return not (hypotheses.lacks_fixes(stamp_ns) or hypotheses.is_reckoning(stamp_ns))

    def _measure(self, event: Event) -> str:
        name, context = event.sensor, self.context
        if name not in self.sensors:
            self.sensors[name] = context.setups[name].kind(name, context)
        sensor = self.sensors[name]
        outcome = sensor.fuse(self.hypotheses, event)
        if isinstance(sensor, Receiver) and isinstance(event, FixEvent):
            self.imu.weigh(self.hypotheses, sensor, event, outcome)
        if outcome == FUSED and sensor.gives_position:
            if self.absence_is_named:
                self.absence_is_named = False
                context.clear("dead_reckoning", self.placed_by)
            self.placed_ns = event.stamp_ns
            self.placed_by = "fix" if self.hypotheses.has_had_fix else name
        return outcome

    def _update_status(self) -> None:
        """The status, and what the output needs beyond the leading bank's own states."""
        hypotheses, stamp_ns = self.hypotheses, self.stamp_ns
        bank, course = hypotheses.active[0], hypotheses.course
        leader = bank.members[0]
        if bank is hypotheses.kinematic:
            is_fresh = stamp_ns - hypotheses.forward_ns < 10**9
            course.follow(leader, hypotheses.forward_mps if is_fresh else None)
            rate_radps = hypotheses.reckoning.tell(bank, course, stamp_ns)
            self.view = course.view(stamp_ns, hypotheses.doubt_m, rate_radps)
            is_starting = self.imu.is_starting(hypotheses)
            self.status = "aligning" if is_starting else "fixes_only"
            self.imu_outcome = FUSED if is_starting else SET_ASIDE
        else:
            if bank.aligned or len(bank.members) == 1:
                course.remember(stamp_ns, leader)
            self.view = View(self.context.mountings.imu_to_base_m, doubt_m=hypotheses.doubt_m)
            knows_yaw = bank.aligned or (
                hypotheses.yaw_is_vouched and bank.yaw_sigma() < ALIGNED_SIGMA_RAD
            )
            self.status, self.imu_outcome = "ok" if knows_yaw else "aligning", FUSED
        if stamp_ns <= hypotheses.posed_until_ns and leader.speed[0] < STILL_MPS:
            hypotheses.note_pose(stamp_ns, 0.0)  # AMCL and its like say nothing at rest
            self.placed_ns = stamp_ns
        if hypotheses.lacks_position(stamp_ns):
            self.status = "dead_reckoning"
            self.is_lost = not leader.sigma(POSITION) < LOST_SIGMA_M
            absent_s = (stamp_ns - self.placed_ns) * 1e-9
            is_meant = self.context.starts_adrift and hypotheses.is_adrift
            if absent_s > NAMED_ABSENCE_S and not (self.absence_is_named or is_meant):
                self.absence_is_named = True
                code = "dead_reckoning" if self.placed_by == "fix" else "dead_reckoning/pose"
                self.context.report(code, self.placed_by, absent_s)


def _begin(context: Context, first: FixEvent | PoseEvent) -> Hypotheses:
    """Start wide around the first event, which is then applied like any other."""
    if isinstance(first, PoseEvent):
        models, (x_m, y_m, *height_m) = Models(context, context.site), first.position_m
        z_m = sum(height_m) - context.mountings.antenna_to_base_m[2]
        bank = models.kinematic(first.stamp_ns, (x_m, y_m, z_m), (1.0,) * 3, 1.0)
        return Hypotheses(models, bank)
    models, plane, height = Models(context, first.site), first.plane, first.height
    apart_m = math.hypot(*context.mountings.from_antenna_m(first.sensor))
    plane_m = 30 * plane.sigma_m + apart_m
    bank = models.kinematic(
        first.stamp_ns,
        plane.values_m + (height.values_m if height else (0.0,)),
        (plane_m, plane_m, 30 * height.sigma_m + apart_m if height else UNKNOWN_HEIGHT_SIGMA_M),
        FIRST_SPEED_SIGMA_MPS,
    )
    hypotheses = Hypotheses(models, bank)
    hypotheses.has_had_fix = True  # even for a beat at the first fix's own stamp
    return hypotheses
