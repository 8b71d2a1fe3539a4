"""The non-holonomic constraint: 0 = [M·(Cᵀ·v + ω × l)]_yz − ŷ·ω_z·a, in m/s.

v is the IMU's velocity, C turns base axes into map axes, ω is the rate and l the lever arm from
the IMU to base_link. M is the small turn to the direction of travel, and a the way to the axle.
"""

from __future__ import annotations

import math
from functools import lru_cache

from ..filter.bank import Bank
from ..filter.context import Context
from ..filter.core import YAW, Model, Move, Quantity
from ..filter.layout import State
from ..frames.rotations import Triple

VEHICLE = "vehicle"  # in the layout, the owner of its states
BOUNCE = 2.0  # upward speed of the axle beside its sideways speed
SLIP_EVIDENCE = 0.1  # between yaws; ten misses a second are far from independent
SLOW_REVERSING, FAST_REVERSING = 0.02, 0.5  # log odds against it, at each beat


class RoadConstraint:
    """No sideways or upward speed at the axle. A skid is a large miss, and counts for less."""

    states = (
        # Of an IMU bolted on by hand; and how far the point that does not slip is behind base_link.
        State("misalignment", "rad", sigma=(0.06, 0.06), walk=1e-4, is_calibration=True),
        State("axle", "m", sigma=1.0, is_calibration=True),
    )

    def __init__(self, context: Context) -> None:
        self.context, self.axle = context, context.layout.first(VEHICLE, "axle")
        self.misalignment = context.layout.first(VEHICLE, "misalignment")

    def fuse(self, bank: Bank) -> None:
        context, leader = self.context, bank.members[0]
        if not leader.has(self.axle):
            context.layout.add_states(VEHICLE, bank.members)
            bank.change(moves=[Move(self.axle, self.axle, context.vehicle.axle_m - 1.0)])
        # The product of two errors is invisible to cubature points, which lie on the axes.
        hidden_mps = leader.speed[1] * leader.sigma(YAW)
        side_mps = math.hypot(context.vehicle.slip_mps, hidden_mps)
        noise = (side_mps, BOUNCE * side_mps)
        model = _model(context.mountings.imu_to_base_m, self.misalignment, self.axle)
        distance = bank.test(model, (0.0, 0.0), noise)
        if distance > context.gates[2]:
            excess = min(math.sqrt(distance / context.gates[2]), 1e6) * 3
            bank.test(model, (0.0, 0.0), (excess * noise[0], excess * noise[1]))
        bank.fuse(weight=0.0 if bank.aligned else SLIP_EVIDENCE)


@lru_cache(4)
def _model(lever_m: Triple, misalignment: int, axle: int) -> Model:
    return Model(
        Quantity.VELOCITY_BASE, (1, 2), lever_m=lever_m, misalignment=misalignment, pivot=axle
    )


def prefer_forward(context: Context, bank: Bank) -> None:
    """Until yaw is known: nothing goes fast backwards for long, nor a fixed wing sideways."""
    for member in bank.members:
        speed_mps, sigma_mps = member.speed
        forward_mps = member.velocity_base[0]
        if forward_mps < -2 * sigma_mps and speed_mps > 0.3:
            haste = min((-forward_mps - 2 * sigma_mps) / context.vehicle.reverse_mps, 1.0)
            member.log_weight -= SLOW_REVERSING + FAST_REVERSING * haste**3
    bank.normalise()
