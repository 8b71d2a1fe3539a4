"""Cuts outages into a recording. The first fix after each shows how far the filter has drifted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise

from ... import Fix, GnssVelocity, Heading, Localizer, Settings
from ...navigation.health.ledger import Innovation
from ...navigation.measurements import Input

Items = Sequence[tuple[int, Input]]
Outage = tuple[float, float]  # from and until, in seconds since the first fix
_FROM_THE_SKY = (Fix, GnssVelocity, Heading)


@dataclass(frozen=True)
class Prediction:
    """A fix beside what the filter expected."""

    t_s: float  # since the first fix
    innovation: Innovation
    withheld_s: float  # how long the outage was that it ends; else 0
    crossed_m: float  # straight from the fix before


def timed(items: Iterable[tuple[int, Input]]) -> Iterator[tuple[float, int, Input]]:
    """Adds the seconds since the first fix, by the fixes' arrival. They never fall back."""
    t_s, last_ns = 0.0, None
    for arrival_ns, item in items:
        if type(item) is Fix and item.status != -1:
            step_s = 0.0 if last_ns is None else (arrival_ns - last_ns) / 1e9
            t_s, last_ns = t_s + (step_s if 0 < step_s < 600 else 0.0), arrival_ns
        yield t_s, arrival_ns, item


def duration_s(items: Items) -> float:
    return max((t_s for t_s, _, _ in timed(items)), default=0.0)


def schedule(
    begin_s: float, end_s: float, lengths_s: Sequence[float], rest_s: float
) -> list[Outage]:
    """Outages of these lengths in turn, with `rest_s` of fixes between them."""
    outages = []
    for length_s in cycle(lengths_s):
        if begin_s + length_s >= end_s:
            break
        outages.append((begin_s, begin_s + length_s))
        begin_s += length_s + rest_s
    return outages


def run(
    items: Items, settings: Settings, outages: Sequence[Outage], end_s: float = math.inf
) -> list[Prediction]:
    """Withholds all that comes from the receiver during the outages."""
    localizer = Localizer(settings, keep_innovations=True)
    process, ahead = localizer.process, [(math.inf, math.inf), *reversed(outages)]
    given: list[tuple[float, Fix, float]] = []
    withheld, length_s = False, 0.0
    for t_s, arrival_ns, item in timed(items):
        if isinstance(item, _FROM_THE_SKY):
            if t_s > end_s:
                break
            while t_s >= ahead[-1][1]:
                begin_s, until_s = ahead.pop()
                # One that runs into a gap of the recording's own is longer than it should be.
                length_s = until_s - begin_s if withheld and t_s < until_s + 1.5 else 0.0
                withheld = False
            if t_s >= ahead[-1][0]:
                withheld = True
                continue
            if isinstance(item, Fix) and not item.sensor_name:
                given.append((t_s, item, length_s))
                length_s = 0.0
        process(item, arrival_ns)
    localizer.finish()
    return _paired(localizer, given)


def _paired(localizer: Localizer, given: list[tuple[float, Fix, float]]) -> list[Prediction]:
    """By position, since the Localizer may have moved the stamps to another clock."""
    frame = localizer.map_frame
    waiting: dict[tuple[float, ...], list[tuple[float, float]]] = {}
    for t_s, fix, length_s in reversed(given if frame else []):
        assert frame is not None
        try:
            place_m = frame.to_map(fix.latitude_deg, fix.longitude_deg, 0.0)[:2]
        except ValueError:
            continue
        waiting.setdefault(place_m, []).append((t_s, length_s))
    predictions = []
    for before, now in pairwise(i for i in localizer.innovations() if i.sensor == "fix"):
        if not (found := waiting.get(now.measured)):
            continue
        gap_s = (now.stamp_ns - before.stamp_ns) / 1e9
        # A parked receiver repeats its position, and not every repeat has an innovation.
        ends = (
            [k for k, (_, length_s) in enumerate(found) if 0 < length_s / 2 < gap_s]
            if gap_s > 0.5
            else []
        )
        del found[ends[-1] + 1 if ends else len(found) :]
        t_s, length_s = found.pop()
        length_s = length_s if ends and gap_s < 1.2 * length_s + 2.5 else 0.0
        if any(now.residual):  # a filter that starts again from this fix has predicted nothing
            crossed_m = math.dist(before.measured, now.measured)
            predictions.append(Prediction(t_s, now, length_s, crossed_m))
    return predictions
