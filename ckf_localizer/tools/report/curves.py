"""The numbers that the page draws. No text from the recording is among them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...navigation.frames import estimate as packed
from ...navigation.frames.estimate import Array
from ...navigation.health.ledger import FUSED, Innovation
from ..runs.kinds import POSITION_KINDS, Label, label_of
from ..runs.sampling import Sampler, evenly, peaks
from ..runs.verdict import ELLIPSE_SIGMAS, radius_m

BAND_SIGMAS = 1.959964  # 95 % of one value
UNKNOWN_ANGLE_DEG = 60.0  # sigma; the value then means nothing
_MOST_MARKS, _ELLIPSES = 4000, 40


def curves(
    sampler: Sampler, innovations: Sequence[Innovation], kinds: Mapping[str, str]
) -> dict[str, Any]:
    t_s, estimates = sampler.t_s, sampler.estimates
    values = np.array([estimate.values for estimate in estimates])
    covariance = values[:, packed.POSE_COVARIANCE].reshape(-1, 6, 6)
    rpy_rad = np.array([estimate.rpy_rad for estimate in estimates])
    begins_s = [
        after.begin_s
        for before, after in zip(sampler.spans, sampler.spans[1:], strict=False)
        if after.begin_s > before.end_s
    ]
    by_sensor = {name: [i for i in innovations if i.sensor == name] for name in kinds}
    return {
        "t": _numbers(t_s),
        "breaks": np.searchsorted(t_s, begins_s).tolist(),
        "status": [estimate.status for estimate in estimates],
        "spans": [[s.status, round(s.begin_s, 3), round(s.end_s, 3)] for s in sampler.spans],
        "states": _states(values, covariance, rpy_rad),
        "ellipses": _ellipses(t_s, values[:, packed.POSITION], covariance),
        **{
            noun: _positions(sampler, [i for i in innovations if kinds[i.sensor] == kind])
            for kind, noun in POSITION_KINDS.items()
        },
        "has_north": estimates[-1].map_frame is not None,
        "gates": {
            name: _gate(sampler, found, label_of(name, kinds[name]))
            for name, found in by_sensor.items()
            if found
        },
    }


def _states(values: Array, covariance: Array, rpy_rad: Array) -> dict[str, Any]:
    # The covariance is of rotations about the map's axes; roll and pitch are about the heading's.
    cos, sin = np.cos(rpy_rad[:, 2]), np.sin(rpy_rad[:, 2])
    axes = np.array([[cos, sin, 0 * cos], [-sin, cos, 0 * cos], [0 * cos, 0 * cos, 1 + 0 * cos]])
    angle_variance = np.einsum("ain,nij,ajn->na", axes, covariance[:, 3:, 3:], axes)
    angle_sigma_deg = np.degrees(np.sqrt(angle_variance.clip(0)))
    rpy_deg = np.where(angle_sigma_deg < UNKNOWN_ANGLE_DEG, np.degrees(rpy_rad), np.nan)
    means = np.hstack([values[:, packed.POSITION], values[:, packed.VELOCITY_MAP], rpy_deg])
    sigmas = np.hstack([
        np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, :3].clip(0)),
        np.sqrt(values[:, packed.VELOCITY_MAP_VARIANCE].clip(0)),
        np.minimum(angle_sigma_deg, 180 / BAND_SIGMAS),
    ])  # fmt: skip
    names = ("x", "y", "z", "vx", "vy", "vz", "roll", "pitch", "yaw")
    return {
        name: {"value": _numbers(mean), "band": _numbers(BAND_SIGMAS * sigma, 4)}
        for name, mean, sigma in zip(names, means.T, sigmas.T, strict=True)
    }


def _ellipses(t_s: Array, position_m: Array, covariance: Array) -> list[list[float | None]]:
    """Centre, half axes and angle: at even times, and where the error is widest."""
    at = np.searchsorted(t_s, np.linspace(t_s[0], t_s[-1], _ELLIPSES + 1)[1:])
    at = np.unique([*at.clip(max=len(t_s) - 1), np.argmax(radius_m(covariance))])
    variances, axes = np.linalg.eigh(covariance[at, :2, :2])
    half_axes_m = ELLIPSE_SIGMAS * np.sqrt(variances.clip(0))[:, ::-1]
    angle_rad = np.arctan2(axes[:, 1, 1], axes[:, 0, 1])
    return [_numbers(row) for row in np.column_stack([position_m[at, :2], half_axes_m, angle_rad])]


def _positions(sampler: Sampler, fixes: list[Innovation]) -> dict[str, Any]:
    """Thinned apart, so that a rare refused fix is never lost among the fused."""
    t_s = sampler.times_s(fix.stamp_ns for fix in fixes)
    rows = np.column_stack([t_s, np.reshape([fix.measured[:2] for fix in fixes], (-1, 2))])
    fused = np.array([fix.outcome == FUSED for fix in fixes], dtype=bool)
    return {
        name: dict(zip("txy", map(_numbers, part[evenly(len(part), _MOST_MARKS)].T), strict=True))
        for name, part in (("fused", rows[fused]), ("refused", rows[~fused]))
    }


def _gate(sampler: Sampler, innovations: list[Innovation], label: Label) -> dict[str, Any]:
    """Each miss as a share of its gate. Thinning keeps the worst."""
    t_s = sampler.times_s(i.stamp_ns for i in innovations)
    share = np.sqrt(np.array([i.test_ratio for i in innovations]).clip(1e-6, 1e12))
    rows = np.column_stack([t_s, share, [label.miss(i) for i in innovations]])
    fused = np.array([i.outcome == FUSED for i in innovations], dtype=bool)
    return label._asdict() | {
        name: dict(
            zip(("t", "share", "miss"), map(_numbers, part[peaks(part[:, 1], 2000)].T), strict=True)
        )
        for name, part in (("fused", rows[fused]), ("refused", rows[~fused]))
    }


def _numbers(values: Array, decimals: int = 3) -> list[float | None]:
    return [v if math.isfinite(v) else None for v in np.round(values, decimals).tolist()]
