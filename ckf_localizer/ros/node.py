"""The node: from a subscription, through the Localizer, to the publishers."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger

from .. import Localizer
from ..messages import inputs
from ..messages.outputs import Outputs
from ..navigation.frames.estimate import Estimate
from ..navigation.frames.map_frame import MapFrame
from ..navigation.health.ledger import Finding
from ..navigation.measurements import Fix, Input
from . import conversions, parameters, qos
from .clock import NodeClock
from .diagnostics import Diagnostics
from .displays import Displays
from .internals import Inbox, take_all
from .sensors import SensorTopic
from .tf_tree import TfTree
from .transforms import Transforms

_TICK_NS = 250_000_000
_TICKS_PER_REPORT = 4


class LocalizerNode:
    """`run` serves the topics. An executor on another thread serves `node`'s services."""

    def __init__(self, node: Node, parameter_files: Sequence[Path] = ()) -> None:
        settings = parameters.declare(node)
        self._lock = threading.Lock()  # between the two threads, around all that follows
        self._diagnostics = Diagnostics(node)
        self._localizer = Localizer(settings, on_finding=self._diagnostics.tell)
        ledger = self._localizer.ledger
        self._restarts = self._localizer.restarts
        self._arrival_ns: int | None = None
        self._newest: Estimate | None = None
        self._map_frame: MapFrame | None = None

        self._inbox = inbox = Inbox(node)
        self._clock = NodeClock(node, inbox, ledger)
        self._outputs = Outputs(settings)
        self._tree = TfTree(node, inbox, settings.tf_mode != "none", self._process)
        self._transforms = Transforms(node, self._tree, ledger, settings, self._outputs)
        self._displays = Displays(node, settings, self._outputs)
        self._odometry = node.create_publisher(Odometry, "odometry/filtered", 100)
        self._filtered_fix = node.create_publisher(NavSatFix, "gps/filtered", 100)
        self._datum = node.create_publisher(NavSatFix, "~/datum", qos.latched())

        parameters.accept_changes(node, self._change)
        node.create_service(Trigger, "~/reset", self._reset)
        converts = conversions.offer(
            node, settings.planar, lambda: self._localizer.map_frame, self._announce
        )
        self._initial_poses = inbox.subscribe(
            PoseWithCovarianceStamped, "initialpose", qos.sensor(5)
        )
        # Last, so that a player which waits for these finds all else in place.
        self._topics = [
            SensorTopic(node, inbox, ledger, setup, self._process)
            for setup in settings.setups.values()
            if setup.topic != "none"
        ]
        node.get_logger().info(
            f"Started: model {settings.model}, vehicle {settings.vehicle}, tf_mode "
            f"{settings.tf_mode}; listening on {', '.join(t.name for t in self._topics)}."
            + ("" if converts else " fromLL and toLL need the robot_localization package.")
        )
        for finding in parameters.unused(node, settings, parameter_files):
            ledger.report(finding)

    def run(self, keep_going: Callable[[], bool]) -> None:
        ticks, tick_due_ns = 0, 0
        while keep_going():
            batch = self._inbox.receive(max(0, tick_due_ns - time.monotonic_ns()))
            with self._lock:
                self._arrival_ns = self._clock.now_ns()
                for _, callback, message in batch:
                    callback(message)
                # Chores run on the wall's time, so that they go on while a simulator is paused.
                if (wall_ns := time.monotonic_ns()) >= tick_due_ns:
                    self._do_chores(report=ticks % _TICKS_PER_REPORT == 0)
                    ticks, tick_due_ns = ticks + 1, wall_ns + _TICK_NS
        with self._lock:
            self._diagnostics.sum_up(self._localizer.ledger)

    def _process(self, item: Input) -> None:
        arrival_ns = self._arrival_ns
        if arrival_ns is None:
            arrival_ns = getattr(item, "stamp_ns", 0)
        estimate = self._localizer.process(item, arrival_ns)
        if self._localizer.restarts != self._restarts:
            self._restarts = self._localizer.restarts
            self._transforms.restart()
            self._displays.restart()
        if estimate is not None:
            self._publish(estimate)
        if type(item) is Fix:
            self._displays.add_fix(item)

    def _publish(self, estimate: Estimate) -> None:
        self._newest = estimate
        if self._odometry.get_subscription_count():
            self._odometry.publish(self._outputs.odometry(estimate))
        self._transforms.publish(estimate)
        if self._filtered_fix.get_subscription_count() and (fix := self._outputs.fix(estimate)):
            self._filtered_fix.publish(fix)
        self._displays.add_estimate(estimate)

    def _do_chores(self, report: bool) -> None:
        now_ns = self._arrival_ns
        if (frame := self._localizer.map_frame) and frame is not self._map_frame:
            self._map_frame = frame
            self._datum.publish(self._outputs.datum(now_ns or 0, frame))
            self._transforms.publish_utm(now_ns or 0, frame)
        for message in take_all(self._initial_poses):
            self._on_initial_pose(message)
        self._transforms.inspect()
        for topic in self._topics:
            topic.discover()
        if report:
            self._clock.inspect()
            for topic in self._topics:
                topic.inspect(now_ns or 0)
            self._displays.publish(frame)
            self._diagnostics.flush()
            self._diagnostics.publish(
                now_ns or 0, self._localizer.ledger, self._newest, self._topics
            )

    def _on_initial_pose(self, message: Any) -> None:
        frame, ours = message.header.frame_id.lstrip("/"), self._outputs.map_frame
        if frame in ("", ours):
            self._process(inputs.initial_pose(message))
        else:
            self._localizer.ledger.announce(Finding(
                "initial_pose_frame", "warning",
                f"An initial pose in the frame '{frame}' is ignored.",
                f"Give it in {ours}: in RViz, that is the Fixed Frame.",
            ))  # fmt: skip

    def _announce(self, finding: Finding) -> None:
        with self._lock:
            self._localizer.ledger.announce(finding)

    def _change(self, values: dict[str, Any]) -> None:
        with self._lock:
            self._localizer.configure(self._localizer.settings.updated(values))

    def _reset(self, request: Any, response: Any) -> Any:
        with self._lock:
            self._localizer.reset()
            self._tree.forget_rivals()
            self._newest = None
        response.success, response.message = True, "Starting again; the datum is kept."
        return response
