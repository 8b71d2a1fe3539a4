"""Every output and every tf_mode, on the live node."""

import numpy as np
import pytest
from live_rig import angle_between, pose_of, stamp_ns, xyz  # skips without ROS
from live_scenarios import DATUM, drive, during

# isort: split
from nav_msgs.msg import Odometry, Path
from pyproj import Transformer
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker

from ckf_localizer.messages import cdr, inputs
from ckf_localizer.navigation.frames import poses, rotations
from ckf_localizer.navigation.measurements import StaticTransform
from ckf_localizer.ros.player import Player

pytestmark = pytest.mark.live


def test_default_outputs(rig):
    tf, fixes = rig.listen(TFMessage, "/tf"), rig.listen(NavSatFix, "gps/filtered")
    path, points = rig.listen(Path, "ckf_localizer/path"), rig.listen(Marker, "ckf_localizer/fixes")
    static = rig.listen(TFMessage, "/tf_static", latched=True)
    rig.start({"path.length": 40, "tf.rate": 10, "tf.publish_utm": True})
    rig.feed(scenario := drive())
    frame, track = rig.map_frame(), {stamp_ns(m): m for m in rig.odometry.messages}

    assert track.keys() <= {item.stamp_ns for _, item in scenario if item.sensor == "imu"}
    assert len(track) > 1200 and rig.errors_m(scenario).max() < 1.5
    last = track[max(track)]
    truth = scenario.truth(stamp_ns(last))
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert angle_between(inputs.yaw(last.pose.pose.orientation), truth.rpy_rad[2]) < 0.1
    assert xyz(last.twist.twist.linear) == pytest.approx(truth.velocity_base_mps, abs=0.7)
    assert xyz(last.twist.twist.angular) == pytest.approx(
        truth.angular_velocity_base_radps, abs=0.03
    )
    for covariance in (last.pose.covariance, last.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6)).min() > 0

    transforms = tf.transforms("map", "base_link")
    assert len(transforms) == pytest.approx(len(track) / 5, rel=0.05)
    assert all(pose == pose_of(track[stamp]) for stamp, pose in transforms)
    assert "tf_conflict" not in rig.node.log  # our own transforms are no rival's

    fix = fixes.messages[-2]
    in_map = frame.to_map(fix.latitude, fix.longitude, fix.altitude)
    assert in_map == pytest.approx(pose_of(track[stamp_ns(fix)])[:3], abs=1e-6)
    ((_, origin),) = rig.wait_for(lambda: static.transforms("utm", "map"), "utm -> map")
    utm = Transformer.from_crs(4326, 32632).transform(fix.latitude, fix.longitude, fix.altitude)
    assert np.add(origin[:3], in_map) == pytest.approx(utm, abs=1e-3, rel=0)

    rig.wait_for(lambda: path.raw and path.newest_ns > max(track) - 3e8, "the whole path")
    assert len(path.messages[-1].poses) == 40
    for pose in path.messages[-1].poses:
        assert pose.pose == track[stamp_ns(pose)].pose.pose
    rig.wait_for(lambda: points.newest_ns == path.newest_ns, "the raw fixes")
    newest = [item for _, item in scenario if item.sensor == "fix"][-1]
    expected = frame.to_map(newest.latitude_deg, newest.longitude_deg, newest.height_m)
    assert len(points.messages[-1].points) == 40
    assert xyz(points.messages[-1].points[-1]) == pytest.approx(expected)
    assert "datum: [{:.9f}, {:.9f}, {:.3f}]".format(*frame.datum) in rig.node.log


