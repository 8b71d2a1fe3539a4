"""The one place that judges stamps.

A stream that runs on smoothly is believed. A stamp that breaks away is dropped, until enough like
it show what happened: every clock moved (a loop, or a gap), or only this one (an offset). Streams
are compared by their lag, arrival less stamp, so an offset that all share is no fault.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .findings import finding
from .reasons import Ledger

SECOND_NS = 10**9
LATENCY_LIMIT_NS = 2_550_000_000  # 2.5 s and some jitter; a steady lag beyond it is an offset
JITTER_NS = 250_000_000  # what a coarse /clock or a busy host does to arrival times
LAST_STAMP_NS = 2**62
CONFIRMING = 3  # messages that must agree before a new timing is believed
MAIN = ("imu", "fix")  # only these can give the clock in use


@dataclass(slots=True)
class _Run:
    """Consecutive messages that disagree with the timeline, but not with each other."""

    first_ns: int
    last_ns: int
    lead_ns: int  # how far ahead of the timeline they are
    count: int = 1
    witnessed: bool = False  # another stream has since gone on as before


@dataclass(slots=True)
class _Stream:
    admitted: bool = False
    stamp_ns: int = 0  # as sent, of the newest message that was believed
    arrival_ns: int = 0  # of that message
    heard_ns: int = 0  # arrival of the last message of any kind
    offset_ns: int = 0  # added to its stamps
    period_ns: int = 0
    zeros: int = 0
    stuck: float = 0.0  # recent share of stamps that did not advance
    run: _Run | None = None

    @property
    def lag_ns(self) -> int:
        return self.arrival_ns - self.stamp_ns - self.offset_ns

    @property
    def slack_ns(self) -> int:
        return max(JITTER_NS, 3 * self.period_ns)


class Timekeeper:
    def __init__(self, ledger: Ledger, on_time_reset: Callable[[str], None]) -> None:
        self._ledger, self._on_time_reset = ledger, on_time_reset
        self._streams = {sensor: _Stream() for sensor in ledger.counts}
        self._imu, self._fix = self._streams["imu"], self._streams["fix"]

    def judge(self, sensor: str, stamp_ns: int, arrival_ns: int) -> int | str:
        """The stamp on the clock in use, or the reason to drop the message."""
        stream = self._streams[sensor]
        step_ns = stamp_ns - stream.stamp_ns
        if (
            stream is self._imu
            and 0 < step_ns < 2 * stream.period_ns
            and not (stream.run or stream.zeros or stream.stuck)
        ):  # by far the most common case; the fixes keep watch on the IMU's clock
            stream.stamp_ns = stamp_ns
            stream.arrival_ns = stream.heard_ns = arrival_ns
            stream.period_ns += (step_ns - stream.period_ns) >> 3
            if self._fix.run:
                self._fix.run.witnessed = True
            return stamp_ns + stream.offset_ns
        stream.heard_ns = arrival_ns
        stream.zeros = 0 if stamp_ns else stream.zeros + 1
        if stream.zeros >= CONFIRMING:
            stamp_ns = arrival_ns
            self._ledger.report(finding("zero_stamps", sensor, arrival_ns))
        if not 0 < stamp_ns < LAST_STAMP_NS:
            return "bad_stamp" if stamp_ns else "zero_stamp"
        verdict = self._judge_stamp(sensor, stream, stamp_ns, arrival_ns)
        self._watch_repeats(sensor, stream, verdict in ("repeated", "out_of_order"))
        if verdict:
            return verdict
        stamp_ns += stream.offset_ns
        return stamp_ns if 0 < stamp_ns < LAST_STAMP_NS else "bad_stamp"

    def imu_is_silent(self, stamp_ns: int, arrival_ns: int) -> bool:
        """Whether a measurement at this stamp should stop waiting for the IMU to reach it."""
        imu = self._imu
        return (
            not imu.admitted
            or arrival_ns - imu.arrival_ns > imu.slack_ns
            or stamp_ns - imu.stamp_ns - imu.offset_ns > LATENCY_LIMIT_NS + imu.slack_ns
        )

    def _judge_stamp(self, sensor: str, stream: _Stream, stamp_ns: int, arrival_ns: int) -> str:
        step_ns = stamp_ns - stream.stamp_ns
        other = self._witness(stream, arrival_ns)
        lag_ns = arrival_ns - stamp_ns - stream.offset_ns
        in_line = other is None or _in_line(lag_ns, other.lag_ns)
        if not stream.admitted:
            believed = in_line and (other is not None or self._may_begin(stream, lag_ns))
        elif step_ns == 0:
            return "repeated"
        elif step_ns < 0:
            if sensor != "imu" and -step_ns <= LATENCY_LIMIT_NS:
                return ""  # overtaken on its way; the timeline puts it in its place
            if -step_ns <= JITTER_NS:
                return "out_of_order"
            believed = False
        else:
            believed = step_ns - max(arrival_ns - stream.arrival_ns, 0) <= stream.slack_ns or (
                sensor != "imu" and other is not None and in_line
            )
        if believed and in_line:
            stream.run = None
        else:
            lead_ns = (other or stream).lag_ns - lag_ns
            run = _extend_run(stream, stamp_ns, lead_ns, steady=other is not None and not in_line)
            if run.count >= CONFIRMING and self._explain(sensor, run, other, believed, lag_ns):
                stream.run = None
            elif not believed:
                if step_ns < 0 and stream.admitted:  # a straggler, which the history may yet hold
                    return (
                        "out_of_order" if sensor == "imu" else "too_late" if run.count > 1 else ""
                    )
                return "stray_stamp"
        self._believe(stream, stamp_ns, arrival_ns)
        return ""

    def _may_begin(self, stream: _Stream, lag_ns: int) -> bool:
        """With no stream to ask, a newcomer must at least fit those that have fallen silent."""
        silent = [main for main in (self._imu, self._fix) if main.admitted]
        return not silent or _in_line(lag_ns, silent[0].lag_ns)

    def _witness(self, stream: _Stream, arrival_ns: int) -> _Stream | None:
        for other in (self._imu, self._fix):
            if (
                other is not stream
                and other.admitted
                and abs(arrival_ns - other.heard_ns) <= 2 * SECOND_NS + other.slack_ns
            ):
                return other
        return None

    def _believe(self, stream: _Stream, stamp_ns: int, arrival_ns: int) -> None:
        step_ns = stamp_ns - stream.stamp_ns
        if stream.admitted and step_ns > 0:
            step_ns = min(step_ns, stream.slack_ns if stream.period_ns else SECOND_NS)
            stream.period_ns += (step_ns - stream.period_ns) // (8 if stream.period_ns else 1)
        stream.admitted, stream.stamp_ns, stream.arrival_ns = True, stamp_ns, arrival_ns
        for other in self._streams.values():
            if other.run and other is not stream:
                other.run.witnessed |= stream is self._imu or stream is self._fix

    def _explain(
        self, sensor: str, run: _Run, other: _Stream | None, smooth: bool, lag_ns: int
    ) -> bool:
        """Act on a run of disagreeing stamps. True if the newest can now be believed."""
        stream = self._streams[sensor]
        back_ns = stream.stamp_ns - run.first_ns if stream.admitted and not smooth else 0
        alone = other is None or (other.run is not None and not other.run.witnessed and not smooth)
        if alone and sensor not in MAIN:
            return other is None and back_ns <= 0
        if back_ns <= 0 and (alone or (other is not None and _in_line(lag_ns, other.lag_ns))):
            return True  # a gap
        if run.last_ns - run.first_ns < (SECOND_NS if smooth else JITTER_NS):
            return False
        if alone:
            if back_ns > LATENCY_LIMIT_NS:
                self._reset_time(f"time fell back {back_ns / 1e9:.1f} s, as when a bag loops")
            return back_ns > LATENCY_LIMIT_NS
        if other is None or not (run.witnessed or other is self._imu and not other.run):
            return False
        raw_lag_ns = lag_ns + stream.offset_ns
        if sensor in MAIN and abs(raw_lag_ns) + JITTER_NS < abs(other.lag_ns):
            self._adopt_clock(sensor, other.lag_ns - raw_lag_ns)
        else:  # a stream that stepped keeps the latency that it had
            known = stream if stream.admitted and not smooth else other
            self._set_offset(sensor, raw_lag_ns - known.lag_ns)
        return True

    def _adopt_clock(self, sensor: str, shift_ns: int) -> None:
        """This sensor's clock is nearer to arrival time than the one in use."""
        for name, stream in self._streams.items():
            if name == sensor:
                self._set_offset(name, 0)
            elif stream.admitted:
                self._set_offset(name, stream.offset_ns + shift_ns)
        self._reset_time(f"the clock in use moved by {shift_ns / 1e9:.2f} s")

    def _set_offset(self, sensor: str, offset_ns: int) -> None:
        stream = self._streams[sensor]
        stream.offset_ns = offset_ns if abs(offset_ns) > JITTER_NS else 0
        self._ledger.clear("clock_offset", sensor)
        if stream.offset_ns:
            side = "behind" if offset_ns > 0 else "ahead of"
            self._ledger.report(
                finding("clock_offset", sensor, stream.heard_ns, abs(offset_ns) / 1e9, side)
            )

    def _reset_time(self, why: str) -> None:
        for stream in self._streams.values():
            stream.admitted, stream.run, stream.period_ns = False, None, 0
        self._on_time_reset(why)

    def _watch_repeats(self, sensor: str, stream: _Stream, stuck: bool) -> None:
        stream.stuck += (stuck - stream.stuck) / 50
        if stream.stuck > 0.3:
            self._ledger.report(finding("stuck_stamps", sensor, stream.stamp_ns))
        elif 0 < stream.stuck < 0.001:
            stream.stuck = 0.0
            self._ledger.clear("stuck_stamps", sensor)


def _in_line(lag_ns: int, other_lag_ns: int) -> bool:
    """Whether two streams can be on one clock, each with a latency of its own."""
    least_ns, most_ns = sorted((lag_ns, other_lag_ns))
    if most_ns - least_ns > LATENCY_LIMIT_NS + (JITTER_NS if least_ns > 0 else 0):
        return False
    # Where one clock is plainly the arrival clock, the other cannot run ahead of it.
    return not (-JITTER_NS / 2 < most_ns and least_ns < min(most_ns, 0) - JITTER_NS)


def _extend_run(stream: _Stream, stamp_ns: int, lead_ns: int, steady: bool) -> _Run:
    run = stream.run
    if run and stamp_ns > run.last_ns:
        same_lead = abs(lead_ns - run.lead_ns) < 2 * JITTER_NS
        if same_lead or (not steady and stamp_ns - run.last_ns <= stream.slack_ns + SECOND_NS):
            run.last_ns, run.count = stamp_ns, run.count + 1
            return run
    stream.run = _Run(stamp_ns, stamp_ns, lead_ns)
    return stream.run
