"""PX4's own messages, as uXRCE-DDS carries them, by field name: layouts differ between releases.

Body axes are forward-right-down, world axes north-east-down, and stamps are microseconds.
The conversions agree with those of the ULog reader, so that a flight and its log give one track.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import Any

from ..navigation.measurements import (
    Fix,
    GnssVelocity,
    Heading,
    ImuSample,
    MagneticField,
    Pressure,
    StaticTransform,
)

TOPICS = {  # by kind, under fmu/out
    "fix": "vehicle_gps_position",
    "velocity": "vehicle_gps_position",
    "heading": "vehicle_gps_position",
    "imu": "sensor_combined",
    "pressure": "vehicle_air_data",
    "magnetometer": "vehicle_magnetometer",
}
BASELINE_FRAME = "gps_baseline"  # of a heading that PX4 has yet to turn by EKF2_GPS_YAW_OFF

_NO_FIX, _FIX_2D = -1, 2
_STATUS = {2: 0, 3: 0, 4: 1, 5: 2, 6: 2, 7: 0}  # NavSatStatus by fix_type; 8 is extrapolated
_TESLA_PER_GAUSS = 1e-4
_INVALID_US = 0x7FFFFFFF
_OLDEST_SAMPLE_US = 1_000_000
_TOPIC = re.compile(r"(.*/fmu/out/)(\w+?)(?:_v\d+)?")
_SUCCESSORS = {  # after release 1.18
    ("vehicle_gps_position", "fix"): "vehicle_gnss",
    ("vehicle_gps_position", "velocity"): "vehicle_gnss",
    ("vehicle_gps_position", "heading"): "vehicle_gnss_heading",
}


def imu(msg: Any) -> ImuSample:
    """From SensorCombined."""
    has_accel = msg.accelerometer_timestamp_relative != _INVALID_US
    accel_mps2 = _flu(msg.accelerometer_m_s2) if has_accel else (math.nan,) * 3
    return ImuSample(int(msg.timestamp) * 1000, _flu(msg.gyro_rad), accel_mps2)


def fix(msg: Any) -> Fix:
    """From SensorGps or VehicleGnss."""
    it = getattr(msg, "receiver", msg)
    if hasattr(it, "lat"):  # integers, up to release 1.14
        place = it.lat * 1e-7, it.lon * 1e-7, (it.alt_ellipsoid or it.alt) * 1e-3
    else:
        ellipsoid_m = _field(it, "altitude_ellipsoid_m", "altitude_ellipsoid")
        place = (
            _field(it, "latitude_deg", "latitude"),
            _field(it, "longitude_deg", "longitude"),
            # Some drivers fill in only the height above sea level.
            ellipsoid_m if abs(ellipsoid_m) > 0 else _field(it, "altitude_msl_m", "altitude_msl"),
        )
    across, up = _variance(it.eph), _variance(it.epv)
    return Fix(
        _stamp_ns(msg),
        place[0],
        place[1],
        math.nan if it.fix_type == _FIX_2D else place[2],
        (across, 0.0, 0.0, 0.0, across, 0.0, 0.0, 0.0, up or 4 * across) if across else None,
        _STATUS.get(it.fix_type, _NO_FIX),
        antenna.child if (antenna := mounting(msg, "")) else "",
    )


def mounting(msg: Any, base_frame: str) -> StaticTransform | None:
    """Where the antenna is, which PX4 tells from release 1.18 on."""
    offset_m = getattr(msg, "antenna_offset", None)
    if offset_m is None:
        offset_m = [getattr(msg, f"antenna_offset_{axis}", 0.0) for axis in "xyz"]
    if not 0 < math.hypot(*offset_m) < math.inf:
        return None
    child = f"px4_antenna_{getattr(msg, 'receiver', msg).device_id}"
    return StaticTransform(base_frame, child, _flu(offset_m), (0.0, 0.0, 0.0, 1.0))


def velocity(msg: Any) -> GnssVelocity | None:
    """From SensorGps or VehicleGnss."""
    it = getattr(msg, "receiver", msg)
    if not it.vel_ned_valid or it.fix_type not in _STATUS:
        return None
    north, east, down = (
        _field(it, f"vel_{axis[0]}_m_s", f"vel_{axis}") for axis in ("north", "east", "down")
    )
    variance = _variance(_field(it, "s_variance_m_s", "speed_accuracy"))  # both are sigmas
    return GnssVelocity(_stamp_ns(msg), (east, north, -down), 3 * (variance,) if variance else None)


def heading(msg: Any) -> Heading | None:
    """From SensorGps or VehicleGnssHeading."""
    # Drivers that know no heading once left it at 0 rather than NaN.
    bearing_rad = _field(msg, "heading")
    if not 0 < abs(bearing_rad) < math.inf or getattr(msg, "fix_type", _FIX_2D) not in _STATUS:
        return None
    return Heading(
        _stamp_ns(msg),
        math.remainder(math.pi / 2 - bearing_rad, math.tau),
        _variance(_field(msg, "heading_accuracy")),
        BASELINE_FRAME if math.isnan(_field(msg, "heading_offset")) else "",
    )


def pressure(msg: Any) -> Pressure:
    """From VehicleAirData."""
    return Pressure(_stamp_ns(msg), float(msg.baro_pressure_pa))


def magnetic_field(msg: Any) -> MagneticField:
    """From VehicleMagnetometer."""
    field_t = tuple(_TESLA_PER_GAUSS * gauss for gauss in _flu(msg.magnetometer_ga))
    return MagneticField(_stamp_ns(msg), field_t)


def is_topic(topic: str) -> bool:
    """Whether an absolute name is one that PX4 publishes on."""
    return _TOPIC.fullmatch(topic) is not None


def present_topic(topic: str, kind: str, present: Collection[str]) -> str:
    """What this firmware calls a topic: it may have gained `_v1`, or have a successor.

    Names are absolute. Any other topic, and one with no counterpart, comes back as it is.
    """
    if topic in present or not (wanted := _TOPIC.fullmatch(topic)):
        return topic
    matches = [match for name in sorted(present) if (match := _TOPIC.fullmatch(name))]
    for name in (wanted[2], _SUCCESSORS.get((wanted[2], kind))):
        if found := [match[0] for match in matches if match.groups() == (wanted[1], name)]:
            return found[-1]
    return topic


def _stamp_ns(msg: Any) -> int:
    """The time of sampling, where it is set. Time sync also shifts an unset one away from 0."""
    sent_us, sample_us = int(msg.timestamp), int(getattr(msg, "timestamp_sample", 0))
    is_set = sample_us > 0 and 0 <= sent_us - sample_us < _OLDEST_SAMPLE_US
    return (sample_us if is_set else sent_us) * 1000


def _field(msg: Any, *names: str) -> float:
    """The first of a field's names that this release has; else NaN."""
    return next((float(getattr(msg, name)) for name in names if hasattr(msg, name)), math.nan)


def _variance(sigma: float) -> float:
    """0 where it is unknown."""
    return float(sigma) * float(sigma) if sigma > 0 else 0.0


def _flu(frd: Any) -> tuple[float, float, float]:
    return float(frd[0]), -float(frd[1]), -float(frd[2])
