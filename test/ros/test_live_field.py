"""Faults of the field on the live node: topics, clocks, mounting, and how they are told."""

import os
import signal
import sys
import time
from dataclasses import replace
from signal import SIGCONT, SIGSTOP

import numpy as np
import pytest
from live_rig import angle_between, stamp_ns  # skips without ROS
from live_scenarios import MODELS, drive, during

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import Imu as ImuMessage
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import String

from ckf_localizer import Localizer, Settings
from ckf_localizer.messages import inputs
from ckf_localizer.navigation.measurements import StaticTransform
from ckf_localizer.recordings.simulator import DualAntenna, Gnss, Imu, Velocity, Wheel

pytestmark = pytest.mark.live


@pytest.mark.parametrize("model", MODELS)
def test_late_mounting_and_all_the_optional_sensors(rig, model):
    scenario = drive(
        30, imu=Imu(rate_hz=50, rpy_deg=(180, 0, 90)), velocity=Velocity(), heading=DualAntenna(),
        gnss=Gnss(drift_m=0.1, white_m=0.1, lever_arm_m=(2.0, 0.0, 1.0), latency_s=0.2),
        wheel=Wheel(),
    )  # fmt: skip
    mounting = [item for _, item in scenario if isinstance(item, StaticTransform)]
    sensors = ("fix", "imu", "velocity", "heading", "wheel")
    rig.start({"model": model, "vehicle": "car"}, sensors=sensors)
    rig.feed(entry for entry in during(scenario, 0, 2) if entry[1] not in mounting)
    rig.player.send(mounting[0]), rig.player.send(mounting[1])
    rig.wait_for_log("[reset]")
    rig.feed(during(scenario, 2, 30))
    assert rig.node.log.count("[reset]") == 1
    assert rig.errors_m(scenario).max() < 0.8  # without the lever arm it would be 2 m
    last = rig.odometry.messages[-1]
    truth_rad = scenario.truth(stamp_ns(last)).rpy_rad[2]
    assert angle_between(inputs.yaw(last.pose.pose.orientation), truth_rad) < 0.05
    rig.status("estimate")
    for status in rig.diagnostics.messages[-1].status[1:]:
        values = {pair.key: pair.value for pair in status.values}
        assert int(values["fused"]) > 0.6 * int(values["received"]), status.name
    assert len(rig.diagnostics.messages[-1].status) == 1 + len(sensors)  # none of those unpublished
    assert not rig.ros.count_subscribers("/imu/mag")


@pytest.mark.parametrize("model", MODELS)
def test_log_diagnostics_and_replay_tell_one_story(rig, model):
    """Acceleration in g, no-fix messages at first, and a spike."""

    def spoil(item):
        t_s = scenario.elapsed_s(item.stamp_ns)
        if item.sensor == "imu":
            return replace(item, accel_mps2=tuple(a / 9.81 for a in item.accel_mps2))
        if t_s < 1:
            return replace(item, latitude_deg=0.0, longitude_deg=0.0, status=-1)
        return replace(item, latitude_deg=item.latitude_deg + 2e-4 * (t_s == 15))

    scenario = drive()
    items = [(arrival_ns, spoil(item)) for arrival_ns, item in scenario]
    offline = Localizer(Settings(model=model))
    for arrival_ns, item in items:
        offline.process(item, arrival_ns)
    rig.start({"model": model})
    rig.feed(items)
    assert rig.errors_m(scenario).max() < 3

    (finding,) = (f for f in offline.ledger.active if f.code == "imu_accel_units")
    status, _ = rig.status("imu")
    assert status.level != DiagnosticStatus.OK and status.message == str(finding)
    assert rig.node.log.count(str(finding)) == 1
    values = rig.status("fix")[1]
    counts = {reason: n for reason, n in offline.ledger.counts["fix"].items() if n}
    assert {reason: int(values[reason]) for reason in counts} == counts
    assert len(counts) >= 3 and int(values["received"]) == sum(counts.values())
    assert rig.node.end() == 0 and f"fix: {counts['fused']} fused" in rig.node.log


@pytest.mark.parametrize("model", MODELS)
def test_a_looping_bag_resets_once(rig, model):
    scenario = drive(45)
    rig.start({"model": model})
    rig.feed(scenario)
    rig.feed(during(scenario, 0, 20))
    stamps = np.array([stamp_ns(m) for m in rig.odometry.messages])
    assert np.sum(np.diff(stamps) <= 0) == 1 and rig.node.log.count("[reset]") == 1
    last = rig.odometry.messages[-1].pose.pose.position
    truth_m, _, _ = scenario.truth([stamps[-1]]).in_map(rig.map_frame())
    assert np.hypot(last.x - truth_m[0, 0], last.y - truth_m[0, 1]) < 1.5


