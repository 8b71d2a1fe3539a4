"""A filter's estimates step by step, and the Rauch-Tung-Striebel smoother over them."""

from __future__ import annotations

import dataclasses

import numpy as np

from .checks import Array, symmetric, transposed, wrapped
from .forms import Link


@dataclasses.dataclass
class Step:
    """One prediction, and the estimate after the updates that followed it. Stacks of runs."""

    link: Link
    predicted: Array
    mean: Array
    covariance: Array
    nis: Array
    measured: Array


@dataclasses.dataclass(frozen=True, eq=False)
class Track:
    """One row for each prediction. A filter of several runs puts them on the second axis."""

    mean: Array  # (steps, n)
    covariance: Array  # (steps, n, n)
    nis: Array  # (steps,): summed over the step's updates; NaN where nothing was measured
    measured: Array  # (steps,): how many values, which is the NIS's degrees of freedom
    _steps: list[Step] = dataclasses.field(repr=False)
    _angles: tuple[int, ...] = dataclasses.field(repr=False)

    @staticmethod
    def of(steps: list[Step], batch: tuple[int, ...], n: int, angles: tuple[int, ...]) -> Track:
        def column(name: str, *shape: int) -> Array:
            rows = np.array([getattr(step, name) for step in steps])
            return rows.reshape(len(steps), *batch, *shape)

        columns = column("mean", n), column("covariance", n, n), column("nis"), column("measured")
        return Track(*columns, [dataclasses.replace(step) for step in steps], angles)

    def smoothed(self) -> Track:
        """Each estimate given all the measurements, with the moments of the filter's own rule."""
        if not self._steps:
            return self
        means, covariances = [self._steps[-1].mean], [self._steps[-1].covariance]
        for step, following in zip(self._steps[-2::-1], self._steps[:0:-1], strict=True):
            with np.errstate(all="ignore"):  # a dropped run is NaN, and stays so
                gain, given_next = following.link()
                news = wrapped(means[-1] - following.predicted, self._angles)
                means.append(wrapped(step.mean + (gain @ news[..., None])[..., 0], self._angles))
                covariances.append(
                    symmetric(given_next + gain @ covariances[-1] @ transposed(gain))
                )
        return dataclasses.replace(
            self,
            mean=np.reshape(means[::-1], self.mean.shape),
            covariance=np.reshape(covariances[::-1], self.covariance.shape),
        )
