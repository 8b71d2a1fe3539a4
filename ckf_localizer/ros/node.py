"""The node: from a subscription, through the Localizer, to the publishers."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from std_srvs.srv import Trigger

from .. import Localizer, Settings
from ..messages import inputs
from ..navigation.health.ledger import Finding
from ..navigation.measurements import Input, StaticTransform
from . import parameters, qos
from .clock import NodeClock
from .diagnostics import Diagnostics
from .internals import Inbox, take_all
from .publishers import Publishers
from .sensors import SensorTopic
from .services import Services
from .tf_tree import TfTree

if TYPE_CHECKING:
    from .lifecycle import Bond

_TICK_NS = 250_000_000
_TICKS_PER_REPORT = 4


class LocalizerNode:
    """`run` serves the topics. An executor on another thread serves `node`'s services.

    With `settings.managed`, `node` is a ManagedNode.
    """

    def __init__(
        self, node: Node, settings: Settings, parameter_files: Sequence[Path] = ()
    ) -> None:
        parameters.declare(node, settings)
        self._lock = threading.Lock()  # between the two threads, around all that follows
        self._diagnostics = Diagnostics(node)
        self._localizer = Localizer(settings, on_finding=self._diagnostics.tell)
        ledger = self._localizer.ledger
        self._restarts = self._localizer.restarts
        self._now_ns: int | None = None
        self._state = "active"  # of the lifecycle
        self._bond: Bond | None = None

        self._inbox = inbox = Inbox(node)
        self._clock = NodeClock(node, inbox, ledger)
        self._tree = TfTree(node, inbox, settings.tf_mode != "none", self._process)
        self._publishers = Publishers(node, self._localizer, self._tree)

        parameters.accept_changes(node, self._change)
        node.create_service(Trigger, "~/reset", self._reset)
        notes = self._manage(node) if settings.managed else ""
        if not Services(self._localizer, self._exclusively, self._set_pose).offer(node):
            notes += " fromLL and the other services need the robot_localization package."
        self._told_poses = [
            inbox.subscribe(PoseWithCovarianceStamped, topic, qos.sensor(5))
            for topic in ("initialpose", "set_pose")
        ]
        # Last, so that a player which waits for these finds all else in place.
        self._topics = [
            SensorTopic(node, inbox, ledger, settings, setup, self._process)
            for setup in settings.setups.values()
            if setup.topic != "none"
        ]
        names = ", ".join(dict.fromkeys(topic.name for topic in self._topics))
        node.get_logger().info(
            f"Started: model {settings.model}, vehicle {settings.vehicle}, tf_mode "
            f"{settings.tf_mode}; listening on {names}.{notes}"
        )
        for finding in parameters.unused(node, settings, parameter_files):
            ledger.report(finding)

    def run(self, keep_going: Callable[[], bool]) -> None:
        ticks, tick_due_ns, wait_ns, is_due = 0, 0, 0, False
        while keep_going():
            batch = self._inbox.receive(wait_ns)
            with self._lock:
                # Only once all that had come by then is in, or a backlog would look like silence.
                if is_due and not batch:
                    self._publishers.keep_pace(self._now_ns or 0)
                self._now_ns = now_ns = self._clock.now_ns()
                for _, topic, message, _ in batch:
                    topic.callback(message)
                # Chores run on the wall's time, so that they go on while a simulator is paused.
                if (wall_ns := time.monotonic_ns()) >= tick_due_ns:
                    self._do_chores(report=ticks % _TICKS_PER_REPORT == 0)
                    ticks, tick_due_ns = ticks + 1, wall_ns + _TICK_NS
                spare_ns = self._publishers.time_to_spare_ns(now_ns) if now_ns else None
            wait_ns, is_due = tick_due_ns - wall_ns, spare_ns == 0
            if spare_ns is not None:
                wait_ns = min(wait_ns, spare_ns, self._clock.longest_wait_ns)
        with self._lock:
            if self._bond:
                self._bond.beat(is_active=False)
            self._diagnostics.sum_up(self._localizer.ledger)

    def _process(self, item: Input) -> None:
        localizer, arrival_ns = self._localizer, self._now_ns
        if type(item) is StaticTransform:  # in any state, as it comes only once
            self._tree.add_static(item)
        elif self._state in ("unconfigured", "finalized"):
            return
        if arrival_ns is None:
            arrival_ns = getattr(item, "stamp_ns", 0)
        estimate = localizer.process(item, arrival_ns)
        self._notice_restart()
        self._publishers.add(item, estimate, arrival_ns)

    def _notice_restart(self) -> None:
        if self._localizer.restarts != self._restarts:
            self._restarts = self._localizer.restarts
            self._publishers.restart()

    def _do_chores(self, report: bool) -> None:
        now_ns = self._now_ns or 0
        if self._bond:
            self._bond.beat(self._state == "active")
        for subscription in self._told_poses:
            for message in take_all(subscription):
                self._set_pose(message)
        self._publishers.do_chores(now_ns, with_displays=report)
        for topic in self._topics:
            topic.discover(now_ns)
        if report:
            self._clock.inspect()
            for topic in self._topics:
                topic.inspect(now_ns)
            halt = self._state if self._state != "active" else "paused" * self._localizer.paused
            self._diagnostics.flush()
            self._diagnostics.publish(
                now_ns, self._localizer.ledger, self._publishers.newest, halt, self._topics
            )

    def _set_pose(self, message: Any) -> None:
        frame = message.header.frame_id.lstrip("/")
        ours = self._localizer.settings.map_frame.lstrip("/")
        if frame in ("", ours):
            self._process(inputs.initial_pose(message))
        else:
            self._localizer.ledger.announce(Finding(
                "initial_pose_frame", "warning",
                f"An initial pose in the frame '{frame}' is ignored.",
                f"Give it in {ours}: in RViz, that is the Fixed Frame.",
            ))  # fmt: skip

    @contextmanager
    def _exclusively(self) -> Iterator[None]:
        """For the services' thread."""
        with self._lock:
            yield
            self._notice_restart()

    def _change(self, values: dict[str, Any]) -> None:
        with self._exclusively():
            self._localizer.configure(self._localizer.settings.updated(values))

    def _reset(self, request: Any, response: Any) -> Any:
        with self._exclusively():
            self._localizer.reset()
            self._tree.forget_rivals()
        response.success, response.message = True, "Starting again; the datum is kept."
        return response

    def _manage(self, node: Any) -> str:
        """Gives what the log should say of it."""
        from .lifecycle import Bond

        node.on_state = self._enter
        self._enter("unconfigured")
        note = " It waits to be configured and activated."
        try:
            self._bond = Bond(node, _TICK_NS / 1e9)
        except ImportError:
            note += " Nav2's manager needs the bond package here, or bond_timeout: 0.0."
        return note

    def _enter(self, state: str) -> None:
        with self._exclusively():
            if state == "unconfigured":
                self._localizer.reset()
            self._state = state
            self._publishers.mute(state != "active")
            if self._bond:
                self._bond.beat(state == "active")
