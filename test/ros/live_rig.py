"""Runs the real node as a process, feeds it over DDS and listens to it.

Feeding is in simulated time and in step with the node, so it is as quick as the machine allows and
no load can make a message late.
"""

import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: see docs/development.md")
pytest.importorskip("tf2_msgs", reason="needs ROS 2: see docs/development.md")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix

from ckf_localizer.messages import cdr, inputs
from ckf_localizer.navigation.configuration import DECLARATIONS
from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.ros import qos
from ckf_localizer.ros.internals import Inbox, take_all
from ckf_localizer.ros.player import Player

ROOT = Path(__file__).parents[2]
PATIENCE_S = 40
STEP_NS = 200_000_000
LIFE_S = 300  # of any process, even if pytest is killed


def stamp_ns(message):
    return inputs.stamp_ns(message.header.stamp)


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def pose_of(odometry):
    pose = odometry.pose.pose
    return (*xyz(pose.position), *xyz(pose.orientation), pose.orientation.w)


def angle_between(a_rad, b_rad):
    return abs(math.remainder(a_rad - b_rad, math.tau))


class Listener:
    def __init__(self, subscription, message_type):
        self._subscription, self._type = subscription, message_type
        self._raw, self._messages = [], []
        self.topic = subscription.topic_name

    @property
    def raw(self):
        self._raw += take_all(self._subscription)
        return self._raw

    @property
    def messages(self):
        new = self.raw[len(self._messages) :]
        self._messages += [deserialize_message(data, self._type) for data in new]
        return self._messages

    @property
    def newest_ns(self):
        return cdr.read_clock(self._raw[-1]) if self.raw else None  # a header begins alike

    def transforms(self, parent, child):
        """Stamps and poses, as rclpy reads them."""
        return [
            (stamp_ns(t), (*xyz(t.transform.translation), *xyz(q := t.transform.rotation), q.w))
            for message in self.messages
            for t in message.transforms
            if (t.header.frame_id, t.child_frame_id) == (parent, child)
        ]


class Process:
    def __init__(self, command, log_path, environment=None):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(
                [sys.executable, "-c", _WITH_TIME_LIMIT, *map(str, command)],
                stdout=log, stderr=log, env=os.environ | (environment or {}),
            )  # fmt: skip

    @property
    def log(self):
        return self._log_path.read_text()

    def end(self, number=signal.SIGINT):
        self.popen.send_signal(signal.SIGCONT)
        self.popen.send_signal(number)
        try:
            return self.popen.wait(PATIENCE_S)
        finally:
            self.popen.kill()


_WITH_TIME_LIMIT = (
    f"import runpy, signal, sys; signal.alarm({LIFE_S}); "
    "runpy.run_module(sys.argv.pop(1), run_name='__main__')"
)


