"""The outcome of one check."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .matching import Measured

OK, NOTE, UNKNOWN, WRONG = "ok", "note", "unknown", "WRONG"


@dataclass(frozen=True)
class Result:
    subject: str
    verdict: str
    text: str
    parameters: dict[str, Any] = field(default_factory=dict)  # that mend it
    measured: Measured | None = None
    sensor: str = ""  # that it is about, if it is about one
