"""The fixes as a whole: both channels, frozen repeats, and what there is to say about them."""

from __future__ import annotations

import math
from dataclasses import replace

from ...filter.context import Context, Rewindable
from ...filter.core import VELOCITY, Reading
from ...filter.hypotheses import Hypotheses
from ...filter.models import UNKNOWN_HEIGHT_SIGMA_M, Models
from ...health.ledger import FUSED, Innovation
from ..events import FixEvent, Numbers, PoseEvent
from .fix_channel import HARDEST_ACCEL_MPS2, OUTLIER, FixChannel
from .fix_noise import FIRST_WHITE_SHARE

FIRST_SPEED_SIGMA_MPS = 40.0
MOVING_MPS = 0.5
NAMED_ABSENCE_S = 5.0
UNDERSTATED = 4.0  # white variance over the stated one


class FixAid(Rewindable):
    def __init__(self, context: Context) -> None:
        self.context = context
        self.plane, self.height = FixChannel(context, range(2)), FixChannel(context, range(2, 3))
        self.first_ns = self.fused_ns = 0
        self.last_m: Numbers = ()
        self.step_m = 0.0  # between the last two fixes that differed
        self.frozen_since_ns = self.frozen_ns = 0
        self.named: frozenset[str] = frozenset()

    def copy(self) -> FixAid:
        other = super().copy()
        other.plane, other.height = self.plane.copy(), self.height.copy()
        return other

    def begin(self, first: FixEvent | PoseEvent) -> Hypotheses:
        """Start wide around the first event, which is then applied like any other."""
        self.first_ns = first.stamp_ns
        if isinstance(first, PoseEvent):
            models = Models(self.context, drift_sigma_m=(1e-3,) * 3)
            bank = models.kinematic(first.stamp_ns, (*first.position_m, 0.0), (1.0,) * 3, 1.0)
            return Hypotheses(models, bank)
        self.plane.stated_sigma_m = plane_m = first.plane.sigma_m
        self.height.stated_sigma_m = height_m = first.height.sigma_m if first.height else 1.0
        drift = math.sqrt(1 - FIRST_WHITE_SHARE)
        models = Models(
            self.context, first.site, (drift * plane_m, drift * plane_m, drift * height_m)
        )
        bank = models.kinematic(
            first.stamp_ns,
            first.plane.values_m + (first.height.values_m if first.height else (0.0,)),
            (30 * plane_m, 30 * plane_m, 30 * height_m if first.height else UNKNOWN_HEIGHT_SIGMA_M),
            FIRST_SPEED_SIGMA_MPS,
        )
        return Hypotheses(models, bank)

    def is_absent(self, stamp_ns: int) -> bool:
        """Allows for the latency of the fixes, which is not known here."""
        return (stamp_ns - self.fused_ns) * 1e-9 > max(3.0, 3 * self.plane.gate.period_s)

    def name_absence(self, stamp_ns: int) -> None:
        absent_s = (stamp_ns - max(self.fused_ns, self.first_ns)) * 1e-9
        if absent_s > NAMED_ABSENCE_S:
            self._name("dead_reckoning", absent_s)

    def fuse(self, hypotheses: Hypotheses, fix: FixEvent) -> str:
        if fix.site is not hypotheses.models.site:
            hypotheses.retune(replace(hypotheses.models, site=fix.site))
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
                "fix", fix.stamp_ns, "", fix.plane.values_m, plane.residual_m, plane.variance_m2,
                plane.distance / self.context.gates[2], likelihood,
            )  # fmt: skip
        if fix.height:
            self.height.fuse(hypotheses, fix.stamp_ns, fix.height)
        else:  # nothing else keeps the vertical from running away
            for bank in hypotheses.active:
                bank.test(Reading.STATES, (0.0,), (3.0,), (VELOCITY + 2,))
                bank.fuse(weight=0.0)
        if outcome == FUSED:
            self.fused_ns = fix.stamp_ns
        if self.named or outcome == OUTLIER or plane.noise.white_share > UNDERSTATED:
            self._tell(fix, outcome)
        return outcome

    def _tell(self, fix: FixEvent, outcome: str) -> None:
        plane, stated_m = self.plane, fix.plane.sigma_m
        if outcome == FUSED:
            self._unname("dead_reckoning")
        else:
            code = "two_sources" if plane.switches > 0.08 else "fix_jump"
            self._name(code, math.hypot(*plane.residual_m))
        if plane.gate.has_calmed():
            self._unname("fix_jump")
            self._unname("two_sources")
        if fix.stamp_ns - self.frozen_ns > 10 * 10**9:
            self._unname("frozen_fix")
        if plane.noise.white_share > UNDERSTATED and plane.noise.count > 20:
            real_m = plane.white_sigma_m(fix.plane)
            scale = self.context.settings.gps_sigma_scale
            self._name("understated_error", stated_m / scale, real_m, scale * real_m / stated_m)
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
            self.context.report(code, "fix", *values)

    def _unname(self, code: str) -> None:
        if code in self.named:
            self.named -= {code}
            self.context.clear(code, "fix")
