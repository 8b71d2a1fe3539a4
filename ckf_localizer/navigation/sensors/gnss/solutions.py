"""Kinds of solution, such as RTK fixed, float and single-point, and what is learned of each."""

from __future__ import annotations

import math

from ...filter.context import Rewindable
from ...filter.core import at_least, at_most, clamp, third_difference
from ...frames.rotations import Numbers
from .fix import Part
from .offset import Offset

ALIKE = 10.0  # stated sigmas within this factor, under one status, are one kind
BETTER = 5.0  # and one with a sigma this many times smaller is a better kind
MOST_KINDS = 8
FIRST_WHITE_SHARE, LEAST_WHITE_SHARE, LEAST_DRIFT_SHARE = 0.5, 1e-3, 0.05
MEMORY_S, BURST_TIME_S, ERROR_TIME_S = 40.0, 2.0, 10.0
BURST = 3.0  # times the usual scatter, in variance: chance gives less
MOST_BURST = 5.0  # in sigmas: beyond that a solution is not poor but false
FALLING, RISING = 5.0, 20.0  # times as fast as MEMORY_S
SETTLED = 9  # fixes
LESSER_ERROR = 4.0  # in stated sigmas: whatever spoilt the better solution spoils this one too


class Solution(Rewindable):
    """One kind of solution, on the horizontal axes or on the vertical. Shares are of the stated
    variance."""

    def __init__(self, status: int, sigma_m: float) -> None:
        self.status, self.usual_sigma_m = status, sigma_m
        self.count, self.last_ns = 0, 0
        self.agreed_s = 0.0  # how long it has borne the track out; that fades while it is away
        self.offset: Offset | None = None  # while its fixes are off the track
        self.white_share = self._scatter_share = self._surprise_share = FIRST_WHITE_SHARE
        self.error_share = LESSER_ERROR**2  # as a better kind has shown it
        self.burst_m2 = self._scatter_m2 = self._surprise_m2 = 0.0
        self._recent: tuple[tuple[float, Numbers], ...] = ()
        self._samples = 0

    @property
    def is_settled(self) -> bool:
        return self.count >= SETTLED

    @property
    def drift_sigma_m(self) -> float:
        least = LEAST_DRIFT_SHARE * at_least(self.white_share, 1)
        return self.usual_sigma_m * math.sqrt(at_least(1 - self.white_share, least))

    def distance(self, status: int, sigma_m: float) -> float:
        """Up to 1 for a fix of this kind."""
        if status != self.status:
            return math.inf
        return abs(math.log(sigma_m / self.usual_sigma_m, ALIKE))

    def outranks(self, other: Solution) -> bool:
        return self.is_settled and BETTER * self.usual_sigma_m < other.usual_sigma_m

    def note(self, stamp_ns: int, sigma_m: float, step_s: float, in_town: float) -> None:
        """The usual sigma is the one stated on good stretches: quick to fall and slow to rise.

        But a smooth track with a rising sigma is a receiver that coasts: it drifts.
        """
        self.count, self.last_ns = self.count + 1, stamp_ns
        ratio = sigma_m / self.usual_sigma_m
        coasts = (1 - in_town) ** 4 * at_most(2 * LEAST_WHITE_SHARE / self.white_share, 1.0)
        haste = FALLING if ratio < 1 else 1 + RISING * coasts
        self.usual_sigma_m *= ratio ** at_most(step_s / MEMORY_S * haste, 0.5)

    def learn_scatter(self, stamp_ns: int, part: Part, surprise_m2: float, step_s: float) -> None:
        """The white error, as usual and in a burst. Two witnesses must both show it.

        The fixes' third difference needs no filter, but also sees hard manoeuvres. `surprise_m2`,
        the squared innovation less our own variance, also sees our own faults.
        """
        self._recent = recent = (*self._recent[-3:], (stamp_ns * 1e-9, part.values_m))
        if len(recent) < 4 or (scatter_m2 := third_difference(recent)) is None:
            return
        self._samples += 1
        gain, stated_m2 = clamp(1.5 / self._samples, step_s / MEMORY_S, 0.5), part.sigma_m**2
        self._scatter_share = _followed(self._scatter_share, scatter_m2 / stated_m2, gain)
        self._surprise_share = _followed(
            self._surprise_share, at_least(surprise_m2 / stated_m2, 1.0), gain
        )
        self.white_share = at_most(self._scatter_share, self._surprise_share)

        white_m2 = self.white_share * stated_m2
        gain = at_most(step_s / BURST_TIME_S, 0.25)
        most_m2 = 9 * (white_m2 + self.burst_m2) + 4 * stated_m2  # one spike is no burst
        self._scatter_m2 += gain * (at_most(scatter_m2, most_m2) - self._scatter_m2)
        self._surprise_m2 += gain * (clamp(surprise_m2, 0.0, most_m2) - self._surprise_m2)
        burst_m2 = at_most(self._scatter_m2, self._surprise_m2) - BURST * white_m2
        self.burst_m2 = clamp(burst_m2, 0.0, MOST_BURST**2 * at_least(stated_m2, white_m2))

    def learn_error(self, error_m2: float, stated_m2: float, step_s: float) -> None:
        """From a fix beside a track that a better kind has made."""
        gain = min(step_s / ERROR_TIME_S, 0.2)
        self.error_share = max(_followed(self.error_share, error_m2 / stated_m2, gain), 1.0)


def classified(known: tuple[Solution, ...], status: int, sigma_m: float) -> tuple[Solution, ...]:
    """The kinds with this fix's first. The present one keeps a fix that lies between two."""
    if known and known[0].distance(status, sigma_m) < 0.2:
        return known
    distances = [each.distance(status, sigma_m) for each in known]
    if distances and distances[0] < min(*distances, 0.8) + 0.2:
        return known
    is_known = bool(distances) and min(distances) < 1
    found = known[distances.index(min(distances))] if is_known else Solution(status, sigma_m)
    return (found, *(each for each in known if each is not found))[:MOST_KINDS]


def _followed(mean: float, sample: float, gain: float) -> float:
    """A running mean of squares, in which an outlier counts for little."""
    return at_least(mean * math.exp(gain * (at_most(sample / mean, 5.0) - 1)), LEAST_WHITE_SHARE)
