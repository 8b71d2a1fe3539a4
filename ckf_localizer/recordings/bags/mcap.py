"""The MCAP container (https://mcap.dev/spec)."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .storage import Channel, ChunkedStorage, Raw, Span, decompress, ros2_spelling

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_RECORD, _MESSAGE_HEAD = struct.Struct("<BQ"), struct.Struct("<H4xQ8x")


class Mcap(ChunkedStorage):
    _first_record = len(MAGIC)

    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path)

    def _read_index(self, file: BinaryIO) -> list[Span]:
        file.seek(-37, 2)
        summary_offset, magic = struct.unpack("<9xQ12x8s", file.read())
        if magic != MAGIC:
            raise ValueError("no footer")
        if not summary_offset:
            return []
        file.seek(summary_offset)
        summary, spans = file.read(), []
        self._parse(summary, [])
        for op, body in _records(summary):
            if op == _CHUNK_INDEX:
                spans.append(Span(*struct.unpack_from("<4Q", body)))
            elif op == _STATISTICS:
                self.counts.update(dict(struct.iter_unpack("<HQ", _sized(body, 42)[0])))
        complete = self.counts and self._schemas and self.counts.keys() <= self.channels.keys()
        return spans if complete else []

    def _record_size(self, file: BinaryIO) -> int:
        op, size = _RECORD.unpack(file.read(_RECORD.size))
        if op in (0, _FOOTER):  # zeros are what a file system leaves after a power loss
            raise ValueError("no more records")
        return _RECORD.size + size

    def _parse(self, data: bytes, found: list[Raw]) -> None:
        for op, body in _records(data):
            if op == _MESSAGE:
                channel, log_ns = _MESSAGE_HEAD.unpack_from(body)
                found.append((log_ns, channel, body[_MESSAGE_HEAD.size :]))
            elif op == _CHUNK:
                size, checksum = struct.unpack_from("<16xQI", body)
                method, at = _sized(body, 28)
                (packed_size,) = struct.unpack_from("<Q", body, at)
                content = decompress(method.decode(), body[at + 8 : at + 8 + packed_size])
                if checksum and len(content) == size and zlib.crc32(content) != checksum:
                    raise ValueError("wrong checksum")
                self._parse(content, found)
            elif op == _SCHEMA:
                (schema,) = struct.unpack_from("<H", body)
                name, at = _sized(body, 2)
                self._schemas[schema] = type_name = ros2_spelling(name.decode())
                definition = _sized(body, _sized(body, at)[1])[0]
                self.definitions[type_name] = definition.decode(errors="replace")
            elif op == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                topic, at = _sized(body, 4)
                if schema in self._schemas or channel not in self.channels:
                    self.channels[channel] = Channel(
                        topic.decode(), self._schemas.get(schema, "?"), _sized(body, at)[0].decode()
                    )


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Up to the footer. Of all records, only a chunk is any use when it was cut short."""
    at = 0
    while at < len(data):
        op, size = _RECORD.unpack_from(data, at)
        at += _RECORD.size + size
        if op == _FOOTER:
            return
        if op == 0 or (at > len(data) and op != _CHUNK):
            raise ValueError("no whole record")
        yield op, data[at - size : at]


def _sized(data: bytes, at: int) -> tuple[bytes, int]:
    """A field that starts with its length, and the offset after it."""
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    return data[at + 4 : end], end
