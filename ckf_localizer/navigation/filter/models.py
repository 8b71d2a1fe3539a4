"""The motion models as filters: which states each keeps, how they start, how noisy they are.

    kinematic   ṗ = v,  v̇ = Ω·ẑ × v + noise,  Ω̇ = −Ω / 8 s + noise
    driven      ṗ = v,  v̇ = C·(f − b_a) + g − 2·ω_ie × v,  Ċ = C·[ω − b_g]× − [ω_ie]×·C

p is position (m) and v velocity (m/s) in map axes, Ω the turn rate (rad/s), and C turns base axes
into map axes. f (m/s²) and ω (rad/s) are the IMU's readings, b_a and b_g their biases, g gravity
and ω_ie the Earth's rate. Groves, Principles of GNSS, Inertial, and Multisensor Integrated
Navigation Systems, chapter 5.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..frames import rotations
from ..frames.rotations import Numbers
from ..frames.site import Site
from . import core
from .bank import MAX_YAWS, YAW_SIGMA_RAD, Bank
from .context import Context
from .core import POSITION, VELOCITY, Filter, Motion, Move
from .levelling import Levelling
from .priors import MixedPrior

# Each level is this many times noisier than the one below; the fixes decide which is used.
KINEMATIC_STEP, KINEMATIC_LEVELS, KINEMATIC_ODDS = 3.0, range(-2, 3), -2.0
DRIVEN_STEP, DRIVEN_LEVELS, DRIVEN_ODDS = 2.5, range(-2, 4), -2.0

GYRO_DYNAMIC, ACCEL_DYNAMIC = 0.002, 0.01  # √s; scale and axis errors that have no state

# What a consumer IMU, bolted on by hand, may be off by; and how fast that wanders, per √s.
GYRO_BIAS_SIGMA_RADPS = 0.01
ACCEL_BIAS_SIGMA_MPS2 = (0.1, 0.1, 0.3)
SKEW_WALK, GIVEN_SKEW_SIGMA_S = 3e-4, 0.1
# Mostly a gyro is calibrated and two clocks agree. But some fixes are stamped on arrival.
GYRO_SCALES = tuple(MixedPrior(core.GYRO_SCALE + axis, 0.001, 0.03, 0.01) for axis in range(3))
SKEW = MixedPrior(core.SKEW, 0.05, 0.4, 0.2, precision=0.05**-2)
# From these steady rates on, a scale error outgrows the noise; a spin makes any error matter.
TURNING_RADPS, SPINNING_RADPS, SPINNING_SHARE = (1.0, 1.0, 0.05), 1.0, 0.5

TURN_RATE_SIGMA_RADPS = 0.1


@dataclass(frozen=True)
class Models:
    """Makes and tunes filters for the present site."""

    context: Context
    site: Site = Site()

    def kinematic(
        self, stamp_ns: int, antenna_m: Numbers, antenna_sigma_m: Numbers, speed_sigma_mps: float
    ) -> Bank:
        """The coordinated turn without an IMU. It follows the antenna."""
        sigmas = _each(POSITION, antenna_sigma_m) | {core.TURN_RATE: TURN_RATE_SIGMA_RADPS}
        sigmas |= _each(VELOCITY, (speed_sigma_mps, speed_sigma_mps, speed_sigma_mps / 4))
        member = Filter(
            Motion.KINEMATIC, stamp_ns, sigmas, _each(POSITION, antenna_m), self.context.imu,
            keep_trail=self.context.keep_trail,
        )  # fmt: skip
        self.tune(member)
        return Bank([member], aligned=True)

    def driven(
        self, source: Filter, start: Levelling, first_yaw_rad: float, skew_s: float | None
    ) -> Bank:
        """The chosen model at every yaw, begun where the kinematic filter `source` is.

        It inherits what that knows of the position and of the sensors' errors. The skew is
        None while there are no fixes, whose clock it is beside.
        """
        context = self.context
        inherited = [state for state in source.states if not core.TURN_RATE <= state < POSITION]
        errors = source.errors(inherited)
        sigmas = dict.fromkeys(inherited, 0.0) | self._imu_sigmas(start.gyro_doubt)
        sigmas |= _each(core.ATTITUDE, (start.sigma_rad, start.sigma_rad, YAW_SIGMA_RAD))
        for state in range(VELOCITY, VELOCITY + 3):
            sigmas[state] = math.hypot(1.5 * source.sigma(state), start.lag_mps)
        means = {state: source.mean(state) for state in source.states if state != core.TURN_RATE}
        antenna_m = [means[POSITION + k] for k in range(3)]
        means[core.SKEW] = skew_s or 0.0
        stamp_ns = source.stamp_ns + round(means[core.SKEW] * 1e9)  # it is as late as the fixes
        sigmas[core.SKEW] = GIVEN_SKEW_SIGMA_S if skew_s else SKEW.usual_sigma
        if skew_s is None:
            sigmas[core.SKEW] = SKEW_WALK
        motion = Motion.STRAPDOWN if context.settings.model == "inertial" else Motion.DRIVEN_TURN
        members = []
        for k in range(MAX_YAWS):
            attitude = rotations.from_rpy(*start.tilt_rad, first_yaw_rad + k * math.tau / MAX_YAWS)
            lever_m = rotations.rotate(attitude, context.mountings.imu_to_antenna_m)
            member = Filter(
                motion, stamp_ns, sigmas,
                means | _each(POSITION, rotations.minus(antenna_m, lever_m)), context.imu, attitude,
                start.gyro_factor, context.keep_trail, context.mountings.imu_to_antenna_m,
            )  # fmt: skip
            # The antenna is what is known: another attitude or skew puts the IMU somewhere else.
            moves = [Move(POSITION + k, core.SKEW, -means[VELOCITY + k]) for k in range(3)]
            for axis in range(3):
                one, two = (axis + 1) % 3, (axis + 2) % 3
                moves.append(Move(POSITION + one, core.ATTITUDE + axis, lever_m[two]))
                moves.append(Move(POSITION + two, core.ATTITUDE + axis, -lever_m[one]))
            member.revise(moves=moves, noises=errors)
            for state in inherited:
                member.set_walk(state, *source.walk(state))
            member.log_weight = -math.log(MAX_YAWS)
            member.level = int(context.vehicle.flies)
            self.tune(member)
            member.predict(source.stamp_ns)
            members.append(member)
        return Bank(members, False, (SKEW, *GYRO_SCALES) if skew_s == 0 else GYRO_SCALES)

    def open_skew(self, bank: Bank) -> None:
        """For a filter that began before the first fix."""
        bank.change(noises=[{core.SKEW: SKEW.usual_sigma}])
        bank.priors = (SKEW, *bank.priors)

    def tend(self, bank: Bank) -> None:
        """After a fix: let the evidence so far shape the bank."""
        if not bank.members[0].has(core.YAW):
            bank.try_levels(KINEMATIC_LEVELS, KINEMATIC_ODDS, self._apply_level)
        elif bank.aligned:
            bank.try_levels(DRIVEN_LEVELS, DRIVEN_ODDS, self._apply_level)

    def tend_priors(self, bank: Bank) -> None:
        """Once a second. An axis gets its scale error as a state once it has turned."""
        leader = bank.members[0]
        mean = self.context.imu.mean(leader.stamp_ns - 10**9, leader.stamp_ns)
        priors = []
        for prior in bank.priors:
            if prior.state == core.SKEW and not bank.aligned:  # a wrong yaw would pass for a delay
                priors.append(prior)
                continue
            axis = prior.state - core.GYRO_SCALE
            rate_radps = abs(mean[axis]) if mean and axis >= 0 else 0.0
            if not leader.has(prior.state) and rate_radps > TURNING_RADPS[axis]:
                for member in bank.members:
                    member.add_states({prior.state: prior.sigma})
            share = SPINNING_SHARE if rate_radps > SPINNING_RADPS else prior.rare_share
            priors.append(prior.applied(bank.members, share))
        bank.priors = tuple(priors)

    def tune(self, member: Filter) -> None:
        member.set_site(self.site.gravity_mps2, self.site.grid_scale, self.site.earth_rate_map)
        member.set_walk(core.SKEW, SKEW_WALK)
        member.set_calibrations(self.context.layout.calibrations_end)
        self._apply_level(member)

    def _apply_level(self, member: Filter) -> None:
        settings = self.context.settings
        if not member.has(core.YAW):
            scale = KINEMATIC_STEP**member.level
            turn = settings.motion_turn_noise * math.sqrt(scale)
            member.set_manoeuvre_noise(accel=scale * settings.motion_accel_noise, turn=turn)
            return
        scale = DRIVEN_STEP**member.level
        member.set_imu_noise(
            gyro=scale * settings.imu_gyro_noise,
            accel=scale * settings.imu_accel_noise,
            vibration=scale,
            gyro_dynamic=scale * GYRO_DYNAMIC,
            accel_dynamic=scale * ACCEL_DYNAMIC,
        )
        member.set_manoeuvre_noise(turn=settings.motion_turn_noise)
        for axis in range(3):
            member.set_walk(core.GYRO_BIAS + axis, scale * settings.imu_gyro_bias_walk)
            member.set_walk(core.ACCEL_BIAS + axis, scale * settings.imu_accel_bias_walk)

    def _imu_sigmas(self, gyro_doubt: float) -> dict[int, float]:
        sigmas = _each(core.GYRO_BIAS, (GYRO_BIAS_SIGMA_RADPS * gyro_doubt,) * 3)
        sigmas |= _each(core.ACCEL_BIAS, ACCEL_BIAS_SIGMA_MPS2)
        if self.context.settings.model != "inertial":
            sigmas[core.TURN_RATE] = TURN_RATE_SIGMA_RADPS
        return sigmas


def _each(first: int, values: Numbers) -> dict[int, float]:
    return {first + k: value for k, value in enumerate(values)}
