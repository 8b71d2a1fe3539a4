"""A route laid on the turning WGS 84 Earth: what perfect sensors would read.

Everything is differentiated in `start` axes: Cartesian, fixed to the Earth, east-north-up at the
origin. So no formula has a pole or a meridian in it. `mat_ab` turns b axes into a axes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...navigation.frames.estimate import Array
from ...navigation.frames.map_frame import MapFrame
from ...navigation.frames.rotations import Vector
from .motions import Route

EARTH_RATE_RADPS = 7.292115e-5
_A_M, _E2 = 6_378_137.0, 6.69437999014e-3
_STEP_S = 0.01  # of the central differences


@dataclass(frozen=True)
class Truth:
    """The state of one point of the vehicle. Each field has a row for each stamp asked for."""

    latitude_deg: Array
    longitude_deg: Array
    height_m: Array
    position_enu_m: Array  # east and north in the origin's tangent plane; height above the origin
    velocity_enu_mps: Array  # in true east-north-up at the vehicle
    mat_enu_base: Array
    angular_velocity_base_radps: Array  # relative to the Earth
    gyro_base_radps: Array  # with the Earth's rate
    specific_force_base_mps2: Array

    @property
    def orientation_xyzw(self) -> Array:
        return Rotation.from_matrix(self.mat_enu_base).as_quat()

    @property
    def rpy_rad(self) -> Array:
        """Yaw is 0 at true east."""
        return Rotation.from_matrix(self.mat_enu_base).as_euler("xyz")

    @property
    def velocity_base_mps(self) -> Array:
        return _turn_back(self.mat_enu_base, self.velocity_enu_mps)

    def in_map(self, frame: MapFrame) -> tuple[Array, Array, Rotation]:
        """Position, velocity and attitude as a Localizer with this map frame should give them."""
        places = np.column_stack([self.latitude_deg, self.longitude_deg, self.height_m]).tolist()
        shape = self.position_enu_m.shape
        position_m = np.array([frame.to_map(*place) for place in places]).reshape(shape)
        convergence, scale = np.array([frame.distortion(*place) for place in places]).T
        map_enu = Rotation.from_rotvec(np.outer(convergence, [0, 0, 1]).reshape(shape))
        stretch = np.column_stack([scale, scale, np.ones_like(scale)]).reshape(shape)
        velocity_mps = map_enu.apply(self.velocity_enu_mps) * stretch
        return position_m, velocity_mps, map_enu * Rotation.from_matrix(self.mat_enu_base)


class World:
    """A route that starts at `origin`: latitude and longitude in degrees, and height."""

    def __init__(self, route: Route, origin: Vector) -> None:
        self._route, self.origin = route, origin
        latitude, longitude, self._height_m = *np.radians(origin[:2]), origin[2]
        self._mat_ecef_start = _mat_ecef_enu(np.array([latitude]), np.array([longitude]))[0]
        flat = 1 - _E2 * np.sin(latitude) ** 2
        across_m, meridian_m = _A_M / np.sqrt(flat), _A_M * (1 - _E2) / flat**1.5
        self._radii_m = np.array([across_m, meridian_m]) + self._height_m
        self._origin_ecef_m = (across_m + self._height_m) * self._mat_ecef_start[:, 2]
        self._origin_ecef_m[2] -= _E2 * across_m * np.sin(latitude)
        self._earth_rate_start = EARTH_RATE_RADPS * self._mat_ecef_start[2]

    def truth(self, t_s: Array, lever_arm_m: Vector = (0.0, 0.0, 0.0)) -> Truth:
        """Of the point at `lever_arm_m` in the base frame, at N times since the start."""
        (before_m, mat_before), (now_m, mat_start_base), (after_m, mat_after) = (
            self._pose(t_s + step_s, lever_arm_m) for step_s in (-_STEP_S, 0.0, _STEP_S)
        )
        velocity = (after_m - before_m) / (2 * _STEP_S)
        acceleration = (after_m - 2 * now_m + before_m) / _STEP_S**2
        angular_velocity = _rotation_vector(mat_before.transpose(0, 2, 1) @ mat_after) / 2 / _STEP_S

        latitude, longitude, height_m = self._geodetic(now_m)
        mat_start_enu = self._mat_ecef_start.T @ _mat_ecef_enu(latitude, longitude)
        force = acceleration + 2 * np.cross(self._earth_rate_start, velocity)
        force += normal_gravity_mps2(latitude, height_m)[:, None] * mat_start_enu[:, :, 2]
        return Truth(
            np.degrees(latitude),
            np.degrees(longitude),
            height_m,
            np.column_stack([now_m[:, :2], height_m - self._height_m]),
            _turn_back(mat_start_enu, velocity),
            mat_start_enu.transpose(0, 2, 1) @ mat_start_base,
            angular_velocity,
            angular_velocity + self._earth_rate_start @ mat_start_base,
            _turn_back(mat_start_base, force),
        )

    def displaced(self, truth: Truth, error_enu_m: Array) -> Array:
        """Latitude and longitude in degrees and height, (N, 3), of points off the true ones."""
        latitude, longitude = np.radians(truth.latitude_deg), np.radians(truth.longitude_deg)
        mat_ecef_enu = _mat_ecef_enu(latitude, longitude)
        across_m = _A_M / np.sqrt(1 - _E2 * np.sin(latitude) ** 2)
        ecef_m = (across_m + truth.height_m)[:, None] * mat_ecef_enu[:, :, 2]
        ecef_m[:, 2] -= _E2 * across_m * np.sin(latitude)
        latitude, longitude, height_m = _from_ecef(
            ecef_m + np.einsum("nij,nj->ni", mat_ecef_enu, error_enu_m)
        )
        return np.column_stack([np.degrees(latitude), np.degrees(longitude), height_m])

    def _pose(self, t_s: Array, lever_arm_m: Vector) -> tuple[Array, Array]:
        """Position and attitude in start axes, with the level ground bent to the Earth's shape."""
        position_m, rpy = self._route.pose(t_s)
        tilt = position_m[:, :2] / self._radii_m
        position_m[:, 2] -= 0.5 * (tilt * position_m[:, :2]).sum(axis=1)
        east_tilt, north_tilt = np.arctan(tilt).T
        mat_start_level = _mat_rpy(-north_tilt, east_tilt, np.zeros_like(east_tilt))
        mat_start_base = mat_start_level @ _mat_rpy(*rpy.T)
        return position_m + mat_start_base @ np.asarray(lever_arm_m, dtype=float), mat_start_base

    def _geodetic(self, position_start_m: Array) -> tuple[Array, Array, Array]:
        return _from_ecef(self._origin_ecef_m + position_start_m @ self._mat_ecef_start.T)


