"""Monte Carlo against the simulator's truth: every output is accurate, and as wide as it says."""

from dataclasses import replace

import numpy as np
import pytest
from tracking import IMU, errors, rms, scene

from ckf_localizer.recordings.simulator import Gnss, motions

RUNS = 12
SHAKING = replace(IMU, vibration_mps2=2.0, vibration_radps=0.05, rate_hz=100)
SURVEY = replace(
    IMU, gyro_noise=5e-6, accel_noise=2e-4, gyro_bias_radps=5e-6, accel_bias_mps2=1e-3,
    gyro_bias_walk=1e-7, accel_bias_walk=1e-5,
)  # fmt: skip
CASES = {  # route, vehicle, IMU; the most RMS error in velocity (m/s), tilt and yaw (degrees)
    "car": (motions.town_drive(), "car", IMU, 0.2, 0.6, 1.5),
    "car as generic": (motions.town_drive(), "generic", IMU, 0.25, 0.6, 3.0),
    "survey-grade car": (motions.town_drive(), "car", SURVEY, 0.15, 0.3, 1.0),
    "shaking multirotor": (motions.circles(), "multirotor", SHAKING, 0.5, 1.5, 8.0),
    "fixed wing": (motions.fixed_wing(), "fixed_wing", IMU, 0.25, 0.6, 1.5),
}


@pytest.mark.parametrize("case", CASES)
def test_errors_are_small_and_match_their_covariance(model, case):
    route, vehicle, imu, most_mps, most_tilt_deg, most_yaw_deg = CASES[case]
    runs = [
        errors(scene(route, 90, imu=imu, seed=seed), model=model, vehicle=vehicle).between(45)
        for seed in range(RUNS)
    ]
    error = np.vstack([np.hstack([r.position_m, r.attitude_rad, r.velocity_mps]) for r in runs])
    variance = np.vstack(
        [np.hstack([r.pose_covariance.diagonal(0, 1, 2), r.velocity_variance]) for r in runs]
    )
    # A run's errors drift slowly, so each run is worth little more than one sample.
    in_sigmas = np.sqrt(np.mean(error**2 / variance, axis=0))
    assert (in_sigmas < 1.5).all(), in_sigmas.round(2)
    assert (in_sigmas[:3] > 0.5).all(), in_sigmas.round(2)
    assert (in_sigmas[3:] > (0.05 if imu is SURVEY else 0.2)).all(), in_sigmas.round(2)
    assert np.mean(np.concatenate([r.horizontal_nees for r in runs]) < 5.99) > 0.85

    assert rms(error[:, :2]) < 1.3 * Gnss.drift_m
    assert rms(error[:, 2]) < 2.6 * Gnss.drift_m
    assert np.degrees(rms(error[:, 3:5])) < most_tilt_deg
    assert np.degrees(rms(error[:, 5])) < most_yaw_deg
    assert rms(error[:, 6:]) < most_mps


def test_the_covariance_covers_an_outage_with_an_uncalibrated_accelerometer(model):
    imu, gnss = replace(IMU, accel_bias_mps2=0.25), Gnss(outages_s=[(60, 80)])
    drive = scene(motions.town_drive(), 80, imu=imu, gnss=gnss)
    runs = [errors(replace(drive, seed=seed), model=model, vehicle="car") for seed in range(RUNS)]
    ends = [run.between(79) for run in runs]
    assert 0.4 < np.mean([end.horizontal_nees.mean() for end in ends]) < 3.5
    assert rms([end.horizontal_rms_m for end in ends]) < 4
    assert {status for end in ends for status in end.status} == {"dead_reckoning"}


def test_fixes_alone_give_an_honest_track(model):
    runs = [
        errors(scene(motions.town_drive(), 90, imu=None, seed=seed), model=model).between(10)
        for seed in range(RUNS)
    ]
    assert 1 < np.mean([run.horizontal_nees.mean() for run in runs]) < 3
    assert (
        0.4
        < rms([rms(r.velocity_mps[:, :2] / r.velocity_variance[:, :2] ** 0.5) for r in runs])
        < 1.3
    )
    assert {status for run in runs for status in run.status} == {"fixes_only"}
