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
_LONGEST_GAP_S = 0.5
_COARSEST_TICK_S = 60.001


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


Found = dict[str, Series | None]  # by sensor


def fixes(
    source: str, stamps_ns: Stamps, place: Sequence[ArrayLike], covariance_m2: Sequence[ArrayLike],
    status: ArrayLike, frame_id: str = "",
) -> Series:  # fmt: skip
    """`place` is latitude, longitude and height.

    `covariance_m2` is east, north and up, then east-north, east-up and north-up.
    """

    def build(stamp_ns: int, *row: float) -> m.Fix:
        latitude, longitude, height_m, ee, nn, uu, en, eu, nu, code = row
        uu = uu if uu > 0 else 2 * (ee + nn)
        covariance = (ee, en, eu, en, nn, nu, eu, nu, uu) if ee > 0 and nn > 0 else None
        return m.Fix(stamp_ns, latitude, longitude, height_m, covariance, int(code), frame_id)

    shared = [np.nan_to_num(term) for term in covariance_m2[3:]]
    return _series(source, stamps_ns, [*place, *covariance_m2[:3], *shared, status], build)


def round_covariance(horizontal_m: ArrayLike, vertical_m: ArrayLike) -> list[Array]:
    """For `fixes`, from a sigma on each horizontal axis and one in height."""
    across, up = (np.square(np.clip(sigma_m, 0, 1e9)) for sigma_m in (horizontal_m, vertical_m))
    return [across, across, up, *3 * [np.zeros_like(across)]]


def imu(
    source: str, stamps_ns: Stamps, gyro_radps: Array, accel_mps2: Array, frame_id: str = "",
    orientation_xyzw: Array | None = None,
) -> Series:  # fmt: skip
    """Each quantity has a row for each stamp. An orientation of NaN is none."""

    def build(stamp_ns: int, *row: float) -> m.ImuSample:
        orientation = row[6:] if len(row) > 6 and row[6] == row[6] else None
        return m.ImuSample(stamp_ns, row[:3], row[3:6], orientation, frame_id)

    attitude = () if orientation_xyzw is None else orientation_xyzw.T
    return _series(source, stamps_ns, [*gyro_radps.T, *accel_mps2.T, *attitude], build)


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


def pressures(source: str, stamps_ns: Stamps, pressure_pa: Array) -> Series:
    return _series(source, stamps_ns, [pressure_pa], m.Pressure)


def magnetic_fields(source: str, stamps_ns: Stamps, field_t: Array) -> Series:
    def build(stamp_ns: int, *row: float) -> m.MagneticField:
        return m.MagneticField(stamp_ns, row)

    return _series(source, stamps_ns, list(field_t.T), build)


def resampled(known_s: Array, values: Array, t_s: Array) -> Array:
    """Rows of `values` at other times; NaN beyond the ends and within gaps."""
    if np.array_equal(known_s, t_s):
        return values
    after = np.minimum(np.searchsorted(known_s, t_s), len(known_s) - 1)
    in_gap = known_s[after] - known_s[np.maximum(after - 1, 0)] > _LONGEST_GAP_S
    result = np.column_stack([np.interp(t_s, known_s, axis, np.nan, np.nan) for axis in values.T])
    result[in_gap & (known_s[after] != t_s)] = np.nan
    return result


def nanoseconds(t_s: Array) -> Stamps:
    """To the microsecond: a float holds no more of a Unix time."""
    return np.rint(t_s * 1e6).astype(np.int64) * 1000


def spread_evenly(t_s: Array, name: str, recording: Recording) -> Array:
    """Sorted times from a clock that ticks more slowly than the rows come."""
    distinct_s, firsts = np.unique(t_s, return_index=True)
    if len(distinct_s) < 3 or (tick_s := np.median(np.diff(distinct_s))) > _COARSEST_TICK_S:
        raise RecordingError(
            f"{name} has only {len(distinct_s)} different times in {len(t_s)} rows; "
            "a spreadsheet may have rounded them: use the file as it was recorded"
        )
    counts = np.diff(firsts, append=len(t_s))
    ticks = np.repeat(np.arange(len(firsts)), counts)
    lengths_s = np.diff(distinct_s, append=np.inf)
    # The first and the last tick hold only part of their rows, and so does one before a gap.
    usual_s = np.median((lengths_s / counts)[1:-1].clip(0, tick_s))
    periods_s = np.where(
        lengths_s < 1.5 * tick_s, lengths_s / counts, np.minimum(usual_s, tick_s / counts)
    )
    periods_s[0] = min(usual_s, periods_s[0])
    distinct_s[0] += min(lengths_s[0], tick_s) - counts[0] * periods_s[0]
    recording.note(
        "coarse_time", "warning",
        f"Many rows of {name} share one time; they are taken to be evenly spaced.",
        "Log the time to the millisecond.", name,
    )  # fmt: skip
    return distinct_s[ticks] + (np.arange(len(t_s)) - firsts[ticks]) * periods_s[ticks]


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
    if topics.get("fix") == NONE:  # the receiver's other output goes with its fixes
        topics = {"velocity": NONE, "heading": NONE, **topics}
    kept = {
        sensor: series
        for sensor in m.SENSORS
        if (series := found.get(sensor)) and len(series.stamps_ns) and topics.get(sensor) != NONE
    }
    for sensor in ("fix", *topics):
        if sensor not in kept and topics.get(sensor) != NONE:
            why = " ".join(str(f) for f in recording.findings if f.sensor == sensor)
            if sensor == "fix" and kept.keys() - {"velocity", "heading"}:
                why += " To go without fixes, pass --fix-topic none."
            what = sensor.replace("fix", "position")
            raise RecordingError(f"it holds no {what} data. {why.strip()}".strip())
    if not kept:
        raise RecordingError("it holds nothing but the sensors that were left out")
    if "fix" in kept and "imu" not in (
        *kept,
        *topics,
        *(finding.sensor for finding in recording.findings),
    ):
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
