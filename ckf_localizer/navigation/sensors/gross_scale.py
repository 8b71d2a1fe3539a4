"""A scale too far from 1 for the filter's own state, as a single camera's is."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from ..filter.core import Filter

CLEAR_SIGMAS = 4.0  # of our own speed, for a reading to count
LEAST_S, MEMORY_S = 4.0, 8.0
LEAST_LOG, MOST_SPREAD = 0.2, 0.15


class GrossScale(NamedTuple):
    """Fading mean and variance of the log of our velocity over the sensor's, both complex."""

    time_s: float = 0.0
    mean: complex = 0j
    variance: float = 0.0

    def followed(self, own_mps: complex, leader: Filter, step_s: float) -> GrossScale:
        ours_mps = complex(*leader.velocity_base[:2])
        if not (own_mps and abs(ours_mps) > CLEAR_SIGMAS * leader.speed[1]):
            return self
        time_s, miss = self.time_s + step_s, cmath.log(ours_mps / own_mps) - self.mean
        share = min(step_s / min(time_s, MEMORY_S), 1.0)
        variance = (1 - share) * (self.variance + share * abs(miss) ** 2)
        return GrossScale(time_s, self.mean + share * miss, variance)

    @property
    def factor(self) -> float | None:
        """Once it is steady, in the same direction, and clearly not 1."""
        is_clear = self.time_s > LEAST_S and abs(self.mean.real) > LEAST_LOG
        is_steady = self.variance + self.mean.imag**2 < MOST_SPREAD**2
        return math.exp(self.mean.real) if is_clear and is_steady else None
