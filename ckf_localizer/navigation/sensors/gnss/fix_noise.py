"""How a fix's stated error divides into a white part and a slow drift."""

from __future__ import annotations

import math
from operator import truediv

from ...filter.context import Rewindable
from ...frames.rotations import Numbers
from .fix import Part

FIRST_WHITE_SHARE, LEAST_WHITE_SHARE, LEAST_DRIFT_SHARE = 0.5, 1e-3, 0.05
MEMORY = 60  # fixes
LEAN_TIME_S = 2.0
MOST_WANDER, PLAIN_DRIFT_M = 3.0, 2.0
WINDOW = 9  # one spike spoils four third differences, so the median of nine is safe from it


class FixNoise(Rewindable):
    """Learns the white share of the stated variance from the scatter of the fixes.

    A third difference removes position, velocity and acceleration, and needs no filter. Where
    fixes are precise and far apart it sees the motion instead, and the innovations then cap it.
    """

    def __init__(self) -> None:
        self.recent: tuple[tuple[float, Numbers, float], ...] = ()  # time, values, variance
        self.scatters: Numbers = ()
        self.scatter_share = self.innovation_share = self.white_share = FIRST_WHITE_SHARE
        self.seen, self.count = 0, 1
        self.wander = 1.0  # how much more the fixes drift than they state
        self.lean = 0j  # fading sum of the misses along one or two axes, in sigmas

    def is_settled(self) -> bool:
        return self.seen >= WINDOW

    def sigmas_m(self, part: Part, steps: float) -> tuple[float, float]:
        """Of the drift, and of the position's own walk over the drift's time constant.

        Where fixes wander from our dead reckoning by more than they state, the doubt is first put
        on our position. Only fixes that claim to be precise, yet scatter as a fast drift would,
        are taken to understate their drift. `steps` is the number of fixes in the time constant.
        """
        white = self.white_share
        drift_m = part.sigma_m * math.sqrt(max(1 - white, LEAST_DRIFT_SHARE * max(white, 1)))
        if self.wander > MOST_WANDER:
            shown_m = part.sigma_m * math.sqrt(self.scatter_share * steps / 0.6)
            most = MOST_WANDER * min(shown_m / 2, PLAIN_DRIFT_M) / part.sigma_m
            self.wander = min(self.wander, max(MOST_WANDER, most))
            if self.wander > MOST_WANDER:
                drift_m = max(drift_m, part.sigma_m * (self.wander / MOST_WANDER - 1))
        return drift_m, part.sigma_m * math.sqrt(self.wander**2 - 1)

    def learn_wander(self, period_s: float, residual_m: Numbers, variance_m2: Numbers) -> None:
        """Misses that keep their sign for seconds show a wander that one fix cannot."""
        share = min(period_s / LEAN_TIME_S, 0.4)
        keep = 1 - share
        fresh = math.sqrt(1 - keep * keep)  # so that white misses give a lean of one
        misses = complex(*map(truediv, residual_m, map(math.sqrt, variance_m2)))
        self.lean = keep * self.lean + fresh * misses
        excess = min(abs(self.lean) ** 2 / len(residual_m), 10.0) - 2.0
        self.wander = max(self.wander * math.exp(0.2 * share * excess), 1.0)

    def learn(self, stamp_ns: int, part: Part, residual: Numbers) -> None:
        self.seen += 1
        variance_m2 = part.sigma_m**2
        self.recent = recent = (*self.recent[-3:], (stamp_ns * 1e-9, part.values_m, variance_m2))
        if len(recent) < 4:
            return
        (t0, p0, v0), (t1, p1, v1), (t2, p2, v2), (t3, p3, v3) = recent
        a, b, c = t1 - t0, t2 - t1, t3 - t2
        shortest_s, _, longest_s = sorted((a, b, c))
        if not 0 < longest_s < 3.5 * shortest_s:  # not across a gap
            return
        w0, w1 = -1 / (a * (a + b) * (a + b + c)), 1 / (a * b * (b + c))
        w2, w3 = -1 / ((a + b) * b * c), 1 / ((a + b + c) * (b + c) * c)
        square = surprise = 0.0
        for k, x in enumerate(p3):
            square += (w0 * (p0[k] - x) + w1 * (p1[k] - x) + w2 * (p2[k] - x)) ** 2
            surprise += residual[k] ** 2
        size = len(p3)
        scatter = square / size / (w0 * w0 * v0 + w1 * w1 * v1 + w2 * w2 * v2 + w3 * w3 * v3)

        self.scatters = scatters = (*self.scatters[1 - WINDOW :], scatter)
        median = sorted(scatters)[(len(scatters) - 1) // 2]
        if median > 6 * self.scatter_share + LEAST_WHITE_SHARE or (
            median < self.scatter_share / 100 and len(scatters) == WINDOW
        ):  # the receiver is not what it was, or what it claims
            self.scatter_share = self.innovation_share = 1.5 * median
            self.count = 3
        self.count = count = min(self.count + 1, MEMORY)
        self.scatter_share = _averaged(self.scatter_share, scatter, count)
        self.innovation_share = _averaged(self.innovation_share, surprise / size / v3, count)
        self.white_share = max(min(self.scatter_share, self.innovation_share), LEAST_WHITE_SHARE)


def _averaged(mean: float, sample: float, count: int) -> float:
    """A running mean in which an outlier counts for little."""
    most = 9 * (mean if mean > LEAST_WHITE_SHARE else LEAST_WHITE_SHARE)
    return mean + ((sample if sample < most else most) - mean) / count
