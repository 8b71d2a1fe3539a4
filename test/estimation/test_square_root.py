"""The compiled square-root cubature filter, held to references that share no code with it."""

from fractions import Fraction

import numpy as np
import plain_ckf
import pytest
from numpy.testing import assert_allclose

from ckf_localizer import estimation as est

RULE = est.SquareRootCubature()
START, START_COVARIANCE = np.array([30.0, -20, 8, 3, 0.2]), np.diag([4, 4, 1, 1, 0.01])


def test_equals_the_kalman_filter_on_a_linear_model():
    rng = np.random.default_rng(1)
    step, seen = np.eye(4) + 0.1 * rng.normal(size=(4, 4)), rng.normal(size=(3, 4))
    q, r, p = (a @ a.T for a in (rng.normal(size=(k, k)) for k in (4, 3, 4)))
    ours = est.Filter(
        RULE, est.Motion(lambda x, dt: x @ step.T, q), est.Sensor(lambda x: x @ seen.T, r),
        np.ones(4), p,
    )  # fmt: skip
    mean = np.ones(4)
    for measured in rng.normal(size=(100, 3)):
        mean, p = step @ mean, step @ p @ step.T + q
        residual, spread = measured - seen @ mean, seen @ p @ seen.T + r
        gain = p @ seen.T @ np.linalg.inv(spread)
        kept = np.eye(4) - gain @ seen
        mean, p = mean + gain @ residual, kept @ p @ kept.T + gain @ r @ gain.T
        ours.predict(1.0)
        ours.update(measured)
        assert_allclose(ours.mean, mean, atol=1e-11)
        assert_allclose(ours.covariance, p, atol=1e-11)
        assert_allclose(ours.innovation, residual, atol=1e-11)
        assert_allclose(ours.innovation_covariance, spread, atol=1e-11)


