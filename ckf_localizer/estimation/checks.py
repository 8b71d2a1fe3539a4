"""How the library checks what it is given, and what it raises."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._factor import factor

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
_FLOAT = np.dtype(float)


class FilterError(ArithmeticError):
    """A step gave no valid Gaussian. The filter is left as it was before that step."""


def numbers(value: object, name: str) -> Array:
    """`value` as a row-major array of floats. What a masked array hides becomes NaN."""
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.c_contiguous:
        return value
    try:
        if np.iscomplexobj(value):  # type: ignore[arg-type]
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        return np.asarray(value, float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers, not {value!r:.80}") from None


def finite(value: ArrayLike, name: str) -> Array:
    array = numbers(value, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def at_least(value: float, least: float, name: str) -> float:
    if not (isinstance(value, Real) and least <= value < math.inf):
        raise ValueError(f"{name} must be a finite number of at least {least:g}, not {value!r:.80}")
    return float(value)


def count(value: int, name: str) -> int:
    if not (isinstance(value, Integral) and value >= 1):
        raise ValueError(f"{name} must be a whole number of at least 1, not {value!r:.80}")
    return int(value)


def indices(angles: Iterable[int], size: int | None = None) -> tuple[int, ...]:
    """Which components are angles. Without a size, only the form is checked."""
    listed = list(angles) if isinstance(angles, Iterable) else [angles]
    for index in listed:
        whole = isinstance(index, Integral) and not isinstance(index, bool)
        if not (whole and 0 <= index < (size or math.inf)):
            top = f" to {size - 1}" if size else ""
            raise ValueError(f"angles must be indices from 0{top}, not {listed}")
    return tuple(sorted({int(index) for index in listed}))


class Covariance:
    """A checked covariance, or one for each run, as (runs, size, size), and its upper root."""

    def __init__(self, value: ArrayLike, name: str) -> None:
        matrix = finite(value, name)
        if matrix.size == 1:
            matrix = matrix.reshape(1, 1)
        if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2] or not matrix.size:
            hint = "; for a list of variances, use np.diag" if matrix.ndim == 1 else ""
            raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}{hint}")
        self.name, self.size = name, matrix.shape[-1]
        matrix = matrix.reshape(-1, self.size, self.size)
        variances = np.diagonal(matrix, axis1=1, axis2=2)
        if (variances < 0).any():
            raise ValueError(f"{name} is not a covariance: it has a negative variance")
        sigmas = np.sqrt(variances)
        if (np.abs(matrix - transposed(matrix)) > 1e-6 * sigmas[:, None] * sigmas[..., None]).any():
            raise ValueError(f"{name} is not a covariance: it is not symmetric")
        self.matrix = symmetric(matrix)
        self.root, valid = factor(self.matrix)
        if not valid.all():
            raise ValueError(f"{name} is not a covariance: it is not positive semi-definite")

    def fitting(self, runs: int, size: int) -> Covariance:
        """Itself, if it suits that many runs of that size."""
        if self.size != size:
            raise ValueError(f"{self.name} must be {size}×{size}, not {self.size}×{self.size}")
        if len(self.matrix) not in (1, runs):
            raise ValueError(f"{self.name} is given for {len(self.matrix)} runs, not for {runs}")
        return self


def gaussian(mean: ArrayLike, covariance: ArrayLike) -> tuple[Array, Array, Array, tuple[int, ...]]:
    """A checked mean (runs, n), covariance and root (runs, n, n), and the shape of the runs."""
    centre = np.atleast_1d(finite(mean, "the mean"))
    if centre.ndim > 2 or not centre.size:
        raise ValueError(f"the mean must be of shape (n,) or (runs, n), not {centre.shape}")
    batch, n = centre.shape[:-1], centre.shape[-1]
    centre = centre.reshape(-1, n).copy()
    spread = Covariance(covariance, f"the covariance of a mean of shape {(*batch, n)}")
    spread.fitting(len(centre), n)
    copies = len(centre) // len(spread.matrix)
    return centre, spread.matrix.repeat(copies, 0), spread.root.repeat(copies, 0), batch


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices / 2 + transposed(matrices) / 2)


def wrapped(values: Array, angles: tuple[int, ...]) -> Array:
    """`values` with those components of its last axis brought into [-π, π)."""
    if not angles:
        return values
    result, chosen = values.copy(), values[..., angles]
    result[..., angles] = chosen - 2 * np.pi * np.floor((chosen + np.pi) / (2 * np.pi))
    return result
