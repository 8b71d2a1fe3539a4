"""The field lists of px4_msgs and gps_msgs, and a measurement as their publishers would send it."""

import math

_STAMPS = "uint64 timestamp; uint64 timestamp_sample"
_QUALITY = (
    "uint8 fix_type; float32 eph; float32 epv; float32 hdop; float32 vdop; int32 {noise}; "
    "uint16 automatic_gain_control; uint8 jamming_state; int32 jamming_indicator; "
    "uint8 spoofing_state"
)
_TIME = (
    "bool vel_ned_valid; int32 timestamp_time_relative; uint64 time_utc_usec; uint8 satellites_used"
)
_RTCM = "float32 rtcm_injection_rate; uint8 selected_rtcm_instance"


def _fields(*parts):
    return "\n".join(parts).replace("; ", "\n")


def _all(kind, names):
    return "; ".join(f"{kind} {name}" for name in names.split())


def _sensor_gps(release):
    place = _all("float64", "latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m")
    since = {"1.14": 0, "1.15": 1, "1.18": 2}[release]
    return _fields(
        _STAMPS, "uint32 device_id", place if since else _all("int32", "lat lon alt alt_ellipsoid"),
        _all("float32", "s_variance_m_s c_variance_rad"), _QUALITY.format(noise="noise_per_ms"),
        *["uint8 authentication_state"] * (since > 1),
        _all("float32", "vel_m_s vel_n_m_s vel_e_m_s vel_d_m_s cog_rad"), _TIME,
        *["uint32 system_error"] * (since > 1),
        _all("float32", "heading heading_offset heading_accuracy"), _RTCM,
        *["bool rtcm_crc_failed; uint8 rtcm_msg_used"] * (since > 0),
        *[_all("float32", "antenna_offset_x antenna_offset_y antenna_offset_z")] * (since > 1),
    )  # fmt: skip


def px4_msgs(release):
    """By message. `main` is the development branch after 1.18."""
    common = {
        "SensorCombined": _fields(
            "uint64 timestamp; float32[3] gyro_rad; uint32 gyro_integral_dt",
            "int32 accelerometer_timestamp_relative; float32[3] accelerometer_m_s2",
            "uint32 accelerometer_integral_dt",
            _all("uint8", "accelerometer_clipping gyro_clipping"),
            _all("uint8", "accel_calibration_count gyro_calibration_count"),
        ),
        "VehicleAirData": _fields(
            _STAMPS, "uint32 baro_device_id; float32 baro_alt_meter",
            _all("float32", "baro_temp_celcius baro_pressure_pa") if release in ("1.14", "1.15")
            else _all("float32", "baro_pressure_pa ambient_temperature")
            + "; uint8 temperature_source",
            "float32 rho; uint8 calibration_count",
        ),
        "VehicleMagnetometer": _fields(
            _STAMPS, "uint32 device_id; float32[3] magnetometer_ga; uint8 calibration_count"
        ),
    }  # fmt: skip
    if release != "main":
        return common | {"SensorGps": _sensor_gps(release)}
    return common | {
        "SensorGnss": _fields(
            _STAMPS, "uint32 device_id",
            _all("float64", "latitude longitude altitude_msl altitude_ellipsoid"),
            _all("float32", "speed_accuracy course_accuracy"), _QUALITY.format(noise="noise"),
            _all("float32", "ground_speed vel_north vel_east vel_down course"), _TIME, _RTCM,
        ),
        "VehicleGnss": _fields(_STAMPS, "SensorGnss receiver; float32[3] antenna_offset"),
        "VehicleGnssHeading": _fields(
            _STAMPS, "uint32 device_id", _all("float32", "heading heading_accuracy heading_offset")
        ),
    }  # fmt: skip


GPS_MSGS = {
    "GPSStatus": _fields(
        "std_msgs/Header header; uint16 satellites_used; int32[] satellite_used_prn",
        "uint16 satellites_visible",
        *(f"int32[] satellite_visible_{each}" for each in ("prn", "z", "azimuth", "snr")),
        "int16 status", _all("uint16", "motion_source orientation_source position_source"),
    ),
    "GPSFix": _fields(
        "std_msgs/Header header; GPSStatus status",
        _all("float64", "latitude longitude altitude track speed climb pitch roll dip time"),
        _all("float64", "gdop pdop hdop vdop tdop err err_horz err_vert err_track err_speed"),
        _all("float64", "err_climb err_time err_pitch err_roll err_dip"),
        "float64[9] position_covariance; uint8 position_covariance_type",
    ),
}  # fmt: skip


