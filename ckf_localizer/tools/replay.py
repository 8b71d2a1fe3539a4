"""Runs recordings through the localizer, writes the tracks and tells what it found."""

from __future__ import annotations

import argparse
import os
import signal
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from .. import Estimate, Localizer, Settings
from ..recordings import RecordingError
from ..recordings.staging import staged
from ..recordings.tracks import FORMATS, format_for, write_track
from . import options
from .cli import BAD_INPUT, INPUT_ERRORS, PROGRAM, one_line, printable, unwind
from .runs.running import TrackTotals, estimates, summary, with_progress

_ENDINGS = {kind: ending for ending, kind in reversed(FORMATS.items())}


@dataclass(frozen=True)
class _Job:
    args: argparse.Namespace
    settings: Settings
    recording: Path
    output: Path | None
    kind: str
    report: Path | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser, many=True)
    options.add_settings_arguments(parser)
    group = parser.add_argument_group("results")
    group.add_argument(
        "--smooth", action="store_true", help="let every estimate use the whole recording"
    )
    group.add_argument(
        "-o", "--output", metavar="FILE",
        help="the track: .csv, .tum, .gpx, .geojson, .mcap, .db3, or no ending for a ROS 2 bag; "
        "with several recordings, or a final /, a folder for their tracks",
    )  # fmt: skip
    group.add_argument(
        "--format", choices=sorted(_ENDINGS), help="of the tracks in a folder (default: csv)"
    )
    group.add_argument(
        "--report", metavar="FILE.html", help="a report; with several recordings, a folder for them"
    )


def run(args: argparse.Namespace) -> int:
    jobs = _jobs(args)
    if len(jobs) == 1:
        print(_replay(jobs[0], progress=True))
        return 0
    failures = 0
    for text, failed in with_progress(_in_parallel(jobs), len(jobs), "replay", "file"):
        failures += failed
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr, flush=True)  # wipes the bar
        print(text, file=sys.stderr if failed else sys.stdout, flush=True)
    print(f"{len(jobs) - failures} of {len(jobs)} recordings replayed")
    return BAD_INPUT if failures else 0


def _jobs(args: argparse.Namespace) -> list[_Job]:
    settings, names = options.settings_from(args), _names(args.recordings)
    kind = args.format or "csv"
    if args.output and not _is_folder(args.output, names):
        kind = args.format or format_for(Path(args.output))

    def place(given: str | None, name: str, ending: str) -> Path | None:
        if not given:
            return None
        return Path(given, name + ending) if _is_folder(given, names) else Path(given)

    return [
        _Job(args, settings, path, place(args.output, name, _ENDINGS[kind]), kind,
             place(args.report, name, ".html"))
        for path, name in zip(args.recordings, names, strict=True)
    ]  # fmt: skip


def _is_folder(given: str, names: list[str]) -> bool:
    """Whether a path is a folder for results rather than the result itself."""
    path = Path(given)
    if (path / "metadata.yaml").exists():
        if len(names) > 1:
            raise RecordingError(f"{given} is a bag: name another folder for the results")
        return False
    if given.endswith(("/", os.sep)) or path.is_dir():
        return True
    if len(names) > 1 and (path.exists() or path.suffix.lower() in {*FORMATS, ".html"} - {""}):
        raise RecordingError(f"several recordings need a folder for their results, not {given}")
    return len(names) > 1


def _names(paths: list[Path]) -> list[str]:
    """A name for each recording's results, with its folder's and a number where needed."""
    wholes = [Path(os.path.abspath(path)) for path in paths]
    stems = [path.name if path.is_dir() else path.stem for path in wholes]
    names: list[str] = []
    for path, stem in zip(wholes, stems, strict=True):
        name = base = f"{path.parent.name}_{stem}" if stems.count(stem) > 1 else stem
        number = 1
        while name.lower() in map(str.lower, names):
            number += 1
            name = f"{base}_{number}"
        names.append(name)
    return names


def _replay(job: _Job, progress: bool = False) -> str:
    """Writes one recording's results and gives its summary."""
    args, totals = job.args, TrackTotals()
    recording = options.recording_from(args, job.recording)
    inputs = [*recording.files, *args.recordings, *args.params]
    if job.output and job.report and job.output.resolve() == job.report.resolve():
        raise RecordingError(f"the track and the report cannot both be {job.output}")
    if job.output and job.output.is_dir() and not _is_our_bag(job.output):
        raise RecordingError(f"{job.output} is a recording or a folder, and will not be replaced")
    localizer = Localizer(job.settings, keep_innovations=bool(job.report), keep_trail=args.smooth)
    with ExitStack() as stack:
        output = job.output and stack.enter_context(staged(job.output, inputs))
        page = job.report and stack.enter_context(staged(job.report, inputs))
        track: Iterable[Estimate] = estimates(recording, localizer, progress)
        if args.smooth:
            count = sum(1 for _ in track)
            track = localizer.smoothed()
            track = with_progress(track, count, "smooth") if progress else track
        track = totals.count(track)
        if page:
            from .report import Report

            report = Report(recording, localizer, smoothed=args.smooth)
            track = report.watch(track)
        if output:
            write_track(output, job.kind, track, job.settings)
        deque(track, maxlen=0)
        if page:
            report.write(page)
    written = [f"  wrote    {path}" for path in (job.output, job.report) if path]
    return "\n".join([summary(recording, localizer, totals), *map(printable, written)])


def _is_our_bag(folder: Path) -> bool:
    from ..recordings.bags.track import is_track_bag

    return is_track_bag(folder)


def _in_parallel(jobs: list[_Job]) -> Iterator[tuple[str, bool]]:
    """Each job's summary or cause of failure, in order, and whether it failed."""
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    others = set(active_children())
    with ProcessPoolExecutor(min(len(jobs), cores or 1), get_context("spawn")) as pool:
        try:
            futures = [pool.submit(_attempt, job) for job in jobs]
            for job, future in zip(jobs, futures, strict=True):
                if error := future.exception():  # a fault of ours, which must not stop the rest
                    yield printable(f"{PROGRAM}: {job.recording}: {error!r}"), True
                else:
                    yield future.result()
        except BaseException:
            for worker in set(active_children()) - others:
                worker.terminate()
            raise


def _attempt(job: _Job) -> tuple[str, bool]:
    """Runs in a worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    signal.signal(signal.SIGTERM, unwind)
    try:
        return _replay(job), False
    except INPUT_ERRORS as error:
        return f"{PROGRAM}: {one_line(error)}", True
    except SystemExit:  # the pool would take it for the job's result and go on to the next
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
