"""Settings that shape the node's frames and outputs; here so that replay takes them too."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import setting

# How `ros2 param dump` writes a list that is unset, and how ROS then reads and loads that.
UNSET = ("null", "None", "~", "")


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    # fmt: off
    map_frame: str = setting("map_frame", "map", "Name of the world frame.")
    odom_frame: str = setting("odom_frame", "odom", "Name of the continuous frame.")
    base_frame: str = setting("base_frame", "base_link", "Name of the vehicle's frame.")
    utm_frame: str = setting("utm_frame", "utm", "Name of the frame of the datum's UTM zone.")
    tf_mode: str = setting(
        "tf_mode", "map_to_base", "Which transforms go on /tf.",
        choices=("map_to_base", "map_to_odom", "full", "none"))
    planar: bool = setting(
        "planar", False, "Publish z, roll and pitch as zero. The filter still estimates them.")
    managed: bool = setting(
        "managed", False, "Be a lifecycle node, which publishes only while it is active.")
    absolute_from_ll: bool = setting(
        "absolute_from_ll", False, "In a namespace, also offer /fromLL, which Nav2 calls.")

    output_rate: float = setting(
        "output.rate", 0.0, "A fixed rate for the node's outputs, predicted to each tick. 0: one "
        "for each IMU message.", unit="Hz", limits=(0.0, 1000.0))

    tf_rate: float = setting(
        "tf.rate", 50.0, "Highest rate on /tf. 0: a transform for every estimate.",
        unit="Hz", limits=(0.0, 2000.0))
    tf_time_offset: float = setting(
        "tf.time_offset", 0.0, "Added to the stamp of the map frame's transform, so that a lookup "
        "at the present time succeeds.", unit="s", limits=(0.0, 10.0))
    tf_publish_utm: bool = setting("tf.publish_utm", False, "Put utm → map on /tf_static.")

    path_length: int = setting(
        "path.length", 2000, "Most poses in ~/path, and most points in ~/fixes.",
        limits=(1, 20_000))
    path_period: float = setting(
        "path.period", 0.2, "Time between poses in ~/path.", unit="s", limits=(0.01, 60.0))
    # fmt: on
