"""How a fix's stated error divides into a white part and a slow drift."""

from __future__ import annotations

from .events import Numbers, Part
from .rig import Rewindable

FIRST_WHITE_SHARE, LEAST_WHITE_SHARE, LEAST_DRIFT_SHARE = 0.5, 1e-3, 0.05
MEMORY = 60  # fixes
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
        self.count = 1

    def drift_share(self) -> float:
        white = self.white_share
        return max(1 - white, LEAST_DRIFT_SHARE * max(white, 1))

    def learn(self, stamp_ns: int, part: Part, residual: Numbers) -> None:
        variance_m2 = part.sigma_m**2
        self.recent = recent = (*self.recent[-3:], (stamp_ns * 1e-9, part.values_m, variance_m2))
        if len(recent) < 4:
            return
        (t0, p0, v0), (t1, p1, v1), (t2, p2, v2), (t3, p3, v3) = recent
        a, b, c = t1 - t0, t2 - t1, t3 - t2
        if not 0 < max(a, b, c) < 3.5 * min(a, b, c):  # not across a gap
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
        if len(scatters) == WINDOW:
            median = sorted(scatters)[WINDOW // 2]
            if not self.scatter_share / 100 < median < 6 * self.scatter_share + LEAST_WHITE_SHARE:
                self.scatter_share = self.innovation_share = 2 * median  # the receiver has changed
                self.count = 3
        self.count = count = min(self.count + 1, MEMORY)
        self.scatter_share = _averaged(self.scatter_share, scatter, count)
        self.innovation_share = _averaged(self.innovation_share, surprise / size / v3, count)
        self.white_share = max(min(self.scatter_share, self.innovation_share), LEAST_WHITE_SHARE)


def _averaged(mean: float, sample: float, count: int) -> float:
    """A running mean in which an outlier counts for little."""
    return mean + (min(sample, 9 * max(mean, LEAST_WHITE_SHARE)) - mean) / count
