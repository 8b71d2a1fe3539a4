"""What `migrate` writes, in the real node."""

import numpy as np
import pytest
from live_rig import stamp_ns  # skips without ROS
from live_scenarios import drive

# isort: split
from tf2_msgs.msg import TFMessage

from ckf_localizer.recordings.simulator import Wheel
from ckf_localizer.tools.cli import main

pytestmark = pytest.mark.live
SPEEDS = [False] * 6 + [True, False, False, False, False, True] + [False] * 3
ONE_FILTER = f"""
ekf_filter_node:
  ros__parameters:
    frequency: 20.0
    two_d_mode: true
    odom0: wheel/odometry
    odom0_config: {SPEEDS}
    imu0: imu/data
    imu0_config: {SPEEDS}
    twist0: radar
    twist0_config: {SPEEDS}
"""


def test_one_odom_filter_becomes_a_node_that_leaves_the_map_to_amcl(rig, tmp_path):
    (old := tmp_path / "ekf.yaml").write_text(ONE_FILTER)
    new = tmp_path / "params.yaml"
    assert main(["migrate", str(old), "--output", str(new)]) == 0
    tf = rig.listen(TFMessage, "/tf")
    rig.start({"output.rate": 0.0}, "--params-file", new, sensors=("imu", "wheel"))
    rig.feed(drive(6, gnss=None, wheel=Wheel(turn_scale=1.0)))
    links = {(t.header.frame_id, t.child_frame_id) for m in tf.messages for t in m.transforms}
    assert links == {("odom", "base_link")}
    first, *_, last = rig.odometry.messages
    assert last.header.frame_id == "odom" and stamp_ns(last) - stamp_ns(first) > 5e9
    way_m = np.hypot(last.pose.pose.position.x, last.pose.pose.position.y)
    assert way_m == pytest.approx(16, abs=1.5)
    assert "/radar" in rig.node.log and "unknown_parameter" not in rig.node.log
