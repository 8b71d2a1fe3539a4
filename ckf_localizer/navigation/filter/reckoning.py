"""Dead reckoning without an IMU: 0 = v − (1 + c)·e^(jψ)·u, as complex numbers in m/s.

v is the kinematic filter's level velocity in the map, and u a sensor's in base axes. ψ is the sum
of the measured turns. The state c turns and scales that into the map. The model is linear in c, so
an unknown yaw needs no hypotheses.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from ..frames.rotations import Numbers, wrap
from .bank import Bank
from .context import NEVER_NS, Context, Rewindable
from .core import VELOCITY, Model, Move, Quantity
from .course import UNKNOWN_YAW_VARIANCE, Course
from .layout import State

RECKONING = "reckoning"  # in the layout, the owner of its states
FRESH_NS = 2 * 10**9
SCALE_SIGMA, SCALE_WALK = 0.02, 1e-3
STEP_RAD = 0.003  # less noise than this waits to be added


class TurnError(NamedTuple):
    walk: float  # rad/√s
    share: float  # rad for each √rad that is turned


class Reckoning(Rewindable):
    states = (State("turn", "1", sigma=(1e-3, 1e-3), walk=SCALE_WALK),)

    def __init__(self, context: Context) -> None:
        self.context, self.first = context, context.layout.first(RECKONING, "turn")
        self.source, self.error = "", TurnError(math.inf, math.inf)
        self.turned_ns = self.used_ns = NEVER_NS
        self.yaw_rad = self.rate_radps = 0.0
        self.owed_rad2 = 0.0  # variance that the state has not been given yet

    def is_turning(self, stamp_ns: int) -> bool:
        return stamp_ns - self.turned_ns < FRESH_NS

    def turn(
        self, sensor: str, stamp_ns: int, rate_radps: float, error: TurnError, is_mean: bool = False
    ) -> None:
        """Of the sensors that measure it, the best is followed. `is_mean`: since its last one."""
        if self.is_turning(stamp_ns):
            if sensor != self.source and error >= self.error:
                return
            step_s = (stamp_ns - self.turned_ns) * 1e-9
            turn_rad = step_s * (rate_radps if is_mean else (rate_radps + self.rate_radps) / 2)
            self.yaw_rad = wrap(self.yaw_rad + turn_rad)
            self.owed_rad2 += error.walk**2 * step_s + error.share**2 * abs(turn_rad)
        self.source, self.error = sensor, error
        self.turned_ns, self.rate_radps = stamp_ns, rate_radps

    def undo_turn(self, before: Reckoning) -> None:
        """Take the last step at the rate before it."""
        yaw_rad = wrap(
            before.yaw_rad + before.rate_radps * (self.turned_ns - before.turned_ns) * 1e-9
        )
        self.owed_rad2 = before.owed_rad2 + min(wrap(self.yaw_rad - yaw_rad) ** 2, STEP_RAD)
        self.yaw_rad, self.rate_radps = yaw_rad, before.rate_radps

    def keep_up(self, bank: Bank, course: Course, is_adrift: bool) -> None:
        """Before a test: start from the yaw that is known, if any, and let it wander."""
        stamp_ns = bank.members[0].stamp_ns
        self.context.layout.add_states(RECKONING, bank.members)
        if stamp_ns - self.used_ns > FRESH_NS:
            self.set_yaw(
                bank, course.told(stamp_ns) or ((course.yaw_rad, 0.01) if is_adrift else None)
            )
        elif self.owed_rad2 > STEP_RAD**2:
            sigma, (real, imaginary) = math.sqrt(self.owed_rad2), (self.first, self.first + 1)
            across = 1j * self._factor(bank) * sigma
            bank.change(noises=[{real: across.real, imaginary: across.imag}])
            self.owed_rad2 = 0.0
        self.used_ns = stamp_ns

    def set_yaw(self, bank: Bank, known: tuple[float, float] | None) -> None:
        """`known` is a yaw and its sigma."""
        real, imaginary = self.first, self.first + 1
        self.yaw_rad, self.owed_rad2 = known[0] if known else self.yaw_rad, 0.0
        sigmas = (SCALE_SIGMA, known[1]) if known else (1.0, 1.0)
        for member in bank.members:
            member.change(
                moves=[Move(real, real, -1.0), Move(imaginary, imaginary, -1.0)],
                shifts={real: 0.0 if known else -1.0},
                noises=[{real: sigmas[0]}, {imaginary: sigmas[1]}],
            )

    def test(self, bank: Bank, sensor: str, velocity_base_mps: Numbers, sigma_mps: float) -> float:
        x_m, y_m, _ = self.context.mountings.from_antenna_m(sensor)
        at_antenna = complex(*velocity_base_mps) - 1j * self.rate_radps * complex(x_m, y_m)
        u = cmath.rect(1.0, self.yaw_rad) * at_antenna
        terms = ((self.first, (-u.real, -u.imag, 0.0)), (self.first + 1, (u.imag, -u.real, 0.0)))
        model = Model(Quantity.STATES, range(2), offsets=(VELOCITY,), terms=terms)
        return bank.test(model, (u.real, u.imag), (sigma_mps, sigma_mps))

    def tell(self, bank: Bank, course: Course, stamp_ns: int) -> float | None:
        """Give the course our yaw, if it is in use. Returns the rate."""
        if stamp_ns - self.used_ns > FRESH_NS or not self.is_turning(stamp_ns):
            return None
        factor, leader = self._factor(bank), bank.members[0]
        size = abs(factor) or 1e-9
        across = math.hypot(
            factor.imag * leader.sigma(self.first), factor.real * leader.sigma(self.first + 1)
        )
        sigma_rad = across / size**2 if factor else math.inf
        if sigma_rad > 0.5:  # the linear sigma no longer covers the far side
            sigma_rad = math.sqrt(UNKNOWN_YAW_VARIANCE)
        course.tell(self.turned_ns, wrap(self.yaw_rad + cmath.phase(factor)), sigma_rad)
        return self.rate_radps

    def _factor(self, bank: Bank) -> complex:
        leader = bank.members[0]
        return complex(1 + leader.mean(self.first), leader.mean(self.first + 1))
