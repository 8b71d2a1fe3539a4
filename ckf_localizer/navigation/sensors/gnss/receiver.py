"""The fixes as a whole: repeats, both channels, and what there is to say about them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import ClassVar

from ...filter.bank import states_model
from ...filter.context import Context
from ...filter.core import SKEW, VELOCITY
from ...filter.hypotheses import Hypotheses
from ...filter.layout import State
from ...health.findings import declare
from ...health.ledger import FUSED, Innovation
from ..delays import LearnedDelay
from ..sensor import Sensor
from .fix import Fix, FixEvent
from .fix_channel import FixChannel
from .repeats import NAMED_AFTER, Repeats

UNDERSTATED = 4.0  # white variance over the stated one
TWO_SOURCES = 0.15  # share of fixes that go back to one offset
HARMLESS_M = 0.1  # a smaller white error is not worth a finding
HEIGHT_PERIOD_NS = 280_000_000
CALM, CALM_NS = 0.2, 10 * 10**9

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
# fmt: on


class Receiver(Sensor):
    """Its fixes are screened by the Origin, since they may first have to make the map."""

    measurement = Fix
    gives_position = True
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
    # FixErrors sizes both as it goes.
    states = (State("drift", "m", (1e-3,) * 3), State("multipath", "m", (1e-3,) * 3))

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.plane, self.height = FixChannel(self, range(2)), FixChannel(self, range(2, 3))
        self.repeats = Repeats(context)
        self.jumped_ns = self.frozen_ns = 0
        self.delay = LearnedDelay()
        self.named: frozenset[str] = frozenset()

    def copy(self) -> Receiver:
        other = super().copy()
        other.plane, other.height = self.plane.copy(), self.height.copy()
        other.repeats = self.repeats.copy()
        return other

    def fuse(self, hypotheses: Hypotheses, event: FixEvent) -> str:
        if event.site is not hypotheses.models.site:
            hypotheses.retune(replace(hypotheses.models, site=event.site))
        if not self.plane.stamp_ns:  # a later filter inherits them from the kinematic one
            for bank in hypotheses.banks:
                self.add_states(bank)
        plane = self.plane
        if refusal := self.repeats.refusal(hypotheses, event):
            plane.log_likelihoods = []
            self._tell_repeat(event, hypotheses.active[0].members[0].speed[0])
            return refusal
        outcome = plane.fuse(hypotheses, event, event.plane)
        if self.context.keep_innovations:
            event.innovation = self._innovation(event, outcome)
        if event.height:
            if not self._may_skip_height(hypotheses, event):
                self.height.fuse(hypotheses, event, event.height)
        else:  # nothing else keeps the vertical from running away
            for bank in hypotheses.active:
                bank.test(states_model(VELOCITY + 2), (0.0,), (3.0,))
                bank.fuse(weight=0.0)
        hypotheses.fix_period_s = plane.period_s
        sizes = plane.errors.sizes
        error_m = math.hypot(event.plane.sigma_m, sizes.white_m, sizes.multipath_m)
        is_calm = sizes.in_town < CALM and sizes.solutions[0].is_settled and not sizes.is_lesser
        hypotheses.calm_fix = event.stamp_ns * is_calm, complex(*event.plane.values_m), error_m
        if outcome == FUSED or not hypotheses.is_borne_out(self.name, event.stamp_ns):
            hypotheses.doubt_m = plane.doubt_m + (self.height.doubt_m if event.height else (0.0,))
        if outcome == FUSED:
            hypotheses.note_fix(self.name, event.stamp_ns, plane.period_s)
        for bank in hypotheses.active:
            hypotheses.models.tend(bank)
        self._tell(event)
        if self.name == "fix" and hypotheses.active[0] is hypotheses.driven:
            leader = hypotheses.active[0].members[0]
            self.delay = self.delay.followed(
                self, event.stamp_ns, -leader.mean(SKEW), leader.sigma(SKEW)
            )
            hypotheses.fix_delay_s = max(self.delay.told_s, 0.0)
        return outcome

    def _may_skip_height(self, hypotheses: Hypotheses, fix: FixEvent) -> bool:
        """Plain heights a moment apart share their error, and the IMU bridges the time between."""
        sizes = self.plane.errors.sizes
        return (
            fix.stamp_ns - self.height.stamp_ns < HEIGHT_PERIOD_NS
            and hypotheses.active[0] is hypotheses.driven
            and hypotheses.active[0].aligned
            and len(sizes.solutions) == 1
            and not sizes.is_precise
        )

    def _innovation(self, fix: FixEvent, outcome: str) -> Innovation:
        plane = self.plane
        if outcome == FUSED and plane.log_likelihoods:
            likelihood = plane.log_likelihoods[0]
        else:
            volume = math.tau * math.sqrt(math.prod(plane.miss.variance_m2))
            likelihood = -plane.miss.distance / 2 - math.log(volume)
        return Innovation(
            self.name, fix.stamp_ns, "", fix.plane.values_m, plane.miss.residual_m,
            plane.miss.variance_m2,
            plane.miss.distance / self.context.gates[2], likelihood,
        )  # fmt: skip

    def _tell_repeat(self, fix: FixEvent, speed_mps: float) -> None:
        repeats, rounding_m = self.repeats, fix.plane.rounding_m
        held_s = (fix.stamp_ns - repeats.since_ns) * 1e-9
        if repeats.is_frozen and held_s > 0.5 and held_s * speed_mps > 10 * rounding_m:
            self.frozen_ns = fix.stamp_ns
            self._name("frozen_fix")
        elif repeats.regular >= NAMED_AFTER and not rounding_m and repeats.step_mps > 0.2:
            self.frozen_ns = fix.stamp_ns
            self._name("republished_fix", repeats.update_s)

    def _tell(self, fix: FixEvent) -> None:
        plane, stated_m = self.plane, fix.plane.sigma_m
        if plane.offset and plane.offset.log_odds < 0:
            self.jumped_ns = fix.stamp_ns
            code = "two_sources" if plane.switches > TWO_SOURCES else "fix_jump"
            self._name(code, math.hypot(*plane.offset.vector_m))
        solution = plane.errors.sizes.solutions[0]
        if (
            solution.white_share > UNDERSTATED
            and solution.count > 20
            and not plane.errors.sizes.is_lesser
        ):
            real_m, scale = stated_m * math.sqrt(solution.white_share), self.settings["sigma_scale"]
            if solution.usual_sigma_m * real_m / stated_m > HARMLESS_M:
                self._name(
                    "understated_error",
                    stated_m / scale,
                    real_m,
                    scale * real_m / stated_m,
                    self.parameter("sigma_scale"),
                )
        if not self.named:
            return
        if solution.white_share < UNDERSTATED / 3:
            self._unname("understated_error")
        if fix.stamp_ns - self.jumped_ns > CALM_NS:
            self._unname("fix_jump")
            self._unname("two_sources")
        if fix.stamp_ns - self.frozen_ns > CALM_NS:
            self._unname("frozen_fix")
            self._unname("republished_fix")

    def _name(self, code: str, *values: object) -> None:
        if code not in self.named:
            self.named |= {code}
            self.context.report(code, self.name, *values)

    def _unname(self, code: str) -> None:
        if code in self.named:
            self.named -= {code}
            self.context.clear(code, self.name)
