"""A simulated day through the Localizer, hour by hour: time, memory, error and covariance.

    soak.py [--hours 24] [--model coordinated_turn]

Every hour is the same drive with fresh noise: town laps, then twelve minutes parked. The car has
every sensor. Fixes have a town's errors, come 0.1 s late,
are missing for 20 s in every five minutes, and have a 30 m spike every 37 s.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from dataclasses import replace
from itertools import groupby

import numpy as np
import psutil

from ckf_localizer import Estimate, Fix, Localizer, Settings
from ckf_localizer.recordings.simulator import (
    Barometer,
    Compass,
    Imu,
    Odometry,
    Scenario,
    TownGnss,
    Velocity,
    Wheel,
    motions,
)

HOUR_S, LAPS = 3600, 30
OUTAGE_EVERY_S, OUTAGE_S, SPIKE_EVERY_S = 300, 20, 37
KEPT_EVERY = 200  # estimates


def day(hours: int) -> Scenario:
    driving = LAPS * list(motions.TOWN_LAP)
    parked = motions.Leg(HOUR_S - sum(leg.duration_s for leg in driving))
    outages_s = [(t_s, t_s + OUTAGE_S) for t_s in range(150, hours * HOUR_S, OUTAGE_EVERY_S)]
    return Scenario(
        motions.Route([motions.Leg(5)], [*driving, parked]), hours * HOUR_S,
        imu=Imu(rate_hz=200), gnss=TownGnss(rate_hz=10, latency_s=0.1, outages_s=outages_s),
        velocity=Velocity(latency_s=0.1, outages_s=outages_s), wheel=Wheel(rate_hz=10),
        barometer=Barometer(), compass=Compass(), odometry=Odometry(),
    )  # fmt: skip


def spiked(scenario: Scenario, item):
    if isinstance(item, Fix) and -scenario.elapsed_s(item.stamp_ns) % SPIKE_EVERY_S < 0.1:
        return replace(item, latitude_deg=item.latitude_deg + 2.7e-4)
    return item


def is_sound(estimate: Estimate) -> bool:
    covariances = (estimate.pose_covariance, estimate.twist_covariance)
    return np.isfinite(estimate.values).all() and all(
        np.allclose(each, each.T) and np.linalg.eigvalsh(each)[0] > 0 for each in covariances
    )


def soak(hours: int, model: str) -> None:
    scenario, said = day(hours), Counter()
    localizer = Localizer(Settings(model=model, vehicle="car"), lambda f: said.update([f.code]))
    print("hour  us_per_sample  rss_mb  rms_m  outage_rms_m  inside_95  yaw_rms_deg  unsound")
    cpu_s, samples, kept = 0.0, 0, []
    for minute, entries in groupby(scenario, lambda e: int(scenario.elapsed_s(e[0]) // 60)):
        stream = [(arrival_ns, spiked(scenario, item)) for arrival_ns, item in entries]
        began_s = time.process_time()
        estimates = [e for arrival_ns, item in stream if (e := localizer.process(item, arrival_ns))]
        cpu_s += time.process_time() - began_s
        samples += len(estimates)
        kept += estimates[::KEPT_EVERY]
        if minute % 60 == 59:
            errors = scenario.errors(kept).between(30)
            blind = errors.status == "dead_reckoning"
            seen_m, blind_m = (
                np.sqrt(np.mean(errors.horizontal_m[x] ** 2)) for x in (~blind, blind)
            )
            print(
                f"{minute // 60 + 1:4} {cpu_s / samples * 1e6:14.1f} "
                f"{psutil.Process().memory_info().rss / 1e6:7.1f} {seen_m:6.2f} {blind_m:13.2f} "
                f"{np.mean(errors.horizontal_nees < 5.99):10.3f} "
                f"{np.sqrt(np.mean(errors.yaw_deg**2)):12.2f} "
                f"{sum(not is_sound(estimate) for estimate in kept):8}",
                flush=True,
            )
            cpu_s, samples, kept = 0.0, 0, []
    print("findings:", dict(said))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--model", default="coordinated_turn")
    args = parser.parse_args()
    soak(args.hours, args.model)
