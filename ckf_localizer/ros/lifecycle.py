"""ROS 2's lifecycle, and the bond by which Nav2's manager sees that a node lives."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from .internals import refuse_bad_transitions

_BOND_TIMEOUT_S = 4.0  # only told; the manager applies its own


class ManagedNode(LifecycleNode):
    """Tells `on_state` of each state that it enters: unconfigured, inactive, active, finalized."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        refuse_bad_transitions(self)
        self.on_state: Callable[[str], None] = lambda state: None

    def on_configure(self, state: Any) -> Any:
        return self._enter("inactive")

    def on_activate(self, state: Any) -> Any:
        return self._enter("active")

    def on_deactivate(self, state: Any) -> Any:
        return self._enter("inactive")

    def on_cleanup(self, state: Any) -> Any:
        return self._enter("unconfigured")

    def on_shutdown(self, state: Any) -> Any:
        return self._enter("finalized")

    def _enter(self, state: str) -> Any:
        self.on_state(state)
        self.get_logger().info(f"The node is {state}.")
        return TransitionCallbackReturn.SUCCESS


class Bond:
    """Our side of a bond. Raises ImportError without the `bond` package.

    bondpy would beat from a thread of its own, and so go on while the node's loop hangs.
    """

    def __init__(self, node: Any, period_s: float) -> None:
        from bond.msg import Status

        self._publisher, self._clock = node.create_publisher(Status, "bond", 5), node.get_clock()
        self._status = Status(
            id=node.get_name(), heartbeat_timeout=_BOND_TIMEOUT_S, heartbeat_period=period_s
        )

    def beat(self, is_active: bool) -> None:
        """Each activation makes a new bond, and the first beat after it breaks that."""
        status = self._status
        if is_active and not status.active:
            status.instance_id = str(uuid.uuid4())
        if is_active or status.active:
            status.active, status.header.stamp = is_active, self._clock.now().to_msg()
            self._publisher.publish(status)
