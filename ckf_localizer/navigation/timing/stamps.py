"""One sensor's stamps: whether each follows from the last, and how they lie to another's."""

from __future__ import annotations

from dataclasses import dataclass

SECOND_NS = 10**9
LATENCY_LIMIT_NS = 2_550_000_000  # 2.5 s and some jitter; a steady lag beyond it is an offset
JITTER_NS = 250_000_000  # what a coarse /clock or a busy host does to arrival times
BLIND_GAP_NS = 30 * SECOND_NS
CONFIRMING = 3  # messages that must agree before a new timing is believed


@dataclass(slots=True)
class Run:
    """Consecutive messages that broke away from their stream, and go on from each other."""

    first_ns: int
    last_ns: int
    arrival_ns: int
    count: int = 1

    @property
    def is_confirmed(self) -> bool:
        return self.count >= CONFIRMING and self.last_ns - self.first_ns >= JITTER_NS


@dataclass(slots=True)
class Doubt:
    """Consecutive messages that disagree with another stream by about the same time."""

    first_ns: int
    last_ns: int
    lead_ns: int
    verdict: str = ""  # on the last one; it stands for this stream until `until_ns`
    until_ns: int = 0
    count: int = 1

    @property
    def is_confirmed(self) -> bool:
        return self.count >= CONFIRMING and self.last_ns - self.first_ns >= SECOND_NS


@dataclass(slots=True)
class Stream:
    """Stamps are as sent. An arrival time that equals the stamp is taken to say nothing."""

    sensor: str
    is_imu: bool  # the one in use
    stamp_ns: int = 0  # of the newest message that was believed; 0 before the first
    arrival_ns: int = 0
    period_ns: int = 0
    offset_ns: int = 0  # added to its stamps
    usual_lead_ns: int | None = None  # over the stream that it is compared with
    heard: tuple[int, ...] = ()  # where the main streams stood at its last message
    zeros: int = 0  # in a row
    run: Run | None = None
    doubt: Doubt | None = None

    @property
    def blind_gap_ns(self) -> int:
        """The longest gap that is believed on the word of one stamp alone."""
        return LATENCY_LIMIT_NS if self.is_imu else BLIND_GAP_NS

    @property
    def slack_ns(self) -> int:
        periods_ns = 3 * self.period_ns
        return periods_ns if periods_ns > JITTER_NS else JITTER_NS

    @property
    def has_moved(self) -> bool:
        return self.run is not None and self.run.is_confirmed

    @property
    def latest(self) -> tuple[int, int]:
        """Stamp and arrival of where the stream now stands, be that believed or not."""
        if self.run and self.run.is_confirmed:
            return self.run.last_ns, self.run.arrival_ns
        return self.stamp_ns, self.arrival_ns

    def follows(self, stamp_ns: int, arrival_ns: int) -> bool:
        """Whether the stamp moved on, and by no more than the time that passed."""
        elapsed_ns = max(arrival_ns - self.arrival_ns, 0)
        seconded = self.run and stamp_ns > self.run.last_ns > self.stamp_ns
        if arrival_ns == stamp_ns and not seconded:
            elapsed_ns = min(elapsed_ns, self.blind_gap_ns)
        return self.stamp_ns > 0 and 0 < stamp_ns - self.stamp_ns <= self.slack_ns + elapsed_ns

    def lead_over(
        self, other: Stream, stamp_ns: int, arrival_ns: int, longest_wait_ns: int
    ) -> tuple[int, bool]:
        """How far the stamp is ahead of the other stream, and whether latency can explain that."""
        their_stamp_ns, their_arrival_ns = other.latest
        is_blind = arrival_ns == stamp_ns and their_arrival_ns == their_stamp_ns
        waited_ns = max(arrival_ns - their_arrival_ns, 0)
        if is_blind and waited_ns > other.slack_ns:
            waited_ns = 0
        lead_ns = stamp_ns + self.offset_ns - their_stamp_ns - other.offset_ns
        lead_ns -= min(waited_ns, longest_wait_ns)
        # Where one clock is plainly the arrival clock, the other cannot run ahead of it.
        lag_ns = arrival_ns - stamp_ns - self.offset_ns
        least_ns, most_ns = lag_ns + min(lead_ns, 0), lag_ns + max(lead_ns, 0)
        is_ahead = most_ns > -JITTER_NS / 2 and least_ns < min(most_ns, 0) - JITTER_NS
        # Nor does a late message excuse an IMU that is later still, and beyond the limit.
        is_behind = other.is_imu and lag_ns <= LATENCY_LIMIT_NS < most_ns
        is_off = is_ahead or (is_behind and lead_ns > JITTER_NS)
        return lead_ns, abs(lead_ns) <= LATENCY_LIMIT_NS and (is_blind or not is_off)

    def believe(self, stamp_ns: int, arrival_ns: int) -> None:
        step_ns = stamp_ns - self.stamp_ns
        if self.run and stamp_ns > self.run.last_ns > self.stamp_ns:
            self.period_ns = min(stamp_ns - self.run.last_ns, self.blind_gap_ns)
        elif self.stamp_ns and step_ns > 0:
            if self.period_ns:
                step_ns = step_ns if step_ns < JITTER_NS else min(step_ns, self.slack_ns)
                self.period_ns += (step_ns - self.period_ns) // 8
            else:
                self.period_ns = min(step_ns, self.blind_gap_ns)
        self.stamp_ns, self.arrival_ns, self.run = stamp_ns, arrival_ns, None

    def break_away(self, stamp_ns: int, arrival_ns: int) -> Run:
        run = self.run
        if run and stamp_ns >= run.last_ns:
            step_ns = stamp_ns - run.last_ns
            mean_ns = (run.last_ns - run.first_ns) // (run.count - 1) if run.count > 1 else step_ns
            if mean_ns // 4 - JITTER_NS <= step_ns <= 4 * mean_ns + JITTER_NS:
                run.last_ns, run.arrival_ns = stamp_ns, arrival_ns
                run.count += step_ns > 0
                return run
        self.run = Run(stamp_ns, stamp_ns, arrival_ns)
        return self.run

    def disagree(self, stamp_ns: int, lead_ns: int, tolerance_ns: int) -> Doubt:
        doubt = self.doubt
        if doubt and stamp_ns >= doubt.last_ns and abs(lead_ns - doubt.lead_ns) < tolerance_ns:
            doubt.count += stamp_ns > doubt.last_ns
            doubt.last_ns = stamp_ns
            return doubt
        self.doubt = Doubt(stamp_ns, stamp_ns, lead_ns)
        return self.doubt

    def forget(self) -> None:
        """Its next message is its first. Its offset stays."""
        self.stamp_ns, self.heard, self.run, self.doubt = 0, (), None, None
