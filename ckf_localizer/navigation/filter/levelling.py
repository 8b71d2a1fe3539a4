"""The first roll and pitch: from the specific force, less what a steady turn adds to it."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..frames import rotations
from ..frames.rotations import Numbers
from .context import Context
from .core import Filter

LEVELLING_NS = 300_000_000
WHEELED_SIGMA_RAD, FREE_SIGMA_RAD, MOST_SIGMA_RAD = 0.1, 0.15, 0.35
AS_READ = (1.0, 1.0, 1.0)
MENDED_GYRO_DOUBT = 4.0  # a gyro that is under suspicion may be uncalibrated too


class Levelling(NamedTuple):
    tilt_rad: tuple[float, float]  # roll, pitch
    sigma_rad: float
    lag_mps: float  # how far the kinematic velocity may lag behind a turn
    gyro_factor: Numbers
    gyro_doubt: float  # factor on the sigma of its bias


def level(
    context: Context, kinematic: Filter, fix_period_s: float, mend: Numbers | None, delay_s: float
) -> Levelling | None:
    """At the moment that the kinematic filter describes: its stamp, less the fixes' delay.

    `mend` is a factor for each of the gyro's axes.
    """
    stamp_ns = kinematic.stamp_ns - round(delay_s * 1e9)
    mean = context.imu.mean(stamp_ns - LEVELLING_NS, stamp_ns)
    if mean is None:
        return None
    factor = mend or AS_READ
    pitch_radps, yaw_radps, (x, y, z) = mean[1] * factor[1], mean[2] * factor[2], mean[3:]
    speed_mps, speed_sigma_mps = kinematic.speed
    turn_radps = math.hypot(pitch_radps, yaw_radps)
    if context.vehicle.points_ahead and speed_mps > 2 * speed_sigma_mps:
        y, z = y - yaw_radps * speed_mps, z + pitch_radps * speed_mps
        unseen_mps2 = turn_radps * speed_sigma_mps
    else:
        unseen_mps2 = turn_radps * (speed_mps + speed_sigma_mps)
    least_rad = WHEELED_SIGMA_RAD if context.vehicle.wheeled else FREE_SIGMA_RAD
    return Levelling(
        rotations.tilt_of((x, y, z)),
        min(math.hypot(least_rad, unseen_mps2 / 9.81), MOST_SIGMA_RAD),
        turn_radps * speed_mps * min(fix_period_s, 2.0),
        factor,
        MENDED_GYRO_DOUBT if mend else 1.0,
    )
