"""The node's time: the system's, or that of /clock."""

from __future__ import annotations

import time

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ..messages import cdr
from ..navigation.health.ledger import Finding, Ledger
from .internals import Inbox, take_all

_PATIENCE_S = 3.0
_PATIENCE_WITH_PUBLISHER_S = 10.0  # a player or a simulator is about to begin
_GLANCE_NS = 10_000_000


class NodeClock:
    """Reads /clock only when asked, so a simulator's thousand ticks a second wake nothing."""

    def __init__(self, node: Node, inbox: Inbox, ledger: Ledger) -> None:
        self._node, self._ledger = node, ledger
        self._started_s = time.monotonic()
        self._simulated_ns: int | None = None
        # rclpy subscribes if, and only if, use_sim_time is set.
        self._ticks = next((s for s in node.subscriptions if s.msg_type is Clock), None)
        if self._ticks:
            inbox.adopt(self._ticks)
        # While an output waits for its time: a simulator's may run at any speed.
        self.longest_wait_ns = _GLANCE_NS if self._ticks else cdr.NS

    def now_ns(self) -> int | None:
        """None in simulated time until /clock has spoken."""
        if self._ticks is None:
            return time.time_ns()
        if ticks := take_all(self._ticks):
            self._simulated_ns = cdr.read_clock(ticks[-1])
        return self._simulated_ns

    def inspect(self) -> None:
        if self.now_ns() is not None:
            self._ledger.clear("no_clock")
        elif time.monotonic() - self._started_s > self._patience_s():
            self._ledger.report(Finding(
                "no_clock", "warning",
                "use_sim_time is true, but nothing has come on /clock. Until it does, stamps stand "
                "in for arrival times.",
                "Start the simulator, play the bag with --clock, or set use_sim_time to false.",
            ))  # fmt: skip

    def _patience_s(self) -> float:
        return _PATIENCE_WITH_PUBLISHER_S if self._node.count_publishers("/clock") else _PATIENCE_S
