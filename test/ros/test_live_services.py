"""Services, parameters, starting and ending, on the live node."""

import math
import os
import signal
from array import array

import psutil
import pytest
import yaml
from live_rig import ROOT, angle_between, pose_of, xyz  # skips without ROS
from live_scenarios import drive, during

# isort: split
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter

from ckf_localizer import Settings
from ckf_localizer.messages import inputs
from ckf_localizer.navigation.configuration import DECLARATIONS
from ckf_localizer.recordings.simulator import Scenario, motions
from ckf_localizer.tools.parameter_file import read_parameter_file

pytestmark = pytest.mark.live
BAG = ROOT / "rosbags" / "uav"


def test_from_ll_and_to_ll(rig):
    services = pytest.importorskip("robot_localization.srv")
    from geographic_msgs.msg import GeoPoint

    def from_ll(latitude, longitude, height):
        place = GeoPoint(latitude=latitude, longitude=longitude, altitude=height)
        return rig.call(services.FromLL, "/fromLL", ll_point=place).map_point

    rig.start()
    assert math.isnan(from_ll(60.0, 11.9, 0.0).x)
    assert "no datum" in rig.wait_for_log("[no_conversion]")
    rig.feed(drive(2, origin=(60.0, 11.9, 50.0)))
    latitude, longitude, height = rig.map_frame().datum
    east = (latitude, longitude + 1000 / 55_800.0, height + 2)  # 1000 m along the parallel
    point = from_ll(*east)
    assert xyz(point) == pytest.approx([998.96, 43.83, 2], abs=0.2)
    back = rig.call(services.ToLL, "/toLL", map_point=point).ll_point
    assert (back.latitude, back.longitude, back.altitude) == pytest.approx(east, abs=1e-9)
    for place in [(-33.9, 151.2, 0.0), (95.0, 0.0, 0.0), (math.nan, 0.0, 0.0)]:
        assert all(map(math.isnan, xyz(from_ll(*place))))
    assert math.isnan(rig.call(services.ToLL, "/toLL", map_point=Point(x=1e9)).ll_point.latitude)


def test_it_runs_without_robot_localization_and_ends_on_sigterm(rig):
    (rig.folder / "robot_localization.py").write_text("")  # hides the real package
    path = os.pathsep.join([str(rig.folder), os.environ.get("PYTHONPATH", "")])
    node = rig.start(environment={"PYTHONPATH": path})
    rig.feed(drive(2))
    assert "need the robot_localization package" in node.log and rig.odometry.messages
    assert node.end(signal.SIGTERM) == 0
    assert all(line.startswith("[INFO]") for line in node.log.splitlines())


def test_initial_pose_sets_yaw_but_neither_position_nor_datum(rig):
    scenario = Scenario(motions.parked(), 6)
    publisher = rig.ros.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    rig.start()
    rig.feed(during(scenario, 0, 3))
    message = PoseWithCovarianceStamped()
    message.header.frame_id = "odom"
    pose = message.pose.pose
    pose.position.x, pose.orientation.z, pose.orientation.w = 50.0, math.sin(1.0), math.cos(1.0)
    publisher.publish(message)
    rig.wait_for_log("[initial_pose_frame]")
    message.header.frame_id = "map"
    publisher.publish(message)
    rig.settle(), rig.settle()
    rig.feed(during(scenario, 3, 6))
    last = rig.odometry.messages[-1]
    assert angle_between(inputs.yaw(last.pose.pose.orientation), 2.0) < 0.1
    assert abs(pose_of(last)[0]) < 3 and len(rig.datum.messages) == 1


