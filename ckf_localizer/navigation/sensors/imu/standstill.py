"""Zero-velocity and zero-rate updates: Cᵀ·v = 0 in m/s, and the gyro reads b_g + Cᵀ·ω_ie."""

from __future__ import annotations

import math

from ...filter.bank import Bank
from ...filter.context import Context, Rewindable
from ...filter.core import GYRO_BIAS, POSITION, VELOCITY, Model, Quantity
from ...filter.hypotheses import Hypotheses
from ...frames.rotations import ZERO, Numbers
from ..gnss.fix import FixEvent
from ..gnss.fix_channel import FixChannel

BLOCK_NS, BLOCKS = 100_000_000, 8
QUIET_GYRO_RADPS, QUIET_ACCEL_MPS2 = 0.006, 0.08
CREEP_MPS, STILL_SIGMA_MPS = 0.6, 0.02
MOST_BIAS_RADPS = 0.15
GLIDE_MPS, WATCH_S = 0.1, 8.0
_VELOCITY, _RATE = Model(Quantity.VELOCITY_BASE, range(3)), Model(Quantity.RATE_AT_REST, range(3))


class Standstill(Rewindable):
    """A quiet IMU may also be gliding, so the filter, the wheels and the fixes each have a veto."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.quiet_ns = 0  # when the IMU and the filter last allowed a standstill
        self.may_glide = True  # until the fixes stay together, or the IMU has felt any motion
        self.anchor: tuple[int, Numbers] | None = None  # a fix from this stop
        self.receiver, self.watched_ns = "", 0  # whose it is, and when that one last came

    def hold(self, hypotheses: Hypotheses, bank: Bank, stamp_ns: int, since_ns: int) -> bool:
        """Fuse zero rate and zero velocity if the vehicle stands. True if its position is held."""
        context, leader = self.context, bank.members[0]
        speed_mps, sigma_mps = leader.speed
        if speed_mps > CREEP_MPS or sigma_mps > 1.5 or stamp_ns - hypotheses.moving_ns < 10**9:
            self.may_glide = self.may_glide and speed_mps < CREEP_MPS + 3 * sigma_mps
            return False
        gyro_unrest, accel_unrest = context.imu.unrest(stamp_ns, BLOCK_NS, BLOCKS)
        mean = context.imu.mean(since_ns, stamp_ns)
        if not mean or gyro_unrest > QUIET_GYRO_RADPS or accel_unrest > QUIET_ACCEL_MPS2:
            self.may_glide = self.may_glide and math.isinf(accel_unrest)
            return False
        self.quiet_ns = stamp_ns
        bank.predict(stamp_ns)
        noise = (STILL_SIGMA_MPS,) * 3
        if bank.test(_VELOCITY, ZERO, noise) > 9.0:
            return False
        rate_noise = (max(gyro_unrest, 2e-4),) * 3
        if bank.test(_RATE, mean[:3], rate_noise) > context.gates[3]:
            # It may be spinning, but not about x or y: that is an uncalibrated gyro.
            tumble_radps, size_radps = math.hypot(*leader.residual[:2]), math.hypot(*mean[:3])
            if size_radps < MOST_BIAS_RADPS and tumble_radps > max(0.3 * size_radps, 0.01):
                bank.change(noises=[{GYRO_BIAS + k: size_radps} for k in range(3)])
            return False
        bank.fuse(weight=0.0)
        if self.may_glide and self.anchor:
            return False
        bank.test(_VELOCITY, ZERO, noise)
        bank.fuse(weight=0.0)
        return True

    def watch(self, hypotheses: Hypotheses, fix: FixEvent, channel: FixChannel) -> None:
        """While the IMU is quiet, the fixes must stay together, or else the vehicle is gliding."""
        stamp_ns, fix_m, white_sigma_m = (
            fix.stamp_ns,
            fix.plane.values_m,
            channel.white_sigma_m(fix.plane),
        )
        if (
            self.anchor is None
            or stamp_ns - self.quiet_ns > 10**9
            or (stamp_ns - self.watched_ns > 3 * 10**9 and fix.sensor != self.receiver)
        ):
            self.anchor, self.receiver = (stamp_ns, fix_m), fix.sensor
        if fix.sensor != self.receiver:
            return
        self.watched_ns = stamp_ns
        age_s, moved_m = (stamp_ns - self.anchor[0]) * 1e-9, math.dist(fix_m, self.anchor[1])
        # Fixes that hardly scatter are held to that, whatever drift they state.
        drift_m = min(channel.drift_sigma_m, 5 * white_sigma_m)
        drifted = -math.expm1(-age_s / channel.drift_time_s)
        most_m = math.sqrt(2 * self.context.gates[2] * (white_sigma_m**2 + drift_m**2 * drifted))
        if moved_m > max(most_m, GLIDE_MPS * age_s):
            if not self.may_glide and hypotheses.driven:
                loose = ((POSITION, moved_m), (VELOCITY, min(moved_m / max(age_s, 1), CREEP_MPS)))
                hypotheses.driven.change(
                    noises=[{first + k: size} for first, size in loose for k in range(2)]
                )
            self.may_glide, self.anchor = True, (stamp_ns, fix_m)
        elif age_s > WATCH_S:
            self.may_glide = self.may_glide and moved_m > max(most_m / 2, GLIDE_MPS * age_s)
            self.anchor = (stamp_ns, fix_m)
