"""On a car or a rover, a mounting that is not given is learned, used and told."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from field_runs import IMU, add, edit, hold_up, run, scene
from scipy.spatial.transform import Rotation
from tracking import track

from ckf_localizer import Fix, ImuSample, Localizer, Settings, StaticTransform
from ckf_localizer.recordings import open_recording
from ckf_localizer.recordings.simulator import Gnss, Leg, Route, Wheel, motions

HUSKY = Path(__file__).resolve().parents[5] / "shared/recordings/ros1/husky.bag"
RTK = Gnss(drift_m=0.015, white_m=0.012)


def mounted(rpy_deg, route=None, duration_s=100, **changes):
    return scene(route, duration_s, imu=replace(IMU, rpy_deg=rpy_deg), tf_static=False, **changes)


def told_rpy_deg(findings):
    last = [each for each in findings if each.code == "learned_mounting"][-1]
    return json.loads(last.remedy.partition("imu.rpy_deg: ")[2])


def apart_deg(one, other):
    a, b = (Rotation.from_euler("xyz", each, degrees=True) for each in (one, other))
    return math.degrees((a * b.inv()).magnitude())


@pytest.mark.parametrize(
    "rpy_deg", [(180, 0, 0), (90, 0, -90), (0, -90, 0), (0, 0, 180), (0, 0, -90), (5, -25, 40)]
)
def test_a_car_learns_it(model, rpy_deg):
    result = run(mounted(rpy_deg), model=model, vehicle="car")
    assert apart_deg(told_rpy_deg(result.said), rpy_deg) < (7 if 5 in rpy_deg else 0.01)
    assert result.statuses(85) == {"ok"} and result.worst_yaw_deg(85) < 7
    assert result.worst_m(3) < 4.5 and result.localizer.restarts == 0
    assert result.active == [] and "error" not in {each.level for each in result.said}


@pytest.mark.parametrize("wheel", [None, Wheel(stamp_delay_s=0.4)], ids=["fixes", "late wheels"])
def test_a_mower_learns_it(wheel):
    result = run(mounted((90, 0, 90), motions.mower(), 130, gnss=RTK, wheel=wheel), vehicle="rover")
    assert told_rpy_deg(result.said) == [90, 0, 90]
    assert result.statuses(120) == {"ok"} and result.worst_yaw_deg(120) < 3


def test_the_line_that_is_told_leaves_nothing_to_learn():
    scenario = mounted((180, 0, 90))
    told = told_rpy_deg(run(scenario, vehicle="car").said)
    assert [each.code for each in run(scenario, vehicle="car", imu_rpy_deg=told).said] == ["datum"]


def test_late_fixes_and_the_smoother_carry_on_across_it():
    stream = hold_up(Fix, 1.2)(list(scenario := mounted((0, 0, 90))))
    for smooth in (False, True):
        found = scenario.errors(track(stream, smooth, vehicle="car")[0][::20])
        assert found.between(10).horizontal_m.max() < (3 if smooth else 12)
        assert abs(found.between(85).yaw_deg).max() < 3


def test_a_transform_that_agrees_with_it_causes_no_restart():
    xyzw = tuple(Rotation.from_euler("x", 180, degrees=True).as_quat())
    late = add((80, StaticTransform("base_link", "imu_link", (0, 0, 0), xyzw)))
    assert run(mounted((180, 0, 0)), late, vehicle="car").localizer.restarts == 0


def test_a_reversed_accelerometer_is_not_taken_for_upside_down():
    fault = edit(ImuSample, lambda sample: {"accel_mps2": tuple(np.negative(sample.accel_mps2))})
    result = run(scene(None, 100), fault, vehicle="car")
    result.once("imu_accel_sign", "imu.accel_scale: [-1, -1, -1]")
    assert result.active == ["imu_accel_sign"] and result.statuses(5) == {"fixes_only"}


@pytest.mark.parametrize(
    "route",
    [
        motions.reversing(),
        Route([Leg(5), Leg(3, -1), Leg(40, -1), Leg(10, -1, 9), Leg(4), Leg(4, 1), Leg(40, 1, 3)]),
        Route([Leg(5), Leg(5, 4, slope_deg=12), Leg(60, 4, slope_deg=12), Leg(30, 4, 8)]),
    ],
    ids=["to and fro", "out of a dock", "up a hill"],
)
def test_a_sound_mounting_is_left_alone(route):
    result = run(scene(route, 110, gnss=RTK), vehicle="rover")
    assert [each.code for each in result.said] == ["datum"]


@pytest.mark.skipif(not HUSKY.exists(), reason="../shared/recordings is absent")
def test_the_husky_needs_nothing_but_its_kind_of_vehicle():
    pytest.importorskip("rosbags.highlevel")
    said = []
    localizer = Localizer(Settings(vehicle="rover"), said.append)
    estimates = [e for ns, item in open_recording(HUSKY) if (e := localizer.process(item, ns))]
    assert told_rpy_deg(said) == [90, 0, -90]
    assert np.mean([each.status == "ok" for each in estimates]) > 0.45
