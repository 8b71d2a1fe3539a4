"""Measurement to ROS message, as its driver would send it: the reverse of `inputs`.

Each function fills a message of zeros, from rclpy or from a bag library, and gives it back.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from ..navigation import measurements as m
from ..navigation.frames.rotations import Vector
from .inputs import ABSENT, UNMEASURED

_DIAGONAL_KNOWN, _KNOWN, _SERVICE_GPS = 2, 3, 1


def measurement(message: Any, item: m.Measurement) -> Any:
    """Into a message of the type that `table.SENT_AS` names for its kind."""
    set_stamp(message.header.stamp, item.stamp_ns)
    message.header.frame_id = getattr(item, "frame_id", "")
    if isinstance(item, m.Fix):
        message.status.status, message.status.service = item.status, _SERVICE_GPS
        message.latitude, message.longitude = float(item.latitude_deg), float(item.longitude_deg)
        message.altitude = float(item.height_m)
        if (covariance := item.covariance_enu_m2) is not None:
            message.position_covariance[:] = covariance
            correlated = any(covariance[k] for k in (1, 2, 5))
            message.position_covariance_type = _KNOWN if correlated else _DIAGONAL_KNOWN
    elif isinstance(item, m.ImuSample):
        _imu(message, item.orientation_xyzw, item.gyro_radps, item.accel_mps2)
    elif isinstance(item, m.Heading):
        half = item.yaw_enu_rad / 2 if math.isfinite(item.yaw_enu_rad) else math.nan
        _imu(message, (0.0, 0.0, math.sin(half), math.cos(half)), None, None)
        message.orientation_covariance[8] = item.variance_rad2
    elif isinstance(item, m.GnssVelocity):
        set_vector(message.twist.twist.linear, item.velocity_enu_mps)
        if item.variance_enu is not None:
            message.twist.covariance[:15:7] = item.variance_enu
    elif isinstance(item, m.WheelSpeed):
        message.header.frame_id, message.child_frame_id = "odom", item.frame_id
        message.twist.twist.linear.x = float(item.forward_mps)
        message.twist.covariance[0] = item.variance
        if math.isfinite(item.yaw_rate_radps):
            message.twist.twist.angular.z = float(item.yaw_rate_radps)
        else:
            message.twist.covariance[35] = UNMEASURED
    elif isinstance(item, m.Twist):
        set_vector(message.twist.twist.linear, item.linear_mps)
        set_vector(message.twist.twist.angular, item.angular_radps)
        if item.variances is not None:
            message.twist.covariance[::7] = item.variances
    elif isinstance(item, m.Pressure):
        message.fluid_pressure = float(item.pressure_pa)
    elif isinstance(item, m.MagneticField):
        set_vector(message.magnetic_field, item.field_t)
    elif isinstance(item, m.OdometryPose | m.MapPose):
        message.header.frame_id, message.child_frame_id = item.world_frame_id, item.frame_id
        set_vector(message.pose.pose.position, item.position_m)
        set_vector(message.pose.pose.orientation, item.orientation_xyzw)
        if item.variances is not None:
            message.pose.covariance[::7] = item.variances
    return message


def transform(message: Any, item: m.StaticTransform) -> Any:
    """geometry_msgs/TransformStamped."""
    message.header.frame_id, message.child_frame_id = item.parent, item.child
    set_vector(message.transform.translation, item.translation_m)
    set_vector(message.transform.rotation, item.rotation_xyzw)
    return message


def set_vector(target: Any, values: Iterable[float]) -> None:
    """A point, a vector or a quaternion."""
    for axis, value in zip("xyzw", values, strict=False):
        setattr(target, axis, float(value))


def set_stamp(stamp: Any, time_ns: int) -> None:
    seconds, stamp.nanosec = divmod(time_ns, 1_000_000_000)
    stamp.sec = max(-(2**31), min(seconds, 2**31 - 1))  # a wild stamp stays wild, yet can be sent


def _imu(message: Any, *quantities: Vector | None) -> None:
    names = ("orientation", "angular_velocity", "linear_acceleration")
    for name, values in zip(names, quantities, strict=True):
        if values is None:
            getattr(message, f"{name}_covariance")[0] = ABSENT
        else:
            set_vector(getattr(message, name), values)
