"""Shared by the tests of this folder."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BAGS = ROOT / "rosbags"
SHARED = ROOT.parent / "shared" / "recordings"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/recordings is absent")


def of(stream, sensor):
    return [item for _, item in stream if getattr(item, "sensor", "") == sensor]


def codes(recording):
    return {finding.code: finding for finding in recording.findings}
