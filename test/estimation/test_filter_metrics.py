"""RMSE, NEES, NIS and their bounds, against figures worked out by hand or from tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ckf_localizer import estimation as est


def test_rmse_is_of_distances_and_keeps_the_axes_not_named():
    estimates = np.array([[[3, 4], [0, 0]], [[6, 8], [6, 8]]])
    assert_allclose(est.rmse(estimates, np.zeros((2, 2, 2))), 7.5)
    assert_allclose(est.rmse(estimates, np.zeros((2, 1, 2)), axis=1), [12.5**0.5, 10])


def test_errors_of_angles_go_the_short_way():
    assert_allclose(est.rmse([[3.1]], [[-3.1]], angles=[0]), 2 * np.pi - 6.2)
    assert_allclose(est.nees([3.1], [[0.25]], [-3.1], angles=[0]), 4 * (2 * np.pi - 6.2) ** 2)


def test_nees_weighs_correlation_and_nis_skips_what_is_missing():
    covariance, vectors = [[2, 1], [1, 2]], np.array([[1, 1], [1, -1], [1, np.nan], [np.nan] * 2])
    assert_allclose(est.nees(vectors, covariance, np.zeros((4, 2))), [2 / 3, 2, np.nan, np.nan])
    assert_allclose(est.nis(vectors, covariance), [2 / 3, 2, 0.5, np.nan])


def test_bounds_are_those_of_the_chi_square_table():
    assert_allclose(est.chi_square_bounds(2), [0.0506, 7.378], rtol=1e-3)
    assert_allclose(est.chi_square_bounds(2, samples=50), [74.22 / 50, 129.56 / 50], rtol=1e-4)
    assert_allclose(est.chi_square_bounds(10, probability=0.99), [2.156, 25.188], rtol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: est.rmse(np.zeros((5, 1)), np.zeros(5)), "must be the same"),
        (lambda: est.rmse(np.zeros((5, 5, 2)), np.zeros((5, 2))), "must be the same"),
        (lambda: est.nees([1, 1], np.eye(3), [0, 0]), "need covariances of shape"),
        (lambda: est.nees([1, 1], np.ones((2, 2)), [0, 0]), "singular"),
        (lambda: est.nis([1, 1], [[1, 2], [2, 1]]), "not a covariance"),
        (lambda: est.chi_square_bounds(0), "degrees"),
        (lambda: est.chi_square_bounds(2, probability=95), "probability"),
    ],
)
def test_what_cannot_be_scored_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
