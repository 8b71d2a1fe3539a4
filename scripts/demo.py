"""Plays rosbags/uav to the real node over DDS, then prints and draws how well it did."""

from __future__ import annotations

import argparse
import importlib.util
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from ckf_localizer import Fix, Localizer, Settings
from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.recordings import open_recording, read_reference

BAG = Path(__file__).parent.parent / "rosbags" / "uav"
PARAMETERS = {"vehicle": "multirotor"}
SIGMAS_95 = 2.448  # of a two-dimensional Gaussian
TIME_LIMIT_S = 240
Row = tuple[int, float, float, np.ndarray]  # stamp, x, y, their covariance


def live(rate: float) -> tuple[list[Row], MapFrame]:
    from ckf_localizer.ros.loopback import isolate

    isolate()
    import rclpy
    from nav_msgs.msg import Odometry
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import NavSatFix

    from ckf_localizer.messages.inputs import stamp_ns
    from ckf_localizer.ros import qos

    rclpy.init(args=[])
    recorder, executor = rclpy.create_node("demo_recorder"), SingleThreadedExecutor()
    executor.add_node(recorder)
    received, datums = [], []
    recorder.create_subscription(Odometry, "odometry/filtered", received.append, 10_000, raw=True)
    recorder.create_subscription(NavSatFix, "ckf_localizer/datum", datums.append, qos.latched())
    options = [f"{name}:={value}" for name, value in {**PARAMETERS, "use_sim_time": True}.items()]
    node = subprocess.Popen(
        [sys.executable, "-m", "ckf_localizer.ros.main", "--ros-args"]
        + [word for option in options for word in ("-p", option)]
    )
    play = ["play", BAG, "--rate", str(rate), "--wait", "60"]
    player = subprocess.Popen([sys.executable, "-m", "ckf_localizer", *play])
    deadline_s = time.monotonic() + TIME_LIMIT_S
    try:
        while player.poll() is None and node.poll() is None and time.monotonic() < deadline_s:
            executor.spin_once(0.1)
        count = -1
        while count < len(received):
            count = len(received)
            executor.spin_once(0.5)
        finished = player.poll() == 0 and node.poll() is None
    finally:
        for process in (node, player):
            process.send_signal(signal.SIGINT)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
        rclpy.try_shutdown()
    if not (finished and received and datums):
        sys.exit("The node or the player failed: see above.")
    rows = []
    for message in (deserialize_message(data, Odometry) for data in received):
        position, covariance = message.pose.pose.position, message.pose.covariance.reshape(6, 6)
        rows.append((stamp_ns(message.header.stamp), position.x, position.y, covariance[:2, :2]))
    return rows, MapFrame(datums[-1].latitude, datums[-1].longitude, datums[-1].altitude)


def offline() -> tuple[list[Row], MapFrame]:
    localizer = Localizer(Settings().updated(PARAMETERS))
    estimates = (localizer.process(item, arrival_ns) for arrival_ns, item in open_recording(BAG))
    rows = [(e.stamp_ns, *e.position_map_m[:2], e.pose_covariance[:2, :2]) for e in estimates if e]
    return rows, localizer.map_frame


def report(rows: list[Row], frame: MapFrame, title: str, picture: Path) -> None:
    reference = read_reference(BAG)
    fixes = [item for _, item in open_recording(BAG) if isinstance(item, Fix)]
    fix_ns, track_ns = np.array([f.stamp_ns for f in fixes]), np.array([row[0] for row in rows])
    fix_m = np.array([frame.to_map(f.latitude_deg, f.longitude_deg, 0.0)[:2] for f in fixes])
    track_m, covariance = np.array([row[1:3] for row in rows]), np.array([row[3] for row in rows])
    truth_m = reference.in_map(frame, track_ns)[0][:, :2]
    error_m = track_m - truth_m
    track_error_m = np.hypot(*error_m.T)
    fix_error_m = np.hypot(*(fix_m - reference.in_map(frame, fix_ns)[0][:, :2]).T)
    track_rms_m, fix_rms_m = (np.sqrt(np.nanmean(e**2)) for e in (track_error_m, fix_error_m))
    nees = np.einsum("ni,nij,nj->n", error_m, np.linalg.inv(covariance), error_m)
    inside = np.mean(nees[np.isfinite(nees)] < SIGMAS_95**2)
    print(f"\nHorizontal RMS error on rosbags/uav (simulated), {title}:")
    print(f"  raw fixes {fix_rms_m:5.2f} m  ({len(fixes)} fixes)")
    print(f"  track     {track_rms_m:5.2f} m  ({len(rows)} estimates)")
    print(f"  {inside:.0%} of the track's errors lie inside its own 95 % ellipse")

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    plan, errors = figure.subplots(1, 2, gridspec_kw={"width_ratios": [1, 1.15]})
    plan.plot(*fix_m.T, ".", color="C1", markersize=2.5, label="raw fixes")
    plan.plot(*truth_m.T, color="0.25", linewidth=0.8, linestyle="--", label="truth")
    plan.plot(*track_m.T, color="C0", linewidth=1.3, label="track")
    variances, axes = np.linalg.eigh(covariance)
    for count, k in enumerate(np.linspace(len(rows) // 20, len(rows) - 1, 12).astype(int)):
        height, width = 2 * SIGMAS_95 * np.sqrt(variances[k])
        angle = np.degrees(np.arctan2(axes[k, 1, 1], axes[k, 0, 1]))
        label = None if count else "95 % ellipse"
        plan.add_patch(Ellipse(track_m[k], width, height, angle=angle, alpha=0.15, label=label))
    plan.set(xlabel="x (m)", ylabel="y (m)", title=f"A simulated multirotor, {title}")
    plan.set_aspect("equal", "datalim")
    plan.margins(0.17)
    plan.legend(fontsize=8, loc="upper center", ncol=4)
    track_s, fix_s = (track_ns - fix_ns[0]) / 1e9, (fix_ns - fix_ns[0]) / 1e9
    bound_m = SIGMAS_95 * np.sqrt(variances[:, 1])
    errors.fill_between(track_s, bound_m, alpha=0.15, linewidth=0, label="95 % ellipse, long axis")
    errors.plot(
        fix_s, fix_error_m, ".", color="C1", ms=2.5, label=f"raw fixes: {fix_rms_m:.2f} m RMS"
    )
    errors.plot(track_s, track_error_m, color="C0", label=f"track: {track_rms_m:.2f} m RMS")
    errors.set(xlabel="time (s)", ylabel="m", title="Horizontal error")
    errors.set_ylim(0, 1.35 * max(np.median(bound_m), np.nanmax(fix_error_m)))
    errors.legend(fontsize=8, loc="upper right")
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=100)
    print(f"The picture is {picture}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, default=Path("out/demo.png"))
    parser.add_argument("--rate", type=float, default=4.0, help="speed of playing")
    args = parser.parse_args()
    if importlib.util.find_spec("rclpy"):
        report(*live(args.rate), "through the live node", args.picture)
    else:
        print("There is no ROS 2 here, so the bag is replayed offline, through the same filter.")
        report(*offline(), "replayed offline", args.picture)


if __name__ == "__main__":
    main()
