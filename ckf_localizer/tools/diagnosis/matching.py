"""Slides one sensor's motion along another's, window by window, to see where they match."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...navigation.frames.estimate import Array
from .noise import Noise, powers, sieve
from .streams import Complex, Series

REACH_S = 2.6  # a little beyond what the delay settings can mend
DELAYS_S = np.linspace(-REACH_S, REACH_S, 105)
DECISIVE = 15.0  # log odds
_LEAST_ROWS, _MOST_WINDOWS = 8, 40


@dataclass(frozen=True)
class Measured:
    value: float
    sigma: float


class Window:
    """A piece of a series, whitened and rid of the polynomial that integration leaves open."""

    def __init__(self, series: Series, noise: Noise, degree: int) -> None:
        self.series = series
        self._sieve = sieve(noise.root(series), powers(series, degree))
        self.shape = self._sieve @ (series.values - series.values[0])
        self.power = float(np.vdot(self.shape, self.shape).real)

    def compare(self, t_s: Array, motion: Complex, delays_s: Array) -> tuple[Complex, Array]:
        """For each delay: the motion's product with the series, and its own power."""
        slid = np.interp(self.series.t_s[:, None] - delays_s, t_s, motion)
        shapes = (self._sieve @ slid.view(float)).view(complex)
        return self.shape @ shapes.conj(), np.square(np.abs(shapes)).sum(axis=0)

    def gain(self, product: Complex, power: Array) -> Array:
        """The log odds of the motion, turned to its best yaw, against no motion at all.

        The size of the noise is left open, so that a bad window cannot outvote the rest.
        """
        floor = 0.1 * len(self.shape)
        left = self.power + power - 2 * np.abs(product)
        return len(self.shape) * np.log((self.power + floor) / (left + floor))


def windows(
    series: Series, spans_s: Iterable[tuple[float, float]], degree: int, noise: Noise | None = None
) -> list[Window]:
    noise = noise or Noise.guessed(series)
    pieces = [series.between(*span) for span in spans_s]
    return [Window(piece, noise, degree) for piece in liveliest(pieces, _MOST_WINDOWS)]


def liveliest(pieces: Iterable[Series], most: int) -> list[Series]:
    """Those whose velocity changes most, in the order of time. They bound the work."""
    usable = [piece for piece in pieces if len(piece.t_s) >= _LEAST_ROWS]

    def liveliness(piece: Series) -> float:
        few = piece[:: len(piece.t_s) // _LEAST_ROWS]
        velocity = few.values if few.order else np.diff(few.values) / np.diff(few.t_s)
        return float(np.quantile(np.abs(np.diff(velocity)), 0.6))

    return sorted(sorted(usable, key=liveliness)[-most:], key=lambda piece: piece.t_s[0])


def is_decisive(gains: Array) -> bool:
    """Whether the windows' log odds are large in sum, and are not one window's accident."""
    total = gains.sum()
    return bool(total > DECISIVE and total > 2 * np.linalg.norm(gains.clip(max=0)) and (
        len(gains) < 4 or total - gains.max() > DECISIVE / 3
    ))  # fmt: skip


def common_lag(
    pairs: Sequence[tuple[Window, Array, Complex]],
) -> tuple[Measured, complex, Array] | None:
    """Of windows behind motions in the same axes: the delay, their factor and each one's gain."""
    if len(pairs) < 3:
        return None
    delays_s = np.linspace(-REACH_S, REACH_S, 521)
    compared = [window.compare(t_s, motion, delays_s) for window, t_s, motion in pairs]
    products, own = map(np.array, zip(*compared, strict=True))
    total = np.array([[window.power] for window, _, _ in pairs])
    rows = np.array([[len(window.shape)] for window, _, _ in pairs])
    factor, weights = np.ones(len(delays_s), dtype=complex), 1 / (total + rows)
    for _ in range(4):
        factor = (weights * products).sum(axis=0) / ((weights * own).sum(axis=0) + 1e-12)
        left = total + np.abs(factor) ** 2 * own - 2 * (factor.conj() * products).real
        weights = 1 / (left + 0.1 * rows)
    gains = rows * np.log((total + 0.1 * rows) * weights)
    sums = gains.sum(axis=0)
    best = int(np.argmax(sums))
    if not is_decisive(gains[:, best]):
        return None
    near_s = delays_s[sums > sums[best] - 4]  # 2 sigmas, where a row has only one real value
    without_each_s = delays_s[np.argmax(sums - gains, axis=1)]
    sigma_s = max(np.ptp(near_s) / 4, without_each_s.std() * math.sqrt(len(pairs) - 1), 0.005)
    return Measured(float(delays_s[best]), float(sigma_s)), complex(factor[best]), gains[:, best]
