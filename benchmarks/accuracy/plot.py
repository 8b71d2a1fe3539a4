"""The scores as a picture that stays readable at 800 pixels wide."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .peers import PEERS, TUNINGS, peer_errors_m
from .scoring import Score
from .tokyo import CREDIT

DRIVES = {
    "tokyo_apr_rtk_a": "RTK, April",
    "tokyo_nov_rtk": "RTK, November",
    "tokyo_nov_single": "No RTK, November",
}
SENSORS = {"": "fixes + IMU", "_aided": "all sensors"}
ROWS = [(drive, sensors) for drive in DRIVES for sensors in SENSORS]
PANELS = {"plain": "While fixes come", "outage": "In 20 s outages (fixes withheld)"}
OURS_COLOUR = "#0b5cad"
# Colour, marker and height within a row: lanes keep equal errors from hiding each other.
PEER_STYLES = dict(zip(PEERS, [("#d55e00", "s", 0.02), ("#00876c", "^", 0.28)], strict=True))
OURS_LANE = -0.24
NOTE = (
    "Tuned: the best of 20 to 70 settings for that very case. Untuned: one setting for all. "
    "ckf_localizer is told only that it is in a car, but its defaults were chosen with these "
    "drives in view. All sensors: also wheels, GNSS velocity and November's barometer, for each "
    "filter that takes them. The reference is good to about 0.2 m. For other recordings, on some "
    "of which a peer wins, see docs/accuracy.md. Data: "
    f"{CREDIT}."
)


def draw(results: Mapping[str, Score], our_label: str) -> Figure:
    """`results` is by the case's name."""
    figure = Figure(figsize=(8, 6.3), dpi=200)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    figure.subplots_adjust(left=0.185, right=0.97, top=0.8, bottom=0.225, wspace=0.05)
    for axes, (condition, title) in zip(panels, PANELS.items(), strict=True):
        for y, (drive, sensors) in enumerate(ROWS):
            case = f"{drive}.{condition}{sensors}"
            _draw_row(axes, y, case, results[case], our_label)
            if y % 2 == 0:
                axes.axhspan(y - 0.5, y + 0.5, color="0.95", linewidth=0, zorder=0)
        axes.set(xscale="log", ylim=(len(ROWS) - 0.5, -0.5))
        axes.set_title(title, fontsize=11)
        axes.xaxis.set_major_formatter("{x:g} m")
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x", color="0.85")
        axes.spines[["top", "right", "left"]].set_visible(False)
    low_m, high_m = panels[0].get_xlim()
    panels[0].set_xlim(low_m / 3, high_m)  # room for our figures
    panels[0].set_yticks(range(len(ROWS)), [f"{DRIVES[d]}\n{SENSORS[s]}" for d, s in ROWS])

    figure.suptitle(
        "A car in Tokyo: three stretches of ten minutes, with real GNSS errors",
        fontsize=13,
        weight="bold",
    )
    figure.text(0.58, 0.155, "Horizontal RMS error (log scale; left is better)", ha="center")
    handles, labels = panels[0].get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    figure.legend(
        once.values(), once, loc="upper center", bbox_to_anchor=(0.5, 0.94), ncol=3, frameon=False
    )
    figure.text(0.015, 0.012, textwrap.fill(NOTE, 118), fontsize=9, color="0.3")
    return figure


def _draw_row(axes: Axes, y: int, case: str, ours: Score, our_label: str) -> None:
    place = ours.rms_m, y + OURS_LANE
    if math.isfinite(ours.rms_m):
        axes.plot(*place, "o", color=OURS_COLOUR, markersize=9, label=our_label, zorder=3)
        axes.annotate(
            f"{ours.rms_m:.2f}", place, (-7, -0.5), textcoords="offset points",
            ha="right", va="center", color=OURS_COLOUR, weight="bold",
        )  # fmt: skip
    else:
        axes.text(
            0.02, place[1], "no track", color=OURS_COLOUR, transform=axes.get_yaxis_transform()
        )
    if ours.fixes_rms_m is not None:
        axes.plot(ours.fixes_rms_m, y + OURS_LANE, "x", color="0.15", mew=1.5, label="raw fixes")
    peers_m = peer_errors_m()
    for peer, (colour, marker, lane) in PEER_STYLES.items():
        errors_m = [peers_m[case, peer, tuning] for tuning in TUNINGS]
        axes.plot(errors_m, [y + lane] * 2, color=colour, linewidth=1, alpha=0.5)
        for tuning, error_m, face in zip(TUNINGS, errors_m, (colour, "white"), strict=True):
            axes.plot(error_m, y + lane, marker, color=colour, mfc=face, label=f"{peer}, {tuning}")
