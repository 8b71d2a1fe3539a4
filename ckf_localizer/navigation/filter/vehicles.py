"""What may be assumed of each kind of vehicle."""

from __future__ import annotations

import math
from dataclasses import dataclass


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
