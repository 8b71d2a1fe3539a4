"""How a series errs against the IMU's path: the weights of every fit, learned from what is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ...navigation.frames.estimate import Array
from .streams import Series

TAIL = 10.0  # Student's degrees of freedom: outliers count for little
FLUTTER_S = 0.7
_SPIKE_SIGMAS = 8.0
_LEAST = np.array([1e-3, 1e-4, 1e-4, 3e-3, 1e-3])
# In sigmas. A short recording cannot tell these parts from drift, which is the usual cause.
_DOUBTED = np.array([0.0, 1.5, 0.0, 1.5, 0.5])


@dataclass(frozen=True)
class Noise:
    """The first three are multiples of the stated sigma; the last two are the path's own errors."""

    white: float
    flutter: float  # smooth over `FLUTTER_S`, as a receiver's own filter makes it
    drift: float  # a random walk, per √s
    accel: float  # m/s²/√Hz
    jerk: float  # m/s³/√Hz: tilt, which wanders with the gyro

    @classmethod
    def guessed(cls, series: Series) -> Noise:
        """Before any fit: loose enough for a poor IMU."""
        white = max(scatter(series), 1e-3)
        return cls(white, white / 2, 0.0 if series.order else max(white / 2, 0.03), 0.05, 0.02)

    def root(self, series: Series) -> Array:
        return _root(np.array(astuple(self)), _shapes(series))

    def refitted(self, residuals: Sequence[Series]) -> Noise:
        """By Fisher scoring of the restricted likelihood: start, speed and tilt are free."""
        variances = np.maximum(astuple(self), _LEAST) ** 2
        windows = [(residual, _shapes(residual)) for residual in residuals]
        for _ in range(4):
            normal, seen = np.zeros((6, 6)), np.zeros(6)
            for residual, shapes in windows:
                white = sieve(_root(np.sqrt(variances), shapes), powers(residual, 2))
                left = white @ residual.values
                left /= np.maximum(np.abs(left) / max(4.0, 3.4 * np.median(np.abs(left))), 1)
                parts = (white @ shapes @ white.T).reshape(6, -1)
                normal += parts @ parts.T
                seen += parts @ np.outer(left, left.conj()).real.ravel() / 2
            scale = 1 / np.sqrt(normal.diagonal()[:5] + 1e-12)
            scaled = normal[:5, :5] * np.outer(scale, scale) + 1e-9 * np.eye(5)
            beyond = scale * (seen[:5] - normal[:5] @ np.r_[_LEAST**2, 1.0])
            beyond -= _DOUBTED / np.sqrt(np.linalg.inv(scaled).diagonal())
            root = cholesky(scaled, lower=True)
            found = _LEAST**2 + scale * nnls(root.T, whitened(root, beyond), maxiter=200)[0]
            variances = np.maximum(found, variances / 10)  # a full step may overshoot
        return Noise(*np.sqrt(variances).tolist())


def sieve(root: Array, free: Array) -> Array:
    """The matrix that whitens a series and takes the columns of `free` out of it."""
    white = whitened(root, np.eye(len(root)))
    return np.linalg.qr(white @ free, "complete")[0][:, free.shape[1] :].T @ white


def whitened(root: Array, columns: Any) -> Any:
    return solve_triangular(root, columns, lower=True, check_finite=False)


def powers(series: Series, degree: int) -> Array:
    """A position's polynomial of this degree, or the velocity's that goes with it."""
    t_s = series.t_s
    return np.vander(2 * (t_s - t_s[0]) / (t_s[-1] - t_s[0]) - 1, degree + 1 - series.order)


def scatter(series: Series) -> float:
    """The white error over the stated one. Motion can only add to it."""
    misses = np.abs(_third_differences(series))
    return float(np.median(misses)) / np.sqrt(2 * np.log(2)) if len(misses) else 1.0


def without_spikes(series: Series) -> Series:
    """Leaves out lone values that lie far off the line through their neighbours."""
    misses = np.abs(_third_differences(series))
    if len(misses) < 20:
        return series
    wild = misses > _SPIKE_SIGMAS * max(np.quantile(misses, 0.8) / 1.8, 0.1)
    # A spike spoils all four differences that it is in, and most of all the middle two.
    doubt = np.convolve(wild, np.ones(4))
    return series[doubt < 4]


def _third_differences(series: Series) -> Any:
    """Scaled to a variance of 1 on each axis, if the stated error were white."""
    if len(series.t_s) < 4:
        return np.empty(0)
    t_s, values, sigma = (
        np.lib.stride_tricks.sliding_window_view(each, 4)
        for each in (series.t_s, series.values, series.sigma)
    )
    weights = 1 / (t_s[:, :, None] - t_s[:, None, :] + np.eye(4)).prod(axis=2)
    sums = (weights * (values - values[:, :1])).sum(axis=1)
    return sums / np.linalg.norm(weights * sigma, axis=1)


def _shapes(series: Series) -> Array:
    """The covariance of each part of `Noise` at a size of 1, and last one that is fixed."""
    t_s, sigma = series.t_s - series.t_s[0], series.sigma
    low, high = np.minimum.outer(t_s, t_s), np.maximum.outer(t_s, t_s)
    walks = [
        low,
        low**2 * (3 * high - low) / 6,
        low**3 * (10 * high**2 - 5 * low * high + low**2) / 120,
    ]
    before = np.r_[sigma[0], sigma[:-1]]
    drift = np.cumsum(np.diff(t_s, prepend=0) * np.maximum(sigma, before) ** 2)
    # Another kind of solution, as from RTK to plain, has another error.
    jumps = np.cumsum((np.abs(np.log(sigma / before)) > 0.4) * (sigma**2 + before**2))
    positions, apart = 1 - series.order, (high - low) / FLUTTER_S
    return np.array([
        np.diag(sigma**2),
        np.outer(sigma, sigma) * (1 + apart) * np.exp(-apart),
        positions * np.minimum.outer(drift, drift),
        *walks[positions : positions + 2],
        positions * np.minimum.outer(jumps, jumps),
    ])  # fmt: skip


def _root(sizes: Array, shapes: Array) -> Array:
    covariance = np.einsum("k,kij->ij", np.r_[sizes**2, 1.0], shapes)
    covariance[np.diag_indices_from(covariance)] *= 1 + 1e-13
    return cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
