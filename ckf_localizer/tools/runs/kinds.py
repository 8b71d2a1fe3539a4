"""What the tools say of each kind of sensor. A user's own kind goes by its name, without a unit."""

from __future__ import annotations

import math
from typing import NamedTuple

from ... import Settings
from ...navigation.health.ledger import Innovation
from ...navigation.measurements import InitialPose, Input, StaticTransform, sensor_of

POSITION_KINDS = {"fix": "fixes", "pose": "poses"}  # what the readings of each are called


class Label(NamedTuple):
    title: str
    unit: str  # of an innovation

    def miss(self, innovation: Innovation) -> float:
        size = math.hypot(*innovation.residual)
        return math.degrees(size) if self.unit == "°" else size


_LABELS = {
    "fix": Label("Fixes", "m"),
    "velocity": Label("GNSS velocity", "m/s"),
    "heading": Label("Heading", "°"),
    "wheel": Label("Wheel speed", "m/s"),
    "pressure": Label("Barometer", "m"),
    "magnetometer": Label("Magnetometer", "°"),
    "odometry": Label("Odometry", "m/s"),
    "pose": Label("Map pose", "m"),
    "twist": Label("Twist", "m/s"),
}


def kinds_of(settings: Settings) -> dict[str, str]:
    """By sensor."""
    return {name: str(setup.values["kind"]) for name, setup in settings.setups.items()}


def label_of(sensor: str, kind: str) -> Label:
    label = _LABELS.get(kind, Label(sensor, ""))
    return label if sensor == kind else Label(sensor, label.unit)


def sender(item: Input) -> str:
    """The name of its sensor; empty for what is no measurement."""
    return "" if isinstance(item, InitialPose | StaticTransform) else sensor_of(item)