@pytest.mark.parametrize("compiled", [True, False], ids=["built-in", "user's"])
@pytest.mark.parametrize("radar", [False, True], ids=["position", "radar"])
def test_equals_a_plain_ckf_on_the_turn_model(compiled, radar):
    rng = np.random.default_rng(2)
    motion = est.coordinated_turn(0.5, 0.05)
    if not compiled:
        noise = lambda dt: plain_ckf.turn_noise(0.5, 0.05, dt)  # noqa: E731
        motion = est.Motion(est.pointwise(plain_ckf.turn), noise)
    sensor = est.range_bearing(1, 0.01, (-200, 0)) if radar else est.position(0.7)

    def measure(x):
        return np.array(
            [np.hypot(x[0] + 200, x[1]), np.arctan2(x[1], x[0] + 200)] if radar else x[:2]
        )

    ours = est.Filter(RULE, motion, sensor, START, START_COVARIANCE)
    truth, plain = START, (START, START_COVARIANCE)
    for dt in rng.uniform(0.01, 1, 150):
        truth = plain_ckf.turn(truth, dt)
        measured = rng.multivariate_normal(measure(truth), sensor.noise)
        noise = plain_ckf.turn_noise(0.5, 0.05, dt)
        plain = plain_ckf.predict(lambda x, dt=dt: plain_ckf.turn(x, dt), noise, *plain)
        plain = plain_ckf.update(measure, sensor.noise, measured, *plain)
        ours.predict(dt)
        ours.update(measured)
        assert_allclose(ours.mean, plain[0], rtol=0, atol=1e-9)
        assert_allclose(ours.covariance, plain[1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("rule", [RULE, est.Cubature()], ids=["compiled", "NumPy"])
@pytest.mark.parametrize("rate", [0, 1e-200, -1e-12, 0.99e-8, 1.01e-8, -1e-6, 1e-4, 0.3, -40])
@pytest.mark.parametrize("dt", [0, 1e-6, 1, 86_400])
def test_the_turn_is_exact_through_zero_and_for_any_step(rule, rate, dt):
    angle = rate * dt
    series = 1 + 1j * angle / 2 - angle**2 / 6 - 1j * angle**3 / 24
    chord = dt * (series if abs(angle) < 1e-3 else (np.exp(1j * angle) - 1) / (1j * angle))
    place, velocity = 7 * chord, 7 * np.exp(1j * angle)
    turning = est.Filter(
        rule, est.coordinated_turn(0, 0), est.position(1), [0, 0, 7, 0, rate], np.zeros((5, 5))
    )
    turning.predict(dt)
    assert_allclose(turning.mean[:2], [place.real, place.imag], rtol=1e-9 if dt > 1 else 1e-13)
    assert_allclose(turning.mean[2:], [velocity.real, velocity.imag, rate], rtol=0, atol=1e-13)


def test_survives_where_the_plain_form_fails():
    """Two nearly equal, very precise readings of a sum of states. The answer is in fractions."""
    delta, rows = 2.0**-30, np.array([[1, 1, 1], [1, 1, 1 + 2.0**-30]])
    exact = np.diag([Fraction(1)] * 3)
    for row in [*rows] * 5:
        row = np.array([Fraction(value) for value in row])
        exact = exact - np.outer(exact @ row, exact @ row) / (
            row @ exact @ row + Fraction(delta) ** 2
        )

    def filtered(rule):
        still = est.Motion(lambda x, dt: x, np.zeros((3, 3)))
        sensor = est.Sensor(lambda x: x @ rows.T, delta**2 * np.eye(2))
        return est.Filter(rule, still, sensor, np.zeros(3), np.eye(3)).run(np.zeros((5, 2)), 1)

    assert_allclose(filtered(RULE).covariance[-1], exact.astype(float), rtol=1e-5)
    with pytest.raises(est.FilterError, match="SquareRootCubature"):
        filtered(est.Cubature())
    plain = np.zeros(3), np.eye(3)
    with pytest.raises(np.linalg.LinAlgError):
        for _ in range(5):
            plain = plain_ckf.update(rows.dot, delta**2 * np.eye(2), np.zeros(2), *plain)


def test_nees_and_nis_are_inside_the_chi_square_bounds():
    rng, runs, dt = np.random.default_rng(3), 300, 0.2
    motion, sensor = est.coordinated_turn(0.3, 0.02), est.range_bearing(0.5, 0.005, (150, -20))
    truth = [rng.multivariate_normal(START, START_COVARIANCE, runs)]
    for _ in range(100):
        noise = rng.multivariate_normal(np.zeros(5), plain_ckf.turn_noise(0.3, 0.02, dt), runs)
        truth.append(motion.function(truth[-1], dt) + noise)
    truth = np.array(truth[1:])
    measured = [sensor.function(x) + rng.normal(0, [0.5, 0.005], (runs, 2)) for x in truth]
    assert np.ptp(measured[0][:, 1]) > 6  # the bearings lie on both sides of ±π
    start = np.tile(START, (runs, 1))
    track = est.Filter(RULE, motion, sensor, start, START_COVARIANCE).run(measured, dt)
    smoothed = track.smoothed()
    for values, degrees in [
        (est.nees(track.mean, track.covariance, truth), 5),
        (est.nees(smoothed.mean, smoothed.covariance, truth), 5),
        (track.nis, 2),
    ]:
        low, high = est.chi_square_bounds(degrees, runs)
        each_step = values.mean(axis=1)
        assert low < each_step.mean() < high
        assert np.mean((low < each_step) & (each_step < high)) >= 0.85


def test_no_covariance_is_factored_in_the_loop(monkeypatch):
    turn = est.coordinated_turn(0.5, 0.05)
    filters = [
        est.Filter(RULE, motion, est.range_bearing(1, 0.1), START, START_COVARIANCE)
        for motion in (turn, est.Motion(turn.function, turn.noise(0.1)))
    ]
    for module in ("checks", "forms"):
        monkeypatch.delattr(f"ckf_localizer.estimation.{module}.factor")
    for each in filters:
        assert np.isfinite(each.run([[36, -0.6]] * 3, [0.1, 0.2, 0.05]).mean).all()
