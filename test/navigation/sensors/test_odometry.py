"""Visual and lidar odometry, sound and broken, against the track without it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, edit, hold_up, run, scene, seconds

from ckf_localizer import OdometryPose
from ckf_localizer.navigation.frames import poses, rotations
from ckf_localizer.recordings.simulator import Gnss, Odometry, motions

TUNNEL_S = (60, 100)
BLIND = scene(None, 100, gnss=Gnss(outages_s=[TUNNEL_S]), imu=replace(IMU, rate_hz=25))
DRIVE = replace(BLIND, odometry=Odometry())
CAMERA = Odometry(rpy_deg=(-90, 0, -90), lever_arm_m=(1.5, 0.3, 1.2))


def shifted(by, begin_s):
    """Its world moves under it."""

    def change(item):
        pose = poses.compose(by, (*item.position_m, *item.orientation_xyzw))
        return {"position_m": pose[:3], "orientation_xyzw": pose[3:]}

    return edit(OdometryPose, change, begin_s)


def pose_at(stream, t_s):
    found = next(i for _, i in stream if isinstance(i, OdometryPose) and seconds(i) >= t_s)
    return (*found.position_m, *found.orientation_xyzw)


def restarted(t_s):
    return lambda stream: shifted(poses.inverse(pose_at(stream, t_s)), t_s)(stream)


def stuck(begin_s, end_s=math.inf):
    def fault(stream):
        pose = pose_at(stream, begin_s)
        held = {"position_m": pose[:3], "orientation_xyzw": pose[3:]}
        return edit(OdometryPose, held, begin_s, end_s)(stream)

    return fault


def null(orientation_xyzw, variances=None):
    fields = {"position_m": (0, 0, 0), "orientation_xyzw": orientation_xyzw, "variances": variances}
    return edit(OdometryPose, fields, 70, 74)


def assert_bridges(result, most_m=6.0):
    assert result.rms_m(*TUNNEL_S) < most_m
    assert result.inside(15) > 0.97


@pytest.mark.parametrize("model", ["coordinated_turn", "inertial"])
def test_it_carries_any_vehicle_through_a_tunnel(model):
    result = run(DRIVE, model=model)
    assert result.rms_m(*TUNNEL_S) < run(BLIND, model=model).rms_m(*TUNNEL_S) / 4
    assert_bridges(result)
    assert result.warnings == ["dead_reckoning"]


@pytest.mark.parametrize(
    "odometry",
    [
        CAMERA,
        Odometry(first_pose=(4e5, 5e6, 100, *rotations.from_rpy(2.0, 0.7, -1.0))),
        Odometry(is_planar=True),
        Odometry(rate_hz=50),
        Odometry(rate_hz=2),
        Odometry(scale=1.3),
        Odometry(stamp_delay_s=0.3),
        Odometry(latency_s=0.3),
        Odometry(outages_s=[(70, 74)]),
    ],
    ids=["camera", "world", "planar", "50Hz", "2Hz", "scale", "stamped-late", "late", "silence"],
)
def test_sound_odometry_of_any_make(odometry):
    result = run(replace(DRIVE, odometry=odometry))
    assert_bridges(result)
    assert result.warnings == ["dead_reckoning"]


@pytest.mark.parametrize(
    "fault",
    [
        restarted(75),
        shifted((3.0, -2.0, 0.5, *rotations.from_yaw(0.05)), 75),
        shifted((0.3, 0.2, 0.0, *rotations.IDENTITY), 75),
        null((0, 0, 0, 0), (9999,) * 6),
        null((0, 0, 0, 1)),
        stuck(70, 74),
        edit(OdometryPose, {"variances": (1e-12,) * 6}),
        edit(OdometryPose, {"variances": (math.nan, -1, 1e3, 0, 1, 1)}),
        edit(OdometryPose, {"position_m": (math.nan, 0, math.inf)}, 70, 72),
    ],
    ids=[
        "restart",
        "loop",
        "small-loop",
        "null",
        "identity",
        "stuck",
        "tiny-variance",
        "false-variance",
        "nan",
    ],
)
def test_a_passing_fault_costs_little(fault):
    assert_bridges(run(DRIVE, fault), 7.0)


@pytest.mark.parametrize(
    "fault",
    [
        stuck(30),
        stuck(0),
        edit(OdometryPose, lambda item: {"position_m": item.position_m[::-1]}),
        edit(OdometryPose, lambda item: {"position_m": (seconds(item) ** 2, 0, 0)}, 30),
    ],
    ids=["sticks", "never moves", "other axes", "runs away"],
)
@pytest.mark.parametrize("vehicle", ["generic", "car"])
def test_broken_odometry_is_named_and_costs_nothing(fault, vehicle):
    result, alone = run(DRIVE, fault, vehicle=vehicle), run(BLIND, vehicle=vehicle)
    assert result.rms_m(15, 60) < 1.2 * alone.rms_m(15, 60)
    assert result.rms_m(*TUNNEL_S) < 1.3 * alone.rms_m(*TUNNEL_S)
    assert {f.sensor for f in result.said if f.level != "info"} == {"odometry", "fix"}


def test_a_child_frame_that_is_not_in_tf_can_be_overridden():
    drive, misnamed = replace(DRIVE, odometry=CAMERA), edit(OdometryPose, {"frame_id": "body"})
    lost = run(drive, misnamed)
    assert lost.once("missing_frame", "body").sensor == "odometry"
    assert lost.rms_m(15, 60) < 1.2 * run(BLIND).rms_m(15, 60)
    assert lost.rms_m(*TUNNEL_S) < 1.3 * run(BLIND).rms_m(*TUNNEL_S)
    mended = run(drive, misnamed, odometry_child_frame="odometry_link")
    assert mended.apart_m(run(drive)) == 0


def test_late_poses_give_the_same_track_once_they_are_there():
    late = run(DRIVE, hold_up(OdometryPose, 0.3, 40, 80))
    assert late.apart_m(run(DRIVE), 82) < 1e-6


@pytest.mark.parametrize("scale", [0.05, 0.5, 2.0, 100.0])
def test_a_unit_that_is_not_the_metre_is_learned(scale):
    drive = replace(DRIVE, odometry=Odometry(scale=scale, walk_m=0.02 * scale))
    result = run(drive)
    assert result.rms_m(0, 60) < 1.3 * run(BLIND).rms_m(0, 60)
    assert_bridges(result)
    told = float([f for f in result.said if f.code == "learned_scale"][-1].remedy.split()[-1])
    assert told == pytest.approx(1 / scale, rel=0.15)
    assert not {"learned_scale", "disagrees"} & {
        f.code for f in run(drive, odometry_scale=told).said
    }


def test_an_untold_delay_is_learned():
    said = run(replace(DRIVE, odometry=Odometry(stamp_delay_s=0.3))).once(
        "learned_delay", "odometry.delay"
    )
    assert float(said.remedy.split()[-1]) == pytest.approx(0.3, abs=0.03)


def test_a_multirotor_hovers_and_flies_on_it():
    flight = replace(DRIVE, route=motions.circles(), odometry=CAMERA)
    result = run(flight, vehicle="multirotor")
    assert_bridges(result, 3.0)
    assert np.abs(result.errors.between(*TUNNEL_S).position_m[:, 2]).max() < 5
