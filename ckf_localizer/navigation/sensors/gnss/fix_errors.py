"""The error of one receiver's fixes, in the plane or in height: z = p + C·l + d + m + w, in metres.

p is the position, C turns base axes into map axes and l is the antenna's lever arm. w is white.
The drift d and the multipath m are Gauss–Markov states: ẋ = −x/τ + σ·√(2/τ)·noise. d has the size
that is stated and τ = `drift_time`. m has the size that the fixes have lately shown. It changes
as the antenna moves past what reflects, so its τ is short on the move and long at rest.
"""

from __future__ import annotations

import math
from functools import lru_cache

from ...filter.context import Rewindable
from ...filter.core import (
    POSITION,
    VELOCITY,
    Filter,
    Model,
    Move,
    Quantity,
    are_alike,
    at_least,
    at_most,
    clamp,
)
from ...filter.hypotheses import Hypotheses
from ...frames.rotations import Numbers, scaled
from ..sensor import Sensor
from .error_sizes import MOVING_TIME_S, STANDING_TIME_S, ErrorSizes
from .fix import FixEvent, Part

REACQUIRED = (2.0, 30.0)  # least and most multipath as the sky comes back, in stated sigmas
YOUNG = 30  # fixes of a kind, while the size of its errors is still being found
# The drift follows its sigma by itself, unless that grows while young, or changes greatly.
RESIZED, RESTATED = 1.15, 2.0
STRAYED, LEAST_STRAY_M = 4.5, 0.15  # in sigmas; and the least sigma that counts
PULL_TIME_S = 20.0  # a stray is taken to have grown over this time
LEAN_TIME_S, MOST_WANDER = 2.0, 3.0
ALIKE = 0.97  # a smaller change of a noise is not passed on to the filters
OURS = 0.35  # one sigma of how much of the estimated multipath is really our own error


