"""Telling the user of a delay that the filter has learned."""

from __future__ import annotations

from typing import NamedTuple

from ..health.findings import declare
from .sensor import Sensor

LEAST_S = 0.07  # two clocks differ by this much
CLEAR, MOST_SIGMA_S = 5.0, 0.03  # in sigmas; and the sigma up to which it is worth pasting
STEADY_NS = 10 * 10**9

# fmt: off
declare(
    "learned_delay", "info",
    "The motion shows that the {sensor} messages describe a moment {0:.2f} s {1} their stamps. "
    "That is allowed for from here on.",
    "To have it from the start, set {2}: {3:.2f}")
# fmt: on


class LearnedDelay(NamedTuple):
    """Beyond the sensor's `delay` parameter. It is told once it has held for a while."""

    told_s: float = 0.0
    candidate_s: float = 0.0
    since_ns: int = 0

    def followed(
        self, sensor: Sensor, stamp_ns: int, delay_s: float, sigma_s: float
    ) -> LearnedDelay:
        least_s = MOST_SIGMA_S + abs(self.told_s) / 10 if self.told_s else LEAST_S
        is_news = abs(delay_s - self.told_s) > max(least_s, CLEAR * sigma_s)
        if not (is_news and sigma_s < MOST_SIGMA_S):
            return LearnedDelay(self.told_s) if self.since_ns else self
        if not self.since_ns or abs(delay_s - self.candidate_s) > MOST_SIGMA_S:
            return LearnedDelay(self.told_s, delay_s, stamp_ns)
        if stamp_ns - self.since_ns < STEADY_NS:
            return self
        total_s = sensor.settings["delay"] + delay_s
        sensor.context.announce(
            "learned_delay", sensor.name, abs(total_s), "before" if total_s > 0 else "after",
            sensor.parameter("delay"), total_s,
        )  # fmt: skip
        return LearnedDelay(delay_s)