def test_parameters(rig):
    def change(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return rig.call(
            SetParameters, "ckf_localizer/set_parameters", parameters=parameters
        ).results[0]

    file = rig.folder / "old.yaml"
    file.write_text("ckf_localizer:\n  ros__parameters:\n    tf.rate: 30\n    gps.dealy: 0.1\n")
    rig.start({}, "--params-file", file)
    assert "'gps.delay'" in rig.wait_for_log("gps.dealy")
    values = rig.call(
        GetParameters, "ckf_localizer/get_parameters", names=["tf.rate", "datum"]
    ).values
    assert values[0].double_value == 30.0

    request = {"names": list(DECLARATIONS)}
    described = rig.call(DescribeParameters, "ckf_localizer/describe_parameters", **request)
    for descriptor, declaration in zip(described.descriptors, DECLARATIONS.values(), strict=True):
        assert declaration.meaning in descriptor.description
        assert descriptor.read_only != declaration.live
        assert descriptor.read_only == ("Read-only" in descriptor.additional_constraints)
        if isinstance(declaration.default, float):
            (span,) = descriptor.floating_point_range
            assert (span.from_value, span.to_value) == declaration.limits

    for name, value, reason in [
        ("model", "inertial", "read-only"),
        ("use_sim_time", False, "read-only"),
        ("gps.sigma_scale", -1.0, "1000"),
        ("gps.sigma_scale", -1, "1000"),
        ("gps.sigma_scale", math.nan, "1000"),
        ("gps.sigma_scale", "two", "a number"),
    ]:
        result = change(name, value)
        assert not result.successful and reason in result.reason, (name, value)

    scenario = drive(30)
    rig.feed(during(scenario, 0, 15))
    before_m2 = rig.odometry.messages[-1].pose.covariance[0]
    assert change("gps.sigma_scale", 20).successful
    rig.feed(during(scenario, 15, 30))
    assert rig.odometry.messages[-1].pose.covariance[0] > 4 * before_m2


@pytest.mark.parametrize("named", [{}, {"sensors": "[rear_gps]", "rear_gps.kind": "fix"}])
def test_a_dump_of_the_parameters_loads_again(rig, named):
    """As `ros2 param dump` writes it, with null for an unset list."""

    def dump(node):
        names = rig.call(ListParameters, f"{node}/list_parameters").result.names
        values = rig.call(GetParameters, f"{node}/get_parameters", names=names).values
        plain = (Parameter.from_parameter_msg(ParameterMessage(value=v)).value for v in values)
        return {
            n: list(v) if isinstance(v, array) else v for n, v in zip(names, plain, strict=True)
        }

    rig.launch({"vehicle": "car", "gps.lever_arm": "[0.5, 1.0e-05, 1.0]"} | named)
    first, file = dump("ckf_localizer"), rig.folder / "dump.yaml"
    file.write_text(yaml.dump({"/**": {"ros__parameters": first}}))
    assert "datum: null" in file.read_text()

    again = rig.launch({}, "--params-file", file, "-r", "__node:=again")
    rig.wait_for_log("Started", again)
    assert dump("again") == first and "[WARN]" not in again.log
    settings = Settings().updated(read_parameter_file(file))
    assert (settings.vehicle, settings.gps_lever_arm[1], settings.datum) == ("car", 1e-5, ())
    assert ("rear_gps" in settings.setups) == bool(named)

    # `ros2 param load` sets them all, the read-only too, and takes null and 5e-05 for words.
    loaded = [
        Parameter(name, value=str(value) if value is None or "e-0" in str(value) else value)
        for name, value in first.items()
    ]
    request = {"parameters": [each.to_parameter_msg() for each in loaded]}
    results = rig.call(SetParameters, "again/set_parameters", **request).results
    assert all(result.successful for result in results) and dump("again") == first


@pytest.mark.parametrize("command", [["ckf_localizer.ros.main"], ["ckf_localizer", "play", BAG]])
def test_ctrl_c_is_quiet_during_start_up_and_later(rig, command):
    def has_loaded(library):
        return any(library in each.path for each in psutil.Process(it.popen.pid).memory_maps())

    for library in ("numpy", "librcl.", "typesupport_fastrtps_c."):
        it = rig.run(*command)
        rig.wait_for(lambda: has_loaded(library), library)  # noqa: B023
        it.popen.send_signal(signal.SIGINT)  # from the terminal, and then from `ros2 launch`
        assert it.end() == 0
        assert all(line.startswith("[INFO]") for line in it.log.splitlines())


def test_a_section_that_a_namespace_hides_is_named(rig):
    file = rig.folder / "bare.yaml"
    file.write_text("ckf_localizer:\n  ros__parameters:\n    vehicle: car\n")
    node = rig.launch({}, "--params-file", file, "-r", "__ns:=/robot")
    assert "/**/ckf_localizer" in rig.wait_for_log("[unused_parameters]", node)
    assert node.end(signal.SIGINT) == 0 and "Traceback" not in node.log


def test_bad_parameters_stop_it_with_the_cause(rig):
    huge = rig.folder / "huge.yaml"
    huge.write_text("#" * (2 << 20))
    cases = [
        (rig.launch({"gps.default_sigma": -1.0}), "gps.default_sigma must be a number from 0.001"),
        (rig.launch({"datum": "[49.0, 8.4, 115]"}), "decimal point"),
        (rig.launch({"base_frame": "map"}), "a name of its own"),
        (rig.launch({"topics.imu": "no good"}), "topics.imu"),
        (rig.launch({"topics.imu": "gps/fix"}), "cannot both be"),
        (rig.launch({}, "--params-file", huge), "1 MiB"),
        (rig.launch({}, "--params-file", rig.folder / "absent.yaml"), "does not exist"),
    ]
    for node, cause in cases:
        assert node.popen.wait(60) == 2
        assert cause in node.log.splitlines()[-1] and "Traceback" not in node.log
