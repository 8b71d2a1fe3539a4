"""ROS message to measurement, by field names alone: for rclpy and for bags, ROS 2 and ROS 1.

Only the messages' conventions are translated here. Whether a value can be right is for the
Localizer to judge.
"""

from __future__ import annotations

import math
from typing import Any

from ..navigation.frames.rotations import Vector
from ..navigation.measurements import (
    Fix,
    GnssVelocity,
    Heading,
    ImuSample,
    InitialPose,
    MagneticField,
    MapPose,
    OdometryPose,
    Pressure,
    StaticTransform,
    Twist,
    WheelSpeed,
)

ABSENT = -1.0  # in element 0 of a covariance
COVARIANCE_TYPE_UNKNOWN = 0

UNMEASURED = 1e3  # as a variance


def stamp_ns(stamp: Any) -> int:
    """A builtin_interfaces/Time, or a ROS 1 time, in nanoseconds."""
    try:
        return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)
    except AttributeError:
        return int(stamp.secs) * 1_000_000_000 + int(stamp.nsecs)


def fix(msg: Any) -> Fix:
    """From sensor_msgs/NavSatFix."""
    covariance = tuple(map(float, msg.position_covariance))
    unknown = msg.position_covariance_type == COVARIANCE_TYPE_UNKNOWN or covariance[0] == ABSENT
    return Fix(
        stamp_ns(msg.header.stamp),
        msg.latitude,
        msg.longitude,
        msg.altitude,
        None if unknown else covariance,
        int(msg.status.status),
        msg.header.frame_id,
    )


def imu(msg: Any) -> ImuSample:
    """From sensor_msgs/Imu."""
    return ImuSample(
        stamp_ns(msg.header.stamp),
        None if msg.angular_velocity_covariance[0] == ABSENT else _xyz(msg.angular_velocity),
        None if msg.linear_acceleration_covariance[0] == ABSENT else _xyz(msg.linear_acceleration),
        None if msg.orientation_covariance[0] == ABSENT else _xyzw(msg.orientation),
        msg.header.frame_id,
    )


def velocity(msg: Any) -> GnssVelocity:
    """From geometry_msgs/TwistStamped or TwistWithCovarianceStamped, in east-north-up."""
    linear, variance = _linear_twist(msg)
    return GnssVelocity(stamp_ns(msg.header.stamp), linear, variance)


def heading(msg: Any) -> Heading:
    """From the yaw of a sensor_msgs/Imu. The yaw is NaN where the message has no orientation."""
    covariance = msg.orientation_covariance
    variance_rad2 = float(covariance[8])
    # A driver may mark roll as absent and still state a variance for yaw.
    absent = covariance[0] == ABSENT and not variance_rad2 > 0
    return Heading(
        stamp_ns(msg.header.stamp),
        math.nan if absent else yaw(msg.orientation),
        variance_rad2,
        msg.header.frame_id,
    )


def wheel(msg: Any) -> WheelSpeed:
    """From the twist of a nav_msgs/Odometry, or from a stamped twist."""
    linear, variance = _linear_twist(msg)
    rate_radps = getattr(msg.twist, "twist", msg.twist).angular.z
    rate_variance = msg.twist.covariance[35] if hasattr(msg.twist, "covariance") else 0.0
    return WheelSpeed(
        stamp_ns(msg.header.stamp),
        linear[0],
        variance[0] if variance else 0.0,
        getattr(msg, "child_frame_id", msg.header.frame_id),
        yaw_rate_radps=rate_radps if 0 <= rate_variance < UNMEASURED else math.nan,
    )


def twist(msg: Any) -> Twist:
    """From the twist of a nav_msgs/Odometry, or from a stamped twist."""
    bare = getattr(msg.twist, "twist", msg.twist)
    return Twist(
        stamp_ns(msg.header.stamp),
        _xyz(bare.linear),
        _xyz(bare.angular),
        _variances(msg.twist),
        getattr(msg, "child_frame_id", msg.header.frame_id),
    )


def pressure(msg: Any) -> Pressure:
    """From sensor_msgs/FluidPressure. Its variance, seldom stated, is that of a sensor at rest."""
    return Pressure(stamp_ns(msg.header.stamp), msg.fluid_pressure, msg.header.frame_id)


def magnetic_field(msg: Any) -> MagneticField:
    """From sensor_msgs/MagneticField. mavros marks valid data as absent, so that is not heeded."""
    return MagneticField(stamp_ns(msg.header.stamp), _xyz(msg.magnetic_field), msg.header.frame_id)


def odometry_pose(msg: Any) -> OdometryPose:
    """From nav_msgs/Odometry, geometry_msgs/PoseStamped or PoseWithCovarianceStamped."""
    return OdometryPose(*_pose(msg))


def map_pose(msg: Any) -> MapPose:
    """From the same types."""
    return MapPose(*_pose(msg))


def initial_pose(msg: Any) -> InitialPose:
    """From geometry_msgs/PoseWithCovarianceStamped. A variance of zero keeps the default."""
    pose, covariance = msg.pose.pose, msg.pose.covariance
    result = InitialPose(pose.position.x, pose.position.y, yaw(pose.orientation))
    if covariance[0] or covariance[7]:
        result.position_variance_m2 = float(max(covariance[0], covariance[7]))
    if covariance[35]:
        result.yaw_variance_rad2 = float(covariance[35])
    return result


def static_transforms(msg: Any) -> list[StaticTransform]:
    """From tf2_msgs/TFMessage."""
    return [
        StaticTransform(
            item.header.frame_id,
            item.child_frame_id,
            _xyz(item.transform.translation),
            _xyzw(item.transform.rotation),
        )
        for item in msg.transforms
    ]


def _pose(msg: Any) -> tuple[int, Vector, Vector, Vector | None, str, str]:
    bare = getattr(msg.pose, "pose", msg.pose)
    return (
        stamp_ns(msg.header.stamp),
        _xyz(bare.position),
        _xyzw(bare.orientation),
        _variances(msg.pose),
        getattr(msg, "child_frame_id", ""),
        msg.header.frame_id,
    )


def _variances(part: Any) -> Vector | None:
    """The diagonal of a pose's or a twist's covariance, if it states any."""
    variances = tuple(map(float, getattr(part, "covariance", ())[::7]))
    return variances if any(variances) else None


def _linear_twist(msg: Any) -> tuple[tuple[float, ...], tuple[float, ...] | None]:
    """Linear velocity, and its variances if the message states any."""
    if not hasattr(msg.twist, "covariance"):
        return _xyz(msg.twist.linear), None
    covariance = msg.twist.covariance
    variance = (float(covariance[0]), float(covariance[7]), float(covariance[14]))
    stated = any(variance) and variance[0] != ABSENT
    return _xyz(msg.twist.twist.linear), variance if stated else None


def yaw(quaternion: Any) -> float:
    """Holds for a quaternion of any length; NaN for the unfilled one of zeros."""
    x, y, z, w = _xyzw(quaternion)
    if not (x or y or z or w):
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _xyzw(quaternion: Any) -> tuple[float, float, float, float]:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w
