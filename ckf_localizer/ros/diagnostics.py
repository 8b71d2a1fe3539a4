"""The Ledger's story, on /diagnostics and in the log."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..messages.cdr import NS
from ..navigation.frames.estimate import Estimate
from ..navigation.health.ledger import Finding, Ledger
from .sensors import SensorTopic

RECENT_S = 10.0  # for this long an event shows in the level, and the log does not repeat it
_LEVELS = {
    "info": DiagnosticStatus.OK,
    "warning": DiagnosticStatus.WARN,
    "error": DiagnosticStatus.ERROR,
}
_STALE_S = 3.0


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._told: dict[tuple[str, str], tuple[float, Finding]] = {}
        self._held_back: dict[tuple[str, str], tuple[int, Finding]] = {}
        self._conditions: set[tuple[str, str]] = set()  # unlike events, these end when cleared
        self._newest: tuple[Estimate | None, int] = (None, 0)  # and since when it has been

    def tell(self, finding: Finding) -> None:
        """Logs a finding, unless one of its kind was logged just now: then `flush` sums them up."""
        key = (finding.code, finding.sensor)
        if self._is_recent(key):
            self._held_back[key] = self._held_back.get(key, (0,))[0] + 1, finding
            return
        self._told[key] = time.monotonic(), finding
        # One call site cannot change its severity.
        if finding.level == "error":
            self._logger.error(str(finding))
        elif finding.level == "warning":
            self._logger.warning(str(finding))
        else:
            self._logger.info(str(finding))

    def flush(self, everything: bool = False) -> None:
        for key, (count, finding) in list(self._held_back.items()):
            if everything or not self._is_recent(key):
                del self._held_back[key], self._told[key]
                times = f" (the last of {count})" if count > 1 else ""
                self.tell(replace(finding, message=finding.message + times))

    def sum_up(self, ledger: Ledger) -> None:
        """What became of each sensor's measurements, for the end of the log."""
        self.flush(everything=True)
        for sensor, counts in ledger.counts.items():
            if listed := ", ".join(f"{n} {reason}" for reason, n in counts.most_common() if n):
                self._logger.info(f"{sensor}: {listed}")

    def publish(
        self, now_ns: int, ledger: Ledger, estimate: Estimate | None, topics: Iterable[SensorTopic]
    ) -> None:
        if estimate is not self._newest[0] or now_ns < self._newest[1]:
            self._newest = estimate, now_ns
        self._conditions.update((finding.code, finding.sensor) for finding in ledger.active)
        if not self._publisher.get_subscription_count():
            return
        statuses = []
        shown = {topic.sensor for topic in topics}
        for topic in topics:
            own = [finding for finding in ledger.findings if finding.sensor == topic.sensor]
            if own or topic.received or topic.is_expected:
                values = {"topic": topic.name, "received": topic.received}
                values |= ledger.counts[topic.sensor]
                word = "ok" if topic.received else "waiting"
                statuses.append(self._status(topic.sensor, "info", word, values, own, ledger))
        general = [finding for finding in ledger.findings if finding.sensor not in shown]
        overall = self._status("estimate", *self._describe(now_ns), general, ledger)
        array = DiagnosticArray(status=[overall, *statuses])
        array.header.stamp.sec, array.header.stamp.nanosec = divmod(now_ns, NS)
        self._publisher.publish(array)

    def _describe(self, now_ns: int) -> tuple[str, str, dict[str, object]]:
        estimate, since_ns = self._newest
        if estimate is None:
            return "warning", "waiting for fixes", {}
        covariance = estimate.pose_covariance
        values: dict[str, object] = {
            "status": estimate.status,
            "horizontal_sigma_m": f"{math.sqrt((covariance[0, 0] + covariance[1, 1]) / 2):.3f}",
            "height_sigma_m": f"{math.sqrt(covariance[2, 2]):.3f}",
            "yaw_sigma_deg": f"{math.degrees(math.sqrt(covariance[5, 5])):.2f}",
        }
        if estimate.map_frame:
            values["datum"] = "[{:.9f}, {:.9f}, {:.3f}]".format(*estimate.map_frame.datum)
            values["projection"] = (
                f"{estimate.map_frame.projection} {estimate.map_frame.zone}".strip()
            )
        if now_ns - since_ns > _STALE_S * NS:
            return "error", f"no estimate for {(now_ns - since_ns) / NS:.0f} s", values
        doubtful = estimate.status in ("aligning", "dead_reckoning")
        return "warning" if doubtful else "info", estimate.status, values

    def _status(
        self,
        part: str,
        level: str,
        word: str,
        values: Mapping[str, object],
        findings: list[Finding],
        ledger: Ledger,
    ) -> DiagnosticStatus:
        """The worst condition that holds, or recent event, gives the level and the message."""
        active, pairs, message = ledger.active, dict(values), word
        for finding in findings:
            holds = finding in active
            pairs[f"[{finding.code}]" if holds else f"earlier [{finding.code}]"] = finding
            key = (finding.code, finding.sensor)
            current = holds or (self._is_recent(key) and key not in self._conditions)
            as_bad = _LEVELS[finding.level] >= _LEVELS[level]
            if current and as_bad and finding.level != "info":
                level, message = finding.level, str(finding)
        return DiagnosticStatus(
            level=_LEVELS[level],
            name=f"{self._name}: {part}",
            message=message,
            hardware_id=self._name,
            values=[KeyValue(key=key, value=str(value)) for key, value in pairs.items()],
        )

    def _is_recent(self, key: tuple[str, str]) -> bool:
        return key in self._told and time.monotonic() - self._told[key][0] < RECENT_S