class Wheels:
    """Another node's odom -> `child`: 25 Hz, between our stamps, 0.1 s late, in a turned frame."""

    POSE_ODOM_ENU = (5.0, -3.0, 0.0, *rotations.from_yaw(1.0))

    def __init__(self, rig, scenario, child="base_link", pose_child_base=poses.IDENTITY):
        self._rig, self._scenario, self._child = rig, scenario, child
        self._pose_base_child = poses.inverse(pose_child_base)
        self.publisher = rig.ros.create_publisher(TFMessage, "/tf", 100)

    def pose_odom_base(self, at_ns):
        truth = self._scenario.truth(at_ns)
        return poses.compose(self.POSE_ODOM_ENU, (*truth.position_enu_m, *truth.orientation_xyzw))

    def send(self, item):
        self._rig.player.send(item)
        at_ns = item.stamp_ns - 93_000_000
        if (
            item.sensor == "imu"
            and item.stamp_ns % 40_000_000 == 0
            and at_ns > self._scenario.start_ns
        ):
            pose = poses.compose(self.pose_odom_base(at_ns), self._pose_base_child)
            self.publisher.publish(cdr.transforms([(at_ns, "odom", self._child, pose)]))


def test_map_to_odom_follows_at_the_matching_stamp_and_is_stamped_ahead(rig):
    scenario, tf = drive(), rig.listen(TFMessage, "/tf")
    raised = (0.3, 0.0, 0.2, 0.0, 0.0, 0.0, 1.0)
    wheels = Wheels(rig, scenario, "base_footprint", raised)
    rig.start({"tf_mode": "map_to_odom", "tf.time_offset": 0.25})
    rig.player.send(StaticTransform("base_footprint", "base_link", raised[:3], raised[3:]))
    rig.feed(during(scenario, 0, 5))
    assert "tf_mode: full" in rig.wait_for_log("[no_odom]")
    assert not tf.transforms("map", "odom")
    rig.feed(during(scenario, 5, 25), wheels.send)

    track = {stamp_ns(m): pose_of(m) for m in rig.odometry.messages}
    corrections = tf.transforms("map", "odom")
    apart_m = []
    for ahead_ns, pose_map_odom in corrections[-200:]:
        at_ns = ahead_ns - 250_000_000
        pose = poses.compose(pose_map_odom, wheels.pose_odom_base(at_ns))
        apart_m.append(np.hypot(pose[0] - track[at_ns][0], pose[1] - track[at_ns][1]))
    assert np.median(apart_m) < 0.2  # pairing the newest of each would be 0.6 m off
    # A lookup at "now" falls before the newest stamp right up to the next output.
    assert np.diff([stamp for stamp, _ in corrections]).max() < 250_000_000
    assert not tf.transforms("map", "base_link")
    assert "[no_odom]" not in rig.status("estimate")[1]


def test_full_mode_is_continuous_through_a_reset_and_planar(rig):
    scenario = drive(40)
    tf, local = rig.listen(TFMessage, "/tf"), rig.listen(Odometry, "odometry/local")
    rig.start({"tf_mode": "full", "planar": True, "tf.rate": 0, "model": "inertial"})
    rig.feed(during(scenario, 0, 20))
    assert rig.call(Trigger, "ckf_localizer/reset").success
    rig.feed(during(scenario, 20, 40))
    assert rig.node.log.count("[reset]") == 1 and len(rig.datum.messages) == 1
    assert rig.errors_m(scenario).max() < 1.5

    track = np.array([pose_of(m) for m in local.messages])
    dt_s = np.diff([stamp_ns(m) for m in local.messages]) / 1e9
    attitude = Rotation.from_quat(track[:, 3:])
    assert (np.linalg.norm(np.diff(track[:, :3], axis=0), axis=1) / dt_s).max() < 12
    assert ((attitude[:-1].inv() * attitude[1:]).magnitude() / dt_s).max() < 0.6
    assert np.abs(track[:, 2:5]).max() < 1e-9
    assert (local.messages[0].header.frame_id, local.messages[0].child_frame_id) == (
        "odom",
        "base_link",
    )
    in_map = {stamp_ns(m): pose_of(m) for m in rig.odometry.messages}
    assert not np.any(np.array(list(in_map.values()))[:, 2:5])
    upper, lower = dict(tf.transforms("map", "odom")), dict(tf.transforms("odom", "base_link"))
    assert len(lower) > 0.99 * 2000  # also while the map waits for fixes
    assert len(upper.keys() & in_map.keys()) > 0.99 * len(in_map)
    for at_ns in upper.keys() & in_map.keys():
        assert poses.compose(upper[at_ns], lower[at_ns]) == pytest.approx(in_map[at_ns], abs=1e-6)


