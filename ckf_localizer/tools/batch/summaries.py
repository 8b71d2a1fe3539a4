"""The fleet's summary: a table for a spreadsheet, or a page with the worst first."""

from __future__ import annotations

import csv
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from string import Template
from urllib.parse import quote

from ...recordings.staging import staged
from ..report.markup import asset, escaped, spelt_out
from ..runs.verdict import duration, length
from .jobs import Job
from .rows import FAILED, VERDICTS, Row

ENDINGS = (".csv", ".html")
STATUSES = ("ok", "aligning", "fixes_only", "dead_reckoning")
Rows = Sequence[tuple[Job, Row]]
# Where a spreadsheet would see a formula. In many countries it begins a cell at `;` too.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")
_PLAIN_PATH = re.compile(r"/|\.\.?/|[^\W\d][\w.]*[/_]")  # no spreadsheet reads it as a value
_TONES = {FAILED: "error", "unreliable": "error", "reservations": "warning", "good": "good"}


def write_summary(path: Path, rows: Rows) -> None:
    with staged(path) as draft:
        if path.suffix.lower() == ".csv":
            _write_table(draft, rows)
        else:
            draft.write_text(_page(rows, path.resolve().parent), encoding="utf-8")


def _write_table(path: Path, rows: Rows) -> None:
    learned = sorted({"gps.delay", "imu.rpy_deg"}.union(*(row.learned for _, row in rows)))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([
            "recording", "verdict", "duration_s", "distance_m", *(f"share_{s}" for s in STATUSES),
            "findings", *learned, "reasons", "track", "report",
        ])  # fmt: skip
        for job, row in rows:
            is_there = row.verdict != FAILED
            cells = [
                _as_text(job.recording), row.verdict, row.duration_s, row.distance_m,
                *(row.shares.get(status, 0.0) if is_there else None for status in STATUSES),
                ", ".join(_labels(row.faults) + _labels(row.warnings)),
                *(row.learned.get(name) for name in learned), row.reasons,
                *(_as_text(each) if each and is_there else "" for each in (job.output, job.report)),
            ]  # fmt: skip
            writer.writerow(
                _FORMULA.sub(r"\1'", spelt_out(cell)) if isinstance(cell, str) else cell
                for cell in cells
            )


def _as_text(path: Path) -> str:
    """As ./007 or ./=a, a name is the same path, and is no number, date or formula."""
    return str(path) if _PLAIN_PATH.match(str(path)) else f"./{path}"


def _labels(counts: dict[str, int]) -> list[str]:
    return [label if times == 1 else f"{label} x{times}" for label, times in counts.items()]


def _page(rows: Rows, folder: Path) -> str:
    verdicts = Counter(row.verdict for _, row in rows)
    figures = [(str(verdicts[verdict]), verdict) for verdict in VERDICTS]
    figures.append((duration(sum(row.duration_s or 0.0 for _, row in rows)), "of track"))
    figures.append((length(sum(row.distance_m or 0.0 for _, row in rows)), "travelled"))
    ranked = sorted(rows, key=lambda pair: _rank(pair[1]))
    has_reports = any(job.report for job, _ in rows)
    return Template(asset("fleet.html")).substitute(
        count=f"{len(rows)} recording{'s' * (len(rows) > 1)}",
        figures="".join(f"<div><b>{value}</b>{what}</div>" for value, what in figures),
        hint="Each name opens its report." if has_reports else "With --report, each has a report.",
        rows="\n".join(_table_row(job, row, folder) for job, row in ranked),
        style=asset("page.css"),
    )


def _rank(row: Row) -> tuple[float, ...]:
    blind = row.shares.get("dead_reckoning", 0.0)
    return VERDICTS.index(row.verdict), -len(row.faults), -len(row.warnings), -blind


def _table_row(job: Job, row: Row, folder: Path) -> str:
    name = escaped(job.recording)
    if job.report and row.verdict != FAILED:
        link = quote(os.fsencode(os.path.relpath(job.report.resolve(), folder)))
        name = f'<a href="{link}">{name}</a>'
    tags = [
        f'<span class="tag {tone}">{escaped(label)}</span>'
        for tone, counts in (("error", row.faults), ("warning", row.warnings))
        for label in _labels(counts)
    ]
    cells = [
        f'<span class="tag {_TONES[row.verdict]}">{row.verdict}</span>',
        name,
        "" if row.duration_s is None else duration(row.duration_s),
        "" if row.distance_m is None else length(row.distance_m),
        "<br>".join(f"{s} {share:.0%}" for s, share in row.shares.items() if share >= 0.005),
        f'{" ".join(tags)}<p class="hint">{escaped(row.reasons)}</p>',
        "<br>".join(escaped(f"{key}: {value}") for key, value in row.learned.items()),
    ]
    return "<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>"