def test_fixes_alone_give_an_estimate_each(rig):
    scenario = drive(imu=None)
    rig.start({"topics.imu": "none"}, sensors=["fix"])
    rig.feed(scenario)
    assert len(rig.odometry.messages) > 120 and rig.errors_m(scenario).max() < 1.5
    assert rig.status("estimate")[1]["status"] == "fixes_only"


def test_wrong_silent_and_doubled_topics_are_named_once(rig):
    rig.start({"use_sim_time": False}, sensors=())
    # In one process DDS allows one type for a topic, so no player may exist beside these.
    rig.ros.create_publisher(String, "gps/fix", 1)
    rig.ros.create_publisher(ImuMessage, "imu/data_raw", 1)
    for _ in range(2):
        rig.ros.create_publisher(ImuMessage, "gps/heading", 1)
    line = rig.wait_for_log("[wrong_type]")
    assert "/gps/fix carries std_msgs/msg/String, not sensor_msgs/msg/NavSatFix" in line
    assert "/gps/heading has 2 publishers" in rig.wait_for_log("[several_publishers]")
    assert "/imu/data_raw" in rig.wait_for_log("Nothing has come on /imu/data")
    assert "it has a publisher" in rig.wait_for_log("Nothing has come on /gps/heading")
    assert rig.status("fix")[0].level == DiagnosticStatus.ERROR
    assert rig.node.log.count("[wrong_type]") == 1 and "come on /wheel" not in rig.node.log


def test_a_restarted_driver_is_one_publisher_but_two_drivers_are_two(rig):
    def start_driver():
        before = int(rig.status("fix")[1]["received"])
        driver = rig.run("fix_driver", environment={"PYTHONPATH": os.pathsep.join(sys.path)})
        rig.wait_for(lambda: int(rig.status("fix")[1]["received"]) > before, "its fixes")
        return driver

    rig.start({"use_sim_time": False}, sensors=(), clock=False)
    start_driver().end(signal.SIGKILL)
    start_driver()
    assert "[several_publishers]" not in rig.status("fix")[1]
    assert "[several_publishers]" not in rig.node.log
    start_driver()
    rig.wait_for_log("[several_publishers]")


def test_a_clock_that_starts_before_the_sensors_makes_no_silence(rig):
    """As that of `ros2 bag play --delay`."""
    scenario = drive(3)
    rig.start()
    rig.player.tick(scenario.start_ns)
    rig.settle()
    rig.feed(scenario)
    assert rig.odometry.raw and "[silent_topic]" not in rig.node.log


def test_simulated_time(rig):
    """The node starts before /clock, which begins at zero, ticks at 10 Hz and then pauses."""
    scenario = drive(20, start_ns=0, imu=Imu(rate_hz=100))
    fixes = rig.listen(NavSatFix, "gps/filtered")
    rig.start()
    rig.wait_for_log("[no_clock]")
    rig.feed(during(scenario, 0, 15), clock_step_ns=10**8)
    stamps = [stamp_ns(m) for m in rig.odometry.messages]
    assert stamps[0] > 0 and set(np.diff(stamps)) == {10**7} and len(stamps) > 1400
    for _ in range(3):  # longer than the node's patience with silence
        status, values = rig.status("estimate")
    assert status.level == DiagnosticStatus.OK and "[no_clock]" not in values
    assert rig.odometry.newest_ns == stamps[-1] == fixes.newest_ns
    rig.feed(during(scenario, 15, 20), clock_step_ns=10**8)
    assert rig.errors_m(scenario).max() < 1.5
    assert "[reset]" not in rig.node.log and "[silent_topic]" not in rig.node.log


def test_it_catches_up_after_being_stopped(rig):
    """In wall time. How quickly it does so is for benchmarks/soak_node.py to say."""
    rig.start({"use_sim_time": False}, sensors=("fix", "imu", "wheel"), clock=False)
    scenario = drive(9, start_ns=time.time_ns() + 10**9, imu=Imu(rate_hz=200), wheel=Wheel())
    items = list(scenario)
    time.sleep(max(0, scenario.start_ns - time.time_ns()) / 1e9)
    for span_s, number in [((0, 2), SIGSTOP), ((2, 7), SIGCONT), ((7, 10), SIGCONT)]:
        rig.player.play(e for e in items if span_s[0] <= scenario.elapsed_s(e[0]) < span_s[1])
        rig.node.popen.send_signal(number)
    rig.wait_for(lambda: rig.odometry.newest_ns == items[-1][1].stamp_ns, "the last estimate")
    assert np.diff([stamp_ns(m) for m in rig.odometry.messages]).min() > 0
    assert rig.errors_m(scenario, 0.5).max() < 2
    assert "[reset]" not in rig.node.log and "[clock_offset]" not in rig.node.log
    assert rig.node.end() == 0 and "too_late" not in rig.node.log
