"""What programs written for robot_localization and Nav2 call and read."""

import math

import numpy as np
import pytest
from live_rig import angle_between, pose_of, stamp_ns, xyz  # skips without ROS
from live_scenarios import DATUM, drive, during

# isort: split
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from ckf_localizer import Fix
from ckf_localizer.messages import inputs
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions

pytestmark = pytest.mark.live


@pytest.fixture
def services():
    return pytest.importorskip("robot_localization.srv")


def geo_point(latitude, longitude, height):
    from geographic_msgs.msg import GeoPoint

    return GeoPoint(latitude=latitude, longitude=longitude, altitude=height)


def test_the_datum_before_and_after_the_first_fix(rig, services):
    from geographic_msgs.msg import GeoPose

    def set_datum(*place):
        rig.call(services.SetDatum, "datum", geo_pose=GeoPose(position=geo_point(*place)))

    scenario, local = drive(24), rig.listen(Odometry, "odometry/local")
    rig.start({"tf_mode": "full"})
    set_datum(49.001, 8.4, 100.0)
    rig.feed(during(scenario, 0, 16))
    assert rig.map_frame().datum == (49.001, 8.4, 100.0) and rig.errors_m(scenario, 2).max() < 1.5

    set_datum(95.0, 8.4, 100.0)
    assert "latitude" in rig.wait_for_log("[bad_datum]")
    set_datum(*DATUM)
    rig.feed(during(scenario, 16, 24))
    rig.wait_for(lambda: len(rig.datum.messages) == 2, "the new datum")
    assert list(rig.map_frame().datum) == DATUM and rig.errors_m(scenario, 2).max() < 1.5
    assert "datum" in rig.node.log.partition("[bad_datum]")[2].partition("\n")[2]

    def steps_m(listener):
        return np.linalg.norm(np.diff([pose_of(m)[:3] for m in listener.messages], axis=0), axis=1)

    assert np.sum(steps_m(rig.odometry) > 20) == 1 and steps_m(local).max() < 0.5


def test_set_pose_as_a_service_and_a_topic(rig, services):
    def pose(yaw_rad):
        message = PoseWithCovarianceStamped()
        message.header.frame_id, turn = "map", message.pose.pose.orientation
        turn.z, turn.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
        return message

    def yaw_after(begin_s):
        rig.feed(during(scenario, begin_s, begin_s + 2))
        return inputs.yaw(rig.odometry.messages[-1].pose.pose.orientation)

    scenario = Scenario(motions.parked(), 6, imu=Imu(rate_hz=50))
    publisher = rig.ros.create_publisher(PoseWithCovarianceStamped, "set_pose", 1)
    rig.start()
    yaw_after(0)
    rig.call(services.SetPose, "set_pose", pose=pose(2.0))
    assert angle_between(yaw_after(2), 2.0) < 0.1
    publisher.publish(pose(-1.0))
    rig.settle(), rig.settle()
    assert angle_between(yaw_after(4), -1.0) < 0.1


def test_toggle_sets_the_measurements_aside(rig, services):
    def toggle(on):
        return rig.call(services.ToggleFilterProcessing, "toggle", on=on).status

    scenario, tf = drive(25), rig.listen(TFMessage, "/tf")
    rig.start({"tf_mode": "full"})
    rig.feed(during(scenario, 0, 10))
    assert (toggle(True), toggle(False), toggle(False)) == (False, True, False)
    for arrival_ns, item in during(scenario, 10, 15)[::3]:
        rig.player.tick(arrival_ns), rig.player.send(item)
    assert rig.status("estimate")[0].message == "paused"
    assert int(rig.status("fix")[1]["paused"]) >= 4
    at_ns, pose_map_odom = tf.transforms("map", "odom")[-1]
    assert at_ns > scenario.stamp_ns(14.8) and rig.odometry.newest_ns < scenario.stamp_ns(10)
    assert pose_map_odom == dict(tf.transforms("map", "odom"))[rig.odometry.newest_ns]
    assert toggle(True)
    rig.feed(during(scenario, 15, 25))
    assert rig.errors_m(scenario, 2).max() < 1.5


