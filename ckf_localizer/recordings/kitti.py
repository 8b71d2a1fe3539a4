"""KITTI raw OXTS folders. The unit's attitude and velocity are the reference, so never inputs."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..navigation.measurements import Fix, ImuSample
from .recording import NONE, Recording, RecordingError, Stream, Topics, listing

_FIELD_COUNT = 30
PLACE, YAW = slice(0, 3), 5
_ACCEL, _GYRO, _ACCURACY = slice(11, 14), slice(17, 20), 23


def open_kitti(path: Path, topics: Topics) -> Recording:
    if named := [sensor for sensor, topic in topics.items() if topic != NONE]:
        raise RecordingError(f"a KITTI folder has no topics: leave out --{named[0]}-topic")
    drive = Drive(path)
    sources = {"fix": "lat lon alt", "imu": "ax ay az wx wy wz"}
    sources = {sensor: names for sensor, names in sources.items() if sensor not in topics}
    if not sources:
        raise RecordingError("it holds nothing but the sensors that were left out")
    recording = Recording(path, "KITTI OXTS folder", drive.files, sources)
    recording.item_count = len(sources) * len(drive.stamps_ns)

    def read() -> Stream:
        for stamp_ns, row in drive.rows():
            # The unit states no accuracy for height, which is commonly half as good.
            variance = row[_ACCURACY] * row[_ACCURACY]
            covariance = (variance, 0.0, 0.0, 0.0, variance, 0.0, 0.0, 0.0, 4 * variance)
            # Its solution goes on without satellites, and the accuracy covers that: all are valid.
            if "fix" in sources:
                yield stamp_ns, Fix(stamp_ns, row[0], row[1], row[2], covariance)
            if "imu" in sources:
                yield stamp_ns, ImuSample(stamp_ns, row[_GYRO], row[_ACCEL])
        if drive.lost:
            recording.note(
                "unreadable_rows", "warning",
                f"Skipped, as missing or without their {_FIELD_COUNT} numbers: "
                f"{listing(drive.lost, 3)}.",
            )  # fmt: skip

    recording.read = read
    return recording


class Drive:
    """`path` is the drive's folder, or the `oxts` folder in it."""

    def __init__(self, path: Path) -> None:
        self._folder = path / "oxts" if (path / "oxts").is_dir() else path
        stamps = self._folder / "timestamps.txt"
        lines = stamps.read_text(encoding="utf-8-sig", errors="replace").rstrip().splitlines()
        self.stamps_ns = [_stamp_ns(line, number) for number, line in enumerate(lines, 1)]
        self.files = [stamps, *(self._folder / "data").glob("*.txt")]
        self.lost: list[str] = []
        if not any(self.rows()):
            raise RecordingError(f"no stamp has a data file with the {_FIELD_COUNT} OXTS numbers")

    def rows(self) -> Iterator[tuple[int, tuple[float, ...]]]:
        self.lost = []
        for index, stamp_ns in enumerate(self.stamps_ns):
            name = f"data/{index:010d}.txt"
            try:
                row = tuple(map(float, (self._folder / name).read_text("utf-8-sig").split()))
            except (FileNotFoundError, ValueError):
                row = ()
            if len(row) == _FIELD_COUNT:
                yield stamp_ns, row
            else:
                self.lost.append(name)


def _stamp_ns(line: str, number: int) -> int:
    """KITTI gives no time zone; it is read as UTC."""
    try:
        if ":" in line:
            return int(np.datetime64(line.strip(), "ns").astype(np.int64))
    except ValueError:
        pass
    raise RecordingError(f"line {number} of timestamps.txt is no date and time: {line!r:.60}")
