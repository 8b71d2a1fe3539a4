"""Thins a track of any length to what a page can draw, in flat memory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...navigation.frames.estimate import Array, Estimate
from .totals import LEAST_SILENCE_NS, UNUSUAL

MOST_POINTS = 8000


@dataclass
class Span:
    status: str
    begin_s: float
    end_s: float


class Sampler:
    """Keeps evenly spaced estimates, both sides of each break, and every change of status.

    Times are seconds since the first estimate. Where stamps fall back, as in a looping bag, the
    time goes on.
    """

    def __init__(self) -> None:
        self.count = 0
        self.spans: list[Span] = []
        self.laps: list[tuple[int, float]] = []  # the first stamp of each, and its time
        self.stride = 1
        self._kept: list[tuple[int, float, Estimate]] = []  # by count; edges have 0, and stay
        self._edges = 0

    def watch(self, track: Iterable[Estimate]) -> Iterator[Estimate]:
        last: Estimate | None = None
        last_s, usual_ns = 0.0, math.inf
        for estimate in track:
            if last is None or estimate.stamp_ns <= last.stamp_ns:
                self.laps.append((estimate.stamp_ns, 0.0 if last is None else last_s + 1.0))
            lap_ns, lap_s = self.laps[-1]
            t_s = lap_s + (estimate.stamp_ns - lap_ns) / 1e9
            step_ns = estimate.stamp_ns - last.stamp_ns if last else 0
            broken = not 0 < step_ns <= max(LEAST_SILENCE_NS, UNUSUAL * usual_ns)  # no line across
            usual_ns = step_ns if step_ns > 0 else math.inf
            self.count += 1
            changed = broken or estimate.status != self.spans[-1].status
            if changed:
                self.spans.append(Span(estimate.status, t_s if broken else last_s, t_s))
            if changed and self._edges < MOST_POINTS // 8:
                self._edges += 1
                if last:
                    self._keep(0, last_s, last)
                self._keep(0, t_s, estimate)
            elif self.count % self.stride == 0:
                self._keep(self.count, t_s, estimate)
            self.spans[-1].end_s = last_s = t_s
            last = estimate
            yield estimate
        if last:
            self._keep(0, last_s, last)

    @property
    def t_s(self) -> Array:
        return np.array([t_s for _, t_s, _ in self._kept])

    @property
    def estimates(self) -> list[Estimate]:
        return [estimate for _, _, estimate in self._kept]

    def times_s(self, stamps_ns: Iterable[int]) -> Array:
        """The times of other stamps, given in the order of the run."""
        times, lap, last_ns = [], 0, 0
        for stamp_ns in stamps_ns:
            if stamp_ns < last_ns - 2 * 10**9:
                lap = min(lap + 1, len(self.laps) - 1)
            times.append(self.laps[lap][1] + (stamp_ns - self.laps[lap][0]) / 1e9)
            last_ns = stamp_ns
        return np.array(times)

    def _keep(self, count: int, t_s: float, estimate: Estimate) -> None:
        if self._kept and self._kept[-1][2] is estimate:
            self._kept.pop()
        self._kept.append((count, t_s, estimate))
        if len(self._kept) > MOST_POINTS:
            self.stride *= 2
            self._kept = [row for row in self._kept if row[0] % self.stride == 0]


def peaks(values: Array, most: int) -> NDArray[np.intp]:
    """At most `most` indices: of the largest value in each of as many equal runs."""
    if len(values) <= most:
        return np.arange(len(values))
    runs = np.array_split(np.arange(len(values)), most)
    return np.array([run[np.argmax(values[run])] for run in runs])


def evenly(count: int, most: int) -> NDArray[np.intp]:
    return np.arange(0, count, max(-(-count // most), 1))
