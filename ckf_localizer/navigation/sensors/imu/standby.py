"""Several IMUs: one drives the filter, and the others stand by to take over."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from ...filter.context import Context
from ...filter.core import ImuBuffer
from ...frames.rotations import Numbers
from ...health.findings import declare, finding
from ..events import Event
from .intake import ImuIntake, ImuSample

KEPT_NS = 5 * 10**9
SILENCE_NS, FIRST_SILENCE_NS = 350_000_000, 2 * 10**9  # drivers do not start together
LONGEST_STEP_NS = 110_000_000  # a longer pause is the standby's too, and counts against nobody
FAULT_NS = 2 * 10**9  # a verdict on the one in use must last this long
RETURN_NS = 10 * 10**9  # of steady samples, before the usual one takes back over
SECOND_NS, OFFSET_MEMORY, LEAST_SECONDS = 10**9, 30, 5

# fmt: off
declare(
    "imu_takeover", "warning", "{0} has taken over from the {sensor}, which {1}.",
    "Check its driver and cable.")
declare(
    "imu_takeover/back", "info", "The IMU is back, and has taken over from {0}.", "")
# fmt: on


@dataclass(slots=True)
class Takeover(Event):
    """From its stamp on, the samples are another IMU's."""

    is_matched: bool  # its biases have been matched to the old one's
    is_afresh: bool  # the old one was faulty, and nothing that was made of it holds


class Standby:
    """Keeps its recent samples, and learns how they differ from those in use."""

    def __init__(self) -> None:
        self.samples: deque[tuple[int, Numbers]] = deque()
        self.offset: Numbers = (0.0,) * 6
        self.seconds = 0  # that have gone into the offset
        self.matched_ns = self.heard_ns = 0  # the latter is the newest stamp of the one in use
        self.alone_ns = self.steady_ns = self.faulty_ns = 0  # each a time that has added up

    def push(self, stamp_ns: int, values: Numbers) -> bool:
        samples = self.samples
        if samples and stamp_ns <= samples[-1][0]:
            return False
        samples.append((stamp_ns, values))
        while samples[0][0] < stamp_ns - KEPT_NS:
            samples.popleft()
        return True

    def follow(self, in_use: ImuBuffer, is_faulty: bool) -> None:
        """After each sample."""
        samples = self.samples
        stamp_ns = samples[-1][0]
        gap_ns = stamp_ns - samples[-2][0] if len(samples) > 1 else KEPT_NS
        step_ns = min(gap_ns, LONGEST_STEP_NS)
        self.alone_ns = self.alone_ns + step_ns if in_use.newest_ns == self.heard_ns else 0
        self.steady_ns = self.steady_ns + step_ns if gap_ns < SILENCE_NS else 0
        self.faulty_ns = self.faulty_ns + step_ns if is_faulty else 0
        self.heard_ns = in_use.newest_ns
        until_ns = min(stamp_ns, self.heard_ns)
        if until_ns - self.matched_ns >= SECOND_NS and self.steady_ns > SECOND_NS:
            self.matched_ns, from_ns = until_ns, until_ns - SECOND_NS
            own = [values for at_ns, values in samples if from_ns < at_ns <= until_ns]
            if own and (theirs := in_use.mean(from_ns, until_ns)):
                self.seconds += 1
                share = 1 / min(self.seconds, OFFSET_MEMORY)
                self.offset = tuple(
                    old + share * (sum(axis) / len(own) - other - old)
                    for old, axis, other in zip(
                        self.offset, zip(*own, strict=True), theirs, strict=True
                    )
                )


class Imus:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._intakes = {
            name: ImuIntake(name, context)
            for name, setup in context.setups.items()
            if setup.kind.measurement is ImuSample
        }
        self.intake = self._intakes["imu"]  # the one in use
        self._faulty: set[str] = set()
        self.forget()

    def forget(self) -> None:
        self._standbys = {name: Standby() for name in self._intakes}

    def remount(self) -> None:
        for intake in self._intakes.values():
            intake.remount()

    def is_backed(self, stamp_ns: int) -> bool:
        return any(
            standby.samples and abs(stamp_ns - standby.samples[-1][0]) < SILENCE_NS
            for name, standby in self._standbys.items()
            if name not in self._faulty
        )

    def keep(self, name: str, sample: ImuSample, stamp_ns: int) -> str:
        """A sample of one that stands by. Returns the reason if it is of no use."""
        intake = self._intakes[name]
        if intake.mount != self._context.mountings.mounts[name]:
            intake.remount()
        if (values := intake.in_base(sample, stamp_ns)) is None:
            return "invalid"
        return "" if self._standbys[name].push(stamp_ns, values) else "out_of_order"

    def takeover(self, name: str, stamp_ns: int, is_faulty: bool) -> Takeover | None:
        """After `keep`. `is_faulty` is the verdict on the one in use."""
        context, standby, old = self._context, self._standbys[name], self.intake.name
        standby.follow(context.imu, is_faulty)
        patience_ns = SILENCE_NS if standby.heard_ns else FIRST_SILENCE_NS
        if name in self._faulty and standby.alone_ns < RETURN_NS:
            return None
        if standby.faulty_ns > FAULT_NS:
            self._faulty.add(old)
            context.ledger.report(finding("imu_takeover", old, stamp_ns, name, "is faulty"))
        elif standby.alone_ns > patience_ns:
            context.ledger.report(finding("imu_takeover", old, stamp_ns, name, "is silent"))
        elif name == "imu" and standby.steady_ns > RETURN_NS:
            context.ledger.announce(finding("imu_takeover/back", name, stamp_ns, old))
        else:
            return None
        context.ledger.clear("imu_silent", old)
        context.ledger.clear("imu_takeover", name)
        return self._hand_to(name, is_afresh=is_faulty or not standby.heard_ns)

    def _hand_to(self, name: str, is_afresh: bool) -> Takeover:
        context, standby = self._context, self._standbys[name]
        is_matched = standby.seconds >= LEAST_SECONDS and not is_afresh
        since_ns = standby.samples[-1][0] if is_afresh else context.imu.newest_ns
        if is_afresh:
            context.imu = ImuBuffer()
        self.intake.offset, self.intake = (), self._intakes[name]
        self.intake.offset = offset = standby.offset if is_matched else ()
        for stamp_ns, values in standby.samples:  # it refuses those that it has already
            if offset:
                values = tuple(a - b for a, b in zip(values, offset, strict=True))
            context.imu.push(stamp_ns, *values)
        context.mountings.follow_imu(name)
        self.forget()
        return Takeover("", since_ns, is_matched, is_afresh)
