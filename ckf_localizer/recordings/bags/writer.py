"""Writes ROS 2 bags that every distro from Humble on can play.

That means metadata version 8: the last that holds QoS as text, which is all that Humble parses.
"""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer

from .types import store

_NO_LIMIT = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST, 1, interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL, _NO_LIMIT, _NO_LIMIT,
    interfaces.QosLiveliness.AUTOMATIC, _NO_LIMIT, False,
)  # fmt: skip


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, interfaces.Connection] = {}

    def write(self, topic: str, log_ns: int, message: Any, latched: bool = False) -> None:
        data = store().serialize_cdr(message, message.__msgtype__)
        self.write_cdr(topic, message.__msgtype__, log_ns, data, latched)

    def write_cdr(
        self,
        topic: str,
        type_name: str,
        log_ns: int,
        data: bytes | memoryview,
        latched: bool = False,
    ) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=store(), offered_qos_profiles=[_LATCHED] * latched
            )
        self._writer.write(self._connections[topic], log_ns, data)


@contextmanager
def new_bag(path: Path, labels: Mapping[str, str], kind: str = "bag") -> Iterator[BagWriter]:
    """`kind` is "bag" for a folder with sqlite3 in it, or "db3" or "mcap" for that file alone."""
    plugin = StoragePlugin.MCAP if kind == "mcap" else StoragePlugin.SQLITE3
    # rosbags puts the path into a URI unquoted, so it gets one without `#`, `?` or `%`.
    with tempfile.TemporaryDirectory() as scratch:
        name = "".join(c if c.isalnum() else "_" for c in path.stem)
        with Writer(folder := Path(scratch, name), version=8, storage_plugin=plugin) as writer:
            for key, text in labels.items():
                writer.set_custom_data(key, text)
            yield BagWriter(writer)
        shutil.move(folder if kind == "bag" else folder / f"{name}.{kind}", path)


def blank(type_name: str) -> Any:
    """A message of zeros, as rclpy's constructors give it."""
    _, fields = store().fielddefs[type_name]
    return store().types[type_name](*(_blank_field(*description) for _, description in fields))


def _blank_field(kind: interfaces.Nodetype, detail: Any) -> Any:
    if kind == interfaces.Nodetype.NAME:
        return blank(detail)
    if kind == interfaces.Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    return np.zeros(detail[1]) if kind == interfaces.Nodetype.ARRAY else []
