"""The live node before the first fix, and with no GNSS at all."""

from dataclasses import replace

import numpy as np
import pytest
from live_rig import ROOT, pose_of, stamp_ns  # skips without ROS
from live_scenarios import DATUM, drive, during

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry as OdometryMessage
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from ckf_localizer.navigation.frames import poses
from ckf_localizer.recordings.simulator import (
    Barometer,
    Compass,
    Gnss,
    Imu,
    MapPoses,
    Odometry,
    Wheel,
)
from ckf_localizer.recordings.simulator.bundled import write_bag
from ckf_localizer.ros import qos
from ckf_localizer.ros.player import Player, message_of

pytestmark = pytest.mark.live


def drift_m(scenario, track):
    """Of the last pose as seen from the first."""
    ends = track[0], track[-1]
    truths = [scenario.truth(stamp_ns(m)) for m in ends]
    true = [(*each.position_enu_m, *each.orientation_xyzw) for each in truths]
    ways = [poses.compose(poses.inverse(a), b) for a, b in (true, map(pose_of, ends))]
    return np.hypot(*np.subtract(*ways)[:2])


@pytest.mark.parametrize("has_imu", [True, False])
def test_odom_starts_under_a_roof_and_does_not_jump_at_the_first_fix(rig, has_imu):
    gnss = Gnss(drift_m=0.2, white_m=0.2, outages_s=[(0, 12)], latency_s=0.1)
    imu = Imu(rate_hz=50) if has_imu else None
    scenario = drive(gnss=gnss, wheel=Wheel(turn_scale=1.0), imu=imu)
    tf, local = rig.listen(TFMessage, "/tf"), rig.listen(OdometryMessage, "odometry/local")
    sensors = ["fix", "wheel", *["imu"] * has_imu]
    rig.start({"tf_mode": "full", "vehicle": "rover"}, sensors=sensors)
    filtered, rig.odometry = rig.odometry, local
    leader = "imu" if has_imu else "wheel"
    rig.feed(during(scenario, 0, 12), leader=leader)
    assert tf.transforms("odom", "base_link")[0][0] < scenario.stamp_ns(0.2 if has_imu else 1.5)
    assert not (filtered.raw or rig.datum.raw or tf.transforms("map", "odom"))
    assert "only odom is published" in rig.status("estimate")[0].message

    rig.feed(during(scenario, 12, 25), leader=leader)
    track = np.array([pose_of(m) for m in local.messages])
    dt_s = np.diff([stamp_ns(m) for m in local.messages]) / 1e9
    turns = Rotation.from_quat(track[:-1, 3:]).inv() * Rotation.from_quat(track[1:, 3:])
    assert dt_s.min() > 0 and dt_s.max() < 0.21
    assert (np.linalg.norm(np.diff(track[:, :3], axis=0), axis=1) / dt_s).max() < 9
    assert (turns.magnitude() / dt_s).max() < 0.6
    assert drift_m(scenario, local.messages) < 6  # of 150 m

    assert rig.errors_m(scenario, 3, filtered).max() < 1.5
    at_ns, pose_odom_base = tf.transforms("odom", "base_link")[-1]
    pose = poses.compose(tf.transforms("map", "odom")[-1][1], pose_odom_base)
    truth_m = scenario.truth([at_ns]).in_map(rig.map_frame())[0][0]
    assert np.hypot(*(pose[:2] - truth_m[:2])) < 1.5


@pytest.mark.parametrize("has_imu", [True, False])
def test_the_lidar_set_up(rig, has_imu):
    """As KISS-ICP sends it: in a world of its own, with a constant covariance and no twist."""

    def send(item):
        if item.sensor == "odometry":
            item = replace(item, variances=(0.1,) * 6, world_frame_id="odom_lidar")
        (lidar if item.sensor == "odometry" else rig.player).send(item)

    odometry = Odometry(first_pose=(40.0, -7.0, 1.0, 0.0, 0.0, 0.6, 0.8), latency_s=0.08)
    scenario = drive(20, gnss=None, odometry=odometry, imu=Imu(rate_hz=50) if has_imu else None)
    tf, local = rig.listen(TFMessage, "/tf"), rig.listen(OdometryMessage, "odometry/local")
    lidar = Player(rig.ros, {"odometry": "kiss/odometry"}, clock=False)
    rig.start({}, "--params-file", ROOT / "config" / "lidar.yaml", sensors=["imu"] * has_imu)
    rig.wait_for(lambda: not lidar.unheard(), "the odometry's topic")
    rig.feed(scenario, send, leader="imu" if has_imu else "odometry")

    track = rig.odometry.messages
    assert stamp_ns(track[0]) < scenario.stamp_ns(1.5) and np.hypot(*pose_of(track[0])[:2]) < 0.1
    assert drift_m(scenario, track) < 3 and drift_m(scenario, local.messages) < 4  # of 110 m
    assert tf.transforms("map", "odom") and tf.transforms("odom", "base_link")
    assert rig.status("estimate")[0].level == DiagnosticStatus.OK
    statuses = rig.diagnostics.messages[-1].status
    assert [s.name.split()[-1] for s in statuses] == ["estimate", "imu", "odometry"]
    assert "[WARN]" not in rig.node.log and "[ERROR]" not in rig.node.log


def test_a_latched_map_pose_places_the_robot(rig):
    """As AMCL's, which was sent long before the node started, and comes again only after motion."""
    scenario = drive(2, gnss=None, wheel=Wheel())
    publisher = rig.ros.create_publisher(PoseWithCovarianceStamped, "external/pose", qos.latched())
    pose = next(i for _, i in drive(1, poses=MapPoses()) if i.sensor == "pose")
    sent = message_of(replace(pose, stamp_ns=pose.stamp_ns - 60 * 10**9, position_m=(7.0, 3.0, 0)))
    publisher.publish(PoseWithCovarianceStamped(header=sent.header, pose=sent.pose))
    rig.start({"topics.fix": "none"}, sensors=["imu", "wheel"])
    rig.feed(during(scenario, 0, 1))
    rig.wait_for(lambda: rig.status("pose")[1]["received"] == "1", "the pose")
    rig.feed(during(scenario, 1, 2))
    assert pose_of(rig.odometry.messages[-1])[:2] == pytest.approx((7, 3), abs=0.3)


def test_play_sends_every_kind_to_a_node_without_gnss(rig):
    aids = {"barometer": Barometer(), "compass": Compass(), "odometry": Odometry()}
    scenario = drive(15, gnss=None, poses=MapPoses(), **aids)
    write_bag(bag := rig.folder / "bag", scenario)
    rig.start({"topics.fix": "none", "datum": DATUM}, sensors=(), clock=False)
    player = rig.run(
        "ckf_localizer", "play", bag, "-p", "topics.fix:=none", "--rate", 5, "--wait", 40
    )
    assert player.popen.wait(120) == 0
    assert rig.errors_m(scenario).max() < 0.5
    assert rig.node.end() == 0
    for sensor in ("imu", "pressure", "magnetometer", "odometry", "pose"):
        assert f" {sensor}" in player.log and f"]: {sensor}: " in rig.node.log
