"""The quick formatting of numbers against Python's own."""

import numpy as np
import pytest

from ckf_localizer.recordings import digits

RNG = np.random.RandomState(0)
USUAL = np.r_[
    0, 1, -1, 10, 0.99999999, -9.9999999, -1e-9, RNG.randn(500) * 10.0 ** RNG.randint(-7, 7, 500)
]


def texts(column):
    return digits.lines([column], ",").splitlines()


@pytest.mark.parametrize("values", [USUAL, np.r_[USUAL, np.nan, np.inf, 1e300, 1e-200]])
def test_numbers_read_back_as_pythons_do(values):
    for column, form in (digits.fixed(values, 4), ".4f"), (digits.scientific(values, 6), ".6e"):
        expected = [float(format(value, form)) for value in values]
        np.testing.assert_array_equal([float(text) for text in texts(column)], expected)


def test_stamps_are_exact_and_columns_are_joined():
    stamps = digits.scaled(np.array([1_700_000_000_000_000_001, -5, 0]), 9)
    assert digits.lines([stamps, digits.words(["ok", "aligning", "ok"])], ",") == (
        "1700000000.000000001,ok\n-0.000000005,aligning\n0.000000000,ok\n"
    )
