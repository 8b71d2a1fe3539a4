"""Judging and fusing the horizontal, or the vertical, part of one receiver's fixes.

A fix either continues the error that the last one had, or that error has stepped. After a step it
is of an ordinary size for its kind of solution, or else the fixes are at an Offset.
"""

from __future__ import annotations

import math

from ...filter.context import Rewindable
from ...filter.core import POSITION, VELOCITY, at_least, at_most
from ...filter.hypotheses import Hypotheses
from ...frames.rotations import Numbers
from ...health.ledger import FUSED
from ..gate import is_gap
from ..sensor import Sensor
from .fix import FixEvent, Part
from .fix_errors import FixErrors
from .offset import Offset
from .solutions import BETTER

OUTLIER = "outlier"
ORDINARY = 3.5  # squared sigmas for each axis: up to here, sound is likelier than wild
STEP_SHARE = 0.25  # of the stated variance: what a change of satellites may do at any time
# Beside precise fixes, a miss this small is the stamps' jitter or our own error.
SLACK_M, STANDING_SLACK_M = 0.15, 0.03
HARDEST_ACCEL_MPS2 = 6.0
EARLY_MISS_M = 30.0  # a velocity taken from a few understated fixes can miss by this much
SCATTER_NS = 3 * 10**9  # steps closer together than this are scatter
IDLING_NS = 250_000_000
SWITCH_GAIN = 1 / 30
RUN_OFF_MPS = 0.1
TOWN_EVIDENCE = 0.15  # how far poor fixes may choose the IMU's noise level
FREE = 30.0  # times a miss: a sigma that lets a state take all of it


class Miss:
    """A fix beside the leading filter's prediction, which has just been tested."""

    __slots__ = ("distance", "mean_variance_m2", "residual_m", "size_m", "variance_m2")

    def __init__(self, hypotheses: Hypotheses, distances: list[float]) -> None:
        leader = hypotheses.active[0].members[0]
        self.residual_m, self.variance_m2 = leader.residual, leader.residual_variance
        self.distance = distances[0]  # squared Mahalanobis
        self.size_m = math.hypot(*self.residual_m)
        self.mean_variance_m2 = sum(self.variance_m2) / len(self.variance_m2)

    def surprise_m2(self, white_m: float) -> float:
        """What our own variance leaves for the white error to explain, on each axis."""
        own_m2 = at_least(self.mean_variance_m2 - white_m**2, 0.0)
        return self.size_m**2 / len(self.residual_m) - own_m2


