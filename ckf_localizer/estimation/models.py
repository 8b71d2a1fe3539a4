"""What a user's model is: a NumPy function of all points at once, and additive Gaussian noise."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, Covariance, finite, indices, numbers

Function = Callable[..., Any]
OfStep = ArrayLike | Callable[[float], ArrayLike]


class Model:
    """What motions and sensors share. `role` names the model in error messages."""

    role = "the function"
    is_linear = False

    def __init__(
        self, function: Function, angles: Iterable[int] = (), jacobian: Function | None = None
    ) -> None:
        if not callable(function) or not (jacobian is None or callable(jacobian)):
            raise ValueError(
                f"{self.role} and its Jacobian must be functions; "
                "for a matrix, use Motion.linear or Sensor.linear"
            )
        self.function, self.angles, self.jacobian = function, indices(angles), jacobian

    def images(self, points: Array, args: tuple[Any, ...], size: int) -> Array:
        """The function's values at (N, n) points, as (N, size)."""
        images = numbers(self.function(points, *args), "what a model returns")
        if images.shape != (len(points), size):
            self.check_shape(images.shape, points.shape, size)
            return images.reshape(-1, 1)
        return images

    def check_shape(self, returned: tuple[int, ...], given: tuple[int, ...], size: int) -> None:
        """A single value for each point may come as (N,)."""
        if returned != (given[0], size) and (returned, size) != (given[:1], 1):
            raise ValueError(
                f"{self.role} was given points of shape {given} and must return shape "
                f"{(given[0], size)}, not {returned}. It takes one point a row; wrap a function "
                "of a single point in pointwise()"
            )


class Motion(Model):
    """x' = function(x, dt, *args) + noise.

    `function` maps (N, n) points to (N, n). `noise` is the n×n covariance that one step adds, or
    a function of dt that gives it. `angles` lists the states that are angles in radians.
    `jacobian` takes the function's arguments and returns (N, n, n); only `Extended` uses it.
    """

    role = "the motion function"

    def __init__(
        self,
        function: Function,
        noise: OfStep,
        *,
        angles: Iterable[int] = (),
        jacobian: Function | None = None,
    ) -> None:
        super().__init__(function, angles, jacobian)
        self._noise = noise if callable(noise) else Covariance(noise, "the motion noise")
        self._latest: tuple[Array, Covariance] | None = None

    @staticmethod
    def linear(matrix: OfStep, noise: OfStep, *, angles: Iterable[int] = ()) -> Motion:
        """x' = F x + u + noise. F is a matrix or a function of dt; u is optional in `predict`."""
        matrix_of = matrix if callable(matrix) else _constant(finite(matrix, "the motion matrix"))

        def jacobian(points: Array, dt: float, shift: ArrayLike = 0.0) -> Array:
            n = points.shape[1]
            return _matrix(matrix_of(dt), (n, n), "the motion matrix")

        def function(points: Array, dt: float, shift: ArrayLike | None = None) -> Array:
            moved = points @ jacobian(points, dt).T
            if shift is None:
                return moved
            return moved + _matrix(shift, (1, points.shape[1]), "a linear motion's input")

        motion = Motion(function, noise, angles=angles, jacobian=jacobian)
        motion.is_linear = True
        return motion

    def noise(self, dt: float) -> Array:
        """The covariance that a step of dt adds."""
        return _shown(self.checked_noise(dt))

    def checked_noise(self, dt: float) -> Covariance:
        if isinstance(self._noise, Covariance):
            return self._noise
        matrix = numbers(self._noise(dt), "the motion noise")
        if self._latest is None or not np.array_equal(matrix, self._latest[0]):  # factor it once
            self._latest = matrix.copy(), Covariance(matrix, "the motion noise")
        return self._latest[1]


class Sensor(Model):
    """z = function(x, *args) + noise.

    `function` maps (N, n) points to (N, m), and `noise` is the m×m covariance. `angles` lists the
    measured values that are angles in radians. `jacobian` takes the function's arguments and
    returns (N, m, n); only `Extended` uses it.
    """

    role = "the sensor function"

    def __init__(
        self,
        function: Function,
        noise: ArrayLike,
        *,
        angles: Iterable[int] = (),
        jacobian: Function | None = None,
    ) -> None:
        super().__init__(function, angles, jacobian)
        self.checked_noise = Covariance(noise, "the sensor noise")
        self.size = self.checked_noise.size
        indices(self.angles, self.size)

    @staticmethod
    def linear(matrix: ArrayLike, noise: ArrayLike, *, angles: Iterable[int] = ()) -> Sensor:
        """z = H x + noise."""
        kept = finite(matrix, "the sensor matrix").copy()

        def jacobian(points: Array) -> Array:
            return _matrix(kept, (sensor.size, points.shape[1]), "the sensor matrix")

        sensor = Sensor(lambda x: x @ jacobian(x).T, noise, angles=angles, jacobian=jacobian)
        sensor.is_linear = True
        return sensor

    @property
    def noise(self) -> Array:
        return _shown(self.checked_noise)

    def with_noise(self, noise: ArrayLike) -> Sensor:
        """The same sensor with another covariance."""
        other = copy.copy(self)
        other.checked_noise = Covariance(noise, "the sensor noise")
        other.checked_noise.fitting(len(other.checked_noise.matrix), self.size)
        return other


def pointwise(function: Function) -> Function:
    """Adapt a model function or Jacobian that takes a single point, of shape (n,)."""

    @functools.wraps(function)
    def of_points(points: Array, *args: Any) -> Any:
        return np.array([function(point, *args) for point in points])

    return of_points


def _constant(matrix: Array) -> Callable[[float], Array]:
    kept = matrix.copy()
    return lambda dt: kept


def _matrix(value: ArrayLike, shape: tuple[int, int], name: str) -> Array:
    matrix = np.atleast_2d(numbers(value, name))
    if matrix.shape != shape:
        raise ValueError(f"{name} must be {shape[0]}×{shape[1]}, not of shape {np.shape(value)}")
    return matrix


def _shown(noise: Covariance) -> Array:
    return (noise.matrix[0] if len(noise.matrix) == 1 else noise.matrix).copy()
