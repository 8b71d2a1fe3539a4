"""Ready-made motions and sensors. Every state starts with its positions, then its velocities."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, at_least, count, finite
from .models import Motion, Sensor


def constant_velocity(accel_noise: float, dimensions: int = 2) -> Motion:
    """Positions and velocities, driven by white acceleration of `accel_noise` m/s²/√Hz."""
    return _integrators(2, at_least(accel_noise, 0, "accel_noise"), dimensions)


def constant_acceleration(jerk_noise: float, dimensions: int = 2) -> Motion:
    """Positions, velocities and accelerations, driven by white jerk of `jerk_noise` m/s³/√Hz."""
    return _integrators(3, at_least(jerk_noise, 0, "jerk_noise"), dimensions)


def coordinated_turn(accel_noise: float, turn_noise: float) -> Motion:
    """x, y, vx, vy and the turn rate, counter-clockwise; exact for any step and through zero.

    `accel_noise` is in m/s²/√Hz and `turn_noise` in rad/s/√s.
    """
    return Turn(at_least(accel_noise, 0, "accel_noise"), at_least(turn_noise, 0, "turn_noise"))


def position(sigma: float, dimensions: int = 2) -> Sensor:
    """The first `dimensions` states, each with an error of `sigma`."""
    return Position(at_least(sigma, 0, "sigma") ** 2 * np.eye(count(dimensions, "dimensions")))


def range_bearing(range_sigma: float, bearing_sigma: float, station: ArrayLike = (0, 0)) -> Sensor:
    """Distance from `station`, and direction from it in radians, counter-clockwise from x."""
    place = _stations(station)
    if len(place) != 1:
        raise ValueError("range_bearing takes one station, as (x, y)")
    sigmas = at_least(range_sigma, 0, "range_sigma"), at_least(bearing_sigma, 0, "bearing_sigma")

    def measure(points: Array) -> Array:
        dx, dy = _seen_from(place, points)
        return np.hstack([np.hypot(dx, dy), np.arctan2(dy, dx)])

    return Sensor(measure, np.diag(np.square(sigmas)), angles=[1])


def bearing(sigma: float, stations: ArrayLike = (0, 0)) -> Sensor:
    """Direction in radians, counter-clockwise from x, from one station (x, y) or from several."""
    places = _stations(stations)

    def measure(points: Array) -> Array:
        dx, dy = _seen_from(places, points)
        return np.arctan2(dy, dx)

    noise = at_least(sigma, 0, "sigma") ** 2 * np.eye(len(places))
    return Sensor(measure, noise, angles=range(len(places)))


class Turn(Motion):
    """The square-root filter knows this class, and runs the same model compiled."""

    def __init__(self, accel_noise: float, turn_noise: float) -> None:
        super().__init__(_turn, self._step_noise)
        self.accel_noise, self.turn_noise = accel_noise, turn_noise

    def _step_noise(self, dt: float) -> Array:
        noise = np.zeros((5, 5))
        noise[:4, :4] = self.accel_noise**2 * np.kron(_integrated_noise(2, dt), np.eye(2))
        noise[4, 4] = self.turn_noise**2 * dt
        return noise


class Position(Sensor):
    """The square-root filter knows this class too."""

    is_linear = True

    def __init__(self, noise: Array) -> None:
        size = len(noise)
        super().__init__(lambda x: x[:, :size], noise, jacobian=lambda x: np.eye(size, x.shape[1]))


def _turn(points: Array, dt: float) -> Array:
    if points.shape[1] != 5:
        raise ValueError(f"the coordinated turn has 5 states, not {points.shape[1]}")
    x, y, vx, vy, rate = points.T
    half = rate * (dt / 2)
    cos, sin = np.cos(half), np.sin(half)
    mid_vx, mid_vy = cos * vx - sin * vy, sin * vx + cos * vy  # the chord lies along this
    chord_s = dt * np.sinc(half / np.pi)
    end_vx, end_vy = cos * mid_vx - sin * mid_vy, sin * mid_vx + cos * mid_vy
    return np.stack([x + chord_s * mid_vx, y + chord_s * mid_vy, end_vx, end_vy, rate], axis=1)


def _integrators(depth: int, density: float, dimensions: int) -> Motion:
    axes = np.eye(count(dimensions, "dimensions"))

    def matrix(dt: float) -> Array:
        chain = sum(np.eye(depth, k=k) * dt**k / math.factorial(k) for k in range(depth))
        return np.asarray(np.kron(chain, axes), float)

    return Motion.linear(
        matrix, lambda dt: density**2 * np.kron(_integrated_noise(depth, dt), axes)
    )


def _integrated_noise(depth: int, dt: float) -> Array:
    """The covariance that unit white noise leaves in a chain of integrators, the last first."""
    below = np.arange(depth)[::-1]
    factorials = np.array([math.factorial(k) for k in below], float)
    power = below[:, None] + below + 1
    return float(dt) ** power / (power * np.outer(factorials, factorials))


def _stations(stations: ArrayLike) -> Array:
    places = np.atleast_2d(finite(stations, "a station")).copy()
    if places.ndim != 2 or places.shape[1] != 2 or not len(places):
        raise ValueError(f"a station is (x, y), not of shape {np.shape(stations)}")
    return places


def _seen_from(places: Array, points: Array) -> tuple[Array, Array]:
    if points.shape[1] < 2:
        raise ValueError("a bearing needs a state that starts with x and y")
    return points[:, :1] - places[:, 0], points[:, 1:2] - places[:, 1]
