"""A recording's row in the fleet's summary."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..runs.findings import pasted
from ..runs.run import Run
from ..runs.verdict import Verdict

FAILED = "failed"
VERDICTS = (FAILED, "unreliable", "reservations", "good")  # the worst first
_BY_LEVEL = {"error": "unreliable", "warning": "reservations", "good": "good"}


@dataclass(frozen=True)
class Row:
    """Plain values only, so that it can be kept as JSON."""

    verdict: str
    reasons: str
    duration_s: float | None = None
    distance_m: float | None = None
    shares: dict[str, float] = field(default_factory=dict)  # of the time, by status
    faults: dict[str, int] = field(default_factory=dict)  # how often each began
    warnings: dict[str, int] = field(default_factory=dict)
    learned: dict[str, Any] = field(default_factory=dict)  # by parameter


def row_of(run: Run, verdict: Verdict) -> Row:
    by_level: dict[str, dict[str, int]] = {"error": {}, "warning": {}, "info": {}}
    learned: dict[str, Any] = {}
    for finding, times in run.counted_findings:
        label = f"{finding.code} ({finding.sensor})" if finding.sensor else finding.code
        by_level[finding.level][label] = times
        if finding.code.startswith("learned_"):
            learned |= pasted(finding)
    return Row(
        _BY_LEVEL[verdict.level], "" if verdict.level == "good" else " ".join(verdict.reasons),
        round(run.totals.duration_s, 1), round(run.totals.distance_m, 1),
        {status: round(share, 4) for status, share in run.totals.shares.items()},
        by_level["error"], by_level["warning"], learned,
    )  # fmt: skip
