"""Barometer, compass, and the sensors that give a pose or a twist."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numpy.random import RandomState
from scipy.spatial.transform import Rotation

from ...navigation.frames import poses, rotations
from ...navigation.frames.estimate import Array
from ...navigation.frames.map_frame import MapFrame
from ...navigation.frames.rotations import ZERO, Vector
from ...navigation.measurements import (
    MagneticField,
    MapPose,
    Measurement,
    OdometryPose,
    Pressure,
    Twist,
)
from ...navigation.sensors.barometer import EXPONENT, SCALE_HEIGHT_M, SEA_LEVEL_PA
from .sensors import BASE_FRAME, Batch, Mounted, Sensor, rows


@dataclass(frozen=True, kw_only=True)
class Barometer(Sensor):
    """Its errors are in metres of height."""

    white_m: float = 0.15
    offset_m: float = -60.0  # the weather's
    walk_m: float = 0.02  # per √s
    scale: float = 1.02
    suction: float = 0.0  # share of the dynamic pressure that it reads as height

    def _switch_on(self, rng: RandomState) -> Array:
        return np.array([self.offset_m])

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        truth = batch.world.truth(batch.t_s)
        offset_m = batch.memory + np.cumsum(self.walk_m / math.sqrt(self.rate_hz) * batch.noise())
        batch.memory[:] = offset_m[-1]
        head_m = (truth.velocity_enu_mps**2).sum(axis=1) / (2 * 9.81)
        height_m = self.scale * truth.height_m + offset_m + self.suction * head_m
        height_m += self.white_m * batch.noise()
        pressures_pa = SEA_LEVEL_PA * (1 - height_m / SCALE_HEIGHT_M) ** (1 / EXPONENT)
        return map(Pressure, batch.stamps_ns, pressures_pa.tolist(), repeat(BASE_FRAME))


@dataclass(frozen=True, kw_only=True)
class Compass(Mounted):
    """By default in the Earth's field at the default origin and date."""

    declination_deg: float = 3.4
    dip_deg: float = 65.0
    strength_t: float = 48.8e-6
    white_t: float = 0.2e-6
    hard_iron_t: Vector = ZERO

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        turn = Rotation.from_euler("xz", (-self.dip_deg, -self.declination_deg), degrees=True)
        field_enu = turn.apply((0.0, self.strength_t, 0.0))
        mat_enu_own = batch.world.truth(batch.t_s).mat_enu_base @ self.mat_base_own
        fields = field_enu @ mat_enu_own + self.hard_iron_t + self.white_t * batch.noise(3)
        return map(
            MagneticField, batch.stamps_ns, rows(fields), repeat(self.frame), repeat(self.name)
        )


@dataclass(frozen=True, kw_only=True)
class Odometry(Mounted):
    """Visual or lidar odometry. It starts at `first_pose` in its world, and states no error."""

    scale: float = 1.01
    walk_m: float = 0.02  # per √s
    walk_deg: float = 0.05  # per √s
    first_pose: poses.Pose = poses.IDENTITY
    is_planar: bool = False

    def _switch_on(self, rng: RandomState) -> Array:
        return np.array(self.first_pose)

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        t_s = np.append(batch.t_s, batch.t_s[-1] + 1 / self.rate_hz)
        truth = batch.world.truth(t_s, self.lever_arm_m)
        attitudes = Rotation.from_matrix(truth.mat_enu_base @ self.mat_base_own)
        measured = np.array([1.0, 1.0, not self.is_planar])
        if self.is_planar:
            attitudes = Rotation.from_rotvec(attitudes.as_euler("xyz") * (1 - measured))
        root_s = math.sqrt(1 / self.rate_hz)
        ways_m = self.scale * attitudes[:-1].inv().apply(np.diff(truth.position_enu_m, axis=0))
        ways_m = (ways_m + self.walk_m * root_s * batch.noise(3)) * measured
        slips = math.radians(self.walk_deg) * root_s * batch.noise(3)
        slips *= 1 - measured if self.is_planar else 1
        turns = attitudes[:-1].inv() * attitudes[1:] * Rotation.from_rotvec(slips)
        pose = tuple(batch.memory.tolist())
        steps = np.hstack([ways_m, turns.as_quat()]).tolist()
        for stamp_ns, step in zip(batch.stamps_ns, steps, strict=True):
            yield OdometryPose(stamp_ns, pose[:3], pose[3:], None, self.frame, "world", self.name)
            pose = poses.compose(pose, step)
            batch.memory[:] = pose


@dataclass(frozen=True, kw_only=True)
class MapPoses(Sensor):
    """Of the base frame, in the map whose datum is the scenario's origin."""

    rate_hz: float = 5.0
    sigma_m: float = 0.05
    sigma_deg: float = 0.5
    is_planar: bool = False
    projection: str = "utm"

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        latitude_deg, longitude_deg, height_m = batch.world.origin
        frame = MapFrame(latitude_deg, longitude_deg, height_m, self.projection)
        places_m, _, attitudes = batch.world.truth(batch.t_s).in_map(frame)
        places_m = (places_m + self.sigma_m * batch.noise(3)) * (1, 1, not self.is_planar)
        sigma_rad = math.radians(self.sigma_deg)
        angles = attitudes.as_euler("xyz") * (not self.is_planar, not self.is_planar, 1)
        angles[:, 2] += sigma_rad * batch.noise()
        orientations = (rotations.from_rpy(*each) for each in angles.tolist())
        variances = repeat(3 * (self.sigma_m**2,) + 3 * (sigma_rad**2,))
        return map(
            MapPose, batch.stamps_ns, rows(places_m), orientations, variances, repeat(BASE_FRAME),
            repeat("map"),
        )  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Velocimeter(Mounted):
    """Radar, a Doppler velocity log or optical flow. It reads 0 on the axes that it lacks."""

    name: str = "radar"
    axes: tuple[int, ...] = (0, 1)  # of its three speeds and then its three rates
    sigma_mps: float = 0.05
    sigma_radps: float = 0.01

    def _measure(self, batch: Batch) -> Iterable[Measurement]:
        truth, mat = batch.world.truth(batch.t_s, self.lever_arm_m), self.mat_base_own
        has = np.isin(range(6), self.axes)
        linear = (truth.velocity_base_mps @ mat + self.sigma_mps * batch.noise(3)) * has[:3]
        angular = truth.angular_velocity_base_radps @ mat + self.sigma_radps * batch.noise(3)
        return map(
            Twist, batch.stamps_ns, rows(linear), rows(angular * has[3:]), repeat(None),
            repeat(self.frame), repeat(self.name),
        )  # fmt: skip
