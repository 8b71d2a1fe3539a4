"""The fusion horizon: the filter waits for a message that is known to be on its way.

Running ahead of it would mean going back when it comes, and doing each step twice. Meanwhile the
IMU alone carries the output forward.
"""

from __future__ import annotations

from dataclasses import dataclass

LONGEST_WAIT_NS, LONGEST_PERIOD_NS = 1_300_000_000, 2 * 10**9
STEADY = 2  # late messages in a row
CATCH_UP, LEAST_STRIDE_NS = 3, 50_000_000  # so that no one call does much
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
        self._reached_ns = now_ns
        self._due_ns = self._overdue_ns = FOREVER_NS

    def note(self, sensor: str, stamp_ns: int, now_ns: int) -> None:
        """Of a message that has just come, with the IMU at `now_ns`."""
        lateness_ns, late = now_ns - stamp_ns, self._late.get(sensor)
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
        self._plan(now_ns)

    def reaches_ns(self, event_ns: int) -> int:
        """Where the IMU must be before an event of this stamp is taken, if nothing more comes."""
        return event_ns if event_ns <= self._due_ns else max(event_ns, self._overdue_ns + 1)

    def advance(self, now_ns: int, step_ns: int, from_ns: int) -> int:
        """The stamp up to which events are taken. Up to `from_ns`, none is new.

        The IMU has just gone on by `step_ns` to `now_ns`.
        """
        if now_ns > self._overdue_ns:
            self._plan(now_ns)
        if self._due_ns == FOREVER_NS and now_ns - from_ns <= LEAST_STRIDE_NS:  # the usual case
            self._reached_ns = now_ns
            return now_ns
        stride_ns = max(CATCH_UP * step_ns, LEAST_STRIDE_NS)
        self._reached_ns = min(max(self._reached_ns, from_ns) + stride_ns, now_ns, self._due_ns)
        return self._reached_ns

    def _plan(self, now_ns: int) -> None:
        self._due_ns = self._overdue_ns = FOREVER_NS
        for late in self._late.values():
            due_ns = late.stamp_ns + late.period_ns
            overdue_ns = due_ns + late.lateness_ns + min(late.period_ns // 2, late.lateness_ns)
            if late.count >= STEADY and now_ns <= overdue_ns:
                self._due_ns = min(self._due_ns, due_ns - late.period_ns // 8)
                self._overdue_ns = min(self._overdue_ns, overdue_ns)
