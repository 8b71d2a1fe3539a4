"""What is wrong with a set-up, measured from the recording alone and without the filter."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ... import Settings
from ...navigation.measurements import Input
from . import aiding, timing
from .imu import at_rest, check_imu
from .matching import Measured
from .noise import without_spikes
from .result import UNKNOWN, WRONG, Result
from .streams import gather

__all__ = ["WRONG", "Result", "diagnose", "mends"]


def diagnose(items: Iterable[tuple[int, Input]], settings: Settings) -> list[Result]:
    """Judges the recording as these settings would read it."""
    streams = gather(items, settings)
    fixes = without_spikes(streams.fixes)
    general = [*timing.rates(streams)]
    if not len(fixes.t_s):
        return [*general, *timing.clocks(streams, 0.0), *_about("imu", at_rest(streams, settings))]
    imu = check_imu(streams, fixes, settings)
    found: Measured | None = imu.fitted.delay_s if imu.fitted else None
    offset_s = imu.offset_s and imu.offset_s + (found.value if found else 0.0)
    if offset_s or imu.imu is None:
        why = "the clock offset hides it" if offset_s else "that takes a usable IMU"
        delay = Result("fix delay", UNKNOWN, f"It cannot be told: {why}.")
    else:
        delay = timing.delay("fix delay", "gps.delay", found, settings)
    delayed = settings.updated(delay.parameters)
    stated = aiding.stated_error(fixes, streams.fixes_state_sigma, imu.fitted, settings)
    return [
        *general,
        *timing.clocks(streams, offset_s),
        *_about("imu", imu.results),
        *_about("fix", [delay]),
        *timing.history(streams, delayed),
        *_about("fix", [stated]),
        *_about("velocity", aiding.velocity(streams, fixes, imu, delayed)),
        *_about("wheel", aiding.wheel(streams, fixes, imu, settings)),
    ]


def _about(sensor: str, results: Iterable[Result]) -> list[Result]:
    return [replace(result, sensor=sensor) for result in results]


def mends(results: Iterable[Result]) -> dict[str, Any]:
    """Where two results set one parameter, the later one includes the earlier."""
    return {name: value for result in results for name, value in result.parameters.items()}
