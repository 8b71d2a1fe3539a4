"""A run's findings as hindsight has them: counted, and without those that have an excuse."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import yaml

from ...navigation.health.ledger import Finding, Ledger
from .totals import Step

LEVELS = {"error": 0, "warning": 1, "info": 2}  # the gravest first
# What a receiver gives until it has its first fix; and what is said when a recording goes on.
_OF_WAITING = {"no_fix", "low_status", "huge_covariance", "no_agreement", "dead_reckoning"}
_OF_A_GAP = {"dead_reckoning", "imu_silent", "realigned"}
_BRIEF_NS = 6 * 10**9  # of track, in which such a finding must end: a slow receiver's period
_AFTER_GAP_NS = 2 * 10**9
_PASTED = re.compile(r"\b(?:[Ss]et|or) ([\w.]+): (\[[^\]]*\]|[-\w.+]*\w)")


class Counted(NamedTuple):
    """The latest finding of its kind, and how often that kind began."""

    finding: Finding
    times: int = 1


@dataclass
class _Entry:
    finding: Finding
    is_before_track: bool
    seen_ns: int = 0  # the stamp of the next estimate
    is_brief: bool = False


class FindingLog:
    """`add` takes each finding as it begins. While `watched` has any, `follow` takes each stamp."""

    def __init__(self) -> None:
        self.has_track = False
        self.watched: list[_Entry] = []
        self._entries: list[_Entry] = []

    def add(self, finding: Finding) -> None:
        self._entries.append(entry := _Entry(finding, not self.has_track))
        if finding.code in (_OF_A_GAP if self.has_track else _OF_WAITING):
            self.watched.append(entry)

    def follow(self, stamp_ns: int, ledger: Ledger) -> None:
        for entry in self.watched:
            entry.seen_ns = entry.seen_ns or stamp_ns
            entry.is_brief = not ledger.is_active(entry.finding.code, entry.finding.sensor)
        self.watched[:] = [
            entry
            for entry in self.watched
            if not entry.is_brief and 0 <= stamp_ns - entry.seen_ns < _BRIEF_NS
        ]

    def counted(self, gaps: Sequence[Step]) -> list[Counted]:
        kinds: dict[tuple[str, str, str], Counted] = {}
        for entry in self._entries:
            finding = entry.finding
            if entry.is_brief and entry.is_before_track:
                message = f"Before the track began: {finding.message}"
                finding = replace(finding, level="info", message=message, remedy="")
            elif entry.is_brief and any(
                gap.begin_ns <= finding.stamp_ns <= gap.end_ns + _AFTER_GAP_NS for gap in gaps
            ):
                continue
            key = finding.code, finding.sensor, finding.level
            kinds[key] = Counted(finding, kinds[key].times + 1 if key in kinds else 1)
        return [*kinds.values(), *([_of_gaps(gaps)] if gaps else [])]


def pasted(finding: Finding) -> dict[str, Any]:
    """The parameters that its remedy gives as lines to paste."""
    return {name: yaml.safe_load(text) for name, text in _PASTED.findall(finding.remedy)}


def _of_gaps(gaps: Sequence[Step]) -> Counted:
    length = f"{sum(gap.length_s for gap in gaps):.1f} s{' in all' * (len(gaps) > 1)}"
    finding = Finding(
        "recording_gap", "warning", f"All sensors pause for {length}: a gap in the recording.",
        "Check the recorder, and its disk and load.", "", gaps[-1].begin_ns,
    )  # fmt: skip
    return Counted(finding, len(gaps))
