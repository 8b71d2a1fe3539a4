"""The path and the raw fixes, for RViz."""

from __future__ import annotations

import math
from collections import deque

from geometry_msgs.msg import Point
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import Marker

from ..messages import cdr
from ..messages.outputs import Outputs
from ..navigation.frames.estimate import Estimate
from ..navigation.frames.map_frame import MapFrame
from ..navigation.measurements import Fix
from ..navigation.settings.node import NodeSettings

_NO_FIX = -1


class Displays:
    """Keeps the latest poses and fixes as they are, and makes messages only for a subscriber."""

    def __init__(self, node: Node, settings: NodeSettings, outputs: Outputs) -> None:
        self._outputs, self._planar = outputs, settings.planar
        self._period_ns = round(settings.path_period * 1e9)
        self._path_publisher = node.create_publisher(Path, "~/path", 1)
        self._fix_publisher = node.create_publisher(Marker, "~/fixes", 1)
        self._new_estimates: deque[Estimate] = deque(maxlen=settings.path_length)
        self._new_fixes: deque[Fix] = deque(maxlen=settings.path_length)
        self._poses: deque[bytes] = deque(maxlen=settings.path_length)
        self._points: deque[Point] = deque(maxlen=settings.path_length)
        self._stamp_ns: int | None = None  # of the newest pose

    def restart(self) -> None:
        for kept in (self._new_estimates, self._new_fixes, self._poses, self._points):
            kept.clear()
        self._stamp_ns = None

    def add_estimate(self, estimate: Estimate) -> None:
        if self._stamp_ns is None or estimate.stamp_ns - self._stamp_ns >= self._period_ns:
            self._stamp_ns = estimate.stamp_ns
            self._new_estimates.append(estimate)

    def add_fix(self, fix: Fix) -> None:
        if fix.status != _NO_FIX:
            self._new_fixes.append(fix)

    def publish(self, frame: MapFrame | None) -> None:
        if self._stamp_ns is None:
            return
        if self._path_publisher.get_subscription_count():
            name = self._outputs.map_frame
            for estimate in self._new_estimates:
                pose = self._outputs.pose(estimate)
                self._poses.append(cdr.path_pose(estimate.stamp_ns, name, pose))
            self._new_estimates.clear()
            self._path_publisher.publish(cdr.path(self._stamp_ns, name, self._poses))
        if frame and self._fix_publisher.get_subscription_count():
            self._fix_publisher.publish(self._marker(frame, self._stamp_ns))

    def _marker(self, frame: MapFrame, stamp_ns: int) -> Marker:
        for fix in self._new_fixes:
            try:
                x, y, z = frame.to_map(fix.latitude_deg, fix.longitude_deg, fix.height_m)
            except ValueError:  # nowhere on this map; the Localizer has counted it
                continue
            self._points.append(
                Point(x=x, y=y, z=z if math.isfinite(z) and not self._planar else 0.0)
            )
        self._new_fixes.clear()
        marker = Marker(ns="fixes", type=Marker.POINTS, points=list(self._points))
        marker.header.frame_id = self._outputs.map_frame
        marker.header.stamp.sec, marker.header.stamp.nanosec = divmod(stamp_ns, cdr.NS)
        marker.scale.x = marker.scale.y = 0.25
        marker.color.r, marker.color.g, marker.color.a = 1.0, 0.6, 1.0
        return marker
