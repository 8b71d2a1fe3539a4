"""Publishes measurements on the node's topics, as their drivers would."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from geometry_msgs.msg import TransformStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage

from ..messages.cdr import NS
from ..messages.inputs import ABSENT
from ..messages.outputs import COVARIANCE_TYPE_KNOWN
from ..navigation.measurements import (
    Fix,
    GnssVelocity,
    Heading,
    ImuSample,
    InitialPose,
    Input,
    Measurement,
    StaticTransform,
    Vector,
    WheelSpeed,
)
from . import qos

TYPES = {
    "fix": NavSatFix,
    "imu": Imu,
    "velocity": TwistWithCovarianceStamped,
    "heading": Imu,
    "wheel": Odometry,
}
_CLOCK_STEP_NS = 20_000_000  # of recorded time, where nothing else is to be sent
_MOST_BEHIND_S = 0.2  # after a stall, go on from here rather than send a burst


class Player:
    """`topics` gives the topic of each sensor that is to be played."""

    def __init__(self, node: Node, topics: Mapping[str, str], clock: bool = True) -> None:
        self.sent: Counter[str] = Counter()
        self._publishers = {
            sensor: node.create_publisher(TYPES[sensor], topic, 1000)
            for sensor, topic in topics.items()
        }
        self._clock = node.create_publisher(Clock, "/clock", 10) if clock else None
        self._static = node.create_publisher(TFMessage, "/tf_static", qos.latched())
        self._transforms: dict[str, TransformStamped] = {}

    def unheard(self) -> list[str]:
        """The topics that have no subscriber yet."""
        return [p.topic_name for p in self._publishers.values() if not p.get_subscription_count()]

    def play(self, items: Iterable[tuple[int, Input]], rate: float = 1.0) -> None:
        """Each item at its arrival time, `rate` times as fast as it was recorded."""
        now_ns, due_s = None, time.monotonic()
        for arrival_ns, item in items:
            if isinstance(item, StaticTransform | InitialPose):
                self.send(item)  # at once: a latched message may be logged long before the rest
                continue
            if now_ns is None or arrival_ns < now_ns:
                now_ns = arrival_ns
                self.tick(now_ns)
            while now_ns < arrival_ns:
                step_ns = min(arrival_ns - now_ns, math.ceil(_CLOCK_STEP_NS * max(rate, 1)))
                now_ns += step_ns
                due_s = max(due_s + step_ns / NS / rate, time.monotonic() - _MOST_BEHIND_S)
                time.sleep(max(0.0, due_s - time.monotonic()))
                self.tick(now_ns)
            self.send(item)

    def tick(self, now_ns: int) -> None:
        if self._clock:
            message = Clock()
            _set_time(message.clock, now_ns)
            self._clock.publish(message)

    def send(self, item: Input) -> None:
        if isinstance(item, StaticTransform):
            transform = TransformStamped(child_frame_id=item.child)
            transform.header.frame_id = item.parent
            _set(transform.transform.translation, item.translation_m)
            _set(transform.transform.rotation, item.rotation_xyzw)
            self._transforms[item.child] = transform
            # All of them each time: only the last message is latched.
            self._static.publish(TFMessage(transforms=list(self._transforms.values())))
        elif not isinstance(item, InitialPose) and item.sensor in self._publishers:
            self._publishers[item.sensor].publish(message_of(item))
            self.sent[item.sensor] += 1


def message_of(item: Measurement) -> Any:
    """The reverse of `messages.inputs`."""
    message = TYPES[item.sensor]()
    _set_time(message.header.stamp, item.stamp_ns)
    message.header.frame_id = getattr(item, "frame_id", "")
    if isinstance(item, Fix):
        message.status.status, message.status.service = item.status, 1
        message.latitude, message.longitude = float(item.latitude_deg), float(item.longitude_deg)
        message.altitude = float(item.height_m)
        if item.covariance_enu_m2 is not None:
            message.position_covariance[:] = item.covariance_enu_m2
            message.position_covariance_type = COVARIANCE_TYPE_KNOWN
    elif isinstance(item, ImuSample):
        for field, values in (
            ("orientation", item.orientation_xyzw),
            ("angular_velocity", item.gyro_radps),
            ("linear_acceleration", item.accel_mps2),
        ):
            if values is None:
                getattr(message, f"{field}_covariance")[0] = ABSENT
            else:
                _set(getattr(message, field), values)
    elif isinstance(item, GnssVelocity):
        _set(message.twist.twist.linear, item.velocity_enu_mps)
        if item.variance_enu is not None:
            message.twist.covariance[:15:7] = item.variance_enu
    elif isinstance(item, Heading):
        half = item.yaw_enu_rad / 2 if math.isfinite(item.yaw_enu_rad) else math.nan
        _set(message.orientation, (0.0, 0.0, math.sin(half), math.cos(half)))
        message.orientation_covariance[8] = item.variance_rad2
        message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = ABSENT
    elif isinstance(item, WheelSpeed):
        message.header.frame_id, message.child_frame_id = "odom", item.frame_id
        message.twist.twist.linear.x = float(item.forward_mps)
        message.twist.covariance[0] = item.variance
    return message


def _set(target: Any, values: Vector) -> None:
    for axis, value in zip("xyzw", values, strict=False):
        setattr(target, axis, float(value))


def _set_time(stamp: Any, time_ns: int) -> None:
    seconds, stamp.nanosec = divmod(time_ns, NS)
    stamp.sec = max(-(2**31), min(seconds, 2**31 - 1))  # a wild stamp stays wild, yet can be sent