class FixChannel(Rewindable):
    miss: Miss  # of the last fix

    def __init__(self, receiver: Sensor, axes: range) -> None:
        self.name, self.axes, self.context = receiver.name, axes, receiver.context
        self.errors = FixErrors(receiver, axes)
        self.stamp_ns, self.period_s = 0, 1.0
        self.last_offset_m: Numbers = ()
        self.switches = 0.0  # recent share of fixes that went back to that offset
        self.stepped_ns = 0  # when they last stepped to an offset
        self.ran_off_ns = 0  # when we last gave way to one that had kept growing
        self.is_strained = False  # the last fix was
        self.distances: list[float] = []  # of the last fix in each bank
        self.log_likelihoods: list[float] = []  # likewise; none after a step

    def copy(self) -> FixChannel:
        other = super().copy()
        other.errors = self.errors.copy()
        return other

    @property
    def offset(self) -> Offset | None:
        """Of the present kind of solution. Each kind keeps its own while others come between."""
        solutions = self.errors.sizes.solutions
        return solutions[0].offset if solutions else None

    @property
    def doubt_m(self) -> Numbers:
        """One sigma towards where the fixes would have us."""
        return self.offset.doubt_m if self.offset else self.errors.doubt_m

    def fuse(self, hypotheses: Hypotheses, fix: FixEvent, part: Part) -> str:
        errors, sizes = self.errors, self.errors.sizes
        step_s, after_gap = self._keep_time(fix.stamp_ns)
        is_fresh = errors.expect(hypotheses, fix, part, step_s, after_gap)
        if is_fresh:
            self._forget_old_offset()
        distances, white_m = self._test(hypotheses, part), sizes.white_m
        self.miss = Miss(hypotheses, distances)
        surprise_m2 = self.miss.surprise_m2(white_m)
        continues = self._continues(hypotheses, distances, is_fresh)
        offset = self.offset
        if needs_explaining := offset or not continues:
            bare = Miss(hypotheses, self._test(hypotheses, part, without_multipath=True))
            surprise_m2 = min(surprise_m2, bare.surprise_m2(white_m))
            self._explain(hypotheses, part, bare, step_s, continues=continues, is_fresh=is_fresh)
            offset = self.offset
        else:
            self._await_second(hypotheses)
        if needs_explaining or sizes.white_m != white_m:
            distances = self._test(hypotheses, part)
        self.distances = distances
        self._make_room(hypotheses, part, distances)

        if not offset:
            errors.learn_wander(hypotheses, step_s)
        is_wild = bool(offset) and not continues
        for_levels = 1 / (1 + sizes.in_town * (1 / TOWN_EVIDENCE - 1))
        is_idling, likelihoods = fix.stamp_ns - hypotheses.idling_ns < IDLING_NS, []
        for bank in hypotheses.active:
            weight = for_levels if bank.aligned and bank is not hypotheses.kinematic else 1.0
            is_moot = is_wild or (is_idling and not bank.aligned)  # shaking shows no yaw
            likelihoods.append(bank.fuse(weight=0.0 if is_moot else weight))
        self.log_likelihoods = likelihoods if continues else []
        if is_wild:  # one step is no scatter, and nor are two tracks in turn
            surprise_m2 *= self.stamp_ns - self.stepped_ns < SCATTER_NS and self.switches < 0.01
            self.stepped_ns = self.stamp_ns
        self.switches *= 1 - SWITCH_GAIN
        errors.learn(hypotheses, fix.stamp_ns, part, surprise_m2, step_s)
        return OUTLIER if offset else FUSED

    def _continues(self, hypotheses: Hypotheses, distances: list[float], is_fresh: bool) -> bool:
        """Whether the fix's error goes on as expected, so that any miss is ours."""
        sizes, miss, count = self.errors.sizes, self.miss, len(self.axes)
        gate = self.context.gates[count]
        if miss.distance <= gate and not is_fresh:
            return True
        slack_m2 = miss.mean_variance_m2 + self._slack_m(hypotheses) ** 2
        if miss.distance > gate and not sizes.is_settled and miss.size_m < EARLY_MISS_M:
            sizes.white_m *= math.sqrt(
                miss.distance / count
            )  # the stated error may be what is wrong
            return True
        if is_fresh and sizes.is_precise:
            continues = miss.size_m**2 < count * ORDINARY * slack_m2
            if continues and len(sizes.solutions) > 1:
                sizes.doubt_lone_fix(miss.size_m, miss.mean_variance_m2, count)
            return continues
        if miss.distance <= gate or (sizes.is_precise and miss.size_m**2 < gate * slack_m2):
            return True
        if hypotheses.active[0] is hypotheses.kinematic:  # it cannot foresee a swerve or a stop
            swerve_m = HARDEST_ACCEL_MPS2 * min(self.period_s + 0.3, 1.3) ** 2 / 2
            return miss.size_m < swerve_m and not self.offset
        # A step of the fixes is as far from their own course as from the IMU's.
        keeps_course = math.hypot(*hypotheses.kinematic.members[0].residual) < miss.size_m / 2
        is_unproven = not hypotheses.imu_is_proven and sizes.multipath_m < sizes.white_m
        return min(distances) <= gate and (keeps_course or is_unproven) and not is_fresh

    def _await_second(self, hypotheses: Hypotheses) -> None:
        """A precise fix that passed only by the slack may be false: the next one must agree."""
        sizes, miss = self.errors.sizes, self.miss
        was_strained, self.is_strained = self.is_strained, miss.distance > ORDINARY * len(self.axes)
        if self.is_strained and not was_strained and sizes.is_precise and hypotheses.imu_is_proven:
            sizes.white_m = max(sizes.white_m, miss.size_m)

    def _explain(
        self,
        hypotheses: Hypotheses,
        part: Part,
        bare: Miss,
        step_s: float,
        *,
        continues: bool,
        is_fresh: bool,
    ) -> None:
        """After a step, or at an offset. `bare` is the miss of a fix without any multipath."""
        errors, sizes, count = self.errors, self.errors.sizes, len(self.axes)
        solution, before, gate = sizes.solutions[0], self.offset, self.context.gates[count]
        step_m2 = STEP_SHARE * part.sigma_m**2
        ordinary_m2 = bare.mean_variance_m2 + sizes.multipath_m**2 + step_m2
        has_stepped = before and (is_fresh or not continues)
        if before and is_fresh:  # only fixes in a row can show that it slides
            solution.offset = before = before._replace(growths=0)
        step_m = math.dist(bare.residual_m, before.vector_m) if before and has_stepped else 0.0
        has_come_back = bare.size_m < step_m / 2
        if bare.size_m**2 < (gate if has_come_back else count * ORDINARY) * ordinary_m2:
            solution.offset = None
            if before:
                left_m2 = min(step_m2, bare.size_m**2 / 4)
                errors.redraw(hypotheses, math.sqrt(sizes.multipath_m**2 + left_m2))
            else:
                errors.step(hypotheses, self.miss.size_m)
                sizes.show(min(self.miss.size_m**2 / count, step_m2))
            return

        is_in_gate = bare.size_m**2 < gate * (ordinary_m2 + self._slack_m(hypotheses) ** 2)
        offset = self._moved(bare, step_m)
        if self._is_outranked(hypotheses, part):  # then neither time nor a second fix proves much
            offset = offset if is_in_gate else offset._replace(evidence=0.0)
            offset = self._weighed(hypotheses, offset, 0.0, math.inf, ordinary_m2)
        elif sizes.is_precise and offset.is_running_off:
            offset = offset._replace(log_odds=0.0)  # a false fixed solution jumps, but never slides
        else:
            steady_s = step_s if before else 0.0
            offset = self._weighed(hypotheses, offset, steady_s, solution.agreed_s, ordinary_m2)
        solution.offset = offset
        if is_in_gate and is_fresh and not before:  # the next one that agrees with it decides
            solution.offset = offset._replace(evidence=1.0, log_odds=0.0)
        elif offset.log_odds >= 0:
            solution.offset = None
            if not is_in_gate:
                self._give_way(hypotheses, offset)
            if sizes.is_precise or not is_in_gate:  # else the multipath just fades from here on
                errors.redraw(hypotheses, sizes.multipath_m)
                return
        if not continues:
            if before and not is_fresh:  # it keeps moving: the kinematic velocity may be wrong
                hypotheses.kinematic.change(noises=[{VELOCITY + k: 1.0} for k in self.axes])
            errors.step(hypotheses, FREE * self.miss.size_m)

    def _moved(self, bare: Miss, step_m: float) -> Offset:
        """The offset, with this fix."""
        now_ns, vector_m = self.stamp_ns, bare.residual_m
        last_m, self.last_offset_m = self.last_offset_m, vector_m
        if self.offset:
            return self.offset.moved(vector_m, now_ns, step_m)
        if last_m and math.dist(vector_m, last_m) < bare.size_m / 3:
            self.switches += SWITCH_GAIN
        return Offset(vector_m, vector_m, now_ns, now_ns)

    def _is_outranked(self, hypotheses: Hypotheses, part: Part) -> bool:
        """By a better kind of solution, or by another receiver that is as good."""
        own_m = hypotheses.active[0].members[0].sigma(POSITION + self.axes[0])
        return self.errors.sizes.is_outranked(own_m) or (
            hypotheses.is_borne_out(self.name, self.stamp_ns) and own_m < BETTER * part.sigma_m
        )

    def _weighed(
        self, hypotheses: Hypotheses, offset: Offset, step_s: float, agreed_s: float,
        ordinary_m2: float,
    ) -> Offset:  # fmt: skip
        return offset.weighed(
            step_s,
            patience_s=self.context.settings.gate_patience,
            ordinary_m2=ordinary_m2,
            agreed_s=agreed_s,
            is_standing=hypotheses.is_standing(self.stamp_ns),
        )

    def _give_way(self, hypotheses: Hypotheses, offset: Offset) -> None:
        size_m, is_plane = math.hypot(*offset.vector_m), len(self.axes) == 2
        what = "the position" if is_plane else "the height"
        self.context.announce("gave_way", self.name, what, f"{size_m:.1f} m")
        # The velocity may be what went wrong.
        speed_mps = min(size_m / self.context.settings.gate_patience, 1.0) + 2 * offset.growth_mps
        self.errors.loosen(hypotheses, FREE * size_m, speed_mps)
        self.errors.sizes.solutions[0].agreed_s, self.last_offset_m = 0.0, ()
        hypotheses.pullbacks += is_plane
        if offset.growth_mps > RUN_OFF_MPS:
            self.ran_off_ns = self.stamp_ns

    def _make_room(self, hypotheses: Hypotheses, part: Part, distances: list[float]) -> None:
        """In position and velocity, for each bank that the fix still surprises."""
        gate = self.context.gates[len(self.axes)]
        if max(distances) <= gate:
            return
        for bank, distance in zip(hypotheses.active, distances, strict=True):
            if distance > gate:
                along = list(zip(self.axes, bank.members[0].residual, strict=True))
                per_s = 1 / max(self.period_s, 0.3 if bank is hypotheses.kinematic else 2.0)
                place = {POSITION + k: 0.5 * miss_m for k, miss_m in along}
                bank.change(noises=(place, {VELOCITY + k: per_s * miss_m for k, miss_m in along}))
        self._test(hypotheses, part)

    def _test(
        self, hypotheses: Hypotheses, part: Part, without_multipath: bool = False
    ) -> list[float]:
        return self.errors.test(hypotheses, self.stamp_ns, part, without_multipath)

    def _keep_time(self, stamp_ns: int) -> tuple[float, bool]:
        """The time that this fix stands for, and whether it ends a gap."""
        gap_s = (stamp_ns - self.stamp_ns) * 1e-9 if self.stamp_ns else 0.0
        step_s, after_gap = at_most(gap_s, 3 * self.period_s), is_gap(gap_s, self.period_s)
        if gap_s:
            self.period_s += (step_s - self.period_s) / 4
        self.stamp_ns = stamp_ns
        return step_s, after_gap

    def _forget_old_offset(self) -> None:
        self.last_offset_m, patience_s = (), self.context.settings.gate_patience
        if self.offset and self.stamp_ns - self.offset.last_ns > patience_s * 1e9:
            self.errors.sizes.solutions[0].offset = None

    def _slack_m(self, hypotheses: Hypotheses) -> float:
        return STANDING_SLACK_M if hypotheses.is_standing(self.stamp_ns) else SLACK_M
