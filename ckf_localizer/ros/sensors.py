"""The sensors' subscriptions, and what the ROS graph tells about their topics."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix

from ..messages import cdr, inputs
from ..navigation.health.ledger import Finding, Ledger
from ..navigation.measurements import Input
from . import qos
from .internals import Inbox

SILENCE_S = 5.0


@dataclass(frozen=True)
class Kind:
    types: tuple[type, ...]  # with several, the graph decides
    convert: Callable[[Any], Input]
    depth: int  # some seconds at the highest usual rate, to catch up from
    expected: bool = False
    raw: bool = False


KINDS = {
    "fix": Kind((NavSatFix,), inputs.fix, 200, expected=True),
    "imu": Kind((Imu,), cdr.read_imu, 4000, expected=True, raw=True),
    "velocity": Kind((TwistStamped, TwistWithCovarianceStamped), inputs.velocity, 200),
    "heading": Kind((Imu,), inputs.heading, 200),
    "wheel": Kind((Odometry,), inputs.wheel, 400),
}
_REMEDIES = {
    "gps_msgs": "Use the driver's NavSatFix topic, or convert with gps_tools' fix_translator.",
    "px4_msgs": "Use mavros (setup:=mavros), or convert from PX4's types and north-east-down axes.",
}


def type_name(message_type: type) -> str:
    return f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"


class SensorTopic:
    """One sensor's topic. `deliver` gets each measurement."""

    def __init__(
        self,
        node: Node,
        inbox: Inbox,
        ledger: Ledger,
        sensor: str,
        topic: str,
        deliver: Callable[[Input], None],
    ) -> None:
        self.sensor, self.name = sensor, node.resolve_topic_name(topic)
        self.received = 0
        self._node, self._inbox, self._ledger, self._deliver = node, inbox, ledger, deliver
        self._topic, self._kind = topic, KINDS[sensor]
        self._type: type | None = None
        self._heard: tuple[int, int] | None = None  # the count, and since when it has stood
        self._subscription: Any = None
        self._waited_on = False
        if len(self._kind.types) == 1:
            self._subscribe(self._kind.types[0])
        self.discover()

    def discover(self) -> None:
        """Follows an optional topic once it has a publisher: each one slows every wait."""
        if self._waited_on:
            return
        offered = {p.topic_type for p in self._node.get_publishers_info_by_topic(self._topic)}
        usable = [t for t in self._kind.types if type_name(t) in offered]
        if usable or self._kind.expected:
            if self._subscription is None:
                self._subscribe(usable[0])
            self._inbox.wait_on(self._subscription, self._on_message)
            self._waited_on = True

    def inspect(self, now_ns: int) -> None:
        """Names a wrong type, rival publishers and silence. A paused clock makes no silence."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        accepted = [type_name(t) for t in ((self._type,) if self._type else self._kind.types)]
        wrong = sorted({p.topic_type for p in publishers} - set(accepted))
        right = [p for p in publishers if p.topic_type in accepted]
        if self._heard is None or self._heard[0] != self.received or now_ns < self._heard[1]:
            self._heard = self.received, now_ns
        silent = now_ns - self._heard[1] >= SILENCE_S * 1e9
        if self._holds("wrong_type", bool(wrong)):
            fallback = f"Set topics.{self.sensor} to a topic of that type, or convert this one."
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
        wanted = self._kind.expected or self.received > 0 or bool(right)
        if self._holds("silent_topic", silent and wanted and not wrong):
            self._report_silence(bool(right), accepted)

    def _subscribe(self, message_type: type) -> None:
        kind, self._type = self._kind, message_type
        self._subscription = self._inbox.subscribe(
            message_type, self._topic, qos.sensor(kind.depth), kind.raw
        )

    def _on_message(self, message: Any) -> None:
        self.received += 1
        try:
            measurement = self._kind.convert(message)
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
            remedy = f"Set topics.{self.sensor}; these have its type: {', '.join(others[:5])}."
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
