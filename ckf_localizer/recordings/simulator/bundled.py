"""The scenarios behind the bags in rosbags/, and how a scenario is written as a bag."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ...navigation import measurements as m
from ...navigation.settings import Settings
from ..bags import types
from ..bags.topics import node_topics
from ..bags.writer import blank, new_bag
from ..reference import TRUTH_FIX_TOPIC, TRUTH_ODOMETRY_TOPIC
from . import motions
from .scenario import Scenario
from .sensors import BASE_FRAME, Gnss, Imu

BUNDLED = {
    "uav": Scenario(
        motions.circles(), 80, seed=1, origin=(49.2265, 16.5745, 330.0),
        imu=Imu(rate_hz=50, vibration_mps2=0.2, vibration_radps=0.005),
        gnss=Gnss(rate_hz=10, drift_m=0.4, white_m=0.8, latency_s=0.05),
    ),
    "kitti_like": Scenario(
        motions.town_drive(), 110, seed=2, origin=(49.011, 8.423, 160.0),
        imu=Imu(rate_hz=50, vibration_mps2=0.05, lever_arm_m=(0.3, -0.2, 0.6)),
        gnss=Gnss(drift_m=0.8, white_m=1.0, latency_s=0.1, lever_arm_m=(0.8, 0.0, 1.4),
                  outages_s=[(52, 64)]),
    ),
}  # fmt: skip
_TOPICS = node_topics(Settings())
_TRUTH_PERIOD_NS = 200_000_000
_LABELS = {"origin": "Simulated by ckf_localizer; no real vehicle or sensor recorded this."}
Entry = tuple[int, str, Any]  # log time, topic, message


def write_bag(
    path: Path, scenario: Scenario, stream: Iterable[tuple[int, m.Input]] | None = None
) -> None:
    """On the node's topics, with the truth. `stream` stands in for the scenario's own."""
    entries = ((arrival_ns, *_message(item)) for arrival_ns, item in stream or scenario)
    with new_bag(path, _LABELS) as bag:
        for log_ns, topic, message in heapq.merge(entries, _truth(scenario), key=itemgetter(0)):
            bag.write(topic, log_ns, message, latched=topic == "/tf_static")


def _truth(scenario: Scenario) -> Iterator[Entry]:
    end_ns = scenario.stamp_ns(scenario.duration_s)
    stamps_ns = range(scenario.start_ns, end_ns + 1, _TRUTH_PERIOD_NS)
    truth = scenario.truth(np.array(stamps_ns))
    orientations, velocities = truth.orientation_xyzw, truth.velocity_base_mps
    for k, stamp_ns in enumerate(stamps_ns):
        place = truth.latitude_deg[k], truth.longitude_deg[k], truth.height_m[k]
        yield stamp_ns, TRUTH_FIX_TOPIC, _fix(m.Fix(stamp_ns, *place, frame_id=BASE_FRAME))
        odometry = _stamped(types.ODOMETRY, stamp_ns, "truth_enu")
        odometry.child_frame_id = BASE_FRAME
        _fill(odometry.pose.pose.position, truth.position_enu_m[k])
        _fill(odometry.pose.pose.orientation, orientations[k])
        _fill(odometry.twist.twist.linear, velocities[k])
        _fill(odometry.twist.twist.angular, truth.angular_velocity_base_radps[k])
        yield stamp_ns, TRUTH_ODOMETRY_TOPIC, odometry


def _message(item: m.Input) -> tuple[str, Any]:
    if isinstance(item, m.StaticTransform):
        transform = _stamped("geometry_msgs/msg/TransformStamped", 0, item.parent)
        transform.child_frame_id = item.child
        _fill(transform.transform.translation, item.translation_m)
        _fill(transform.transform.rotation, item.rotation_xyzw)
        return "/tf_static", types.store().types[types.TF]([transform])
    if isinstance(item, m.Fix):
        message = _fix(item)
    elif isinstance(item, m.ImuSample):
        message = _imu(item)
    elif isinstance(item, m.Heading):
        xyzw = (0.0, 0.0, np.sin(item.yaw_enu_rad / 2), np.cos(item.yaw_enu_rad / 2))
        message = _imu(m.ImuSample(item.stamp_ns, None, None, xyzw, item.frame_id))
        message.orientation_covariance[8] = item.variance_rad2
    elif isinstance(item, m.GnssVelocity):
        message = _stamped(types.TWIST_WITH_COVARIANCE, item.stamp_ns, "")
        _fill(message.twist.twist.linear, item.velocity_enu_mps)
        message.twist.covariance[[0, 7, 14]] = item.variance_enu or 0.0
    elif isinstance(item, m.WheelSpeed):
        message = _stamped(types.ODOMETRY, item.stamp_ns, "odom")
        message.child_frame_id, message.twist.twist.linear.x = item.frame_id, item.forward_mps
        message.twist.covariance[0] = item.variance
    else:
        raise TypeError(f"the simulator has no {type(item).__name__}")
    return _TOPICS[item.sensor], message


def _fix(fix: m.Fix) -> Any:
    message = _stamped(types.FIX, fix.stamp_ns, fix.frame_id)
    message.status.status, message.status.service = fix.status, 1
    message.latitude, message.longitude = fix.latitude_deg, fix.longitude_deg
    message.altitude = fix.height_m
    if fix.covariance_enu_m2 is not None:
        message.position_covariance[:], message.position_covariance_type = fix.covariance_enu_m2, 2
    return message


def _imu(sample: m.ImuSample) -> Any:
    message = _stamped(types.IMU, sample.stamp_ns, sample.frame_id)
    for name, values in (
        ("orientation", sample.orientation_xyzw),
        ("angular_velocity", sample.gyro_radps),
        ("linear_acceleration", sample.accel_mps2),
    ):
        if values is None:
            getattr(message, f"{name}_covariance")[0] = -1
        else:
            _fill(getattr(message, name), values)
    return message


def _stamped(type_name: str, stamp_ns: int, frame_id: str) -> Any:
    message = blank(type_name)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, 10**9)
    message.header.frame_id = frame_id
    return message


def _fill(vector: Any, values: Iterable[float]) -> None:
    for name, value in zip("xyzw", values, strict=False):
        setattr(vector, name, float(value))
