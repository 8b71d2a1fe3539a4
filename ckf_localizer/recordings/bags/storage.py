"""One file of a bag, and what the two chunked containers (MCAP and ROS 1) have in common."""

from __future__ import annotations

import bz2
import struct
import sys
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame

from ..recording import RecordingError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Raw = tuple[int, int, bytes]  # log time in nanoseconds, channel id, serialised message
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# What parsing raises on bytes that are not what they should be; lz4 raises RuntimeError.
GARBLED = (struct.error, LookupError, ValueError, OSError, RuntimeError, zstd.ZstdError)
_SPAN_BYTES = 1 << 20


class Channel(NamedTuple):
    topic: str
    type: str  # as ROS 2 spells it: sensor_msgs/msg/Imu
    encoding: str  # cdr or ros1


class Storage:
    """`damage` says what is wrong with the file, if anything; reading may find some too."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}
        self.definitions: dict[str, str] = {}  # of the types, where the file has them
        self.counts: Counter[int] = Counter()
        self.start_ns = self.end_ns = 0
        self.damage = ""

    def messages(self, ids: Collection[int]) -> Iterator[Raw]:
        """Those of some channels, by log time."""
        raise NotImplementedError


class Span(NamedTuple):
    """A run of whole records in the file, and the log times that it covers."""

    start_ns: int
    end_ns: int
    offset: int
    size: int


class ChunkedStorage(Storage):
    """Uses the index at the end of the file; without one, goes through the file once."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size = path.stat().st_size
        with path.open("rb") as file:
            try:
                spans = self._read_index(file)
            except GARBLED:
                spans, self.damage = [], "has no valid index, as when its recorder lost power"
            self._spans = sorted(spans or self._survey(file), key=itemgetter(0))
        if self._spans:
            self.start_ns, self.end_ns = self._spans[0][0], max(span[1] for span in self._spans)

    def messages(self, ids: Collection[int]) -> Iterator[Raw]:
        # Spans overlap in time, and wholly so where a converter wrote one topic after the other.
        waiting: list[Raw] = []
        with self.path.open("rb") as file:
            for span in self._spans:
                due = bisect_right(waiting, span.start_ns, key=itemgetter(0))
                yield from waiting[:due]
                fresh = [raw for raw in self._load(file, span.offset, span.size) if raw[1] in ids]
                waiting = sorted(waiting[due:] + fresh, key=itemgetter(0))
        yield from waiting

    def _survey(self, file: BinaryIO) -> Iterator[Span]:
        self.counts.clear()
        for offset, size in self._runs(file):
            if found := self._load(file, offset, size):
                self.counts.update(raw[1] for raw in found)
                times_ns = [raw[0] for raw in found]
                yield Span(min(times_ns), max(times_ns), offset, size)

    def _runs(self, file: BinaryIO) -> Iterator[tuple[int, int]]:
        """Offset and size of runs of records. The last may end in the middle of one."""
        begin = end = self._first_record
        while end < self._size:
            file.seek(end)
            try:
                end = min(end + self._record_size(file), self._size)
            except GARBLED:
                break
            if end - begin >= _SPAN_BYTES:
                yield begin, end - begin
                begin = end
        yield begin, end - begin

    def _load(self, file: BinaryIO, offset: int, size: int) -> list[Raw]:
        found: list[Raw] = []
        try:
            file.seek(offset)
            self._parse(file.read(min(size, self._size)), found)
        except GARBLED:
            self.damage = self.damage or f"is damaged after byte {offset}"
        return found

    _first_record: int

    def _read_index(self, file: BinaryIO) -> list[Span]:
        """Also fills `channels` and `counts`. Empty if a sound file was written without one."""
        raise NotImplementedError

    def _record_size(self, file: BinaryIO) -> int:
        raise NotImplementedError

    def _parse(self, data: bytes, found: list[Raw]) -> None:
        """Adds the messages of a run of records to `found`, and its channels to `channels`."""
        raise NotImplementedError


def decompress(method: str, data: bytes) -> bytes:
    """Gives what there is of a chunk that was cut short."""
    if method in ("", "none"):
        return data
    if method == "zstd":
        return zstd.ZstdDecompressor().decompress(data)
    if method == "lz4":
        return lz4.frame.LZ4FrameDecompressor().decompress(data)
    if method == "bz2":
        return bz2.BZ2Decompressor().decompress(data)
    raise RecordingError(f"its chunks are compressed with {method!r:.20}, not zstd, lz4 or bz2")


def ros2_spelling(type_name: str) -> str:
    return type_name.replace("/", "/msg/") if type_name.count("/") == 1 else type_name
