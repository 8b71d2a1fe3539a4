"""Ways to take the moments of a function of a Gaussian. A rule is all that tells filters apart."""

from __future__ import annotations

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, at_least, count, gaussian, indices, numbers, transposed, wrapped
from .models import Function, Model

MOST_POINTS = 1_000_000
SAFE_SPREAD = math.pi / 2


class Moments(NamedTuple):
    """Of y = f(x): its mean (m,), its covariance (m, m), and the covariance of x with y (n, m)."""

    mean: Array
    covariance: Array
    cross: Array


@dataclass(frozen=True)
class Problem:
    """A model with `size` outputs, applied to one Gaussian for each run."""

    model: Model
    args: tuple[Any, ...]
    size: int
    mean: Array  # (runs, n)
    covariance: Array  # (runs, n, n)
    root: Array  # upper; root' root is the covariance
    state_angles: tuple[int, ...] = ()

    @property
    def n(self) -> int:
        return self.mean.shape[1]

    def images(self, offsets: Array) -> Array:
        """The model at mean + offsets, (runs, points, n) to (runs, points, size).

        Angles are unwrapped about the mean's image. Where a state that is an angle spreads so far
        that this could take the wrong way round, they are followed outwards in doubling steps.
        """
        angles = self.model.angles
        if not angles:
            return self._at(offsets)
        widest = np.abs(offsets[..., self.state_angles]).max(initial=SAFE_SPREAD)
        centre, change = self._at(np.zeros_like(offsets[:, :1])), np.zeros(1)
        for halvings in range(math.ceil(math.log2(widest / SAFE_SPREAD)), -1, -1):
            images = self._at(offsets / 2.0**halvings)
            change = 2 * change + wrapped(images - centre - 2 * change, angles)
        images[..., angles] = (centre + change)[..., angles]
        return images

    def _at(self, offsets: Array) -> Array:
        points = (self.mean[:, None] + offsets).reshape(-1, self.n)
        images = self.model.images(points, self.args, self.size)
        return images.reshape(len(offsets), -1, self.size).copy()  # the model may reuse its array


class Rule(ABC):
    """A way to take Gaussian moments."""

    def moments(
        self, function: Function, mean: ArrayLike, covariance: ArrayLike, angles: Iterable[int] = ()
    ) -> Moments:
        """The moments of function(x), which maps (N, n) points to (N, m), for a Gaussian x.

        `angles` lists the outputs that are angles. A mean of (runs, n) gives moments for each run.
        """
        centre, spread, root, batch = gaussian(mean, covariance)
        probe = numbers(function(centre.copy()), "what the function returns")
        size = probe.shape[-1] if probe.ndim > 1 else 1
        model = Model(function, indices(angles, size))
        first, second, cross = self.integrate(Problem(model, (), size, centre, spread, root))
        parts = wrapped(first, model.angles), second, cross
        return Moments(*(part.reshape(batch + part.shape[1:]) for part in parts))

    @abstractmethod
    def integrate(self, problem: Problem) -> Moments:
        """The moments for each run."""


@dataclass(frozen=True)
class Extended(Rule):
    """The EKF: the model's tangent at the mean, from its Jacobian or by central differences."""

    def integrate(self, problem: Problem) -> Moments:
        centre = problem.model.images(problem.mean.copy(), problem.args, problem.size)
        slope = self._given(problem) if problem.model.jacobian else self._numerical(problem)
        cross = problem.covariance @ slope
        return Moments(centre.copy(), transposed(slope) @ cross, cross)

    def _given(self, problem: Problem) -> Array:
        model, shape = problem.model, (problem.size, problem.n)
        assert model.jacobian
        jacobian = numbers(model.jacobian(problem.mean.copy(), *problem.args), "a Jacobian")
        if jacobian.shape not in (shape, (len(problem.mean), *shape)):
            raise ValueError(
                f"the Jacobian of {model.role} must be of shape {(len(problem.mean), *shape)}, or "
                f"{shape} if it is the same for all points, not {jacobian.shape}"
            )
        return transposed(jacobian)

    def _numerical(self, problem: Problem) -> Array:
        # Steps follow each state's own sigma, so that neither its unit nor its origin matters,
        # and grow only as far as rounding demands: a UTM northing is millions of sigmas. The huge
        # sigma of a state that is unknown says nothing of its scale.
        sigmas = np.sqrt(np.abs(np.diagonal(problem.covariance, axis1=1, axis2=2)))
        scales = np.minimum(sigmas, np.maximum(np.abs(problem.mean), 1))
        largest = np.maximum(np.abs(problem.mean), scales)
        steps = np.maximum(np.cbrt(1e-15 * largest * scales**2), 1e-12 * largest)
        steps = np.where(steps > 0, (problem.mean + steps) - problem.mean, 1e-8)
        images = problem.images(_axes(problem.n) * steps[:, None])
        return (images[:, : problem.n] - images[:, problem.n :]) / (2 * steps[..., None])


