"""Yaw's error against its own sigma, by Monte Carlo, where the motion cannot show it."""

from dataclasses import replace

import numpy as np
import pytest
from tracking import IMU, errors, scene

from ckf_localizer.recordings.simulator import Gnss, Leg, Route, Wheel, motions

SEEDS = range(4)
RTK, PLAIN = Gnss(drift_m=0.015, white_m=0.012), Gnss(white_m=0.05)
ENGINE = replace(IMU, vibration_mps2=0.3, vibration_radps=0.015)
LEVERS = pytest.mark.parametrize("lever_m", [(0, 0, 0), (0.5, 0, 0.6)], ids=["", "lever"])
BLOCK = [Leg(4), Leg(5, 8), Leg(6, 8, 15), Leg(4, 12), Leg(6, 8, -15)]
SQUARE = [Leg(3), Leg(4, 5), Leg(8, 5, 25, 0), Leg(8, 5, -25, 0), Leg(4, 0)]


def runs(route, duration_s, gnss, lever_m, imu=IMU, wheel=None, **settings):
    gnss = replace(gnss, lever_arm_m=lever_m)
    return [
        errors(scene(route, duration_s, seed=seed, gnss=gnss, imu=imu, wheel=wheel), **settings)
        for seed in SEEDS
    ]


def sigma_deg(found):
    return np.degrees(np.sqrt(found.pose_covariance[:, 5, 5]))


def assert_honest(found, begin_s):
    ratios = np.array([e.between(begin_s).yaw_deg / sigma_deg(e.between(begin_s)) for e in found])
    assert np.sqrt(np.mean(ratios**2)) < 1.6 and abs(ratios).max() < 4


@LEVERS
@pytest.mark.parametrize("imu", [IMU, ENGINE], ids=["parked", "idling"])
@pytest.mark.parametrize("vehicle", ["rover", "generic"])
def test_a_vehicle_that_has_never_moved_learns_no_yaw(model, vehicle, imu, lever_m):
    for found in runs(motions.parked(), 40, RTK, lever_m, imu, model=model, vehicle=vehicle):
        assert set(found.status) == {"aligning"} and sigma_deg(found).min() > 60


@LEVERS
def test_a_straight_road_shows_no_yaw_to_a_vehicle_that_may_slide(model, lever_m):
    for found in runs(motions.straight(), 40, RTK, lever_m, model=model):
        assert set(found.status) == {"aligning"} and sigma_deg(found).min() > 60


@LEVERS
@pytest.mark.parametrize("gnss", [RTK, PLAIN], ids=["rtk", "plain"])
def test_on_a_long_straight_road_yaw_keeps_to_its_sigma(model, gnss, lever_m):
    assert_honest(runs(Route([*BLOCK, Leg(5, 10)]), 130, gnss, lever_m, model=model), 30)


@LEVERS
@pytest.mark.parametrize("gnss", [RTK, PLAIN], ids=["rtk", "plain"])
def test_in_a_long_hover_yaw_keeps_to_its_sigma(model, gnss, lever_m):
    hover = Route([*SQUARE, Leg(5)], lean="rotor")
    found = runs(hover, 130, gnss, lever_m, ENGINE, model=model, vehicle="multirotor")
    assert_honest(found, 30)
    assert all(sigma_deg(each)[-1] > sigma_deg(each.between(30))[0] for each in found)


@LEVERS
@pytest.mark.parametrize("wheel", [None, Wheel()], ids=["fixes", "wheels"])
def test_an_idling_car_keeps_its_yaw(wheel, lever_m):
    stop = Route([*BLOCK, Leg(6, 0), Leg(5)])
    found = runs(stop, 160, RTK, lever_m, ENGINE, wheel, vehicle="car")
    assert_honest(found, 30)
    assert max(np.ptp(each.between(50).yaw_deg) for each in found) < 2
