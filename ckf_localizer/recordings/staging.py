"""Output is written whole or not at all, and never over an input."""

from __future__ import annotations

import shutil
import tempfile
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
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial_", dir=place.parent))
    except OSError as error:
        raise RecordingError(f"cannot write {target}: {error.strerror}") from error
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
