"""From the options to a job for each recording: where its results go, and that they may."""

from __future__ import annotations

import argparse
import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ... import Settings
from ...recordings import RecordingError
from ...recordings.recording import NONE
from ...recordings.staging import refuse_unwritable
from ...recordings.tracks import FORMATS, format_for
from .. import options
from ..runs.kinds import kinds_of
from .jobs import GEOGRAPHIC, Job, Method, needs_a_datum

ENDINGS = {kind: ending for ending, kind in reversed(FORMATS.items())}


def plan(args: argparse.Namespace) -> list[Job]:
    names, kind = _names(args.recordings), args.format or "csv"
    if args.output and not _is_folder(args.output, len(names)):
        kind = args.format or format_for(Path(args.output))
    method = Method(
        options.settings_from(args), options.topics_from(args), dict(args.column), args.smooth, kind
    )
    if args.output and kind in GEOGRAPHIC and not _may_be_on_earth(method.settings):
        raise needs_a_datum(kind)
    tracks = _places(args.output, names, ENDINGS[kind])
    reports = _places(args.report, names, ".html")
    jobs = [
        Job(name, path, method, track, report, bool(args.summaries))
        for name, path, track, report in zip(names, args.recordings, tracks, reports, strict=True)
    ]
    results = [*(path for job in jobs for path in job.results), *args.summaries]
    _refuse_clashes(results, [*args.recordings, *args.params])
    for path in args.summaries:
        refuse_unwritable(path)
    return jobs


def _may_be_on_earth(settings: Settings) -> bool:
    receivers = (name for name, kind in kinds_of(settings).items() if kind == "fix")
    return bool(settings.datum) or any(settings.setups[name].topic != NONE for name in receivers)


def _places(given: str | None, names: list[str], ending: str) -> list[Path | None]:
    if given and _is_folder(given, len(names)):
        return [Path(given, name + ending) for name in names]
    return [Path(given) if given else None] * len(names)


def _is_folder(given: str, count: int) -> bool:
    """Whether a path is a folder for results rather than the result itself."""
    path = Path(given)
    if (path / "metadata.yaml").exists():
        if count > 1:
            raise RecordingError(f"{given} is a bag: name another folder for the results")
        return False
    if given.endswith(("/", os.sep)) or path.is_dir():
        return True
    if count > 1 and (path.exists() or path.suffix.lower() in {*FORMATS, ".html"} - {""}):
        raise RecordingError(f"several recordings need a folder for their results, not {given}")
    return count > 1


def _names(paths: list[Path]) -> list[str]:
    """A name for each recording's results, with as many of its folders as tell it from the rest.

    A number would go by their order, and a batch that is resumed may have gained recordings.
    """
    wholes = [Path(os.path.abspath(path)) for path in paths]
    parts = [[*path.parent.parts[1:], path.name if path.is_dir() else path.stem] for path in wholes]
    distinct = {tuple(each) for each in parts}
    tails = Counter(each[-depth:] for each in distinct for depth in range(1, len(each) + 1))
    names, taken = [], set()
    for each in parts:
        depth = next((k for k in range(1, len(each)) if tails[tuple(each[-k:])] == 1), len(each))
        name = base = "_".join(each[-depth:])
        number = 1
        while name.lower() in taken:
            number += 1
            name = f"{base}_{number}"
        names.append(name)
        taken.add(name.lower())
    return names


def _refuse_clashes(results: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Before any work, and here, since a job knows only its own recording."""
    places = [path.resolve() for path in inputs]
    read = {_identity(path) for path in places} - {None}
    holders = {folder for path in places for folder in path.parents}
    seen = set()
    for path in results:
        if (place := path.resolve()) in seen:
            raise RecordingError(f"two results cannot both be {path}")
        seen.add(place)
        if _identity(place) in read or (place in holders and place.exists()):
            if place.is_dir():
                raise RecordingError(f"{path} is or holds an input, and will not be replaced")
            raise RecordingError(f"{path} is an input, and will not be overwritten")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino
