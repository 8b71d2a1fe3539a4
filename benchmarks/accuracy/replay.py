"""Runs a case through `ckf-localizer replay`, as a user would run a bag."""

from __future__ import annotations

import csv
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .bag import write_bag
from .cases import Case
from .recording import Stream
from .scoring import TRACK_COLUMNS, Score, score

# The projection only turns the covariance to true north, where it is scored.
SETTINGS = ("--vehicle", "car", "-p", "projection:=local")


class ReplayError(Exception):
    """Its text is what `replay` said."""


def measure(case: Case, options: Sequence[str] = ()) -> Score:
    with tempfile.TemporaryDirectory() as scratch:
        bag, track = Path(scratch, "bag"), Path(scratch, "track.csv")
        write_bag(case.given(), bag)
        command = [sys.executable, "-m", "ckf_localizer", "replay", str(bag), *SETTINGS, *options]
        done = subprocess.run([*command, "-o", track], capture_output=True, text=True, check=False)
        if done.returncode:
            last_line = done.stderr.strip().rpartition("\n")[2]
            raise ReplayError(f"the replay of {case.name} failed: {last_line}")
        return score(case, _read_track(track))


def _read_track(path: Path) -> Stream:
    with path.open(encoding="utf-8", newline="") as file:
        rows = [[row[name] for name in ("time", *TRACK_COLUMNS)] for row in csv.DictReader(file)]
    table = np.array(rows, dtype=float)
    return Stream(table[:, 0], table[:, 1:])
