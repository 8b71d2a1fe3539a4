"""The compiled navigation filter beside a plain cubature filter that forms its covariance."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ckf_localizer.navigation.filter import core
from ckf_localizer.navigation.filter.core import Filter, ImuBuffer, Motion, Reading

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


def coasting(mean, sigmas):
    given = (dict(zip(STATES, values, strict=True)) for values in (sigmas, mean))
    return Filter(Motion.KINEMATIC, 0, *given, ImuBuffer())


def covariance_of(member):
    return np.array(
        [[slope * member.sigma(s) ** 2 for _, slope in member.regression(s)] for s in STATES]
    )


def test_the_turn_model_equals_a_plain_cubature_filter():
    mean, sigmas = np.array([0.2, 8, -3, 0.5, 10, 20, 5]), np.array([0.1, 2, 2, 1, 3, 3, 3])
    member, covariance = coasting(mean, sigmas), np.diag(sigmas**2)
    rng, stamp_ns = np.random.default_rng(0), 0
    for step_ns in rng.integers(10**6, 2 * SECOND_NS, 12).tolist():
        stamp_ns += step_ns
        member.predict(stamp_ns)
        mean, covariance = plain_predict(mean, covariance, step_ns / 1e9)
        fix_m = mean[4:6] + rng.normal(0, 1.5, 2)
        member.test(Reading.FIX_PLANE, tuple(fix_m), (1.5, 1.5))
        member.fuse()
        mean, covariance = plain_update(mean, covariance, fix_m, 1.5)
    np.testing.assert_allclose([member.mean(state) for state in STATES], mean, atol=1e-9)
    np.testing.assert_allclose(covariance_of(member), covariance, atol=1e-9)


@pytest.mark.parametrize("dt", [1e-6, 0.1, 30.0])
@pytest.mark.parametrize("rate_radps", [0.0, 1e-12, -1e-6, 1e-3, 0.7])
def test_the_turn_is_exact_through_zero_and_for_any_step(rate_radps, dt):
    mean = [rate_radps, 10, 2, 0, 0, 0, 0]
    member = coasting(mean, [1e-12] * 7)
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
