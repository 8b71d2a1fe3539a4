"""PX4 ULog: the raw sensors, never the autopilot's own estimate."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from ..navigation.frames.estimate import Array
from . import autopilot
from .autopilot import Fields, Inertial, Readings, Receiver, first_field
from .recording import Recording, RecordingError, Topics, need

# By preference. The default logging profile keeps the later ones at 1 or 2 Hz only.
_RECEIVERS = ("vehicle_gps_position", "vehicle_gnss", "sensor_gps", "sensor_gnss")
_IMUS = ("sensor_combined", "vehicle_imu")
_HEADINGS = ("vehicle_gnss_heading",)  # after release 1.18
_BAROMETERS = ("vehicle_air_data", "sensor_baro")
_MAGNETOMETERS = ("vehicle_magnetometer",)  # sensor_mag is in the chip's own axes
_TOPICS = [*_RECEIVERS, *_HEADINGS, *_BAROMETERS, *_MAGNETOMETERS, *_IMUS]
_TESLA_PER_GAUSS = 1e-4
_OLDEST_SAMPLE_S = 1.0


def open_ulog(path: Path, topics: Topics) -> Recording:
    pyulog = need("pyulog", "reading a PX4 log")
    try:
        with redirect_stdout(io.StringIO()):
            log = pyulog.ULog(str(path), _TOPICS)
    except OSError:
        raise
    except Exception as error:  # pyulog has no error type of its own
        raise RecordingError(f"the ULog is damaged and cannot be read: {error!r:.100}") from error
    recording = Recording(path, "PX4 ULog", [path])
    if log.file_corruption:
        ends_us = [int(data.data["timestamp"][-1]) for data in log.data_list] or [0]
        length_s = (max(ends_us) - log.start_timestamp) / 1e6
        recording.note(
            "damaged",
            "warning",
            f"Parts of the log are damaged and were skipped; what could be read ends "
            f"{length_s:.1f} s after its start.",
        )
    receivers, imus = {}, {}
    others: dict[str, dict[str, Readings]] = defaultdict(dict)
    for data in sorted(log.data_list, key=lambda d: (_TOPICS.index(d.name), d.multi_id)):
        name = autopilot.instance_name(data.name, data.multi_id)
        fields = {key.removeprefix("receiver."): column for key, column in data.data.items()}
        fields |= data.data  # the message's own stamps, not those nested in it
        if data.name in _RECEIVERS:
            receivers[name] = _receiver(fields, log.initial_parameters)
        elif data.name in _IMUS:
            imus[name] = _inertial(fields, log.initial_parameters)
        elif data.name in _HEADINGS:
            bearing_rad = _bearing_rad(fields, log.initial_parameters)
            rows = np.column_stack([bearing_rad, first_field(fields, "heading_accuracy")])
            others["heading"][name] = Readings(_sampled_s(fields), rows)
        # Up to PX4 1.7, both of these were part of sensor_combined.
        if data.name in _BAROMETERS or "baro_alt_meter" in fields:
            others["pressure"][name] = _readings(fields, "baro", _pressure_pa(fields)[:, None])
        if "magnetometer_ga[0]" in fields:
            gauss = np.column_stack(
                [first_field(fields, f"magnetometer_ga[{k}]") for k in range(3)]
            )
            others["magnetometer"][name] = _readings(
                fields, "magnetometer", gauss * _TESLA_PER_GAUSS
            )
    return autopilot.fill(recording, receivers, imus, topics, others)


def _sampled_s(fields: Fields) -> Array:
    """When it was measured, where the driver says so; else when it was sent."""
    sent_s, sample_s = (
        first_field(fields, name) / 1e6 for name in ("timestamp", "timestamp_sample")
    )
    is_set = (sample_s > 0) & (sample_s <= sent_s) & (sent_s - sample_s < _OLDEST_SAMPLE_S)
    return np.where(is_set, sample_s, sent_s)


def _readings(fields: Fields, part: str, values: Array) -> Readings:
    """As a part of another message, a reading has a time of its own, and is repeated."""
    relative_s = np.nan_to_num(first_field(fields, f"{part}_timestamp_relative", scale=1e-6))
    boot_s = _sampled_s(fields) + relative_s
    is_new = np.abs(np.diff(boot_s, prepend=np.inf)) > 5e-7
    return Readings(boot_s, values, is_new & (np.abs(relative_s) < _OLDEST_SAMPLE_S))


def _pressure_pa(fields: Fields) -> Array:
    pressure = first_field(fields, "baro_pressure_pa", "pressure")
    if np.isnan(pressure).all():  # the standard atmosphere, which PX4 made that height with
        ratio = 1 - np.minimum(first_field(fields, "baro_alt_meter") / 44_330.8, 1)
        return 101_325 * ratio**5.25588
    # sensor_baro was in hPa in older releases.
    return pressure * 100 if np.nanmedian(pressure) < 2000 else pressure


def _bearing_rad(fields: Fields, parameters: Mapping[str, float]) -> Array:
    """A driver that states no offset gives the bearing of the antennas' baseline."""
    heading = first_field(fields, "heading")
    offset = np.radians(parameters.get("EKF2_GPS_YAW_OFF", 0.0))
    offset = np.where(np.isnan(first_field(fields, "heading_offset")), offset, 0.0)
    # Drivers that know no heading once left it at 0 rather than NaN.
    return np.where(heading != 0, heading - offset, np.nan)


