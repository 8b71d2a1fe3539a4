"""A bag as a whole: its files, which may be split, compressed or missing, as one."""

from __future__ import annotations

import re
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import yaml
from rosbags.serde import SerdeError

from ..recording import RecordingError, listing
from . import mcap, sqlite
from .ros1 import Ros1Bag
from .storage import GARBLED, ZSTD_MAGIC, Channel, Storage, zstd

T = TypeVar("T")
METADATA = "metadata.yaml"
_PART = re.compile(r"(.*?)(?:_(\d+))?\.(db3|mcap|bag)(\.zstd|\.active)?")


class Bag:
    """`path` is a bag's folder or its metadata.yaml, a folder of parts, or one file by itself."""

    def __init__(self, path: Path) -> None:
        self.files = [path]
        self.undecodable: Counter[str] = Counter()  # by topic, in the latest reading
        self.renamed = ""  # what was read in place of the listed files
        self._faults: list[str] = []
        self._scratch: Path | None = None
        if path.is_dir() or path.name == METADATA:
            folder = path if path.is_dir() else path.parent
            parts = self._parts(folder)
            self.files = [*parts, folder / METADATA]
        else:
            parts = self.files
        self._storages = {part.name: found for part in parts if (found := self._open(part))}
        self.counts: Counter[Channel] = Counter()
        self.definitions: dict[str, str] = {}
        for storage in self._storages.values():
            self.definitions |= storage.definitions
            for key, channel in storage.channels.items():
                self.counts[_rooted(channel)] += storage.counts[key]
        self.counts = +self.counts
        if not self.counts:
            raise RecordingError("; ".join(["the bag holds no message", *self.faults]))
        filled = [storage for storage in self._storages.values() if storage.counts]
        self.start_ns = min(storage.start_ns for storage in filled)
        self.end_ns = max(storage.end_ns for storage in filled)

    @property
    def faults(self) -> list[str]:
        damaged = [f"{name} {part.damage}" for name, part in self._storages.items() if part.damage]
        return damaged + self._faults

    def read(self, decoders: Mapping[Channel, Callable[[bytes], T]]) -> Iterator[tuple[int, T]]:
        """Log time and decoded message, for the channels given."""
        self.undecodable.clear()
        for storage in self._storages.values():
            channels = {key: _rooted(channel) for key, channel in storage.channels.items()}
            decode = {key: decoders[it] for key, it in channels.items() if it in decoders}
            for log_ns, key, data in storage.messages(decode):
                try:
                    if data[:4] == ZSTD_MAGIC and channels[key].encoding == "cdr":
                        data = zstd.decompress(data)
                    message = decode[key](data)
                except (*GARBLED, SerdeError, AssertionError, TypeError):
                    self.undecodable[channels[key].topic] += 1
                else:
                    yield log_ns, message

    def _parts(self, folder: Path) -> list[Path]:
        present = sorted(
            (match for file in folder.iterdir() if (match := _PART.fullmatch(file.name))),
            key=lambda match: (int(match[2] or 0), match[0]),
        )
        listed = _listed_parts(folder / METADATA)
        if listed:
            # Some versions list a compressed part by its plain name; people unpack parts, too.
            by_stem = {match[0].removesuffix(".zstd"): match[0] for match in reversed(present)}
            names = [by_stem.get(name.removesuffix(".zstd"), name) for name in listed]
            missing = [name for name in names if not (folder / name).exists()]
            if not (present and missing == names):
                if missing:
                    self._faults.append(f"{METADATA} lists {listing(missing)}, not in the folder")
                return [folder / name for name in names if name not in missing]
        # A part that was being compressed is there twice; the plain one is whole.
        present = [m for m in present if not (m[4] and (folder / m[0][: -len(m[4])]).exists())]
        numbers = [match[2] for match in present]
        series = {re.sub(r"_?\d{4}(-\d\d){5}$", "", match[1]) for match in present}
        one_bag = len(series) == 1 and None not in numbers and len(set(numbers)) == len(numbers)
        if len(present) > 1 and not one_bag:
            raise RecordingError(
                f"the folder holds several bags; name one: {listing(m[0] for m in present)}"
            )
        if listed:
            self.renamed = (
                f"The folder has {listing(m[0] for m in present)}, which is read in place of the "
                f"{listing(listed)} that {METADATA} lists"
            )
            if len(present) < len(listed):
                self._faults.append(f"the folder has {len(present)} of {len(listed)} parts")
        elif any(match[3] != "bag" for match in present):
            self._faults.append(f"it has no readable {METADATA}, which a recorder writes last")
        return [folder / match[0] for match in present]

    def _open(self, part: Path) -> Storage | None:
        with part.open("rb") as file:
            head = file.read(len(sqlite.MAGIC))
        if head.startswith(ZSTD_MAGIC):
            part = self._unpacked(part)
            with part.open("rb") as file:
                head = file.read(len(sqlite.MAGIC))
        if head == sqlite.MAGIC:
            return sqlite.Sqlite(part, self._scratch_file)
        if head.startswith(mcap.MAGIC):
            return mcap.Mcap(part)
        if head.startswith(b"#ROSBAG"):
            return Ros1Bag(part)
        self._faults.append(f"{part.name} is {'in no bag format' if head else 'empty'}")
        return None

    def _unpacked(self, part: Path) -> Path:
        plain = self._scratch_file().with_name(part.name)
        with zstd.open(part) as source, plain.open("wb") as target:
            try:
                while block := source.read1(1 << 17):
                    target.write(block)
            except (EOFError, zstd.ZstdError):
                self._faults.append(f"{part.name} cannot be unpacked to its end")
        return plain

    def _scratch_file(self) -> Path:
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(prefix="ckf_localizer_"))
            weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        return Path(tempfile.mkdtemp(dir=self._scratch), "part")


def metadata(path: Path) -> dict[str, Any]:
    """The content of a metadata.yaml; empty if there is none to be had."""
    with suppress(OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        return dict(yaml.load(path.read_bytes(), loader)["rosbag2_bagfile_information"])
    return {}


def _listed_parts(path: Path) -> list[str]:
    names = metadata(path).get("relative_file_paths")
    return [Path(str(name)).name for name in names] if isinstance(names, list) else []


def _rooted(channel: Channel) -> Channel:
    """ROS 1 records a topic as it was typed, with or without the slash."""
    return channel._replace(topic="/" + channel.topic.lstrip("/"))
