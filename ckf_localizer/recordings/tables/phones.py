"""What the phone apps keep beside their tables."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from ...navigation.frames.estimate import Array
from ..recording import Recording
from ..text import open_text
from . import numbers
from .names import squashed


def sensor_logger_sign(folder: Path, recording: Recording) -> float:
    """On iOS, Sensor Logger gives minus the specific force unless it was told to standardise."""
    for row in _records(folder, "metadata.csv"):
        platform, flag = (squashed(row.get(name, "")) for name in ("platform", "standardisation"))
        if platform in ("ios", "android"):
            return -1.0 if platform == "ios" and flag not in ("true", "1") else 1.0
    recording.note(
        "unknown_phone", "warning",
        "No Metadata.csv names the phone's platform, so accelerations are taken to have Android's "
        "sign.", "For an iPhone, add that file or set imu.accel_scale: [-1.0, -1.0, -1.0].",
    )  # fmt: skip
    return 1.0


def phyphox_unix_s(folder: Path, experiment_s: Array) -> Array:
    """phyphox's clock stands still while it is paused; meta/time.csv tells when it went on."""
    starts = [row for row in _records(folder / "meta", "time.csv") if row.get("event") == "start"]
    texts = [row.get(name, "") for row in starts for name in ("experimenttime", "systemtime")]
    begin_s, unix_s = numbers.parse(texts, numbers.decimal_mark(texts) or ".")[0].reshape(-1, 2).T
    if not starts or np.isnan(begin_s + unix_s).any() or (experiment_s > 6e8).any():
        return experiment_s
    latest = np.maximum(np.searchsorted(begin_s, experiment_s, side="right") - 1, 0)
    return experiment_s + (unix_s - begin_s)[latest]


def _records(folder: Path, name: str) -> list[dict[str, str]]:
    """A small table's rows in lower case, by squashed names; none if there is no such file."""
    for path in folder.glob("*"):
        if path.name.lower() == name and path.is_file():
            with open_text(path) as file:
                text = file.read(1 << 16).replace("\x00", "").lower()
            lines = [line for line in text.splitlines() if "platform" in line or "event" in line]
            if lines:
                separator = max(",;\t|", key=lines[0].count)
                body = text[text.index(lines[0]) :].splitlines()
                header, *rows = csv.reader(body, delimiter=separator, skipinitialspace=True)
                names = [squashed(cell) for cell in header]
                return [
                    dict(zip(names, map(str.strip, row), strict=False)) for row in rows if any(row)
                ]
    return []
