"""Predict and update, in the two forms that a Gaussian is kept in: its covariance, or its root.

A form holds a stack of runs and takes checked arguments. A step returns how many runs it broke.
With `drop` those are marked in `failed` and stay as they were; without, no run changes.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from ._cubature import Core
from ._factor import factor
from .checks import Array, Covariance, Mask, symmetric, transposed, wrapped
from .models import Model, Motion, Sensor
from .rules import SAFE_SPREAD, Cubature, Moments, Problem, Rule
from .standard_models import Position, Turn

# What the smoother needs of one prediction: its gain, and the covariance of the state before it
# given the state after it. Worked out only if asked for.
Link = Callable[[], tuple[Array, Array]]


class CovarianceForm:
    """The Gaussian filter, for any rule."""

    def __init__(
        self, rule: Rule, motion: Motion, mean: Array, covariance: Array, root: Array, drop: bool
    ) -> None:
        self._rule, self._motion, self._drop = rule, motion, drop
        self.mean, self.covariance, self._root = mean, covariance, root
        self.failed: Mask = np.zeros(len(mean), bool)
        self.innovation = self.innovation_covariance = self.nis = np.empty(0)

    def predict(
        self, dt: float, args: tuple[Any, ...], noise: Covariance | None, links: list[Link] | None
    ) -> int:
        before = self.covariance
        mean, spread, cross = self._moments(self._motion, (dt, *args), self.mean.shape[1])
        noise = noise or self._motion.checked_noise(dt)
        broken = self._commit(mean, spread + noise.fitting(*self.mean.shape).matrix)
        if links is not None:
            after = self.covariance
            links.append(lambda: _link(before, cross, after))
        return broken

    def update(
        self, sensor: Sensor, args: tuple[Any, ...], measured: Array, noise: Covariance
    ) -> int:
        expected, spread, cross = self._moments(sensor, args, sensor.size)
        with np.errstate(all="ignore"):  # a run that breaks is found in _commit
            self.innovation = residual = wrapped(measured - expected, sensor.angles)
            self.innovation_covariance = spread = spread + noise.matrix
            missing, unit = np.isnan(measured), np.eye(sensor.size)
            if missing.any():  # becomes unit noise that depends on nothing and reads 0
                spread = np.where(missing[:, None] | missing[..., None], unit, spread)
                residual = np.where(missing, 0, residual)
                cross = np.where(missing[:, None], 0, cross)
            root, _ = factor(symmetric(spread))
            white = _whitened(root, np.concatenate([residual[:, None], cross], axis=1))
            surprise, gain = white[:, :1], white[:, 1:]
            self.nis = np.where(missing.all(axis=1), np.nan, np.square(surprise).sum(axis=(1, 2)))
            covariance = self.covariance - gain @ transposed(gain)
            if not _variances(noise.root).all():  # an exact measurement leaves rounding for zero
                known = np.abs(_variances(covariance)) < 1e-14 * _variances(self.covariance)
                covariance = np.where(known[:, None] | known[..., None], 0, covariance)
            return self._commit(self.mean + (gain * surprise).sum(axis=2), covariance)

    def _moments(self, model: Model, args: tuple[Any, ...], size: int) -> Moments:
        state = self.mean, self.covariance, self._root, self._motion.angles
        return self._rule.integrate(Problem(model, args, size, *state))

    def _commit(self, mean: Array, covariance: Array) -> int:
        covariance = symmetric(covariance)
        root, valid = factor(covariance)
        broke = ~(valid & np.isfinite(mean).all(axis=1)) & ~self.failed
        if broke.any() and not self._drop:
            return int(broke.sum())
        self.failed = stay = self.failed | broke
        if stay.any():
            mean = np.where(stay[:, None], self.mean, mean)
            covariance = np.where(stay[:, None, None], self.covariance, covariance)
            root = np.where(stay[:, None, None], self._root, root)
        self.mean = wrapped(mean, self._motion.angles)
        self.covariance, self._root = covariance, root
        return int(broke.sum())


class RootForm:
    """The square-root cubature filter: the compiled steps that the localizer runs."""

    def __init__(self, motion: Motion, mean: Array, root: Array, drop: bool) -> None:
        self._motion, self._core = motion, Core(mean, root, motion.angles, drop)
        self._runs, self._n = mean.shape

    mean = property(attrgetter("_core.mean"))
    failed = property(attrgetter("_core.failed"))
    nis = property(attrgetter("_core.nis"))
    innovation = property(attrgetter("_core.innovation"))

    @property
    def covariance(self) -> Array:
        return _squared(self._core.root)

    @property
    def innovation_covariance(self) -> Array:
        return _squared(self._core.innovation_root)

    def predict(
        self, dt: float, args: tuple[Any, ...], noise: Covariance | None, links: list[Link] | None
    ) -> int:
        motion, core, n = self._motion, self._core, self._n
        joint = None if links is None else np.empty((self._runs, 3 * n, 2 * n))
        if type(motion) is Turn and noise is None and not args:
            broken = core.predict_turn(dt, motion.accel_noise, motion.turn_noise, joint)
        else:
            images = self._images(motion, (dt, *args), n)
            noise = noise or motion.checked_noise(dt)
            broken = core.predict(images, noise.fitting(self._runs, n).root, joint)
        if links is not None and joint is not None:
            links.append(_root_link(joint[:, : 2 * n, n:].copy()))
        return broken

    def update(
        self, sensor: Sensor, args: tuple[Any, ...], measured: Array, noise: Covariance
    ) -> int:
        images = None
        if type(sensor) is not Position or args:
            images = self._images(sensor, args, sensor.size)
        return self._core.update(images, measured, noise.root, sensor.angles)

    def _images(self, model: Model, args: tuple[Any, ...], size: int) -> Array:
        core, angles = self._core, self._motion.angles
        if model.angles and core.angle_spread() > SAFE_SPREAD:  # too far for the core to unwrap
            problem = Problem(model, args, size, core.mean, self.covariance, core.root, angles)
            return problem.images(Cubature().points(self._n)[0] @ core.root).reshape(-1, size)
        return model.images(core.points(bool(model.angles)), args, size)


def _whitened(root: Array, rows: Array) -> Array:
    """rows root⁻¹, by substitution for all runs at once. A singular root gives no finite answer."""
    result = np.empty_like(rows)
    for k in range(root.shape[1]):
        known = (result[..., :k] @ root[:, :k, k, None])[..., 0] if k else 0
        result[..., k] = (rows[..., k] - known) / root[:, k, k, None]
    return result


def _link(before: Array, cross: Array, after: Array) -> tuple[Array, Array]:
    # A state that is known exactly makes `after` singular. Scaling first keeps the pseudo-inverse
    # from mistaking a small unit for that.
    sigmas = np.sqrt(_variances(after))
    sigmas = np.where(sigmas > 0, sigmas, 1)
    scale = sigmas[:, None] * sigmas[..., None]
    gain = cross @ (np.linalg.pinv(after / scale, 1e-14, hermitian=True) / scale)
    return gain, before - gain @ transposed(cross)


def _root_link(blocks: Array) -> Link:
    n = blocks.shape[2]
    return lambda: (transposed(blocks[:, :n]), _squared(blocks[:, n:]))


def _squared(root: Array) -> Array:
    return transposed(root) @ root


def _variances(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)
