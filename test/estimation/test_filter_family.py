"""What every filter and smoother must do, whatever its rule."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from ckf_localizer import estimation as est

NONLINEAR = [
    est.Extended(), est.Unscented(), est.Unscented(0.5, 2, None), est.Cubature(),
    est.SquareRootCubature(), est.CentralDifference(), est.GaussHermite(), est.GaussianIntegral(),
]  # fmt: skip
every_rule = pytest.mark.parametrize("rule", [est.Kalman(), *NONLINEAR], ids=str)
nonlinear_rules = pytest.mark.parametrize("rule", NONLINEAR, ids=str)
both_forms = pytest.mark.parametrize("rule", [est.Cubature(), est.SquareRootCubature()], ids=str)


def wrap(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


def conditioned(step, noise, seen, r, start, covariance, dts, shifts, measured):
    """Every state of a linear model given `measured`, from their joint Gaussian at once."""
    n, count = len(start), len(dts)
    rows, offsets, mixing, offset = [], [], np.eye(n, n * (count + 1)), start
    for k, dt in enumerate(dts):
        mixing = step(dt) @ mixing + np.eye(n, n * (count + 1), n * (k + 1))
        offset = step(dt) @ offset + shifts[k]
        rows.append(mixing), offsets.append(offset)
    mixing, mean = np.vstack(rows), np.concatenate(offsets)
    joint = mixing @ block_diag(covariance, *map(noise, dts)) @ mixing.T
    here = ~np.isnan(measured.ravel())
    h, r = block_diag(*[seen] * count)[here], block_diag(*[r] * count)[np.ix_(here, here)]
    gain = joint @ h.T @ np.linalg.inv(h @ joint @ h.T + r)
    mean, joint = mean + gain @ (measured.ravel()[here] - h @ mean), joint - gain @ h @ joint
    blocks = [joint[n * k : n * k + n, n * k : n * k + n] for k in range(count)]
    return mean.reshape(count, n), np.array(blocks)


@every_rule
@pytest.mark.parametrize("known", [False, True], ids=["full rank", "one state known exactly"])
def test_filter_and_smoother_are_exact_on_a_linear_model(rule, known):
    rng, count = np.random.default_rng(4), 12
    seen, r = np.array([[0.5, 1, 0], [0, 0.3, 1]]), np.array([[0.5, 0.2], [0.2, 0.4]])
    start, covariance = np.array([0.3, 1, -1]), np.diag([0.0 if known else 1, 2, 3])
    dts, shifts = rng.uniform(0.1, 1, count), rng.normal(size=(count, 3))
    dts[3] = 0
    measured = rng.normal(size=(count, 2))
    measured[2] = measured[5, 0] = measured[8, 1] = np.nan

    def step(dt):
        return np.array([[1, 0, 0], [dt, 1, dt], [0, -dt / 3, 1]])

    def noise(dt):
        return dt * np.outer([0, 1, 2], [0, 1, 2])

    motion, sensor = est.Motion.linear(step, noise), est.Sensor.linear(seen, r)
    if rule != est.Kalman():  # plain functions, so that nothing can know they are linear
        motion = est.Motion(lambda x, dt, u: x @ step(dt).T + u, noise)
        sensor = est.Sensor(lambda x: x @ seen.T, r)
    track = est.Filter(rule, motion, sensor, start, covariance).run(measured, dts, shifts)
    model = step, noise, seen, r, start, covariance
    for k in range(1, count + 1):
        means, covariances = conditioned(*model, dts[:k], shifts[:k], measured[:k])
        assert_allclose(track.mean[k - 1], means[-1], atol=1e-8)
        assert_allclose(track.covariance[k - 1], covariances[-1], atol=1e-8)
    assert_allclose(track.smoothed().mean, means, atol=1e-8)
    assert_allclose(track.smoothed().covariance, covariances, atol=1e-8)
    assert_array_equal(track.measured, (~np.isnan(measured)).sum(axis=1))
    assert_array_equal(np.isnan(track.nis), track.measured == 0)


def radar_case(rule, runs=None):
    rng = np.random.default_rng(5)
    motion, sensor = est.coordinated_turn(0.3, 0.05), est.range_bearing(0.5, 0.02)
    truth = [np.array([-40, 6, 1, -4, 0.1])]
    for _ in range(20):
        truth.append(motion.function(truth[-1][None], 0.3)[0])
    measured = sensor.function(np.array(truth[1:]))[:, None] + rng.normal(
        0, [0.5, 0.02], (20, 3, 2)
    )
    measured[4, 0] = measured[7, 1, 0] = measured[9, 2, 1] = np.nan
    starts = truth[0] + rng.normal(0, [1, 1, 1, 1, 0.1], (3, 5))
    chosen = slice(None) if runs is None else runs
    each = est.Filter(rule, motion, sensor, starts[chosen], np.diag([1, 1, 1, 1, 0.01]))
    return each.run(measured[:, chosen], 0.3), np.array(truth[1:])


@pytest.mark.parametrize("rule", [est.Unscented(1, 0, 0), est.SquareRootCubature()], ids=str)
def test_these_equal_the_ckf_on_a_nonlinear_model(rule):
    ours, plain = radar_case(rule)[0], radar_case(est.Cubature())[0]
    for a, b in [(ours, plain), (ours.smoothed(), plain.smoothed())]:
        assert_allclose(a.mean, b.mean, atol=1e-10)
        assert_allclose(a.covariance, b.covariance, atol=1e-10)
        assert_allclose(a.nis, b.nis, atol=1e-9)


@nonlinear_rules
def test_runs_taken_together_equal_runs_taken_alone(rule):
    together, truth = radar_case(rule)
    for run in range(3):
        alone = radar_case(rule, run)[0]
        assert_allclose(together.mean[:, run], alone.mean, atol=1e-7)
        assert_allclose(together.nis[:, run], alone.nis, atol=1e-7)
        assert_allclose(together.smoothed().mean[:, run], alone.smoothed().mean, atol=1e-7)
    errors = [
        est.rmse(t.mean[..., :2], truth[:, None, :2]) for t in (together, together.smoothed())
    ]
    assert errors[1] < errors[0] < 1  # although the bearing passes ±π


@nonlinear_rules
def test_angles_wrap_in_means_residuals_and_the_smoother(rule):
    """A spinning heading, with models that wrap, is the linear problem modulo a turn."""
    measured = 3 + 0.9 * np.arange(1, 41) + np.random.default_rng(6).normal(0, 0.3, 40)
    line, start = est.constant_velocity(0.1, 1), ([3, 0.9], np.diag([0.3, 0.1]))
    plain = est.Filter(est.Kalman(), line, est.position(0.3, 1), *start).run(measured, 1)
    motion = est.Motion(
        lambda x, dt: np.column_stack([wrap(x[:, 0] + dt * x[:, 1]), x[:, 1]]),
        line.noise,
        angles=[0],
    )
    compass = est.Sensor(lambda x: wrap(x[:, 0]), 0.09, angles=[0])
    track = est.Filter(rule, motion, compass, *start).run(wrap(measured), 1)
    for ours, theirs in [(track, plain), (track.smoothed(), plain.smoothed())]:
        assert_allclose(ours.mean[:, 0], wrap(theirs.mean[:, 0]), atol=1e-7)
        assert_allclose(ours.covariance, theirs.covariance, atol=1e-7)


@nonlinear_rules
@pytest.mark.parametrize("variance", [1, 16, 1e6])
def test_an_angle_that_is_nearly_unknown_keeps_its_variance_and_follows_a_compass(rule, variance):
    motion = est.Motion(lambda x, dt: wrap(x + dt), 0.5, angles=[0])
    compass = est.Sensor(lambda x: wrap(-x), 0.5, angles=[0])
    spinning = est.Filter(rule, motion, compass, [3.0], variance)
    spinning.predict(1)
    assert_allclose([spinning.mean[0], spinning.covariance[0, 0]], [wrap(4), variance + 0.5])
    spinning.update(-2.5)
    assert_allclose(spinning.mean[0], wrap(4 - 1.5 * (variance + 0.5) / (variance + 1)))


@both_forms
def test_a_deep_copy_goes_its_own_way(rule):
    first = est.Filter(rule, est.constant_velocity(1), est.position(1), np.zeros(4), np.eye(4))
    first.update([2, 4])
    second = copy.deepcopy(first)
    assert_array_equal(second.innovation_covariance, first.innovation_covariance)
    second.update([4, 5])
    assert_allclose([first.mean[:2], second.mean[:2]], [[1, 2], [2, 3]])


@both_forms
def test_stepping_by_hand_with_two_sensors_equals_one_joint_sensor(rule):
    measured = np.random.default_rng(7).normal(size=(10, 2))
    motion, start = est.constant_velocity(1, 1), ([0, 0], np.eye(2))
    joint = est.Sensor.linear(np.eye(2), np.diag([4, 9]))
    whole = est.Filter(rule, motion, joint, *start).run(measured, 0.5)
    speed = est.Sensor(lambda x, column: x[:, column], 1)
    by_hand = est.Filter(rule, motion, est.position(2, 1), *start, record=True)
    for place, rate in measured:
        by_hand.predict(0.5, noise=motion.noise(0.5))
        by_hand.update(place)
        by_hand.update(None)
        assert by_hand.innovation is None
        by_hand.update(rate, 1, sensor=speed, noise=9)
    assert_allclose(by_hand.track().nis, whole.nis)
    assert_allclose(by_hand.track().smoothed().mean, whole.smoothed().mean)
    smoothed = whole.smoothed()
    assert_array_equal(smoothed.smoothed().mean, smoothed.mean)


@both_forms
def test_each_run_may_have_its_own_noise(rule):
    pair = est.Filter(rule, est.Motion.linear(1, 0), est.position(1, 1), [[0], [0]], 1)
    pair.predict(1, noise=[[[0]], [[2]]])
    pair.update([1, 1], noise=[[[3]], [[1]]])
    assert_allclose(pair.mean, [[0.25], [0.75]])


@both_forms
@pytest.mark.parametrize("gap", [[1, np.nan], [1, None], np.ma.array([1, 9], mask=[0, 1])])
def test_a_missing_value_is_left_out(rule, gap):
    plane = est.Filter(rule, est.constant_velocity(1), est.position(1), np.zeros(4), np.eye(4))
    plane.update(gap)
    assert_allclose(plane.mean, [0.5, 0, 0, 0], atol=1e-15)
    assert_allclose(est.nis(plane.innovation, plane.innovation_covariance), 0.5)


@every_rule
def test_a_sensor_without_noise_pins_its_state(rule):
    pinned = est.Filter(rule, est.constant_velocity(1, 1), est.position(0, 1), [0, 0], np.eye(2))
    measured = np.sin(np.arange(30))
    assert_allclose(pinned.run(measured, 0.3).smoothed().mean[:, 0], measured, atol=1e-7)


@nonlinear_rules
def test_a_model_that_writes_on_its_points_harms_nothing(rule):
    def doubled(x, dt=None):
        x *= 2
        return x

    each = est.Filter(rule, est.Motion(doubled, 0), est.Sensor(doubled, 16), [1], 1)
    track = each.run([6], 1)
    each.mean[:] = 0
    assert_allclose([each.mean[0], track.covariance[0, 0, 0]], [2.5, 2])
