"""The conventions of the ROS messages."""

import math
from types import SimpleNamespace

import pytest

from ckf_localizer.messages import table

pytest.importorskip("rosbags.highlevel")

from ckf_localizer.messages import inputs
from ckf_localizer.recordings.bags import types
from ckf_localizer.recordings.bags.writer import blank


def test_stamps_of_both_ros_versions():
    assert inputs.stamp_ns(SimpleNamespace(sec=1_700_000_000, nanosec=1)) == 17 * 10**17 + 1
    assert inputs.stamp_ns(SimpleNamespace(secs=2, nsecs=5)) == 2_000_000_005


@pytest.mark.parametrize(("first", "kind", "known"), [(4, 2, True), (4, 0, False), (-1, 2, False)])
def test_a_fix_has_a_covariance_only_if_it_says_so(first, kind, known):
    message = blank(table.FIX)
    message.position_covariance[0], message.position_covariance_type = first, kind
    assert inputs.fix(message).covariance_enu_m2 == ((4, *8 * [0]) if known else None)


def test_an_imu_quantity_marked_absent_is_none():
    message = blank(table.IMU)
    message.orientation.w, message.angular_velocity.z = 1.0, 0.5
    assert inputs.imu(message).orientation_xyzw == (0, 0, 0, 1)
    message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1
    sample = inputs.imu(message)
    assert (sample.orientation_xyzw, sample.accel_mps2) == (None, None)
    assert sample.gyro_radps == (0, 0, 0.5)


def test_heading_is_the_yaw_or_nan():
    message = blank(table.IMU)
    assert math.isnan(inputs.heading(message).yaw_enu_rad)
    message.orientation.z = message.orientation.w = 3.0  # not normalised
    assert inputs.heading(message).yaw_enu_rad == pytest.approx(math.pi / 2)
    message.orientation_covariance[0] = -1
    assert math.isnan(inputs.heading(message).yaw_enu_rad)
    message.orientation_covariance[8] = 0.01
    assert inputs.heading(message).yaw_enu_rad == pytest.approx(math.pi / 2)
    assert inputs.heading(message).variance_rad2 == 0.01


def test_twists_with_and_without_covariance():
    plain, stated = blank(table.TWIST), blank(table.TWIST_WITH_COVARIANCE)
    plain.twist.linear.y = stated.twist.twist.linear.y = 2.0
    assert inputs.velocity(plain) == inputs.velocity(stated)
    assert inputs.velocity(plain).velocity_enu_mps == (0, 2, 0)
    stated.twist.covariance[[0, 7, 14]] = 1, 2, 3
    assert inputs.velocity(stated).variance_enu == (1, 2, 3)


def test_wheel_speed_is_in_the_child_frame():
    message = blank(table.ODOMETRY)
    message.header.frame_id, message.child_frame_id = "odom", "base_footprint"
    message.twist.twist.linear.x, message.twist.covariance[0] = -1.5, 0.04
    wheel = inputs.wheel(message)
    assert (wheel.forward_mps, wheel.variance, wheel.frame_id) == (-1.5, 0.04, "base_footprint")


def test_an_initial_pose_without_covariance_is_not_taken_for_exact():
    message = blank(types.POSE_WITH_COVARIANCE)
    message.pose.pose.position.x, message.pose.pose.orientation.z = 3.0, 1.0
    pose = inputs.initial_pose(message)
    assert (pose.x_m, pose.yaw_rad, pose.position_variance_m2) == (3, math.pi, 0.25)
    message.pose.covariance[[0, 7, 35]] = 1, 4, 0.5
    pose = inputs.initial_pose(message)
    assert (pose.position_variance_m2, pose.yaw_variance_rad2) == (4, 0.5)