@pytest.mark.parametrize(("mode", "ours"), [("map_to_base", "base_link"), ("full", "odom")])
def test_a_second_parent_withholds_ours_until_it_leaves(rig, mode, ours):
    scenario, tf = drive(), rig.listen(TFMessage, "/tf")
    wheels = Wheels(rig, scenario)
    rig.start({"tf_mode": mode})
    rig.feed(during(scenario, 0, 3), wheels.send)
    assert "tf_mode: map_to_odom" in rig.wait_for_log("[tf_conflict]")
    rig.feed(during(scenario, 3, 6), wheels.send)
    assert all(stamp < scenario.stamp_ns(3) for stamp, _ in tf.transforms("map", ours))
    assert rig.odometry.newest_ns > scenario.stamp_ns(5.9)
    if mode == "map_to_base":
        rig.ros.destroy_publisher(wheels.publisher)
        rig.wait_for(lambda: "[tf_conflict]" not in rig.status("estimate")[1], "the all-clear")
        rig.feed(during(scenario, 6, 8))
        assert tf.transforms("map", ours)[-1][0] > scenario.stamp_ns(7)


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_second_parent_that_ends_with_its_last_transform_or_restarts_quietly(rig, comes_back):
    """As a base driver does that is stopped, or started again with its transform switched off."""
    rig.start()
    rival = rig.ros.create_publisher(TFMessage, "/tf", 100)
    rig.wait_for(rival.get_subscription_count, "the node's /tf")
    message = cdr.transforms([(1, "odom", "base_link", poses.IDENTITY)])
    rig.wait_for(lambda: rival.publish(message) or "[tf_conflict]" in rig.node.log, "the conflict")
    rival.publish(message)
    rig.ros.destroy_publisher(rival)
    if comes_back:
        rig.ros.create_publisher(TFMessage, "/tf", 100)
    rig.wait_for(lambda: "earlier [tf_conflict]" in rig.status("estimate")[1], "the all-clear")


def test_a_static_parent_is_named(rig):
    rig.start()
    rig.player.send(StaticTransform("base_footprint", "base_link", (0, 0, 0.1), (0, 0, 0, 1)))
    assert "base_frame: base_footprint" in rig.wait_for_log("[tf_conflict]")


def test_mode_none_has_no_tf_publisher(rig):
    rig.start({"tf_mode": "none"})
    rig.feed(drive(3))
    assert rig.odometry.messages and rig.ros.count_publishers("/tf") == 0


def test_two_robots_share_one_map(rig):
    file = rig.folder / "fleet.yaml"
    file.write_text(f"/**:\n  ros__parameters:\n    datum: {DATUM}\n    use_sim_time: true\n")
    tf = rig.listen(TFMessage, "/tf")
    scenarios = {"a": drive(8), "b": drive(8, origin=(49.001, 8.4, 115.0))}
    tracks, players = {}, {}
    for name in scenarios:
        rig.launch(
            {"base_frame": f"{name}/base_link"}, "--params-file", file, "-r", f"__ns:=/{name}"
        )
        tracks[name] = rig.listen(Odometry, f"{name}/odometry/filtered")
        players[name] = Player(rig.ros, {"fix": f"{name}/gps/fix", "imu": f"{name}/imu/data"})
    rig.datum = rig.listen(NavSatFix, "b/ckf_localizer/datum", latched=True)
    rig.wait_for(lambda: not any(player.unheard() for player in players.values()), "both nodes")
    assert list(rig.map_frame().datum) == DATUM
    for name, scenario in scenarios.items():
        rig.player, rig.odometry = players[name], tracks[name]
        rig.feed(scenario)
    for name, scenario in scenarios.items():
        assert rig.errors_m(scenario, 2, tracks[name]).max() < 2
        assert tracks[name].messages[-1].child_frame_id == f"{name}/base_link"
        assert tf.transforms("map", f"{name}/base_link")
    assert not any("tf_conflict" in process.log for process in rig.processes)
