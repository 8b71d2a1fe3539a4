"""The compiled navigation filter beside a plain cubature filter that forms its covariance."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ckf_localizer.navigation.filter import core
from ckf_localizer.navigation.filter.core import Filter, ImuBuffer, Model, Motion, Quantity
from ckf_localizer.navigation.filter.layout import Layout, State
from ckf_localizer.navigation.filter.points import Points, states_of

SECOND_NS = 10**9
TURN_TIME_S = 8.0
STATES = [core.TURN_RATE, *range(core.VELOCITY, core.POSITION + 3)]  # the core's own order


def coast(x, dt):
    """A turn that dies away, with its whole angle spread evenly over the step."""
    rate, velocity, position = x[0], complex(*x[1:3]), complex(*x[4:6])
    kept = np.exp(-dt / TURN_TIME_S)
    angle = rate * TURN_TIME_S * (1 - kept)
    position += velocity * dt * np.exp(0.5j * angle) * np.sinc(angle / (2 * np.pi))
    velocity *= np.exp(1j * angle)
    return [
        rate * kept,
        velocity.real,
        velocity.imag,
        x[3],
        position.real,
        position.imag,
        x[6] + x[3] * dt,
    ]


def plain_predict(mean, covariance, dt):
    spokes = np.sqrt(len(mean)) * np.linalg.cholesky(covariance).T
    points = np.array([coast(mean + spoke, dt) for spoke in (*spokes, *-spokes)])
    return points.mean(axis=0), np.cov(points.T, bias=True)


def plain_update(mean, covariance, fix_m, sigma_m):
    gain = covariance[:, 4:6] @ np.linalg.inv(covariance[4:6, 4:6] + sigma_m**2 * np.eye(2))
    return mean + gain @ (fix_m - mean[4:6]), covariance - gain @ covariance[4:6]


def kinematic(mean, sigmas, **options):
    given = (dict(zip(STATES, values, strict=True)) for values in (sigmas, mean))
    return Filter(Motion.KINEMATIC, 0, *given, ImuBuffer(), **options)


def covariance_of(member):
    return np.array(
        [[slope * member.sigma(s) ** 2 for _, slope in member.regression(s)] for s in member.states]
    )


def test_the_turn_model_equals_a_plain_cubature_filter():
    mean, sigmas = np.array([0.2, 8, -3, 0.5, 10, 20, 5]), np.array([0.1, 2, 2, 1, 3, 3, 3])
    member, covariance = kinematic(mean, sigmas), np.diag(sigmas**2)
    rng, stamp_ns = np.random.default_rng(0), 0
    for step_ns in rng.integers(10**6, 2 * SECOND_NS, 12).tolist():
        stamp_ns += step_ns
        member.predict(stamp_ns)
        mean, covariance = plain_predict(mean, covariance, step_ns / 1e9)
        fix_m = mean[4:6] + rng.normal(0, 1.5, 2)
        member.test(Model(Quantity.POSITION_MAP, range(2)), tuple(fix_m), (1.5, 1.5))
        member.fuse()
        mean, covariance = plain_update(mean, covariance, fix_m, 1.5)
    np.testing.assert_allclose([member.mean(state) for state in STATES], mean, atol=1e-9)
    np.testing.assert_allclose(covariance_of(member), covariance, atol=1e-9)


@pytest.mark.parametrize("dt", [1e-6, 0.1, 30.0])
@pytest.mark.parametrize("rate_radps", [0.0, 1e-12, -1e-6, 1e-3, 0.7])
def test_the_turn_is_exact_through_zero_and_for_any_step(rate_radps, dt):
    mean = [rate_radps, 10, 2, 0, 0, 0, 0]
    member = kinematic(mean, [1e-12] * 7)
    member.predict(round(dt * 1e9))
    np.testing.assert_allclose(
        [member.mean(state) for state in STATES], coast(mean, dt), atol=1e-10
    )


@pytest.mark.parametrize("motion", [Motion.DRIVEN_TURN, Motion.STRAPDOWN])
def test_a_perfect_imu_carries_a_tilted_body_round_a_circle(motion):
    speed_mps, rate_radps, seconds = 10.0, 0.3, 20
    tilt = Rotation.from_euler("xy", [0.3, -0.2])
    gyro, accel = tilt.inv().apply([[0, 0, rate_radps], [0, speed_mps * rate_radps, 9.80665]])
    imu = ImuBuffer()
    for k in range(100 * seconds + 1):
        imu.push(k * SECOND_NS // 100, *gyro, *accel)
    sigmas = dict.fromkeys(range(core.TURN_RATE, core.POSITION + 3), 1e-9)
    member = Filter(motion, 0, sigmas, {core.VELOCITY: speed_mps}, imu, tuple(tilt.as_quat()))
    for k in range(1, 10 * seconds + 1):
        member.predict(k * SECOND_NS // 10)
    angle = rate_radps * seconds
    expected_m = speed_mps / rate_radps * np.array([np.sin(angle), 1 - np.cos(angle), 0])
    np.testing.assert_allclose(
        [member.mean(core.POSITION + k) for k in range(3)], expected_m, atol=2e-3
    )
    attitude = Rotation.from_quat(member.attitude_xyzw)
    assert (attitude * (Rotation.from_euler("z", angle) * tilt).inv()).magnitude() < 1e-9


LEVER_M = (0.4, -0.3, 1.1)


def turning_filter():
    imu = ImuBuffer()
    for k in range(101):
        imu.push(k * SECOND_NS // 100, 0.05, -0.1, 0.3, 0.5, 1.0, 9.8)
    sigmas = dict.fromkeys([*range(core.SKEW + 1), *range(core.ATTITUDE, core.POSITION + 3)], 0.1)
    del sigmas[core.SKEW]  # only the fixes are on its clock
    attitude = tuple(Rotation.from_euler("xyz", [0.2, -0.1, 2.0]).as_quat())
    member = Filter(
        Motion.STRAPDOWN, 0, sigmas, {core.VELOCITY: 3.0}, imu, attitude, keep_trail=True
    )
    member.predict(SECOND_NS // 2)
    return member


def test_the_compiled_position_model_equals_its_numpy_twin():
    layout = Layout({"tag": [State("bias", "m", (0.5, 0.6, 0.7))]})
    compiled = turning_filter()
    layout.add_states("tag", [compiled])
    compiled.test(Model(Quantity.VELOCITY_BASE, range(1)), (0.0,), (10.0,))
    compiled.fuse()  # a NumPy model is taken to measure in base axes, so let both have done that
    plain, measured, noise = compiled.copy(), (2.0, 1.0, 0.5), (0.3, 0.3, 0.3)
    model = Model(
        Quantity.POSITION_MAP, range(3), lever_m=LEVER_M, offsets=[layout.first("tag", "bias")]
    )
    points = Points(plain, states_of(plain), layout.places["tag"], np.array(LEVER_M), (0, 0, 0, 1))
    images = (points.position_m + points["bias"]).tobytes()
    assert plain.test_images(images, measured, noise) == pytest.approx(
        compiled.test(model, measured, noise)
    )
    plain.fuse(), compiled.fuse()
    np.testing.assert_allclose(states_of(plain), states_of(compiled), atol=1e-9)


def test_the_points_give_velocity_and_axes_of_a_mounted_sensor():
    member, mount = turning_filter(), Rotation.from_euler("xyz", [0.5, 0.2, -1.0])
    states = states_of(member).mean(axis=0, keepdims=True)
    points = Points(member, states, {}, np.array(LEVER_M), mount.as_quat())
    attitude = Rotation.from_quat(member.attitude_xyzw)
    own_mps = [member.mean(core.VELOCITY + k) for k in range(3)]
    np.testing.assert_allclose(points.rotation[0], (attitude * mount).as_matrix(), atol=1e-9)
    np.testing.assert_allclose(
        points.rate_radps[0], mount.inv().apply([0.05, -0.1, 0.3]), atol=1e-9
    )
    np.testing.assert_allclose(
        points.velocity_mps[0], own_mps + attitude.apply(np.cross([0.05, -0.1, 0.3], LEVER_M))
    )


def test_a_state_that_is_added_and_never_measured_leaves_the_smoothed_past_alone():
    tracks = []
    for adds in (False, True):
        member = kinematic([0, 1, 0, 0, 0, 0, 0], [1e-9, 1, 1, 1, 3, 3, 3], keep_trail=True)
        for second in range(1, 6):
            member.predict(second * SECOND_NS)
            if adds and second == 3:
                member.add_states({core.FIRST_DECLARED + 4: 2.0})
            member.test(Model(Quantity.POSITION_MAP, range(2)), (2.0 * second, 1.0), (1.0, 1.0))
            member.fuse()
        first = core.SmoothTrack(member).filter_at(0)
        tracks.append([(first.mean(state), first.sigma(state)) for state in STATES])
    np.testing.assert_allclose(*tracks, atol=1e-7)


def entangled(count):
    """With so many slow states, all correlated with each other and with the motion."""
    member = kinematic([0, 1, 0, 0, 0, 0, 0], [1e-9, 1, 1, 1, 3, 3, 3])
    member.add_states(dict.fromkeys(range(core.FIRST_DECLARED, core.FIRST_DECLARED + count), 1.0))
    states = [state for state in member.states if state != core.TURN_RATE]
    rows = np.random.default_rng(0).normal(size=(5, len(states)))
    member.change(noises=[dict(zip(states, row, strict=True)) for row in rows])
    return member


@pytest.mark.parametrize("count", [1, 20])
def test_slow_states_decay_and_wander_as_a_linear_model_does(count):
    member, dt = entangled(count), 0.4
    walks, decays = 0.1 * (np.arange(count) % 4 + 1), 0.5 * (np.arange(count) % 3)
    for k in range(count):
        member.set_walk(core.FIRST_DECLARED + k, walks[k], decays[k])
    step = np.diag([*np.exp(-decays * dt), *np.ones(7)])
    step[-3:, -6:-3] = dt * np.eye(3)
    spans_s = [-np.expm1(-2 * each * dt) / (2 * each) if each else dt for each in decays]
    expected = step @ covariance_of(member) @ step.T + np.diag([*walks**2 * spans_s, *[0] * 7])
    member.predict(round(dt * 1e9))
    np.testing.assert_allclose(covariance_of(member), expected, atol=1e-9)


def test_a_calibration_gets_all_its_noise_once_a_second():
    member, first = entangled(2), core.FIRST_DECLARED
    member.set_calibrations(first + 1)
    before = np.diag(covariance_of(member))[:2]
    for state in (first, first + 1):
        member.set_walk(state, 1.0)
    gained = []
    for quarter in range(1, 6):
        member.predict(quarter * SECOND_NS // 4)
        gained.append(np.diag(covariance_of(member))[:2] - before)
    expected = [[0, 0.25], [0, 0.5], [0, 0.75], [1, 1], [1, 1.25]]
    np.testing.assert_allclose(gained, expected, atol=1e-9)


@pytest.mark.parametrize("factor", [1e-4, 0.5, 1.0, 30.0])
@pytest.mark.parametrize("column", [0, 2, 9])
def test_a_reshaped_state_takes_along_what_goes_with_it(column, factor):
    member = entangled(3)
    state, before = member.states[column], covariance_of(member)
    slopes, sigma = before[column] / before[column, column], member.sigma(state)
    means = np.array([member.mean(each) for each in member.states])
    member.reshape(state, means[column] + 2, factor * sigma)
    expected = before + (factor**2 - 1) * sigma**2 * np.outer(slopes, slopes)
    np.testing.assert_allclose(covariance_of(member), expected, atol=1e-9)
    np.testing.assert_allclose([member.mean(each) for each in member.states], means + 2 * slopes)


def test_the_compiled_model_of_a_speed_sensor_equals_its_numpy_twin():
    member, first, rate = turning_filter(), core.FIRST_DECLARED, np.array([0.5, -0.2, 0.1])
    member.add_states({first + k: 0.05 for k in range(5)})
    member.change(shifts={first + k: 0.01 * (k + 1) for k in range(5)})
    mount, x = Rotation.from_euler("xyz", [0.5, 0.2, -1.0]), states_of(member)
    model = Model(
        Quantity.VELOCITY_BASE, range(3), lever_m=LEVER_M, scale=first, misalignment=first + 1,
        delay=first + 3, pivot=first + 4, rate=rate, reference_xyzw=mount.as_quat(),
    )  # fmt: skip
    error = x[:, core.ATTITUDE : core.VELOCITY]
    sideways = np.cross(error * [0, 0, 1], member.vector(core.VELOCITY))
    attitude = Rotation.from_rotvec(error * [1, 1, 0]) * Rotation.from_quat(member.attitude_xyzw)
    v = attitude.inv().apply(x[:, core.VELOCITY : core.POSITION] - sideways)
    v += np.cross(member.rate_base, LEVER_M)
    v += np.cross(v, x[:, first : first + 3] * [0, 1, 1])
    v -= np.outer(x[:, first + 4], [0, member.rate_base[2], 0]) + np.outer(x[:, first + 3], rate)
    images = mount.inv().apply(v) * (1 + x[:, [first]])
    measured, noise = (2.0, 1.0, 0.5), (0.3, 0.3, 0.3)
    assert member.test(model, measured, noise) == pytest.approx(
        member.test_images(images.tobytes(), measured, noise)
    )
