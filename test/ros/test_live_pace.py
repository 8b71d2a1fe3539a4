"""Outputs that are due by the clock, whatever the sensors' rates."""

import time

import numpy as np
import pytest
from live_rig import stamp_ns  # skips without ROS
from live_scenarios import drive, during

# isort: split
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from ckf_localizer.messages import cdr
from ckf_localizer.recordings.simulator import Gnss, Imu

pytestmark = pytest.mark.live
MS = 1_000_000


def step_through(rig, scenario, begin_s, end_s, at_each):
    """Moves the clock by 50 ms at a time, also where no sensor speaks."""
    items = during(scenario, begin_s, end_s)
    for now_ns in range(scenario.stamp_ns(begin_s), scenario.stamp_ns(end_s), 50 * MS):
        while items and items[0][0] <= now_ns:
            rig.player.send(items.pop(0)[1])
        rig.player.tick(now_ns)
        at_each(now_ns)


def test_map_to_odom_stays_fresh_when_the_imu_dies_and_ends_with_the_fixes(rig):
    def send_odom(now_ns):
        truth = scenario.truth(now_ns)
        pose = (*truth.position_enu_m, *truth.orientation_xyzw)
        base.publish(cdr.transforms([(now_ns, "odom", "base_link", pose)]))

    def newest_ns():
        return max((at_ns for at_ns, _ in tf.transforms("map", "odom")), default=0)

    def look_up(now_ns):
        send_odom(now_ns)
        rig.wait_for(lambda: newest_ns() >= now_ns + 100 * MS, "a fresh map -> odom", 10)

    gnss = Gnss(rate_hz=1, drift_m=0.2, white_m=0.2, outages_s=[(18, 30)])
    scenario = drive(30, gnss=gnss, imu=Imu(rate_hz=50, outages_s=[(14, 30)]))
    tf, base = rig.listen(TFMessage, "/tf"), rig.ros.create_publisher(TFMessage, "/tf", 100)
    rig.start({"tf_mode": "map_to_odom", "tf.time_offset": 0.2})
    rig.feed(during(scenario, 0, 14), lambda i: send_odom(i.stamp_ns) or rig.player.send(i))
    step_through(rig, scenario, 14, 18, look_up)
    assert np.diff([at_ns for at_ns, _ in tf.transforms("map", "odom")]).min() > 0

    step_through(rig, scenario, 18, 23, lambda now_ns: send_odom(now_ns) or time.sleep(0.01))
    assert "no estimate for" in rig.status("estimate")[0].message
    assert newest_ns() < scenario.stamp_ns(21)


def test_a_fixed_rate_fills_in_between_slow_fixes(rig):
    def await_output(now_ns):
        rig.wait_for(lambda: rig.odometry.newest_ns >= now_ns, "the tick's output", 10)

    scenario = drive(18, imu=None, gnss=Gnss(rate_hz=1, drift_m=0.1, white_m=0.1))
    local = rig.listen(Odometry, "odometry/local")
    rig.start({"output.rate": 20, "topics.imu": "none", "tf_mode": "full"}, sensors=["fix"])
    rig.feed(during(scenario, 0, 14.5))
    step_through(rig, scenario, 14.5, 17.5, await_output)
    expected = list(range(scenario.stamp_ns(14.5), scenario.stamp_ns(17.5), 50 * MS))
    rig.wait_for(lambda: local.newest_ns == expected[-1], "odometry/local")
    for output in (rig.odometry, local):
        assert [stamp_ns(m) for m in output.messages if stamp_ns(m) >= expected[0]] == expected
    assert rig.errors_m(scenario, 2.9).max() < 3  # holding the last fix would be 8 m off
    variances = [m.pose.covariance[0] for m in rig.odometry.messages[-8:]]
    assert np.diff(variances).min() > 0


def test_a_fixed_rate_thins_a_fast_imu(rig):
    rig.start({"output.rate": 10})
    rig.feed(scenario := drive(12), slack_ns=100 * MS)
    stamps = [stamp_ns(m) for m in rig.odometry.messages]
    assert len({stamp // (100 * MS) for stamp in stamps}) == len(stamps) > 100
    assert rig.errors_m(scenario).max() < 1.5
