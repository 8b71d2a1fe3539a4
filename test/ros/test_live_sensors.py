"""Named sensors, and a user's own, in the real node."""

import heapq
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pytest
import uwb_anchors
from live_rig import ROOT, stamp_ns  # skips without ROS
from live_scenarios import drive

# isort: split
from sensor_msgs.msg import JointState

from ckf_localizer import Reading
from ckf_localizer.messages import sensed
from ckf_localizer.recordings.simulator import Gnss, Imu, Velocimeter
from ckf_localizer.ros.player import Player

pytestmark = pytest.mark.live
PARAMETERS = """
/**:
  ros__parameters:
    vehicle: rover
    projection: local
    datum: [49.0, 8.4, 115.0]
    sensors: [rear_gps, anchors]
    rear_gps: {kind: fix, topic: gps2/fix, lever_arm: [-0.8, 0.0, 1.1]}
    anchors: {kind: "uwb_anchors:Ranges", topic: uwb/ranges}
"""


def test_a_second_receiver_and_a_users_class(rig, tmp_path):
    rear = Gnss(name="rear_gps", lever_arm_m=(-0.8, 0.0, 1.1))
    scenario = replace(
        uwb_anchors.SCENARIO, duration_s=20, imu=Imu(rate_hz=50), gnss=Gnss(outages_s=[(8, 20)]),
        more_gnss=[rear], tf_static=False,
    )  # fmt: skip
    (file := tmp_path / "params.yaml").write_text(PARAMETERS)
    ranges = rig.ros.create_publisher(JointState, "uwb/ranges", 1000)
    second = Player(rig.ros, {"rear_gps": "gps2/fix"}, clock=False, kinds={"rear_gps": "fix"})
    rig.start({}, "--params-file", file, environment={"PYTHONPATH": str(ROOT / "examples")})
    rig.wait_for(lambda: ranges.get_subscription_count() and not second.unheard(), "the topics")

    def send(item):
        if isinstance(item, Reading):
            message = JointState(position=item.values.tolist())
            sensed.set_stamp(message.header.stamp, item.stamp_ns)
            ranges.publish(message)
        else:
            (second if item.sensor_name else rig.player).send(item)

    rig.feed(heapq.merge(scenario, uwb_anchors.ranges(scenario), key=itemgetter(0)), send)
    for name in ("rear_gps", "anchors"):
        assert int(rig.status(name)[1]["fused"]) > 90
    assert rig.status("estimate")[1]["status"] != "dead_reckoning"
    assert "unknown_parameter" not in rig.node.log


def test_a_standby_imu_takes_over_and_a_radar_is_fused(rig):
    spare = Imu(name="spare", rate_hz=25, rpy_deg=(180, 0, 90))
    scenario = drive(imu=Imu(rate_hz=50, outages_s=[(15, 25)]), more=[spare, Velocimeter()])
    kinds = {"spare": "imu", "radar": "twist"}
    named = Player(rig.ros, {name: name for name in kinds}, clock=False, kinds=kinds)
    rig.start({"sensors": "[spare, radar]", "spare.kind": "imu", "radar.kind": "twist"})
    rig.wait_for(lambda: not named.unheard(), "the topics")
    rig.feed(scenario, lambda i: (named if getattr(i, "sensor_name", "") else rig.player).send(i))
    assert rig.odometry.newest_ns > scenario.stamp_ns(24.9) and rig.errors_m(scenario).max() < 1.5
    assert np.diff([stamp_ns(m) for m in rig.odometry.messages]).max() < 10**9
    counts = rig.status("spare")[1]
    assert int(counts["standby"]) > 300 and int(counts["fused"]) > 200
    assert int(rig.status("radar")[1]["fused"]) > 100 and "spare" in rig.node.log.partition("\n")[2]


def test_a_class_that_cannot_be_loaded_stops_the_node(rig):
    node = rig.launch({"sensors": "[anchors]", "anchors.kind": "nowhere:Ranges"})
    assert node.popen.wait(40) == 2 and "nowhere:Ranges cannot be loaded" in node.log
