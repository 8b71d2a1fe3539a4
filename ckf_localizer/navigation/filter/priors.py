"""Errors that are mostly small and sometimes large: a prior of two Gaussians, on one state.

A filter holds one Gaussian. What the measurements say is found by dividing out the Gaussian that
stands in for the prior; that is multiplied by the mixture, and the filter takes the product's mean
and variance. This is expectation propagation with one site.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .core import Filter

MOST_SIGMAS = 4.0
HEARSAY = 0.5  # of the evidence for the rare case: errors of the model look like it too


class MixedPrior(NamedTuple):
    state: int
    usual_sigma: float
    rare_sigma: float
    rare_share: float
    # The stand-in, in information form; 0 until it differs from the mixture's own moments.
    precision: float = 0.0
    information: float = 0.0

    @property
    def sigma(self) -> float:
        rare = self.rare_share
        return math.sqrt((1 - rare) * self.usual_sigma**2 + rare * self.rare_sigma**2)

    def applied(self, members: list[Filter], rare_share: float) -> MixedPrior:
        leader, state = members[0], self.state
        if not leader.has(state) or leader.sigma(state) < self.usual_sigma / 3:
            return self  # no prior matters
        precision, information = self.precision or self.sigma**-2, self.information
        measured = leader.sigma(state) ** -2 - precision
        evidence = leader.mean(state) * leader.sigma(state) ** -2 - information
        mean, variance = self._posterior(measured, evidence, rare_share)
        stand_in = 1 / variance - measured or 1e-9, mean / variance - evidence
        new = MixedPrior(state, self.usual_sigma, self.rare_sigma, rare_share, *stand_in)
        for member in members:
            own = member.sigma(state) ** -2
            total = max(own + new.precision - precision, 0.1 * own)
            known = member.mean(state) * own + new.information - information
            member.reshape(state, known / total, total**-0.5)
        return new

    def _posterior(self, measured: float, evidence: float, share: float) -> tuple[float, float]:
        """Mean and variance, given the measurements' precision and information."""
        measured = max(measured, 0.0)  # partial updates and merging can leave less than nothing
        most = MOST_SIGMAS * math.sqrt(measured * (1 + measured * self.rare_sigma**2))
        evidence = min(max(evidence, -most), most)
        usual, rare = (1 / (measured + each**-2) for each in (self.usual_sigma, self.rare_sigma))
        log_odds = HEARSAY * evidence**2 * (rare - usual) / 2 + math.log(
            share / (1 - share) * math.sqrt(rare / usual) * self.usual_sigma / self.rare_sigma
        )  # fmt: skip
        weight = 1 / (1 + math.exp(-log_odds))
        variance = usual + weight * (rare - usual)
        apart = evidence * (rare - usual)
        return evidence * variance, variance + weight * (1 - weight) * apart**2
