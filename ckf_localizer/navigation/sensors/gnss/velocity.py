"""GNSS velocity, from Doppler: z = v + C·(ω × l) − δ·a + e, in m/s and map axes.

v is the IMU's velocity, C turns base axes into map axes, ω is the rate and l the lever arm from
the IMU to the antenna. δ is its untold delay (s), a the acceleration and e a slow error.
Where no lever arm is given, l is a state: a swaying antenna would otherwise drag the IMU along.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ...filter.bank import Bank
from ...filter.core import VELOCITY, YAW, Model, Quantity
from ...filter.hypotheses import Hypotheses
from ...filter.layout import State
from ...frames import rotations
from ...frames.rotations import Numbers, Vector
from ...health.ledger import FUSED
from ...settings.declaration import setting
from ..events import Event
from ..gate import Verdict
from ..speed import (
    DELAY,
    LAG_LEFT_S,
    LEAST_SIGMA_MPS,
    MOST_SPEED_MPS,
    USELESS_SIGMA_MPS,
    SpeedSensor,
)

# A receiver smooths its velocity, and its positions with it, so that error is not white.
ERROR_MPS, ERROR_TIME_S = 0.05, 5.0
TAIL = 2.0  # a squared distance beyond which it counts for less: multipath gives heavy tails
PROOFS, MISSES = 3, 2  # stretches that fit the fixes, or do not, before that counts
FAR_M, FAR_SIGMAS = 3.0, 4.0  # their length


@dataclass(slots=True)
class GnssVelocity:
    """The antenna's velocity. An axis that is not measured is NaN, or stays at exactly 0 for up."""

    sensor: ClassVar[str] = "velocity"
    stamp_ns: int
    velocity_enu_mps: Vector
    variance_enu: Vector | None = None  # (m/s)² for each axis; None if unknown
    sensor_name: str = ""  # of a named sensor; empty for the usual one


@dataclass(frozen=True, kw_only=True)
class VelocitySettings:
    # fmt: off
    topics_velocity: str = setting(
        "topics.velocity", "gps/velocity", "Topic of the GNSS velocity, or none.")
    gps_velocity_delay: float = setting(
        "gps.velocity_delay", 0.0, "How long before its stamp a GNSS velocity was true.",
        unit="s", limits=(-2.5, 2.5))
    gps_velocity_sigma: float = setting(
        "gps.velocity_sigma", 0.2, "Error of a GNSS velocity that states none.",
        unit="m/s", limits=(1e-3, 100.0), live=True)
    # fmt: on


@dataclass(slots=True)
class VelocityEvent(Event):
    plane_mps: Numbers
    plane_sigma_mps: float
    up_mps: float | None
    up_sigma_mps: float


@dataclass(slots=True)
class _Prediction:
    """A bank's, with the sigmas that an untold delay adds."""

    bank: Bank
    model: Model
    lag_mps: float
    climb_lag_mps: float

    def test(self, plane_mps: Numbers, sigma_mps: float) -> float:
        return self.bank.test(self.model, plane_mps, (math.hypot(sigma_mps, self.lag_mps),) * 2)

    def test_climb(self, up_mps: float, sigma_mps: float) -> float:
        noise = (math.hypot(sigma_mps, self.climb_lag_mps),)
        return self.bank.test(self.model.bare_axis(2), (up_mps,), noise)


