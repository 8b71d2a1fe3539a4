"""Every use of rclpy's internals. They are alike from Humble to Kilted.

An executor builds a new wait set and a task for each message, which costs more than all the rest
of the node. So the inputs are taken from one lasting wait set, and the executor keeps the services.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

_MOST_AT_ONCE = 5000  # from one topic, so that a flood on it cannot starve the others
_BACKLOG = 4
_ORDER = itemgetter(0)
Callback = Callable[[Any], None]
Received = tuple[int, Callback, Any]  # order, callback, message
_Waited = tuple[Any, type, bool, Callback]  # handle, message type, raw, callback


class _NotForTheExecutor(CallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Inbox:
    """Subscriptions that the caller's own loop waits on and reads."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._group = _NotForTheExecutor()
        self._waited: list[_Waited] = []
        self._wait_set: Any = None

    def subscribe(self, message_type: type, topic: str, qos: Any, raw: bool = False) -> Any:
        """A subscription that is read only by `take_all`, or after `wait_on`."""
        return self._node.create_subscription(
            message_type, topic, lambda _: None, qos, callback_group=self._group, raw=raw
        )

    def adopt(self, subscription: Any) -> None:
        """Takes one of rclpy's own subscriptions from the executor, to be read as bytes."""
        subscription.callback_group, subscription.raw = self._group, True

    def wait_on(self, subscription: Any, callback: Callback) -> None:
        self._waited.append(
            (subscription.handle, subscription.msg_type, subscription.raw, callback)
        )
        self._wait_set = rclpy_implementation.WaitSet(
            len(self._waited), 0, 0, 0, 0, 0, self._node.context.handle
        )

    def receive(self, timeout_ns: int) -> list[Received]:
        """All that has come, oldest first across the topics."""
        wait_set = self._wait_set
        batch: list[Received] = []
        wait_set.clear_entities()
        for entry in self._waited:
            wait_set.add_subscription(entry[0])
        wait_set.wait(timeout_ns)
        for index, entry in enumerate(self._waited):
            if wait_set.is_ready("subscription", index):
                _drain(entry, batch)
        if len(batch) > _BACKLOG:  # a stall among the takes would leave some topics behind
            for entry in self._waited:
                _drain(entry, batch)
        if len(batch) > 1:
            batch.sort(key=_ORDER)
        return batch


def _drain(entry: _Waited, batch: list[Received]) -> None:
    handle, message_type, raw, callback = entry
    for _ in range(_MOST_AT_ONCE):
        if (taken := handle.take_message(message_type, raw)) is None:
            return
        # Some middlewares leave the time of reception at zero.
        order = taken[1]["received_timestamp"] or taken[1]["source_timestamp"]
        batch.append((order, callback, taken[0]))


def take_all(subscription: Any) -> list[Any]:
    """What a subscription holds now, without waiting."""
    messages = []
    for _ in range(_MOST_AT_ONCE):
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            break
        messages.append(taken[0])
    return messages


def parameter_overrides(node: Node) -> dict[str, Any]:
    """What the command line and the parameter files set, declared or not."""
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}
