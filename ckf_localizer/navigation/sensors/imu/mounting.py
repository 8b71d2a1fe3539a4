"""Learning how the IMU sits on a car or a rover: up from gravity, and ahead from the pushes.

On wheels the specific force is f = g·u + v̇·a + v·ω·(u × a), where u is up and a is ahead in the
axes of the samples, v the speed and ω the turn rate. Changes of f are regressed on changes
of v̇ and v·ω, so that a slope or a bias drops out. No filter that uses the IMU has a say.
The vehicle is taken to go mostly forwards.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...filter.context import Context, Rewindable
from ...filter.core import VELOCITY
from ...filter.hypotheses import Hypotheses
from ...frames import rotations
from ...frames.estimate import Array
from ...frames.rotations import Quaternion
from ...health.findings import declare

BLOCK_NS, LAG_NS = 10**9, 300_000_000  # a speed, from the wheels or the fixes, is about this late
WINDOW = 4  # blocks: so many are set against as many before them
MEMORY, SURE_BLOCKS = 300, 30  # blocks on the move
MOVING_MPS, USELESS_SIGMA_MPS = 0.1, 5.0
HEADING_MEMORY, CLEAR_TURNS = 20, 4.0  # blocks; and log odds that the gyro turns as the course does
LEAST_SHARE = 0.1  # of the fixes' v̇ that is felt: below this it is all noise
# Mountings are mostly square, so a square one is taken on a rougher estimate.
SQUARE_SIGMA_RAD, ODD_SIGMA_RAD = math.radians(15), math.radians(5)
SQUARE_RAD = math.radians(8)  # the ground is not quite level
SLIGHT_RAD = math.radians(10)  # the road constraint has states for an error of this size
STEEPEST_RAD = math.radians(15)  # on a spiral ramp, both ways of finding up are off by its slope
LEAST_WAY_M, LONGEST_REVERSE_M = 15.0, 200.0

_CHANGE = np.repeat([-1.0, 1.0], WINDOW) / WINDOW
_TIPPING = -np.cumsum(_CHANGE) + _CHANGE / 2  # what a block's rate adds to the change of tilt

# fmt: off
declare(
    "learned_mounting", "info",
    "Gravity and the motion show how the IMU is mounted, and it is used so from here on.",
    "To have it from the start, set imu.rpy_deg: [{0:.1f}, {1:.1f}, {2:.1f}]")
declare(
    "imu_accel_sign", "error",
    "Gravity reads downwards, but the turns show the gyro upright: the sign of the acceleration "
    "is reversed. The IMU is set aside.",
    "Set imu.accel_scale: [{0:g}, {1:g}, {2:g}].")
# fmt: on


class Block(NamedTuple):
    gyro_radps: Array
    force_mps2: Array
    speed_mps: float  # at its end


class Turns(NamedTuple):
    """Seen from axes that turn with a sound gyro, a vehicle on wheels keeps to one line."""

    heading_rad: float = 0.0
    line: complex = 0j  # fading sum of the squared velocity in those axes
    mirrored: complex = 0j  # the same, had the gyro turned the other way
    agreement: float = 0.0  # log odds against that

    def extended(self, turn_rad: float, velocity_mps: complex, sigma_mps: float) -> Turns:
        heading_rad = self.heading_rad + turn_rad
        if abs(velocity_mps) < max(sigma_mps, MOVING_MPS):
            return self._replace(heading_rad=heading_rad)
        seen, mirrored = ((velocity_mps * cmath.exp(j * heading_rad)) ** 2 for j in (-1j, 1j))
        fit = _along(seen, self.line) - _along(mirrored, self.mirrored)
        fit = min(max(fit / (sigma_mps**2 + 0.1 * abs(seen)) / 4, -1.0), 1.0)
        keep, most = 1 - 1 / HEADING_MEMORY, 3 * CLEAR_TURNS
        return Turns(
            heading_rad,
            keep * self.line + seen,
            keep * self.mirrored + mirrored,
            min(max(self.agreement + fit, -most), most),
        )


class MountingLearner(Rewindable):
    """It ends by confirming the mounting in use, or by offering the Localizer another."""

    def __init__(self, context: Context) -> None:
        self.context, self.is_done = context, not context.vehicle.wheeled
        self.stamp_ns = self.count = 0
        self.blocks: tuple[Block, ...] = ()
        self.turns, self.way_m = Turns(), 0.0
        self.force = self.spin = np.zeros(3)  # fading sums: both point up
        self.products = np.zeros((7, 7))  # likewise, of the rows that `_compare` makes
        self.is_mirrored = False

    def feel(self, hypotheses: Hypotheses, stamp_ns: int, is_upright: bool) -> None:
        """At each beat. `is_upright` unless gravity has refuted the mounting in use."""
        if self.is_done or stamp_ns - self.stamp_ns < BLOCK_NS - 10**7:
            return
        span_s, self.stamp_ns = (stamp_ns - self.stamp_ns) * 1e-9, stamp_ns
        mean = self.context.imu.mean(stamp_ns - BLOCK_NS - LAG_NS, stamp_ns - LAG_NS)
        if mean is None or span_s > 1.5:
            self.blocks = ()
            return
        gyro, force = np.array(mean[:3]), np.array(mean[3:])
        velocity_mps, sigma_mps, speed_mps = self._travel(hypotheses)
        if not self.count or speed_mps > MOVING_MPS:  # a long stop on a slope must not count more
            self.force = (1 - 1 / MEMORY if self.count else 0.7) * self.force + force
        up = _unit(self.force)
        rate_radps = float(gyro @ up)
        self.spin = (1 - 1 / MEMORY) * self.spin + gyro * rate_radps
        self.turns = self.turns.extended(rate_radps * span_s, velocity_mps, sigma_mps)
        if speed_mps < 0:
            self.blocks = ()
            return
        if speed_mps > sigma_mps:  # fast counts for more, as nothing reverses fast
            self.way_m += speed_mps * (5 if speed_mps > self.context.vehicle.reverse_mps else 1)
        self.blocks = (*self.blocks[-2 * WINDOW :], Block(gyro, force, speed_mps))
        if len(self.blocks) > 2 * WINDOW and any(b.speed_mps > MOVING_MPS for b in self.blocks):
            self._compare(up)
            if self.products[5, 5] > 2 * WINDOW and self.way_m > LEAST_WAY_M:
                self._judge(up, is_upright)

    def _travel(self, hypotheses: Hypotheses) -> tuple[complex, float, float]:
        """The fixes' velocity and its sigma; and the speed, which is negative if of no use."""
        kinematic, now_ns = hypotheses.kinematic.members[0], self.stamp_ns
        speed_mps, sigma_mps = kinematic.speed
        velocity_mps = complex(kinematic.mean(VELOCITY), kinematic.mean(VELOCITY + 1))
        if sigma_mps > USELESS_SIGMA_MPS or hypotheses.lacks_fixes(now_ns):
            velocity_mps, speed_mps = 0j, -1.0
        if hypotheses.moving_ns and now_ns - hypotheses.forward_ns < BLOCK_NS:
            speed_mps = hypotheses.forward_mps
            speed_mps = max(speed_mps, 0.0) if speed_mps > -MOVING_MPS else -1.0
        return velocity_mps, sigma_mps, speed_mps

    def _compare(self, up: Array) -> None:
        """A row has the changes of f, v̇ and v·ω; then what a bias and an error of `up` go with."""
        gyro, force = (np.array([block[k] for block in self.blocks[1:]]) for k in range(2))
        speeds = np.array([block.speed_mps for block in self.blocks])
        felt = _CHANGE @ force + 9.81 * _cross(_TIPPING @ gyro, up)
        along = _CHANGE @ np.diff(speeds)
        across = _CHANGE @ ((speeds[1:] + speeds[:-1]) / 2 * (gyro @ up))
        # A push that was not felt in any direction is a jump of the fixes.
        weight = min(2 * (math.hypot(*felt) + 0.05) / (math.hypot(along, across) + 1e-9), 1.0) ** 2
        row = np.array([*felt, along, across, 1.0, _TIPPING @ gyro @ up])
        self.products = (1 - 1 / MEMORY) * self.products + weight * np.outer(row, row)
        self.count += 1

    def _judge(self, up: Array, is_upright: bool) -> None:
        has_turned = self.turns.agreement > CLEAR_TURNS
        if up[2] < -0.7 and not has_turned:  # upside down looks like a reversed sign, until a turn
            if self.turns.agreement < -CLEAR_TURNS and not self.is_mirrored:
                self.is_mirrored, scale = True, self.context.imu_settings["accel_scale"]
                self.context.clear("imu_mounting", "imu")
                self.context.report("imu_accel_sign", "imu", *(-each for each in scale))
            return
        # The axis of the turns is the vehicle's own on any slope, but a gyro's bias tilts it.
        axis, is_level = _unit(self.spin), is_upright
        if has_turned and up @ axis > math.cos(2 * SLIGHT_RAD):
            is_level = max(up[2], axis[2]) > math.cos(STEEPEST_RAD)
            up = _unit(up + axis)
        ahead, sigma_rad, feels_speed = self._ahead(up, has_turned)
        yaw_rad, is_far = abs(math.atan2(ahead[1], ahead[0])), self.way_m > LONGEST_REVERSE_M
        if is_level and yaw_rad < SLIGHT_RAD + 4 * sigma_rad:
            self.is_done = is_far and has_turned and yaw_rad + 3 * sigma_rad < 2 * SLIGHT_RAD
            return
        if is_level and not (has_turned or self.count > SURE_BLOCKS):
            return
        # Reversing passes for a half turn too, and so does a reversed sign on one axis.
        if is_level and yaw_rad > 2.5 and not (is_far and has_turned and feels_speed):
            return
        if sigma_rad < SQUARE_SIGMA_RAD and (rotation := self._tidied(up, ahead, sigma_rad)):
            self.context.mountings.offered = rotation

    def _ahead(self, up: Array, has_turned: bool) -> tuple[Array, float, bool]:
        """With its sigma, and whether v̇ alone shows it. v·ω counts once the gyro is proven."""
        count = self.products[5, 5]
        products = self.products
        for k in (5, 6):
            products = products - np.outer(products[k], products[k]) / (products[k, k] + 1e-3)
        flat = np.eye(3) - np.outer(up, up)
        along = flat @ products[:3, 3]
        across = _cross(products[:3, 4], up) * has_turned
        along_due, across_due = products[3, 3] + 1e-12, products[4, 4] * has_turned + 1e-12
        share = min(math.hypot(*along) / along_due, 1.0)  # the rest of that v̇ is noise
        share *= share > LEAST_SHARE
        both, due = share * along + across, share**2 * along_due + across_due
        shown, ahead = math.hypot(*both) + 1e-12, _unit(both)
        unexplained = max(np.trace(flat @ products[:3, :3]) - shown**2 / due, 0.0)
        noise = math.sqrt(WINDOW * unexplained / (2 * (count - WINDOW)))  # the windows overlap
        along_sigmas = along @ ahead / (noise * math.sqrt(along_due) + 1e-12)
        across_sigmas = across @ ahead / (noise * math.sqrt(across_due) + 1e-12)
        is_coherent = min(along_sigmas, across_sigmas) > -2
        # An error that goes with the pushes leaves no residual, but is as likely to scale as turn.
        sigma_rad = math.hypot(noise * math.sqrt(due) / shown, math.log(shown / due) / 2)
        return ahead, sigma_rad if is_coherent else math.inf, bool(along_sigmas > 2)

    def _tidied(self, up: Array, ahead: Array, sigma_rad: float) -> Quaternion | None:
        """The IMU's rotation in the base frame: square, where that cannot be told from it."""
        to_imu = rotations.inverse(self.context.mountings.imu_rotation)
        up, ahead = (np.array(rotations.rotate(to_imu, each.tolist())) for each in (up, ahead))
        if abs(up).max() > math.cos(SQUARE_RAD):
            up = np.round(up) + 0.0
        tilt = rotations.tilt_of(up.tolist())
        x, y, _ = rotations.rotate(rotations.from_rpy(*tilt, 0.0), ahead.tolist())
        yaw_rad = -math.atan2(y, x)
        off_rad = math.remainder(yaw_rad, math.pi / 2)
        if abs(off_rad) < min(max(SQUARE_RAD, 3 * sigma_rad), 2 * SLIGHT_RAD):
            return rotations.from_rpy(*tilt, yaw_rad - off_rad)
        return rotations.from_rpy(*tilt, yaw_rad) if sigma_rad < ODD_SIGMA_RAD else None


def _along(vector: complex, line: complex) -> float:
    return (vector * line.conjugate()).real / abs(line) if line else 0.0


def _cross(a: Array, b: Array) -> Array:
    """NumPy's own takes far longer."""
    return np.array(rotations.cross(a.tolist(), b.tolist()))


def _unit(vector: Array) -> Array:
    return vector / (math.hypot(*vector) + 1e-300)
