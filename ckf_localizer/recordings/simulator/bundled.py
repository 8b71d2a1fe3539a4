"""The scenarios behind the bags in rosbags/, and how a scenario is written as a bag."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ...messages import sensed, table
from ...navigation import measurements as m
from ...navigation.configuration import Settings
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
        yield stamp_ns, TRUTH_FIX_TOPIC, _message(m.Fix(stamp_ns, *place, frame_id=BASE_FRAME))[1]
        odometry = blank(table.ODOMETRY)
        sensed.set_stamp(odometry.header.stamp, stamp_ns)
        odometry.header.frame_id, odometry.child_frame_id = "truth_enu", BASE_FRAME
        sensed.set_vector(odometry.pose.pose.position, truth.position_enu_m[k])
        sensed.set_vector(odometry.pose.pose.orientation, orientations[k])
        sensed.set_vector(odometry.twist.twist.linear, velocities[k])
        sensed.set_vector(odometry.twist.twist.angular, truth.angular_velocity_base_radps[k])
        yield stamp_ns, TRUTH_ODOMETRY_TOPIC, odometry


def _message(item: m.Input) -> tuple[str, Any]:
    if isinstance(item, m.InitialPose):
        raise TypeError("a scenario has no initial pose")
    if isinstance(item, m.StaticTransform):
        transform = sensed.transform(blank("geometry_msgs/msg/TransformStamped"), item)
        return "/tf_static", types.store().types[types.TF]([transform])
    topic = f"/{item.sensor_name}" if item.sensor_name else _TOPICS[item.sensor]
    return topic, sensed.measurement(blank(table.SENT_AS[item.sensor]), item)
