"""GNSS velocity, from Doppler: z = v + C·(ω × l) − δ·a + e, in m/s and map axes.

v is the IMU's velocity, C turns base axes into map axes, ω is the rate and l the lever arm from
the IMU to the antenna. δ is its untold delay (s), a the acceleration and e a slow error.
Where no lever arm is given, l is a state: a swaying antenna would otherwise drag the IMU along.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ...filter.core import Model, Quantity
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
        State("lever_arm", "m", (0.5,) * 3),  # used where none is given
        State(
            "error", "m/s", (ERROR_MPS,) * 2, ERROR_MPS * math.sqrt(2 / ERROR_TIME_S), ERROR_TIME_S
        ),
    )
    measures_climb = False  # a driver without it sends zeros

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
        doubt = self.weigh_pullbacks(event, hypotheses.pullbacks)
        lag_mps = 0.5 * self.lag_sigma_mps(event.stamp_ns, event.plane_mps)
        own_mps = max(event.plane_sigma_mps, math.sqrt(self.scatter_m2))
        distances = self._test(
            hypotheses, range(2), event.plane_mps, own_mps * doubt, lag_mps * doubt
        )
        self.learn_scatter(hypotheses.active[0].members[0].residual, own_mps)
        # Against an IMU that has not proved itself, the kinematic filter is a second opinion.
        distance = distances[0] if hypotheses.imu_is_proven else min(distances)
        verdict = self.judge(event, hypotheses.active[0], distance, event.plane_mps)
        if verdict is Verdict.PASS and distance > TAIL:
            self._test(
                hypotheses,
                range(2),
                event.plane_mps,
                own_mps * doubt * math.sqrt(distance / TAIL),
                lag_mps * doubt,
            )
        outcome = self.conclude(
            event,
            verdict,
            hypotheses.active,
            is_telling=math.hypot(*event.plane_mps) > 3 * own_mps,
            weighs_levels=True,
        )
        if outcome == FUSED and event.up_mps is not None:
            sigma_mps = event.up_sigma_mps * doubt
            distances = self._test(hypotheses, range(2, 3), (event.up_mps,), sigma_mps, 0.0)
            if self.gate.passes(distances[0], 1):
                for bank in hypotheses.active:
                    bank.fuse(weight=0.0)
        return outcome

    def _test(
        self, hypotheses: Hypotheses, axes: range, values: Numbers, sigma_mps: float, lag_mps: float
    ) -> list[float]:
        lever_m = self.context.mountings.from_imu_m(
            self.name if self.settings["lever_arm"] else "fix"
        )
        offsets, distances = (self.state("error"),) if len(axes) == 2 else (), []
        for bank in hypotheses.active:
            self.add_states(bank)
            rate, late_mps = rotations.ZERO, lag_mps
            if bank is not hypotheses.kinematic:
                rate = self.acceleration_base(bank.members[0], in_own_axes=False)
                late_mps = 0.5 * LAG_LEFT_S * math.hypot(*rate)
            model = Model(
                Quantity.VELOCITY_MAP,
                axes,
                lever_m=lever_m,
                offsets=offsets,
                pivot=-1 if any(lever_m) else self.state("lever_arm"),
                delay=self.state("delay"),
                rate=rate,
            )
            distances.append(
                bank.test(model, values, (math.hypot(sigma_mps, late_mps),) * len(values))
            )
        return distances
