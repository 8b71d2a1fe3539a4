"""The motion models as filters: which states each keeps, how they start, how noisy they are."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..frames import rotations
from ..sensors.events import Numbers, Site
from . import core
from .bank import MAX_YAWS, YAW_SIGMA_RAD, Bank
from .context import Context
from .core import DRIFT, POSITION, VELOCITY, Filter, Motion, Reading
from .levelling import Levelling

# Each level is this many times noisier than the one below; the fixes decide which is used.
KINEMATIC_STEP, KINEMATIC_LEVELS, KINEMATIC_ODDS = 3.0, range(-2, 3), -2.0
DRIVEN_STEP, DRIVEN_LEVELS, DRIVEN_ODDS = 2.5, range(-2, 4), -2.0

GYRO_VIBRATION_SHARE, ACCEL_VIBRATION_SHARE = 0.4, 0.15  # most of it averages out
GYRO_DYNAMIC, ACCEL_DYNAMIC = 0.002, 0.01  # √s; scale and axis errors that have no state
ORIENTATION_TILT_SIGMA_RAD, ORIENTATION_TIME_S = 0.015, 20.0
ORIENTATION_YAW_WALK = 0.02  # rad/√s

# What a consumer IMU, bolted on by hand, may be off by; and how fast that wanders, per √s.
GYRO_BIAS_SIGMA_RADPS = 0.01
ACCEL_BIAS_SIGMA_MPS2 = (0.1, 0.1, 0.3)
SKEW_SIGMA_S, SKEW_WALK = 0.05, 3e-4
MOUNT_SIGMA_RAD, MOUNT_WALK = 0.06, 1e-4
WHEEL_SCALE_SIGMA, WHEEL_SCALE_WALK = 0.03, 3e-4

TURN_RATE_SIGMA_RADPS = 0.1
UNKNOWN_HEIGHT_SIGMA_M = 1000.0
RESTING_JUMP_SIGMA_M = 1e-3


@dataclass(frozen=True)
class Models:
    """Makes and tunes filters for the present site and drift of the fixes."""

    context: Context
    site: Site = Site()
    drift_sigma_m: Numbers = (1.0, 1.0, 1.0)
    wander_sigma_m: Numbers = (0.0, 0.0, 0.0)  # of the position, over the drift's time constant

    def with_drift(self, axes: range, sigma_m: float, wander_m: float) -> Models:
        sigmas = tuple(sigma_m if k in axes else old for k, old in enumerate(self.drift_sigma_m))
        wander = tuple(wander_m if k in axes else old for k, old in enumerate(self.wander_sigma_m))
        return replace(self, drift_sigma_m=sigmas, wander_sigma_m=wander)

    def kinematic(
        self, stamp_ns: int, antenna_m: Numbers, antenna_sigma_m: Numbers, speed_sigma_mps: float
    ) -> Bank:
        """The coordinated turn from fixes alone. It follows the antenna."""
        sigmas = self._fix_sigmas(antenna_sigma_m) | {core.TURN_RATE: TURN_RATE_SIGMA_RADPS}
        sigmas |= _each(VELOCITY, (speed_sigma_mps, speed_sigma_mps, speed_sigma_mps / 4))
        if not self.context.vehicle.flies:
            sigmas[core.WHEEL_SCALE] = WHEEL_SCALE_SIGMA
        member = Filter(
            Motion.KINEMATIC, stamp_ns, sigmas, _each(POSITION, antenna_m), self.context.imu,
            keep_trail=self.context.keep_trail,
        )  # fmt: skip
        return Bank([self._begin(member)], aligned=True)

    def driven(
        self, source: Filter, start: Levelling, first_yaw_rad: float, has_orientation: bool
    ) -> Bank:
        """The chosen model at every yaw, begun where the kinematic filter `source` is."""
        context = self.context
        antenna_m = [source.mean(POSITION + k) + source.mean(DRIFT + k) for k in range(3)]
        source.test(Reading.FIX_PLANE, (0.0, 0.0), (1e-3, 1e-3))
        variance_m2 = source.residual_variance
        source.test(Reading.FIX_HEIGHT, (0.0,), (1e-3,))
        antenna_sigma_m = tuple(map(math.sqrt, variance_m2 + source.residual_variance))
        sigmas = self._fix_sigmas(antenna_sigma_m)
        sigmas |= self._sensor_sigmas(has_orientation, start.gyro_doubt)
        sigmas |= _each(core.ATTITUDE, (start.sigma_rad, start.sigma_rad, YAW_SIGMA_RAD))
        for state in range(VELOCITY, VELOCITY + 3):
            sigmas[state] = math.hypot(1.5 * source.sigma(state), start.lag_mps)
        means = {state + k: source.mean(state + k) for state in (DRIFT, VELOCITY) for k in range(3)}
        motion = Motion.STRAPDOWN if context.settings.model == "inertial" else Motion.DRIVEN_TURN
        members = []
        for k in range(MAX_YAWS):
            attitude = rotations.from_rpy(*start.tilt_rad, first_yaw_rad + k * math.tau / MAX_YAWS)
            lever_m = rotations.rotate(attitude, context.mountings.imu_to_antenna_m)
            member = Filter(
                motion, source.stamp_ns, sigmas,
                means | _each(POSITION, rotations.minus(antenna_m, lever_m)), context.imu, attitude,
                start.gyro_factor, context.keep_trail,
            )  # fmt: skip
            # The antenna is what is known: a different yaw puts the IMU somewhere else.
            member.change(((POSITION, core.YAW, lever_m[1]), (POSITION + 1, core.YAW, -lever_m[0])))
            member.log_weight, member.level = (
                -math.log(MAX_YAWS),
                0 if context.vehicle.wheeled else 1,
            )
            members.append(self._begin(member))
        return Bank(members, aligned=False)

    def tend(self, bank: Bank) -> None:
        """After a fix: let the evidence so far shape the bank."""
        if not bank.members[0].has(core.YAW):
            bank.try_levels(KINEMATIC_LEVELS, KINEMATIC_ODDS, self._apply_level)
        elif bank.aligned:
            bank.try_levels(DRIVEN_LEVELS, DRIVEN_ODDS, self._apply_level)

    def tune(self, member: Filter) -> None:
        settings, site = self.context.settings, self.site
        member.set_site(site.gravity_mps2, site.grid_scale, site.earth_rate_map)
        decay = 1 / settings.gps_drift_time
        for axis, sigma_m in enumerate(self.drift_sigma_m):
            member.set_walk(POSITION + axis, self.wander_sigma_m[axis] * math.sqrt(2 * decay))
            member.set_walk(DRIFT + axis, sigma_m * math.sqrt(2 * decay), decay)
        member.set_walk(core.WHEEL_SCALE, WHEEL_SCALE_WALK)
        member.set_walk(core.SKEW, SKEW_WALK)
        member.set_walk(core.MOUNT, MOUNT_WALK)
        tilt_walk = ORIENTATION_TILT_SIGMA_RAD * math.sqrt(2 / ORIENTATION_TIME_S)
        for axis in range(2):
            member.set_walk(core.ORIENTATION_ERROR + axis, tilt_walk, 1 / ORIENTATION_TIME_S)
        member.set_walk(core.ORIENTATION_ERROR + 2, ORIENTATION_YAW_WALK)
        self._apply_level(member)

    def _apply_level(self, member: Filter) -> None:
        settings = self.context.settings
        if not member.has(core.YAW):
            scale = KINEMATIC_STEP**member.level
            turn = settings.motion_turn_noise * math.sqrt(scale)
            member.set_noise((0, 0, 0, 0, 0, 0, scale * settings.motion_accel_noise, turn))
            return
        scale = DRIVEN_STEP**member.level
        imu_noise = (
            settings.imu_gyro_noise, settings.imu_accel_noise,
            GYRO_VIBRATION_SHARE, ACCEL_VIBRATION_SHARE, GYRO_DYNAMIC, ACCEL_DYNAMIC,
        )  # fmt: skip
        member.set_noise((*(scale * each for each in imu_noise), 0, settings.motion_turn_noise))
        for axis in range(3):
            member.set_walk(core.GYRO_BIAS + axis, scale * settings.imu_gyro_bias_walk)
            member.set_walk(core.ACCEL_BIAS + axis, scale * settings.imu_accel_bias_walk)

    def _begin(self, member: Filter) -> Filter:
        """So far `member` holds the antenna as the fixes see it: take their drift out."""
        member.change(tuple((POSITION + k, DRIFT + k, -1.0) for k in range(3)))
        self.tune(member)
        return member

    def _fix_sigmas(self, antenna_sigma_m: Numbers) -> dict[int, float]:
        return (
            _each(POSITION, antenna_sigma_m)
            | _each(DRIFT, self.drift_sigma_m)
            | _each(core.JUMP, (RESTING_JUMP_SIGMA_M,) * 3)
        )

    def _sensor_sigmas(self, has_orientation: bool, gyro_doubt: float) -> dict[int, float]:
        vehicle = self.context.vehicle
        sigmas = _each(core.GYRO_BIAS, (GYRO_BIAS_SIGMA_RADPS * gyro_doubt,) * 3)
        sigmas |= _each(core.ACCEL_BIAS, ACCEL_BIAS_SIGMA_MPS2) | {core.SKEW: SKEW_SIGMA_S}
        if self.context.settings.model != "inertial":
            sigmas[core.TURN_RATE] = TURN_RATE_SIGMA_RADPS
        if vehicle.wheeled:
            sigmas |= _each(core.MOUNT, (MOUNT_SIGMA_RAD,) * 2) | {core.AXLE: vehicle.axle_m}
        if not vehicle.flies:
            sigmas[core.WHEEL_SCALE] = WHEEL_SCALE_SIGMA
        if has_orientation:
            tilt_sigma = ORIENTATION_TILT_SIGMA_RAD
            sigmas |= _each(core.ORIENTATION_ERROR, (tilt_sigma, tilt_sigma, 0.1))
        return sigmas


def _each(first: int, values: Numbers) -> dict[int, float]:
    return {first + k: value for k, value in enumerate(values)}
