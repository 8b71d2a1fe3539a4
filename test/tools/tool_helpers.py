"""Shared by the tests of the commands."""

import re
from pathlib import Path

import pytest

from ckf_localizer.tools.cli import main

ROOT = Path(__file__).resolve().parents[2]
BAGS = ROOT / "rosbags"


def shared(name):
    if not (path := ROOT.parent / "shared" / "recordings" / name).exists():
        pytest.skip("../shared/recordings is absent")
    return path


def run(*words):
    return main(list(map(str, words)))


def bag(path, scenario, stream=None):
    pytest.importorskip("rosbags.highlevel")
    from ckf_localizer.recordings.simulator.bundled import write_bag

    write_bag(path, scenario, stream)
    return path


def row(text, label):
    """The numbers in the first row of a printed table that has this label."""
    cells = re.search(rf"^  {re.escape(label)}   (.*)$", text, re.MULTILINE)[1].split()
    return [float("nan" if cell == "-" else cell.rstrip("%")) for cell in cells]
