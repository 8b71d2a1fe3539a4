"""Publishes measurements on the node's topics, as their drivers would."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from ..messages import sensed, table
from ..messages.cdr import NS
from ..navigation.measurements import (
    InitialPose,
    Input,
    Measurement,
    StaticTransform,
    sensor_of,
)
from . import qos
from .sensors import message_class

TYPES = {kind: message_class(name) for kind, name in table.SENT_AS.items()}
_CLOCK_STEP_NS = 20_000_000  # of recorded time, where nothing else is to be sent
_MOST_BEHIND_S = 0.2  # after a stall, go on from here rather than send a burst


class Player:
    """`topics` has the topic of each sensor to be played, and `kinds` the kind of a named one."""

    def __init__(
        self,
        node: Node,
        topics: Mapping[str, str],
        clock: bool = True,
        kinds: Mapping[str, str] | None = None,
    ) -> None:
        self.sent: Counter[str] = Counter()
        self._publishers = {
            sensor: node.create_publisher(TYPES[(kinds or {}).get(sensor, sensor)], topic, 1000)
            for sensor, topic in topics.items()
        }
        self._clock = node.create_publisher(Clock, "/clock", 10) if clock else None
        self._static = node.create_publisher(TFMessage, "/tf_static", qos.latched())
        self._transforms: dict[str, TransformStamped] = {}

    def unheard(self) -> list[str]:
        """The topics that have no subscriber yet."""
        return [p.topic_name for p in self._publishers.values() if not p.get_subscription_count()]

    def play(self, items: Iterable[tuple[int, Input]], rate: float = 1.0) -> None:
        """Each item at its arrival time, `rate` times as fast as it was recorded."""
        now_ns, due_s = None, time.monotonic()
        for arrival_ns, item in items:
            if isinstance(item, StaticTransform | InitialPose):
                self.send(item)  # at once: a latched message may be logged long before the rest
                continue
            if now_ns is None or arrival_ns < now_ns:
                now_ns = arrival_ns
                self.tick(now_ns)
            while now_ns < arrival_ns:
                step_ns = min(arrival_ns - now_ns, math.ceil(_CLOCK_STEP_NS * max(rate, 1)))
                now_ns += step_ns
                due_s = max(due_s + step_ns / NS / rate, time.monotonic() - _MOST_BEHIND_S)
                time.sleep(max(0.0, due_s - time.monotonic()))
                self.tick(now_ns)
            self.send(item)

    def tick(self, now_ns: int) -> None:
        if self._clock:
            message = Clock()
            sensed.set_stamp(message.clock, now_ns)
            self._clock.publish(message)

    def send(self, item: Input) -> None:
        if isinstance(item, StaticTransform):
            self._transforms[item.child] = sensed.transform(TransformStamped(), item)
            # All of them each time: only the last message is latched.
            self._static.publish(TFMessage(transforms=list(self._transforms.values())))
        elif not isinstance(item, InitialPose) and (name := sensor_of(item)) in self._publishers:
            self._publishers[name].publish(message_of(item))
            self.sent[name] += 1


def message_of(item: Measurement) -> Any:
    return sensed.measurement(TYPES[item.sensor](), item)
