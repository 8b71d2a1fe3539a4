"""A recording as arrays, on the clock and with the mounting that the Localizer would use."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ... import Finding, Fix, GnssVelocity, ImuSample, InitialPose, Settings, WheelSpeed
from ...navigation.frames.estimate import Array
from ...navigation.frames.map_frame import MapFrame
from ...navigation.frames.mountings import Mountings
from ...navigation.health.ledger import Ledger
from ...navigation.measurements import Input, Measurement, StaticTransform, sensor_of
from ...navigation.timing.timekeeper import Timekeeper
from ...recordings.recording import NONE

Complex = NDArray[np.complex128]  # east + i·north: turning about the vertical is then a product
_NAN3, _NAN4 = (math.nan,) * 3, (math.nan,) * 4
_WIDTHS = {"fix": 3, "imu": 10, "velocity": 3, "wheel": 2}  # of the others, only the times
_MOST_RATE_HZ = 12.0  # of a series: faster readings share their errors


@dataclass(frozen=True)
class Series:
    """Horizontal positions (`order` 0) or velocities (1), with the sigma that they state."""

    t_s: Array
    values: Complex
    sigma: Array
    order: int

    def __getitem__(self, rows: Any) -> Series:
        return Series(self.t_s[rows], self.values[rows], self.sigma[rows], self.order)

    def between(self, begin_s: float, end_s: float) -> Series:
        return self[slice(*np.searchsorted(self.t_s, [begin_s, end_s]))]

    def earlier(self, by_s: float) -> Series:
        return replace(self, t_s=self.t_s - by_s)


@dataclass(frozen=True)
class Streams:
    """Times are seconds from the first stamp. Where time starts again, the longest run is kept."""

    stamps_s: dict[str, Array]  # of every sensor that is there, sorted
    latencies_s: dict[str, Array]  # arrival less stamp
    fixes: Series
    fixes_state_sigma: bool
    velocities: Series
    wheel: Series  # forward speed, as the real part
    imu_t_s: Array
    gyro: Array  # as sent, in the IMU's axes
    accel: Array
    orientation_xyzw: Array  # NaN where there is none
    mat_base_imu: Array
    antenna_imu_m: Array  # from the IMU, in its axes
    clock_findings: list[Finding]


def gather(items: Iterable[tuple[int, Input]], settings: Settings) -> Streams:
    names = list(settings.setups)
    ledger, runs = Ledger(names), [{name: array("d") for name in names}]
    clock = Timekeeper(ledger, lambda why: runs.append({name: array("d") for name in names}))
    mountings = Mountings(settings.base_frame, settings.setups, Ledger(names))
    first_ns = 0
    for arrival_ns, item in items:
        if isinstance(item, StaticTransform):
            mountings.add(item)
        elif not isinstance(item, InitialPose):
            if settings.setups[name := sensor_of(item)].topic == NONE:
                continue
            stamp_ns = clock.judge(name, item.stamp_ns, arrival_ns)
            values = _values(item, settings) if name in _WIDTHS else ()
            if isinstance(stamp_ns, str) or len(values) < _WIDTHS.get(name, 0):
                continue
            if isinstance(item, Fix | ImuSample) and name not in mountings.frames:
                mountings.use_frame(name, item.frame_id)
            first_ns = first_ns or stamp_ns
            times_s = (stamp_ns - first_ns) / 1e9, (arrival_ns - stamp_ns) / 1e9
            runs[-1][name].extend((*times_s, *values))

    longest = max(runs, key=lambda run: (len(run["fix"]), len(run["imu"])))
    tables = {name: np.reshape(longest[name], (-1, 2 + _WIDTHS.get(name, 0))) for name in names}
    tables = {name: t[np.unique(t[:, 0], return_index=True)[1]] for name, t in tables.items()}
    start_s = min((table[0, 0] for table in tables.values() if len(table)), default=0.0)
    for table in tables.values():
        table[:, 0] -= start_s
    fix, imu, velocity, wheel = (tables[name] for name in ("fix", "imu", "velocity", "wheel"))
    mat_base_imu = Rotation.from_quat(mountings.mounts["imu"].rotation).as_matrix()
    return Streams(
        {name: table[:, 0] for name, table in tables.items() if len(table)},
        {name: table[:, 1] for name, table in tables.items() if len(table)},
        _series(fix[:, 0], _projected(fix[:, 2:4]), fix[:, 4], settings.gps_default_sigma, 0),
        bool(2 * np.count_nonzero(fix[:, 4]) > len(fix)),
        _series(velocity[:, 0], velocity[:, 2] + 1j * velocity[:, 3], velocity[:, 4],
                settings.gps_velocity_sigma, 1),
        _series(wheel[:, 0], wheel[:, 2] + 0j, wheel[:, 3], settings.wheel_sigma, 1),
        imu[:, 0], imu[:, 2:5], imu[:, 5:8], imu[:, 8:],
        mat_base_imu, mat_base_imu.T @ mountings.imu_to_antenna_m, ledger.findings,
    )  # fmt: skip


def _values(item: Measurement, settings: Settings) -> tuple[float, ...]:
    """Nothing for a message that is of no use. A sigma of 0 is one that was not stated."""
    if isinstance(item, ImuSample):
        gyro = _NAN3 if item.gyro_radps is None else item.gyro_radps
        accel = _NAN3 if item.accel_mps2 is None else item.accel_mps2
        orientation = _NAN4 if item.orientation_xyzw is None else item.orientation_xyzw
        return (*gyro, *accel, *orientation) if math.hypot(*gyro, *accel) < 1e6 else ()
    if isinstance(item, Fix):
        latitude, longitude, stated = item.latitude_deg, item.longitude_deg, item.covariance_enu_m2
        sigma_m = 0.0 if stated is None else _root((stated[0] + stated[4]) / 2)
        on_earth = abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude or longitude)
        wanted = item.status != -1 and not 0 <= item.status < settings.gps_min_status
        return (latitude, longitude, sigma_m) if on_earth and wanted and sigma_m < 1e3 else ()
    if isinstance(item, GnssVelocity):
        east, north, _ = item.velocity_enu_mps
        sigma_mps = 0.0 if item.variance_enu is None else _root(item.variance_enu[0])
        return (east, north, sigma_mps) if math.hypot(east, north, sigma_mps) < 1e5 else ()
    assert isinstance(item, WheelSpeed)
    values = item.forward_mps, _root(item.variance)
    return values if math.hypot(*values) < 1e5 else ()


def _root(variance: float) -> float:
    return math.sqrt(variance) if variance > 0 else 0.0


def _projected(places_deg: Array) -> Complex:
    """NaN for a stray fix on another continent."""
    points = np.full(len(places_deg), np.nan, dtype=complex)
    if len(points):
        middle_deg = np.sort(places_deg, axis=0)[len(points) // 2].tolist()
        frame = MapFrame(middle_deg[0], math.remainder(middle_deg[1], 360), 0.0, "local")
        for k, (latitude, longitude) in enumerate(places_deg.tolist()):
            try:
                points[k] = complex(*frame.to_map(latitude, longitude, 0.0)[:2])
            except ValueError:
                continue
    return points


def _series(t_s: Array, values: Complex, sigma: Array, default: float, order: int) -> Series:
    series = Series(t_s, values, np.where(sigma > 0, np.maximum(sigma, 1e-3), default), order)
    series = series[np.isfinite(values)]
    if order == 0 and len(series.t_s) > 1:
        # A position that is published again is no new measurement, and its stamp is wrong.
        series = series[np.r_[True, np.diff(series.values) != 0]]
    if len(series.t_s) < 2:
        return series
    return series[:: math.ceil(1 / (_MOST_RATE_HZ * np.median(np.diff(series.t_s))))]
