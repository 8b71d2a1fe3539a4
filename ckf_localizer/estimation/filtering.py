"""The filter that users hold: it checks what they pass, takes the step, and keeps the record."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import (
    Array,
    Covariance,
    FilterError,
    Mask,
    at_least,
    gaussian,
    indices,
    numbers,
    wrapped,
)
from .forms import CovarianceForm, Link, RootForm
from .models import Motion, Sensor
from .rules import Rule, SquareRootCubature
from .track import Step, Track


class Filter:
    """A Gaussian filter that takes its moments by `rule`.

    A `mean` of shape (runs, n) makes that many independent runs, stepped together; measurements
    and results then have that first axis too. A step that gives no valid Gaussian raises
    FilterError and changes nothing. With `drop_failed`, such a run becomes NaN instead, `failed`
    marks it, and the others go on. With `record`, every step is kept for `track()`.
    """

    def __init__(
        self,
        rule: Rule,
        motion: Motion,
        sensor: Sensor,
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        record: bool = False,
        drop_failed: bool = False,
    ) -> None:
        _expect(rule, Rule, "rule must be a rule, such as Cubature()")
        _expect(motion, Motion, "motion must be a Motion(function, noise)")
        centre, spread, root, self._batch = gaussian(mean, covariance)
        self._runs, self._n = centre.shape
        self._angles = indices(motion.angles, self._n)
        centre = wrapped(centre, self._angles)
        self._form = (
            RootForm(motion, centre, root, drop_failed)
            if isinstance(rule, SquareRootCubature)
            else CovarianceForm(rule, motion, centre, spread, root, drop_failed)
        )
        self._usual, self._drop, self._updated = self._suited(sensor), drop_failed, False
        self._steps: list[Step] | None = [] if record else None

    @property
    def mean(self) -> Array:
        return self._shown(self._form.mean)

    @property
    def covariance(self) -> Array:
        return self._shown(self._form.covariance)

    @property
    def failed(self) -> Mask:
        """Which runs were dropped."""
        return self._form.failed.reshape(self._batch).copy()

    @property
    def innovation(self) -> Array | None:
        """The measurement minus its prediction, if the last step was an update; NaN if missing."""
        return self._shown(self._form.innovation) if self._updated else None

    @property
    def innovation_covariance(self) -> Array | None:
        if not self._updated:
            return None
        missing = np.isnan(self._form.innovation)
        unknown = missing[:, None] | missing[..., None]
        return self._shown(np.where(unknown, np.nan, self._form.innovation_covariance))

    def predict(self, dt: float, *args: Any, noise: ArrayLike | None = None) -> None:
        """Move on by dt. `args` go to the motion function; `noise` replaces the motion's own."""
        if not (isinstance(dt, float) and 0 <= dt < math.inf):
            dt = at_least(dt, 0, "dt")
        given = None if noise is None else Covariance(noise, "the motion noise")
        links: list[Link] | None = None if self._steps is None else []
        self._updated = False
        if self._form.predict(dt, args, given, links) and not self._drop:
            raise self._failure("the prediction", "the motion function gave NaN or infinity")
        if links and self._steps is not None:
            mean, covariance = self._estimate()
            nis, measured = np.full(self._runs, np.nan), np.zeros(self._runs)
            self._steps.append(Step(links[0], mean, mean, covariance, nis, measured))

    def update(
        self,
        measurement: ArrayLike | None,
        *args: Any,
        sensor: Sensor | None = None,
        noise: ArrayLike | None = None,
    ) -> None:
        """Fuse a measurement. None is skipped, and so is each value that is NaN.

        `args` go to the sensor function. `sensor` and `noise` replace the filter's own this once.
        """
        self._updated = False
        if measurement is None:
            return
        sensor, shape = self._usual if sensor is None else self._suited(sensor)
        spread = sensor.checked_noise
        if noise is not None:
            spread = Covariance(noise, "the sensor noise").fitting(self._runs, sensor.size)
        measured = numbers(measurement, "the measurement")
        if measured.shape != shape:
            if (*measured.shape, 1) != shape:  # a single value needs no axis of its own
                raise ValueError(f"the measurement must be of shape {shape}, not {measured.shape}")
            measured = measured[..., None]
        if not self._batch:
            measured = measured[None]
        if self._form.update(sensor, args, measured, spread) and not self._drop:
            if np.isinf(measured).any():
                raise ValueError("the measurement is infinite; a missing value is NaN")
            raise self._failure(
                "the update",
                "the sensor function gave NaN or infinity, or both the state and the sensor claim "
                "to know a value exactly",
            )
        self._updated = True
        if self._steps:
            step, count = self._steps[-1], (~np.isnan(measured)).sum(axis=1)
            step.mean, step.covariance = self._estimate()
            total = np.where(step.measured > 0, step.nis, 0) + self._stack(self._form.nis)
            step.nis, step.measured = np.where(count > 0, total, step.nis), step.measured + count

    def run(
        self,
        measurements: Iterable[ArrayLike | None],
        dt: ArrayLike,
        controls: Sequence[Any] | Array | None = None,
    ) -> Track:
        """Predict and then update, for each measurement in turn.

        `dt` is one step for all, or the time before each measurement. Each of `controls` is the
        motion function's extra argument for its step.
        """
        rows, steps_s = list(measurements), numbers(dt, "dt")
        if steps_s.shape not in ((), (len(rows),)):
            raise ValueError(f"dt must be one number or {len(rows)}, not of shape {steps_s.shape}")
        if controls is not None and len(controls) != len(rows):
            raise ValueError(f"there are {len(controls)} controls for {len(rows)} measurements")
        earlier, self._steps = self._steps, []
        try:
            for k, step_s in enumerate(np.broadcast_to(steps_s, len(rows)).tolist()):
                try:
                    self.predict(step_s, *(() if controls is None else (controls[k],)))
                    self.update(rows[k])
                except (FilterError, ValueError) as error:
                    if type(error) not in (FilterError, ValueError):  # the model's own
                        raise
                    raise type(error)(f"at measurement {k}: {error}") from error
            return self.track()
        finally:
            self._steps = None if earlier is None else earlier + self._steps

    def track(self) -> Track:
        """The estimates so far, of a filter made with `record`."""
        if self._steps is None:
            raise ValueError("this filter keeps no track: make it with record=True, or use run()")
        return Track.of(self._steps, self._batch, self._n, self._angles)

    def _suited(self, sensor: Sensor) -> tuple[Sensor, tuple[int, ...]]:
        """A sensor that suits this filter, and the shape of its measurements."""
        _expect(sensor, Sensor, "sensor must be a Sensor(function, noise)")
        sensor.checked_noise.fitting(self._runs, sensor.size)
        return sensor, (*self._batch, sensor.size)

    def _estimate(self) -> tuple[Array, Array]:
        return self._stack(self._form.mean), self._stack(self._form.covariance)

    def _stack(self, values: Array) -> Array:
        values = values.copy()
        if self._drop:
            values[self._form.failed] = np.nan
        return values

    def _shown(self, values: Array) -> Array:
        if self._drop:
            values = self._stack(values)
        return (values if self._batch else values[0]).copy()

    def _failure(self, step: str, causes: str) -> FilterError:
        if isinstance(self._form, CovarianceForm):
            causes += (
                ", or the covariance is no longer positive semi-definite (rounding and negative "
                "weights do that; SquareRootCubature is immune)"
            )
        remedy = " With drop_failed=True the other runs go on." if self._runs > 1 else ""
        return FilterError(f"{step} failed: {causes}.{remedy}")


def _expect(value: object, kind: type, message: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{message}, not {value!r:.80}")
