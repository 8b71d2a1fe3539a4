"""One recording's replay, as it is handed to a worker, and what comes back."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ... import Estimate, Settings
from ...recordings import RecordingError, open_recording
from ...recordings.staging import staged
from ...recordings.tracks import write_track
from ..cli import INPUT_ERRORS, one_line
from ..report import Report
from ..runs.run import Run
from ..runs.sampling import Sampler
from ..runs.summary import Summary, summarise
from ..runs.verdict import judge
from .rows import Row, row_of

GEOGRAPHIC = {"gpx": "GPX", "geojson": "GeoJSON"}  # track formats


@dataclass(frozen=True)
class Method:
    """What all recordings of a batch share. It holds all that the parameter files said."""

    settings: Settings
    topics: dict[str, str]
    columns: dict[str, str]
    smooth: bool
    track_format: str


@dataclass(frozen=True)
class Job:
    name: str  # of its results; no other job of the batch has it
    recording: Path
    method: Method
    output: Path | None
    report: Path | None
    wants_row: bool

    @property
    def results(self) -> list[Path]:
        return [path for path in (self.output, self.report) if path]


@dataclass(frozen=True)
class Outcome:
    summary: Summary | None = None
    row: Row | None = None
    failure: str = ""  # one line


def replay(job: Job, progress: bool = False) -> Outcome:
    """Writes the job's results, each whole or not at all."""
    method, is_judged = job.method, bool(job.report or job.wants_row)
    recording = open_recording(job.recording, method.topics, method.columns, method.settings)
    if job.output and job.output.is_dir() and not _is_our_bag(job.output):
        raise RecordingError(f"{job.output} is a recording or a folder, and will not be replaced")
    run, sampler = Run(recording, method.settings, method.smooth, is_judged), Sampler()
    report = job.report and Report(run, sampler)
    with ExitStack() as stack:
        output = job.output and stack.enter_context(staged(job.output, recording.files))
        page = job.report and stack.enter_context(staged(job.report, recording.files))
        track = sampler.watch(run.track(progress)) if is_judged else run.track(progress)
        if output and method.track_format in GEOGRAPHIC:
            track = _on_earth(track, job)
        if output:
            write_track(output, method.track_format, track, method.settings)
        deque(track, maxlen=0)
        verdict = judge(run, sampler) if is_judged else None
        if report and page and verdict:
            report.write(page, verdict)
    summary = summarise(run)
    summary.rows.extend(("wrote", str(path)) for path in job.results)
    return Outcome(summary, row_of(run, verdict) if verdict else None)


def needs_a_datum(track_format: str) -> RecordingError:
    return RecordingError(
        f"{GEOGRAPHIC[track_format]} needs latitude and longitude, and without GNSS the map has "
        "none: give -p datum:=[LAT,LON,HEIGHT], or write .csv, .tum or a bag"
    )


def _on_earth(track: Iterable[Estimate], job: Job) -> Iterator[Estimate]:
    """Such a file leaves out what is not, so it would be empty."""
    any_is = False
    for estimate in track:
        any_is = any_is or estimate.map_frame is not None
        yield estimate
    if not any_is:
        raise needs_a_datum(job.method.track_format)


def attempt(job: Job) -> Outcome:
    """No recording's failure may stop the rest."""
    try:
        return replay(job)
    except INPUT_ERRORS as error:
        text = one_line(error)
        return Outcome(failure=text) if str(job.recording) in text else failed(job, text)
    except Exception as error:  # a fault of ours
        return failed(job, repr(error))


def failed(job: Job, cause: str) -> Outcome:
    return Outcome(failure=f"{job.recording}: {cause}")


def killed(job: Job) -> Outcome:
    return failed(job, "each worker that took it was killed, as for lack of memory")


@cache
def source_digest() -> str:
    """Of this package. A version number would not tell one change from the next."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.p[xy]*")):
        if path.suffix in (".py", ".pyx", ".pxi"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _is_our_bag(folder: Path) -> bool:
    from ...recordings.bags.track import is_track_bag

    return is_track_bag(folder)
