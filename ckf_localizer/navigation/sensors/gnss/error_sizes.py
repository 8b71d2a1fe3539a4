"""How large each part of a fix's error is just now. `fix_errors` has the equation."""

from __future__ import annotations

import math

from ...filter.context import Rewindable
from ...filter.core import at_least, clamp
from .fix import FixEvent, Part
from .solutions import LESSER_ERROR, MOST_BURST, Solution, classified

MOVING_TIME_S, STANDING_TIME_S = 4.0, 60.0  # of multipath
MULTIPATH_PER_BURST = 10.0  # in variance: a burst shows only the quick part of multipath
# After a burst more is likely, for so long and with this share of the stated variance.
TOWN_TIME_S, TOWN_SHARE = 120.0, 0.5
# How long the track is trusted against fixes that were away: with an IMU, and without. A precise
# solution wins sooner.
TRUST_TIME_S, KINEMATIC_TRUST_S = 30.0, 0.5
OUTRANKED_S = 45.0  # on the move: for so long, what a better kind has shown stands against a lesser
LONE_ODDS = 0.3  # that a precise fix is true, until the next one bears it out
PRECISE_M = 0.15  # a drift below this is that of a carrier-phase solution


class ErrorSizes(Rewindable):
    def __init__(self) -> None:
        self.solutions: tuple[Solution, ...] = ()  # the first is the present one
        self.drift_m = self.white_m = self.multipath_m = 0.0  # sigmas
        self.is_lesser = False  # a better kind of solution has been seen, and an IMU carries it on
        self.in_town = 0.0  # from 0 to 1: how far bursts have lately reached the stated sigma
        self._lesser_s = 0.0  # for how long on the move the better kind has been away
        self._shown_m2 = 0.0  # multipath that has shown lately; it fades

    def copy(self) -> ErrorSizes:
        other = super().copy()
        other.solutions = tuple([solution.copy() for solution in self.solutions])
        return other

    @property
    def is_precise(self) -> bool:
        return self.drift_m < PRECISE_M

    @property
    def is_settled(self) -> bool:
        return any(each.is_settled for each in self.solutions)

    def is_outranked(self, own_sigma_m: float) -> bool:
        """Whether the track, from a better kind of solution, still knows more than this one."""
        return self.is_lesser and self._lesser_s < OUTRANKED_S and own_sigma_m < self.multipath_m

    def expect(
        self, fix: FixEvent, part: Part, step_s: float, time_s: float, is_driven: bool
    ) -> bool:
        """True for another kind of solution, with other errors. `time_s` is the multipath's."""
        before, stated_m2 = self.solutions[0] if self.solutions else None, part.sigma_m**2
        self.solutions = classified(self.solutions, fix.status, part.sigma_m)
        solution = self.solutions[0]
        if (absent_s := (fix.stamp_ns - solution.last_ns) * 1e-9 - 2 * step_s) > 0:
            trust_s = time_s if solution.drift_sigma_m < PRECISE_M else max(time_s, TRUST_TIME_S)
            solution.agreed_s *= math.exp(-absent_s / (trust_s if is_driven else KINEMATIC_TRUST_S))
        solution.note(fix.stamp_ns, part.sigma_m, step_s, self.in_town)
        # A new status with much the same sigma, as when SBAS comes and goes, keeps its errors.
        is_new = before is None or (
            before is not solution and not 0.6 < part.sigma_m / before.usual_sigma_m < 1.6
        )
        others = self.solutions[1:] if is_driven else ()
        self.is_lesser = bool(others) and any(each.outranks(solution) for each in others)
        self._lesser_s = self._lesser_s + step_s * MOVING_TIME_S / time_s if self.is_lesser else 0.0
        self._shown_m2 *= 0.0 if is_new else math.exp(-2 * step_s / time_s)
        faded = self.in_town * math.exp(-step_s / TOWN_TIME_S)
        self.in_town = clamp(solution.burst_m2 / stated_m2, faded, 1.0)

        share = TOWN_SHARE * self.in_town + (self._lesser_share() if self.is_lesser else 0.0)
        unusual_m2 = at_least(stated_m2 - solution.usual_sigma_m**2, 0.0)
        self.multipath_m = math.sqrt(self._shown_m2 + share * stated_m2 + unusual_m2)
        white_m2 = solution.white_share * stated_m2 + solution.burst_m2
        self.white_m = math.sqrt(white_m2 + part.rounding_m**2)
        self.drift_m = solution.drift_sigma_m
        return is_new

    def doubt_lone_fix(self, miss_m: float, variance_m2: float, axes: int) -> None:
        """The first fix of a precise kind may be false, and then errs like the kind before it.

        Its white error is set so that the filter takes it up as far as the two cases do on average.
        """
        before = self.solutions[1]
        false_m2 = variance_m2 + before.error_share * before.usual_sigma_m**2
        odds = LONE_ODDS * (false_m2 / variance_m2) ** (axes / 2)
        odds *= math.exp(miss_m**2 * (1 / false_m2 - 1 / variance_m2) / 2)
        gain = (odds + variance_m2 / false_m2) / (odds + 1)
        self.white_m = math.sqrt(self.white_m**2 + variance_m2 * (1 / gain - 1))

    def show(self, multipath_m2: float) -> None:
        if multipath_m2 > self._shown_m2:
            self._shown_m2 = multipath_m2

    def forget_shown(self) -> None:
        self._shown_m2 = 0.0

    def learn_scatter(self, stamp_ns: int, part: Part, surprise_m2: float, step_s: float) -> None:
        self.solutions[0].learn_scatter(stamp_ns, part, surprise_m2, step_s)
        self.show(MULTIPATH_PER_BURST * self.solutions[0].burst_m2)

    def learn_at_rest(self, part: Part, error_m2: float) -> None:
        """A vehicle that stands sees the fixes' error itself."""
        most_m2 = MULTIPATH_PER_BURST * (MOST_BURST * part.sigma_m) ** 2
        self.show(min(error_m2 - (2 * self.drift_m) ** 2, most_m2))

    def _lesser_share(self) -> float:
        """What a better kind has shown of this one's error goes stale, or it could never win."""
        learned = self.solutions[0].error_share
        staleness = -math.expm1(-((2 * self._lesser_s / OUTRANKED_S) ** 2))
        return learned - staleness * max(learned - LESSER_ERROR**2, 0.0) - 1
