"""Runs the live node for a long time, and prints its memory, CPU, latency and error as it goes.

    soak_node.py [--minutes 15] [--imu-hz 200] [--pause 2] [--listen all] [-p name:=value]...

A simulated town drive, with stops, outages and spikes, is sent in wall time over loopback.
"""

from __future__ import annotations

import argparse
import signal
import struct
import subprocess
import sys
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import psutil

from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions
from ckf_localizer.ros.loopback import isolate

ORIGIN = (49.0, 8.4, 115.0)
STRETCHES = 5
SPIKE_EVERY_S, OUTAGE_EVERY_S, OUTAGE_S = 37, 90, 10
CAUGHT_UP_S = 0.02
POSITION = struct.Struct("<2d")


def soak(args: argparse.Namespace) -> None:
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import Odometry, Path
    from sensor_msgs.msg import NavSatFix
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import Marker

    from ckf_localizer.messages import cdr
    from ckf_localizer.ros.internals import Inbox
    from ckf_localizer.ros.player import Player

    outputs = {
        "/tf": TFMessage,
        "gps/filtered": NavSatFix,
        "/diagnostics": DiagnosticArray,
        "ckf_localizer/path": Path,
        "ckf_localizer/fixes": Marker,
    }
    rclpy.init(args=[])
    ros = rclpy.create_node("soak")
    inbox, player = Inbox(ros), Player(ros, {"fix": "gps/fix", "imu": "imu/data"}, clock=False)
    sent_ns: dict[int, int] = {}
    answers: list[tuple[int, float, float, float]] = []  # stamp, latency in s, x, y
    pose_at = 12 + len(cdr.odometry_frames("map", "base_link"))

    def on_odometry(data: bytes) -> None:
        if sent := sent_ns.pop(stamp_ns := cdr.read_clock(data), None):
            latency_s = (time.time_ns() - sent) / 1e9
            answers.append((stamp_ns, latency_s, *POSITION.unpack_from(data, pose_at)))

    inbox.wait_on(inbox.subscribe(Odometry, "odometry/filtered", 4000, raw=True), on_odometry)
    for topic in {"odometry": [], "tf": ["/tf"], "all": outputs}[args.listen]:
        inbox.wait_on(inbox.subscribe(outputs[topic], topic, 100, raw=True), lambda _: None)

    duration_s = args.minutes * 60
    options = [f"datum:={list(ORIGIN)}", "vehicle:=car", *args.param]
    node = psutil.Popen(
        [sys.executable, "-m", "ckf_localizer.ros.main", "--ros-args", "--log-level", "error"]
        + [word for option in options for word in ("-p", option)]
    )
    try:
        deadline_s = time.monotonic() + 60
        while player.unheard():
            if node.poll() is not None or time.monotonic() > deadline_s:
                sys.exit("The node did not start.")
            time.sleep(0.1)
        outages = [(t, t + OUTAGE_S) for t in range(60, int(duration_s), OUTAGE_EVERY_S)]
        scenario = Scenario(
            motions.town_drive(), duration_s, origin=ORIGIN, start_ns=time.time_ns() + 3 * 10**9,
            imu=Imu(rate_hz=args.imu_hz), gnss=Gnss(rate_hz=10, latency_s=0.1, outages_s=outages),
        )  # fmt: skip
        marks = []  # at the edges of the stretches: time, RSS, CPU time, samples sent
        stop_s = duration_s / 2 if args.pause else np.inf
        resume_s = stop_s + args.pause
        signals = [(stop_s, signal.SIGSTOP), (resume_s, signal.SIGCONT)]

        def mark(t_s: float) -> None:
            cpu_s = sum(node.cpu_times()[:2])
            marks.append((t_s, node.memory_info().rss / 1e6, cpu_s, player.sent["imu"]))

        for arrival_ns, item in scenario:
            while True:
                for _, callback, message in inbox.receive(max(0, arrival_ns - time.time_ns())):
                    callback(message)
                if time.time_ns() >= arrival_ns:
                    break
            t_s = scenario.elapsed_s(arrival_ns)
            if t_s >= len(marks) * duration_s / STRETCHES and len(marks) < STRETCHES:
                mark(t_s)
            if signals and t_s >= signals[0][0]:
                node.send_signal(signals.pop(0)[1])
            if item.sensor == "imu":
                sent_ns[item.stamp_ns] = time.time_ns()
            elif t_s % SPIKE_EVERY_S > SPIKE_EVERY_S - 0.15:
                item = replace(item, latitude_deg=item.latitude_deg + 3e-4)
            player.send(item)
        mark(duration_s)
    finally:
        node.send_signal(signal.SIGCONT)
        node.send_signal(signal.SIGINT)
        try:
            node.wait(10)
        except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
            node.kill()
        rclpy.try_shutdown()
    report(scenario, answers, marks, resume_s)


def report(scenario: Scenario, answers: list, marks: list, resume_s: float) -> None:
    stamps_ns = np.array([answer[0] for answer in answers])
    latency_s, x_m, y_m = np.array([answer[1:] for answer in answers]).T
    t_s = (stamps_ns - scenario.start_ns) / 1e9
    print("until_s  rss_mb  cpu_us_per_imu  latency_p50_us  latency_p99_us  answered  error_rms_m")
    for (begin_s, _, cpu0_s, sent0), (end_s, rss_mb, cpu_s, sent) in pairwise(marks):
        (rows,) = np.nonzero((t_s >= begin_s) & (t_s < end_s))
        some = rows[::20]
        truth_m = scenario.truth(stamps_ns[some]).in_map(MapFrame(*ORIGIN))[0]
        error_m = np.hypot(x_m[some] - truth_m[:, 0], y_m[some] - truth_m[:, 1])
        p50, p99 = np.percentile(latency_s[rows], [50, 99]) * 1e6
        print(
            f"{end_s:7.0f} {rss_mb:7.1f} {(cpu_s - cpu0_s) / (sent - sent0) * 1e6:15.0f} "
            f"{p50:15.0f} {p99:15.0f} {len(rows) / (sent - sent0):9.3f} "
            f"{np.sqrt(np.mean(error_m**2)):12.2f}"
        )
    if np.isfinite(resume_s):
        prompt_s = t_s[(t_s >= resume_s) & (latency_s < CAUGHT_UP_S)]
        after = f"{prompt_s[0] - resume_s:.2f} s after the pause" if len(prompt_s) else "never"
        print(f"Latency was below {CAUGHT_UP_S * 1e3:.0f} ms again {after}.")
    print(f"load average {psutil.getloadavg()[1]:.1f} on {psutil.cpu_count()} cores")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--imu-hz", type=float, default=200)
    parser.add_argument("--pause", type=float, default=0, help="stop the node this long, midway")
    parser.add_argument("--listen", choices=["odometry", "tf", "all"], default="all")
    parser.add_argument("-p", "--param", action="append", default=[], help="for the node")
    args = parser.parse_args()
    isolate()
    soak(args)


if __name__ == "__main__":
    main()
