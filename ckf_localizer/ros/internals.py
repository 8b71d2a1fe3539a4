"""Every use of rclpy's internals. They are alike from Humble to Kilted.

An executor builds a new wait set and a task for each message, which costs more than all the rest
of the node. So the inputs are taken from one lasting wait set, and the executor keeps the services.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

_MOST_AT_ONCE = 5000  # from one topic, so that a flood on it cannot starve the others
_OTHER_CLOCK_NS = 250_000_000  # no network of a robot takes as long
_CLOCK_DRIFT_NS = 1_000_000  # allowed for between two takes
Callback = Callable[[Any], None]
Received = tuple[int, "_Waited", Any, int]  # time of reception, topic, message, time of sending


@dataclass(slots=True)
class _Waited:
    handle: Any
    message_type: type
    raw: bool
    callback: Callback
    least_transit_ns: int = 2**62  # from the sender's clock to ours
    number: int = 0  # that its publisher gave the last message
    setbacks: int = 0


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
            _Waited(subscription.handle, subscription.msg_type, subscription.raw, callback)
        )
        self._make_wait_set()

    def drop(self, subscription: Any) -> None:
        self._waited = [entry for entry in self._waited if entry.handle is not subscription.handle]
        self._make_wait_set()
        self._node.destroy_subscription(subscription)

    def setbacks(self, subscription: Any) -> int:
        """How often the messages' numbers fell: once at a restart, all the time with two senders.

        Only Fast DDS tells the numbers, and not on Humble.
        """
        return sum(entry.setbacks for entry in self._waited if entry.handle is subscription.handle)

    def _make_wait_set(self) -> None:
        self._wait_set = rclpy_implementation.WaitSet(
            len(self._waited), 0, 0, 0, 0, 0, self._node.context.handle
        )

    def receive(self, timeout_ns: int) -> list[Received]:
        """All that has come, oldest first across the topics."""
        wait_set = self._wait_set
        batch: list[Received] = []
        wait_set.clear_entities()
        for entry in self._waited:
            wait_set.add_subscription(entry.handle)
        wait_set.wait(timeout_ns)
        woke_ns = time.time_ns()
        for index, entry in enumerate(self._waited):
            if wait_set.is_ready("subscription", index):
                _drain(entry, batch, woke_ns)
        if len(batch) > 1:  # a stall among the takes would leave some topics behind
            for entry in self._waited:
                _drain(entry, batch, time.time_ns())
            batch.sort(key=itemgetter(0))
            # What woke us had come before. Cyclone DDS gives the time of the take instead, or zero.
            if not 0 < batch[0][0] < woke_ns:
                batch.sort(key=_time_of_sending)
        return batch


def _drain(entry: _Waited, batch: list[Received], now_ns: int) -> None:
    sent_ns = 0
    for _ in range(_MOST_AT_ONCE):
        if (taken := entry.handle.take_message(entry.message_type, entry.raw)) is None:
            break
        message, info = taken
        sent_ns, number = info["source_timestamp"], info.get("publication_sequence_number") or 0
        batch.append((info["received_timestamp"], entry, message, sent_ns))
        if 0 < number <= entry.number:
            entry.setbacks += 1
        entry.number = number
    if sent_ns:
        entry.least_transit_ns = min(now_ns - sent_ns, entry.least_transit_ns + _CLOCK_DRIFT_NS)


def _time_of_sending(received: Received) -> int:
    """On our clock, where the sender's is another."""
    transit_ns = received[1].least_transit_ns
    return received[3] + (transit_ns if abs(transit_ns) > _OTHER_CLOCK_NS else 0)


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


def allow_setting_again(node: Node, change_in: Callable[[Any], Any]) -> None:
    """`ros2 param load` sets each parameter of a dump, and rclpy would refuse the read-only.

    `change_in` gives the parameter to set, or None if it has that value already.
    """
    set_atomically = node.set_parameters_atomically

    def set_changed(parameters: list[Any]) -> SetParametersResult:
        changed = [change for change in map(change_in, parameters) if change is not None]
        return set_atomically(changed) if changed else SetParametersResult(successful=True)

    node.set_parameters_atomically = set_changed


def refuse_bad_transitions(node: Any) -> None:
    """Before Kilted, a request that does not fit a lifecycle node's state ends its executor."""
    service = node._service_change_state
    change_state = service.callback

    def guarded(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except rclpy_implementation.RCLError:
            response.success = False
            return response

    service.callback = guarded
