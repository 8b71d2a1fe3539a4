"""Sensors and their errors. Each turns the truth into an endless stream, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, repeat

import numpy as np
from numpy.random import RandomState  # unlike Generator, the same numbers in every NumPy
from scipy.spatial.transform import Rotation

from ...navigation.frames.estimate import Array
from ...navigation.frames.rotations import Vector
from ...navigation.measurements import (
    Fix,
    GnssVelocity,
    Heading,
    ImuSample,
    Measurement,
    StaticTransform,
    WheelSpeed,
)
from .truth import World

BASE_FRAME = "base_link"
_BATCH = 2000
_ZERO = (0.0, 0.0, 0.0)
_HEIGHT_IS_WORSE = np.array([1.0, 1.0, 2.0])


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """Timing, which all sensors share."""

    rate_hz: float = 10.0
    stamp_delay_s: float = 0.0  # the stamp is this long after the moment described
    latency_s: float = 0.0  # arrival is this long after the stamp
    outages_s: Sequence[tuple[float, float]] = ()  # from, until; since the start

    def stream(
        self, world: World, antenna_m: Vector, start_ns: int, duration_s: float, rng: RandomState
    ) -> Iterator[tuple[int, Measurement]]:
        """Outages and the duration change no other sample: all the noise is drawn regardless."""
        latency_ns, memory = round(self.latency_s * 1e9), self._switch_on(rng)
        for first in count(0, _BATCH):
            elapsed_ns = np.rint(np.arange(first, first + _BATCH) * (1e9 / self.rate_hz))
            t_s = elapsed_ns / 1e9
            if t_s[0] >= duration_s:
                return
            stamps_ns = elapsed_ns.astype(np.int64) + start_ns + round(self.stamp_delay_s * 1e9)
            kept = t_s < duration_s
            for begin_s, end_s in self.outages_s:
                kept &= (t_s < begin_s) | (t_s >= end_s)
            items = self._measure(Batch(world, antenna_m, t_s, stamps_ns.tolist(), rng, memory))
            for keep, item in zip(kept.tolist(), items, strict=True):
                if keep:
                    yield item.stamp_ns + latency_ns, item

    def _switch_on(self, rng: RandomState) -> Array:
        """The errors that last from one batch to the next."""
        return np.empty(0)

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        raise NotImplementedError


@dataclass(frozen=True)
class Batch:
    world: World
    antenna_m: Vector
    t_s: Array
    stamps_ns: list[int]
    rng: RandomState
    memory: Array  # changed in place

    def noise(self, *shape: int) -> Array:
        return self.rng.standard_normal((len(self.t_s), *shape))


@dataclass(frozen=True, kw_only=True)
class Mounted(Sensor):
    """A sensor with axes of its own."""

    name: str = ""  # of a further one
    rpy_deg: Vector = _ZERO  # in the base frame
    lever_arm_m: Vector = _ZERO

    @property
    def frame(self) -> str:
        is_apart = any(self.rpy_deg) or any(self.lever_arm_m)
        return f"{self.name or type(self).__name__.lower()}_link" if is_apart else BASE_FRAME

    @property
    def mounting(self) -> StaticTransform | None:
        """None where its frame is the base frame."""
        if self.frame == BASE_FRAME:
            return None
        xyzw = Rotation.from_euler("xyz", self.rpy_deg, degrees=True).as_quat()
        return StaticTransform(BASE_FRAME, self.frame, self.lever_arm_m, tuple(xyzw.tolist()))

    @property
    def mat_base_own(self) -> Array:
        return Rotation.from_euler("xyz", self.rpy_deg, degrees=True).as_matrix()


@dataclass(frozen=True, kw_only=True)
class Imu(Mounted):
    """By default a consumer MEMS unit. A bias is a sigma to draw from, or three exact values."""

    rate_hz: float = 100.0
    gyro_noise: float = 2e-4  # rad/s/√Hz
    accel_noise: float = 3e-3  # m/s²/√Hz
    gyro_bias_radps: float | Vector = 2e-3
    accel_bias_mps2: float | Vector = 0.05
    gyro_bias_walk: float = 1e-5  # rad/s/√s
    accel_bias_walk: float = 2e-4  # m/s²/√s
    vibration_mps2: float = 0.0  # RMS on each axis, white as it is once aliased
    vibration_radps: float = 0.0
    orientation_sigma_deg: float | None = None  # None: no orientation of its own
    orientation_yaw_offset_deg: float = 0.0

    @classmethod
    def perfect(cls, rate_hz: float = 100.0, **changes: Vector) -> Imu:
        """No noise and no bias; `changes` may give `rpy_deg` and `lever_arm_m`."""
        return cls(
            rate_hz=rate_hz, gyro_noise=0, accel_noise=0, gyro_bias_radps=0, accel_bias_mps2=0,
            gyro_bias_walk=0, accel_bias_walk=0, **changes,  # type: ignore[arg-type]
        )  # fmt: skip

    def _switch_on(self, rng: RandomState) -> Array:
        biases, draws = (self.gyro_bias_radps, self.accel_bias_mps2), rng.standard_normal((2, 3))
        return np.array([
            bias if np.ndim(bias) else bias * draw for bias, draw in zip(biases, draws, strict=True)
        ], dtype=float)  # fmt: skip

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        truth = batch.world.truth(batch.t_s, self.lever_arm_m)
        mat_base_imu = self.mat_base_own
        root_hz = math.sqrt(self.rate_hz)
        walk = np.array([[self.gyro_bias_walk], [self.accel_bias_walk]]) / root_hz
        white = np.hypot(
            root_hz * np.array([[self.gyro_noise], [self.accel_noise]]),
            [[self.vibration_radps], [self.vibration_mps2]],
        )
        bias = batch.memory + np.cumsum(walk * batch.noise(2, 3), axis=0)
        batch.memory[:] = bias[-1]
        error, attitude_noise = bias + white * batch.noise(2, 3), batch.noise(3)
        gyro = truth.gyro_base_radps @ mat_base_imu + error[:, 0]
        accel = truth.specific_force_base_mps2 @ mat_base_imu + error[:, 1]
        orientations: Iterable[Vector | None] = repeat(None)
        if self.orientation_sigma_deg is not None:
            offset = Rotation.from_euler("z", self.orientation_yaw_offset_deg, degrees=True)
            noise = Rotation.from_rotvec(math.radians(self.orientation_sigma_deg) * attitude_noise)
            enu_imu = noise * offset * Rotation.from_matrix(truth.mat_enu_base @ mat_base_imu)
            orientations = rows(enu_imu.as_quat())
        names = repeat(self.frame), repeat(self.name)
        return map(ImuSample, batch.stamps_ns, rows(gyro), rows(accel), orientations, *names)


@dataclass(frozen=True, kw_only=True)
class Gnss(Sensor):
    """Fixes with a slow drift and a white error. Sigmas are horizontal; height errs twice that."""

    rate_hz: float = 5.0
    drift_m: float = 1.0
    drift_time_s: float = 60.0
    white_m: float = 0.3
    stated_sigma_m: float | None = None  # None states the true one; 0 states none
    status: int = 0
    name: str = ""  # of a further receiver
    lever_arm_m: Vector = _ZERO

    @property
    def mounting(self) -> StaticTransform | None:
        """None where the antenna is at the base frame's origin."""
        if not any(self.lever_arm_m):
            return None
        return StaticTransform(
            BASE_FRAME, f"{self.name or 'gps'}_link", self.lever_arm_m, (0.0, 0.0, 0.0, 1.0)
        )

    def _switch_on(self, rng: RandomState) -> Array:
        return rng.standard_normal(3)

    @property
    def _stated_sigma_m(self) -> float:
        stated_m = self.stated_sigma_m
        return math.hypot(self.drift_m, self.white_m) if stated_m is None else stated_m

    def _measure(self, batch: Batch) -> Iterable[Fix]:
        sigmas_m = np.full(len(batch.t_s), self._stated_sigma_m)
        return self._fixes(batch, self._error_m(batch), sigmas_m, self.status)

    def _error_m(self, batch: Batch) -> Array:
        keep = math.exp(-1 / (self.rate_hz * self.drift_time_s))
        drift = math.sqrt(1 - keep**2) * batch.noise(3)
        drift[0] += keep * batch.memory
        for k in range(1, len(drift)):
            drift[k] += keep * drift[k - 1]
        batch.memory[:] = drift[-1]
        return (self.drift_m * drift + self.white_m * batch.noise(3)) * _HEIGHT_IS_WORSE

    def _fixes(self, batch: Batch, error_m: Array, sigmas_m: Array, status: int) -> Iterator[Fix]:
        places = batch.world.displaced(batch.world.truth(batch.t_s, batch.antenna_m), error_m)
        covariances = {
            sigma_m: tuple(np.diag((sigma_m * _HEIGHT_IS_WORSE) ** 2).ravel().tolist())
            if sigma_m
            else None
            for sigma_m in set(sigmas_m.tolist())
        }
        frame = self.mounting.child if self.mounting else BASE_FRAME
        return (
            Fix(stamp_ns, lat, lon, height_m, covariances[sigma_m], status, frame, self.name)
            for stamp_ns, (lat, lon, height_m), sigma_m in zip(
                batch.stamps_ns, places.tolist(), sigmas_m.tolist(), strict=True
            )
        )


