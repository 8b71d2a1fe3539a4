"""A scale too far from 1 for the filter's own state, as a single camera's is."""

from __future__ import annotations

import math
from typing import NamedTuple

CLEAR_SIGMAS = 4.0  # of our own speed, for a reading to count
LEAST_S, MEMORY_S = 4.0, 8.0
LEAST_LOG, MOST_SPREAD = 0.2, 0.15


class GrossScale(NamedTuple):
    """Fading mean and variance of the log of our speed over the sensor's."""

    time_s: float = 0.0
    mean: float = 0.0
    variance: float = 0.0

    def followed(self, own_mps: float, ours: tuple[float, float], step_s: float) -> GrossScale:
        if not (own_mps and ours[0] > CLEAR_SIGMAS * ours[1]):
            return self
        time_s, miss = self.time_s + step_s, math.log(ours[0] / own_mps) - self.mean
        share = min(step_s / min(time_s, MEMORY_S), 1.0)
        variance = (1 - share) * (self.variance + share * miss**2)
        return GrossScale(time_s, self.mean + share * miss, variance)

    @property
    def factor(self) -> float | None:
        """Once it is steady, and clearly not 1."""
        is_clear = self.time_s > LEAST_S and abs(self.mean) > LEAST_LOG
        return math.exp(self.mean) if is_clear and self.variance < MOST_SPREAD**2 else None
