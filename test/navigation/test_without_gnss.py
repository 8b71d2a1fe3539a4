"""A map that is where the vehicle started, and an odom frame that runs before the first fix."""

from dataclasses import replace

import numpy as np
import pytest
from field_runs import SECOND_NS, run, scene

from ckf_localizer import Localizer, Settings
from ckf_localizer.navigation.frames.local_odometry import LocalOdometry
from ckf_localizer.recordings.simulator import (
    Barometer,
    Compass,
    Gnss,
    Odometry,
    Scenario,
    Wheel,
    motions,
)

# It starts facing east, so that with this datum the truth lies in its map.
NONE = {"topics_fix": "none", "datum": Scenario.origin, "projection": "local"}
LAP = scene(motions.town_drive(course_deg=0), 60, gnss=None)
WHEEL = Wheel(scale=1.0, turn_scale=1.0)


def way_m(result):
    track_m = np.array([each.position_map_m for each in result.estimates[::10]])
    return np.linalg.norm(np.diff(track_m, axis=0), axis=1).sum()


@pytest.mark.parametrize(
    "sensors",
    [
        {"wheel": WHEEL},
        {"odometry": Odometry(lever_arm_m=(1, 0, 1), rpy_deg=(0, 0, 90))},
        {"wheel": WHEEL, "odometry": Odometry()},
        {"wheel": WHEEL, "imu": None},
        {"odometry": Odometry(lever_arm_m=(1, 0, 1), rpy_deg=(0, 0, 90)), "imu": None},
    ],
    ids=["imu and wheels", "imu and odometry", "all", "wheels alone", "odometry alone"],
)
def test_it_reckons_from_the_first_sample(sensors):
    result = run(replace(LAP, **sensors), vehicle="car", **NONE)
    assert result.errors.t_s[0] < 0.2 and result.statuses() == {"dead_reckoning"}
    assert result.worst_m() < 0.03 * way_m(result) and result.worst_yaw_deg() < 3
    assert result.inside(1) > 0.97 and result.warnings == []


@pytest.mark.parametrize("imu", [LAP.imu, None], ids=["imu", "no imu"])
def test_it_may_start_on_the_move(imu):
    moving = replace(LAP, route=motions.straight(8, 0), duration_s=20, wheel=WHEEL, imu=imu)
    result = run(moving, vehicle="car", **NONE)
    assert result.worst_m() < 8 and result.inside(1) > 0.97 and result.warnings == []


def test_an_imu_alone_stays_put_at_rest():
    result = run(replace(LAP, route=motions.parked(0)), **NONE)
    assert result.worst_m() < 0.3 and result.worst_yaw_deg() < 1 and result.warnings == []


def test_without_a_datum_there_is_no_place_on_earth():
    result = run(replace(LAP, duration_s=5, wheel=WHEEL), topics_fix="none")
    assert {each.geodetic for each in result.estimates} == {None}


@pytest.mark.parametrize("imu", [LAP.imu, None], ids=["imu", "no imu"])
def test_the_smoother_gives_every_estimate_again(imu):
    lap = replace(LAP, duration_s=30, wheel=WHEEL, imu=imu)
    localizer = Localizer(Settings(vehicle="car", **NONE), keep_trail=True)
    live = [each for arrival_ns, item in lap if (each := localizer.process(item, arrival_ns))]
    smoothed = list(localizer.smoothed())
    assert [each.stamp_ns for each in smoothed] == [each.stamp_ns for each in live]
    errors = lap.errors(smoothed[::10])
    assert errors.horizontal_m.max() < 5 and abs(errors.yaw_deg).max() < 3


def test_wheels_alone_follow_a_looping_bag():
    lap = replace(LAP, duration_s=10, wheel=WHEEL, imu=None)
    result = run(
        lap, lambda stream: stream + [(ns + 10 * SECOND_NS, i) for ns, i in stream], **NONE
    )
    assert result.warnings == ["reset"] and len(result.estimates) > 380


def test_wheels_with_a_yaw_rate_bridge_an_outage_without_an_imu():
    blind = scene(None, 80, imu=None, gnss=Gnss(outages_s=[(50, 80)]))
    result = run(replace(blind, wheel=Wheel(turn_scale=1.02)), vehicle="car")
    assert result.worst_m(50) < 12 and result.worst_yaw_deg(30) < 8 and result.inside(10) > 0.97


@pytest.mark.parametrize("imu", [LAP.imu, None], ids=["imu", "no imu"])
def test_odom_runs_under_a_roof_and_does_not_jump_at_the_first_fix(imu):
    leaving = replace(LAP, wheel=WHEEL, imu=imu, gnss=Gnss(outages_s=[(0, 25)]))
    localizer, odom = Localizer(Settings(tf_mode="full", vehicle="car")), LocalOdometry()
    stamps_ns, places_m, first_ns = [], [], None
    for arrival_ns, item in leaving:
        estimate = localizer.process(item, arrival_ns)
        first_ns = first_ns or (estimate and estimate.stamp_ns)
        if local := localizer.local_estimate or estimate:
            odom.advance(local.stamp_ns, local.packed)
            stamps_ns.append(local.stamp_ns)
            places_m.append(odom.pose[:2])
    assert leaving.elapsed_s(first_ns) > 25 and leaving.elapsed_s(stamps_ns[0]) < 0.1
    assert np.diff(stamps_ns).max() < 0.2e9 and localizer.local_estimate is None
    error_m = np.array(places_m) - leaving.truth(stamps_ns).position_enu_m[:, :2]
    assert np.abs(np.diff(error_m, axis=0)).max() < 0.1 and np.abs(error_m).max() < 12


@pytest.mark.parametrize("turn_scale", [None, 0.0], ids=["absent", "zero"])
def test_wheels_without_a_yaw_rate_are_named(turn_scale):
    result = run(replace(LAP, imu=None, wheel=Wheel(turn_scale=turn_scale)), **NONE)
    assert result.warnings == ["no_yaw_rate"]


@pytest.mark.parametrize("imu", [LAP.imu, None], ids=["imu", "no imu"])
def test_stamps_may_begin_at_zero(imu):
    aids = {"wheel": WHEEL, "odometry": Odometry(), "compass": Compass(), "barometer": Barometer()}
    result = run(replace(LAP, duration_s=15, start_ns=10**6, imu=imu, **aids), **NONE)
    assert result.worst_m() < 2 and result.warnings == []
