"""Each ready-made set-up, against publishers that send what its drivers send."""

import math

import pytest
from live_rig import ROOT, pose_of  # skips without ROS
from live_scenarios import drive

# isort: split
from geometry_msgs.msg import TwistStamped
from rclpy.qos import qos_profile_sensor_data
from tf2_msgs.msg import TFMessage

from ckf_localizer.messages import cdr
from ckf_localizer.navigation.measurements import StaticTransform
from ckf_localizer.recordings.simulator import (
    Barometer,
    Compass,
    DualAntenna,
    Gnss,
    Imu,
    Velocity,
    Wheel,
)
from ckf_localizer.ros.player import TYPES, message_of

pytestmark = pytest.mark.live


def run(rig, setup, scenario, topics, profile, dress, types=None, parameters=None):
    """`dress` turns the player's plain message into the driver's."""
    publishers = {
        sensor: rig.ros.create_publisher((TYPES | (types or {}))[sensor], topic, profile)
        for sensor, topic in topics.items()
    }

    def send(item):
        if isinstance(item, StaticTransform):
            rig.player.send(item)
        else:
            message = message_of(item)
            publishers[item.sensor].publish(dress(item, message) or message)

    rig.start(parameters, "--params-file", ROOT / "config" / f"{setup}.yaml", sensors=())
    rig.wait_for(lambda: all(p.get_subscription_count() for p in publishers.values()), "the topics")
    rig.settle()
    rig.feed(scenario, send)
    assert rig.errors_m(scenario).max() < 1.5
    assert rig.status("estimate")[1]["status"] == "ok"
    statuses = {s.name.split()[-1]: s for s in rig.diagnostics.messages[-1].status}
    counts = {sensor: {p.key: p.value for p in statuses[sensor].values} for sensor in topics}
    assert "[ERROR]" not in rig.node.log and "[unknown_parameter]" not in rig.node.log
    return {sensor: int(c.get("fused", 0)) / int(c["received"]) for sensor, c in counts.items()}


def test_mavros(rig):
    def dress(item, message):
        if item.sensor == "imu":
            message.orientation_covariance[::4] = 1.0
            message.angular_velocity_covariance[::4] = math.radians(0.02) ** 2
            message.linear_acceleration_covariance[::4] = 0.0003**2
        elif item.sensor == "fix":
            message.position_covariance_type = 2
            if scenario.elapsed_s(item.stamp_ns) < 1:  # no accuracy yet
                message.position_covariance[:] = [-1.0] + [0.0] * 8
                message.position_covariance_type = 0
        elif item.sensor == "magnetometer":
            message.magnetic_field_covariance[0] = -1.0  # although the field is valid
        elif item.sensor == "velocity":
            message = TwistStamped(header=message.header, twist=message.twist.twist)
            message.header.frame_id, message.twist.linear.z = "map", 0.0
        return message

    imu = Imu(rate_hz=50, orientation_sigma_deg=0.5)
    scenario = drive(velocity=Velocity(), imu=imu, barometer=Barometer(), compass=Compass())
    raw = "/mavros/global_position/raw"
    topics = {"fix": f"{raw}/fix", "velocity": f"{raw}/gps_vel", "imu": "/mavros/imu/data"}
    topics |= {"pressure": "/mavros/imu/static_pressure", "magnetometer": "/mavros/imu/mag"}
    types = {"velocity": TwistStamped}
    fused = run(rig, "mavros", scenario, topics, qos_profile_sensor_data, dress, types)
    assert fused.pop("magnetometer") > 0.1  # it stands by once motion has shown yaw
    assert min(fused.values()) > 0.8


def test_ublox(rig):
    def dress(item, message):
        if item.sensor != "imu":
            message.header.frame_id = "gps"
        if item.sensor == "heading":
            message.orientation_covariance[[0, 4]] = 1000.0
            if scenario.elapsed_s(item.stamp_ns) < 5:  # not valid yet
                message.orientation.z, message.orientation.w = math.sqrt(0.5), math.sqrt(0.5)
                message.orientation_covariance[8] = 1000.0
        elif item.sensor == "velocity":
            message.twist.covariance[21] = -1.0

    gnss = Gnss(drift_m=0.2, white_m=0.2, latency_s=0.08)
    scenario = drive(gnss=gnss, velocity=Velocity(latency_s=0.08), heading=DualAntenna())
    topics = {
        "fix": "/ublox_gps_node/fix",
        "velocity": "/ublox_gps_node/fix_velocity",
        "heading": "/navheading",
        "imu": "/imu/data",
    }
    fused = run(rig, "ublox", scenario, topics, 1, dress, None, {"topics.heading": "navheading"})
    assert 0.6 < fused.pop("heading") <= 0.81 and min(fused.values()) > 0.8


def test_gazebo(rig):
    def dress(item, message):
        message.header.frame_id = f"robot/base_link/{'navsat' if item.sensor == 'fix' else 'imu'}"
        if item.sensor == "fix":
            message.status.service = 0

    scenario = drive(
        start_ns=0,
        imu=Imu(rate_hz=50, orientation_sigma_deg=0.0, gyro_noise=0, accel_noise=0),
        gnss=Gnss(drift_m=0, white_m=0, stated_sigma_m=0),
    )
    fused = run(rig, "gazebo", scenario, {"fix": "/navsat", "imu": "/imu"}, 10, dress)
    assert min(fused.values()) > 0.8
    assert "robot/base_link/imu" in rig.node.log and "[unknown_covariance]" in rig.node.log


def test_nav2(rig):
    def dress(item, message):
        if item.sensor == "wheel":  # a base controller sends its transform along
            truth = scenario.truth(item.stamp_ns)
            pose = (*truth.position_enu_m, *truth.orientation_xyzw)
            controller.publish(cdr.transforms([(item.stamp_ns, "odom", "base_link", pose)]))

    scenario, tf = drive(wheel=Wheel()), rig.listen(TFMessage, "/tf")
    controller = rig.ros.create_publisher(TFMessage, "/tf", 100)
    topics = {"fix": "/gps/fix", "imu": "/imu/data", "wheel": "/odom"}
    fused = run(rig, "nav2", scenario, topics, 10, dress)
    assert fused["fix"] > 0.8 and fused["wheel"] > 0.5
    at_ns, pose_map_odom = tf.transforms("map", "odom")[-1]
    assert at_ns == rig.odometry.newest_ns + 200_000_000
    assert pose_map_odom[2:5] == (0, 0, 0) == pose_of(rig.odometry.messages[-1])[2:5]
    assert abs(pose_map_odom[5]) < 0.05  # this odom frame is east-north-up too
