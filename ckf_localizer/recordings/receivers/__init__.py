"""Receivers' own formats. Each module's `read` gives the series that a file of its format holds."""

from __future__ import annotations

import importlib
from pathlib import Path

import numpy as np

from ..recording import Recording, Topics
from ..series import Found


def read_receiver(path: Path, kind: str, recording: Recording, topics: Topics) -> Found:
    """`kind` is a key of RECEIVER_FORMATS."""
    with np.errstate(all="ignore"):
        return importlib.import_module(f".{kind}", __name__).read(path, recording, topics)