class Velocity(SpeedSensor):
    """Its antenna is that of the sensor `fix`, unless it is given a lever arm."""

    measurement = GnssVelocity
    usual_parameters: ClassVar = {
        "topic": "topics.velocity",
        "delay": "gps.velocity_delay",
        "sigma": "gps.velocity_sigma",
    }
    remedy = "It must be east, north and up in m/s. Check that, and {delay}."
    states = (
        DELAY,
        State("lever_arm", "m", (0.5,) * 3, is_calibration=True),  # used where none is given
        State(
            "error", "m/s", (ERROR_MPS,) * 2, ERROR_MPS * math.sqrt(2 / ERROR_TIME_S), ERROR_TIME_S
        ),
    )
    measures_climb = False  # a driver without it sends zeros
    proofs = misses = 0
    start_m = way_m = 0j  # a fix, and the way since by this sensor

    def screen(self, item: GnssVelocity, stamp_ns: int) -> VelocityEvent | str:
        east, north, up = item.velocity_enu_mps
        if not math.hypot(east, north) < MOST_SPEED_MPS:
            return "invalid"
        stated = (0.0, 0.0, 0.0) if item.variance_enu is None else item.variance_enu
        if stated[0] > 0 and stated[1] > 0:
            sigma_mps = max(math.sqrt(max(stated[0], stated[1])), LEAST_SIGMA_MPS)
        else:  # TwistStamped has no place for one, so nothing is said
            sigma_mps = self.settings["sigma"]
        if sigma_mps >= USELESS_SIGMA_MPS:
            return "huge_covariance"
        up_sigma_mps = (
            max(math.sqrt(stated[2]), LEAST_SIGMA_MPS) if stated[2] > 0 else 2 * sigma_mps
        )
        usable = abs(up) < MOST_SPEED_MPS and up_sigma_mps < USELESS_SIGMA_MPS
        self.measures_climb |= usable and up != 0
        x, y, _ = rotations.rotate(
            rotations.from_yaw(self.context.site.convergence_rad), (east, north, 0)
        )
        climb_mps = up if usable and self.measures_climb else None
        return VelocityEvent(self.name, stamp_ns, (x, y), sigma_mps, climb_mps, up_sigma_mps)

    def fuse(self, hypotheses: Hypotheses, event: VelocityEvent) -> str:
        doubt, values = self.weigh_pullbacks(event, hypotheses.pullbacks), event.plane_mps
        if self.proofs < PROOFS:
            self._hold_against_fixes(hypotheses, event)
        lag_mps = 0.5 * doubt * self.lag_sigma_mps(event.stamp_ns, values)
        own_mps = max(event.plane_sigma_mps, math.sqrt(self.scatter_m2))
        is_stuck, banks = self.is_stuck(event.stamp_ns, values), hypotheses.active
        predictions, sigma_mps = [self._predicted(b, lag_mps) for b in banks], own_mps * doubt
        distances = [each.test(values, sigma_mps) for each in predictions]
        self.learn_scatter(banks[0].members[0].residual, own_mps)
        # Against an IMU that has not proved itself, the kinematic filter is a second opinion.
        distance = distances[0] if hypotheses.imu_is_proven else min(distances)
        verdict = self.judge(event, banks[0], distance, values)
        for prediction, each in zip(predictions, distances, strict=True):
            if verdict is Verdict.PASS and each > TAIL:
                prediction.test(values, sigma_mps * math.sqrt(each / TAIL))
        outcome = self.conclude(
            hypotheses, event, verdict, banks, is_telling=math.hypot(*values) > 3 * own_mps,
            is_stuck=is_stuck,
        )  # fmt: skip
        if outcome == FUSED and event.up_mps is not None:
            sigma_mps = event.up_sigma_mps * doubt
            distances = [each.test_climb(event.up_mps, sigma_mps) for each in predictions]
            if self.gate.passes(distances[0], 1):
                for bank in banks:
                    bank.fuse(weight=0.0)
        return outcome

    def _hold_against_fixes(self, hypotheses: Hypotheses, event: VelocityEvent) -> None:
        """A young filter would follow wrong axes, and then refuse the fixes: so ask them first."""
        fix_ns, fix_m, sigma_m = hypotheses.calm_fix
        step_s = (event.stamp_ns - self.gate.last_ns) * 1e-9
        self.way_m += complex(*event.plane_mps) * step_s
        moved_m, far_m = fix_m - self.start_m, FAR_M + FAR_SIGMAS * sigma_m
        if step_s < 2 and event.stamp_ns - fix_ns < 2 * 10**9:
            if min(abs(moved_m), abs(self.way_m)) < far_m:
                return
            ratio = self.way_m / moved_m
            if abs(ratio - 1) < 0.4:
                self.proofs, self.misses = self.proofs + 1, 0
            elif 0.8 < abs(ratio) < 1.25:  # multipath seldom keeps the length
                self.misses += 1
            if self.misses >= MISSES and not self.dropped_until_ns:
                self.drop(event, "going another way than the fixes")
                hypotheses.replace_driven(None)
                hypotheses.course.known = None
                hypotheses.kinematic.change(noises=[{VELOCITY + k: 10.0} for k in range(2)])
        self.start_m = fix_m + complex(*event.plane_mps) * min((event.stamp_ns - fix_ns) * 1e-9, 2)
        self.way_m = 0j

    def _predicted(self, bank: Bank, lag_mps: float) -> _Prediction:
        self.add_states(bank)
        antenna, first = self.name if self.settings["lever_arm"] else "fix", self.firsts
        lever_m, rate = self.context.mountings.from_imu_m(antenna), rotations.ZERO
        climb_lag_mps = 0.0
        if bank.members[0].has(YAW):
            rate = self.acceleration_base(bank.members[0], in_own_axes=False)
            lag_mps = climb_lag_mps = 0.5 * LAG_LEFT_S * math.hypot(*rate)
        model = Model(
            Quantity.VELOCITY_MAP, (0, 1), lever_m=lever_m, offsets=(first["error"],),
            pivot=-1 if any(lever_m) else first["lever_arm"], delay=first["delay"], rate=rate,
        )  # fmt: skip
        return _Prediction(bank, model, lag_mps, climb_lag_mps)