@dataclass(frozen=True, kw_only=True)
class Velocity(Sensor):
    """The antenna's Doppler velocity."""

    rate_hz: float = 5.0
    sigma_mps: float = 0.1

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        velocity = batch.world.truth(batch.t_s, batch.antenna_m).velocity_enu_mps
        measured = rows(velocity + self.sigma_mps * batch.noise(3))
        return map(GnssVelocity, batch.stamps_ns, measured, repeat(3 * (self.sigma_mps**2,)))


@dataclass(frozen=True, kw_only=True)
class DualAntenna(Sensor):
    """The true yaw of the base frame."""

    rate_hz: float = 5.0
    sigma_deg: float = 1.0

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        sigma = math.radians(self.sigma_deg)
        yaws = batch.world.truth(batch.t_s).rpy_rad[:, 2] + sigma * batch.noise()
        return (
            Heading(stamp_ns, math.remainder(yaw, math.tau), sigma**2, BASE_FRAME)
            for stamp_ns, yaw in zip(batch.stamps_ns, yaws.tolist(), strict=True)
        )


@dataclass(frozen=True, kw_only=True)
class Wheel(Sensor):
    """Forward speed of the base frame. As an encoder does, it reads exactly 0 at rest."""

    rate_hz: float = 20.0
    sigma_mps: float = 0.05
    scale: float = 1.02
    turn_scale: float | None = None  # of its yaw rate; None: it has none

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        truth = batch.world.truth(batch.t_s)
        speed = truth.velocity_base_mps[:, 0]
        measured = np.where(
            abs(speed) < 1e-4, 0, self.scale * speed + self.sigma_mps * batch.noise()
        )
        rates = [math.nan] * len(speed)
        if self.turn_scale is not None:
            rates = (self.turn_scale * truth.angular_velocity_base_radps[:, 2]).round(4).tolist()
        return (
            WheelSpeed(stamp_ns, each, self.sigma_mps**2, BASE_FRAME, yaw_rate_radps=rate)
            for stamp_ns, each, rate in zip(batch.stamps_ns, measured.tolist(), rates, strict=True)
        )


def rows(array: Array) -> Iterator[Vector]:
    return zip(*array.T.tolist(), strict=True)
