"""The verdict on a run and its key figures, in plain words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...navigation.frames.estimate import Array
from ...navigation.health.ledger import FUSED, Innovation
from .run import Run
from .sampling import Sampler

ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.05))  # 95 % of two
_LEAST_FIXES = 20
_NOTED_SHARE, _GRAVE_SHARE = 0.02, 0.2  # of the fixes refused, or of the time without them
_NOT_POSITIONS = ("no_fix", "repeated")  # nothing was there to refuse


@dataclass(frozen=True)
class Verdict:
    level: str  # `good`, `warning` or `error`
    headline: str
    reasons: list[str]
    figures: list[tuple[str, str]]  # value, and what it is


def judge(run: Run, sampler: Sampler) -> Verdict:
    """The run must have kept its innovations, and the sampler must have watched its track."""
    totals, estimates = run.totals, sampler.estimates
    radii_m = radius_m(np.array([estimate.pose_covariance for estimate in estimates]))
    levels = Counter(finding.level for finding in run.findings)
    fixes = run.fix_counts
    offered = fixes.total() - sum(fixes[reason] for reason in _NOT_POSITIONS)
    refused = 1 - fixes[FUSED] / max(offered, 1)
    inside = inside_share([i for i in run.localizer.innovations() if i.sensor == "fix"])

    grave, noted = list[str](), list[str]()
    if levels["error"]:
        grave.append(f"{_count(levels['error'], 'fault')} in the set-up must be mended.")
    if refused > _NOTED_SHARE:
        text = f"{offered - fixes[FUSED]} of {offered} fixes were not used."
        (grave if refused > _GRAVE_SHARE else noted).append(text)
    if inside < 0.85:
        (grave if inside < 0.6 else noted).append(
            f"Only {inside:.0%} of the fixes fell where 95% were expected, so the stated "
            "uncertainty is too small."
        )
    noted += _of_the_time(run, radii_m[[e.status == "dead_reckoning" for e in estimates]])
    if fixes[FUSED] < _LEAST_FIXES:
        noted.append(f"With {fixes[FUSED]} fixes, the recording is too short to judge.")
    if levels["warning"]:
        noted.append(f"It has {_count(levels['warning'], 'warning')}.")

    figures = [
        (duration(totals.duration_s), "of track"),
        (length(totals.distance_m), "travelled"),
        (f"{1 - refused:.1%}", f"of {offered} fixes used"),
        (length(float(np.median(radii_m))), "typical stated error (95%)"),
        (f"{totals.shares.get('ok', 0.0):.0%}", "of the time with IMU, yaw and fixes"),
    ]
    if grave:
        return Verdict("error", "Do not rely on this track yet.", grave + noted, figures)
    if noted:
        return Verdict("warning", "The track is usable, with reservations.", noted, figures)
    agreed = (
        f"{inside:.0%} of the fixes fell where 95% were expected, and nothing was found wrong. An "
        "error that all fixes share cannot be seen from the recording."
    )
    return Verdict("good", "The track agrees with its sensors.", [agreed], figures)


def _of_the_time(run: Run, blind_radii_m: Array) -> Iterator[str]:
    """Reservations against the time that the track spent in each status, or in none."""
    totals, shares, gaps = run.totals, run.totals.shares, run.gaps
    # After each gap in the recording, the next fix takes a moment to come.
    if (blind_s := totals.status_s.get("dead_reckoning", 0.0)) > 1 + len(gaps):
        yield (
            f"For {duration(blind_s)} it ran without fixes, and its stated error grew to "
            f"{length(blind_radii_m.max(initial=0.0))}."
        )
    if gaps:
        gap_s = sum(gap.length_s for gap in gaps)
        yield f"The recording has {_count(len(gaps), 'gap')}, of {duration(gap_s)}."
    if silences := set(totals.silences) - set(gaps):
        yield f"For {duration(sum(each.length_s for each in silences))} there is no track."
    if run.localizer.ledger.counts["imu"] and shares.get("fixes_only", 0.0) > _GRAVE_SHARE:
        yield f"The IMU was not used for {shares['fixes_only']:.0%} of the time."
    if shares.get("aligning", 0.0) > 0.5:
        yield "Yaw was unknown for most of the time: it needs turns or changes of speed."


def radius_m(covariance: Array) -> Array:
    """The long half axis of the 95 % ellipse of each pose covariance."""
    return ELLIPSE_SIGMAS * np.sqrt(np.linalg.eigvalsh(covariance[:, :2, :2])[:, 1].clip(0))


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    minutes, rest_s = divmod(round(seconds), 60)
    return f"{minutes} min {rest_s} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def length(metres: float) -> str:
    if metres >= 1000:
        return f"{metres / 1000:.2f} km"
    return f"{metres:.{0 if metres >= 10 else 1 if metres >= 1 else 2}f} m"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def inside_share(fixes: list[Innovation]) -> float:
    if not fixes:
        return 1.0
    squares = np.square([fix.residual for fix in fixes]) / [fix.variance for fix in fixes]
    return float(np.mean(squares.sum(axis=1) <= ELLIPSE_SIGMAS**2))
