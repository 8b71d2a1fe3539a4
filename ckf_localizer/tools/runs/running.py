"""Runs a recording through a Localizer, and tells what became of it."""

from __future__ import annotations

import math
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from ...navigation.frames.estimate import Estimate
from ...navigation.health.ledger import FUSED, Finding
from ...recordings import Recording, RecordingError
from ..cli import printable

if TYPE_CHECKING:
    from ... import Localizer

T = TypeVar("T")
_LEVELS = ("error", "warning", "info")


def with_progress(items: Iterable[T], total: int, label: str, unit: str = "") -> Iterable[T]:
    """Shows a bar only on a terminal, and only once the work proves to be long."""
    if not sys.stderr.isatty():
        return items
    try:
        from tqdm import tqdm
    except ImportError:
        return items
    many = total > 999  # a few long steps need the bar at once
    return tqdm(items, label, total, leave=False, delay=0.3 * many, unit=unit, unit_scale=many)


def estimates(
    recording: Recording, localizer: Localizer, progress: bool = True
) -> Iterator[Estimate]:
    """Each estimate as it is made; then finishes the Localizer.

    Raises RecordingError, naming the reasons, if there was none.
    """
    process, any_made = localizer.process, False
    items = with_progress(recording, recording.item_count, "replay") if progress else recording
    for arrival_ns, item in items:
        if (estimate := process(item, arrival_ns)) is not None:
            any_made = True
            yield estimate
    localizer.finish()
    if not any_made:
        outcomes = _outcomes(localizer.ledger.counts["fix"])
        causes = [f for f in findings(recording, localizer) if f.level != "info"]
        raise RecordingError(
            f"{recording.path}: no fix could be used ({outcomes}). "
            + " ".join(map(str, causes[:2]))
        )


def findings(recording: Recording, localizer: Localizer) -> list[Finding]:
    """The reader's and the Localizer's, gravest first."""
    both = [*recording.findings, *localizer.ledger.findings]
    return sorted(both, key=lambda finding: _LEVELS.index(finding.level))


@dataclass
class TrackTotals:
    """Adds up a track as it passes through `count`."""

    statuses: Counter[str] = field(default_factory=Counter)
    start_ns: int = 0
    duration_s: float = 0.0
    length_m: float = 0.0

    def count(self, track: Iterable[Estimate]) -> Iterator[Estimate]:
        statuses, mark = self.statuses, None
        for estimate in track:
            statuses[estimate.status] += 1
            if mark is None:
                mark, self.start_ns = estimate, estimate.stamp_ns
            elif not 0 <= estimate.stamp_ns - mark.stamp_ns < 1_000_000_000:
                self._add_step(mark, estimate)  # in steps of a second, or jitter would count
                mark = estimate
            yield estimate
        if mark:
            self._add_step(mark, estimate)

    def _add_step(self, before: Estimate, after: Estimate) -> None:
        if after.stamp_ns > before.stamp_ns:
            self.duration_s += (after.stamp_ns - before.stamp_ns) / 1e9
            self.length_m += math.dist(before.position_map_m[:2], after.position_map_m[:2])


def summary(recording: Recording, localizer: Localizer, totals: TrackTotals) -> str:
    """What was read, what became of each measurement, the track, and every finding."""
    settings = localizer.settings
    rows = [
        (sensor, f"{source}: {_outcomes(localizer.ledger.counts[sensor])}")
        for sensor, source in recording.sources.items()
    ]
    count = totals.statuses.total()
    shares = ", ".join(f"{s} {100 * n / count:.3g} %" for s, n in totals.statuses.most_common())
    extent = f"{totals.duration_s:.1f} s, {totals.length_m:.0f} m"
    rows.append(("track", f"{count} estimates, {extent}: {shares}"))
    for finding in findings(recording, localizer):
        since_s = (finding.stamp_ns - totals.start_ns) / 1e9
        timed = finding.stamp_ns and finding.level != "info" and since_s <= totals.duration_s + 60
        when = f" (At {since_s:.1f} s.)" if since_s >= 0 else " (Before the track began.)"
        rows.append((finding.level, f"{finding}{when if timed else ''}"))
    lines = [f"{recording.path} ({recording.kind}): {settings.model}, {settings.vehicle}"]
    width = 100 if sys.stdout.isatty() else sys.maxsize  # in a log, a finding stays one line
    lines += [
        textwrap.fill(
            text, width, initial_indent=f"  {label:9}", subsequent_indent=11 * " ",
            break_on_hyphens=False, break_long_words=False,
        )
        for label, text in rows
    ]  # fmt: skip
    return printable("\n".join(lines))


def _outcomes(counts: Counter[str]) -> str:
    others = [
        f"{count} {reason}" for reason, count in counts.most_common() if reason != FUSED and count
    ]
    return ", ".join([f"{counts[FUSED]} of {counts.total()} {FUSED}", *others])
