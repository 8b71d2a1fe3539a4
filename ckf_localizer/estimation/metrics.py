"""How far off an estimate is, and whether its covariance says so."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from .checks import Array, Covariance, count, indices, numbers, wrapped


def rmse(
    estimate: ArrayLike,
    truth: ArrayLike,
    *,
    axis: int | tuple[int, ...] | None = None,
    angles: Iterable[int] = (),
) -> Array:
    """The root of the mean squared distance between vectors, which lie along the last axis.

    The mean is over `axis` of what remains, or over all of it. For (steps, runs, n), `axis=1`
    gives one figure for each step.
    """
    return np.sqrt(np.square(_error(estimate, truth, angles)).sum(axis=-1).mean(axis=axis))


def nees(
    estimate: ArrayLike, covariance: ArrayLike, truth: ArrayLike, *, angles: Iterable[int] = ()
) -> Array:
    """Each normalised estimation error squared: chi-square with n degrees if the filter is right.

    Estimates are (..., n) and covariances (..., n, n). An estimate with a NaN gives NaN.
    """
    error = _error(estimate, truth, angles)
    return np.where(np.isnan(error).any(axis=-1), np.nan, nis(error, covariance))


def nis(innovation: ArrayLike, covariance: ArrayLike) -> Array:
    """Each normalised innovation squared, over the values that are not NaN; NaN if all are."""
    residual = np.atleast_1d(numbers(innovation, "the vector"))
    spread, size = numbers(covariance, "the covariance"), residual.shape[-1]
    if spread.shape not in ((size, size), (*residual.shape, size)):
        raise ValueError(
            f"vectors of shape {residual.shape} need covariances of shape "
            f"{(*residual.shape, size)}, not {spread.shape}"
        )
    if not residual.size:
        return np.zeros(residual.shape[:-1])
    missing = np.isnan(residual)
    spread = np.where(missing[..., None] | missing[..., None, :], np.eye(size), spread)
    root = Covariance(spread.reshape(-1, size, size), "the covariance").root
    if not np.diagonal(root, axis1=1, axis2=2).all():
        raise ValueError("the covariance is singular; leave out the states that are known exactly")
    white = np.linalg.solve(
        root.swapaxes(1, 2), np.where(missing, 0, residual).reshape(-1, size, 1)
    )
    squared = np.square(white).sum(axis=(1, 2)).reshape(residual.shape[:-1])
    return np.where(missing.all(axis=-1), np.nan, squared)


def chi_square_bounds(
    degrees: int, samples: int = 1, probability: float = 0.95
) -> tuple[float, float]:
    """The two-sided interval for the mean of `samples` independent NEES or NIS values."""
    total = count(degrees, "degrees") * count(samples, "samples")
    if not 0 < probability < 1:
        raise ValueError(f"probability must be between 0 and 1, not {probability!r}")
    low, high = 2 * gammaincinv(total / 2, [(1 - probability) / 2, (1 + probability) / 2])
    return float(low / samples), float(high / samples)


def _error(estimate: ArrayLike, truth: ArrayLike, angles: Iterable[int]) -> Array:
    ours, true = numbers(estimate, "the estimate"), numbers(truth, "the truth")
    # Only a stated axis of 1 is stretched: (steps, n) against (steps, runs, n) would misalign.
    same = ours.ndim == true.ndim >= 1 and ours.shape[-1] == true.shape[-1]
    if not same or any(b not in (1, a) for a, b in zip(ours.shape, true.shape, strict=True)):
        raise ValueError(
            f"the estimate is of shape {ours.shape} and the truth of shape {true.shape}; both "
            "must be the same, with the vector along the last axis"
        )
    return wrapped(ours - true, indices(angles, ours.shape[-1]))
