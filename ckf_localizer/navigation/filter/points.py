"""The cubature points as a sensor sees them, for a measurement model in NumPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from ..frames import rotations
from ..frames.estimate import Array
from ..frames.rotations import Vector
from .bank import Bank
from .core import ATTITUDE, GYRO_BIAS, POSITION, STATE_SIZE, VELOCITY, YAW, Filter


class NoAttitude(Exception):
    """The model needs an attitude, and this filter has none."""


class Points:
    """Each array has one row for each point. `points["bias"]` is the sensor's state of that name.

    Where there is no IMU, or it is set aside, a model that uses `rotation` or `rate_radps` is
    passed over.
    """

    def __init__(
        self,
        member: Filter,
        states: Array,
        places: Mapping[str, range],
        lever_m: Array,
        mount_xyzw: Vector,
    ) -> None:
        """`lever_m` is in base axes; for a filter without attitude, in map axes."""
        self._member, self._x, self._places = member, states, places
        self._lever_m, self._mount_xyzw = lever_m, mount_xyzw

    def __len__(self) -> int:
        return len(self._x)

    def __getitem__(self, name: str) -> Array:
        """N × the state's size."""
        place = self._places[name]
        return self._x[:, place.start : place.stop]

    @cached_property
    def position_m(self) -> Array:
        """N × 3: the sensor's position in the map."""
        x, skew_s = self._x, self._member.output_skew_s
        own = x[:, POSITION : POSITION + 3] + x[:, VELOCITY : VELOCITY + 3] * skew_s
        if self._member.has(YAW) and self._lever_m.any():
            return own + self._in_map(self._lever_m)
        return own + self._lever_m

    @cached_property
    def velocity_mps(self) -> Array:
        """N × 3: the sensor's velocity in map axes."""
        own = self._x[:, VELOCITY : VELOCITY + 3]
        if self._member.has(YAW) and self._lever_m.any():
            return own + self._in_map(np.cross(self._member.rate_base, self._lever_m))
        return own

    @cached_property
    def rotation(self) -> Array:
        """N × 3 × 3: turns the sensor's axes into map axes."""
        return self._mat_map_base @ _matrix(self._mount_xyzw)

    @cached_property
    def rate_radps(self) -> Array:
        """N × 3: the angular velocity in the sensor's axes."""
        if not self._member.has(YAW):
            raise NoAttitude
        bias = self._x[:, GYRO_BIAS : GYRO_BIAS + 3]
        return (self._member.rate_base - (bias - bias.mean(axis=0))) @ _matrix(self._mount_xyzw)

    def _in_map(self, vector_base: Array) -> Array:
        """Linear in the attitude's error, as in the core, so that a lever arm fakes no yaw."""
        vector = _matrix(self._member.attitude_xyzw) @ vector_base
        return vector + np.cross(self._x[:, ATTITUDE : ATTITUDE + 3], vector)

    @cached_property
    def _mat_map_base(self) -> Array:
        if not self._member.has(YAW):
            raise NoAttitude
        error = self._x[:, ATTITUDE : ATTITUDE + 3]
        yaw, tilt = _turns(error * (0, 0, 1)), _turns(error * (1, 1, 0))
        return yaw @ tilt @ _matrix(self._member.attitude_xyzw)


class Prediction:
    """A NumPy model, evaluated once for each member of a bank."""

    def __init__(
        self,
        bank: Bank,
        model: Callable[[Filter, Array, Array], Array],
        lever_m: Array,
        lever_sigma_m: float,
        sigmas: Array,
    ) -> None:
        self.bank = bank
        self._images = [model(member, states_of(member), lever_m) for member in bank.members]
        self._noise = np.diag(sigmas**2)
        if lever_sigma_m:  # without an attitude, where the sensor is counts as its noise
            leader = bank.members[0]
            mean = np.tile(states_of(leader).mean(axis=0), (3, 1))
            mean[(0, 1), (POSITION, POSITION + 1)] += lever_sigma_m
            moved = model(leader, mean, lever_m)
            self._noise += (moved[:2] - moved[2]).T @ (moved[:2] - moved[2])

    def test(self, values: Array, used: list[int]) -> float:
        """As `Bank.test`, for some of the values."""
        root = np.linalg.cholesky(self._noise[np.ix_(used, used)]).T
        measured, noise = tuple(values[used].tolist()), tuple(root.ravel().tolist())
        return min(
            member.test_images(images[:, used].tobytes(), measured, noise)
            for member, images in zip(self.bank.members, self._images, strict=True)
        )

    def without_worst(self, used: list[int]) -> list[int]:
        """The values just tested, less the one that is most sigmas off."""
        leader = self.bank.members[0]
        worst = int(np.argmax(np.square(leader.residual) / leader.residual_variance))
        return used[:worst] + used[worst + 1 :]


def states_of(member: Filter) -> Array:
    """Its cubature points, one in each row."""
    return np.frombuffer(member.points()).reshape(-1, STATE_SIZE)


def _matrix(xyzw: Vector) -> Array:
    return np.array(rotations.matrix(xyzw))


def _turns(vectors_rad: Array) -> Array:
    """Rodrigues' formula for each row."""
    cross = np.zeros((len(vectors_rad), 3, 3))
    cross[:, (2, 0, 1), (1, 2, 0)], cross[:, (1, 2, 0), (2, 0, 1)] = vectors_rad, -vectors_rad
    turn = np.linalg.norm(vectors_rad, axis=1)[:, None, None] / np.pi
    return np.eye(3) + np.sinc(turn) * cross + np.sinc(turn / 2) ** 2 / 2 * (cross @ cross)
