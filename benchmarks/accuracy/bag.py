"""Writes a recording's sensors as a ROS 2 bag, on the default topics. The reference stays out."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ckf_localizer.messages.sensed import set_stamp, set_vector
from ckf_localizer.recordings.bags.writer import blank, new_bag

from .recording import Array, Recording, Stream

ABSENT, SERVICE_GPS, COVARIANCE_TYPE_DIAGONAL_KNOWN = -1.0, 1, 2
UNKNOWN = np.diag([1e6] * 6).ravel()
FORWARD_ONLY = np.diag([0.05**2, 1e6, 1e6, 1e6, 1e6, 1e6]).ravel()


def write_bag(recording: Recording, path: Path) -> None:
    topics = [
        _messages(recording.fixes, "/gps/fix", "sensor_msgs/msg/NavSatFix", _fix),
        _messages(recording.wheel, "/wheel/odometry", "nav_msgs/msg/Odometry", _wheel),
        _messages(recording.velocity, "/gps/velocity", "geometry_msgs/msg/TwistStamped", _velocity),
        _messages(recording.pressure, "/baro/pressure", "sensor_msgs/msg/FluidPressure", _pressure),
        _messages(recording.imu, "/imu/data", "sensor_msgs/msg/Imu", _imu),
    ]
    with new_bag(path, {}) as bag:
        for stamp_ns, topic, message in heapq.merge(*topics, key=itemgetter(0)):
            bag.write(topic, stamp_ns, message)


def _messages(
    stream: Stream | None, topic: str, type_name: str, fill: Callable[[Any, Any], None]
) -> Iterator[tuple[int, str, Any]]:
    """One message, filled anew for each row."""
    if stream is None:
        return
    message = blank(type_name)
    message.header.frame_id = "base_link"
    for t_s, row in zip(stream.t_s.tolist(), stream.values, strict=True):
        set_stamp(message.header.stamp, stamp_ns := round(t_s * 1e6) * 1000)
        fill(message, row)
        yield stamp_ns, topic, message


def _fix(message: Any, row: Array) -> None:
    message.latitude, message.longitude, message.altitude = row[:3]
    message.position_covariance = np.diag(row[3:6] ** 2).ravel()
    message.position_covariance_type = COVARIANCE_TYPE_DIAGONAL_KNOWN
    message.status.status, message.status.service = int(row[6]), SERVICE_GPS


def _wheel(message: Any, speed_mps: float) -> None:
    message.header.frame_id, message.child_frame_id = "odom", "base_link"
    message.pose.pose.orientation.w, message.pose.covariance = 1.0, UNKNOWN
    message.twist.twist.linear.x, message.twist.covariance = speed_mps, FORWARD_ONLY


def _velocity(message: Any, enu_mps: Array) -> None:
    set_vector(message.twist.linear, enu_mps)


def _pressure(message: Any, pressure_pa: float) -> None:
    message.fluid_pressure = pressure_pa


def _imu(message: Any, row: Array) -> None:
    message.orientation.w, message.orientation_covariance[0] = 1.0, ABSENT
    set_vector(message.angular_velocity, row[:3])
    set_vector(message.linear_acceleration, row[3:])
