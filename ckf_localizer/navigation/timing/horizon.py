"""The fusion horizon: the filter waits for a message that is known to be on its way.

Running ahead of it would mean going back when it comes, and doing each step twice. Meanwhile the
IMU alone carries the output forward.
"""

from __future__ import annotations

from dataclasses import dataclass

LONGEST_WAIT_NS, LONGEST_PERIOD_NS = 1_300_000_000, 2 * 10**9
STEADY = 2  # late messages in a row
CATCH_UP, LEAST_STRIDE_NS = 3, 20_000_000  # so that no one call does much
FOREVER_NS = 2**62


@dataclass(slots=True)
class _Late:
    stamp_ns: int
    lateness_ns: int  # about the most, lately
    period_ns: int = LONGEST_PERIOD_NS  # about the least
    count: int = 1


class Horizon:
    def __init__(self, now_ns: int) -> None:
        self._late: dict[str, _Late] = {}
        self._now_ns = self._reached_ns = now_ns
        self._due_ns = self._overdue_ns = FOREVER_NS

    def note(self, sensor: str, stamp_ns: int) -> None:
        """Of a message that has just come."""
        lateness_ns, late = self._now_ns - stamp_ns, self._late.get(sensor)
        if not 0 < lateness_ns < LONGEST_WAIT_NS:
            if late is None:
                return
            del self._late[sensor]
        elif late is None:
            self._late[sensor] = _Late(stamp_ns, lateness_ns)
        elif stamp_ns > late.stamp_ns:
            late.period_ns = min(stamp_ns - late.stamp_ns, late.period_ns + late.period_ns // 16)
            late.lateness_ns = max(lateness_ns, late.lateness_ns - late.lateness_ns // 16)
            late.stamp_ns, late.count = stamp_ns, late.count + 1
        self._plan()

    def at(self, now_ns: int) -> int:
        """The stamp up to which events are taken, once the IMU has reached `now_ns`."""
        if self._reached_ns == self._now_ns and self._due_ns == FOREVER_NS:  # the usual case
            self._reached_ns = self._now_ns = now_ns
            return now_ns
        stride_ns, self._now_ns = CATCH_UP * (now_ns - self._now_ns), now_ns
        if now_ns > self._overdue_ns:
            self._plan()
        reached_ns = self._reached_ns + (
            stride_ns if stride_ns > LEAST_STRIDE_NS else LEAST_STRIDE_NS
        )
        if reached_ns > now_ns:
            reached_ns = now_ns
        self._reached_ns = reached_ns = reached_ns if reached_ns < self._due_ns else self._due_ns
        return reached_ns

    def _plan(self) -> None:
        self._due_ns = self._overdue_ns = FOREVER_NS
        for late in self._late.values():
            due_ns = late.stamp_ns + late.period_ns
            overdue_ns = due_ns + late.lateness_ns + min(late.period_ns // 2, late.lateness_ns)
            if late.count >= STEADY and self._now_ns <= overdue_ns:
                self._due_ns = min(self._due_ns, due_ns - late.period_ns // 8)
                self._overdue_ns = min(self._overdue_ns, overdue_ns)
