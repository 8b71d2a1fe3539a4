"""What `replay` prints of a run."""

from __future__ import annotations

from typing import NamedTuple

from ..printing import paragraph
from .findings import Counted
from .run import Run, outcomes


class Summary(NamedTuple):
    """Not yet wrapped, since a worker does not know the terminal."""

    title: str
    rows: list[tuple[str, str]]  # label and text

    def __str__(self) -> str:
        width = max(8, *(len(label) for label, _ in self.rows))
        lines = (paragraph(f"  {label:{width}} ", text) for label, text in self.rows)
        return "\n".join([self.title, *lines])


def summarise(run: Run) -> Summary:
    """What was read, what became of each measurement, the track, and every finding."""
    recording, totals, settings = run.recording, run.totals, run.localizer.settings
    rows = [
        (sensor, f"{source}: {outcomes(run.localizer.ledger.counts[sensor])}")
        for sensor, source in recording.sources.items()
    ]
    shares = ", ".join(f"{status} {100 * share:.3g} %" for status, share in totals.shares.items())
    extent = f"{totals.duration_s:.1f} s, {totals.distance_m:.0f} m"
    rows.append(("track", f"{totals.count} estimates, {extent}: {shares}"))
    rows += [(each.finding.level, told(run, each)) for each in run.counted_findings]
    return Summary(
        f"{recording.path} ({recording.kind}): {settings.model}, {settings.vehicle}", rows
    )


def told(run: Run, counted: Counted) -> str:
    """A finding with its count and its time."""
    finding, times = counted
    if finding.level == "info":
        return str(finding)
    since_s, when = (finding.stamp_ns - run.totals.start_ns) / 1e9, ""
    if finding.stamp_ns and since_s <= run.totals.duration_s + 60:
        when = f"at {since_s:.1f} s" if since_s >= 0 else "before the track began"
    if times > 1:
        when = f"{times} times, the last {when}" if when else f"{times} times"
    return f"{finding} ({when.capitalize()}.)" if when else str(finding)
