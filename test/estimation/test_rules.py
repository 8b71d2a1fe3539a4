"""Each rule's moments: exact to its degree, no further, and equal where theory says so."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ckf_localizer import estimation as est

MEAN = np.array([0.4, -0.7, 1.1])
COVARIANCE = np.array([[0.5, 0.1, -0.2], [0.1, 0.3, 0.05], [-0.2, 0.05, 0.6]])


def assert_same(ours, theirs, atol=1e-12):
    for a, b in zip(ours, theirs, strict=True):
        assert_allclose(a, b, rtol=1e-10, atol=atol)


def worst_error(rule, degree, n):
    """Over the means of all monomials of that degree, under the standard normal."""
    powers = np.array(
        [p for p in itertools.product(range(degree + 1), repeat=n) if sum(p) == degree]
    )
    exact = [math.prod(0 if k % 2 else math.prod(range(1, k, 2)) for k in p) for p in powers]

    def monomials(x):
        return math.prod(x[:, k, None] ** powers[:, k] for k in range(n))

    return np.abs(rule.moments(monomials, np.zeros(n), np.eye(n)).mean - exact).max()


@pytest.mark.parametrize(
    ("rule", "degree"),
    [
        (est.Extended(), 1),
        (est.Cubature(), 3),
        (est.SquareRootCubature(), 3),
        (est.Unscented(), 3),
        (est.Unscented(0.5, 2, None), 3),
        (est.CentralDifference(), 3),
        *((est.GaussHermite(order), 2 * order - 1) for order in (1, 2, 3, 5)),
    ],
    ids=str,
)
@pytest.mark.parametrize("n", [2, 3])
def test_a_rule_is_exact_to_its_degree_and_no_further(rule, degree, n):
    assert max(worst_error(rule, k, n) for k in range(degree + 1)) < 1e-10
    assert worst_error(rule, degree + 1, n) > 0.1


def test_the_gaussian_integral_is_exact_for_polynomials_above_its_order():
    assert max(worst_error(est.GaussianIntegral(2), degree, 2) for degree in range(11)) < 1e-10


def curved(x):
    return np.column_stack([np.sin(x[:, 0]) * x[:, 1], np.exp(x[:, 2] / 2)])


def test_cubature_is_unscented_with_no_centre():
    assert_same(
        est.Cubature().moments(curved, MEAN, COVARIANCE),
        est.Unscented(alpha=1, beta=0, kappa=0).moments(curved, MEAN, COVARIANCE),
    )


def test_in_one_dimension_three_point_rules_coincide():
    hermite = est.GaussHermite(3).moments(np.exp, [0.3], 0.4)
    assert_same(est.Unscented(1, 0, 2).moments(np.exp, [0.3], 0.4), hermite)
    assert_same(est.CentralDifference().moments(np.exp, [0.3], 0.4), hermite)


def test_gauss_hermite_of_very_high_order_gives_the_log_normal():
    mean, variance, _ = est.GaussHermite(400).moments(np.exp, [0], 1)
    assert_allclose([mean.item(), variance.item()], [math.exp(0.5), math.e * (math.e - 1)])


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_the_gaussian_integral_equals_gauss_hermite_on_polynomials(degree):
    rng = np.random.default_rng(degree)
    mixes = rng.normal(size=(degree, 3, 2))

    def polynomial(x):
        return math.prod(x @ mix + 0.3 for mix in mixes) + x[:, :2] ** degree

    means = MEAN + rng.normal(size=(4, 3))
    exact = est.GaussianIntegral().moments(polynomial, means, COVARIANCE)
    assert_same(exact, est.GaussHermite(degree + 1).moments(polynomial, means, COVARIANCE), 1e-9)
    too_few = est.GaussHermite(degree).moments(polynomial, means, COVARIANCE)
    assert not np.allclose(exact.covariance, too_few.covariance)


def test_other_functions_are_cut_off_at_the_order():
    assert_same(
        est.GaussianIntegral(3).moments(np.sin, [0], 0.8),
        est.GaussHermite(4).moments(lambda x: x - x**3 / 6, [0], 0.8),
    )
    assert_same(
        est.GaussianIntegral(1).moments(curved, MEAN, COVARIANCE),
        est.Extended().moments(curved, MEAN, COVARIANCE),
        atol=1e-9,
    )


def in_place(x):
    out = np.empty_like(x)
    out[:] = x.copy()
    out[:, 0] += np.cos(x[:, 1])
    column = out[:, 1]
    column *= x[:, 2]
    return out


EXPANDED = {
    "trigonometry": lambda x: np.hstack([np.sin(x), np.cos(x), np.tan(x / 2)]),
    "inverses": lambda x: np.concatenate([np.arcsin(x / 2), np.arccos(x / 2), np.arctan(x)], -1),
    "hyperbolic": lambda x: np.sinh(x) + np.cosh(x) * np.tanh(x) + np.tanh(x + 1000),
    "logarithms": lambda x: np.log(x + 2) + np.exp(-x) + 2**x + (x + 2) ** x,
    "quotients": lambda x: 1 / x + x**-2 + np.reciprocal(x) - np.sqrt(np.square(x) + 1),
    "polar": lambda x: np.stack([np.hypot(x[:, 0], 2), np.arctan2(-2, -x[..., 0])], axis=-1),
    "norms": lambda x: np.linalg.norm(x, axis=1) + np.sum(x * x, axis=-1) + x.sum(1),
    "sinc": lambda x: np.sinc((x - MEAN) / 2) + np.sinc(x) + np.sinc(x + [0, 5, 0]),  # noqa: RUF005
    "pieces": lambda x: np.where(x > 0, x**2, abs(x)) + np.clip(x, 0, 1) + (x + 9) % 4,
    "matrices": lambda x: (COVARIANCE @ x.T).T * x.dot(COVARIANCE) + np.dot(x, MEAN)[:, None],
    "rows": lambda x: np.vstack([x[:, 0] * x[:, 1], np.ones_like(x[:, 0])]).T.reshape(-1, 2),
    "array": lambda x: np.array([x[:, 0] * x[:, 1], np.sin(x[:, 2])]).T,
    "in place": in_place,
    "pointwise": est.pointwise(
        lambda x: np.array([x[0] * np.sin(x[1]), 2.0, x[2] if x[0] > 0 else 0])
    ),
    "pointwise vector": est.pointwise(lambda x: COVARIANCE @ np.sin(x)),
}


@pytest.mark.parametrize("function", EXPANDED.values(), ids=list(EXPANDED))
def test_the_expansion_converges_on_the_function(function):
    narrow = COVARIANCE * 2e-4
    assert_same(
        est.GaussianIntegral(9).moments(function, MEAN, narrow),
        est.GaussHermite(7).moments(function, MEAN, narrow),
        atol=1e-11,
    )


def into_plain_array(x):
    out = np.zeros(x.shape)
    out[:, 0] = x[:, 0]
    return out


@pytest.mark.parametrize(
    "function",
    [np.cbrt, np.sort, into_plain_array, lambda x: np.asarray(x, float),
     est.pointwise(lambda x: math.sin(x[0]))],
)  # fmt: skip
def test_what_cannot_be_expanded_is_refused_and_not_taken_as_constant(function):
    with pytest.raises(ValueError, match="GaussianIntegral cannot expand"):
        est.GaussianIntegral().moments(function, MEAN, COVARIANCE)


@pytest.mark.parametrize(
    ("origin", "unit", "sigma"),
    [(0, 1, 0.1), (5e6, 1, 0.1), (0, 1e-9, 0.1), (0, 1e9, 0.1), (0, 1, 1e6)],
)
def test_the_numerical_jacobian_minds_neither_origin_nor_unit(origin, unit, sigma):
    def distance(x):
        return np.hypot(x[:, 0] - origin, x[:, 1] - origin)

    mean, covariance = origin + unit * np.array([3, 4]), (sigma * unit) ** 2 * np.eye(2)
    cross = est.Extended().moments(distance, mean, covariance).cross
    assert_allclose(cross[:, 0], covariance @ [0.6, 0.8], rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: est.GaussHermite(0), "order must be a whole number"),
        (lambda: est.GaussianIntegral(2.5), "order must be a whole number"),
        (lambda: est.Unscented(alpha=0), "alpha"),
        (lambda: est.Unscented(beta=np.nan), "beta"),
        (lambda: est.CentralDifference(0.5), "step"),
        (lambda: est.Unscented(kappa=-3).moments(curved, MEAN, COVARIANCE), "kappa must be above"),
        (lambda: est.GaussHermite().moments(np.sin, np.zeros(170), np.eye(170)), "3\\^170 points"),
        (lambda: est.GaussianIntegral().moments(np.sin, np.zeros(50), np.eye(50)), "terms"),
    ],
)
def test_an_impossible_rule_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
