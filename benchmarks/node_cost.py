"""CPU, latency and memory of the live node beside relay.py's, measured in turns.

    node_cost.py [-p name:=value]...

Both get a circle at 10 m/s over loopback: the IMU at 200 Hz and fixes at 10 Hz.
"""

from __future__ import annotations

import argparse
import math
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import Imu, NavSatFix

from ckf_localizer.messages import cdr
from ckf_localizer.ros.loopback import isolate

ROUNDS, IMU_HZ, IMU_PER_FIX, WARM_UP_S, MEASURED_S = 3, 200, 20, 3, 7
START_S, STOP_S = 60, 10
SPEED_MPS, RADIUS_M = 10.0, 50.0
NORTH_M_PER_DEG, EAST_M_PER_DEG = 111_132, 78_847  # at 45° north
FIGURES = ("cpu_us_per_imu", "latency_p50_us", "latency_p99_us", "rss_mb", "answered")
NODE = [sys.executable, "-m", "ckf_localizer.ros.main", "--ros-args", "--log-level", "error"]
RELAY = [sys.executable, str(Path(__file__).with_name("relay.py"))]


def measure(command: list[str]) -> list[float]:
    """One run of one node; the values are in the order of FIGURES."""
    ros, executor = rclpy.create_node("node_cost"), SingleThreadedExecutor()
    executor.add_node(ros)
    imus = ros.create_publisher(Imu, "imu/data", 50)
    fixes = ros.create_publisher(NavSatFix, "gps/fix", 10)
    sent_ns: dict[int, int] = {}
    latency_us: list[float] = []

    def on_odometry(data: bytes) -> None:
        if sent := sent_ns.pop(cdr.read_clock(data), None):
            latency_us.append((time.time_ns() - sent) / 1e3)

    ros.create_subscription(Odometry, "odometry/filtered", on_odometry, 200, raw=True)
    with running(command) as process:
        deadline_s = time.monotonic() + START_S
        while not (imus.get_subscription_count() and ros.count_publishers("odometry/filtered")):
            if process.poll() is not None or time.monotonic() > deadline_s:
                sys.exit(f"The node did not start: {' '.join(command)}")
            time.sleep(0.1)
        start_ns, first, count = time.time_ns(), WARM_UP_S * IMU_HZ, MEASURED_S * IMU_HZ
        for k in range(first + count):
            stamp_ns = start_ns + k * 10**9 // IMU_HZ
            imu, fix = on_circle(k / IMU_HZ, stamp_ns)
            while (wait_ns := stamp_ns - time.time_ns()) > 0:
                executor.spin_once(wait_ns / 1e9)
            if k == first:
                cpu_before_s = sum(process.cpu_times()[:2])
            if k >= first:
                sent_ns[stamp_ns] = time.time_ns()
            imus.publish(imu)
            if k % IMU_PER_FIX == 0:
                fixes.publish(fix)
            executor.spin_once(0.002)
        if not latency_us or process.poll() is not None:
            sys.exit(f"The node did not answer to the end: {' '.join(command)}")
        cpu_us = (sum(process.cpu_times()[:2]) - cpu_before_s) / count * 1e6
        rss_mb = process.memory_info().rss / 1e6
    ros.destroy_node()
    return [cpu_us, *np.percentile(latency_us, [50, 99]), rss_mb, len(latency_us) / count]


@contextmanager
def running(command: list[str]) -> Iterator[psutil.Popen]:
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    try:
        yield process
    finally:
        if process.poll() is None:
            # A killed node would stay in the ROS graph, and pass for the next one.
            process.send_signal(signal.SIGINT)
            try:
                process.wait(STOP_S)
            except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.kill()


def on_circle(t_s: float, stamp_ns: int) -> tuple[Imu, NavSatFix]:
    imu, fix, rate_radps = Imu(), NavSatFix(), SPEED_MPS / RADIUS_M
    yaw_rad = rate_radps * t_s
    for header in (imu.header, fix.header):
        header.stamp.sec, header.stamp.nanosec = divmod(stamp_ns, 10**9)
        header.frame_id = "base_link"
    imu.orientation.z, imu.orientation.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
    imu.angular_velocity.z = rate_radps
    imu.linear_acceleration.y, imu.linear_acceleration.z = SPEED_MPS * rate_radps, 9.806
    fix.status.status = fix.status.STATUS_FIX
    fix.latitude = 45 + RADIUS_M * (1 - math.cos(yaw_rad)) / NORTH_M_PER_DEG
    fix.longitude = 3 + RADIUS_M * math.sin(yaw_rad) / EAST_M_PER_DEG
    fix.position_covariance = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 4.0]
    fix.position_covariance_type = fix.COVARIANCE_TYPE_DIAGONAL_KNOWN
    return imu, fix


def report(runs: np.ndarray) -> None:
    """`runs` is by round, then node and relay, then FIGURES."""
    print(f"{'':16} {'node':>9} {'relay':>9}")
    for name, (ours, relay) in zip(FIGURES, np.median(runs, axis=0).T, strict=True):
        print(f"{name:16} {ours:9.2f} {relay:9.2f}")
    cpu, latency = np.median(runs[:, 0, :2] / runs[:, 1, :2], axis=0)
    rss_mb, answered = np.median(runs[:, 0, 3:], axis=0)
    print(f"cpu_vs_relay={cpu:.2f} latency_vs_relay={latency:.2f} {rss_mb=:.0f} {answered=:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-p", "--param", action="append", default=[], help="for the node")
    node = NODE + [word for option in parser.parse_args().param for word in ("-p", option)]
    isolate()
    rclpy.init(args=[])
    try:
        report(np.array([[measure(node), measure(RELAY)] for _ in range(ROUNDS)]))
    finally:
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
