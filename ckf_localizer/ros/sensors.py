"""The sensors' subscriptions, and what the ROS graph tells about their topics."""

from __future__ import annotations

import importlib
import struct
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from ..messages import px4, table
from ..navigation.configuration import DECLARATIONS, Settings
from ..navigation.health.findings import finding
from ..navigation.health.ledger import Finding, Ledger
from ..navigation.measurements import SENSORS, Input, StaticTransform
from ..navigation.settings.declaration import SettingsError
from ..navigation.settings.setup import Setup, expects_fixes
from . import qos
from .internals import Inbox, take_all
from .rivals import Rivals

SILENCE_S = 5.0
_LATCHED_NS = 10**9  # an older pose has lain with its publisher


def message_class(type_name: str) -> type:
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


class SensorTopic:
    """One sensor's topic. `deliver` gets each measurement.

    An optional one is subscribed to only once it has a publisher: each one slows every wait, and
    a second type on a topic would stop `ros2 bag record` from taking it.
    """

    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        ledger: Ledger,
        settings: Settings,
        setup: Setup,
        deliver: Callable[[Input], None],
    ) -> None:
        self.sensor, self.name = setup.name, node.resolve_topic_name(setup.topic)
        self.received = 0
        self._node, self._inbox, self._ledger, self._deliver = node, inbox, ledger, deliver
        self._topic, self._parameter = setup.topic, setup.parameters["topic"]
        self._kind, self._base_frame = setup.values["kind"], settings.base_frame
        self._is_asked_for = (
            setup.name not in SENSORS or setup.topic != DECLARATIONS[self._parameter].default
        )
        # The others come and go with a driver's options, so set-ups name them on the chance.
        is_main = setup.name in ("odometry", "pose") or not expects_fixes(settings.setups)
        self.is_expected = (
            setup.name in ("fix", "imu")
            or setup.name not in SENSORS
            or (self._is_asked_for and is_main)
        )
        self._is_rare = self._kind == "pose"  # AMCL sends only after motion
        self._rows = table.rows_for(setup)  # with several, the graph decides
        self._heard = (0, 0, 0.0)  # the count, and since when it has stood: node's and wall time
        self._rivals = Rivals()
        self._subscription: Any = None
        self._latched: Any = None
        self._is_settled = False  # on a type
        self._mounting: StaticTransform | None = None  # as the messages told it last
        self._px4_name = self.name if px4.is_topic(self.name) else ""
        if self._px4_name:
            self._follow_px4()
        elif self.is_expected and (len(self._rows) == 1 or setup.name in ("fix", "imu")):
            self._subscribe(next(iter(self._rows.values())))
        self.discover(0)

    def discover(self, now_ns: int) -> None:
        """Subscribes with the type that it sees published."""
        if self._latched and now_ns:
            self._take_latched(now_ns)
        if self._is_settled or not self._node.count_publishers(self.name):
            return
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        for row in self._rows.values():
            if offers := [p.qos_profile for p in publishers if p.topic_type == row.type]:
                break
        else:
            return
        try:
            self._subscribe(row)
        except SettingsError as error:
            remedy = "Build the branch that matches the firmware." * row.type.startswith("px4_")
            self._report("missing_type", "error", f"{error}.", remedy)
            return
        except RuntimeError:  # another of our sensors still waits there with its usual type
            return
        self._rows, self._is_settled = {row.type: row}, True
        self._ledger.clear("missing_type", self.sensor)
        if self._is_rare and any(map(qos.is_latched, offers)):
            self._latched = self._inbox.subscribe(
                self._subscription.msg_type, self._topic, qos.latched()
            )

    def inspect(self, now_ns: int) -> None:
        """Names a wrong type, rival publishers and silence. A paused clock makes no silence."""
        if self._px4_name and not self._is_settled:
            self._follow_px4()
        if not (self._subscription or self.is_expected or self._node.count_publishers(self.name)):
            for code in ("wrong_type", "missing_type"):
                self._ledger.clear(code, self.sensor)
            return
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        accepted = list(self._rows)
        wrong = sorted({p.topic_type for p in publishers} - set(accepted))
        right = [p for p in publishers if p.topic_type in accepted]
        silent = self._is_silent(now_ns) and not (self._is_rare and right)
        is_wanted = self.is_expected or self._is_asked_for or self.received > 0
        if self._holds("wrong_type", bool(wrong)):
            wanted = " or ".join(table.named_types(accepted))
            self._report(
                "wrong_type", "error" if is_wanted else "info",
                f"{self.name} carries {', '.join(wrong)}, not {wanted}.",
                f"Set {self._parameter} to a topic of that type, or convert this one.",
            )  # fmt: skip
        setbacks = self._inbox.setbacks(self._subscription) if self._subscription else 0
        if self._holds("several_publishers", self._rivals.are_among(right, setbacks)):
            names = ", ".join(
                sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in right)
            )
            self._report(
                "several_publishers", "warning",
                f"{self.name} has {len(right)} publishers ({names}), which count as one sensor.",
                "Give each its own topic.",
            )  # fmt: skip
        is_missed = self.is_expected or self.received > 0
        if self._holds("silent_topic", silent and (is_missed or bool(right)) and not wrong):
            self._report_silence("warning" if is_missed else "info", bool(right), accepted)

    def _is_silent(self, now_ns: int) -> bool:
        count, since_ns, since_s = self._heard
        if count != self.received or not 0 < since_ns <= now_ns:
            self._heard = self.received, now_ns, time.monotonic()
            return False
        # A fast player's clock runs while it waits to begin.
        has_begun = count > 0 or time.monotonic() - since_s >= SILENCE_S
        return has_begun and now_ns - since_ns >= SILENCE_S * 1e9

    def _follow_px4(self) -> None:
        """Its topics' names change with the firmware."""
        present = [
            name
            for name, _ in self._node.get_topic_names_and_types()
            if px4.is_topic(name) and self._node.count_publishers(name)
        ]
        if (name := px4.present_topic(self._px4_name, self._kind, present)) != self.name:
            self._topic = self.name = name

    def _subscribe(self, row: table.Row) -> None:
        try:
            message_type = message_class(row.type)
        except (ImportError, AttributeError, ValueError) as error:
            raise SettingsError(
                f"{self.sensor}: the message type {row.type} is not installed; source the "
                f"workspace that has it ({error})"
            ) from error
        if self._subscription:
            if self._subscription.msg_type is message_type:
                return
            self._inbox.drop(self._subscription)
            self._subscription = None
        self._convert, self._read_mounting = row.read_cdr or row.convert, row.mounting
        self._subscription = self._inbox.subscribe(
            message_type, self._topic, qos.sensor(row.depth), row.read_cdr is not None
        )
        self._inbox.wait_on(self._subscription, self._on_message)

    def _take_latched(self, now_ns: int) -> None:
        """A pose that was sent before we listened. It holds until its sender sees motion."""
        messages = take_all(self._latched)
        if messages and not self.received:
            self.received += 1
            pose = self._convert(messages[-1])
            is_old = now_ns - pose.stamp_ns > _LATCHED_NS
            self._deliver(replace(pose, stamp_ns=now_ns) if is_old else pose)
        if self.received:
            self._inbox.drop(self._latched)
            self._latched = None

    def _on_message(self, message: Any) -> None:
        self.received += 1
        try:
            measurement = self._convert(message)
        except table.ConversionError as error:
            self._ledger.count(self.sensor, "malformed")
            self._ledger.report(finding("sensor_error", self.sensor, 0, error))
        except (struct.error, IndexError):
            self._ledger.counts[self.sensor]["malformed"] += 1
            self._report(
                "malformed", "error", f"A message on {self.name} is too short for its type.",
                "Build its publisher against the standard message definitions.",
            )  # fmt: skip
        else:
            if self._read_mounting:
                mounting = self._read_mounting(message, self._base_frame)
                if mounting and mounting != self._mounting:
                    self._mounting = mounting
                    self._deliver(mounting)
            if measurement is not None:  # a receiver's message may lack a heading
                self._deliver(measurement)

    def _report_silence(self, level: str, has_publisher: bool, accepted: list[str]) -> None:
        cause = "it has no publisher"
        if has_publisher:
            cause, remedy = "it has a publisher", "Check the driver and the sensor's connection."
        elif others := self._other_topics(accepted):
            remedy = f"Set {self._parameter}; these have its type: {', '.join(others[:5])}."
        elif self.sensor == "imu" and not self.received:
            level, remedy = "info", "Without an IMU, set topics.imu to none."
        else:
            remedy = "Start the driver, with the same ROS_DOMAIN_ID."
        message = f"Nothing has come on {self.name} for {SILENCE_S:.0f} s; {cause}."
        self._report("silent_topic", level, message, remedy)

    def _other_topics(self, accepted: list[str]) -> list[str]:
        ours = {publisher.topic_name for publisher in self._node.publishers}
        return [
            name
            for name, types in self._node.get_topic_names_and_types()
            if name not in ours and set(types) & set(accepted) and self._node.count_publishers(name)
        ]

    def _holds(self, code: str, condition: bool) -> bool:
        if not condition:
            self._ledger.clear(code, self.sensor)
        return condition

    def _report(self, code: str, level: str, message: str, remedy: str) -> None:
        self._ledger.report(Finding(code, level, message, remedy, self.sensor))
