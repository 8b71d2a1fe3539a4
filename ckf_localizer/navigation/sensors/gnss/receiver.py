"""The fixes as a whole: both channels, frozen repeats, and what there is to say about them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar

from ...filter.bank import states_model
from ...filter.context import Context
from ...filter.core import VELOCITY
from ...filter.hypotheses import Hypotheses
from ...filter.layout import State
from ...frames.rotations import Numbers
from ...health.findings import declare
from ...health.ledger import FUSED, Innovation
from ..sensor import Sensor
from .fix import Fix, FixEvent
from .fix_channel import HARDEST_ACCEL_MPS2, OUTLIER, FixChannel

MOVING_MPS = 0.5
UNDERSTATED = 4.0  # white variance over the stated one

# fmt: off
declare(
    "understated_error", "warning",
    "Fixes state a sigma of {0:.2f} m but err by at least {1:.2f} m; they are weighted by "
    "that.",
    "Correct the driver's covariance, or set {3}: {2:.1f}.",
    sensor="fix")
declare(
    "fix_jump", "warning",
    "The fixes jumped {0:.1f} m away from the track (outliers, or multipath); the jump is not "
    "followed unless it lasts.", "",
    sensor="fix")
declare(
    "two_sources", "warning",
    "Fixes keep switching between two tracks {0:.1f} m apart; one of them is refused.",
    "Look for two publishers on the fix topic.",
    sensor="fix")
declare(
    "frozen_fix", "warning",
    "The same position keeps coming with fresh stamps while the vehicle moves: the fix is "
    "frozen, and the repeats are refused.",
    "Check the receiver's link, and that the driver publishes each fix once.",
    sensor="fix")
# fmt: on


class Receiver(Sensor):
    """Its fixes are screened by the Origin, since they may first have to make the map."""

    measurement = Fix
    usual_parameters: ClassVar = {"topic": "topics.fix"} | {
        key: f"gps.{key}"
        for key in (
            "delay",
            "lever_arm",
            "min_status",
            "default_sigma",
            "sigma_scale",
            "drift_time",
        )
    }
    # The channels size both as they go.
    states = (State("drift", "m", (1e-3,) * 3), State("jump", "m", (1e-3,) * 3))

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.plane, self.height = FixChannel(self, range(2)), FixChannel(self, range(2, 3))
        self.last_m: Numbers = ()
        self.step_m = 0.0  # between the last two fixes that differed
        self.frozen_since_ns = self.frozen_ns = 0
        self.named: frozenset[str] = frozenset()

    def copy(self) -> Receiver:
        other = super().copy()
        other.plane, other.height = self.plane.copy(), self.height.copy()
        return other

    def fuse(self, hypotheses: Hypotheses, fix: FixEvent) -> str:
        if fix.site is not hypotheses.models.site:
            hypotheses.retune(replace(hypotheses.models, site=fix.site))
        for bank in hypotheses.banks:
            self.add_states(bank)
        plane = self.plane
        if self._is_frozen(hypotheses, fix):
            plane.log_likelihoods = []
            return "frozen"
        outcome = plane.fuse(hypotheses, fix.stamp_ns, fix.plane)
        if self.context.keep_innovations:
            likelihood = (
                plane.log_likelihoods[0]
                if outcome == FUSED and plane.log_likelihoods
                else (
                    -plane.distance / 2
                    - math.log(math.tau * math.sqrt(math.prod(plane.variance_m2)))
                )
            )
            fix.innovation = Innovation(
                self.name, fix.stamp_ns, "", fix.plane.values_m, plane.residual_m,
                plane.variance_m2,
                plane.distance / self.context.gates[2], likelihood,
            )  # fmt: skip
        if fix.height:
            self.height.fuse(hypotheses, fix.stamp_ns, fix.height)
        else:  # nothing else keeps the vertical from running away
            for bank in hypotheses.active:
                bank.test(states_model(VELOCITY + 2), (0.0,), (3.0,))
                bank.fuse(weight=0.0)
        if outcome == FUSED:
            # This allows for the latency of the fixes, which is not known here.
            until_ns = fix.stamp_ns + round(max(3.0, 3 * plane.gate.period_s) * 1e9)
            hypotheses.fixed_until_ns = max(hypotheses.fixed_until_ns, until_ns)
        hypotheses.fix_period_s = plane.gate.period_s
        for bank in hypotheses.active:
            hypotheses.models.tend(bank)
        if self.named or outcome == OUTLIER or plane.noise.white_share > UNDERSTATED:
            self._tell(fix, outcome)
        return outcome

    def _tell(self, fix: FixEvent, outcome: str) -> None:
        plane, stated_m = self.plane, fix.plane.sigma_m
        if outcome != FUSED:
            code = "two_sources" if plane.switches > 0.08 else "fix_jump"
            self._name(code, math.hypot(*plane.residual_m))
        if plane.gate.has_calmed():
            self._unname("fix_jump")
            self._unname("two_sources")
        if fix.stamp_ns - self.frozen_ns > 10 * 10**9:
            self._unname("frozen_fix")
        if plane.noise.white_share > UNDERSTATED and plane.noise.count > 20:
            real_m = plane.white_sigma_m(fix.plane)
            scale = self.settings["sigma_scale"]
            self._name(
                "understated_error",
                stated_m / scale,
                real_m,
                scale * real_m / stated_m,
                self.parameter("sigma_scale"),
            )
        elif plane.noise.white_share < UNDERSTATED / 3:
            self._unname("understated_error")

    def _is_frozen(self, hypotheses: Hypotheses, fix: FixEvent) -> bool:
        """A parked receiver may repeat itself; a moving one cannot."""
        last_m, self.last_m = self.last_m, fix.plane.values_m
        if fix.plane.values_m != last_m:
            if self.frozen_since_ns:  # the track has run blind, as in an outage
                self.plane.gate.start_afresh(fix.stamp_ns)
            self.frozen_since_ns, self.step_m = 0, math.dist(last_m or self.last_m, self.last_m)
            return False
        speed_mps, sigma_mps = hypotheses.active[0].members[0].speed
        driven = hypotheses.active[0] is not hypotheses.kinematic
        stoppable_mps = 0.0 if driven else HARDEST_ACCEL_MPS2 * self.plane.gate.period_s / 2
        braked = not driven and self.step_m < 0.5 * speed_mps * self.plane.gate.period_s
        if (
            not braked
            and speed_mps > max(MOVING_MPS, stoppable_mps) + (2 if driven else 1) * sigma_mps
        ):
            self.frozen_since_ns = self.frozen_since_ns or fix.stamp_ns
        if not self.frozen_since_ns:
            return False
        frozen_s = (fix.stamp_ns - self.frozen_since_ns) * 1e-9
        patient = frozen_s < self.context.settings.gate_patience
        if not (speed_mps > MOVING_MPS and (patient or (driven and speed_mps > sigma_mps))):
            return False
        self.frozen_ns = fix.stamp_ns
        if frozen_s > 0.5:
            self._name("frozen_fix")
        return True

    def _name(self, code: str, *values: object) -> None:
        if code not in self.named:
            self.named |= {code}
            self.context.report(code, self.name, *values)

    def _unname(self, code: str) -> None:
        if code in self.named:
            self.named -= {code}
            self.context.clear(code, self.name)
