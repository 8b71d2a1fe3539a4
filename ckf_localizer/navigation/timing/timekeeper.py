"""The one place that judges stamps.

The IMU is believed while it runs on smoothly. Every other message is compared with the IMU sample
(or else the fix) that came just before it: its lead is how far its stamp is ahead of that one's.
That rests on the order of messages, so the arrival clock may be offset, fast, coarse or stopped.

A stamp that breaks away is dropped, until enough like it show what happened: every clock moved
(a loop, or a gap), or only one (an offset).
"""

from __future__ import annotations

from collections.abc import Callable

from ..health.debouncer import Debouncer
from ..health.findings import finding
from ..health.ledger import Ledger
from .stamps import CONFIRMING, JITTER_NS, LATENCY_LIMIT_NS, SECOND_NS, Stream

LAST_STAMP_NS = 2**62
BEHIND_PATIENCE_NS = 10 * SECOND_NS
NUDGE_NS = 20_000_000  # the most that one message changes the usual lead
STRAY = "stray_stamp"
LATE = "late"  # not believed as the time, but passed on: the history may yet hold it


class Timekeeper:
    def __init__(self, ledger: Ledger, on_time_reset: Callable[[str], None]) -> None:
        self._ledger, self._on_time_reset = ledger, on_time_reset
        self._streams = {sensor: Stream(sensor, sensor == "imu") for sensor in ledger.counts}
        self._imu, self._fix = self._streams["imu"], self._streams["fix"]
        self._newest_ns = 0  # on the clock in use
        self._behind_since_ns = 0
        self._stuck = Debouncer(ledger, "stuck_stamps")

    def judge(self, sensor: str, stamp_ns: int, arrival_ns: int) -> int | str:
        """The stamp on the clock in use, or the reason to drop the message."""
        stream = self._streams[sensor]
        if self._is_routine(stream, stamp_ns, arrival_ns):
            return stamp_ns + stream.offset_ns
        if not (stamp_ns := self._filled_in(stream, stamp_ns, arrival_ns)):
            return "zero_stamp"
        if not 0 < stamp_ns < LAST_STAMP_NS:
            return "bad_stamp"
        if stamp_ns == stream.stamp_ns and not stream.run:
            verdict = "repeated"
        elif stream is self._imu:
            verdict = self._judge_imu(stamp_ns, arrival_ns)
        else:
            verdict = self._judge_aiding(stream, stamp_ns, arrival_ns)
        if verdict or self._stuck.levels:
            self._watch_stuck(stream, verdict)
        stamp_ns += stream.offset_ns
        return verdict or (stamp_ns if 0 < stamp_ns < LAST_STAMP_NS else "bad_stamp")

    def imu_is_steady(self, stamp_ns: int) -> bool:
        """Whether this stamp was believed, and any that follows closely would be too."""
        return self._imu.stamp_ns == stamp_ns and self._is_steady(self._imu)

    def note_imu(self, stamp_ns: int, arrival_ns: int) -> None:
        """The last of those, which were not judged."""
        self._imu.stamp_ns, self._imu.arrival_ns = stamp_ns, arrival_ns

    def follow_imu(self, sensor: str) -> None:
        """A standby has taken over."""
        old, new = self._imu, self._streams[sensor]
        old.is_imu, new.is_imu, self._imu = False, True, new
        old.usual_lead_ns = old.run = new.doubt = None

    @property
    def imu_is_undecided(self) -> bool:
        """Whether the IMU has begun on another clock, which may yet become the one in use."""
        return not self._imu.stamp_ns and self._imu.run is not None

    def imu_is_silent(self, stamp_ns: int, arrival_ns: int) -> bool:
        """Whether a measurement at this stamp should stop waiting for the IMU to reach it."""
        imu = self._imu
        ahead_ns = stamp_ns - imu.stamp_ns - imu.offset_ns
        if not imu.stamp_ns or ahead_ns > imu.slack_ns + LATENCY_LIMIT_NS:
            return True
        waited_ns = ahead_ns if arrival_ns == stamp_ns else abs(arrival_ns - imu.arrival_ns)
        return waited_ns > imu.slack_ns

    def _is_steady(self, stream: Stream) -> bool:
        is_in_doubt = stream.run or stream.zeros or stream.sensor in self._stuck.levels
        return stream.stamp_ns > JITTER_NS and not is_in_doubt

    def _is_routine(self, stream: Stream, stamp_ns: int, arrival_ns: int) -> bool:
        """Believes what closely follows the IMU while nothing is in doubt: nearly every message."""
        imu, fix = self._imu, self._fix
        if not (stamp_ns > stream.stamp_ns and self._is_steady(stream)):
            return False
        lead_ns = stamp_ns - imu.stamp_ns
        if stream is imu:
            if lead_ns >= JITTER_NS:
                return False
            imu.stamp_ns, imu.arrival_ns = stamp_ns, arrival_ns
            imu.period_ns += (lead_ns - imu.period_ns) // 8
            return True
        waited_ns, usual_ns = arrival_ns - imu.arrival_ns, stream.usual_lead_ns
        if usual_ns is None or stream.doubt or imu.run or fix.run or not stream.heard:
            return False
        nudge_ns = lead_ns - waited_ns - usual_ns
        if not (
            0 <= waited_ns <= JITTER_NS
            and abs(nudge_ns) <= NUDGE_NS
            and abs(lead_ns - waited_ns) <= JITTER_NS
            and stream.offset_ns == imu.offset_ns
            and imu.stamp_ns > stream.heard[0] > 0
        ):
            return False
        stream.heard, stream.usual_lead_ns = (imu.stamp_ns, fix.stamp_ns), usual_ns + nudge_ns
        self._believe(stream, stamp_ns, arrival_ns)
        return True

    def _filled_in(self, stream: Stream, stamp_ns: int, arrival_ns: int) -> int:
        if stamp_ns:
            if stream.zeros:
                stream.zeros = 0
                self._ledger.clear("zero_stamps", stream.sensor)
            return stamp_ns
        # While there is no clock yet, zero is the right stamp.
        stream.zeros += arrival_ns != 0
        if stream.zeros < CONFIRMING:
            return 0
        if not self._ledger.is_active("zero_stamps", stream.sensor):
            self._ledger.report(finding("zero_stamps", stream.sensor, arrival_ns))
        return arrival_ns

    def _judge_imu(self, stamp_ns: int, arrival_ns: int) -> str:
        imu, fix = self._imu, self._fix
        back_ns = imu.stamp_ns - stamp_ns
        if not self._goes_on(imu, stamp_ns, arrival_ns):
            if 0 <= back_ns <= JITTER_NS and not imu.run:
                return "out_of_order"
            run = imu.break_away(stamp_ns, arrival_ns)
            # The next fix shows whether only the IMU has moved. Wait for it, if one is due.
            period_ns = fix.period_ns or SECOND_NS
            patience_ns = 4 * period_ns + 2 * JITTER_NS if fix.stamp_ns else 0
            if stamp_ns - run.first_ns < patience_ns or not self._moves_alone(imu):
                return "out_of_order" if back_ns >= 0 else STRAY
        self._believe(imu, stamp_ns, arrival_ns)
        return ""

    def _judge_aiding(self, stream: Stream, stamp_ns: int, arrival_ns: int) -> str:
        overtaken = 0 <= stream.stamp_ns - stamp_ns <= LATENCY_LIMIT_NS
        doubt = stream.doubt
        if witness := self._witness(stream, stamp_ns, arrival_ns):
            verdict = self._compare(stream, witness, stamp_ns, arrival_ns)
        elif doubt and doubt.last_ns < stamp_ns <= doubt.until_ns:
            verdict = doubt.verdict
        elif overtaken or self._goes_on(stream, stamp_ns, arrival_ns):
            verdict = ""
        else:
            stream.break_away(stamp_ns, arrival_ns)
            is_main = stream is self._fix or not (self._imu.stamp_ns or self._fix.stamp_ns)
            moved = is_main and self._moves_alone(stream)
            verdict = "" if moved else LATE if stamp_ns < stream.stamp_ns else STRAY
        if not verdict:
            if 0 <= stream.stamp_ns - stamp_ns <= LATENCY_LIMIT_NS:
                stream.run = None
            else:
                self._believe(stream, stamp_ns, arrival_ns)
        return "" if verdict == LATE else verdict

    def _goes_on(self, stream: Stream, stamp_ns: int, arrival_ns: int) -> bool:
        """Whether it follows its own stream or, as the first of one, lags like the others."""
        if stream.stamp_ns:
            return stream.follows(stamp_ns, arrival_ns)
        main = self._imu if self._imu.stamp_ns else self._fix
        return not main.stamp_ns or stream.lead_over(main, stamp_ns, arrival_ns, LAST_STAMP_NS)[1]

    def _witness(self, stream: Stream, stamp_ns: int, arrival_ns: int) -> Stream | None:
        """A main stream that has gone on since this one's last message, and is still there."""
        mains = (self._imu,) if stream is self._fix else (self._imu, self._fix)
        before = stream.heard or (0, 0)
        stream.heard = (self._imu.latest[0], self._fix.latest[0])
        for main, then_ns, now_ns in zip(mains, before, stream.heard, strict=False):
            silent_ns = arrival_ns - main.latest[1] if arrival_ns != stamp_ns else 0
            if now_ns not in (0, then_ns) and silent_ns <= main.slack_ns + LATENCY_LIMIT_NS:
                return main
        return None

    def _compare(self, stream: Stream, witness: Stream, stamp_ns: int, arrival_ns: int) -> str:
        lead_ns, in_line = stream.lead_over(witness, stamp_ns, arrival_ns, witness.slack_ns)
        usual_ns = lead_ns if stream.usual_lead_ns is None else stream.usual_lead_ns
        tolerance_ns = JITTER_NS + min(stream.period_ns, witness.period_ns)
        as_usual = in_line and abs(lead_ns - usual_ns) <= tolerance_ns
        if witness.has_moved:
            if stream is not self._fix:
                return STRAY
            return self._explain_imu(stamp_ns, arrival_ns, lead_ns, in_line, as_usual)
        has_offset = stream.offset_ns != witness.offset_ns
        if as_usual or (in_line and not has_offset):
            nudge_ns = min(max(lead_ns - usual_ns, -NUDGE_NS), NUDGE_NS)
            stream.usual_lead_ns, stream.doubt = usual_ns + (0 if has_offset else nudge_ns), None
            return ""
        doubt = stream.disagree(stamp_ns, lead_ns, tolerance_ns)
        if doubt.is_confirmed:
            self._align(stream, stamp_ns, arrival_ns, lead_ns)
            return ""
        is_straggler = lead_ns < -LATENCY_LIMIT_NS and (
            stream.stamp_ns > 0
            and stream.usual_lead_ns is not None
            and (doubt.count == 1 or stamp_ns > stream.stamp_ns)
        )
        doubt.verdict = "" if in_line else LATE if is_straggler else STRAY
        doubt.until_ns = stamp_ns + witness.slack_ns
        return doubt.verdict

    def _explain_imu(
        self, stamp_ns: int, arrival_ns: int, lead_ns: int, in_line: bool, as_usual: bool
    ) -> str:
        """The IMU's stamps have moved. This fix shows whether the fixes moved with them."""
        imu, fix = self._imu, self._fix
        stayed = fix.follows(stamp_ns, arrival_ns)
        if stayed and not (as_usual or (in_line and not imu.stamp_ns)):
            self._align(fix, stamp_ns, arrival_ns, lead_ns)
        elif in_line or fix.break_away(stamp_ns, arrival_ns).is_confirmed:
            back_ns = imu.stamp_ns - imu.latest[0]
            if back_ns > LATENCY_LIMIT_NS or (back_ns > 0 and stamp_ns <= fix.stamp_ns):
                self._fall_back(imu)
        else:
            return STRAY
        if imu.run:
            self._believe(imu, *imu.latest)
        return ""

    def _moves_alone(self, stream: Stream) -> bool:
        """With no other stream to ask, a run is a gap or a loop. True if it is now believed."""
        if not stream.has_moved:
            return False
        back_ns = stream.stamp_ns - stream.latest[0]
        if back_ns > LATENCY_LIMIT_NS:
            self._fall_back(stream)
        return not 0 <= back_ns <= LATENCY_LIMIT_NS

    def _believe(self, stream: Stream, stamp_ns: int, arrival_ns: int) -> None:
        imu, now_ns = self._imu, stamp_ns + stream.offset_ns
        if imu.stamp_ns and not imu.run and imu.stamp_ns + imu.offset_ns > self._newest_ns:
            self._newest_ns = imu.stamp_ns + imu.offset_ns
        if stream is self._fix:  # whatever led the time ahead, it must not lock the fixes out
            back_ns = self._newest_ns - now_ns
            is_behind = back_ns > 2 * LATENCY_LIMIT_NS
            self._behind_since_ns = (self._behind_since_ns or now_ns) if is_behind else 0
            is_overdue = abs(now_ns - self._behind_since_ns) > BEHIND_PATIENCE_NS
            if is_behind and (is_overdue or stamp_ns < stream.stamp_ns):
                self._reset_time(f"time fell back {back_ns / 1e9:.1f} s")
        stream.believe(stamp_ns, arrival_ns)
        if now_ns > self._newest_ns:
            self._newest_ns = now_ns

    def _align(self, stream: Stream, stamp_ns: int, arrival_ns: int, lead_ns: int) -> None:
        """Remove a steady lead. A stream that stepped keeps the latency that it had."""
        imu, fix = self._imu, self._fix
        usual_ns = stream.usual_lead_ns
        if usual_ns is None or abs(usual_ns - lead_ns) <= JITTER_NS:
            usual_ns = None
        wanted_ns = usual_ns or 0
        base_ns = imu.offset_ns if stream is fix else 0
        offset_ns = stream.offset_ns - base_ns + wanted_ns - lead_ns
        keeper, has_moved = imu, False
        if stream is fix:
            keeper, has_moved = self._keeper(stamp_ns, arrival_ns, lead_ns - wanted_ns)
        if usual_ns is None:  # the latency is not known, and has to be guessed
            lag_ns = arrival_ns - stamp_ns
            on_host_clock = keeper is fix and 0 < lag_ns <= LATENCY_LIMIT_NS
            latency_ns = lag_ns if on_host_clock else _beyond_whole_seconds(offset_ns)
            wanted_ns, offset_ns = -latency_ns, offset_ns - latency_ns
        stream.usual_lead_ns, stream.doubt = wanted_ns, None
        if has_moved:
            self._reset_time(f"outputs now follow the clock of the {keeper.sensor} messages")
            for other in self._streams.values():
                self._set_offset(other, 0, stamp_ns)
        if keeper is fix:
            stream, offset_ns = imu, -offset_ns
        self._set_offset(stream, offset_ns, stamp_ns)

    def _keeper(self, stamp_ns: int, arrival_ns: int, step_ns: int) -> tuple[Stream, bool]:
        """The main stream whose clock is nearest to arrival time, and whether that is a change."""
        imu, fix = self._imu, self._fix
        imu_stamp_ns, imu_arrival_ns = imu.latest
        # With no fix to say otherwise, the IMU may have been followed onto its own clock.
        has_led_off = not imu.has_moved and abs(step_ns) > SECOND_NS

        def distance(choice: tuple[Stream, bool]) -> tuple[bool, int]:
            main, is_change = choice
            lag_ns = arrival_ns - stamp_ns if main is fix else imu_arrival_ns - imu_stamp_ns
            is_off = not -JITTER_NS / 2 < lag_ns <= LATENCY_LIMIT_NS
            return is_off, is_off * abs(lag_ns) + is_change * LATENCY_LIMIT_NS

        return min(
            (imu, imu.offset_ns != 0 or imu.has_moved),
            (fix, fix.offset_ns != 0 or has_led_off or not fix.follows(stamp_ns, arrival_ns)),
            key=distance,
        )

    def _set_offset(self, stream: Stream, offset_ns: int, stamp_ns: int) -> None:
        offset_ns = offset_ns if abs(offset_ns) > JITTER_NS else 0
        if not offset_ns or abs(offset_ns - stream.offset_ns) > SECOND_NS:
            self._ledger.clear("clock_offset", stream.sensor, is_over=True)
        stream.offset_ns = offset_ns
        if offset_ns:
            side = "behind" if offset_ns > 0 else "ahead of"
            size_s = abs(offset_ns) / 1e9
            self._ledger.report(finding("clock_offset", stream.sensor, stamp_ns, size_s, side))

    def _fall_back(self, stream: Stream) -> None:
        back_s = (stream.stamp_ns - (stream.run.first_ns if stream.run else 0)) / 1e9
        self._reset_time(f"time fell back {back_s:.1f} s, as when a bag loops")

    def _reset_time(self, why: str) -> None:
        for stream in self._streams.values():
            stream.forget()
        self._newest_ns = self._behind_since_ns = 0
        self._on_time_reset(why)

    def _watch_stuck(self, stream: Stream, verdict: str) -> None:
        is_explained_later = any(each and each.count > 1 for each in (stream.run, stream.doubt))
        is_explained_later |= stream is not self._imu and self._imu.has_moved
        if not verdict:
            self._stuck.miss(stream.sensor)
        elif verdict == "repeated" or not is_explained_later:
            self._stuck.hit(stream.sensor, self._newest_ns)


def _beyond_whole_seconds(offset_ns: int) -> int:
    """Time scales and time zones differ by whole seconds: a little more than that is latency."""
    rest_ns = (offset_ns + NUDGE_NS) % SECOND_NS - NUDGE_NS
    return rest_ns if rest_ns <= JITTER_NS < abs(offset_ns - rest_ns) else 0