def test_from_ll_array_and_the_absolute_from_ll(rig, services):
    rig.launch({"datum": DATUM}, "-r", "__ns:=/plain")
    places = [geo_point(*DATUM), geo_point(49.001, 8.4, 117.0), geo_point(95.0, 0.0, 0.0)]
    if hasattr(services, "FromLLArray"):
        answer = rig.call(services.FromLLArray, "/plain/fromLLArray", ll_points=places)
        origin, north, nowhere = map(xyz, answer.map_points)
        assert origin == pytest.approx([0, 0, 0], abs=1e-6) and np.isnan(nowhere).all()
        assert north == pytest.approx([0.9, 111.2, 2], abs=0.1)
    rig.call(services.FromLL, "/plain/fromLL", ll_point=places[0])
    assert "/fromLL" not in dict(rig.ros.get_service_names_and_types())

    rig.launch({"datum": DATUM, "absolute_from_ll": True}, "-r", "__ns:=/robot")
    for name in ("/fromLL", "/robot/fromLL"):
        point = rig.call(services.FromLL, name, ll_point=places[1]).map_point
        assert point.y == pytest.approx(111.2, abs=0.1)


def test_accel_filtered_and_odometry_gps(rig):
    scenario = drive(20, gnss=Gnss(drift_m=0.05, white_m=0.05, lever_arm_m=(2.0, 0.0, 1.0)))
    accel = rig.listen(AccelWithCovarianceStamped, "accel/filtered")
    fixes = rig.listen(Odometry, "odometry/gps")
    rig.start({"model": "inertial"})
    rig.feed(scenario)

    late = accel.messages[-250:]
    stamps = np.array([stamp_ns(m) for m in late])
    before, truth, after = (scenario.truth(stamps + step_ns) for step_ns in (-(10**6), 0, 10**6))
    expected = (after.velocity_base_mps - before.velocity_base_mps) / 2e-3 + np.cross(
        truth.angular_velocity_base_radps, truth.velocity_base_mps
    )
    error = np.array([xyz(m.accel.accel.linear) for m in late]) - expected
    assert np.abs(expected).max() > 2 and np.abs(error).mean(axis=0).max() < 0.3
    assert late[-1].header.frame_id == "base_link" and late[-1].accel.covariance[::7].min() > 0

    last = fixes.messages[-1]
    assert stamp_ns(last) in {item.stamp_ns for _, item in scenario if type(item) is Fix}
    assert last.header.frame_id == "map" and 0 < last.pose.covariance[0] < 0.1
    assert rig.errors_m(scenario, 5, fixes).max() < 0.5  # the antenna is 2 m ahead


def test_a_managed_node_publishes_and_keeps_its_bond_only_while_active(rig):
    def change(name):
        request = {"transition": Transition(id=getattr(Transition, f"TRANSITION_{name}"))}
        return rig.call(ChangeState, "ckf_localizer/change_state", **request).success

    bond = rig.listen(pytest.importorskip("bond.msg").Status, "bond")
    scenario, tf = drive(9), rig.listen(TFMessage, "/tf")
    rig.start({"managed": True})
    rig.player.tick(scenario.start_ns)
    assert rig.call(GetState, "ckf_localizer/get_state").current_state.label == "unconfigured"
    assert rig.status("estimate")[0].message == "unconfigured"
    assert not change("ACTIVATE") and change("CONFIGURE")
    rig.feed(during(scenario, 0, 2))
    assert rig.status("estimate")[0].message == "inactive"
    assert not (rig.odometry.raw or tf.raw or bond.raw)

    assert change("ACTIVATE")
    rig.feed(during(scenario, 2, 6))
    assert len(rig.odometry.raw) == 200 and tf.raw  # at once: the filter ran while inactive
    rig.wait_for(lambda: len(bond.raw) > 2, "heartbeats")
    assert {(m.id, m.active) for m in bond.messages} == {("ckf_localizer", True)}

    assert change("DEACTIVATE")
    rig.wait_for(lambda: not bond.messages[-1].active, "the bond's end")
    rig.feed(during(scenario, 6, 7))
    assert len(rig.odometry.raw) == 200
    assert change("CLEANUP") and "[reset]" in rig.node.log
    assert change("CONFIGURE") and change("ACTIVATE")
    rig.wait_for(lambda: len({m.instance_id for m in bond.messages}) == 2, "a new bond")
    rig.feed(during(scenario, 7, 9))
    assert len(rig.odometry.raw) > 200
    assert change("ACTIVE_SHUTDOWN") and rig.node.end() == 0
