"""Settings that shape the node's frames and outputs. Declared here so that replay takes them too."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import setting


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    map_frame: str = setting("map_frame", "map", "Name of the world frame.")
    odom_frame: str = setting("odom_frame", "odom", "Name of the continuous frame.")
    base_frame: str = setting("base_frame", "base_link", "Name of the vehicle's frame.")
    tf_mode: str = setting(
        "tf_mode", "map_to_base", "Which transforms go on /tf.",
        choices=("map_to_base", "map_to_odom", "full", "none"),
    )  # fmt: skip
