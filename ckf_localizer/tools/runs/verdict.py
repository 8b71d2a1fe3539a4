"""The verdict on a run and its key figures, in plain words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...navigation.frames.estimate import Array
from ...navigation.health.ledger import FUSED, Innovation
from .kinds import POSITION_KINDS, kinds_of
from .run import Run
from .sampling import Sampler

ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.05))  # 95 % of two
_LEAST_FIXES = 20
_NOTED_SHARE, _GRAVE_SHARE = 0.02, 0.2  # of the fixes refused, or of the time without them
_NOT_REFUSED = ("no_fix", "repeated", "republished", "standby", "thinned")  # they hold no news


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
    sensor, grave, noted = run.position_sensor, list[str](), list[str]()
    noun = POSITION_KINDS[kinds_of(run.localizer.settings)[sensor]] if sensor else "fixes"
    figures = [
        (duration(totals.duration_s), "of track"),
        (length(totals.distance_m), "travelled"),
        (length(float(np.median(radii_m))), "typical stated error (95%)"),
    ]
    if levels["error"]:
        grave.append(f"{_count(levels['error'], 'fault')} in the set-up must be mended.")
    inside = inside_share([i for i in run.localizer.innovations() if i.sensor == sensor])
    if sensor:
        counts = run.counts_on_track(sensor)
        fused, offered = counts[FUSED], counts.total() - sum(counts[why] for why in _NOT_REFUSED)
        if (refused := 1 - fused / max(offered, 1)) > _NOTED_SHARE:
            text = f"{offered - fused} of {offered} {noun} were not used."
            (grave if refused > _GRAVE_SHARE else noted).append(text)
        if inside < 0.85:
            (grave if inside < 0.6 else noted).append(
                f"Only {inside:.0%} of the {noun} fell where 95% were expected, so the stated "
                "uncertainty is too small."
            )
        blind_radii_m = radii_m[[e.status == "dead_reckoning" for e in estimates]]
        noted += _of_the_statuses(run, blind_radii_m, noun)
        if fused < _LEAST_FIXES:
            noted.append(f"With {fused} {noun}, the recording is too short to judge.")
        figures.insert(2, (f"{1 - refused:.1%}", f"of {offered} {noun} used"))
        figures.append(
            (f"{totals.shares.get('ok', 0.0):.0%}", f"of the time with IMU, yaw and {noun}")
        )
    else:
        noted.append(
            "With neither fixes nor map poses, it is dead reckoning from where it began, and its "
            f"stated error grew to {length(radii_m.max())}."
        )
    noted += _of_the_silences(run)
    if levels["warning"]:
        noted.append(f"It has {_count(levels['warning'], 'warning')}.")

    if grave:
        return Verdict("error", "Do not rely on this track yet.", grave + noted, figures)
    if noted:
        return Verdict("warning", "The track is usable, with reservations.", noted, figures)
    agreed = (
        f"{inside:.0%} of the {noun} fell where 95% were expected. An error that all {noun} share "
        "cannot be seen without a reference."
    )
    return Verdict("good", "The track agrees with its sensors.", [agreed], figures)


def _of_the_statuses(run: Run, blind_radii_m: Array, noun: str) -> Iterator[str]:
    shares, counts = run.totals.shares, run.localizer.ledger.counts
    # After each gap in the recording, the next fix takes a moment to come.
    if (blind_s := run.totals.status_s.get("dead_reckoning", 0.0)) > 1 + len(run.gaps):
        yield (
            f"For {duration(blind_s)} it ran without {noun}, and its stated error grew to "
            f"{length(blind_radii_m.max(initial=0.0))}."
        )
    if counts["imu"] and shares.get("fixes_only", 0.0) > _GRAVE_SHARE:
        yield f"The IMU was not used for {shares['fixes_only']:.0%} of the time."
    if shares.get("aligning", 0.0) > 0.5:
        yield "Yaw was unknown for most of the time: it needs turns or changes of speed."


def _of_the_silences(run: Run) -> Iterator[str]:
    if gaps := run.gaps:
        gap_s = sum(gap.length_s for gap in gaps)
        yield f"The recording has {_count(len(gaps), 'gap')}, of {duration(gap_s)}."
    if silences := set(run.totals.silences) - set(gaps):
        yield f"For {duration(sum(each.length_s for each in silences))} there is no track."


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
    squares = np.square([fix.residual[:2] for fix in fixes]) / [fix.variance[:2] for fix in fixes]
    return float(np.mean(squares.sum(axis=1) <= ELLIPSE_SIGMAS**2))
