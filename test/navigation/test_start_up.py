"""From any state, at any yaw and any IMU rate, with no compass."""

from dataclasses import replace

import numpy as np
import pytest
from tracking import IMU, errors, scene, track

from ckf_localizer.recordings.simulator import motions

STARTS = {
    "parked": (lambda deg: motions.town_drive(course_deg=deg), "car"),
    "moving": (lambda deg: motions.town_drive(parked_s=0, course_deg=deg), "generic"),
    "reversing": (lambda deg: motions.reversing(course_deg=deg), "rover"),
    "circling": (lambda deg: motions.circles(hover_s=0, course_deg=deg), "multirotor"),
    "in flight": (lambda deg: motions.fixed_wing(course_deg=deg), "fixed_wing"),
}


@pytest.mark.parametrize("course_deg", [-170, -45, 104])
@pytest.mark.parametrize("start", STARTS)
def test_yaw_is_found_from_motion(model, start, course_deg):
    route, vehicle = STARTS[start]
    found = errors(scene(route(course_deg), 75), model=model, vehicle=vehicle)
    assert found.t_s[0] < 0.5
    assert found.horizontal_m.max() < 5
    assert found.status[0] == "aligning"
    assert set(found.between(60).status) == {"ok"}
    assert abs(found.between(70).yaw_deg).max() < 12
    # Whatever it says of its yaw on the way is true, and it is never wide while it says ok.
    yaw_sigma_deg = np.degrees(np.sqrt(found.pose_covariance[:, 5, 5]))
    assert (abs(found.yaw_deg) < 4.5 * yaw_sigma_deg).all()
    assert yaw_sigma_deg[found.status == "ok"].max() < 21


@pytest.mark.parametrize(
    "route", [motions.parked(), motions.straight()], ids=["parked", "straight"]
)
def test_yaw_that_nothing_shows_is_said_to_be_unknown(model, route):
    found = errors(scene(route, 60), model=model)
    assert set(found.status) == {"aligning"}
    assert found.pose_covariance[:, 5, 5].min() > 1
    assert found.horizontal_m.max() < 4


@pytest.mark.parametrize("rate_hz", [10, 1000])
def test_any_imu_rate_gives_an_estimate_for_each_sample(model, rate_hz):
    scenario = scene(motions.town_drive(), 45, imu=replace(IMU, rate_hz=rate_hz))
    estimates, warnings = track(scenario, model=model, vehicle="car")
    assert len(estimates) > 44 * rate_hz
    assert not warnings
    found = scenario.errors(estimates[:: rate_hz // 10]).between(35)
    assert found.horizontal_rms_m < 2.5
    assert abs(found.yaw_deg).max() < 3
