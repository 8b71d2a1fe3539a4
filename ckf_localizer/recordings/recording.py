"""What every reader gives: the Localizer's inputs in arrival order, and what it noticed."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from ..navigation.health.ledger import Finding
from ..navigation.measurements import Input

Stream = Iterator[tuple[int, Input]]  # arrival in nanoseconds, and what arrived
Topics = Mapping[str, str]  # by sensor
NONE = "none"  # as a topic: leave that sensor out


class RecordingError(Exception):
    """A file cannot be read or written. The message is one line that names the cause."""


@dataclass
class Faults:
    """Rows, cells or messages that could not be read."""

    count: int = 0
    first: str = ""

    def add(self, what: str, count: int = 1) -> None:
        self.count, self.first = self.count + count, self.first or what


@dataclass
class Recording:
    """Iterate for `(arrival_ns, item)`, as often as needed. Reading may add to `findings`."""

    path: Path
    kind: str  # such as "ROS 2 bag"
    files: list[Path]
    sources: dict[str, str] = field(default_factory=dict)  # where each sensor is read from
    item_count: int = 0  # for a progress bar: it may be an estimate
    findings: list[Finding] = field(default_factory=list)
    read: Callable[[], Stream] = field(default=lambda: iter(()), repr=False)

    def __iter__(self) -> Stream:
        return self.read()

    def note(self, code: str, level: str, message: str, remedy: str = "", sensor: str = "") -> None:
        self.add(Finding(code, level, message, remedy, sensor))

    def add(self, finding: Finding) -> None:
        """In place of an earlier one of its kind."""
        key = finding.code, finding.sensor
        self.findings[:] = [*(f for f in self.findings if (f.code, f.sensor) != key), finding]

    def note_unreadable(self, faults: Faults, things: str, name: str) -> None:
        if faults.count:
            self.note(
                "unreadable_rows", "warning",
                f"{faults.count} {things} of {name} cannot be read, and are skipped: "
                f"{faults.first}.", sensor=name,
            )  # fmt: skip

    def note_sea_level(self) -> None:
        self.note("sea_level", "info", "Heights are above sea level, as the log gives them.")

    def note_cut_off(self, cause: str, length_s: float, end_ns: int) -> None:
        self.note(
            "cut_off", "warning",
            f"The recording is incomplete: {cause}. What it holds is used; that ends "
            f"{length_s:.1f} s after its start, at time {end_ns / 1e9:.3f}.",
        )  # fmt: skip


def need(module: str, purpose: str) -> ModuleType:
    """Imports a package that is not always installed, or gives its install line."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise RecordingError(f"{purpose} needs {package}: pip install {package}") from error


def listing(names: Iterable[str], most: int = 8) -> str:
    names = [name if len(name) <= 120 else f"{name[:120]}…" for name in names]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + more
