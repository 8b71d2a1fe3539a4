"""The ROS 1 bag container, format 2.0."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import BinaryIO

from ..recording import RecordingError
from .storage import Channel, ChunkedStorage, Raw, Span, decompress, ros2_spelling

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_LENGTH, _TIME = struct.Struct("<I"), struct.Struct("<II")
Fields = dict[bytes, bytes]


class Ros1Bag(ChunkedStorage):
    _first_record = len(MAGIC)

    def _read_index(self, file: BinaryIO) -> list[Span]:
        if file.read(len(MAGIC)) != MAGIC:
            raise RecordingError("only ROS 1 bags of format 2.0 can be read: try `rosbag fix`")
        header, _ = next(_records(file.read(8192)))
        if header.get(b"encryptor", b"rosbag/NoEncryptor") != b"rosbag/NoEncryptor":
            raise RecordingError("the bag is encrypted: use `rosbag decrypt` first")
        if not (index_offset := _number(header[b"index_pos"])):
            raise ValueError("no index")
        file.seek(index_offset)
        index, spans = file.read(), []
        self._parse(index, [])
        for fields, body in _records(index):
            if fields[b"op"] == _CHUNK_INFO:
                self.counts.update(dict(struct.iter_unpack("<II", body)))
                file.seek(offset := _number(fields[b"chunk_pos"]))
                times_ns = _time_ns(fields[b"start_time"]), _time_ns(fields[b"end_time"])
                spans.append(Span(*times_ns, offset, self._record_size(file)))
        if len(spans) != _number(header[b"chunk_count"]):
            raise ValueError("part of the index is missing")
        return spans

    def _record_size(self, file: BinaryIO) -> int:
        (header_size,) = _LENGTH.unpack(file.read(4))
        fields = _fields(file.read(min(header_size, 1 << 16)))
        (size,) = _LENGTH.unpack(file.read(4))
        return self._size if _is_unfinished(fields, size) else 8 + header_size + size

    def _parse(self, data: bytes, found: list[Raw]) -> None:
        for fields, body in _records(data):
            op = fields[b"op"]
            if op == _MESSAGE:
                found.append((_time_ns(fields[b"time"]), _number(fields[b"conn"]), body))
            elif op == _CHUNK:
                self._parse(decompress(fields[b"compression"].decode(), body), found)
            elif op == _CONNECTION:
                header = _fields(body)
                type_name = ros2_spelling(header[b"type"].decode())
                definition = header.get(b"message_definition", b"")
                self.definitions[type_name] = definition.decode(errors="replace")
                channel = Channel(fields[b"topic"].decode(), type_name, "ros1")
                self.channels[_number(fields[b"conn"])] = channel


def _records(data: bytes) -> Iterator[tuple[Fields, bytes]]:
    at = 0
    while at < len(data):
        header_end = at + 4 + _LENGTH.unpack_from(data, at)[0]
        fields = _fields(data[at + 4 : header_end])
        (size,) = _LENGTH.unpack_from(data, header_end)
        at = len(data) if _is_unfinished(fields, size) else header_end + 4 + size
        if at > len(data) and fields[b"op"] != _CHUNK:
            raise ValueError("no whole record")
        yield fields, data[header_end + 4 : at]


def _is_unfinished(fields: Fields, size: int) -> bool:
    """The recorder fills in a chunk's sizes when it closes it."""
    return fields[b"op"] == _CHUNK and size == 0


def _fields(data: bytes) -> Fields:
    fields, at = {}, 0
    while at < len(data):
        end = at + 4 + _LENGTH.unpack_from(data, at)[0]
        name, _, fields[name] = data[at + 4 : end].partition(b"=")
        at = end
    return fields


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time_ns(data: bytes) -> int:
    seconds, nanoseconds = _TIME.unpack(data)
    return seconds * 1_000_000_000 + nanoseconds