class Rig:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.ros = rclpy.create_node("rig", start_parameter_services=False)
        self._inbox, self._listeners = Inbox(self.ros), []
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.ros)
        self._in_step = False

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.processes:
            process.end()
            print(process.log)  # shown if the test fails
        self._executor.shutdown()
        self.ros.destroy_node()

    def run(self, module, *arguments, environment=None):
        log_path = self.folder / f"process{len(self.processes)}.log"
        self.processes.append(Process([module, *arguments], log_path, environment))
        return self.processes[-1]

    def launch(self, parameters, *arguments, environment=None):
        options = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
        return self.run(
            "ckf_localizer.ros.main", "--ros-args", *arguments, *options, environment=environment
        )

    def start(self, parameters=None, *arguments, sensors=("fix", "imu"), clock=True, **options):
        """The node, in simulated time unless told otherwise, with a player matched to it."""
        self.node = self.launch({"use_sim_time": True} | (parameters or {}), *arguments, **options)
        self.odometry = self.listen(Odometry, "odometry/filtered")
        self.datum = self.listen(NavSatFix, "ckf_localizer/datum", latched=True)
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        topics = {sensor: DECLARATIONS[f"topics.{sensor}"].default for sensor in sensors}
        self.player = Player(self.ros, topics, clock)
        self.wait_for(lambda: "Started" in self.node.log and not self.player.unheard(), "the node")
        self.settle()
        return self.node

    def settle(self):
        """Until a fresh report shows that the node has found our subscriptions."""
        count = len(self.diagnostics.raw)
        self.wait_for(lambda: len(self.diagnostics.raw) > count, "/diagnostics")
        time.sleep(0.2)

    def listen(self, message_type, topic, latched=False):
        profile = qos.latched(10) if latched else 4000
        subscription = self._inbox.subscribe(message_type, topic, profile, raw=True)
        self._listeners.append(Listener(subscription, message_type))
        return self._listeners[-1]

    def feed(self, items, send=None, clock_step_ns=0, slack_ns=0, leader="fix"):
        """`send` stands in for the player's way to publish. An answer may be `slack_ns` older."""
        synced_ns = ticked_ns = sent_ns = None
        for arrival_ns, item in items:
            if ticked_ns is None or not 0 <= arrival_ns - ticked_ns < max(clock_step_ns, 1):
                ticked_ns = arrival_ns
                self.player.tick(arrival_ns)
            (send or self.player.send)(item)
            sensor = getattr(item, "sensor", None)
            leader = "imu" if sensor == "imu" else leader
            if sensor == leader:
                sent_ns = item.stamp_ns
                if synced_ns is None or abs(arrival_ns - synced_ns) >= STEP_NS:
                    synced_ns = arrival_ns
                    self._sync(sent_ns, slack_ns)
        self._sync(sent_ns, slack_ns)

    def _sync(self, sent_ns, slack_ns):
        """Waits for the answer to the last message; briefly if the node was not answering."""

        def is_answered():
            return 0 <= (sent_ns or 0) - (self.odometry.newest_ns or 0) <= slack_ns

        deadline_s = time.monotonic() + (2.0 if self._in_step else 0.2)
        while not is_answered() and time.monotonic() < deadline_s:
            time.sleep(0.0005)
        self._in_step = is_answered()
        for listener in self._listeners:
            _ = listener.raw

    def wait_for(self, condition, what, patience_s=PATIENCE_S):
        deadline_s = time.monotonic() + patience_s
        while not (result := condition()):
            assert time.monotonic() < deadline_s, f"waited in vain for {what}"
            time.sleep(0.02)
        return result

    def wait_for_log(self, text, node=None):
        """The line that has the text."""
        node = node or self.node
        self.wait_for(lambda: text in node.log, f"'{text}' in the log")
        return next(line for line in node.log.splitlines() if text in line)

    def status(self, part):
        """Of a report that was made after this call."""
        count = len(self.diagnostics.raw)
        self.wait_for(lambda: len(self.diagnostics.raw) > count + 1, "/diagnostics")
        (status,) = (s for s in self.diagnostics.messages[-1].status if s.name.endswith(part))
        return status, {pair.key: pair.value for pair in status.values}

    def call(self, service_type, name, **fields):
        client = self.ros.create_client(service_type, name)
        assert client.wait_for_service(PATIENCE_S), f"{name} is not offered"
        future = client.call_async(service_type.Request(**fields))
        self._executor.spin_until_future_complete(future, PATIENCE_S)
        assert future.done(), f"{name} did not answer"
        return future.result()

    def map_frame(self, projection="utm"):
        datum = self.wait_for(lambda: self.datum.messages, "the datum")[-1]
        return MapFrame(datum.latitude, datum.longitude, datum.altitude, projection)

    def errors_m(self, scenario, last_s=5.0, odometry=None):
        """Horizontal distances from the truth over the end of the track."""
        track = (odometry or self.odometry).messages
        track = [m for m in track[::5] if stamp_ns(m) > stamp_ns(track[-1]) - last_s * 1e9]
        truth_m, _, _ = scenario.truth([stamp_ns(m) for m in track]).in_map(self.map_frame())
        return np.hypot(*(np.array([pose_of(m)[:2] for m in track]) - truth_m[:, :2]).T)
