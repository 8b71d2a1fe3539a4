"""The fine fit of the IMU's path to a series, by Gauss–Newton over long windows.

All windows share the delay, the IMU's biases and scales and the antenna's lever arm. Each has its
own start, velocity and attitude, so the mounting does not enter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...navigation.frames.estimate import Array
from .matching import Measured, Window, liveliest
from .noise import TAIL, Noise, powers, whitened
from .strapdown import Imu, Path, at, edges, plane
from .streams import Complex, Series

DELAY, GYRO_BIAS, GYRO_SCALE = 0, slice(1, 4), slice(4, 7)
ACCEL_BIAS, ACCEL_SCALE, LEVER = slice(7, 10), 10, slice(11, 14)
_PRIOR_SIGMAS = np.repeat([1.0, 0.02, 0.03, 0.2, 0.02, 0.3], [1, 3, 3, 3, 1, 3])
_SHARED = len(_PRIOR_SIGMAS)
_LEARNED_NOISE = 1.2  # the noise comes from the same data, and looks smaller than it is
_STEP_S, _MARGIN_S = 0.02, 0.5
# Short windows first: they stay nearly linear while the gyro's bias is still unknown.
_SHORT_S, _LONG_S, _MOST_S, _MOST_ROWS = 14.0, 60.0, 1200.0, 320


@dataclass
class Piece:
    """One window. After the fit, its path is in the axes of the series."""

    series: Series
    path: Path
    mat_map_level: Array
    residual: Series


@dataclass(frozen=True)
class Fit:
    delay_s: Measured
    shared: Array
    sigmas: Array
    noise: Noise
    pieces: list[Piece]


def fit(imu: Imu, series: Series, delay_s: float, antenna_imu_m: Array) -> Fit | None:
    """`delay_s` must be right to some tenths of a second. None if no window is long enough."""
    shared, prior_sigmas = np.zeros(_SHARED), _PRIOR_SIGMAS.copy()
    shared[DELAY], shared[LEVER] = delay_s, antenna_imu_m
    # A gyro's bias is hardly larger than what it usually reads.
    prior_sigmas[GYRO_BIAS] = np.clip(np.median(np.abs(imu.slow()[0]), axis=0), 0.002, 0.05)
    prior, noise, result = (shared.copy(), prior_sigmas), Noise.guessed(series), None
    long_s = min(_LONG_S, _MOST_ROWS * float(np.median(np.diff(series.t_s))))
    for length_s, rounds in ((_SHORT_S, 1), (long_s, 3)):
        spans_s = np.array(imu.windows(length_s, 5.0, _MARGIN_S)) + shared[DELAY]
        chosen = liveliest((series.between(*span) for span in spans_s), round(_MOST_S / length_s))
        if not chosen:
            break
        pieces = [_begin(imu, each, shared, noise) for each in chosen]
        for again in range(rounds):
            if again:
                noise = noise.refitted([p.residual for p in pieces[:: math.ceil(len(pieces) / 5)]])
            for _ in range(2 if again else 3):
                shared, sigmas = _improve(imu, pieces, shared, prior, noise)
        for piece in pieces:
            piece.path = piece.path.turned(piece.mat_map_level)
        result = Fit(Measured(shared[DELAY], sigmas[DELAY]), shared, sigmas, noise, pieces)
    return result


def _begin(imu: Imu, series: Series, shared: Array, noise: Noise) -> Piece:
    begin_s, end_s = series.t_s[[0, -1]] - shared[DELAY]
    path = _path(imu, edges(begin_s - _MARGIN_S, end_s + _MARGIN_S, _STEP_S), shared)
    window = Window(series, noise, degree=3)
    (product,), _ = window.compare(path.t_s, path.motion(series.order), shared[[DELAY]])
    return Piece(series, path, Rotation.from_euler("z", np.angle(product)).as_matrix(), series)


def _path(imu: Imu, t_s: Array, shared: Array) -> Path:
    gyro, accel = imu.means(t_s)
    return Path.integrated(
        t_s,
        gyro * (1 + shared[GYRO_SCALE]) - shared[GYRO_BIAS],
        accel * (1 + shared[ACCEL_SCALE]) - shared[ACCEL_BIAS],
    )


def _linearised(piece: Piece, shared: Array) -> Complex:
    """Columns: the effect of each shared and each own parameter, and last what is unexplained."""
    series, path = piece.series, piece.path.turned(piece.mat_map_level)
    mats, force, step_s = path.mat_level_imu, path.force_level_mps2, path.t_s[1] - path.t_s[0]

    def tilted(turns: Array) -> Complex:
        """The acceleration that small turns, one a column, bring into the plane."""
        return plane(np.cross(turns, force[:, :, None], axis=1))

    def drifted(rates: Array) -> Complex:
        turns = np.cumsum(rates, axis=0) * step_s
        return tilted(turns - turns.mean(axis=0))

    accelerations = np.column_stack([
        drifted(-mats), drifted(mats * path.gyro_radps[:, None]), -plane(mats), plane(force),
        tilted(np.broadcast_to(np.eye(3), mats.shape)),
    ])  # fmt: skip
    sums = path.summed(accelerations, series.order)
    lever = plane(mats)
    lever = at(
        path.t_s, path.middles_s, np.gradient(lever, step_s, axis=0) if series.order else lever
    )
    motion = sums[:, ACCEL_SCALE - 1] + lever @ shared[LEVER]
    # Vibration in the slope would pass for knowledge of the delay.
    slope = (at(path.t_s + 0.1, path.t_s, motion) - at(path.t_s - 0.1, path.t_s, motion)) / 0.2
    columns = np.column_stack([-slope, sums[:, :-3], lever, sums[:, -3:], motion])
    columns = at(series.t_s - shared[DELAY], path.t_s, columns)
    start = powers(series, 1)
    unexplained = series.values - series.values[0] - columns[:, -1]
    return np.column_stack([columns[:, :-1], start, 1j * start, unexplained])


def _improve(
    imu: Imu, pieces: list[Piece], shared: Array, prior: tuple[Array, Array], noise: Noise
) -> tuple[Array, Array]:
    """One step. Gives the shared parameters and their sigmas, and updates the pieces."""
    raw = [_linearised(piece, shared) for piece in pieces]
    white = [whitened(noise.root(p.series), rows) for p, rows in zip(pieces, raw, strict=True)]
    known = np.column_stack([np.eye(_SHARED), prior[0] - shared]) / prior[1][:, None] ** 2
    weights = [np.ones(len(rows)) for rows in white]
    for _ in range(4):
        triangles = [_triangle(rows, w) for rows, w in zip(white, weights, strict=True)]
        parts = np.array([t[-_SHARED - 1 :, -_SHARED - 1 :] for t in triangles])
        normals = parts.swapaxes(1, 2) @ parts
        total = normals.sum(axis=0)
        total[:-1] += known
        change = np.linalg.solve(total[:-1, :-1], total[:-1, -1])
        steps = [_with_own(triangle, change) for triangle in triangles]
        misses = [np.abs(rows @ step) ** 2 for rows, step in zip(white, steps, strict=True)]
        weights = [(TAIL + 2) / (TAIL + miss) for miss in misses]

    sigmas = np.sqrt(np.linalg.inv(total[:-1, :-1]).diagonal())
    sigmas *= _LEARNED_NOISE
    if len(pieces) >= 4:  # real errors are not as modelled: see how much the windows disagree
        others = total - normals
        without_each = np.linalg.solve(others[:, :-1, :-1], others[:, :-1, -1:])[..., 0]
        sigmas = np.maximum(sigmas, without_each.std(axis=0) * math.sqrt(len(pieces) - 1))
    change[DELAY] = np.clip(change[DELAY], -0.3, 0.3)
    for piece, rows, step in zip(pieces, raw, steps, strict=True):
        turn = Rotation.from_rotvec(-step[_SHARED : _SHARED + 3]).as_matrix()
        before = turn @ piece.mat_map_level @ piece.path.mat_level_imu
        piece.path = _path(imu, piece.path.t_s, shared + change)
        # The attitude that is right on average, as the columns for the gyro assume.
        left, _, right = np.linalg.svd(np.einsum("nij,nkj->ik", before, piece.path.mat_level_imu))
        piece.mat_map_level = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        piece.residual = replace(piece.series, values=rows @ step)
    return shared + change, sigmas


def _triangle(white: Complex, weights: Array) -> Array:
    """QR with a window's own parameters first, which leaves what it says about the shared ones."""
    rows = np.column_stack([white[:, _SHARED:-1], white[:, :_SHARED], white[:, -1]])
    rows = rows * np.sqrt(weights)[:, None]
    damping = np.diag([2.0, 2.0, 2.0] + [1e-9] * (rows.shape[1] - 3))  # yaw may not show at all
    return np.asarray(np.linalg.qr(np.vstack([rows.real, rows.imag, damping]), "r"))


def _with_own(triangle: Array, change: Array) -> Array:
    """The vector that turns a window's columns into its residual: minus the step, and a 1."""
    own = len(triangle) - _SHARED - 1
    rest = np.r_[-change, 1.0]
    return np.r_[-change, -np.linalg.solve(triangle[:own, :own], triangle[:own, own:] @ rest), 1.0]
