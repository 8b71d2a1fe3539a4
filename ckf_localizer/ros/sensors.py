"""The sensors' subscriptions, and what the ROS graph tells about their topics."""

from __future__ import annotations

import importlib
import struct
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ..messages import table
from ..navigation.health.findings import finding
from ..navigation.health.ledger import Finding, Ledger
from ..navigation.measurements import SENSORS, Input
from ..navigation.settings.declaration import SettingsError
from ..navigation.settings.setup import Setup
from . import qos
from .internals import Inbox

SILENCE_S = 5.0


_REMEDIES = {
    "gps_msgs": "Use the driver's NavSatFix topic, or convert with gps_tools' fix_translator.",
    "px4_msgs": "Use mavros (setup:=mavros), or convert from PX4's types and north-east-down axes.",
}


def message_class(type_name: str) -> type:
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


class SensorTopic:
    """One sensor's topic. `deliver` gets each measurement."""

    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        ledger: Ledger,
        setup: Setup,
        deliver: Callable[[Input], None],
    ) -> None:
        self.sensor, self.name = setup.name, node.resolve_topic_name(setup.topic)
        self.is_expected = setup.name in ("fix", "imu") or setup.name not in SENSORS
        self.received = 0
        self._node, self._inbox, self._ledger, self._deliver = node, inbox, ledger, deliver
        self._topic, self._parameter = setup.topic, setup.parameters["topic"]
        self._rows = table.rows_for(setup)  # with several, the graph decides
        self._heard: tuple[int, int] | None = None  # the count, and since when it has stood
        self._subscription: Any = None
        self._waited_on = False
        if len(self._rows) == 1:
            self._subscribe(*self._rows.values())
        self.discover()

    def discover(self) -> None:
        """Follows an optional topic once it has a publisher: each one slows every wait."""
        if self._waited_on:
            return
        offered = {p.topic_type for p in self._node.get_publishers_info_by_topic(self._topic)}
        usable = [row for row in self._rows.values() if row.type in offered]
        if usable and self._subscription is None:
            self._subscribe(usable[0])
        if self._subscription and (usable or self.is_expected):
            self._inbox.wait_on(self._subscription, self._on_message)
            self._waited_on = True

    def inspect(self, now_ns: int) -> None:
        """Names a wrong type, rival publishers and silence. A paused clock makes no silence."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        accepted = list(self._rows)
        wrong = sorted({p.topic_type for p in publishers} - set(accepted))
        right = [p for p in publishers if p.topic_type in accepted]
        if self._heard is None or self._heard[0] != self.received or now_ns < self._heard[1]:
            self._heard = self.received, now_ns
        silent = now_ns - self._heard[1] >= SILENCE_S * 1e9
        if self._holds("wrong_type", bool(wrong)):
            fallback = f"Set {self._parameter} to a topic of that type, or convert this one."
            self._report(
                "wrong_type", "error",
                f"{self.name} carries {', '.join(wrong)}, not {' or '.join(accepted)}.",
                _REMEDIES.get(wrong[0].partition("/")[0], fallback),
            )  # fmt: skip
        if self._holds("several_publishers", len(right) > 1):
            names = ", ".join(
                sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in right)
            )
            self._report(
                "several_publishers", "warning",
                f"{self.name} has {len(right)} publishers ({names}), which count as one sensor.",
                "Give each its own topic.",
            )  # fmt: skip
        wanted = self.is_expected or self.received > 0 or bool(right)
        if self._holds("silent_topic", silent and wanted and not wrong):
            self._report_silence(bool(right), accepted)

    def _subscribe(self, row: table.Row) -> None:
        try:
            message_type = message_class(row.type)
        except (ImportError, AttributeError, ValueError) as error:
            raise SettingsError(
                f"{self.sensor}: the message type {row.type} is not installed; source the "
                f"workspace that has it ({error})"
            ) from error
        self._rows, self._convert = {row.type: row}, row.read_cdr or row.convert
        self._subscription = self._inbox.subscribe(
            message_type, self._topic, qos.sensor(row.depth), row.read_cdr is not None
        )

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
            self._deliver(measurement)

    def _report_silence(self, has_publisher: bool, accepted: list[str]) -> None:
        level, cause = "warning", "it has no publisher"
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