@dataclass(frozen=True)
class Kalman(Extended):
    """The Kalman filter. It takes only models that are declared linear, and is exact for them."""

    def integrate(self, problem: Problem) -> Moments:
        if not problem.model.is_linear:
            raise ValueError(
                f"the Kalman rule needs a linear model, and {problem.model.role} is not declared "
                "so: build it with Motion.linear or Sensor.linear, or choose another rule"
            )
        return super().integrate(problem)


class PointRule(Rule):
    """A weighted sum over points."""

    @abstractmethod
    def points(self, n: int) -> tuple[Array, Array, Array]:
        """Points of the standard normal, their weights for the mean, and for the covariance."""

    def integrate(self, problem: Problem) -> Moments:
        unit, mean_weights, spread_weights = _points(self, problem.n)
        offsets = unit @ problem.root
        images = problem.images(offsets)
        first = images[:, :1]
        images = images - first  # large weights of both signs then cancel less
        mean = mean_weights @ images
        centred = images - mean[:, None]
        weighted = spread_weights[:, None] * centred
        return Moments(
            first[:, 0] + mean, transposed(centred) @ weighted, transposed(offsets) @ weighted
        )


@dataclass(frozen=True)
class Cubature(PointRule):
    """The CKF of Arasaratnam and Haykin: 2n equal points, √n sigmas out. Exact to degree 3."""

    def points(self, n: int) -> tuple[Array, Array, Array]:
        weights = np.full(2 * n, 0.5 / n)
        return math.sqrt(n) * _axes(n), weights, weights


@dataclass(frozen=True)
class SquareRootCubature(Cubature):
    """The same rule, with which a Filter carries only the covariance's root, in compiled code."""


@dataclass(frozen=True)
class Unscented(PointRule):
    """The scaled UKF: 2n + 1 points. Exact to degree 3. `kappa` None stands for 3 − n."""

    alpha: float = 1.0
    beta: float = 2.0
    kappa: float | None = 0.0

    def __post_init__(self) -> None:
        at_least(self.alpha, 1e-6, "alpha")
        if not (math.isfinite(self.beta) and math.isfinite(self.kappa or 0)):
            raise ValueError("beta and kappa must be finite")

    def points(self, n: int) -> tuple[Array, Array, Array]:
        reach = self.alpha**2 * (3 if self.kappa is None else n + self.kappa)
        if reach <= 0:
            raise ValueError(f"kappa must be above {-n} for {n} states, not {self.kappa}")
        mean_weights = np.r_[1 - n / reach, np.full(2 * n, 0.5 / reach)]
        spread_weights = mean_weights.copy()
        spread_weights[0] += 1 - self.alpha**2 + self.beta
        return math.sqrt(reach) * _centre_and_axes(n), mean_weights, spread_weights


@dataclass(frozen=True)
class GaussHermite(PointRule):
    """`order` points along each axis, orderⁿ in all. Exact to degree 2·order − 1."""

    order: int = 3

    def __post_init__(self) -> None:
        count(self.order, "order")

    def points(self, n: int) -> tuple[Array, Array, Array]:
        if int(self.order) ** n > MOST_POINTS:
            raise ValueError(
                f"Gauss-Hermite of order {self.order} needs {self.order}^{n} points for {n} "
                f"states; the limit is {MOST_POINTS}. Lower the order, or use Cubature"
            )
        from scipy.special import roots_hermitenorm  # NumPy's overflows past order 370

        nodes, weights = roots_hermitenorm(self.order)
        grid = np.array(list(itertools.product(range(self.order), repeat=n)))
        weights = (weights / weights.sum())[grid].prod(axis=1)
        return nodes[grid], weights, weights


@dataclass(frozen=True)
class CentralDifference(Rule):
    """The CDKF: Stirling's second-order interpolation, `step` sigmas out. Exact to degree 3."""

    step: float = math.sqrt(3)

    def __post_init__(self) -> None:
        at_least(self.step, 1, "step")

    def integrate(self, problem: Problem) -> Moments:
        n, step = problem.n, self.step
        images = problem.images(step * _centre_and_axes(n) @ problem.root)
        centre = images[:, :1]
        plus, minus = images[:, 1 : n + 1] - centre, images[:, n + 1 :] - centre
        slope, bend = (plus - minus) / (2 * step), (plus + minus) / (2 * step**2)
        covariance = transposed(slope) @ slope + (step**2 - 1) * transposed(bend) @ bend
        cross = transposed(problem.root) @ slope
        return Moments(centre[:, 0] + bend.sum(axis=1), covariance, cross)


@functools.lru_cache(maxsize=16)
def _points(rule: PointRule, n: int) -> tuple[Array, Array, Array]:
    return rule.points(n)


def _axes(n: int) -> Array:
    return np.vstack([np.eye(n), -np.eye(n)])


def _centre_and_axes(n: int) -> Array:
    return np.vstack([np.zeros(n), _axes(n)])
