"""The newest estimate and its age, which relates the node's clock to the measurements'."""

from __future__ import annotations

from collections import deque
from itertools import pairwise

from ..navigation.frames.estimate import Estimate
from ..navigation.timing.stamps import JITTER_NS, LATENCY_LIMIT_NS

_LEAST_PATIENCE_NS, _MOST_PATIENCE_NS = 3 * 10**9, 30 * 10**9
_MISSED_FIXES = 2.5


class Newest:
    def __init__(self, needs_fixes: bool) -> None:
        self.needs_fixes = needs_fixes
        self.estimate: Estimate | None = None
        self.is_on_map = False  # else it is only good for odom
        self.arrival_ns = 0  # on the node's clock
        self._fix_arrivals_ns: deque[int] = deque(maxlen=3)

    def note_fix(self, arrival_ns: int) -> None:
        self._fix_arrivals_ns.append(arrival_ns)

    def is_stale(self, now_ns: int) -> bool:
        """Without an IMU, estimates come no oftener than fixes."""
        age_ns = abs(now_ns - self.arrival_ns)
        if age_ns <= _LEAST_PATIENCE_NS:
            return False
        period_ns = min((b - a for a, b in pairwise(self._fix_arrivals_ns)), default=0)
        return age_ns > min(_MISSED_FIXES * period_ns, _MOST_PATIENCE_NS)

    def present_ns(self, now_ns: int) -> int:
        """The node's time on the measurements' clock. A short lag is latency, not another clock."""
        lag_ns = self.arrival_ns - self.estimate.stamp_ns if self.estimate else 0
        return now_ns if -JITTER_NS <= lag_ns <= LATENCY_LIMIT_NS else now_ns - lag_ns
