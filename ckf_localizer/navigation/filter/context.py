"""What every part of the estimator shares and a rewind leaves alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import TypeVar

from ..configuration import Settings
from ..frames.mountings import Mountings
from .core import ImuBuffer


@dataclass(frozen=True)
class Vehicle:
    wheeled: bool = False  # does not slip sideways or lift off
    points_ahead: bool = False  # goes roughly where it points
    flies: bool = False
    slip_mps: float = 0.0  # sideways speed that a wheeled vehicle still shows
    axle_m: float = 0.0  # how far base_link may be from the point that does not slip
    wheel_slip: float = 0.1  # of the speed, in one reading
    reverse_mps: float = math.inf  # the most that it is likely to reverse at


VEHICLES = {
    "generic": Vehicle(),
    "car": Vehicle(
        wheeled=True, points_ahead=True, slip_mps=0.1, axle_m=1.0, wheel_slip=0.02, reverse_mps=5.0
    ),
    "rover": Vehicle(wheeled=True, points_ahead=True, slip_mps=0.1, axle_m=0.15, reverse_mps=5.0),
    "multirotor": Vehicle(flies=True),
    "fixed_wing": Vehicle(points_ahead=True, flies=True, reverse_mps=2.0),
}

R = TypeVar("R", bound="Rewindable")
Note = tuple[str, str, str, tuple[object, ...]]  # action, code, sensor, values


class Context:
    def __init__(
        self, settings: Settings, mountings: Mountings, keep_innovations: bool, keep_trail: bool
    ) -> None:
        self.mountings = mountings
        self.keep_innovations, self.keep_trail = keep_innovations, keep_trail
        self.imu = ImuBuffer()
        self.notes: list[Note] = []  # the history passes them on, each once
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self.vehicle = VEHICLES[settings.vehicle]
        self.gates = chi_square_quantiles(settings.gate_probability)

    def report(self, code: str, sensor: str, *values: object) -> None:
        self.notes.append(("report", code, sensor, values))

    def announce(self, code: str, sensor: str, *values: object) -> None:
        self.notes.append(("announce", code, sensor, values))

    def clear(self, code: str, sensor: str) -> None:
        self.notes.append(("clear", code, sensor, ()))


def chi_square_quantiles(probability: float) -> tuple[float, float, float, float]:
    """For 0 to 3 degrees of freedom. Importing SciPy for this would cost the node 20 MB.

    One and two are exact; three is Wilson and Hilferty's approximation.
    """
    normal = NormalDist()
    one = normal.inv_cdf((1 - probability) / 2) ** 2
    three = 3 * (1 - 2 / 27 + normal.inv_cdf(probability) * math.sqrt(2 / 27)) ** 3
    return 0.0, one, -2 * math.log1p(-probability), three


class Rewindable:
    """State that a rewind restores. Fields are replaced, never changed in place."""

    def copy(self: R) -> R:
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        return other
