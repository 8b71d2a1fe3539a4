"""Telling a sensor that sticks from one that is merely coarse."""

from __future__ import annotations

from typing import NamedTuple

from ..frames.rotations import Numbers
from .gate import Gate

FIRST_HOLD_S, LONGEST_SOUND_HOLD_S = 1.0, 5.0


class Hold(NamedTuple):
    """A coarse sensor repeats itself too, but not for much longer than it has before."""

    values: Numbers = ()
    since_ns: int = 0  # they have been repeated
    longest_s: float = 0.0  # of the holds that it has come out of

    def followed(self, stamp_ns: int, values: Numbers, gate: Gate) -> Hold:
        if values == self.values:
            return self
        held_s, longest_s = (stamp_ns - self.since_ns) * 1e-9, self.longest_s
        if any(self.values) and held_s < LONGEST_SOUND_HOLD_S and not gate.refused_since_ns:
            longest_s = max(longest_s, held_s - gate.period_s)
        return Hold(values, stamp_ns, longest_s)

    def is_stuck(self, stamp_ns: int) -> bool:
        return (stamp_ns - self.since_ns) * 1e-9 > FIRST_HOLD_S + 2 * self.longest_s