def _receiver(fields: Fields, parameters: Mapping[str, float]) -> Receiver:
    def field(*names: str) -> Array:
        return first_field(fields, *names)

    def scaled(old: str, scale: float, *new: str) -> Array:
        """Up to PX4 1.14, positions were integers."""
        return first_field(fields, old, scale=scale) if old in fields else field(*new)

    ellipsoid_m = scaled("alt_ellipsoid", 1e-3, "altitude_ellipsoid_m", "altitude_ellipsoid")
    no_ellipsoid = not np.nan_to_num(ellipsoid_m).any()
    has_velocity = field("vel_ned_valid") != 0
    offset_m = [
        np.nan_to_num(field(f"antenna_offset_{axis}", f"antenna_offset[{k}]")[-1:]).sum()
        for k, axis in enumerate("xyz")
    ]
    return Receiver(
        boot_s=_sampled_s(fields),
        utc_s=(field("time_utc_usec") - np.nan_to_num(field("timestamp_time_relative"))) / 1e6,
        fix_type=field("fix_type"),
        place=[
            scaled("lat", 1e-7, "latitude_deg", "latitude"),
            scaled("lon", 1e-7, "longitude_deg", "longitude"),
            scaled("alt", 1e-3, "altitude_msl_m", "altitude_msl") if no_ellipsoid else ellipsoid_m,
        ],
        above_sea_level=no_ellipsoid,
        sigmas_m=[field("eph"), field("epv")],
        velocity_ned_mps=[
            np.where(has_velocity, field(f"vel_{axis[0]}_m_s", f"vel_{axis}"), np.nan)
            for axis in ("north", "east", "down")
        ],
        speed_sigma_mps=field("s_variance_m_s", "speed_accuracy"),  # a sigma, despite its name
        bearing_rad=_bearing_rad(fields, parameters),
        bearing_sigma_rad=field("heading_accuracy"),
        position_frd_m=offset_m if any(offset_m) else _position(parameters, "EKF2_GPS_POS_"),
    )


def _inertial(fields: Fields, parameters: Mapping[str, float]) -> Inertial:
    def vector(*names: str) -> Array:
        return np.column_stack(
            [first_field(fields, *(f"{n}[{k}]" for n in names)) for k in range(3)]
        )

    def rate(name: str) -> Array:
        interval_s = first_field(fields, f"{name}_dt", "dt", scale=1e-6)
        return vector(name) / np.where(interval_s > 0, interval_s, np.nan)[:, None]

    integrated = "delta_angle[0]" in fields
    return Inertial(
        boot_s=first_field(fields, "timestamp_sample", "timestamp", scale=1e-6),
        gyro_frd_radps=rate("delta_angle") if integrated else vector("gyro_rad", "gyro_rad_s"),
        accel_frd_mps2=rate("delta_velocity") if integrated else vector("accelerometer_m_s2"),
        position_frd_m=_position(parameters, "EKF2_IMU_POS_"),
    )


def _position(parameters: Mapping[str, float], prefix: str) -> list[float]:
    return [parameters.get(prefix + axis, 0.0) for axis in "XYZ"]
