"""The account that the Localizer keeps: what became of each measurement, and what is wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

FUSED, SET_ASIDE = "fused", "set_aside"
QUIET_NS = 60 * 10**9  # a condition that comes and goes is told again only after this long


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that the user should know: what it is and how it is known, then what to do."""

    code: str  # a stable word, such as `clock_offset`
    level: str  # `info`, `warning` or `error`
    message: str
    remedy: str = ""
    sensor: str = ""
    stamp_ns: int = 0

    def __str__(self) -> str:
        return f"[{self.code}] {self.message} {self.remedy}".rstrip()


@dataclass(frozen=True, slots=True)
class Innovation:
    """One measurement beside the filter's prediction of it, in map axes."""

    sensor: str
    stamp_ns: int
    outcome: str  # `fused`, or the reason why not
    measured: tuple[float, ...]  # x and y for a fix
    residual: tuple[float, ...]
    variance: tuple[float, ...]  # of the residual, for each axis
    test_ratio: float  # above 1 is outside the gate
    log_likelihood: float


class Ledger:
    """Counts and findings. A finding is told to `on_finding` when it begins, not each time."""

    def __init__(
        self, sensors: Iterable[str], on_finding: Callable[[Finding], None] | None = None
    ) -> None:
        self.counts: dict[str, Counter[str]] = {sensor: Counter() for sensor in sensors}
        self.quiet_ns = QUIET_NS  # with 0, `on_finding` hears of each time that a finding begins
        self._on_finding = on_finding
        self._latest: dict[tuple[str, str], Finding] = {}
        self._told_ns: dict[tuple[str, str], int] = {}
        self._active: set[tuple[str, str]] = set()

    @property
    def findings(self) -> list[Finding]:
        """The latest of each kind that was ever reported."""
        return list(self._latest.values())

    @property
    def active(self) -> list[Finding]:
        """Those that still hold."""
        return [finding for key, finding in self._latest.items() if key in self._active]

    def count(self, sensor: str, reason: str, count: int = 1) -> None:
        """A negative count takes back a reason that a rewind has changed."""
        counts = self.counts[sensor]
        if total := counts.get(reason, 0) + count:
            counts[reason] = total
        else:
            counts.pop(reason, None)

    def recount(self, sensor: str, old: str, new: str) -> None:
        """One measurement has another reason now."""
        counts = self.counts[sensor]
        counts[new] = counts.get(new, 0) + 1
        if left := counts.pop(old, 0) - 1:
            counts[old] = left

    def is_active(self, code: str, sensor: str = "") -> bool:
        return (code, sensor) in self._active

    def report(self, finding: Finding) -> None:
        """A condition that holds until it is cleared."""
        key = (finding.code, finding.sensor)
        if key not in self._active:
            self._active.add(key)
            self._latest[key], told_ns = finding, self._told_ns.get(key)
            if not (told_ns and 0 <= finding.stamp_ns - told_ns < self.quiet_ns):
                self._told_ns[key] = finding.stamp_ns
                self.announce(finding)

    def announce(self, finding: Finding) -> None:
        """An event, such as a reset: told every time, and never active."""
        self._latest[finding.code, finding.sensor] = finding
        if self._on_finding:
            self._on_finding(finding)

    def clear(self, code: str, sensor: str = "", is_over: bool = False) -> None:
        """With `is_over`, its next report is news however soon it comes."""
        self._active.discard((code, sensor))
        if is_over:
            self._told_ns.pop((code, sensor), None)
