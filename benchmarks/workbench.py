"""The workbench's figures, on simulated drives with known truth.

python benchmarks/workbench.py [delays] [tuning] [cost] [replay] [length] [hour]
"""

import io
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions
from ckf_localizer.recordings.simulator.bundled import write_bag
from ckf_localizer.tools.cli import main
from ckf_localizer.tools.diagnosis import diagnose
from ckf_localizer.tools.tuning.search import Tuner, choose

DELAYS_S = np.linspace(0.05, 0.5, 10)
OUTAGES_S = [(begin_s, begin_s + 15) for begin_s in range(60, 600, 70)]
MODELS = ("coordinated_turn", "inertial")
IMU_NOISES = ("gyro_noise", "accel_noise", "gyro_bias_walk", "accel_bias_walk")
# Linux counts a parent's memory into its child's peak, so a small process starts the command.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3)"
)


def delays():
    """The error of the measured delay, whether or not it is large enough to be named."""
    rtk = Gnss(drift_m=0.02, white_m=0.01)
    for name, route, duration_s, gnss in (
        ("town drive, 1 m fixes", motions.town_drive(), 120, Gnss()),
        ("town drive, 1 m fixes", motions.town_drive(), 600, Gnss()),
        ("town drive, RTK", motions.town_drive(), 120, rtk),
        ("fixed wing, 1 m fixes", motions.fixed_wing(), 120, Gnss()),
        ("circling multirotor, 1 m fixes", motions.circles(), 120, Gnss()),
        ("circling multirotor, RTK", motions.circles(), 120, rtk),
    ):
        rows = []
        for seed, delay_s in enumerate(DELAYS_S):
            late = replace(gnss, stamp_delay_s=delay_s)
            scenario = Scenario(route, duration_s, seed=seed, imu=Imu(rate_hz=50), gnss=late)
            results = diagnose(scenario, Settings())
            (found,) = (result.measured for result in results if result.subject == "fix delay")
            rows.append((abs(found.value - delay_s), 2 * found.sigma))
        errors_s, stated_s = np.array(rows).T
        print(
            f"{name}, {duration_s} s: {np.sum(errors_s <= 0.03)} of {len(rows)} within 0.03 s, "
            f"worst {errors_s.max():.3f} s, {np.sum(errors_s <= stated_s)} within the stated ±"
        )


def tuning(seed=1):
    """Tunes on one drive, and takes the error on another that has outages."""
    usual = Imu(rate_hz=25)
    poor = replace(
        usual, gyro_noise=3e-3, accel_noise=0.2, gyro_bias_walk=5e-4, accel_bias_walk=0.01
    )
    honest_m = np.hypot(Gnss.drift_m, Gnss.white_m)
    for name, imu, imu_factor, sigma_scale in (
        ("IMU noise set 10 times too high", usual, 10, 1),
        ("IMU noise set 10 times too low", usual, 0.1, 1),
        ("a poor IMU's noise set 10 times too low", poor, 0.1, 1),
        ("fixes state a tenth of their error", usual, 1, 10),
        ("fixes state 10 times their error", usual, 1, 0.1),
    ):
        gnss = Gnss(stated_sigma_m=honest_m / sigma_scale)
        drive = Scenario(motions.town_drive(), 300, seed=seed, imu=imu, gnss=gnss)
        gaps = replace(gnss, outages_s=OUTAGES_S)
        other = replace(drive, duration_s=600, seed=seed + 100, gnss=gaps)
        noises = {f"imu.{noise}": getattr(imu, noise) for noise in IMU_NOISES}
        for model in MODELS:
            true = Settings(model=model, gps_sigma_scale=sigma_scale).updated(noises)
            given = Settings(model=model).updated({k: v * imu_factor for k, v in noises.items()})
            tuned, kept = _tuned(drive, given)
            true_m, given_m, tuned_m = (_error_m(other, each) for each in (true, given, tuned))
            print(
                f"{name}, {model}: error over that with the true settings "
                f"{given_m / true_m:.2f} before, {tuned_m / true_m:.2f} after ({kept})"
            )


def cost():
    with _bag(600) as path:
        tune_s, _ = _command("tune", path, "--output", path.with_name("tuned.yaml"))
        check_s, _ = _command("check", path)
    print(f"ten minutes at 200 Hz, CPU seconds: tune {tune_s:.0f}, check {check_s:.0f}")


def replay_ratio() -> float:
    """`replay` from a bag to CSV, over only deserialising that bag with rosbags."""

    def deserialise():
        with AnyReader([path]) as bag:
            for connection, _, data in bag.messages():
                bag.deserialize(data, connection.msgtype)

    def replay():
        with redirect_stdout(io.StringIO()):
            assert main(["replay", str(path), "--output", str(path.with_name("track.csv"))]) == 0

    with _bag(120) as path:
        ours_s, theirs_s = np.min([[_cpu_s(replay), _cpu_s(deserialise)] for _ in range(5)], axis=0)
    return float(ours_s / theirs_s)


def length():
    figures = []
    for duration_s in (1, 180, 1800):
        with _bag(duration_s) as path:
            figures.append(_command("replay", path, "--output", path.with_name("track.csv")))
    (start_s, _), (short_s, short_mb), (long_s, long_mb) = figures
    print(
        f"replay of 30 minutes over that of 3: {(long_s - start_s) / (short_s - start_s):.1f} "
        f"times the time after start-up, {long_mb / short_mb:.2f} times the {short_mb:.0f} MB"
    )


def hour():
    with _bag(3600) as path:
        page = path.with_name("report.html")
        for model in MODELS:
            words = "--smooth", "--output", path.with_name("track.csv"), "--report", page
            cpu_s, peak_mb = _command("replay", path, "--model", model, *words)
            print(
                f"an hour at 200 Hz, {model}, smoothed: {peak_mb:.0f} MB, {cpu_s:.0f} CPU seconds, "
                f"a report of {page.stat().st_size / 1e6:.1f} MB"
            )


@contextmanager
def _bag(duration_s):
    """A town drive with the IMU at 200 Hz and fixes at 10 Hz."""
    drive = Scenario(motions.town_drive(), duration_s, imu=Imu(rate_hz=200), gnss=Gnss(rate_hz=10))
    with tempfile.TemporaryDirectory() as folder:
        write_bag(path := Path(folder, "drive"), drive)
        yield path


def _command(*words):
    """CPU seconds and peak megabytes."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "ckf_localizer", *words]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=one_thread)
    return tuple(map(float, done.stdout.split()[-2:]))


def _cpu_s(work):
    begin_s = time.process_time()
    work()
    return time.process_time() - begin_s


def _tuned(items, given):
    tuner, localizer = Tuner([list(items)]), Localizer(given)
    for arrival_ns, item in items:
        localizer.process(item, arrival_ns)
    understated = localizer.ledger.is_active("understated_error", "fix")
    candidates = tuner.candidates(given, tuner.names([1.0]), is_understated=understated)
    scores = {label: tuner.judge(settings) for label, settings in candidates.items()}
    kept = choose(scores, understated)
    return candidates[kept], kept


def _error_m(scenario, settings):
    localizer = Localizer(settings)
    track = [e for arrival_ns, item in scenario if (e := localizer.process(item, arrival_ns))]
    return scenario.errors(track[::10]).between(30).horizontal_rms_m


def replay():
    print(f"replay to CSV over deserialising the bag: {replay_ratio():.2f}")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (delays, tuning, cost, replay, length, hour)}
    for name in sys.argv[1:] or parts:
        parts[name]()
