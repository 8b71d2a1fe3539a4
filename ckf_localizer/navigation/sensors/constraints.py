"""What the vehicle itself tells: that its wheels do not slip sideways, and that it stands still."""

from __future__ import annotations

import math

from ..filter.bank import Bank
from ..filter.context import Context, Rewindable
from ..filter.core import GYRO_BIAS, POSITION, VELOCITY, YAW, Reading
from ..filter.hypotheses import Hypotheses
from ..frames.rotations import ZERO
from .events import Numbers

BLOCK_NS, BLOCKS = 100_000_000, 8
QUIET_GYRO_RADPS, QUIET_ACCEL_MPS2 = 0.006, 0.08
CREEP_MPS, STILL_SIGMA_MPS = 0.6, 0.02
MOST_BIAS_RADPS = 0.15
GLIDE_MPS, WATCH_S = 0.1, 8.0
BOUNCE = 2.0  # upward speed of the axle beside its sideways speed
SLIP_EVIDENCE = 0.1  # between yaws; ten misses a second are far from independent


def hold_to_road(context: Context, bank: Bank) -> None:
    """No sideways or upward speed at the axle. A skid is a large miss, and counts for less."""
    speed_sigma_mps = bank.members[0].speed[1]
    # The product of two errors is invisible to cubature points, which lie on the axes.
    hidden_mps = speed_sigma_mps * bank.members[0].sigma(YAW)
    side_mps = math.hypot(context.vehicle.slip_mps, hidden_mps)
    noise = (side_mps, BOUNCE * side_mps)
    lever_m = context.mountings.imu_to_base_m
    distance = bank.test(Reading.SIDE_SLIP, (0.0, 0.0), noise, lever_m)
    if distance > context.gates[2]:
        excess = min(math.sqrt(distance / context.gates[2]), 1e6) * 3
        bank.test(Reading.SIDE_SLIP, (0.0, 0.0), (excess * noise[0], excess * noise[1]), lever_m)
    bank.fuse(weight=0.0 if bank.aligned else SLIP_EVIDENCE)


def constrain_yaw_bias(bank: Bank) -> bool:
    """Yaw's bias is slow to show, but is likely of a size with the other two. True once applied."""
    leader = bank.members[0]
    if max(leader.sigma(GYRO_BIAS), leader.sigma(GYRO_BIAS + 1)) > 0.001:
        return False
    size_radps = math.hypot(leader.mean(GYRO_BIAS), leader.mean(GYRO_BIAS + 1), 0.002)
    if bank.test(Reading.STATES, (0.0,), (size_radps,), (GYRO_BIAS + 2,)) < 4:
        bank.fuse(weight=0.0)
    return True


def prefer_forward(context: Context, bank: Bank) -> None:
    """Until yaw is known: nothing goes fast backwards for long, nor a fixed wing sideways."""
    for member in bank.members:
        speed_mps, sigma_mps = member.speed
        forward_mps = member.velocity_base[0]
        if -forward_mps > context.vehicle.reverse_mps + 2 * sigma_mps:
            member.log_weight -= 0.3
        elif forward_mps < -2 * sigma_mps and speed_mps > 0.3:
            member.log_weight -= 0.02
    bank.normalise()


class Standstill(Rewindable):
    """A quiet IMU may also be gliding, so the filter, the wheels and the fixes each have a veto."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.quiet_ns = 0  # when the IMU and the filter last allowed a standstill
        self.may_glide = True  # until the fixes stay together, or the IMU has felt any motion
        self.rolling_ns = 0  # when the wheels last turned
        self.anchor: tuple[int, Numbers] | None = None  # a fix from this stop

    def hold(self, hypotheses: Hypotheses, bank: Bank, stamp_ns: int, since_ns: int) -> bool:
        """Fuse zero rate and zero velocity if the vehicle stands. True if its position is held."""
        context, leader = self.context, bank.members[0]
        speed_mps, sigma_mps = leader.speed
        if speed_mps > CREEP_MPS or sigma_mps > 1.5 or stamp_ns - self.rolling_ns < 10**9:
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
        if bank.test(Reading.VELOCITY_BASE, ZERO, noise) > 9.0:
            return False
        rate_noise = (max(gyro_unrest, 2e-4),) * 3
        if bank.test(Reading.RATE_AT_REST, mean[:3], rate_noise) > context.gates[3]:
            # It may be spinning, but not about x or y: that is an uncalibrated gyro.
            tumble_radps, size_radps = math.hypot(*leader.residual[:2]), math.hypot(*mean[:3])
            if size_radps < MOST_BIAS_RADPS and tumble_radps > max(0.3 * size_radps, 0.01):
                bank.change(noises=tuple(((GYRO_BIAS + k, size_radps),) for k in range(3)))
            return False
        bank.fuse(weight=0.0)
        if self.may_glide and self.anchor:
            return False
        bank.test(Reading.VELOCITY_BASE, ZERO, noise)
        bank.fuse(weight=0.0)
        return True

    def watch(
        self, hypotheses: Hypotheses, stamp_ns: int, fix_m: Numbers, white_sigma_m: float
    ) -> None:
        """While the IMU is quiet, the fixes must stay together, or else the vehicle is gliding."""
        if self.anchor is None or stamp_ns - self.quiet_ns > 10**9:
            self.anchor = (stamp_ns, fix_m)
            return
        age_s, moved_m = (stamp_ns - self.anchor[0]) * 1e-9, math.dist(fix_m, self.anchor[1])
        # Fixes that hardly scatter are held to that, whatever drift they state.
        drift_m = min(hypotheses.models.drift_sigma_m[0], 5 * white_sigma_m)
        drifted = -math.expm1(-age_s / self.context.settings.gps_drift_time)
        most_m = math.sqrt(2 * self.context.gates[2] * (white_sigma_m**2 + drift_m**2 * drifted))
        if moved_m > max(most_m, GLIDE_MPS * age_s):
            if not self.may_glide and hypotheses.driven:
                loose = ((POSITION, moved_m), (VELOCITY, min(moved_m / max(age_s, 1), CREEP_MPS)))
                hypotheses.driven.change(
                    noises=tuple(((first + k, size),) for first, size in loose for k in range(2))
                )
            self.may_glide, self.anchor = True, (stamp_ns, fix_m)
        elif age_s > WATCH_S:
            self.may_glide = self.may_glide and moved_m > max(most_m / 2, GLIDE_MPS * age_s)
            self.anchor = (stamp_ns, fix_m)
