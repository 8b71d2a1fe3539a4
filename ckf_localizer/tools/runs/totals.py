"""How long a track is, in time and in metres, and how long it was in each status."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...navigation.frames.estimate import Estimate

LEAST_SILENCE_NS = 10**9
UNUSUAL = 4  # a silence is this many times the steps beside it; else it is a slow sensor's period
_PERIODIC = 0.8  # a sensor with a period has this share of its steps within two octaves
_STRIDE_NS = 10**9  # distance is added up in such steps, or jitter would count


class Step(NamedTuple):
    """From one estimate to the next."""

    begin_ns: int
    end_ns: int
    status: str

    @property
    def length_s(self) -> float:
        return (self.end_ns - self.begin_ns) / 1e9


class TrackTotals:
    """Adds up a track as it passes through `watch`. A silence belongs to no status."""

    def __init__(self) -> None:
        self.count = self.start_ns = 0
        self.distance_m = 0.0
        self.silences: list[Step] = []
        self._status_ns: defaultdict[str, int] = defaultdict(int)
        self._long_step: Step | None = None
        self._long_octaves: Counter[int] = Counter()  # how many steps had each length

    @property
    def duration_s(self) -> float:
        return sum(self._status_ns.values()) / 1e9

    @property
    def status_s(self) -> dict[str, float]:
        """The longest first."""
        status_ns = dict(self._status_ns)
        for silence in self.silences:
            status_ns[silence.status] -= silence.end_ns - silence.begin_ns
        return {s: status_ns[s] / 1e9 for s in sorted(status_ns, key=lambda s: -status_ns[s])}

    @property
    def shares(self) -> dict[str, float]:
        """Of the time, the greatest first."""
        seconds = self.status_s
        if not (total_s := sum(seconds.values())):
            return dict.fromkeys(list(seconds)[:1], 1.0)
        return {status: each_s / total_s for status, each_s in seconds.items() if each_s}

    def watch(self, track: Iterable[Estimate]) -> Iterator[Estimate]:
        status_ns, mark, last_ns = self._status_ns, None, 0
        for estimate in track:
            self.count += 1
            stamp_ns = estimate.stamp_ns
            if mark is None or stamp_ns <= last_ns:  # the start, or that of another lap
                mark, last_ns, self._long_step = estimate, stamp_ns, None
                self.start_ns = self.start_ns or stamp_ns
            status_ns[estimate.status] += stamp_ns - last_ns
            if stamp_ns - last_ns > LEAST_SILENCE_NS // UNUSUAL:
                self._weigh(Step(last_ns, stamp_ns, estimate.status))
            if stamp_ns - mark.stamp_ns >= _STRIDE_NS:
                self.distance_m += _travelled_m(mark, estimate)
                mark = estimate
            last_ns = stamp_ns
            yield estimate
        if mark:
            self.distance_m += _travelled_m(mark, estimate)
        if self._has_no_period():
            self.silences.clear()

    def _has_no_period(self) -> bool:
        """As from a logger that keeps a point only where the path bends. Its pauses are no loss."""
        octaves = self._long_octaves
        if 2 * octaves.total() < self.count:
            return False
        most = max((octaves[k] + octaves[k + 1] for k in list(octaves)), default=0)
        return most < _PERIODIC * octaves.total()

    def _weigh(self, step: Step) -> None:
        self._long_octaves[round(math.log2(step.length_s))] += 1
        before, self._long_step = self._long_step, step
        if before and step.begin_ns - before.end_ns < LEAST_SILENCE_NS:
            if self.silences[-1:] == [before] and before.length_s < UNUSUAL * step.length_s:
                self.silences.pop()
            if step.length_s < UNUSUAL * before.length_s:
                return
        if step.end_ns - step.begin_ns > LEAST_SILENCE_NS:
            self.silences.append(step)


def _travelled_m(before: Estimate, after: Estimate) -> float:
    """No more than the speed allows, so that neither a reset nor a parked wander counts."""
    span_s = (after.stamp_ns - before.stamp_ns) / 1e9
    speed_mps = max(math.hypot(*each.velocity_map_mps[:2]) for each in (before, after))
    chord_m = math.dist(before.position_map_m[:2], after.position_map_m[:2])
    if before.map_frame is not after.map_frame:
        return 0.0
    return chord_m if span_s > 2 else min(chord_m, 1.1 * speed_mps * span_s)
