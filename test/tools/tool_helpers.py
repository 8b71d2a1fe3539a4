"""Shared by the tests of the commands."""

import re
from pathlib import Path

import numpy as np
import pytest

from ckf_localizer import ImuSample, Settings
from ckf_localizer.navigation.measurements import sensor_of
from ckf_localizer.recordings import Recording
from ckf_localizer.tools.cli import main
from ckf_localizer.tools.runs.run import Run
from ckf_localizer.tools.runs.sampling import Sampler
from ckf_localizer.tools.runs.summary import summarise
from ckf_localizer.tools.runs.verdict import judge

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


def scaled(stream, gyro, accel):
    for arrival_ns, item in stream:
        if isinstance(item, ImuSample):
            item.gyro_radps = tuple(np.multiply(item.gyro_radps, gyro))
            item.accel_mps2 = tuple(np.multiply(item.accel_mps2, accel))
        yield arrival_ns, item


def recording(stream):
    """In memory."""
    items = list(stream)
    sources = {sensor_of(item): "memory" for _, item in items if hasattr(item, "sensor_name")}
    return Recording(Path("simulated"), "stream", [], sources, read=lambda: iter(items))


def judged(recording, **parameters):
    """The summary of a replay, and the verdict."""
    replay, sampler = Run(recording, Settings().updated(parameters), False, True), Sampler()
    list(sampler.watch(replay.track()))
    return str(summarise(replay)), judge(replay, sampler)


def row(text, label):
    """The numbers in the first row of a printed table that has this label."""
    cells = re.search(rf"^  {re.escape(label)}   (.*)$", text, re.MULTILINE)[1].split()
    return [float("nan" if cell == "-" else cell.rstrip("%")) for cell in cells]
