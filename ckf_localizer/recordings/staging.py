"""Output is written whole or not at all, and never over an input."""

from __future__ import annotations

import hashlib
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .recording import RecordingError


@contextmanager
def staged(target: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A path to write a file or folder at. It replaces `target` only if the block succeeds.

    A missing parent folder is made. A folder at `target` is replaced only by a folder: whether
    that may be done is for the caller to check.
    """
    place = target.resolve()  # write through a link rather than replace it
    if place.exists():
        for path in inputs:
            if path.exists() and (path.samefile(place) or place in path.resolve().parents):
                raise RecordingError(f"{target} is an input, and will not be overwritten")
        if not (place.is_file() or place.is_dir()):
            raise RecordingError(f"{target} is no regular file")
    scratch = _scratch(target)
    try:
        draft = scratch / place.name
        yield draft
        if place.is_dir() and draft.is_dir():
            place.rename(scratch / f"{place.name}.old")
        try:
            draft.replace(place)
        except OSError as error:
            raise RecordingError(f"cannot write {target}: {error.strerror}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def refuse_unwritable(target: Path) -> None:
    """For a file that is written only at the end of long work."""
    if target.is_dir():
        raise RecordingError(f"cannot write {target}: it is a folder")
    _scratch(target).rmdir()


def discard_drafts(targets: Iterable[Path]) -> None:
    """Removes what a process left behind that was killed while it wrote one of these."""
    prefixes: defaultdict[Path, set[str]] = defaultdict(set)
    for place in map(Path.resolve, targets):
        prefixes[place.parent].add(_prefix(place))
    for folder, ours in prefixes.items():
        for scratch in folder.glob(".partial_*"):
            if scratch.stem in ours:
                shutil.rmtree(scratch, ignore_errors=True)


def _scratch(target: Path) -> Path:
    place = target.resolve()
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=_prefix(place) + ".", dir=place.parent))
    except OSError as error:
        raise RecordingError(f"cannot write {target}: {error.strerror}") from error


def _prefix(place: Path) -> str:
    """The name itself might make it too long."""
    return ".partial_" + hashlib.sha256(os.fsencode(place.name)).hexdigest()[:16]
