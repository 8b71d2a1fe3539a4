"""Barometric height: z = (1 + s)·h − δ·ḣ + b + k·v²/2g + e, in metres.

z is the height of the standard atmosphere at the measured pressure, and h the sensor's in the map.
The air's temperature makes the scale error s, and the weather the offset b. δ is an untold delay
(s). The share k of the dynamic pressure at the speed v reaches the sensor. e is what gusts and the
rotors' wash add for a few seconds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ..filter.bank import Bank
from ..filter.core import POSITION, VELOCITY, YAW, Model, Move, Quantity
from ..filter.hypotheses import Hypotheses
from ..filter.layout import State
from ..frames import rotations
from ..health.ledger import FUSED
from ..settings.declaration import setting
from .events import Event
from .gate import Verdict
from .hold import Hold
from .sensor import STANDBY, TEN_HZ_S, Sensor

SEA_LEVEL_PA, SCALE_HEIGHT_M, EXPONENT = 101_325.0, 44_330.8, 0.190263
AIR_PA = (20_000.0, 120_000.0)  # from 12 km up to a deep mine
UNITS_PA = (1.0, 100.0, 1000.0, 0.01)  # Pa, hPa, kPa, and Pa that were taken for hPa
LEAST_SIGMA_M, MOST_SIGMA_M = 0.1, 4.0
GUST_M, GUST_TIME_S, LEARNING_S = 0.3, 2.0, 4.0
RISE = 3.0  # gusts are learned this much faster than they are forgotten
STEP_NS = 2 * 10**9  # refused for this long, the offset has stepped
FAR_M = 3.0  # a climb that a sound sensor cannot miss
FREE_SIGMA_M, SHARED = 1e3, 4.0


@dataclass(slots=True)
class Pressure:
    """Static air pressure. hPa and kPa are known by their size."""

    sensor: ClassVar[str] = "pressure"
    stamp_ns: int
    pressure_pa: float
    frame_id: str = ""
    sensor_name: str = ""  # of a named sensor; empty for the usual one


@dataclass(frozen=True, kw_only=True)
class PressureSettings:
    # fmt: off
    topics_pressure: str = setting(
        "topics.pressure", "baro/pressure", "Topic of the barometer, or none.")
    pressure_delay: float = setting(
        "pressure.delay", 0.0, "How long before its stamp a pressure was true.",
        unit="s", limits=(-2.5, 2.5))
    # fmt: on


@dataclass(slots=True)
class HeightEvent(Event):
    height_m: float


class Barometer(Sensor):
    measurement = Pressure
    usual_parameters: ClassVar = {"topic": "topics.pressure", "delay": "pressure.delay"}
    states = (
        State("offset", "m", sigma=1.0, walk=0.05, is_height_offset=True),
        State("scale", "1", sigma=0.04, walk=1e-4, is_calibration=True),
        State("delay", "s", sigma=0.1, walk=3e-4, is_calibration=True),
        State("suction", "1", sigma=0.2, walk=2e-3, is_calibration=True),
        State("gust", "m", GUST_M, GUST_M * math.sqrt(2 / GUST_TIME_S), GUST_TIME_S),
    )
    needs_mounting, is_relative = False, True
    least_period_s = TEN_HZ_S
    remedy = "Shield it from wind, light and the rotors' wash, and check its driver."
    unit_pa = 0.0
    hold, held_from_m = Hold(), 0.0
    white_m2, gust_m2, residual_m = 0.25, GUST_M**2, 0.0
    is_anchored = False

    def screen(self, item: Pressure, stamp_ns: int) -> HeightEvent | str:
        for unit_pa in (self.unit_pa, *UNITS_PA):
            if AIR_PA[0] < (pressure_pa := unit_pa * item.pressure_pa) < AIR_PA[1]:
                self.unit_pa = unit_pa
                height_m = SCALE_HEIGHT_M * (1 - (pressure_pa / SEA_LEVEL_PA) ** EXPONENT)
                return HeightEvent(self.name, stamp_ns, height_m)
        return "invalid"

    def fuse(self, hypotheses: Hypotheses, event: HeightEvent) -> str:
        banks, stamp_ns = hypotheses.active, event.stamp_ns
        if self._repeats(hypotheses, event):
            return "republished"
        if not self.is_anchored:
            for bank in hypotheses.banks:
                self._anchor(bank, event)
            self.is_anchored = True
            return STANDBY
        distances = [
            self.soften(bank, *self._model(bank, event), self._noise(bank)) for bank in banks
        ]
        verdict = self.judge(event, banks[0], distances[0], (event.height_m,))
        leader = banks[0].members[0]
        (residual_m,) = leader.residual
        if verdict is Verdict.PASS:
            for bank in banks:
                bank.fuse(weight=0.0)
        elif stamp_ns - (self.gate.refused_since_ns or stamp_ns) > STEP_NS:
            self.drop(event, f"{abs(residual_m):.0f} m")
            self.dropped_until_ns, self.is_anchored = stamp_ns + STEP_NS, False
            self.gate.start_afresh(stamp_ns)
        self._learn_noise(hypotheses, residual_m, leader.mean(self.state("gust")))
        return FUSED if verdict is Verdict.PASS else self.refusal(event)

    def _repeats(self, hypotheses: Hypotheses, event: HeightEvent) -> bool:
        """A repeat may be a sensor that has stuck. It is named once the height has moved on."""
        leader = hypotheses.active[0].members[0]
        height_m, stamp_ns = leader.mean(POSITION + 2), event.stamp_ns
        self.hold = self.hold.followed(stamp_ns, (event.height_m,), self.gate)
        if self.hold.since_ns == stamp_ns:
            self.held_from_m = height_m
        climb_m = abs(height_m - self.held_from_m)
        is_stuck = self.hold.is_stuck(stamp_ns)
        if is_stuck and climb_m > FAR_M + 2 * leader.sigma(POSITION + 2):
            self.drop(event, f"staying the same over {climb_m:.0f} m of height")
            self.dropped_until_ns = stamp_ns + STEP_NS
        return is_stuck

    def _anchor(self, bank: Bank, event: HeightEvent) -> None:
        """Forget the offset, and take it from this reading."""
        self.add_states(bank)
        offset = self.state("offset")
        bank.change(moves=[Move(offset, offset, -1.0)], noises=[{offset: FREE_SIGMA_M}])
        model, values = self._model(bank, event)
        bank.test(model, values, (1.0,))
        for member in bank.members:  # first to where it is near, so that the prior pulls nothing
            member.change(shifts={offset: member.residual[0]})
        bank.test(model, values, (math.sqrt(self.white_m2),))
        bank.fuse(weight=0.0)

    def _noise(self, bank: Bank) -> tuple[float]:
        """An error of our speed is one of the dynamic pressure, and lasts for many readings."""
        leader = bank.members[0]
        speed_mps, sigma_mps = leader.speed
        head_m = (speed_mps + sigma_mps / 2) * sigma_mps / 9.81
        suction_m = SHARED * leader.mean(self.state("suction")) * head_m
        return (max(math.hypot(math.sqrt(self.white_m2), suction_m), LEAST_SIGMA_M),)

    def _model(self, bank: Bank, event: HeightEvent) -> tuple[Model, tuple[float]]:
        leader, first = bank.members[0], self.firsts
        speed_mps, sigma_mps = leader.speed
        head_m = max(speed_mps**2 - sigma_mps**2, 0.0) / (2 * 9.81)
        terms = (
            (first["scale"], (leader.mean(POSITION + 2), 0.0, 0.0)),
            (first["delay"], (-leader.mean(VELOCITY + 2), 0.0, 0.0)),
            (first["suction"], (head_m, 0.0, 0.0)),
        )
        offsets = POSITION + 2, first["offset"], first["gust"]
        model = Model(Quantity.STATES, (0,), offsets=offsets, terms=terms)
        if leader.has(YAW):
            lever_m = self.context.mountings.from_imu_m(self.name)
            return model, (event.height_m - rotations.rotate(leader.attitude_xyzw, lever_m)[2],)
        return model, (event.height_m - self.context.mountings.from_antenna_m(self.name)[2],)

    def _learn_noise(self, hypotheses: Hypotheses, residual_m: float, gust_m: float) -> None:
        """The white part from differences, and the gusts from what they are found to be."""
        share, most_m2 = min(self.gate.period_s / LEARNING_S, 0.2), MOST_SIGMA_M**2
        step_m2, self.residual_m = (residual_m - self.residual_m) ** 2 / 2, residual_m
        self.white_m2 += share * (min(step_m2, 9 * self.white_m2 + 0.1, most_m2) - self.white_m2)
        shown_m2 = min(GUST_M**2 + (gust_m + residual_m / 2) ** 2, most_m2)
        self.gust_m2 += share * (RISE if shown_m2 > self.gust_m2 else 1) * (shown_m2 - self.gust_m2)
        gust, walk = self.state("gust"), math.sqrt(2 * self.gust_m2 / GUST_TIME_S)
        for bank in hypotheses.active:
            bank.set_walk(gust, (0,), walk, 1 / GUST_TIME_S)
