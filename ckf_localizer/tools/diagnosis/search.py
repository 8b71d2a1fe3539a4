"""The coarse search: the signs, gyro unit and clock offset under which the IMU fits the fixes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate, correlation_lags, find_peaks

from ...navigation.frames.estimate import Array
from .matching import DECISIVE, DELAYS_S, REACH_S, is_decisive, windows
from .strapdown import Imu, Path, at, edges
from .streams import Series

Signs = tuple[int, ...]
PLUS: Signs = (1, 1, 1)
_SIGNS: list[Signs] = list(product((1, -1), repeat=3))
_WINDOW_S, _LEAST_WINDOW_S, _STEP_S = 16.0, 6.0, 0.05
_FAULT_ODDS = 8.0  # against each fault that an explanation needs
_DELAY_ODDS_PER_S = 3.0


@dataclass(frozen=True)
class Reading:
    """One way to read the IMU."""

    gyro_unit: float = 1.0
    gyro_signs: Signs = PLUS
    accel_signs: Signs = PLUS

    @property
    def gyro_factors(self) -> Array:
        return self.gyro_unit * np.array(self.gyro_signs)

    @property
    def kind(self) -> tuple[float, Signs, int]:
        """Two signs changed on both sensors are only another mounting, and fit just the same."""
        hand = math.prod(self.accel_signs)
        signs = tuple(hand * a * g for a, g in zip(self.accel_signs, self.gyro_signs, strict=True))
        return self.gyro_unit, signs, hand

    @property
    def faults(self) -> float:
        flips = (0, 1.1, 1.6, 1)  # all three signs, or one, are the usual slips
        signs = flips[self.gyro_signs.count(-1)] + flips[self.accel_signs.count(-1)]
        return signs + (self.gyro_unit != 1)


class Search:
    """`gains[kind]` has a row for each window and a column for each of `DELAYS_S`."""

    def __init__(self, imu: Imu, series: Series, only: Reading | None = None) -> None:
        spans_s = imu.windows(_WINDOW_S, _LEAST_WINDOW_S, REACH_S, overlap=2)
        self.windows = windows(series, spans_s, degree=3)
        self.readings = [only] if only else _readings(imu)
        self.gains = {r.kind: np.zeros((len(self.windows), len(DELAYS_S))) for r in self.readings}
        gyros = {kind[:2] for kind in self.gains}
        for row, window in enumerate(self.windows):
            t_s = edges(window.series.t_s[0] - REACH_S, window.series.t_s[-1] + REACH_S, _STEP_S)
            gyro, accel = imu.means(t_s)
            for unit, signs in gyros:
                motion = Path.integrated(t_s, unit * gyro * signs, accel).motion(series.order)
                for hand in (1, -1):  # with its sign reversed, the path is a mirror image
                    if (gains := self.gains.get((unit, signs, hand))) is not None:
                        seen = motion if hand > 0 else motion.conj()
                        # Halved, as each moment is in two windows.
                        gains[row] = window.gain(*window.compare(t_s, seen, DELAYS_S)) / 2

    def delay_s(self, reading: Reading) -> float:
        return float(DELAYS_S[self._column(reading)])

    def gain(self, reading: Reading) -> Array:
        """Of each window, at the reading's best delay."""
        return self.gains[reading.kind][:, self._column(reading)]

    def choose(
        self, ups: tuple[Array, Array], aheads: tuple[Array, Array] | None = None
    ) -> Reading:
        """The reading that fits with the fewest faults.

        Each pair is a direction as the accelerometer shows it, and as the mounting has it.
        """

        def odds(reading: Reading) -> float:
            pairs = (ups, aheads) if aheads else (ups,)
            remounted = any((seen * reading.accel_signs) @ given < 0.7 for seen, given in pairs)
            return self.gain(reading).sum() - _FAULT_ODDS * (reading.faults + 0.9 * remounted)

        best = max(self.readings, key=odds)
        if not is_decisive(self.gain(best)):
            return Reading()
        # A fault is claimed only if the same reading without it is decisively worse.
        lesser = [r for r in self.readings if r.faults < best.faults and r.kind != best.kind]
        doubted = [r for r in lesser if not is_decisive(self.gain(best) - self.gain(r))]
        rivals = [
            r for r in doubted if odds(r) > odds(best) - 10 * DECISIVE and self._is_news(best, r)
        ]
        return max(rivals, key=odds, default=best)

    def untested_gyro_axes(self, reading: Reading) -> list[int]:
        """Those whose sign makes no clear difference."""
        flipped = (
            Reading(reading.gyro_unit, tuple(signs.tolist()), reading.accel_signs)
            for signs in (1 - 2 * np.eye(3, dtype=int)) * reading.gyro_signs
        )
        return [
            k
            for k, r in enumerate(flipped)
            if r.kind in self.gains and not is_decisive(self.gain(reading) - self.gain(r))
        ]

    def _is_news(self, best: Reading, rival: Reading) -> bool:
        """False where the rival's lesser count of faults only hides them in the mounting."""
        return rival.accel_signs in (best.accel_signs, PLUS)

    def _column(self, reading: Reading) -> int:
        sums = self.gains[reading.kind].sum(axis=0)
        return int(np.argmax(sums - _DELAY_ODDS_PER_S * np.abs(DELAYS_S)))


def far_offsets_s(imu: Imu, fixes: Series, reading: Reading) -> list[float]:
    """Where the fixes' manoeuvres best line up with the IMU's, at any distance in time."""
    step_s = 0.25
    spans_s = [(t_s[0], t_s[-1]) if len(t_s) else (0, 0) for t_s in (imu.t_s, fixes.t_s)]
    if not all(20 < end_s - begin_s < 86_400 for begin_s, end_s in spans_s):
        return []
    imu_s, fix_s = (np.arange(begin_s, end_s, step_s) for begin_s, end_s in spans_s)
    gyro, accel = imu.means(imu_s)
    force = Path.integrated(imu_s, gyro * reading.gyro_factors, accel).force_level_mps2
    places = at(fix_s, fixes.t_s, fixes.values)
    seen = np.diff(np.column_stack([places.real, places.imag]), 2, axis=0) / step_s**2

    def manoeuvres(accel_mps2: Array) -> Array:
        """The size of the quick part, which depends neither on the axes nor on gravity."""
        quick, slow = (gaussian_filter1d(accel_mps2, s / step_s, axis=0) for s in (1.0, 3.0))
        size = np.linalg.norm(quick - slow, axis=1)
        size = np.minimum(size, np.quantile(size, 0.97))
        return size - size.mean()

    match = correlate(manoeuvres(seen), manoeuvres(force))
    lags = correlation_lags(len(seen), len(force))
    tops = sorted(find_peaks(match, distance=round(REACH_S / step_s))[0], key=lambda k: -match[k])
    offsets_s = [float(fix_s[0] - imu_s[0] + (lags[k] + 0.5) * step_s) for k in tops[:3]]
    return [offset_s for offset_s in offsets_s if abs(offset_s) > REACH_S - 1]


def _readings(imu: Imu) -> list[Reading]:
    """Any signs, in each unit that leaves the rates believable; and a wrong full-scale range."""
    brisk = np.quantile(np.linalg.norm(imu.slow()[0], axis=1), 0.98)
    units = [1.0, *(unit for unit in (math.pi / 180, 180 / math.pi) if 0.03 < unit * brisk < 3.0)]
    ranges = [Reading(unit) for unit in (0.125, 0.25, 0.5, 2.0, 4.0, 8.0) if brisk > 0.03]
    return [*(Reading(*each) for each in product(units, _SIGNS, _SIGNS)), *ranges]
