"""Our own CDR against rclpy's, for frame names of every length modulo the alignment."""

import struct

import numpy as np
import pytest
from live_rig import pose_of, stamp_ns, xyz  # skips without ROS

# isort: split
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage

from ckf_localizer.messages import cdr, inputs
from ckf_localizer.navigation.measurements import Fix, GnssVelocity, Heading, ImuSample, WheelSpeed
from ckf_localizer.ros.player import message_of

pytestmark = pytest.mark.live
NAMES = ["f" * length for length in range(18)] + ["größe", "x" * 300]
STAMP_NS = 1_700_000_000_987_654_321
POSE = (1.0, -2.0, 3.5, 0.1, 0.2, 0.3, 0.9)


def read_back(data, message_type):
    message = deserialize_message(data, message_type)
    assert 0 <= len(serialize_message(message)) - len(data) < 4  # rclpy may pad the end
    return message


@pytest.mark.parametrize("name", NAMES)
def test_imu_is_read_as_rclpy_reads_it(name):
    for absent in range(8):
        parts = [(0.1, 0.2, 0.3), (1.0, 2.0, 9.8), (0.5, -0.5, 0.5, 0.5)]
        parts = [None if absent >> k & 1 else part for k, part in enumerate(parts)]
        sample = ImuSample(STAMP_NS, *parts, name)
        message = message_of(sample)
        assert cdr.read_imu(serialize_message(message)) == inputs.imu(message) == sample


def test_big_endian_imu():
    values = np.arange(37.0)
    data = struct.pack(">4xiII4s37d", 5, 6, 4, b"imu", *values)
    assert cdr.read_imu(data) == ImuSample(
        5 * 10**9 + 6, (13, 14, 15), (25, 26, 27), (0, 1, 2, 3), "imu"
    )


def test_short_messages_raise():
    imu = serialize_message(message_of(ImuSample(1, (0, 0, 0), (0, 0, 9.8))))
    with pytest.raises(struct.error):
        cdr.read_imu(imu[:-8])
    with pytest.raises(struct.error):
        list(cdr.read_transforms(cdr.transforms([(1, "a", "b", POSE)])[:-1]))


@pytest.mark.parametrize("name", NAMES)
def test_odometry(name):
    values = np.arange(85.0) + 0.5
    for child in NAMES:
        data = cdr.odometry(STAMP_NS, cdr.odometry_frames(name, child), values.tobytes())
        message = read_back(data, Odometry)
        assert (stamp_ns(message), message.header.frame_id) == (STAMP_NS, name)
        assert message.child_frame_id == child
        twist = message.twist.twist
        fields = [pose_of(message), message.pose.covariance, xyz(twist.linear), xyz(twist.angular)]
        assert np.array_equal(np.concatenate([*fields, message.twist.covariance]), values)


@pytest.mark.parametrize("name", NAMES)
def test_fix(name):
    covariance = tuple(np.arange(9.0) + 1)
    data = cdr.nav_sat_fix(STAMP_NS, name, (49.0, 8.4, 115.0), covariance, 3)
    assert read_back(data, NavSatFix) == message_of(
        Fix(STAMP_NS, 49, 8.4, 115, covariance, 0, name)
    )


def transform(at_ns, parent, child):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(at_ns, 10**9)
    t, q = message.transform.translation, message.transform.rotation
    t.x, t.y, t.z, q.x, q.y, q.z, q.w = POSE
    return message


@pytest.mark.parametrize("name", NAMES)
def test_transforms_both_ways(name):
    for child in NAMES:
        items = [(STAMP_NS, name, child, POSE), (7, child, name, POSE)]
        message = TFMessage(transforms=[transform(*item[:3]) for item in items])
        assert read_back(cdr.transforms(items), TFMessage) == message
        assert list(cdr.read_transforms(serialize_message(message))) == items


@pytest.mark.parametrize("name", NAMES)
def test_path(name):
    for count in range(4):
        expected = Path(header=transform(STAMP_NS, name, "").header)
        for k in range(count):
            pose = PoseStamped(header=transform(k, name, "").header)
            p, q = pose.pose.position, pose.pose.orientation
            p.x, p.y, p.z, q.x, q.y, q.z, q.w = POSE
            expected.poses.append(pose)
        data = cdr.path(STAMP_NS, name, [cdr.path_pose(k, name, POSE) for k in range(count)])
        assert read_back(data, Path) == expected


def test_clock():
    message = Clock(clock=transform(STAMP_NS, "", "").header.stamp)
    assert cdr.read_clock(serialize_message(message)) == STAMP_NS


@pytest.mark.parametrize(
    "item",
    [
        Fix(STAMP_NS, 49.0, 8.4, 115.0, None, -1, "gps"),
        GnssVelocity(STAMP_NS, (1.0, 2.0, 3.0), (0.1, 0.2, 0.3)),
        GnssVelocity(STAMP_NS, (1.0, 2.0, 0.0)),
        Heading(STAMP_NS, 0.0, 0.01, "gps"),
        WheelSpeed(STAMP_NS, -1.5, 0.02, "axle"),
    ],
)
def test_the_player_sends_what_the_node_reads(item):
    assert getattr(inputs, item.sensor)(message_of(item)) == item
