"""Fills the page's template. Every text is escaped here; the scripts get only numbers."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from importlib.resources import files
from pathlib import Path
from string import Template

from ... import Estimate, Finding, Localizer
from ...navigation.health.ledger import FUSED
from ...recordings.recording import Recording, need
from ..runs.running import findings
from ..runs.sampling import Sampler
from ..runs.verdict import judge
from .curves import curves

_UNIX_STAMPS_NS = range(10**18, 4 * 10**18)  # from 2001 on; less is time since boot
_LEVELS = {"error": "Fault", "warning": "Warning", "info": "Note"}


class Report:
    """Pass the track through `watch`, then `write`. The Localizer must keep its innovations."""

    def __init__(self, recording: Recording, localizer: Localizer, smoothed: bool = False) -> None:
        self._plotly = need("plotly.offline", "a report")
        self._recording, self._localizer, self._smoothed = recording, localizer, smoothed
        self._sampler = Sampler()

    def watch(self, track: Iterable[Estimate]) -> Iterator[Estimate]:
        return self._sampler.watch(track)

    def write(self, path: Path) -> None:
        sampler, localizer = self._sampler, self._localizer
        found, innovations = findings(self._recording, localizer), localizer.innovations()
        verdict = judge(sampler, localizer.ledger.counts, found, innovations)
        notes = [finding for finding in found if finding.level == "info"]
        faults = [finding for finding in found if finding.level != "info"]
        page = Template(_asset("page.html")).substitute(
            name=_text(self._recording.path.absolute().name),
            subtitle=_text(self._subtitle()),
            level=verdict.level,
            headline=_text(verdict.headline),
            reasons=_text(" ".join(verdict.reasons)),
            figures="".join(
                f"<div><b>{_text(value)}</b>{_text(what)}</div>" for value, what in verdict.figures
            ),
            findings="".join(map(self._finding, faults)) or "<li>Nothing was found wrong.</li>",
            notes="".join(map(self._finding, notes)),
            note_count=len(notes),
            thinned=_text(self._thinning()),
            counts=self._counts(),
            settings=self._settings(),
            style=_asset("page.css"),
            data=json.dumps(
                curves(sampler, innovations, self._kinds()), separators=(",", ":"), allow_nan=False
            ),
            plotly=self._plotly.get_plotlyjs(),
            script=_asset("page.js"),
        )
        path.write_text(page, encoding="utf-8")

    def _subtitle(self) -> str:
        settings, start_ns = self._localizer.settings, self._sampler.laps[0][0]
        parts = [self._recording.kind]
        if start_ns in _UNIX_STAMPS_NS:
            start = datetime.fromtimestamp(start_ns // 10**9, timezone.utc)
            parts.append(f"{start:%Y-%m-%d %H:%M:%S} UTC")
        parts += [f"model {settings.model}", f"vehicle {settings.vehicle}"]
        return " · ".join([*parts, "smoothed" if self._smoothed else "filtered, as it runs live"])

    def _thinning(self) -> str:
        drawn, count = len(self._sampler.t_s), self._sampler.count
        if drawn == count:
            return ""
        return f"{drawn} of {count} estimates are drawn; --output has them all."

    def _finding(self, finding: Finding) -> str:
        (t_s,) = self._sampler.times_s([finding.stamp_ns])
        timed = finding.stamp_ns and finding.level != "info" and 0 <= t_s <= self._sampler.t_s[-1]
        when = f' · <a href="#time" data-time="{t_s:.1f}">at {t_s:.1f} s</a>' if timed else ""
        remedy = f'<p class="remedy">{_text(finding.remedy)}</p>' if finding.remedy else ""
        return (
            f'<li class="{finding.level}"><span class="tag">{_LEVELS[finding.level]}</span>'
            f"<div><p>{_text(finding.message)}</p>{remedy}</div>"
            f'<span class="code">{_text(finding.code)}{when}</span></li>'
        )

    def _counts(self) -> str:
        rows = []
        for sensor, source in self._recording.sources.items():
            counts = self._localizer.ledger.counts[sensor]
            others = [f"{n} {why}" for why, n in counts.most_common() if n and why != FUSED]
            rows.append(_row(sensor, source, counts.total(), counts[FUSED], ", ".join(others)))
        return "".join(rows)

    def _kinds(self) -> dict[str, str]:
        setups = self._localizer.settings.setups
        return {name: str(setup.values["kind"]) for name, setup in setups.items()}

    def _settings(self) -> str:
        rows = [
            _row(name, list(value) if isinstance(value, tuple) else value, declared.unit)
            for name, declared in self._localizer.settings.declarations.items()
            if (value := self._localizer.settings.value(name)) != declared.default
        ]
        return "".join(rows) or _row("All are at their defaults.")


def _row(*cells: object) -> str:
    return "<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in cells) + "</tr>"


def _text(value: object) -> str:
    """Control characters, and the bytes of a file name that is not UTF-8, are spelt out."""
    return html.escape("".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value)))


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
