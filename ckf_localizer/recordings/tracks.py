"""Writes a track as CSV, TUM, GPX, GeoJSON or a ROS 2 bag, a batch at a time."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path
from typing import TextIO

import numpy as np

from ..navigation.configuration import Settings
from ..navigation.frames import estimate as layout
from ..navigation.frames.estimate import Array, Estimate
from . import digits
from .recording import RecordingError, need

FORMATS = {  # by ending; a bag's folder has none
    ".csv": "csv", ".tum": "tum", ".txt": "tum", ".gpx": "gpx", ".geojson": "geojson",
    ".json": "geojson", ".mcap": "mcap", ".db3": "db3", "": "bag",
}  # fmt: skip
_BATCH = 2000
_CSV_HEADER = (
    "time,latitude,longitude,altitude,x,y,z,vx,vy,vz,roll,pitch,yaw,"
    "var_x,cov_xy,var_y,var_z,var_yaw,status\n"
)
_CSV_COVARIANCES = [layout.POSE_COVARIANCE.start + index for index in (0, 1, 7, 14, 35)]


def format_for(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise RecordingError(
            f"cannot tell a format from {path.name}: end it in {' '.join(FORMATS)}"
            "or in nothing for a ROS 2 bag's folder"
        )
    return FORMATS[path.suffix.lower()]


def write_track(path: Path, kind: str, estimates: Iterable[Estimate], settings: Settings) -> None:
    """`kind` is a value of FORMATS."""
    if kind in _TEXT_WRITERS:
        with path.open("w", encoding="utf-8", newline="") as file:
            _TEXT_WRITERS[kind](file, _batches(estimates))
    else:
        need("rosbags.highlevel", "writing a bag")
        from .bags.track import write_track_bag

        write_track_bag(path, kind, estimates, settings)


@dataclass(frozen=True)
class _Batch:
    """Estimates that share a map frame, as columns."""

    estimates: list[Estimate]
    values: Array

    @property
    def times(self) -> digits.Column:
        """Seconds, exact: a float would round the nanoseconds."""
        return digits.scaled(np.array([e.stamp_ns for e in self.estimates], dtype=np.int64), 9)

    @property
    def geodetic(self) -> Array:
        """Rows of latitudes, longitudes and heights; NaN until there is a datum."""
        position_m, frame = self.values[:, layout.POSITION].T, self.estimates[0].map_frame
        return np.array(frame.to_geodetic(*position_m)) if frame else position_m * np.nan


def _batches(estimates: Iterable[Estimate]) -> Iterator[_Batch]:
    for _, run in groupby(estimates, attrgetter("map_frame")):
        while batch := list(islice(run, _BATCH)):
            packed = b"".join([estimate.packed for estimate in batch])
            yield _Batch(batch, np.frombuffer(packed).reshape(len(batch), -1))


def _write_csv(file: TextIO, batches: Iterable[_Batch]) -> None:
    file.write(_CSV_HEADER)
    for batch in batches:
        values = batch.values.T
        x, y, z, w = values[layout.ORIENTATION]
        latitude, longitude, height_m = batch.geodetic
        metres = height_m, *values[layout.POSITION], *values[layout.VELOCITY_MAP]
        angles = (
            np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
            np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)),
            np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
        )
        columns = [
            batch.times,
            *(digits.fixed(row, 9) for row in (latitude, longitude)),
            *(digits.fixed(row, 4) for row in metres),
            *(digits.fixed(row, 6) for row in angles),
            *(digits.scientific(row, 6) for row in values[_CSV_COVARIANCES]),
            digits.words([estimate.status for estimate in batch.estimates]),
        ]
        file.write(digits.lines(columns, ","))


def _write_tum(file: TextIO, batches: Iterable[_Batch]) -> None:
    file.write("# timestamp tx ty tz qx qy qz qw\n")
    for batch in batches:
        position = [digits.fixed(row, 4) for row in batch.values.T[layout.POSITION]]
        orientation = [digits.fixed(row, 9) for row in batch.values.T[layout.ORIENTATION]]
        file.write(digits.lines([batch.times, *position, *orientation], " "))


def _write_gpx(file: TextIO, batches: Iterable[_Batch]) -> None:
    file.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" creator="ckf_localizer" '
        'xmlns="http://www.topografix.com/GPX/1/1">\n<trk><trkseg>\n'
    )
    row = '<trkpt lat="%.9f" lon="%.9f"><ele>%.3f</ele><time>%sZ</time></trkpt>\n'
    for batch in batches:
        if batch.estimates[0].map_frame:
            times = np.array([e.stamp_ns // 1000 for e in batch.estimates], "datetime64[us]")
            rows = zip(*batch.geodetic.tolist(), np.datetime_as_string(times), strict=True)
            file.writelines(map(row.__mod__, rows))
    file.write("</trkseg></trk>\n</gpx>\n")


def _write_geojson(file: TextIO, batches: Iterable[_Batch]) -> None:
    """A line for each stretch with one status, cut at the 180° meridian as RFC 7946 asks."""
    file.write('{"type": "FeatureCollection", "features": [\n')
    separator = ""
    for line, properties in _lines(batches):
        points = ",".join(f"[{lon:.9f},{lat:.9f},{height:.3f}]" for lon, lat, height in line)
        shape = f'"LineString", "coordinates": [{points}]'
        if len(line) == 1:
            shape = f'"Point", "coordinates": {points}'
        file.write(
            f'{separator}{{"type": "Feature", "properties": {json.dumps(properties)}, '
            f'"geometry": {{"type": {shape}}}}}'
        )
        separator = ",\n"
    file.write("\n]}\n")


def _lines(batches: Iterable[_Batch]) -> Iterator[tuple[list[list[float]], dict[str, object]]]:
    """Each starts where the last ended, and is short enough to keep in memory."""
    line: list[list[float]] = []
    properties: dict[str, object] = {}
    for batch in (batch for batch in batches if batch.estimates[0].map_frame):
        points = batch.geodetic[[1, 0, 2]].T.tolist()
        for estimate, point in zip(batch.estimates, points, strict=True):
            wraps = bool(line) and abs(point[0] - line[-1][0]) > 180
            if not line or wraps or estimate.status != properties["status"] or len(line) > 50_000:
                if line:
                    yield line, properties
                line = [] if wraps else line[-1:]
                properties = {"status": estimate.status, "start_time": estimate.stamp_ns / 1e9}
            line.append(point)
            properties["end_time"] = estimate.stamp_ns / 1e9
    if line:
        yield line, properties


_TEXT_WRITERS: dict[str, Callable[[TextIO, Iterable[_Batch]], None]] = {
    "csv": _write_csv,
    "tum": _write_tum,
    "gpx": _write_gpx,
    "geojson": _write_geojson,
}
