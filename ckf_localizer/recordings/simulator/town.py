"""A receiver among buildings: lesser solutions, false fixed ones, and multipath that lingers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import RandomState

from ...navigation.frames.estimate import Array
from ...navigation.measurements import Fix
from .sensors import Batch, Gnss

_FIXED_SIGMA_M, _FLOAT_SIGMA_M = 0.015, 0.5  # as stated
_REFLECTION_M = 25.0  # of the way, over which multipath changes
_SKY_MPS = 0.4  # the satellites change it too, as if the vehicle crept at this speed
_SCATTER = 0.2  # white error on the move, beside the multipath's size


@dataclass(frozen=True, kw_only=True)
class TownGnss(Gnss):
    """Open stretches and streets take turns along the way. In a street the error is multipath,
    whose size differs from street to street and is never stated.

    With `rtk`, the solution is fixed in the open and float in a street, under one status; a few of
    the latter claim to be fixed. Without, multipath adds to the errors of a plain Gnss.
    """

    rtk: bool = True
    open_m: float = 200.0  # mean lengths
    street_m: float = 120.0
    multipath_m: float = 3.0  # the median of its size
    false_share: float = 0.03
    clear_s: float = 30.0  # the drive begins in the open

    def _switch_on(self, rng: RandomState) -> Array:
        """The drift; then the multipath in its own sigmas, and its size: 0 in the open."""
        return np.concatenate([rng.standard_normal(6), [0.0]])

    def _measure(self, batch: Batch) -> Iterable[Fix]:
        sky = replace(self, drift_m=0.01, white_m=0.01) if self.rtk else self
        truth = batch.world.truth(batch.t_s, batch.antenna_m)
        speed_mps = np.linalg.norm(truth.velocity_enu_mps, axis=1)
        multipath_m = self._multipath_m(batch, speed_mps)
        in_street = np.any(multipath_m, axis=1)
        error_m = sky._error_m(replace(batch, memory=batch.memory[:3])) + multipath_m
        sigmas_m = np.full(len(error_m), self._stated_sigma_m)
        if self.rtk:
            is_float = in_street & (batch.rng.rand(len(error_m)) > self.false_share)
            sigmas_m = np.where(is_float, _FLOAT_SIGMA_M, _FIXED_SIGMA_M)
        return self._fixes(batch, error_m, sigmas_m, 2 if self.rtk else self.status)

    def _multipath_m(self, batch: Batch, speed_mps: Array) -> Array:
        steps_m = (speed_mps + _SKY_MPS) / self.rate_hz
        chances, sizes_m = (
            batch.rng.rand(len(steps_m)),
            self.multipath_m * np.exp(0.6 * batch.noise()),
        )
        shape, size_m = batch.memory[3:6], batch.memory[6]
        multipath_m, white = batch.noise(3), batch.noise(3)
        for k, step_m in enumerate(steps_m):
            if batch.t_s[k] > self.clear_s and chances[k] < step_m / (
                self.street_m if size_m else self.open_m
            ):
                size_m = 0.0 if size_m else sizes_m[k]
            keep = math.exp(-step_m / _REFLECTION_M)
            shape[:] = keep * shape + math.sqrt(1 - keep**2) * multipath_m[k]
            multipath_m[k] = size_m * (shape + _SCATTER * min(speed_mps[k], 1.0) * white[k])
        batch.memory[6] = size_m
        return multipath_m * (1, 1, 2)
