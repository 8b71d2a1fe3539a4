"""Rescues a bag's rows from a database that SQLite refuses (https://sqlite.org/fileformat.html).

The pages that link a table together may be the ones that were lost, so every leaf page is read by
itself, and its rows are told apart by their shape.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO

_TABLE_LEAF = 13
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)  # by serial type
_SCHEMA = """
    CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format);
    CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data);
    CREATE INDEX timestamp_idx ON messages (timestamp);
"""


def salvage(damaged: Path, target: Path) -> None:
    """Writes the topics and messages that are left into a new database."""
    with damaged.open("rb") as file, closing(sqlite3.connect(target)) as database, database:
        database.executescript(_SCHEMA)
        for key, row in _rows(file):
            match row:
                case [None, int(), int(), bytes()]:
                    table = "messages"
                case [None, str(), str(), "cdr", *_]:
                    table = "topics"
                case _:
                    continue
            database.execute(f"INSERT OR IGNORE INTO {table} VALUES (?, ?, ?, ?)", (key, *row[1:4]))


def _rows(file: BinaryIO) -> Iterator[tuple[int, list[Any]]]:
    page_size = int.from_bytes(file.read(18)[16:], "big")
    page_size = 65536 if page_size == 1 else page_size
    if page_size < 512:
        return
    for offset in range(page_size, file.seek(0, 2) - page_size + 1, page_size):
        file.seek(offset)
        page = file.read(page_size)
        cell_count = int.from_bytes(page[3:5], "big")
        if page[0] != _TABLE_LEAF or 8 + 2 * cell_count > page_size:
            continue
        for at in struct.unpack_from(f">{cell_count}H", page, 8):
            with suppress(IndexError, ValueError):
                size, at = _varint(page, at)
                key, at = _varint(page, at)
                if key < 2**63:
                    yield key, _values(_payload(file, page, at, size))


def _payload(file: BinaryIO, page: bytes, at: int, size: int) -> bytes:
    """A row that is too long for its page goes on in a chain of others."""
    most, least = len(page) - 35, (len(page) - 12) * 32 // 255 - 23
    local = size if size <= most else least + (size - least) % (len(page) - 4)
    local = local if local <= most else least
    parts, link, seen = [page[at : at + local]], page[at + local : at + local + 4], set()
    for _ in range(local, size, len(page) - 4):
        number = int.from_bytes(link, "big")
        if not number or number in seen:
            raise ValueError("the rest of the row is lost")
        seen.add(number)
        file.seek((number - 1) * len(page))
        link = file.read(4)
        parts.append(file.read(len(page) - 4))
    return b"".join(parts)[:size]


def _values(payload: bytes) -> list[Any]:
    header_end, at = _varint(payload, 0)
    end = header_end
    values: list[Any] = []
    while at < header_end:
        kind, at = _varint(payload, at)
        begin, end = end, end + ((kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES[kind])
        if end > len(payload):
            raise ValueError("the rest of the row is lost")
        data = payload[begin:end]
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind >= 8:
            values.append(kind - 8)
        else:
            values.append(int.from_bytes(data, "big", signed=True) if kind else None)
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 127
        if data[index] < 128:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9
