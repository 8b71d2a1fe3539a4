"""The compass: yaw from the level part of the measured field, less its hard-iron offset.

Until motion has shown yaw, the compass's is one more hypothesis, and leads. Its changes, by
`yaw_link`, keep a gyro from drifting. While the motion knows yaw better, it is not used at all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ...filter.bank import Bank
from ...filter.context import NEVER_NS, Context
from ...filter.core import YAW
from ...filter.hypotheses import Hypotheses
from ...filter.layout import State
from ...frames import rotations
from ...frames.rotations import Quaternion, Triple, Vector, wrap
from ...health.findings import declare, finding
from ...health.ledger import FUSED
from ...settings.declaration import setting
from ...settings.general import Three
from .. import yaw_link
from ..events import Event
from ..gate import Verdict
from ..hold import Hold
from ..sensor import STANDBY, TEN_HZ_S, Sensor
from .bearing import LONGEST_STEP_S, MOST_SIGMA_RAD, Bearing, Trust
from .earth_field import EarthField, earth_field
from .hard_iron import HardIron

# Log odds on the compass's yaw against each other one, by what is known of its calibration.
UNCHECKED_ODDS, PLAUSIBLE_ODDS, PROVEN_ODDS = 3.0, 5.0, 7.5
LEAST_SIGMA_RAD, PROVEN_SIGMA_RAD, UNLEARNED_RAD = map(math.radians, (4.0, 7.0, 17.0))
UNKNOWN_DECLINATION_RAD, DECLINATION_GAIN = math.radians(12), 0.02
NEEDED_SIGMA_RAD, ENOUGH_SIGMA_RAD = math.radians(4), math.radians(2)
WHITE_RAD, TIME_WALK, STEEL_WALK = 0.02, 0.002, 0.03  # rad; per √s; per √m on the ground
LAG_S, SETTLING_S = 0.05, 0.5
TOLD_SHARE = 0.1  # of the field: a smaller offset is not worth pasting
PERIOD_NS, NAMED_AFTER_NS, CALM_NS = 450_000_000, 3 * 10**9, 10 * 10**9
FAR_RAD = math.radians(25)

# fmt: off
declare(
    "declination", "info", "The {sensor}'s declination is {0}.", "{1}")
declare(
    "learned_hard_iron", "info",
    "The turns show a hard-iron offset in the {sensor}, of {0:.0%} of the field. It is allowed for "
    "from here on.",
    "To have it from the start, set {1}: [{2:.3g}, {3:.3g}, {4:.3g}]")
declare(
    "compass_disturbed", "warning",
    "The {sensor} is set aside: {0}.",
    "If it was never calibrated, a few turns mend that. Else move it away from steel and motor "
    "currents, and check its frame in TF.")
# fmt: on


@dataclass(slots=True)
class MagneticField:
    """In the axes of `frame_id`. Any unit will do."""

    sensor: ClassVar[str] = "magnetometer"
    stamp_ns: int
    field_t: Vector
    frame_id: str = ""
    sensor_name: str = ""  # of a named sensor; empty for the usual one


@dataclass(frozen=True, kw_only=True)
class MagnetometerSettings:
    # fmt: off
    topics_magnetometer: str = setting(
        "topics.magnetometer", "imu/mag", "Topic of the magnetometer, or none.")
    magnetometer_rpy_deg: Three = setting(
        "magnetometer.rpy_deg", (), "Its roll, pitch and yaw in the base frame. Unset: from TF, or "
        "the IMU's if they share a frame.", unit="deg", limits=(-360.0, 360.0))
    magnetometer_hard_iron: Three = setting(
        "magnetometer.hard_iron", (), "Offset to take from each reading, in its own unit and axes.",
        limits=(-1e12, 1e12))
    magnetometer_calibrated: bool = setting(
        "magnetometer.calibrated", False, "Its driver has removed the offset, so the status may be "
        "ok on its yaw before the vehicle has moved.")
    # fmt: on


@dataclass(slots=True)
class FieldEvent(Event):
    field: Triple  # as it came, in the sensor's axes
    earth: EarthField | None


class Magnetometer(Sensor):
    measurement = MagneticField
    usual_parameters: ClassVar = {"topic": "topics.magnetometer"} | {
        key: f"magnetometer.{key}" for key in ("rpy_deg", "hard_iron", "calibrated")
    }
    states = (State("yaw_error", "rad", sigma=1.0),)
    is_directional, needs_mounting = True, False
    least_period_s = TEN_HZ_S

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.hold, self.bearing, self.iron = Hold(), Bearing(), HardIron(1.0)
        self.mount: Quaternion | None = None  # that the iron's axes rest on
        self.place: Triple | None = None  # where `earth` is the field
        self.earth: EarthField | None = None
        self.declination_rad = 0.0  # as learned, where nothing gives it
        self.has_told_declination = self.has_told_iron = self.is_named = False
        self.odds, self.was_learned = 0.0, False  # of the yaw that it has given
        self.linked_turns: int | None = None  # the iron's, when the yaws were linked
        self.last_ns = self.used_ns = NEVER_NS
        self.bad_since_ns = self.bad_ns = 0
        self.turned_rad = self.way_m = 0.0  # since it was last used
        self.used_field = (0.0, 0.0)

    def copy(self) -> Magnetometer:
        other = super().copy()
        other.bearing, other.iron = self.bearing.copy(), self.iron.copy()
        return other

    def screen(self, item: MagneticField, stamp_ns: int) -> FieldEvent | str:
        if not 1e-12 < math.hypot(*item.field_t) < 1e12:
            return "invalid"
        place = self.context.site.place
        if place is not self.place:
            self.place, self.earth = place, earth_field(place, stamp_ns) if place else None
        if place and not self.has_told_declination:
            self._tell_declination(self.earth, stamp_ns)
        field = rotations.minus(item.field_t, self.settings["hard_iron"] or rotations.ZERO)
        return FieldEvent(self.name, stamp_ns, field, self.earth)

    def fuse(self, hypotheses: Hypotheses, event: FieldEvent) -> str:
        bank, stamp_ns = hypotheses.active[0], event.stamp_ns
        if bank is hypotheses.kinematic:
            return "no_direction"
        leader, step_s = bank.members[0], (stamp_ns - self.last_ns) * 1e-9
        if not leader.has(self.state("yaw_error")):  # a new filter
            self.add_states(bank)
            self.linked_turns, self.odds, step_s = None, 0.0, math.inf
        self.hold, self.last_ns = self.hold.followed(stamp_ns, event.field, self.gate), stamp_ns
        mount = self._mount()
        field = rotations.rotate(mount, event.field)
        if mount != self.mount:
            self.iron, self.mount = HardIron(math.hypot(*field)), mount
        turn = leader.look_back(step_s)[1] if step_s < LONGEST_STEP_S else None
        self.turned_rad += 2 * math.hypot(*turn[:3]) if turn else 0.0
        self.way_m += leader.speed[0] * min(step_s, LONGEST_STEP_S)
        if self.hold.since_ns != stamp_ns:
            is_stuck = self.hold.is_stuck(stamp_ns)
            if is_stuck and self.turned_rad > FAR_RAD:
                self._judge("its reading stays the same in a turn", stamp_ns)
            self.iron.pass_over(None if is_stuck else turn)
            return "republished"
        turns = self.iron.turns
        self.iron.follow(stamp_ns, field, turn)
        if self.iron.turns > turns and self.iron.has_fitted:
            self.bearing.confirm()
        declination_rad = self._declination_rad(event)
        north_rad = math.pi / 2 + self.context.site.convergence_rad
        north_rad -= self.declination_rad if declination_rad is None else declination_rad
        field = rotations.minus(field, self.iron.offset)
        self.bearing.follow(leader.attitude_xyzw, field, north_rad, step_s)
        if stamp_ns - self.used_ns < PERIOD_NS or self.bearing.age_s < SETTLING_S:
            if self.bad_since_ns:
                return "set_aside"
            return STANDBY if self.linked_turns is None else FUSED
        outcome = self._use(hypotheses, bank, event, declination_rad is not None)
        self.used_ns, self.used_field = stamp_ns, (self.bearing.level, self.bearing.down)
        self.turned_rad = self.way_m = 0.0
        return outcome

    def _mount(self) -> Quaternion:
        mountings = self.context.mountings
        shares = mountings.frames.get(self.name) == mountings.frames.get("imu")
        is_guessed = self.name in mountings.guessed
        as_imu = (shares or is_guessed) and not self.settings["rpy_deg"]
        return mountings.mounts["imu" if as_imu else self.name].rotation

    def _declination_rad(self, event: FieldEvent) -> float | None:
        if given_deg := self.context.settings.imu_declination_deg:
            return math.radians(given_deg)
        return event.earth.declination_rad if event.earth else None

    def _use(self, hypotheses: Hypotheses, bank: Bank, event: FieldEvent, has_north: bool) -> str:
        trust, ahead_rad = self.bearing.trust(event.earth, self.iron), self.bearing.ahead_rad
        is_absolute, own_rad = self.context.site.place is not None, bank.members[0].sigma(YAW)
        north_rad = 0.0 if has_north else UNKNOWN_DECLINATION_RAD
        if trust.is_learned and trust.sigma_rad < PROVEN_SIGMA_RAD and not self.has_told_iron:
            self._tell_iron()
        fault = ""
        if trust.sigma_rad > MOST_SIGMA_RAD:
            fault = "the field that it reads is not the Earth's"
        elif bank.aligned and is_absolute and abs(ahead_rad) > FAR_RAD + 3 * own_rad + north_rad:
            fault = f"its yaw is {abs(math.degrees(ahead_rad)):.0f}° from what the motion shows"
        self._judge(fault, event.stamp_ns)
        if fault:
            return "set_aside"
        enough_rad = NEEDED_SIGMA_RAD if self.linked_turns is None else ENOUGH_SIGMA_RAD
        if bank.aligned and own_rad < enough_rad:
            if trust.is_learned and is_absolute and not has_north:
                self.declination_rad += DECLINATION_GAIN * ahead_rad
            self.linked_turns = None
            return STANDBY
        if not bank.aligned and is_absolute:
            self._propose(hypotheses, bank, trust, north_rad)
        return self._follow(bank, event, trust.sigma_rad if trust.is_learned else UNLEARNED_RAD)

    def _propose(self, hypotheses: Hypotheses, bank: Bank, trust: Trust, north_rad: float) -> None:
        """Its yaw as a hypothesis; again whenever more is known of it."""
        is_proven = self.settings["calibrated"] and trust.sigma_rad < PROVEN_SIGMA_RAD
        odds = (
            PROVEN_ODDS if is_proven else PLAUSIBLE_ODDS if trust.is_plausible else UNCHECKED_ODDS
        )
        if odds > self.odds or trust.is_learned > self.was_learned:
            yaw_rad = self.bearing.ahead_rad + bank.members[0].yaw
            bank.withdraw_favour(self.odds)
            sigma_rad = math.hypot(trust.sigma_rad, LEAST_SIGMA_RAD, north_rad)
            bank.favour_yaw(yaw_rad, sigma_rad, odds)
            hypotheses.yaw_is_vouched, self.odds, self.was_learned = (
                is_proven,
                odds,
                trust.is_learned,
            )
            self.bearing.ahead_rad = wrap(yaw_rad - bank.members[0].yaw)
            self.linked_turns = None

    def _follow(self, bank: Bank, event: FieldEvent, sigma_rad: float) -> str:
        """Its error changes with the heading, with the place, and as the field itself does."""
        error, leader, bearing = self.state("yaw_error"), bank.members[0], self.bearing
        attitude, turning_rad = bearing.attitude_xyzw, LAG_S * math.hypot(*leader.rate_base)
        white_rad = math.hypot(WHITE_RAD, math.sqrt(bearing.unrest2) / bearing.level, turning_rad)
        turns = self.iron.turns if any(self.iron.offset) else 0
        if turns != self.linked_turns:
            yaw_link.link(bank, error, attitude, white_rad)
            self.linked_turns = turns
            return FUSED
        change = math.dist((bearing.level, bearing.down), self.used_field) / bearing.level
        walk_rad2 = TIME_WALK**2 * (event.stamp_ns - self.used_ns) * 1e-9 + (2 * change) ** 2
        walk_rad2 += (sigma_rad * max(self.turned_rad - WHITE_RAD, 0.0)) ** 2
        if not self.context.vehicle.flies and leader.speed[0] > 2 * leader.speed[1]:
            walk_rad2 += STEEL_WALK**2 * self.way_m
        bank.change(noises=[{error: math.sqrt(walk_rad2)}])
        distances = [yaw_link.test(member, error, attitude, white_rad) for member in bank.members]
        if self.judge(event, bank, distances[0], (rotations.yaw_of(attitude),)) is not Verdict.PASS:
            self.linked_turns = None
            return "outlier"
        bank.fuse(weight=0.0)
        return FUSED

    def _judge(self, fault: str, stamp_ns: int) -> None:
        if fault:
            self.bad_since_ns, self.bad_ns = self.bad_since_ns or stamp_ns, stamp_ns
            self.linked_turns = None
            if not self.is_named and stamp_ns - self.bad_since_ns > NAMED_AFTER_NS:
                self.is_named = True
                self.context.report("compass_disturbed", self.name, fault)
            return
        self.bad_since_ns = 0
        if self.is_named and stamp_ns - self.bad_ns > CALM_NS:
            self.is_named = False
            self.context.clear("compass_disturbed", self.name)

    def _tell_declination(self, earth: EarthField | None, stamp_ns: int) -> None:
        self.has_told_declination, remedy = True, ""
        if given_deg := self.context.settings.imu_declination_deg:
            told = f"{given_deg:.1f}°, from imu.declination_deg"
        elif earth:
            told = f"{math.degrees(earth.declination_rad):.1f}°, from the World Magnetic Model"
        else:
            told = "not known: the variance of its yaw covers it, and it is learned in motion"
            remedy = "Set imu.declination_deg, or pip install pygeomag."
        self.context.ledger.announce(finding("declination", self.name, stamp_ns, told, remedy))

    def _tell_iron(self) -> None:
        share = math.hypot(*self.iron.offset) / math.hypot(self.bearing.level, self.bearing.down)
        if share > TOLD_SHARE:
            self.has_told_iron = True
            found = rotations.rotate_back(self._mount(), self.iron.offset)
            given = self.settings["hard_iron"] or rotations.ZERO
            total = (a + b for a, b in zip(found, given, strict=True))
            parameter = self.parameter("hard_iron")
            self.context.announce("learned_hard_iron", self.name, share, parameter, *total)
