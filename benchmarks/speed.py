"""Our speed beside turbo-ckf's square-root filter, measured in turns in one run."""

from __future__ import annotations

import time
from dataclasses import replace
from statistics import median

import numpy as np
from filter_steps import best_steps, yardstick_step
from workbench import replay_ratio

from ckf_localizer import ImuSample, Localizer, Settings
from ckf_localizer.recordings.simulator import (
    Barometer,
    Compass,
    Gnss,
    Imu,
    Odometry,
    Scenario,
    Velocity,
    Wheel,
    motions,
)

MODELS = {"turn_sample": "coordinated_turn", "inertial_sample": "inertial"}
DRIVE = Scenario(motions.town_drive(), 120, imu=Imu(rate_hz=200), gnss=Gnss(rate_hz=10))
ROUNDS = 7


def sample_time_s(stream: list, settings: Settings) -> float:
    """The whole run, start-up and fixes included, for each IMU sample."""
    process, last = Localizer(settings).process, None
    began_s = time.perf_counter()
    for arrival_ns, item in stream:
        last = process(item, arrival_ns) or last
    elapsed_s = time.perf_counter() - began_s
    if last is None or last.status != "ok" or DRIVE.errors([last]).horizontal_rms_m > 5:
        raise RuntimeError("the localizer lost the track, so its time means nothing")
    return elapsed_s / sum(isinstance(item, ImuSample) for _, item in stream)


def sample_ratio(stream: list, settings: Settings) -> float:
    """The median over pairs of runs, which last about as long and so meet the same load."""
    steps = len(stream) // 2
    return median(sample_time_s(stream, settings) / yardstick_step(steps) for _ in range(ROUNDS))


def slowest_calls_s(stream: list, settings: Settings) -> dict[str, float]:
    """By status. Each call counts with its best time, which leaves the machine's hiccups out."""
    times_s, statuses = np.full(len(stream), np.inf), []
    for _ in range(3):
        process, statuses = Localizer(settings).process, ["aligning"]
        for k, (arrival_ns, item) in enumerate(stream):
            began_s = time.perf_counter()
            estimate = process(item, arrival_ns)
            times_s[k] = min(times_s[k], time.perf_counter() - began_s)
            statuses.append(estimate.status if estimate else statuses[-1])
    before = np.array(statuses[:-1])
    return {status: times_s[before == status].max() for status in ("aligning", "ok")}


def delayed(latency_s: float, duration_s: float = DRIVE.duration_s, is_full: bool = False) -> list:
    drive = replace(DRIVE, duration_s=duration_s, gnss=replace(DRIVE.gnss, latency_s=latency_s))
    if is_full:
        drive = replace(
            drive, velocity=Velocity(rate_hz=10, latency_s=latency_s), wheel=Wheel(rate_hz=10),
            barometer=Barometer(), compass=Compass(), odometry=Odometry(),
        )  # fmt: skip
    return [entry for entry in drive if drive.elapsed_s(entry[0]) < duration_s]  # with the IMU


def main() -> None:
    steps_s = best_steps()
    step_s = steps_s.pop("yardstick_step")
    print(f"One TurboSRCKF step takes {step_s * 1e6:.1f} µs. In such steps:")
    ratios = {name: each_s / step_s for name, each_s in steps_s.items()}
    prompt, late, full = delayed(0.0), delayed(0.1), delayed(0.1, is_full=True)
    lates, fulls = [], []
    for name, model in MODELS.items():
        car = Settings(model=model, vehicle="car")
        ratios[name] = sample_ratio(prompt, Settings(model=model))
        lates.append(sample_ratio(late, car))
        fulls.append(sample_ratio(full, car))
        print(
            f"{model}, for each IMU sample: {ratios[name]:.2f}; as a car with fixes 0.1 s late "
            f"{lates[-1]:.2f}; and with every sensor {fulls[-1]:.2f}"
        )
        calls_s = slowest_calls_s(delayed(1.0, 40, is_full=True), car)
        start, later = (f"{t_s / step_s:.0f} ({t_s * 1e3:.1f} ms)" for t_s in calls_s.values())
        print(
            f"  slowest call with every sensor and fixes 1 s late: {start} with all yaw "
            f"hypotheses, {later} once aligned"
        )
    ratios |= {"late_sample": max(lates), "full_sample": max(fulls)}
    print(f"replay to CSV over deserialising the bag: {replay_ratio():.2f}")
    print(" ".join(f"{name}={ratio:.3f}" for name, ratio in ratios.items()))


if __name__ == "__main__":
    main()
