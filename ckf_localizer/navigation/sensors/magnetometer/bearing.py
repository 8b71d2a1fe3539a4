"""Yaw from the level part of a field, and how far that can be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...filter.context import Rewindable
from ...frames import rotations
from ...frames.rotations import Quaternion, Triple, Vector, wrap
from .earth_field import EarthField
from .hard_iron import HardIron

SMOOTHING_S, LONGEST_STEP_S = 1.0, 2.0
MOST_SIGMA_RAD = math.radians(25)
STRENGTH_SHARE = 0.12  # within this of the Earth's field, in some decimal unit


class Trust(NamedTuple):
    sigma_rad: float  # of the yaw
    is_learned: bool  # turns have shown that; else it is the field's misfit to the Earth's
    is_plausible: bool  # there is a model of the Earth's field, and evidence that it fits


class Bearing(Rewindable):
    """The last reading, and the fading means of the recent ones."""

    def __init__(self) -> None:
        self.attitude_xyzw: Quaternion = rotations.IDENTITY  # ours, turned to the compass's yaw
        self.across_base: Triple = rotations.ZERO  # where an offset turns the yaw
        self.up_base: Triple = rotations.ZERO
        self.age_s = 0.0  # of the means
        self.level = self.down = 0.0  # the field's parts
        self.usual: tuple[float, float] | None = None  # those, where a turn last bore them out
        self.unrest2 = 0.0  # their squared change
        self.ahead_rad = 0.0  # its yaw less ours

    def follow(self, ours: Vector, field_base: Triple, north_rad: float, step_s: float) -> None:
        """`north_rad` is the yaw of magnetic north in the map."""
        x, y, z = rotations.rotate(ours, field_base)
        level, to_base = math.hypot(x, y) or 1e-30, rotations.inverse(ours)
        ahead_rad = wrap(north_rad - math.atan2(y, x))
        self.attitude_xyzw = rotations.compose(rotations.from_yaw(ahead_rad), ours)
        self.across_base = rotations.rotate(to_base, (-y / level, x / level, 0.0))
        self.up_base = rotations.rotate(to_base, (0.0, 0.0, 1.0))
        if step_s >= LONGEST_STEP_S:
            self.level, self.down, self.ahead_rad = level, -z, ahead_rad
            self.age_s = self.unrest2 = 0.0
            return
        self.age_s += step_s
        share = min(step_s / min(SMOOTHING_S, self.age_s + step_s), 1.0)
        self.unrest2 += share * ((level - self.level) ** 2 + (z + self.down) ** 2 - self.unrest2)
        self.level += share * (level - self.level)
        self.down += share * (-z - self.down)
        self.ahead_rad = wrap(self.ahead_rad + share * wrap(ahead_rad - self.ahead_rad))

    def confirm(self) -> None:
        self.usual = self.level, self.down

    def trust(self, earth: EarthField | None, iron: HardIron) -> Trust:
        strength, misfit, fits = math.hypot(self.level, self.down), 0.0, False
        if earth:
            misfit = strength * abs(wrap(math.atan2(self.down, self.level) - earth.dip_rad))
            unit = 10.0 ** round(math.log10(strength / earth.strength_t))
            fits = abs(strength / (unit * earth.strength_t) - 1) < STRENGTH_SHARE
        learned = math.hypot(iron.sigma(self.across_base), math.sqrt(iron.scatter2))
        if learned < MOST_SIGMA_RAD * self.level / 2:
            misfit = max(misfit - 3 * iron.sigma(self.up_base), 0.0)
            change = math.dist(self.usual, (self.level, self.down)) if self.usual else 0.0
            return Trust(math.hypot(learned, misfit, change) / self.level, True, earth is not None)
        return Trust(misfit / self.level, False, fits)
