"""Draws a simulated 30 s outage in town, filtered and smoothed.

outage_plot.py FILE.png
"""

from __future__ import annotations

import sys

import numpy as np
from matplotlib.figure import Figure

from ckf_localizer import Localizer, Settings
from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.recordings.simulator import Gnss, Scenario, motions

OUTAGE_S, SHOWN_S = (115, 145), (105, 155)
DRIVE = Scenario(motions.town_drive(), 180, gnss=Gnss(outages_s=[OUTAGE_S]))
FILTERED, SMOOTHED = "filtered", "smoothed"


def track(kind: str) -> list:
    localizer = Localizer(Settings(vehicle="car", datum=tuple(DRIVE.origin)), keep_trail=True)
    estimates = [e for arrival_ns, item in DRIVE if (e := localizer.process(item, arrival_ns))]
    if kind == SMOOTHED:
        estimates = list(localizer.smoothed())
    return [e for e in estimates[::10] if SHOWN_S[0] < DRIVE.elapsed_s(e.stamp_ns) < SHOWN_S[1]]


def main(path: str) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    plan, error = figure.subplots(1, 2)
    error.axvspan(*OUTAGE_S, color="0.93", label="no fixes")
    for kind in (FILTERED, SMOOTHED):
        estimates = track(kind)
        errors = DRIVE.errors(estimates)
        plan.plot(*np.array([e.position_map_m[:2] for e in estimates]).T, label=kind)
        (line,) = error.plot(errors.t_s, errors.horizontal_m, label=kind)
        radius_m = np.sqrt(5.99 * np.linalg.eigvalsh(errors.pose_covariance[:, :2, :2])[:, 1])
        error.plot(errors.t_s, radius_m, ":", color=line.get_color(), label="its 95 % bound")
    truth_m = DRIVE.truth([e.stamp_ns for e in estimates]).in_map(MapFrame(*DRIVE.origin))[0]
    blind = (errors.t_s > OUTAGE_S[0]) & (errors.t_s < OUTAGE_S[1])
    plan.plot(*truth_m[blind, :2].T, color="0.88", linewidth=12, zorder=0, label="no fixes")
    plan.plot(*truth_m[:, :2].T, "k--", linewidth=0.8, label="truth")
    plan.set(title="A simulated car, consumer IMU", xlabel="x (m)", ylabel="y (m)")
    plan.axis("equal")
    error.set(title="Horizontal error", xlabel="time (s)", ylabel="m", ylim=(0, None))
    for axes in (plan, error):
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
