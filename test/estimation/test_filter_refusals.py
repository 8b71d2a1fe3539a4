"""Bad input gets an error that names the cause, and the filter is left as it was."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ckf_localizer import estimation as est

RULES = [est.Extended(), est.Cubature(), est.SquareRootCubature(), est.GaussianIntegral()]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
I2 = np.eye(2)


def made(rule, motion=None, sensor=None, mean=(1, 2), covariance=I2, **options):
    motion, sensor = motion or est.constant_velocity(1, 1), sensor or est.position(1, 1)
    return est.Filter(rule, motion, sensor, mean, covariance, **options)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ([[1, 2], [2, 1]], "not positive semi-definite"),
        ([[0, 1e-9], [1e-9, 1]], "not positive semi-definite"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1e12, 0], [0, -1e-12]], "negative variance"),
        ([[1, 0], [0, np.nan]], "NaN or infinity"),
        ([[1, 0], [0, np.inf]], "NaN or infinity"),
        ([1, 1], "np.diag"),
        (np.ones((2, 3)), "square"),
        (np.eye(3), "must be 2×2, not 3×3"),
        (1.0, "must be 2×2, not 1×1"),
        ([I2] * 3, "given for 3 runs"),
        (I2 * 1j, "real numbers"),
        ("wide", "real numbers"),
    ],
)
@pytest.mark.parametrize("rule", RULES[1:3], ids=str)
def test_what_is_no_covariance_is_refused_wherever_it_is_given(rule, covariance, message):
    for call in (
        lambda: made(rule, covariance=covariance),
        lambda: made(rule).predict(1, noise=covariance),
        lambda: made(rule, est.Motion.linear(I2, lambda dt: covariance)).predict(1),
        lambda: made(rule, sensor=est.position(1)).update([0, 0], noise=covariance),
        lambda: made(rule, sensor=est.position(1).with_noise(covariance)),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: made(r, mean=[1, np.nan]), "the mean holds NaN"),
        (lambda r: made(r, mean=[]), "the mean must be"),
        (lambda r: made(r, mean=[[1], [2]]), r"mean of shape \(2, 1\) must be 1×1"),
        (lambda r: made(r).predict(-0.1), "dt must be"),
        (lambda r: made(r).predict(np.nan), "dt must be"),
        (lambda r: made(r).predict([1, 2]), "dt must be"),
        (lambda r: made(r).predict(1, [1, 2, 3]), "input must be 1×2"),
        (lambda r: made(r).update([1, 2]), r"measurement must be of shape \(1,\)"),
        (lambda r: made(r).update(np.inf), "infinite"),
        (lambda r: made(r).update([1, 2, 3], sensor=est.position(1, 3)), "3"),
        (lambda r: made(r).run([1, 2, [3, 4]], 1), "at measurement 2"),
        (lambda r: made(r).run([1, 2], [1, 1, 1]), "dt must be one number or 2"),
        (lambda r: made(r).run([1, 2], 1, [[0, 0]]), "1 controls for 2"),
        (lambda r: made(r).track(), "record=True"),
        (lambda r: made(r, est.coordinated_turn(1, 1)).predict(1), "5 states, not 2"),
        (lambda r: made(r, est.constant_velocity(1)).predict(1), "must be 2×2"),
        (lambda r: made(r, est.Motion(lambda x, dt: x[0], I2)).predict(1), "pointwise"),
        (lambda r: made(r, est.Motion(lambda x, dt: x.T, I2)).predict(1), "one point a row"),
        (lambda r: made(r, est.Motion(lambda x, dt: x, I2, angles=[2])), "from 0 to 1"),
        (lambda r: made(r, sensor=est.Sensor(lambda x: x, 1)).update(0), "must return shape"),
    ],
)
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_wrong_shape_or_value_is_named(rule, call, message):
    with pytest.raises(ValueError, match=message):
        call(rule)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: made(est.Cubature), "such as Cubature()"),
        (lambda: made(est.Cubature(), motion=np.sin), "must be a Motion"),
        (lambda: made(est.Cubature(), sensor=np.sin), "must be a Sensor"),
        (lambda: made(est.Kalman(), sensor=est.bearing(1)).update(0), "needs a linear model"),
        (lambda: est.Motion(I2, I2), "Motion.linear"),
        (lambda: est.Sensor(np.sin, I2, angles=[False, True]), "indices"),
        (lambda: est.position(-1), "sigma"),
        (lambda: est.coordinated_turn(1, np.nan), "turn_noise"),
        (lambda: est.bearing(1, [1, 2, 3]), "a station is"),
        (
            lambda: made(est.Extended(), sensor=est.Sensor(np.sin, I2, jacobian=np.cos)).update(
                [0, 0]
            ),
            "Jacobian of the sensor function",
        ),
    ],
)
def test_a_wrong_part_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_step_that_fails_changes_nothing(rule):
    broken = made(rule, est.Motion(lambda x, dt: np.sqrt(x - 9), I2), record=True)
    with pytest.raises(est.FilterError, match="motion function gave NaN"):
        broken.predict(1)
    with pytest.raises(est.FilterError, match="sensor function gave NaN"):
        broken.update(0, sensor=est.Sensor(lambda x: np.sqrt(x[:, 0] - 9), 1))
    with pytest.raises(est.FilterError, match="know a value exactly"):
        broken.update(1, sensor=est.Sensor(lambda x: 0 * x[:, 0], 0))
    assert_array_equal(broken.mean, [1, 2])
    assert_array_equal(broken.covariance, I2)
    assert broken.track().smoothed().mean.shape == (0, 2)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_dropped_run_is_nan_and_the_others_go_on(rule):
    motion, means = est.Motion(lambda x, dt: np.sqrt(x), I2 / 100), [[25, 25], [-25, 25]]
    with pytest.raises(est.FilterError, match="drop_failed"):
        made(rule, motion, mean=means).predict(1)
    pair = made(rule, motion, mean=means, drop_failed=True)
    track = pair.run([[5, 5], [2, 2]], 1).smoothed()
    assert pair.failed.tolist() == [False, True]
    assert np.isnan(pair.mean[1]).all() and np.isnan(track.mean[:, 1]).all()
    alone = made(rule, motion, mean=means[0]).run([5, 2], 1).smoothed()
    assert_allclose(track.mean[:, 0], alone.mean)


def test_the_node_does_not_pay_for_the_library():
    script = "import sys, ckf_localizer.estimation._sqrt; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = run.stdout.split()
    assert [m for m in loaded if "ckf_localizer.estimation." in m] == [
        "ckf_localizer.estimation._sqrt"
    ]
    assert "scipy" not in loaded


def test_every_public_name_loads_and_no_other():
    assert [getattr(est, name).__name__ for name in est.__all__] == est.__all__
    assert not hasattr(est, "Covariance")
