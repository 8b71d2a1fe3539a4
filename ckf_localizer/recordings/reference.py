"""A track to compare with: a bag's truth topic, KITTI's own solution, or any recording's fixes."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..messages import inputs, table
from ..navigation.frames.estimate import Array
from ..navigation.frames.map_frame import MapFrame
from ..navigation.measurements import SENSORS, Fix
from .formats import format_of, open_recording
from .gps_time import DAY_S
from .recording import NONE, RecordingError, listing, need

TRUTH_FIX_TOPIC, TRUTH_ODOMETRY_TOPIC = "/truth/fix", "/truth/odometry"
_LONGEST_GAP_S = 2.5  # a straight line across more than this is no reference


@dataclass(frozen=True)
class Reference:
    """Rows in stamp order: on the Earth, or else in the axes of the map frame."""

    stamps_ns: NDArray[np.int64]
    places: Array  # latitude and longitude in degrees and height, or x, y and z
    geodetic: bool
    yaw_rad: Array  # from true east, or from the map's x; NaN where it is not known
    undated: bool = False  # the stamps count from midnight UTC

    def in_map(self, frame: MapFrame, stamps_ns: ArrayLike) -> tuple[Array, Array]:
        """Position (N, 3) and yaw (N,) at the stamps; NaN beyond the ends and within gaps.

        Raises ValueError if the reference is nowhere near the frame's datum.
        """
        position_m, yaw = self.places, self.yaw_rad
        if self.geodetic:
            places = self.places.tolist()
            position_m = np.array([frame.to_map(*place) for place in places])
            yaw = yaw + [frame.distortion(lat, lon, 0.0)[0] for lat, lon, _ in places]
        known_s = (self.stamps_ns - self.stamps_ns[0]) / 1e9
        t_s = (np.asarray(stamps_ns, dtype=np.int64) - self.stamps_ns[0]) / 1e9
        if self.undated and len(t_s):
            t_s = t_s - round((np.mean(t_s) - known_s[-1] / 2) / DAY_S) * DAY_S
        rows = np.column_stack([
            np.interp(t_s, known_s, column, left=np.nan, right=np.nan)
            for column in (*position_m.T, np.cos(yaw), np.sin(yaw))
        ])  # fmt: skip
        after = np.minimum(np.searchsorted(known_s, t_s), len(known_s) - 1)
        gap_s = known_s[after] - known_s[np.maximum(after - 1, 0)]
        rows[(gap_s > _LONGEST_GAP_S) & (known_s[after] != t_s)] = np.nan
        return rows[:, :3], np.arctan2(rows[:, 4], rows[:, 3])


def read_reference(path: str | os.PathLike[str], topic: str | None = None) -> Reference:
    """From a bag's NavSatFix, Odometry or pose `topic`, or without one its /truth/fix.

    A KITTI folder gives its solution with yaw. Any other recording gives its fixes, and so does a
    track that `replay` wrote as CSV.
    """
    path = Path(path)
    try:
        kind = format_of(path)
        if kind == "bag":
            return _from_bag(path, "/" + (topic or TRUTH_FIX_TOPIC).lstrip("/"))
        if kind == "kitti":
            from .kitti import PLACE, YAW, Drive

            return _sorted([(t, *row[PLACE], row[YAW]) for t, row in Drive(path).rows()], True)
    except OSError as error:
        raise RecordingError(f"{error.filename or path}: {error.strerror or error}") from error
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}") from error
    unused = {sensor: NONE for sensor in SENSORS if sensor != "fix"}
    recording = open_recording(path, {**unused, **({"fix": topic} if topic else {})})
    reference = _from_fixes([item for _, item in recording if isinstance(item, Fix)], {})
    is_undated = "NMEA" in recording.kind and reference.stamps_ns[0] < 2 * DAY_S * 10**9
    return replace(reference, undated=bool(is_undated))


def _from_bag(path: Path, topic: str) -> Reference:
    need("rosbags.highlevel", "reading a bag")
    from .bags import types
    from .bags.bag import Bag

    bag = Bag(path)
    wanted = (table.FIX, table.ODOMETRY, types.POSE, types.POSE_WITH_COVARIANCE)
    channels = {
        c.topic: c for c in bag.counts if c.type in wanted and c.encoding in types.ENCODINGS
    }
    if topic not in channels:
        raise RecordingError(f"no track is on {topic}; these have one: {listing(sorted(channels))}")

    def messages(name: str) -> list:
        channel = channels[name]
        return [m for _, m in bag.read({channel: types.decoder(channel.type, channel.encoding)})]

    def poses(name: str) -> list[tuple]:
        found = [(m.header.stamp, getattr(m.pose, "pose", m.pose)) for m in messages(name)]
        return [
            (
                inputs.stamp_ns(t),
                p.position.x,
                p.position.y,
                p.position.z,
                inputs.yaw(p.orientation),
            )
            for t, p in found
        ]

    if channels[topic].type != table.FIX:
        return _sorted(poses(topic), geodetic=False)
    with_yaw = topic == TRUTH_FIX_TOPIC and TRUTH_ODOMETRY_TOPIC in channels
    yaws = {row[0]: row[-1] for row in poses(TRUTH_ODOMETRY_TOPIC)} if with_yaw else {}
    return _from_fixes([inputs.fix(message) for message in messages(topic)], yaws)


def _from_fixes(fixes: list[Fix], yaws: dict[int, float]) -> Reference:
    rows = [
        (f.stamp_ns, f.latitude_deg, f.longitude_deg, f.height_m, yaws.get(f.stamp_ns, np.nan))
        for f in fixes
        if f.status != -1 and (f.latitude_deg or f.longitude_deg)
    ]
    return _sorted(rows, geodetic=True)


def _sorted(rows: list[tuple], geodetic: bool) -> Reference:
    """From rows of stamp, three coordinates and yaw."""
    rows = sorted({row[0]: row for row in rows if np.isfinite(row[1] + row[2])}.values())
    if not rows:
        raise RecordingError("the reference has no valid position")
    values = np.array([row[1:] for row in rows], dtype=float)
    stamps_ns = np.array([row[0] for row in rows], dtype=np.int64)
    return Reference(stamps_ns, values[:, :3], geodetic, values[:, 3])
