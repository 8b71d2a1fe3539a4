"""Runs a batch: skips what is done, tells each outcome, and writes the summaries."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ...recordings.staging import discard_drafts
from ..cli import PROGRAM, printable
from ..printing import show
from ..runs.progress import with_progress
from . import cluster, cores
from .jobs import Job, Outcome
from .journal import Journal
from .rows import FAILED, Row
from .summaries import write_summary


def run_batch(
    jobs: Sequence[Job], journal: Journal, skip_done: bool, scheduler: str | None,
    summaries: Sequence[Path],
) -> int:  # fmt: skip
    """Returns how many failed."""
    done = {job.name for job in jobs if skip_done and journal.is_done(job)}
    rows = {job.name: row for job in jobs if job.name in done and (row := journal.row(job))}
    # One that was done without a summary is run again for its row, and writes nothing.
    due = [
        replace(job, output=None, report=None) if job.name in done else job
        for job in jobs
        if job.name not in done or (summaries and job.name not in rows)
    ]
    journal.begin([job for job in jobs if job.name not in done])
    failures = set()

    def noted(finished: Iterable[tuple[Job, Outcome]]) -> Iterator[tuple[Job, Outcome]]:
        for job, outcome in finished:
            if outcome.failure:
                failures.add(job.name)
                rows[job.name] = Row(FAILED, outcome.failure.split(f"{job.recording}: ", 1)[-1])
            else:
                journal.end(job, outcome.row)
                if outcome.row and summaries:
                    rows[job.name] = outcome.row
            yield job, outcome

    finished = cluster.outcomes(due, scheduler) if scheduler and due else cores.outcomes(due)
    try:
        with closing(finished):
            for outcome in _in_order(
                due, with_progress(noted(finished), len(due), "replay", "file")
            ):
                _tell(outcome)
    finally:
        discard_drafts(path for job in jobs for path in job.results)
    for path in summaries:
        write_summary(path, [(job, rows[job.name]) for job in jobs])
        show(f"Wrote {path}")
    skipped = len(done - failures)
    before = f", {skipped} skipped as done" * bool(skipped)
    show(f"{len(jobs) - len(failures) - skipped} of {len(jobs)} recordings replayed{before}")
    return len(failures)


def _in_order(jobs: Sequence[Job], finished: Iterable[tuple[Job, Outcome]]) -> Iterator[Outcome]:
    early, place = {}, 0
    for job, outcome in finished:
        early[job.name] = outcome
        while early and jobs[place].name in early:
            yield early.pop(jobs[place].name)
            place += 1


def _tell(outcome: Outcome) -> None:
    if sys.stderr.isatty():
        print("\r\033[K", end="", file=sys.stderr, flush=True)  # wipes the bar
    if outcome.failure:
        print(printable(f"{PROGRAM}: {outcome.failure}"), file=sys.stderr, flush=True)
    else:
        show(str(outcome.summary))
