"""The settings of one sensor, whether it is the usual one of its kind or a named one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .declaration import Parameter

# What every named sensor takes. Its kind may add more.
COMMON = (
    Parameter("kind", "", "A built-in kind, or a class as `module:Class`."),
    Parameter("topic", "", "Its topic. Unset: its name."),
    Parameter(
        "delay", 0.0, "How long before its stamp a measurement was true.", unit="s",
        limits=(-2.5, 2.5),
    ),
    Parameter(
        "lever_arm", (), "Its position in the base frame. Unset: from TF.", unit="m",
        limits=(-100.0, 100.0),
    ),
    Parameter(
        "rpy_deg", (), "Its roll, pitch and yaw in the base frame. Unset: from TF.", unit="deg",
        limits=(-360.0, 360.0),
    ),
)  # fmt: skip


@dataclass(frozen=True)
class Setup:
    """Both mappings go by short keys, such as `delay`."""

    name: str
    kind: Any  # a subclass of Sensor
    values: Mapping[str, Any]
    parameters: Mapping[str, str]  # what the user sets for each key, such as `gps.delay`

    @property
    def topic(self) -> str:
        return self.values["topic"] or self.name


def expects_fixes(setups: Mapping[str, Setup]) -> bool:
    """Whether any receiver has a topic."""
    return any(each.values["kind"] == "fix" and each.topic != "none" for each in setups.values())
