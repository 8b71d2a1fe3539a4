"""Two hypotheses for fixes that lie off the track: they are wrong, or we have drifted.

The filters run on the first, with the offset as a free state, so the second is the same filters
moved by that offset. Its log odds are LOG_ODDS · (evidence − 1) · T / `gate.patience`. The
evidence grows by dt / T while the offset holds steady, since multipath does not. T is shorter for
an offset that our own uncertainty nearly explains, and where the fixes had not borne the track out
for long.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...frames.rotations import Numbers

LOG_ODDS = 5.0
LEAST_PATIENCE_S = 1.0
OWN_DOUBT_M = 1.0  # our covariance is a claim too
CLEAR_OFFSET = 5.0  # in sigmas: from here on, an offset gets all the patience
STANDING_PATIENCE = 10.0  # at rest, multipath holds steady this many times longer


class Offset(NamedTuple):
    vector_m: Numbers  # from the track to the fixes
    first_m: Numbers  # the same, when it began
    since_ns: int
    last_ns: int
    growths: int = 0  # steps in a row straight away from the track
    evidence: float = 0.0
    log_odds: float = -math.inf  # that we have drifted

    def moved(self, vector_m: Numbers, stamp_ns: int, step_m: float) -> Offset:
        """A further step takes the evidence back by its share of the offset."""
        kept = max(1 - step_m / math.hypot(*vector_m), 0.0)
        if not kept:
            return Offset(vector_m, vector_m, stamp_ns, stamp_ns)
        has_grown = math.hypot(*vector_m) - math.hypot(*self.vector_m) > 0.9 * step_m > 0
        return self._replace(
            vector_m=vector_m,
            last_ns=stamp_ns,
            evidence=kept * self.evidence,
            growths=self.growths + 1 if has_grown else 0,
        )

    @property
    def is_running_off(self) -> bool:
        return self.growths >= 3

    @property
    def growth_mps(self) -> float:
        return math.dist(self.vector_m, self.first_m) / max(
            (self.last_ns - self.since_ns) * 1e-9, 0.3
        )

    def weighed(
        self,
        step_s: float,
        *,
        patience_s: float,
        ordinary_m2: float,
        agreed_s: float,
        is_standing: bool,
    ) -> Offset:
        """After a fix that kept the offset. `ordinary_m2` is the variance of a sound fix's."""
        sigmas = math.hypot(*self.vector_m) / math.sqrt(ordinary_m2 + OWN_DOUBT_M**2)
        due_s = (
            patience_s * min(sigmas / CLEAR_OFFSET, 1.0) * (STANDING_PATIENCE if is_standing else 1)
        )
        due_s = min(max(due_s, 1e-3), max(agreed_s, LEAST_PATIENCE_S))
        evidence = self.evidence + step_s / due_s
        return self._replace(
            evidence=evidence, log_odds=LOG_ODDS * (evidence - 1) * min(due_s / patience_s, 1.0)
        )

    @property
    def doubt_m(self) -> Numbers:
        """One sigma of the mixture about the track."""
        weight = 1 / (1 + math.exp(min(-self.log_odds, 100.0)))
        return tuple(math.sqrt(weight) * value for value in self.vector_m)
