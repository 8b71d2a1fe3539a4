"""Kumar and Bhaumik, "Nonlinear State Estimation using Gaussian Integral" (2019).

The paper substitutes x = mean + S y, so that each monomial in y integrates by its Lemma 1. Here the
model is run on that substitution itself, as a series in y. Any root S gives the same moments, so
the triangular one stands in for the paper's eigenvectors.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from . import series_functions  # noqa: F401
from .checks import Array, count, transposed
from .rules import Moments, Problem, Rule
from .series import Basis, Series, basis_of

MOST_TERMS = 2000


@dataclass(frozen=True)
class GaussianIntegral(Rule):
    """Exact for a polynomial of any degree. Any other function is expanded to `order` first."""

    order: int = 3

    def __post_init__(self) -> None:
        count(self.order, "order")

    def integrate(self, problem: Problem) -> Moments:
        series = _expanded(problem, self.order)
        if self.order < series.degree < math.inf:
            series = _expanded(problem, int(series.degree))
        means, products = _monomial_moments(series.basis)
        terms = series.terms.reshape(-1, len(means))
        with_each = (terms @ products).reshape(len(problem.mean), problem.size, -1)
        return Moments(
            (terms @ means).reshape(-1, problem.size),
            with_each @ transposed(terms.reshape(with_each.shape)),
            transposed(with_each[..., 1 : problem.n + 1] @ problem.root),
        )


def _expanded(problem: Problem, order: int) -> Series:
    n, model = problem.n, problem.model
    size = math.comb(n + order, n)
    if size > MOST_TERMS:
        raise ValueError(
            f"a polynomial of degree {order} in {n} states has {size} terms; the limit is "
            f"{MOST_TERMS}. Lower the order, or use Cubature"
        )
    terms = np.zeros((*problem.mean.shape, size))
    terms[..., 0], terms[..., 1 : n + 1] = problem.mean, transposed(problem.root)
    points = Series(terms, basis_of(n, order), 1)
    try:
        images = points.lift(model.function(points, *problem.args))
    except (TypeError, AttributeError, ValueError) as error:
        model.images(problem.mean.copy(), problem.args, problem.size)  # raises if it is at fault
        raise ValueError(
            f"GaussianIntegral cannot expand {model.role}: {error}. Use arithmetic and NumPy's "
            "elementary functions, and build the result with np.stack or np.empty_like"
        ) from error
    model.check_shape(images.shape, points.shape, problem.size)
    return images


@functools.lru_cache(maxsize=16)
def _monomial_moments(basis: Basis) -> tuple[Array, Array]:
    """Each monomial's mean under the standard normal, and the covariance of each pair."""
    moments = np.array(
        [0 if k % 2 else math.prod(range(1, k, 2)) for k in range(2 * basis.order + 1)], float
    )
    products = np.ones((len(basis.powers),) * 2)
    for powers in basis.powers.T:
        products *= moments[powers[:, None] + powers]
    return products[0], products - np.outer(products[0], products[0])
