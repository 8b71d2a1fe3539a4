"""The verdict on a run and its key figures, in plain words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...navigation.frames.estimate import Array
from ...navigation.health.ledger import FUSED, Finding, Innovation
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


def judge(
    sampler: Sampler, counts: Mapping[str, Counter[str]], findings: Sequence[Finding],
    innovations: Sequence[Innovation],
) -> Verdict:  # fmt: skip
    t_s, estimates = sampler.t_s, sampler.estimates
    seconds: dict[str, float] = {}
    for span in sampler.spans:
        seconds[span.status] = seconds.get(span.status, 0.0) + span.end_s - span.begin_s
    total_s = max(sum(seconds.values()), 1e-9)
    radii_m = radius_m(np.array([estimate.pose_covariance for estimate in estimates]))
    fused = counts["fix"][FUSED]
    offered = counts["fix"].total() - sum(counts["fix"][reason] for reason in _NOT_POSITIONS)
    refused = 1 - fused / max(offered, 1)
    inside = _inside_share([i for i in innovations if i.sensor == "fix"])
    levels = Counter(finding.level for finding in findings)

    grave, noted = list[str](), list[str]()
    if levels["error"]:
        grave.append(f"{_count(levels['error'], 'fault')} in the set-up must be mended: see below.")
    if refused > _NOTED_SHARE:
        text = f"{offered - fused} of {offered} fixes were not used."
        (grave if refused > _GRAVE_SHARE else noted).append(text)
    if inside < 0.85:
        (grave if inside < 0.6 else noted).append(
            f"Only {inside:.0%} of the fixes fell where 95% were expected, so the stated "
            "uncertainty is too small."
        )
    if (blind_s := seconds.get("dead_reckoning", 0.0)) > 1:
        worst_m = radii_m[[e.status == "dead_reckoning" for e in estimates]].max(initial=0.0)
        noted.append(
            f"For {duration(blind_s)} it ran without fixes, and its stated error grew to "
            f"{length(worst_m)}."
        )
    if (silent_s := t_s[-1] - total_s - len(sampler.laps)) > 1:
        noted.append(f"For {duration(silent_s)} there is no track.")
    if counts["imu"] and seconds.get("fixes_only", 0.0) > _GRAVE_SHARE * total_s:
        noted.append(f"The IMU was not used for {seconds['fixes_only'] / total_s:.0%} of the time.")
    if seconds.get("aligning", 0.0) > total_s / 2:
        noted.append("Yaw was unknown for most of the time: it needs turns or changes of speed.")
    if fused < _LEAST_FIXES:
        noted.append(f"With {fused} fixes, the recording is too short to judge.")
    if levels["warning"]:
        noted.append(f"See {_count(levels['warning'], 'warning')} below.")

    figures = [
        (duration(t_s[-1]), "of track"),
        (length(_travelled_m(sampler)), "travelled"),
        (f"{fused / max(offered, 1):.1%}", f"of {offered} fixes used"),
        (length(float(np.median(radii_m))), "typical stated error (95%)"),
        (f"{seconds.get('ok', 0.0) / total_s:.0%}", "of the time with IMU, yaw and fixes"),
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


def _inside_share(fixes: list[Innovation]) -> float:
    if not fixes:
        return 1.0
    squares = np.square([fix.residual for fix in fixes]) / [fix.variance for fix in fixes]
    return float(np.mean(squares.sum(axis=1) <= ELLIPSE_SIGMAS**2))


def _travelled_m(sampler: Sampler) -> float:
    """From the speed, which neither jitter nor a reset lengthens."""
    speed_mps = np.array([np.hypot(*e.velocity_map_mps[:2]) for e in sampler.estimates])
    t_s = sampler.t_s
    steps_m = np.diff(t_s) * (speed_mps[1:] + speed_mps[:-1]) / 2
    ends_s = [span.end_s for span in sampler.spans]
    begins_s = [span.begin_s for span in sampler.spans]
    middles_s = (t_s[1:] + t_s[:-1]) / 2
    covered = np.searchsorted(begins_s, middles_s) > np.searchsorted(ends_s, middles_s)
    return float(steps_m[covered].sum())
