"""Logs and tables are held as one compact array for each sensor, and streamed from there."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..navigation import measurements as m
from ..navigation.frames.estimate import Array
from .recording import NONE, Recording, RecordingError, Stream, Topics

Stamps = NDArray[np.int64]
NO_FIX = -1
_BATCH = 4000
_STRAY_S = 600.0


@dataclass(frozen=True)
class Series:
    """Rows of one sensor. The functions below make them; a sigma not above 0 is unknown."""

    source: str
    stamps_ns: Stamps
    rows: Array
    build: Callable[..., m.Measurement]  # takes the stamp and a row's values
    stray_count: int  # of the rows that were left out

    def __iter__(self) -> Iterator[tuple[int, m.Measurement]]:
        for at in range(0, len(self.stamps_ns), _BATCH):
            stamps_ns = self.stamps_ns[at : at + _BATCH].tolist()
            columns = self.rows[at : at + _BATCH].T.tolist()
            yield from zip(stamps_ns, map(self.build, stamps_ns, *columns), strict=True)


def fixes(
    source: str, stamps_ns: Stamps, place: Sequence[ArrayLike], sigmas_m: Sequence[ArrayLike],
    status: ArrayLike, frame_id: str = "",
) -> Series:  # fmt: skip
    """`place` is latitude, longitude and height; `sigmas_m` is horizontal and vertical."""

    def build(stamp_ns: int, *row: float) -> m.Fix:
        latitude, longitude, height_m, across_m, up_m, code = row
        across, up = across_m * across_m, up_m * up_m if up_m > 0 else 4 * across_m * across_m
        covariance = (across, 0.0, 0.0, 0.0, across, 0.0, 0.0, 0.0, up) if across_m > 0 else None
        return m.Fix(stamp_ns, latitude, longitude, height_m, covariance, int(code), frame_id)

    return _series(source, stamps_ns, [*place, *sigmas_m, status], build)


def imu(
    source: str, stamps_ns: Stamps, gyro_radps: Array, accel_mps2: Array, frame_id: str = ""
) -> Series:
    """Each quantity is (N, 3)."""

    def build(stamp_ns: int, *row: float) -> m.ImuSample:
        return m.ImuSample(stamp_ns, row[:3], row[3:], None, frame_id)

    return _series(source, stamps_ns, [*gyro_radps.T, *accel_mps2.T], build)


def velocities(
    source: str, stamps_ns: Stamps, enu_mps: Sequence[ArrayLike], sigma_mps: ArrayLike
) -> Series:
    def build(stamp_ns: int, *row: float) -> m.GnssVelocity:
        return m.GnssVelocity(stamp_ns, row[:3], 3 * (row[3] * row[3],) if row[3] > 0 else None)

    return _series(source, stamps_ns, [*enu_mps, sigma_mps], build)


def headings(source: str, stamps_ns: Stamps, bearing_rad: Array, sigma_rad: ArrayLike) -> Series:
    """From bearings: clockwise from true north."""

    def build(stamp_ns: int, bearing: float, sigma: float) -> m.Heading:
        yaw = math.remainder(math.pi / 2 - bearing, math.tau)
        return m.Heading(stamp_ns, yaw, sigma * sigma if sigma > 0 else 0.0)

    return _series(source, stamps_ns, [bearing_rad, sigma_rad], build)


def wheel_speeds(source: str, stamps_ns: Stamps, forward_mps: Array) -> Series:
    return _series(source, stamps_ns, [forward_mps], m.WheelSpeed)


def status_of_fix_type(fix_type: Array) -> Array:
    """NavSatStatus from the usual codes: 2 is 2D, 3 is 3D, 4 is differential, 5 and 6 are RTK."""
    return np.select(
        [np.isin(fix_type, (2, 3, 7)), fix_type == 4, np.isin(fix_type, (5, 6))], [0, 1, 2], NO_FIX
    )


def without_strays(t_s: Array) -> np.ndarray:
    """The rows but those whose time is far from both neighbours', which agree.

    Sorted by time, such a row would pass for the start or the end of the recording.
    """
    steps_s = np.diff(t_s)
    away, back = np.abs(steps_s[:-1]) > _STRAY_S, np.abs(steps_s[:-1] + steps_s[1:]) < _STRAY_S
    return np.delete(np.arange(len(t_s)), np.flatnonzero(away & back) + 1)


def fill(
    recording: Recording, found: Mapping[str, Series | None], topics: Topics,
    mountings: Sequence[m.StaticTransform] = (),
) -> Recording:  # fmt: skip
    """Makes the series the recording's content. Each measurement arrives at its stamp."""
    kept = {
        sensor: series
        for sensor in m.SENSORS
        if (series := found.get(sensor)) and len(series.stamps_ns) and topics.get(sensor) != NONE
    }
    for sensor in ("fix", *topics):
        if sensor not in kept and topics.get(sensor) != NONE:
            why = " ".join(str(f) for f in recording.findings if f.sensor == sensor)
            raise RecordingError(
                f"it holds no {sensor.replace('fix', 'position')} data. {why}".strip()
            )
    if "imu" not in (*kept, *topics, *(finding.sensor for finding in recording.findings)):
        recording.note(
            "no_imu", "info", "No IMU data was found, so fixes alone are used.", "", "imu"
        )
    if strays := sum(series.stray_count for series in kept.values()):
        recording.note(
            "stray_times", "warning", f"{strays} samples with a garbled time are skipped."
        )
    start_ns = min(int(series.stamps_ns[0]) for series in kept.values())

    def read() -> Stream:
        yield from ((start_ns, mounting) for mounting in mountings)
        yield from heapq.merge(*kept.values(), key=itemgetter(0))

    recording.sources = {sensor: series.source for sensor, series in kept.items()}
    recording.item_count = sum(len(series.stamps_ns) for series in kept.values())
    recording.read = read
    return recording


def _series(
    source: str,
    stamps_ns: Stamps,
    columns: Sequence[ArrayLike],
    build: Callable[..., m.Measurement],
) -> Series:
    order = without_strays(stamps_ns / 1e9)
    order = order[np.argsort(stamps_ns[order], kind="stable")]
    rows = np.empty((len(order), len(columns)))
    for index, column in enumerate(columns):
        rows[:, index] = np.broadcast_to(column, stamps_ns.shape)[order]
    return Series(source, stamps_ns[order], rows, build, len(stamps_ns) - len(order))
