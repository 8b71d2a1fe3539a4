"""The scores as text: a row for each case, then the means."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import geometric_mean, mean

from .peers import PEERS, TUNINGS, peer_errors_m
from .scoring import Score

HEAD = """\
Horizontal RMS error in metres. The peers' figures are recorded, not run here.

                                    inside    raw  ours over  robot_localization      FusionCore
case                           ours   95 %  fixes  raw fixes      tuned  untuned   tuned untuned"""
ROW = "{:29}{:>6}{:>7}{:>7}{:>11}{:>11}{:>9}{:>8}{:>8}"
MEAN_ROW = "{:38}{:>12}{:>12}"
KEY = """\
plain: every fix. outage: none for 20 s of every 50, and only that time is scored.
aided: also GNSS velocity, wheel speed and November's barometer, for each filter that takes them.
inside 95 %: the share of our errors in the ellipse that we state, widened by the reference's 0.2 m.
ours over raw fixes: both errors taken at the fixes' times, so gaps between fixes do not count.
tuned: the best of 20 to 70 settings for that very case. untuned: one setting for all."""


def render(results: Mapping[str, Score]) -> str:
    """`results` is by the case's name."""
    peers_m = peer_errors_m()
    lines = [HEAD]
    for case, ours in results.items():
        theirs_m = [peers_m[case, peer, tuning] for peer in PEERS for tuning in TUNINGS]
        others = map(_cell, [ours.fixes_rms_m, ours.over_fixes, *theirs_m])
        lines.append(ROW.format(case, _cell(ours.rms_m), f"{ours.inside:.0%}", *others))

    lines += [
        "",
        MEAN_ROW.format("Our error over that of (geom. mean)", "with fixes", "in outages"),
    ]
    over_fixes = [ours.over_fixes for ours in results.values() if ours.over_fixes is not None]
    lines.append(MEAN_ROW.format("the raw fixes", _mean_cell(over_fixes), _cell(None)))
    for tuning in TUNINGS:
        ratios = {
            case: ours.rms_m / min(peers_m[case, peer, tuning] for peer in PEERS)
            for case, ours in results.items()
        }
        means = (
            _mean_cell([ratio for case, ratio in ratios.items() if condition in case])
            for condition in (".plain", ".outage")
        )
        lines.append(MEAN_ROW.format(f"the better {tuning} peer", *means))
    inside = [ours.inside for ours in results.values()]
    lines.append(f"Inside 95 %: {mean(inside):.0%} on average, {min(inside):.0%} at worst")
    return "\n".join([*lines, "", KEY])


def _mean_cell(ratios: list[float]) -> str:
    return _cell(geometric_mean(ratios) if ratios else None)


def _cell(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"
