"""A track as a ROS 2 bag, on the node's own output topics."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ...messages import table
from ...messages.outputs import Outputs
from ...navigation.configuration import Settings
from ...navigation.frames.estimate import Estimate
from ..recording import RecordingError
from . import types
from .bag import METADATA, metadata
from .writer import new_bag

_LABELS = {"origin": "A track estimated by ckf_localizer."}
_LATEST_NS = 2**31 * 10**9


def write_track_bag(
    path: Path, kind: str, estimates: Iterable[Estimate], settings: Settings
) -> None:
    """Each message is logged at its stamp. /tf has map → base, unless `tf_mode` is none."""
    outputs, frame = Outputs(settings), None
    with new_bag(path, _LABELS, kind) as bag:
        for estimate in estimates:
            stamp_ns = estimate.stamp_ns
            if not 0 <= stamp_ns < _LATEST_NS:
                raise RecordingError(f"a bag cannot hold the time {stamp_ns / 1e9:.3f}: write CSV")
            if estimate.map_frame is not frame and (frame := estimate.map_frame):
                datum = outputs.datum(stamp_ns, frame)
                bag.write_cdr("/ckf_localizer/datum", table.FIX, stamp_ns, datum, latched=True)
            bag.write_cdr(
                "/odometry/filtered", table.ODOMETRY, stamp_ns, outputs.odometry(estimate)
            )
            if fix := outputs.fix(estimate):
                bag.write_cdr("/gps/filtered", table.FIX, stamp_ns, fix)
            if settings.tf_mode != "none":
                bag.write_cdr("/tf", types.TF, stamp_ns, outputs.transform(estimate))


def is_track_bag(folder: Path) -> bool:
    """Whether a folder holds a track from here and nothing else, so that it may be replaced."""
    found = metadata(folder / METADATA)
    ours = {METADATA, *found.get("relative_file_paths", ())}
    return found.get("custom_data") == _LABELS and {f.name for f in folder.iterdir()} <= ours
