"""What a batch has done, and from what: so that --skip-done never keeps a result that is stale.

It is a file of JSON lines beside the results. Of a job's lines, the last one holds.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...recordings import RecordingError
from ...recordings.staging import staged
from ..cli import PROGRAM, one_line
from .jobs import Job, source_digest
from .rows import Row


@dataclass(frozen=True)
class _Entry:
    name: str
    fingerprint: str  # of the recording, the settings and our source
    # The results that were there before it began, by their time. A worker may finish unseen.
    stale_ns: dict[str, int]
    row: Row | None = None


class Journal:
    """`results` is the file or folder that it lies beside. With None, nothing is kept."""

    def __init__(self, results: Path | None) -> None:
        place = results and results.resolve()
        self._path = place and place.parent / f".{place.name}.done.jsonl"
        self._entries = {entry.name: entry for entry in _read(self._path)} if self._path else {}

    def is_done(self, job: Job) -> bool:
        """Results that the journal knows nothing of are taken as done."""
        written_ns = _written_ns(job.results)
        if len(written_ns) < len(job.results):
            return False
        if (entry := self._entries.get(job.name)) is None:
            return bool(written_ns)
        is_fresh = not written_ns.items() & entry.stale_ns.items()
        has_any = bool(written_ns or entry.row)
        return has_any and is_fresh and entry.fingerprint == self._fingerprint(job)

    def row(self, job: Job) -> Row | None:
        entry = self._entries.get(job.name)
        return entry.row if entry else None

    def begin(self, jobs: Sequence[Job]) -> None:
        """Whatever these have written so far no longer counts."""
        for job in jobs:
            fingerprint = self._fingerprint(job)
            self._entries[job.name] = _Entry(job.name, fingerprint, _written_ns(job.results))
        if self._path:
            try:
                with staged(self._path) as draft:
                    draft.write_text("".join(map(_line, self._entries.values())), encoding="ascii")
            except (RecordingError, OSError) as error:
                self._give_up(error)

    def end(self, job: Job, row: Row | None) -> None:
        entry = self._entries.get(job.name) or _Entry(job.name, self._fingerprint(job), {})
        if self._path:
            try:
                with self._path.open("a", encoding="ascii") as file:
                    file.write(_line(replace(entry, stale_ns={}, row=row)))
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        self._path = None
        lost = "--skip-done will not know which settings made these results"
        print(f"{PROGRAM}: {one_line(error)}; {lost}", file=sys.stderr)

    def _fingerprint(self, job: Job) -> str:
        place = job.recording.resolve()
        files = []
        with suppress(OSError):  # the replay will name it
            for path in sorted(place.rglob("*")) if place.is_dir() else [place]:
                if path.is_file() and not path.name.endswith(("-shm", "-wal")):  # a reader's own
                    files.append((path, path.stat().st_size, path.stat().st_mtime_ns))
        facts = repr((source_digest(), job.method, files))
        return hashlib.sha256(os.fsencode(facts)).hexdigest()[:32]


def _written_ns(results: Iterable[Path]) -> dict[str, int]:
    return {path.name: path.stat().st_mtime_ns for path in results if path.exists()}


def _line(entry: _Entry) -> str:
    return json.dumps(asdict(entry)) + "\n"


def _read(path: Path) -> Iterable[_Entry]:
    """A line that an interruption has cut off is passed over."""
    with suppress(OSError), path.open("rb") as file:
        for line in file:
            with suppress(ValueError, TypeError, KeyError):
                fields = json.loads(line)
                yield _Entry(**fields | {"row": fields["row"] and Row(**fields["row"])})
