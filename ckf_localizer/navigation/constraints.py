"""What the vehicle itself tells: that its wheels do not slip sideways, and that it stands still."""

from __future__ import annotations

import math

from .bank import Bank
from .core import GYRO_BIAS, POSITION, VELOCITY, YAW, Reading
from .events import Numbers
from .rig import Rewindable, Rig
from .rotations import ZERO
from .tracks import Tracks

BLOCK_NS, BLOCKS = 100_000_000, 8
QUIET_GYRO_RADPS, QUIET_ACCEL_MPS2 = 0.006, 0.08
CREEP_MPS, STILL_SIGMA_MPS = 0.6, 0.02
VETO_NS, ANCHOR_NS = 30 * 10**9, 20 * 10**9


def hold_to_road(rig: Rig, bank: Bank) -> None:
    """No sideways or upward speed at the axle. A skid shows as a large miss, and counts for less."""
    speed_mps, speed_sigma_mps = bank.members[0].speed
    # The product of two errors is invisible to cubature points, which lie on the axes.
    hidden_mps = speed_sigma_mps * bank.members[0].sigma(YAW)
    side_mps = math.hypot(rig.vehicle.slip_mps, hidden_mps, 0.0 * speed_mps)
    noise = (side_mps, 2.0 * side_mps)
    lever_m = rig.geometry.imu_to_base_m
    distance = bank.test(Reading.SIDE_SLIP, (0.0, 0.0), noise, lever_m)
    if distance > rig.gates[2]:
        excess = min(math.sqrt(distance / rig.gates[2]), 1e6) * 3
        bank.test(Reading.SIDE_SLIP, (0.0, 0.0), (excess * noise[0], excess * noise[1]), lever_m)
    bank.fuse(weight=0.0 if bank.aligned else 0.3)


def liken_gyro_axes(bank: Bank) -> bool:
    """Yaw's bias is slow to show, but is likely of a size with the other two. True once applied."""
    leader = bank.members[0]
    if max(leader.sigma(GYRO_BIAS), leader.sigma(GYRO_BIAS + 1)) > 0.001:
        return False
    size_radps = math.hypot(leader.mean(GYRO_BIAS), leader.mean(GYRO_BIAS + 1), 0.002)
    if bank.test(Reading.STATES, (0.0,), (size_radps,), (GYRO_BIAS + 2,)) < 4:
        bank.fuse(weight=0.0)
    return True


def prefer_forward(rig: Rig, bank: Bank) -> None:
    """Until yaw is known: nothing goes fast backwards for long, nor a fixed wing sideways."""
    for member in bank.members:
        speed_mps, sigma_mps = member.speed
        forward_mps = member.velocity_base[0]
        if -forward_mps > rig.vehicle.reverse_mps + 2 * sigma_mps:
            member.log_weight -= 0.3
        elif forward_mps < -2 * sigma_mps and speed_mps > 0.3:
            member.log_weight -= 0.02
    bank.normalise()


class Standstill(Rewindable):
    """A quiet IMU may also be gliding, so the filter, the wheels and the fixes each have a veto."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.still_ns = 0  # when it was last seen to stand
        self.veto_until_ns = 0
        self.rolling_ns = 0  # when the wheels last turned
        self.anchor: tuple[int, Numbers] | None = None  # a fix from this stop

    def hold(self, tracks: Tracks, bank: Bank, stamp_ns: int, since_ns: int) -> bool:
        """Fuse zero rate and zero velocity if the vehicle stands. True if its position is held."""
        rig, leader = self.rig, bank.members[0]
        speed_mps, sigma_mps = leader.speed
        if speed_mps > CREEP_MPS or sigma_mps > 1.5 or stamp_ns - self.rolling_ns < 10**9:
            return False
        gyro_unrest, accel_unrest = rig.imu.unrest(stamp_ns, BLOCK_NS, BLOCKS)
        mean = rig.imu.mean(since_ns, stamp_ns)
        if not mean or gyro_unrest > QUIET_GYRO_RADPS or accel_unrest > QUIET_ACCEL_MPS2:
            return False
        bank.predict(stamp_ns)
        noise = (STILL_SIGMA_MPS,) * 3
        if bank.test(Reading.STATES, ZERO, noise, (VELOCITY,)) > 9.0:
            return False
        rate_noise = (max(gyro_unrest, 2e-4),) * 3
        if bank.test(Reading.RATE_AT_REST, mean[:3], rate_noise) > rig.gates[3]:
            return False
        bank.fuse(weight=0.0)
        if stamp_ns < self.veto_until_ns:
            return False
        bank.test(Reading.STATES, ZERO, noise, (VELOCITY,))
        bank.fuse(weight=0.0)
        self.still_ns = stamp_ns
        return True

    def watch(self, tracks: Tracks, stamp_ns: int, fix_m: Numbers, white_sigma_m: float) -> None:
        """Fixes that walk away faster than they can drift end the standstill."""
        if stamp_ns - self.still_ns > 10**9:
            self.anchor = None
        elif self.anchor is None or stamp_ns - self.anchor[0] > ANCHOR_NS:
            self.anchor = (stamp_ns, fix_m)
        else:
            age_s, moved_m = (stamp_ns - self.anchor[0]) * 1e-9, math.dist(fix_m, self.anchor[1])
            drifted = -math.expm1(-age_s / self.rig.settings.gps_drift_time)
            variance_m2 = 2 * (white_sigma_m**2 + tracks.models.drift_sigma_m[0] ** 2 * drifted)
            if moved_m**2 > self.rig.gates[2] * variance_m2 and tracks.driven:
                self.veto_until_ns, self.anchor = stamp_ns + VETO_NS, None
                speed_mps = min(moved_m / max(age_s, 1.0), CREEP_MPS)
                tracks.driven.change(
                    noises=tuple(((VELOCITY + k, speed_mps),) for k in range(2))
                    + tuple(((POSITION + k, moved_m),) for k in range(2))
                )
