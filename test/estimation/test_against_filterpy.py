"""The KF, EKF and UKF and their smoothers agree with filterpy's."""

import numpy as np
import plain_ckf
import pytest
from numpy.testing import assert_allclose

from ckf_localizer import estimation as est

kalman, common = pytest.importorskip("filterpy.kalman"), pytest.importorskip("filterpy.common")

DT = 0.5
STEP = np.eye(4) + DT * np.eye(4, k=2)
RADAR = est.range_bearing(1, 0.02)
SCANS = RADAR.function(np.linspace([50, 20], [70, -10], 40))
SCANS += np.random.default_rng(8).normal(0, [1, 0.02], SCANS.shape)


def radar(x):
    return np.array([np.hypot(x[0], x[1]), np.arctan2(x[1], x[0])])


def radar_jacobian(x):
    r = np.hypot(x[0], x[1])
    return np.array([[x[0] / r, x[1] / r, 0, 0], [-x[1] / r**2, x[0] / r**2, 0, 0]])


def assert_agrees(track, means, covariances, atol=1e-9):
    assert_allclose(track.mean, means, rtol=0, atol=atol)
    assert_allclose(track.covariance, covariances, rtol=0, atol=atol)


@pytest.mark.parametrize(
    ("model", "depth"), [(est.constant_velocity, 2), (est.constant_acceleration, 3)]
)
def test_kalman_filter_and_smoother(model, depth):
    n, peer = 2 * depth, kalman.KalmanFilter(2 * depth, 2)
    peer.x, peer.H, peer.R = np.zeros(n), np.eye(2, n), 4 * np.eye(2)
    peer.F = np.eye(n) + DT * np.eye(n, k=2) + DT**2 / 2 * np.eye(n, k=4)
    peer.Q = np.kron(common.Q_continuous_white_noise(depth, DT, 0.7**2), np.eye(2))
    track = est.Filter(est.Kalman(), model(0.7), est.position(2), peer.x, peer.P).run(SCANS, DT)
    means, covariances, *_ = peer.batch_filter(SCANS)
    assert_agrees(track, means, covariances)
    assert_agrees(track.smoothed(), *peer.rts_smoother(means, covariances)[:2])


@pytest.mark.parametrize(
    "jacobian", [est.pointwise(radar_jacobian), None], ids=["given", "numerical"]
)
def test_extended_filter(jacobian):
    motion, peer = est.constant_velocity(0.5), kalman.ExtendedKalmanFilter(4, 2)
    peer.x, peer.F, peer.Q, peer.R = np.array([50.0, 20, 0, 0]), STEP, motion.noise(DT), RADAR.noise
    sensor = est.Sensor(est.pointwise(radar), RADAR.noise, angles=[1], jacobian=jacobian)
    ours = est.Filter(est.Extended(), motion, sensor, peer.x, peer.P)
    for scan in SCANS:
        ours.predict(DT), peer.predict()
        ours.update(scan), peer.update(scan, radar_jacobian, radar)
        assert_agrees(ours, peer.x, peer.P, 1e-11 if jacobian else 1e-7)


@pytest.mark.parametrize("scaling", [(1, 2, 0), (0.5, 2, -2), (0.1, 2, 1)])
def test_unscented_filter_and_smoother(scaling):
    motion, points = est.coordinated_turn(0.5, 0.05), kalman.MerweScaledSigmaPoints(5, *scaling)
    peer = kalman.UnscentedKalmanFilter(5, 2, DT, radar, plain_ckf.turn, points)
    peer.x, peer.P = np.array([50.0, 20, 1, -1, 0.1]), np.diag([1, 1, 1, 1, 0.01])
    peer.Q, peer.R = motion.noise(DT), RADAR.noise
    track = est.Filter(est.Unscented(*scaling), motion, RADAR, peer.x, peer.P).run(SCANS, DT)
    means, covariances = [], []
    for scan in SCANS:
        peer.predict()
        # Older releases reuse the moved points, which leave out the process noise.
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(scan)
        means.append(peer.x.copy()), covariances.append(peer.P.copy())
    assert_agrees(track, means, covariances, 1e-8)
    smoothed = peer.rts_smoother(np.array(means), np.array(covariances))
    assert_agrees(track.smoothed(), *smoothed[:2], 1e-8)
