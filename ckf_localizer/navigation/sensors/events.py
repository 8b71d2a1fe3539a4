"""Screened measurements in map axes, as the history holds them and the estimator takes them."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..frames.rotations import Quaternion
from ..health.ledger import Innovation


@dataclass(slots=True)
class Event:
    sensor: str  # empty for what is not counted
    stamp_ns: int
    outcome: str = field(default="pending", init=False)
    innovation: Innovation | None = field(default=None, init=False)
    said: tuple[tuple[str, str, str], ...] = field(default=(), init=False)  # not again on a rerun


@dataclass(slots=True)
class Tick(Event):
    """The IMU's beat, about ten times a second: the moment for constraints and checks."""

    orientation_enu: Quaternion | None  # the IMU's own, turned to base axes
