"""The one gate, and the one rule of recovery, for every sensor."""

from __future__ import annotations

from enum import Enum

from ..filter.context import Context, Rewindable

LEAST_PATIENCE_NS = 10**9
CALM_NS = 10 * 10**9  # of agreement, before a complaint is withdrawn


class Verdict(Enum):
    PASS = 0
    REFUSE = 1
    OVERDUE = 2  # refused for too long: one side has to give way


def is_gap(step_s: float, period_s: float) -> bool:
    return step_s > 2.0 + 3 * period_s


class Gate(Rewindable):
    """A measurement outside the gate is refused, but only for so long.

    The filter is given as much patience as it has earned: the time for which this sensor has
    agreed with it since the sensor was last away, from 1 s up to `gate.patience`.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.last_ns = 0
        self.period_s = 1.0
        self.agreed_since_ns = 0
        self.refused_since_ns = 0  # 0 while it agrees
        self.last_refused_ns = 0

    def passes(self, distance: float, size: int) -> bool:
        return distance <= self.context.gates[size]

    def has_long_refused(self, stamp_ns: int) -> bool:
        return 0 < self.refused_since_ns < stamp_ns - LEAST_PATIENCE_NS

    def is_gap(self, stamp_ns: int) -> bool:
        return is_gap((stamp_ns - self.last_ns) * 1e-9, self.period_s)

    def judge(self, agrees: bool, stamp_ns: int) -> Verdict:
        step_s = (stamp_ns - self.last_ns) * 1e-9
        if is_gap(step_s, self.period_s):
            self.start_afresh(stamp_ns)
        if self.last_ns:
            self.period_s += (min(step_s, 3 * self.period_s) - self.period_s) / 4
        self.last_ns = stamp_ns
        if agrees:
            self.refused_since_ns = 0
            return Verdict.PASS
        self.last_refused_ns = stamp_ns
        self.refused_since_ns = self.refused_since_ns or stamp_ns
        earned_ns = max(self.refused_since_ns - self.agreed_since_ns, LEAST_PATIENCE_NS)
        patience_ns = min(earned_ns, self.context.settings.gate_patience * 1e9)
        overdue = stamp_ns - self.refused_since_ns >= patience_ns
        return Verdict.OVERDUE if overdue else Verdict.REFUSE

    def start_afresh(self, stamp_ns: int) -> None:
        self.agreed_since_ns, self.refused_since_ns = stamp_ns, 0

    def has_calmed(self) -> bool:
        """True once, when refusals have stopped for a while."""
        if self.last_refused_ns and self.last_ns - self.last_refused_ns > CALM_NS:
            self.last_refused_ns = 0
            return True
        return False
