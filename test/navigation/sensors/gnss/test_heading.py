"""Which way the body points, and where on it the antenna sits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, add, edit, run, scene, seconds

from ckf_localizer import Heading, InitialPose, StaticTransform
from ckf_localizer.recordings.simulator import DualAntenna, Gnss, Leg, Route, motions

RTK = Gnss(drift_m=0.015, white_m=0.012, status=2)


@pytest.mark.parametrize(
    ("route", "vehicle", "from_s"),
    [(motions.reversing(), "car", 25), (motions.reversing(), "generic", 45),
     (motions.sideways(), "multirotor", 25), (motions.sideways(), "generic", 25),
     (motions.hover_yaw(), "multirotor", 25), (motions.hover_yaw(), "generic", 25)],
    ids=["reversing_car", "reversing", "sideways_rotor", "sideways", "hover_rotor", "hover"],
)  # fmt: skip
def test_heading_is_the_bodys_not_the_course(model, route, vehicle, from_s):
    result = run(scene(route, 70), model=model, vehicle=vehicle)
    assert result.worst_yaw_deg(from_s) < 15 and result.statuses(from_s) == {"ok"}
    errors = result.errors.between(1)
    assert np.mean(errors.attitude_rad[:, 2] ** 2 < 11 * errors.pose_covariance[:, 5, 5]) > 0.95
    assert result.warnings == []


@pytest.mark.parametrize(
    ("source", "bias"), [("tf", (0, 0, 0)), ("parameter", (0.03, -0.04, 0.05))]
)
@pytest.mark.parametrize("drive_first", [True, False])
def test_base_link_stays_still_while_the_antenna_circles(model, source, bias, drive_first):
    gnss, imu = replace(RTK, lever_arm_m=(0.5, 0, 1)), replace(IMU, accel_bias_mps2=bias)
    scenario = scene(motions.spin(drive_first=drive_first), 70, imu=imu, gnss=gnss, tf_static=False)
    quarter_turn = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))
    mast = StaticTransform("base_link", "mast", (0.2, 0.0, 0.4), quarter_turn)
    antenna = StaticTransform("mast", "gps_link", (0.0, -0.3, 0.6), quarter_turn)
    if source == "tf":
        result = run(scenario, add((-1, antenna), (-1, mast)), model=model, vehicle="rover")
    else:
        result = run(scenario, model=model, vehicle="rover", gps_lever_arm=(0.5, 0, 1))
    spinning = result.errors.between(45)
    # The turn model does not estimate the accelerometer's horizontal bias, and without a drive to
    # show yaw that leaves a circle of bias / rate².
    bias_mps2 = math.hypot(*bias[:2]) if model == "coordinated_turn" and not drive_first else 0
    rate_radps = math.radians(30)
    assert np.linalg.norm(spinning.position_m, axis=1).max() < 0.12 + bias_mps2 / rate_radps**2
    speed_mps = np.linalg.norm(spinning.velocity_mps[:, :2], axis=1).mean()
    assert speed_mps < 0.05 + bias_mps2 / rate_radps
    assert result.inside(1) > 0.95 and result.warnings == []


@pytest.mark.parametrize("imu", [IMU, None], ids=["imu", "no_imu"])
@pytest.mark.parametrize("course_deg", [30, 179.7, -100])
def test_a_dual_antenna_gives_yaw_without_moving(model, imu, course_deg):
    def lost_at_times(heading):
        return {"yaw_enu_rad": math.nan} if seconds(heading) % 5 > 3.9 else {}

    scenario = scene(motions.parked(course_deg), 30, imu=imu, heading=DualAntenna())
    result = run(scenario, edit(Heading, lost_at_times), model=model)
    assert result.worst_yaw_deg(3) < (2 if imu else 4)
    assert result.statuses(3) == {"ok" if imu else "fixes_only"}
    assert result.counts["heading"]["invalid"] == 30 and result.counts["heading"]["fused"] > 110
    assert result.warnings == []


@pytest.mark.parametrize("rate_dps", [25, -25])
def test_yaw_passes_180_degrees_without_a_jump(model, rate_dps):
    route = Route([Leg(5), Leg(2, 0, rate_dps)], course_deg=170)
    result = run(scene(route, 40, heading=DualAntenna()), model=model)
    assert result.worst_yaw_deg(3) < 2 and result.warnings == []


def test_an_initial_pose_sets_yaw_but_not_position_while_there_are_fixes(model):
    pose = InitialPose(500.0, 500.0, math.radians(-120), yaw_variance_rad2=0.01)
    result = run(scene(motions.parked(-120), 15), add((5, pose)), model=model)
    assert result.worst_yaw_deg(6) < 3 and result.worst_m() < 4
    assert result.statuses(2, 5) == {"aligning"} and result.statuses(6) == {"ok"}
    result.once("datum")


def test_an_initial_pose_starts_a_track_without_fixes(model):
    scenario = scene(motions.parked(-120), 20, gnss=Gnss(outages_s=[(0, 10)]))
    pose = InitialPose(7.0, -3.0, math.radians(-120), yaw_variance_rad2=0.01)
    result = run(scenario, add((1, pose)), model=model)
    early = [e for e in result.estimates if 3 < seconds(e) < 10]
    assert {e.status for e in early} == {"dead_reckoning"}
    assert early[0].position_map_m[:2] == pytest.approx([7, -3], abs=0.3)
    assert result.worst_m(12) < 4 and result.worst_yaw_deg(13) < 5
    result.once("reset", "first fixes")