def fill_gps_fix(message, fix, velocity, status=0):
    """With errors as 95 % bounds, and no covariance."""
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(fix.stamp_ns, 10**9)
    message.status.status = status
    message.latitude, message.longitude = float(fix.latitude_deg), float(fix.longitude_deg)
    message.altitude = float(fix.height_m)
    message.err_horz = 2.448 * math.sqrt(fix.covariance_enu_m2[0])
    message.err_vert = 1.96 * math.sqrt(fix.covariance_enu_m2[8])
    east, north, up = map(float, velocity.velocity_enu_mps)
    message.track = math.degrees(math.atan2(east, north)) % 360
    message.speed, message.climb = math.hypot(east, north), up
    message.err_speed, _, message.err_climb = (1.96 * math.sqrt(v) for v in velocity.variance_enu)
    return message


def as_px4(stream, release, antenna_frd_m=(0.0, 0.0, 0.0)):
    """Arrival, topic under fmu/out, type and fields. The scenario needs a velocity for each fix."""
    by_stamp = {
        (getattr(item, "sensor", ""), getattr(item, "stamp_ns", 0)): item for _, item in stream
    }
    for arrival_ns, item in stream:
        sensor = getattr(item, "sensor", "")
        fields = {"timestamp": getattr(item, "stamp_ns", 0) // 1000}
        if sensor == "imu":
            fields["gyro_rad"] = _frd(item.gyro_radps)
            fields["accelerometer_m_s2"] = _frd(item.accel_mps2)
            yield arrival_ns, "sensor_combined", "SensorCombined", fields
        elif sensor == "pressure":
            fields["baro_pressure_pa"] = item.pressure_pa
            yield arrival_ns, "vehicle_air_data", "VehicleAirData", fields
        elif sensor == "magnetometer":
            fields["magnetometer_ga"] = [1e4 * tesla for tesla in _frd(item.field_t)]
            yield arrival_ns, "vehicle_magnetometer", "VehicleMagnetometer", fields
        elif sensor == "heading" and release == "main":
            fields |= _heading(item)
            yield arrival_ns, "vehicle_gnss_heading", "VehicleGnssHeading", fields
        elif sensor == "fix":
            receiver = _receiver(item, by_stamp["velocity", item.stamp_ns], release)
            if release == "main":
                fields = {"timestamp": arrival_ns // 1000, "timestamp_sample": fields["timestamp"]}
                fields |= {"receiver": receiver, "antenna_offset": antenna_frd_m}
                yield arrival_ns, "vehicle_gnss", "VehicleGnss", fields
                continue
            fields |= receiver | _heading(by_stamp.get(("heading", item.stamp_ns)))
            if release == "1.18":
                names = [f"antenna_offset_{axis}" for axis in "xyz"]
                fields |= dict(zip(names, antenna_frd_m, strict=True))
            yield arrival_ns, "vehicle_gps_position", "SensorGps", fields


def _frd(flu):
    return [float(flu[0]), -float(flu[1]), -float(flu[2])]


def _heading(item):
    if item is None:
        return {"heading": math.nan, "heading_offset": math.nan}
    bearing_rad = math.remainder(math.pi / 2 - item.yaw_enu_rad, math.tau)
    return {"heading": bearing_rad, "heading_accuracy": math.sqrt(item.variance_rad2)}


def _receiver(fix, velocity, release):
    east, north, up = velocity.velocity_enu_mps
    place = fix.latitude_deg, fix.longitude_deg, fix.height_m - 48, fix.height_m
    names = "latitude_deg longitude_deg altitude_msl_m altitude_ellipsoid_m"
    motion = "vel_n_m_s vel_e_m_s vel_d_m_s s_variance_m_s"
    if release == "1.14":
        names = "lat lon alt alt_ellipsoid"
        place = [round(v * scale) for v, scale in zip(place, (1e7, 1e7, 1e3, 1e3), strict=True)]
    elif release == "main":
        names = "latitude longitude altitude_msl altitude_ellipsoid"
        motion = "vel_north vel_east vel_down speed_accuracy"
    values = (*place, north, east, -up, math.sqrt(velocity.variance_enu[0]))
    eph, epv = (math.sqrt(fix.covariance_enu_m2[k]) for k in (0, 8))
    fields = {"fix_type": 3, "eph": eph, "epv": epv, "vel_ned_valid": True}
    return fields | dict(zip(f"{names} {motion}".split(), values, strict=True))
