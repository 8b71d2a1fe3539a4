"""Velocity and rates in a sensor's own axes, on the axes that it measures, for `own_motion`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ..filter.hypotheses import Hypotheses
from ..filter.reckoning import TurnError
from ..frames import rotations
from ..frames.rotations import Vector
from ..settings.declaration import Parameter
from .events import Event
from .own_motion import Motion, OwnMotion
from .sensor import STANDBY
from .speed import MOST_RATE_RADPS, MOST_SPEED_MPS, USELESS_SIGMA_MPS

_LIMITS = (MOST_SPEED_MPS,) * 3 + (MOST_RATE_RADPS,) * 3


@dataclass(slots=True)
class Twist:
    """In the axes of `frame_id`.

    An axis is not measured if it is NaN, has a negative or huge variance, or has only ever read 0.
    """

    sensor: ClassVar[str] = "twist"
    stamp_ns: int
    linear_mps: Vector
    angular_radps: Vector = rotations.ZERO
    variances: Vector | None = None  # of the six; None if unknown
    frame_id: str = ""
    sensor_name: str = ""  # there is no usual one


@dataclass(slots=True)
class TwistEvent(Event):
    motion: Motion


class Velocimeter(OwnMotion):
    """Radar, a Doppler velocity log, optical flow or omnidirectional wheels."""

    measurement = Twist
    parameters = (
        Parameter(
            "sigma", 0.1, "Least error of a velocity that states none.", unit="m/s",
            limits=(1e-3, 100.0), live=True,
        ),
    )  # fmt: skip
    turn_error = TurnError(walk=0.005, share=0.05)
    remedy = "It must be in m/s, in the axes of a frame in TF. Check that, and {delay}."
    shown: frozenset[int] = frozenset()  # axes that have read something

    def screen(self, item: Twist, stamp_ns: int) -> TwistEvent | str:
        values = (*item.linear_mps, *item.angular_radps)
        variances = (0.0,) * 6 if item.variances is None else item.variances
        usable = {
            k for k in range(6)
            if abs(values[k]) < _LIMITS[k] and 0 <= variances[k] < USELESS_SIGMA_MPS**2
        }  # fmt: skip
        if not usable & {0, 1, 2}:
            return "invalid"
        self.shown |= {k for k in usable if values[k]}
        x, y, z, *rate = (values[k] if k in usable else 0.0 for k in range(6))
        axes = tuple(sorted(usable & self.shown & {0, 1, 2}))
        stated = max((variances[k] for k in axes), default=0.0)
        mount = self.context.mountings.mounts[self.name].rotation
        up = rotations.rotate_back(mount, (0.0, 0.0, 1.0))
        turns = sum(up[k - 3] ** 2 for k in usable & self.shown if k >= 3) > 0.9
        motion = Motion(
            (x, y, z), axes, math.sqrt(stated) or self.settings["sigma"],
            rotations.rotate(mount, rate) if turns else None, mount_xyzw=mount,
        )  # fmt: skip
        return TwistEvent(self.name, stamp_ns, motion)

    def fuse(self, hypotheses: Hypotheses, event: TwistEvent) -> str:
        if not event.motion.axes:
            return STANDBY
        is_stuck = self.is_stuck(event.stamp_ns, event.motion.velocity_mps)
        is_stuck = is_stuck and any(self.hold.values) and not hypotheses.is_adrift
        return self.take(hypotheses, event, event.motion, is_stuck)
