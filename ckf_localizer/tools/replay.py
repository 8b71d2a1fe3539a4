"""Runs recordings through the localizer, writes the tracks and tells what it found."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from ..recordings import RecordingError
from . import options
from .batch import planning, summaries
from .batch.jobs import replay
from .batch.journal import Journal
from .batch.running import run_batch
from .cli import BAD_INPUT
from .printing import show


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
        "--format",
        choices=sorted(planning.ENDINGS),
        help="of the tracks in a folder (default: csv)",
    )
    group.add_argument(
        "--report", metavar="FILE.html", help="a report; with several recordings, a folder for them"
    )
    group = parser.add_argument_group("many recordings")
    group.add_argument(
        "--summary", metavar="FILE", dest="summaries", action="append", default=[], type=_summary,
        help="a row for each recording: as a table in FILE.csv, or as a page in FILE.html with the "
        "worst first; give it twice for both",
    )  # fmt: skip
    group.add_argument(
        "--skip-done", action="store_true",
        help="resume: leave out each recording whose results are there, from the same settings",
    )  # fmt: skip
    group.add_argument(
        "--scheduler", metavar="ADDRESS", type=_address,
        help="run on the Dask cluster at this address, such as tcp://127.0.0.1:8786; its workers "
        "must see the same files (default: this machine's cores)",
    )  # fmt: skip


def run(args: argparse.Namespace) -> int:
    jobs = planning.plan(args)
    if len(jobs) == 1 and not (args.summaries or args.skip_done or args.scheduler):
        show(str(replay(jobs[0], progress=True).summary))
        return 0
    results = [Path(given) for given in (args.output, args.report, *args.summaries) if given]
    if args.skip_done and not results:
        raise RecordingError("--skip-done needs results to go by: --output, --report or --summary")
    journal = Journal(results[0] if results else None)
    failures = run_batch(jobs, journal, args.skip_done, args.scheduler, args.summaries)
    return BAD_INPUT if failures else 0


def _summary(text: str) -> Path:
    if Path(text).suffix.lower() not in summaries.ENDINGS:
        raise argparse.ArgumentTypeError(f"'{text}' ends in neither .csv nor .html")
    return Path(text)


def _address(text: str) -> str:
    if not re.fullmatch(r"(\w+://)?(\[[\da-fA-F:.]+\]|[\w.-]+):\d{1,5}", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not like tcp://127.0.0.1:8786")
    return text
