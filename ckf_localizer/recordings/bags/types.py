"""The standard message types, as `rosbags` knows them. Those we use are alike in all distros."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

FIX = "sensor_msgs/msg/NavSatFix"
IMU = "sensor_msgs/msg/Imu"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TF = "tf2_msgs/msg/TFMessage"
ENCODINGS = ("cdr", "ros1")


@cache
def store(encoding: str = "cdr") -> Typestore:
    if encoding == "cdr":
        return get_typestore(Stores.ROS2_HUMBLE)
    noetic = get_typestore(Stores.ROS1_NOETIC)
    if TF not in noetic.types:
        noetic.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return noetic


def decoder(type_name: str, encoding: str) -> Callable[[bytes], Any]:
    types = store(encoding)
    decode = types.deserialize_cdr if encoding == "cdr" else types.deserialize_ros1
    return partial(decode, typename=type_name)
