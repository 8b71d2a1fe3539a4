"""The acceleration of the vehicle: a = f − b_a + Cᵀ·g, in m/s² in base axes, at the IMU."""

from __future__ import annotations

from ..frames import rotations
from ..frames.rotations import Triple
from .core import ACCEL_BIAS, TURN_RATE, VELOCITY
from .hypotheses import Hypotheses

WINDOW_NS = 50_000_000  # averages the worst of the vibration away, and lags by half of it


def acceleration_base(hypotheses: Hypotheses, stamp_ns: int) -> tuple[Triple, Triple]:
    """And its variances. Without an IMU, only that of the turn is known."""
    bank, context = hypotheses.active[0], hypotheses.models.context
    leader, mean = bank.members[0], context.imu.mean(stamp_ns - WINDOW_NS, stamp_ns)
    if bank is hypotheses.kinematic or mean is None:
        rate_radps = hypotheses.kinematic.members[0].mean(TURN_RATE)
        turn = (-rate_radps * leader.mean(VELOCITY + 1), rate_radps * leader.mean(VELOCITY), 0.0)
        to_base = rotations.from_yaw(-hypotheses.course.view(stamp_ns).yaw)
        variance = (2 * context.settings.motion_accel_noise) ** 2
        return rotations.rotate(to_base, turn), (variance, variance, variance)
    gravity_mps2 = hypotheses.models.site.gravity_mps2
    since = rotations.from_vector(rotations.scaled(mean[:3], (stamp_ns - leader.stamp_ns) * 1e-9))
    to_base = rotations.inverse(rotations.compose(leader.attitude_xyzw, since))
    up = rotations.rotate(to_base, (0.0, 0.0, gravity_mps2))
    x, y, z = (mean[3 + k] - leader.mean(ACCEL_BIAS + k) - up[k] for k in range(3))
    noise = context.imu.noise(stamp_ns)[1] ** 2 / (WINDOW_NS * 1e-9)
    level = noise + (gravity_mps2 * bank.tilt_sigma()) ** 2
    return (x, y, z), (level, level, noise + leader.sigma(ACCEL_BIAS + 2) ** 2)
