"""The Ledger's story, on /diagnostics and in the log."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..messages.cdr import NS
from ..navigation.health.ledger import Finding, Ledger
from .newest import Newest
from .sensors import SensorTopic

RECENT_S = 10.0  # for this long an event shows in the level, and the log does not repeat it
_UNAIDED_SIGMA_MPS = 0.5  # of the forward speed: far more than any odometry leaves
_LEVELS = {
    "info": DiagnosticStatus.OK,
    "warning": DiagnosticStatus.WARN,
    "error": DiagnosticStatus.ERROR,
}


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._told: dict[tuple[str, str], tuple[float, Finding]] = {}
        self._held_back: dict[tuple[str, str], tuple[int, Finding]] = {}
        self._conditions: set[tuple[str, str]] = set()  # unlike events, these end when cleared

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
        self, now_ns: int, ledger: Ledger, newest: Newest, halt: str, topics: Iterable[SensorTopic]
    ) -> None:
        """`halt` says why the node is not at work, if it has been told so."""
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
        overall = self._status("estimate", *_describe(now_ns, newest, halt), general, ledger)
        array = DiagnosticArray(status=[overall, *statuses])
        array.header.stamp.sec, array.header.stamp.nanosec = divmod(now_ns, NS)
        self._publisher.publish(array)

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


def _describe(now_ns: int, newest: Newest, halt: str) -> tuple[str, str, dict[str, object]]:
    estimate = newest.estimate
    if estimate is None or not newest.is_on_map:
        only_odom = "; only odom is published" if estimate else ""
        awaited = "fixes" if newest.needs_fixes else "measurements"
        return "warning", halt or f"waiting for {awaited}{only_odom}", {}
    covariance = estimate.pose_covariance
    values: dict[str, object] = {
        "status": estimate.status,
        "horizontal_sigma_m": f"{math.sqrt((covariance[0, 0] + covariance[1, 1]) / 2):.3f}",
        "height_sigma_m": f"{math.sqrt(covariance[2, 2]):.3f}",
        "yaw_sigma_deg": f"{math.degrees(math.sqrt(covariance[5, 5])):.2f}",
    }
    if estimate.map_frame:
        values["datum"] = "[{:.9f}, {:.9f}, {:.3f}]".format(*estimate.map_frame.datum)
        values["projection"] = f"{estimate.map_frame.projection} {estimate.map_frame.zone}".strip()
    if halt:
        return "warning", halt, values
    if newest.is_stale(now_ns):
        return "error", f"no estimate for {(now_ns - newest.arrival_ns) / NS:.0f} s", values
    doubtful = estimate.status in ("aligning", "dead_reckoning")
    if not newest.needs_fixes and estimate.status == "dead_reckoning":  # its usual work
        doubtful = not estimate.twist_covariance[0, 0] < _UNAIDED_SIGMA_MPS**2
    return "warning" if doubtful else "info", estimate.status, values