class FixErrors(Rewindable):
    """Keeps the filters' states d and m at the sizes that the present kind of solution has."""

    def __init__(self, receiver: Sensor, axes: range) -> None:
        self.name, self.axes, self.context = receiver.name, axes, receiver.context
        self.drift, self.multipath = receiver.state("drift"), receiver.state("multipath")
        self.sizes = ErrorSizes()
        self.doubt_m: Numbers = (0.0,) * len(axes)
        self._wander = 1.0  # how much more the track and the fixes part than the drift explains
        self._lean = 0j  # fading sum of the innovations, in sigmas
        self._drift_m = 0.0  # the sigma that the state d has come to
        self._walks: Numbers = ()

    def copy(self) -> FixErrors:
        other = super().copy()
        other.sizes = self.sizes.copy()
        return other

    def expect(
        self, hypotheses: Hypotheses, fix: FixEvent, part: Part, step_s: float, after_gap: bool
    ) -> bool:
        """Before a fix is tested. True if its error owes nothing to the last one's."""
        sizes, was_white_m = self.sizes, self.sizes.white_m
        is_driven = hypotheses.active[0] is not hypotheses.kinematic
        time_s = STANDING_TIME_S if hypotheses.is_standing(fix.stamp_ns) else MOVING_TIME_S
        is_new = sizes.expect(fix, part, step_s, time_s, is_driven)
        is_young = sizes.solutions[0].count < YOUNG
        most = RESIZED if is_young else RESTATED
        if is_new or not 1 / RESTATED < sizes.drift_m / self._drift_m < most:
            self._resize_drift(hypotheses, is_new)
        if is_new:
            self._wander = 1.0
        elif is_young and sizes.white_m > 2 * max(was_white_m, part.sigma_m):
            self.loosen(hypotheses, sizes.white_m, sizes.white_m)  # they were trusted too much
        if is_new or after_gap:
            first_m = self._reacquired_m(hypotheses, part) if after_gap else 0.0
            sizes.show(first_m**2 - (REACQUIRED[0] * part.sigma_m) ** 2)
            sizes.multipath_m = max(sizes.multipath_m, first_m)
            self.redraw(hypotheses, sizes.multipath_m)
        return is_new or after_gap

    def test(
        self, hypotheses: Hypotheses, stamp_ns: int, part: Part, without_multipath: bool
    ) -> list[float]:
        """The squared distance in each active bank."""
        offsets = (self.drift,) if without_multipath else (self.drift, self.multipath)
        root, distances = tuple([self.sizes.white_m * value for value in part.shape]), []
        for bank in hypotheses.active:
            lever_m, lever_sigma_m = hypotheses.lever(bank, self.name, stamp_ns)
            noise = root
            if lever_sigma_m and len(self.axes) == 2:
                noise = tuple(math.hypot(root[k], root[k + 2], lever_sigma_m) for k in self.axes)
            model = _model(self.axes, lever_m, offsets)
            distances.append(bank.test(model, part.values_m, noise))
        return distances

    def learn_wander(self, hypotheses: Hypotheses, step_s: float) -> None:
        """Innovations that keep their sign for seconds show an error of ours that has no state."""
        witness = hypotheses.driven if len(hypotheses.active) > 1 else None
        member = (witness or hypotheses.kinematic).members[0]
        share = at_most(step_s / LEAN_TIME_S, 0.4)
        keep = 1 - share
        misses = complex(*member.residual_sigmas)
        self._lean = keep * self._lean + math.sqrt(1 - keep * keep) * misses  # 1 if they are white
        excess = at_most(abs(self._lean) ** 2 / len(self.axes), 10.0) - 2.0
        self._wander = clamp(self._wander * math.exp(0.2 * share * excess), 1.0, MOST_WANDER)

    def learn(
        self, hypotheses: Hypotheses, stamp_ns: int, part: Part, surprise_m2: float, step_s: float
    ) -> None:
        """After the fix is fused."""
        sizes, leader = self.sizes, hypotheses.active[0].members[0]
        solution, is_standing = sizes.solutions[0], hypotheses.is_standing(stamp_ns)
        sizes.learn_scatter(stamp_ns, part, surprise_m2, step_s)
        if not solution.offset:
            solution.agreed_s += step_s
            if is_standing:
                sizes.learn_at_rest(part, self._error_m2(leader))
            else:
                self._pull_back(hypotheses)
        if sizes.is_lesser and leader.sigma(POSITION + self.axes[0]) < part.sigma_m:
            solution.learn_error(self._error_m2(leader) + sizes.white_m**2, part.sigma_m**2, step_s)
        share = 0.0 if sizes.is_lesser else OURS
        self.doubt_m = scaled(leader.vector(self.multipath), share)[
            self.axes.start : self.axes.stop
        ]
        self._set_walks(hypotheses, step_s, is_standing)

    def redraw(self, hypotheses: Hypotheses, sigma_m: float) -> None:
        """The multipath is now another, of this size."""
        forget = [Move(self.multipath + k, self.multipath + k, -1.0) for k in self.axes]
        for bank in hypotheses.banks:
            bank.change(
                moves=forget, noises=[{self.multipath + k: sigma_m + 1e-4} for k in self.axes]
            )

    def step(self, hypotheses: Hypotheses, sigma_m: float) -> None:
        """The multipath has changed at once, by about this much."""
        for bank in hypotheses.banks:
            bank.change(noises=[{self.multipath + k: sigma_m} for k in self.axes])

    def loosen(self, hypotheses: Hypotheses, position_m: float, velocity_mps: float) -> None:
        """Our own track is less sure by these sigmas."""
        sigmas = (POSITION, position_m), (VELOCITY, velocity_mps)
        noises = [{state + k: sigma} for k in self.axes for state, sigma in sigmas]
        for bank in hypotheses.active:
            bank.change(**self.context.layout.as_correction(bank.members[0], (), noises))

    def _reacquired_m(self, hypotheses: Hypotheses, part: Part) -> float:
        """The first fixes after a gap may be as far off as dead reckoning, unless that is lost, and
        by as much as that cannot explain."""
        leader, *_ = members = hypotheses.active[0].members
        own_m = max(member.sigma(POSITION + k) for member in members for k in self.axes)
        miss_m = math.dist(part.values_m, [leader.mean(POSITION + k) for k in self.axes])
        least_m, most_m = (each * part.sigma_m for each in REACQUIRED)
        beyond_m = math.sqrt(max(miss_m**2 / len(self.axes) - own_m**2, 0.0))
        beyond_m = beyond_m if beyond_m < most_m else 0.0  # or it is an offset
        return max(min(own_m, miss_m), beyond_m, least_m) if own_m < most_m else least_m

    def _error_m2(self, member: Filter) -> float:
        """The square of d + m, on each axis."""
        (x, y, z), (u, v, w) = member.vector(self.drift), member.vector(self.multipath)
        return ((x + u) ** 2 + (y + v) ** 2) / 2 if len(self.axes) == 2 else (z + w) ** 2

    def _pull_back(self, hypotheses: Hypotheses) -> None:
        """An error that has crept far beyond its sigma is ours as much as the fixes'."""
        drift, multipath = self.drift, self.multipath
        usual_m2 = at_least(self.sizes.drift_m**2 + self.sizes.multipath_m**2, LEAST_STRAY_M**2)
        for bank in hypotheses.active:
            leader = bank.members[0]
            stray_m2 = self._error_m2(leader) / STRAYED**2
            # Its own sigma is the larger after a gap.
            if stray_m2 < usual_m2 or stray_m2 < leader.sigma(multipath + self.axes[0]) ** 2:
                continue
            swap: dict[int, float] = {}
            moves, speed = [], {}
            for k in self.axes:
                for source in (drift + k, multipath + k):
                    moves += [Move(POSITION + k, source, 0.5), Move(source, source, -0.5)]
                error_m = leader.mean(drift + k) + leader.mean(multipath + k)
                swap |= {POSITION + k: error_m / 2, multipath + k: -error_m / 2}
                speed[VELOCITY + k] = error_m / PULL_TIME_S
            bank.change(**self.context.layout.as_correction(leader, moves, (swap, speed)))
            hypotheses.pullbacks += bank is hypotheses.active[0] and len(self.axes) == 2

    def _set_walks(self, hypotheses: Hypotheses, step_s: float, is_standing: bool) -> None:
        sizes, solution = self.sizes, self.sizes.solutions[0]
        decay = 1 / self.context.setups[self.name].values["drift_time"]
        fading = 1 / (STANDING_TIME_S if is_standing else MOVING_TIME_S)
        self._drift_m += (sizes.drift_m - self._drift_m) * at_most(2 * decay * step_s, 1.0)
        # In a town or at rest, leaning innovations are multipath.
        ours = 0.0 if is_standing else 1 - sizes.in_town
        own_walk = ours * solution.usual_sigma_m * math.sqrt(2 * decay * (self._wander**2 - 1))
        drift_walk = sizes.drift_m * math.sqrt(2 * decay)
        multipath_walk = sizes.multipath_m * math.sqrt(2 * fading)
        fading = 0.0 if solution.offset else fading  # m holds an offset for as long as it lasts
        walks = own_walk, drift_walk, decay, multipath_walk, fading
        if are_alike(walks, self._walks, ALIKE):
            return
        self._walks = walks
        for bank in hypotheses.banks:
            bank.set_walk(POSITION, self.axes, own_walk)
            bank.set_walk(self.drift, self.axes, drift_walk, decay)
            bank.set_walk(self.multipath, self.axes, multipath_walk, fading)

    def _resize_drift(self, hypotheses: Hypotheses, is_new: bool) -> None:
        """A new solution has another error. A new size only sees the same error in another light,
        so there the position takes over what the drift gives up."""
        old_m, new_m, drift = self._drift_m, self.sizes.drift_m, self.drift
        keep = min(new_m / old_m, 1.0) ** (2 if is_new else 1) if old_m else 0.0
        fresh_m = math.sqrt(max(new_m**2 - (keep * old_m) ** 2, 0.0))
        moves = [Move(drift + k, drift + k, keep - 1) for k in self.axes]
        if not is_new:
            moves += [Move(POSITION + k, drift + k, 1 - keep) for k in self.axes]
        noises = [
            {drift + k: fresh_m, POSITION + k: 0.0 if is_new else -fresh_m} for k in self.axes
        ]
        for bank in hypotheses.banks:
            change = self.context.layout.as_correction(bank.members[0], moves, noises)
            for member in bank.members:
                (member.change if is_new else member.revise)(**change)
        self._drift_m = new_m


@lru_cache(16)
def _model(axes: range, lever_m: Numbers, offsets: tuple[int, ...]) -> Model:
    return Model(Quantity.POSITION_MAP, axes, lever_m=lever_m, offsets=offsets)