def normal_gravity_mps2(latitude: Array, height_m: Array) -> Array:
    """Somigliana's formula with the free-air term; it includes the centrifugal part."""
    sin2 = np.sin(latitude) ** 2
    surface = 9.7803253359 * (1 + 1.931852652e-3 * sin2) / np.sqrt(1 - _E2 * sin2)
    return surface - 3.086e-6 * height_m


def _from_ecef(ecef_m: Array) -> tuple[Array, Array, Array]:
    """Bowring's formula: good to a micrometre at the heights where aircraft fly."""
    x, y, z = ecef_m.T
    axis_m, squash = np.hypot(x, y), np.sqrt(1 - _E2)
    reduced = np.arctan2(z, axis_m * squash)
    latitude = np.arctan2(
        z + _E2 * _A_M / squash * np.sin(reduced) ** 3, axis_m - _E2 * _A_M * np.cos(reduced) ** 3
    )
    sin = np.sin(latitude)
    height_m = axis_m * np.cos(latitude) + z * sin - _A_M * np.sqrt(1 - _E2 * sin**2)
    return latitude, np.arctan2(y, x), height_m


def _mat_ecef_enu(latitude: Array, longitude: Array) -> Array:
    return _mat_rpy(np.pi / 2 - latitude, np.zeros_like(latitude), np.pi / 2 + longitude)


def _mat_rpy(roll: Array, pitch: Array, yaw: Array) -> Array:
    """Written out because SciPy's `from_euler` would take most of the simulator's time."""
    sr, sp, sy = np.sin(roll), np.sin(pitch), np.sin(yaw)
    cr, cp, cy = np.cos(roll), np.cos(pitch), np.cos(yaw)
    return np.stack([
        cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr,
        sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr,
        -sp, cp * sr, cp * cr,
    ], axis=1).reshape(-1, 3, 3)  # fmt: skip


def _rotation_vector(mat: Array) -> Array:
    """Of rotations by less than 90°."""
    sine = 0.5 * (mat - mat.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]]
    angle = np.arcsin(np.linalg.norm(sine, axis=1, keepdims=True))
    return sine / np.sinc(angle / np.pi)


def _turn_back(mat_ab: Array, vectors_a: Array) -> Array:
    return np.einsum("...ji,...j->...i", mat_ab, vectors_a)
