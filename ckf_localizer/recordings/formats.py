"""Tells a recording's format from its content. A reader is imported only when it is needed."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from ..navigation.configuration import Settings
from ..navigation.measurements import SENSORS
from .recording import NONE, Recording, RecordingError, Topics, need
from .signatures import RECEIVER_FORMATS, format_of_file

_BAG_ENDINGS = (".db3", ".mcap", ".zstd", ".bag", ".bag.active")


def open_recording(
    path: str | os.PathLike[str],
    topics: Topics | None = None,
    columns: Mapping[str, str] | None = None,
    settings: Settings | None = None,
) -> Recording:
    """Opens a bag, a KITTI folder, an autopilot's log, a receiver's file or tables.

    `topics` says where a sensor is read from, or is "none" to leave it out. `columns` does the
    same for the quantities of a table. `settings` has the node's topics, which are tried first.
    Raises RecordingError with one line that names the cause.
    """
    path, settings = Path(path), settings or Settings()
    unused = [name for name, setup in settings.setups.items() if setup.topic == NONE]
    topics = {**dict.fromkeys(unused, NONE), **(topics or {})}
    if strangers := topics.keys() - settings.setups.keys():
        raise RecordingError(
            f"{min(strangers)} is none of the sensors {', '.join(settings.setups)}"
        )
    try:
        return _open(path, topics, columns or {}, settings)
    except OSError as error:
        raise RecordingError(f"{error.filename or path}: {error.strerror or error}") from error
    except RecordingError as error:
        # It may quote the file, which may hold anything.
        cause = "".join(each if each.isprintable() else "?" for each in str(error))
        raise RecordingError(f"{path}: {cause}") from error


def format_of(path: Path) -> str:
    """One of bag, kitti, ulog, dataflash, tables and RECEIVER_FORMATS."""
    if path.is_dir():
        names = os.listdir(path)
        if not names:
            raise RecordingError("the folder is empty")
        if "metadata.yaml" in names or any(name.endswith(_BAG_ENDINGS) for name in names):
            return "bag"
        return "kitti" if "oxts" in names or {"data", "timestamps.txt"} <= set(names) else "tables"
    if path.exists() and not path.is_file():
        raise RecordingError("it is a pipe or a device; save its content to a file first")
    return format_of_file(path)


def _open(path: Path, topics: Topics, columns: Mapping[str, str], settings: Settings) -> Recording:
    kind = format_of(path)
    if kind == "bag" and not columns:
        need("rosbags.highlevel", "reading a bag")
        from .bags.reader import open_bag

        return open_bag(path, topics, settings)
    recording = _open_log(path, kind, {s: topics[s] for s in SENSORS if s in topics}, columns)
    for name in settings.setups:
        if name not in SENSORS and topics.get(name) != NONE:
            message = f"Not read: {name}. A named sensor is read from a bag only."
            recording.note("sensor_not_read", "warning", message, sensor=name)
    return recording


def _open_log(path: Path, kind: str, topics: Topics, columns: Mapping[str, str]) -> Recording:
    if kind == "tables" or kind in RECEIVER_FORMATS:
        from .tables import open_tables

        return open_tables(path, topics, columns)
    if columns:
        raise RecordingError("it is no CSV table, so it has no columns to name")
    if kind == "kitti":
        from .kitti import open_kitti

        return open_kitti(path, topics)
    if kind == "ulog":
        from .ulog import open_ulog

        return open_ulog(path, topics)
    from .dataflash import open_dataflash

    return open_dataflash(path, topics)
