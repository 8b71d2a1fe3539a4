"""Fills the page's template. Every text is escaped here; the scripts get only numbers."""

from __future__ import annotations

import json
from datetime import datetime, timezone
from pathlib import Path
from string import Template

from ...navigation.health.ledger import FUSED
from ...recordings.recording import need
from ..runs.findings import Counted
from ..runs.kinds import kinds_of
from ..runs.run import Run
from ..runs.sampling import Sampler
from ..runs.verdict import Verdict
from .curves import curves
from .markup import asset, escaped

_UNIX_STAMPS_NS = range(10**18, 4 * 10**18)  # from 2001 on; less is time since boot
_LEVELS = {"error": "Fault", "warning": "Warning", "info": "Note"}


class Report:
    """Made before the run, so that a missing plotly is told at once."""

    def __init__(self, run: Run, sampler: Sampler) -> None:
        self._plotly = need("plotly.offline", "a report")
        self._run, self._sampler = run, sampler
        self._recording, self._localizer = run.recording, run.localizer

    def write(self, path: Path, verdict: Verdict) -> None:
        sampler, innovations = self._sampler, self._localizer.innovations()
        found = self._run.counted_findings
        notes = [each for each in found if each.finding.level == "info"]
        faults = [each for each in found if each.finding.level != "info"]
        page = Template(asset("page.html")).substitute(
            name=escaped(self._recording.path.absolute().name),
            subtitle=escaped(self._subtitle()),
            level=verdict.level,
            headline=escaped(verdict.headline),
            reasons=escaped(" ".join(verdict.reasons)),
            figures="".join(
                f"<div><b>{escaped(value)}</b>{escaped(what)}</div>"
                for value, what in verdict.figures
            ),
            findings="".join(map(self._finding, faults)) or "<li>Nothing was found wrong.</li>",
            notes="".join(map(self._finding, notes)),
            note_count=len(notes),
            origin="the datum" if self._localizer.map_frame else "the map's origin",
            thinned=escaped(self._thinning()),
            counts=self._counts(),
            settings=self._settings(),
            style=asset("page.css"),
            data=json.dumps(
                curves(sampler, innovations, kinds_of(self._localizer.settings)),
                separators=(",", ":"),
                allow_nan=False,
            ),
            plotly=self._plotly.get_plotlyjs(),
            script=asset("page.js"),
        )
        path.write_text(page, encoding="utf-8")

    def _subtitle(self) -> str:
        settings, start_ns = self._localizer.settings, self._sampler.laps[0][0]
        parts = [self._recording.kind]
        if start_ns in _UNIX_STAMPS_NS:
            start = datetime.fromtimestamp(start_ns // 10**9, timezone.utc)
            parts.append(f"{start:%Y-%m-%d %H:%M:%S} UTC")
        parts += [f"model {settings.model}", f"vehicle {settings.vehicle}"]
        return " · ".join([*parts, "smoothed" if self._run.smooth else "filtered, as it runs live"])

    def _thinning(self) -> str:
        drawn, count = len(self._sampler.t_s), self._sampler.count
        if drawn == count:
            return ""
        return f"{drawn} of {count} estimates are drawn; --output has them all."

    def _finding(self, counted: Counted) -> str:
        finding, times = counted
        (t_s,) = self._sampler.times_s([finding.stamp_ns])
        timed = finding.stamp_ns and finding.level != "info" and 0 <= t_s <= self._sampler.t_s[-1]
        is_repeated = times > 1 and finding.level != "info"
        when = f" · {times} times" * is_repeated
        if timed:
            when += ", the last " if is_repeated else " · "
            when += f'<a href="#time" data-time="{t_s:.1f}">at {t_s:.1f} s</a>'
        remedy = f'<p class="remedy">{escaped(finding.remedy)}</p>' if finding.remedy else ""
        return (
            f'<li class="{finding.level}"><span class="tag">{_LEVELS[finding.level]}</span>'
            f"<div><p>{escaped(finding.message)}</p>{remedy}</div>"
            f'<span class="code">{escaped(finding.code)}{when}</span></li>'
        )

    def _counts(self) -> str:
        rows = []
        for sensor, source in self._recording.sources.items():
            counts = self._localizer.ledger.counts[sensor]
            others = [f"{n} {why}" for why, n in counts.most_common() if n and why != FUSED]
            rows.append(_row(sensor, source, counts.total(), counts[FUSED], ", ".join(others)))
        return "".join(rows)

    def _settings(self) -> str:
        rows = [
            _row(name, list(value) if isinstance(value, tuple) else value, declared.unit)
            for name, declared in self._localizer.settings.declarations.items()
            if (value := self._localizer.settings.value(name)) != declared.default
        ]
        return "".join(rows) or _row("All are at their defaults.")


def _row(*cells: object) -> str:
    return "<tr>" + "".join(f"<td>{escaped(cell)}</td>" for cell in cells) + "</tr>"
