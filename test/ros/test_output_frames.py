"""The geometry behind the node's outputs. These need no ROS."""

import itertools
import runpy
import struct
from pathlib import Path

import numpy as np
import pytest
from live_scenarios import drive
from scipy.spatial.transform import Rotation

from ckf_localizer import Localizer, Settings
from ckf_localizer.messages.outputs import Outputs, flattened
from ckf_localizer.navigation.frames import estimate as layout
from ckf_localizer.navigation.frames import poses, rotations
from ckf_localizer.navigation.frames.local_odometry import LocalOdometry, OdomFollower
from ckf_localizer.navigation.frames.map_frame import MapFrame

ROOT = Path(__file__).parents[2]
MS = 10**6


def packed(rpy=(0, 0, 0), position=(0, 0, 0), velocity=(0, 0, 0), rates=(0, 0, 0), covariance=None):
    values = np.zeros(layout.SIZE)
    values[layout.POSITION] = position
    values[layout.ORIENTATION] = Rotation.from_euler("xyz", rpy).as_quat()
    values[layout.VELOCITY_BASE], values[layout.ANGULAR_VELOCITY] = velocity, rates
    values[layout.POSE_COVARIANCE] = (np.eye(6) if covariance is None else covariance).ravel()
    values[layout.TWIST_COVARIANCE] = 0.01 * np.eye(6).ravel()
    return values.tobytes()


def planar_pose(x, y, yaw):
    return (x, y, 0.0, *rotations.from_yaw(yaw))


def test_poses_agree_with_scipy():
    rng = np.random.RandomState(0)
    a, b = Rotation.random(2, random_state=rng)
    ta, tb = rng.normal(size=(2, 3))
    pose_a, pose_b = (*ta, *a.as_quat()), (*tb, *b.as_quat())
    both = poses.compose(pose_a, pose_b)
    assert both[:3] == pytest.approx(ta + a.apply(tb))
    assert Rotation.from_quat(both[3:]).as_matrix() == pytest.approx((a * b).as_matrix())
    assert poses.compose(poses.inverse(pose_a), pose_a) == pytest.approx(poses.IDENTITY)
    halfway = poses.between(planar_pose(0, 0, 3.0), planar_pose(2, 0, -3.0), 0.5)
    assert np.abs(halfway) == pytest.approx([1, 0, 0, 0, 0, 1, 0])


def test_flattening_keeps_yaw_and_the_level_motion():
    rpy, velocity, rates = (0.2, -0.3, 2.0), (5.0, 0.5, 0.1), (0.1, 0.2, 0.3)
    covariance = np.eye(6) + 0.1
    flat = np.frombuffer(flattened(packed(rpy, (1, 2, 3), velocity, rates, covariance)))
    tilt = Rotation.from_euler("xy", rpy[:2])
    assert flat[:7] == pytest.approx(planar_pose(1, 2, 2.0))
    assert flat[layout.VELOCITY_BASE] == pytest.approx([*tilt.apply(velocity)[:2], 0])
    assert flat[layout.ANGULAR_VELOCITY] == pytest.approx([0, 0, tilt.apply(rates)[2]])
    result, kept = flat[layout.POSE_COVARIANCE].reshape(6, 6), np.ix_([0, 1, 5], [0, 1, 5])
    assert np.array_equal(result[kept], covariance[kept])
    assert result[2:5].max() < 1e-5 and np.linalg.eigvalsh(result).min() > 0


@pytest.mark.parametrize("projection", ["utm", "local"])
def test_filtered_fix_has_true_axes_and_height_far_from_the_datum(projection):
    frame, place = MapFrame(60.0, 11.72, 100.0, projection), (60.0, 11.9, 100.0)
    position = np.array(frame.to_map(*place))
    north = np.array(frame.to_map(60.00001, 11.9, 100.0)) - position
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = 9 * np.outer(north, north) / (north @ north)  # only along true north
    estimate = layout.Estimate(1, "ok", packed(position=position, covariance=covariance), frame)
    values = struct.unpack("=12dB", Outputs(Settings()).fix(estimate)[-97:])
    assert values[:3] == pytest.approx(place, abs=1e-8)
    assert values[3:12] == pytest.approx([0, 0, 0, 0, 9, 0, 0, 0, 0], abs=0.005)


def test_local_odometry_integrates_a_circle_whatever_the_map_pose_does():
    local, rng = LocalOdometry(), np.random.RandomState(0)
    for k in range(501):
        wild = {"rpy": (0, 0, rng.uniform(-3, 3)), "position": rng.normal(size=3) * 100}
        result = local.advance(20 * MS * k, packed(velocity=(2, 0, 0), rates=(0, 0, 0.2), **wild))
    expected = planar_pose(10 * np.sin(2), 10 * (1 - np.cos(2)), 2)
    assert np.frombuffer(result)[:7] == pytest.approx(expected, abs=1e-3)


def test_local_odometry_holds_over_jumps_in_time_and_levels_gently():
    local = LocalOdometry()
    local.advance(10**12, packed(velocity=(10, 0, 0)))
    for stamp_ns in (2 * 10**12, 10**9):
        local.advance(stamp_ns, packed(velocity=(10, 0, 0), rpy=(0.2, 0, 0)))
        assert local.pose == pytest.approx(poses.IDENTITY)
    rolls = []
    for k in range(1, 150):
        local.advance(10**9 + 20 * MS * k, packed(rpy=(0.2, 0, 1.0)))
        rolls.append(Rotation.from_quat(local.pose[3:]).as_euler("xyz")[0])
    assert np.diff([0, *rolls]).max() < 0.0021 and rolls[-1] == pytest.approx(0.2)


def test_local_odometry_follows_a_drive():
    scenario, localizer, local = drive(40), Localizer(), LocalOdometry()
    track = []
    for arrival_ns, item in scenario:
        if estimate := localizer.process(item, arrival_ns):
            local.advance(estimate.stamp_ns, estimate.packed)
            track.append((Outputs(Settings()).pose(estimate), local.pose))
    in_map, in_odom = (
        poses.compose(poses.inverse(first), last)
        for first, last in zip(track[-500], track[-1], strict=True)
    )
    assert np.hypot(*in_map[:2]) > 50
    assert in_odom[:2] == pytest.approx(in_map[:2], abs=2.0)


@pytest.mark.parametrize("odom_lag_ms", [-500, 0, 400])
def test_follower_matches_stamps(odom_lag_ms):
    def in_odom(t_ms):
        return planar_pose(0.01 * t_ms, 0, 0.0005 * t_ms)

    follower, correction = OdomFollower(), planar_pose(30, -4, 1.0)
    odom_ms = itertools.count(7, 33)
    next_ms = next(odom_ms)
    for t_ms in range(1000, 3000, 20):
        while next_ms + odom_lag_ms <= t_ms:
            follower.add_odom(next_ms * MS, in_odom(next_ms))
            next_ms = next(odom_ms)
        result = follower.correction(t_ms * MS, poses.compose(correction, in_odom(t_ms)))
    assert result == pytest.approx(correction, abs=1e-4)
    assert follower.correction(20_000 * MS, poses.IDENTITY) is None  # odom has long stopped


def test_the_parameter_page_is_current():
    page = runpy.run_path(str(ROOT / "scripts" / "parameter_page.py"))["page"]()
    assert (ROOT / "docs" / "parameters.md").read_text("utf-8") == page, "run `make parameters`"
