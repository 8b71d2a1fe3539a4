"""The zero-rate update: at rest the gyro reads b_g + Cᵀ·ω_ie, in rad/s, and yaw stays as it is."""

from __future__ import annotations

import math

from ...filter.bank import Bank
from ...filter.context import Context, Rewindable
from ...filter.core import GYRO_BIAS, YAW, Model, Quantity
from ...frames import rotations
from ...frames.rotations import Numbers

MOST_BIAS_RADPS = 0.15
LEAST_NOISE_RADPS = 2e-4
WINDOW_NS = 2 * 10**9  # long enough to tell a slow turn on the spot from an engine's shaking
SETTLING_NS = 6 * 10**9  # at first, the bias that a stop shows also corrects the yaw from before it
_RATE = Model(Quantity.RATE_AT_REST, range(3))


class ZeroRate(Rewindable):
    def __init__(self, context: Context) -> None:
        self.context = context
        self.since_ns = self.last_ns = self.held_ns = 0  # of this stop; and when yaw was last held
        self.strayed_rad = 0.0  # how far the gyro's noise has turned yaw since

    def is_steady(self, bank: Bank, stamp_ns: int, white_radps: float) -> bool:
        """Whether the rate has been zero for a while. `white_radps` is a density, per √Hz."""
        mean = self.context.imu.mean(stamp_ns - WINDOW_NS, stamp_ns)
        noise = (max(white_radps / math.sqrt(WINDOW_NS * 1e-9), LEAST_NOISE_RADPS),) * 3
        return mean is not None and bank.test(_RATE, mean[:3], noise) < self.context.gates[3]

    def fuse(self, bank: Bank, since_ns: int, mean_radps: Numbers, noise_radps: float) -> bool:
        """Of the mean rate from `since_ns` to the bank's stamp. False if it is not at rest."""
        leader, noise = bank.members[0], (max(noise_radps, LEAST_NOISE_RADPS),) * 3
        if bank.test(_RATE, mean_radps, noise) > self.context.gates[3]:
            # It may be spinning, but not about x or y: that is an uncalibrated gyro.
            tumble_radps, size_radps = math.hypot(*leader.residual[:2]), math.hypot(*mean_radps)
            if size_radps < MOST_BIAS_RADPS and tumble_radps > max(0.3 * size_radps, 0.01):
                bank.change(noises=[{GYRO_BIAS + k: size_radps} for k in range(3)])
            return False
        yaw_rad, stamp_ns = leader.yaw, leader.stamp_ns
        turned_rad = rotations.rotate(leader.attitude_xyzw, leader.residual)[2]
        bank.fuse(weight=0.0)
        if since_ns != self.last_ns:
            self.since_ns, self.strayed_rad = stamp_ns, 0.0
        self.last_ns = stamp_ns
        if stamp_ns - self.since_ns < SETTLING_NS:
            self.held_ns = stamp_ns
            return True
        self.strayed_rad += turned_rad * (stamp_ns - since_ns) * 1e-9
        self.strayed_rad += rotations.wrap(leader.yaw - yaw_rad)
        if stamp_ns - self.held_ns >= WINDOW_NS:  # not sooner, as it may be the start of a turn
            for member in bank.members:
                member.change(shifts={YAW: -self.strayed_rad})
            self.held_ns, self.strayed_rad = stamp_ns, 0.0
        return True
