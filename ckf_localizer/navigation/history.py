"""The bounded history: events in stamp order, and checkpoints to go back to for a late one."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

from .estimator import Estimator
from .filter.context import NEVER_NS, Context, Note
from .health.debouncer import Debouncer
from .health.ledger import Innovation
from .sensors.events import Event
from .sensors.gnss.fix import FixEvent
from .sensors.initial_pose import PoseEvent
from .timing.horizon import FOREVER_NS, Horizon

CHECKPOINT_NS = 500_000_000
BEHIND_NS, LEAST_BURST = 300_000_000, 2  # so far behind the IMU, more events than this are spread
MAX_RATE_HZ = 1000  # of each sensor but the IMU
LEAST_STEP_NS = 900_000_000 // MAX_RATE_HZ
_STAMP = attrgetter("stamp_ns")


class History:
    """`estimator` has taken `events[:applied]`. Later ones wait for the IMU, or the horizon."""

    def __init__(
        self, context: Context, first: FixEvent | PoseEvent,
        innovations: list[Innovation], on_jump: Callable[[], None],
    ) -> None:  # fmt: skip
        self._context = context
        self._ledger = ledger = context.ledger
        self._innovations, self._on_jump = innovations, on_jump
        self.estimator = Estimator(context, first)
        self.events: list[Event] = []
        self.applied = 0
        self._next_ns = 0  # no event before it waits
        self.reached_ns = first.stamp_ns  # the newest event that was ever applied
        settings = context.settings
        delay_s = max(setup.values["delay"] for setup in context.setups.values())
        self._history_ns = round((settings.history + delay_s) * 1e9)
        self._horizon = Horizon(max(first.stamp_ns, context.imu.newest_ns))
        self._too_late, self._too_fast = (
            Debouncer(ledger, "too_late"),
            Debouncer(ledger, "over_rate"),
        )
        self._newest_ns: dict[str, int] = {}  # of each sensor's events
        self._standing: set[tuple[str, str]] = set()  # findings that end with this history
        self._announced_ns: dict[tuple[str, str], int] = {}
        self._undone_ns: dict[tuple[str, str], int] = {}  # announced, and then rewound
        self._checkpoints = [(0, self.estimator.copy())]  # each has taken so many events
        self.insert(first)

    @property
    def start_ns(self) -> int:
        return self._checkpoints[0][1].stamp_ns

    @property
    def wake_ns(self) -> int:
        """Until the IMU is there, no event is due."""
        return self._horizon.reaches_ns(self._next_ns)

    def offer(self, sensor: str, event: Event | str, imu_ns: int) -> None:
        """Insert a measurement, or count the reason why not; screening may have given one."""
        ledger = self._ledger
        if isinstance(event, str):
            ledger.count(sensor, event)
            return
        is_old = event.stamp_ns < self.reached_ns - self._history_ns
        refusal = "too_late" if is_old else self.insert(event)
        if refusal:
            ledger.count(sensor, refusal)
        if refusal == "over_rate":
            self._too_fast.hit(sensor, event.stamp_ns, MAX_RATE_HZ)
        elif refusal == "too_late":
            self._too_late.hit(sensor, self.reached_ns, self._context.settings.history)
        elif not refusal:
            self._horizon.note(sensor, event.stamp_ns, imu_ns)
            if self._too_fast.levels or self._too_late.levels:
                self._too_fast.miss(sensor)
                self._too_late.miss(sensor)

    def insert(self, event: Event) -> str:
        """Returns the reason if it is refused. Else it is pending until `advance` reaches it."""
        events, sensor, stamp_ns = self.events, event.sensor, event.stamp_ns
        first, oldest = self._checkpoints[0]
        if stamp_ns < oldest.stamp_ns:
            return "too_late"
        at = len(events)
        if at and stamp_ns < events[-1].stamp_ns:
            at = bisect_right(events, stamp_ns, key=_STAMP)
        if sensor:
            if stamp_ns - self._newest_ns.get(sensor, NEVER_NS) >= LEAST_STEP_NS:
                self._newest_ns[sensor] = stamp_ns
            elif refusal := self._crowding(event, at):
                return refusal
            self._ledger.count(sensor, event.outcome)
        if isinstance(event, PoseEvent):
            if (earlier := self._pose_at(at, stamp_ns)) is not None:
                self._rewind(earlier)  # only the last word counts, so that a flood cannot pile up
                del events[earlier]
                at -= 1
        else:  # at one stamp the order is by sensor, so that it does not depend on arrival
            while at > first and (before := events[at - 1]).sensor > sensor:
                if before.stamp_ns != stamp_ns:
                    break
                at -= 1
        if at < self.applied:
            self._rewind(at)
        events.insert(at, event)
        self._next_ns = events[self.applied].stamp_ns
        return ""

    def rewind_to(self, stamp_ns: int) -> None:
        """Undo what is later than the stamp, as far as the history reaches."""
        self._rewind(bisect_right(self.events, stamp_ns, key=_STAMP))

    def follow_imu(self, stamp_ns: int, step_ns: int, may_spread: bool) -> None:
        """Take what is due, now that the IMU has gone on by this step."""
        if stamp_ns >= self.wake_ns:
            until_ns = self._horizon.advance(stamp_ns, step_ns, max(self._next_ns, self.reached_ns))
            self.advance(until_ns, may_spread and stamp_ns - until_ns > BEHIND_NS)

    def advance(self, until_ns: int, is_behind: bool = False) -> None:
        """Where the filter `is_behind` the IMU anyway, a burst is spread over a few calls."""
        events, checkpoints = self.events, self._checkpoints
        count = bisect_right(events, until_ns, self.applied, key=_STAMP) - self.applied
        if is_behind and count > LEAST_BURST:
            count = max(count // 3, LEAST_BURST)
        for _ in range(count):
            event = events[self.applied]
            self._settle(event, self.estimator.apply(event))
            self.applied += 1
            if event.stamp_ns > self.reached_ns:
                self.reached_ns = event.stamp_ns
            if event.stamp_ns - checkpoints[-1][1].stamp_ns >= CHECKPOINT_NS:
                checkpoints.append((self.applied, self.estimator.copy()))
                self._forget(event.stamp_ns - self._history_ns)
        self._next_ns = events[self.applied].stamp_ns if self.applied < len(events) else FOREVER_NS

    def close(self, reason: str) -> None:
        """What the IMU has not reached gets this reason."""
        self.advance(max(self.reached_ns, self._context.imu.newest_ns))
        for event in self.events[self.applied :]:
            self._settle(event, reason)
        self._innovations += self.innovations()

    def withdraw_findings(self) -> None:
        self._too_late.forget()
        self._too_fast.forget()
        for code, sensor in self._standing:
            self._ledger.clear(code, sensor)

    def retune(self) -> None:
        for estimator in (self.estimator, *(estimator for _, estimator in self._checkpoints)):
            estimator.hypotheses.retune(estimator.hypotheses.models)

    def innovations(self, count: int | None = None) -> list[Innovation]:
        return [
            replace(event.innovation, outcome=event.outcome)
            for event in self.events[:count]
            if event.innovation
        ]

    def _crowding(self, event: Event, at: int) -> str:
        """The reason, if its sensor has another event just before it."""
        for k in range(at - 1, -1, -1):
            before = self.events[k]
            if event.stamp_ns - before.stamp_ns >= LEAST_STEP_NS:
                break
            if before.sensor == event.sensor:
                return "repeated" if before.stamp_ns == event.stamp_ns else "over_rate"
        return ""

    def _pose_at(self, before: int, stamp_ns: int) -> int | None:
        for k in range(before - 1, self._checkpoints[0][0] - 1, -1):
            if self.events[k].stamp_ns != stamp_ns:
                break
            if isinstance(self.events[k], PoseEvent):
                return k
        return None

    def _rewind(self, at: int) -> None:
        if at < self.applied:
            while len(self._checkpoints) > 1 and self._checkpoints[-1][0] > at:
                self._checkpoints.pop()
            self.applied, estimator = self._checkpoints[-1]
            self.estimator, self._next_ns = estimator.copy(), 0
            for key, stamp_ns in self._announced_ns.items():
                if stamp_ns >= estimator.stamp_ns:
                    self._undone_ns[key] = stamp_ns

    def _forget(self, before_ns: int) -> None:
        checkpoints = self._checkpoints
        if checkpoints[1][1].stamp_ns > before_ns - 10**9:  # in batches of a second
            return
        oldest = max(
            k for k, (_, estimator) in enumerate(checkpoints) if estimator.stamp_ns <= before_ns
        )
        count = checkpoints[oldest][0]
        if self._context.keep_innovations:
            self._innovations += self.innovations(count)
        del self.events[:count]
        self.applied -= count
        checkpoints[:] = [(taken - count, estimator) for taken, estimator in checkpoints[oldest:]]

    def _settle(self, event: Event, outcome: str) -> None:
        if event.sensor and outcome != event.outcome:
            self._ledger.recount(event.sensor, event.outcome, outcome)
            event.outcome = outcome
        if self._context.notes:
            self._pass_on(event, self._context.notes)

    def _pass_on(self, event: Event, notes: list[Note]) -> None:
        for action, code, owner, values in notes:
            sensor = self.estimator.imu.name if owner == "imu" else owner
            is_retold = action == "announce" and self._is_retold((code, sensor), event.stamp_ns)
            if (action, code, sensor) in event.said:
                continue
            event.said += ((action, code, sensor),)
            if action == "clear":
                self._ledger.clear(code, sensor)
            elif not is_retold:
                found = self._context.finding(code, sensor, event.stamp_ns, *values)
                getattr(self._ledger, action)(found)
                self._standing.add((code.partition("/")[0], sensor))
            if code.startswith("gave_way"):
                self._on_jump()
        notes.clear()

    def _is_retold(self, key: tuple[str, str], stamp_ns: int) -> bool:
        """After a rewind, the same thing may happen at another event. It is not news."""
        self._announced_ns[key] = stamp_ns
        undone_ns = self._undone_ns.pop(key, None)
        return undone_ns is not None and stamp_ns < undone_ns + self._history_ns
