"""Rates, gaps, clocks and delays."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ... import Settings
from ...navigation.configuration import DECLARATIONS
from .matching import Measured
from .result import NOTE, OK, UNKNOWN, WRONG, Result
from .streams import Streams

_NAMES = {"fix": "fixes", "imu": "IMU"}
_LEAST_HZ = {"imu": 9.0, "fix": 0.45}
_LEAST_DELAY_S, _VAGUE_S = 0.02, 0.05


def rates(streams: Streams) -> Iterator[Result]:
    told, slow, gaps = [], [], []
    for sensor, t_s in streams.stamps_s.items():
        if len(steps_s := np.diff(t_s)) < 2:
            continue
        longest_s = max(3.5 * np.quantile(steps_s, 0.9), 0.25 if sensor == "imu" else 1.0)
        period_s = steps_s[steps_s <= longest_s].mean()
        told.append(f"{_name(sensor)} {1 / period_s:.3g} Hz")
        if 1 / period_s < _LEAST_HZ.get(sensor, 0.0):
            wanted_hz = math.ceil(_LEAST_HZ[sensor] + 0.5)
            slow.append(f" Raise the rate of the {_name(sensor)} to {wanted_hz} Hz or more.")
        if sensor == "imu" and np.quantile(steps_s, 0.25) < period_s / 4:
            yield Result(
                "IMU stamps", NOTE, "They come in bursts, so they are times of arrival. Stamp "
                "each sample with the time at which it was taken.",
            )  # fmt: skip
        # A sensor that ends early has a gap too.
        steps_s = np.r_[steps_s, max(each[-1] for each in streams.stamps_s.values()) - t_s[-1] - 3]
        if count := np.count_nonzero(steps_s > longest_s):
            worst = np.argmax(steps_s)
            size = "up to the end" if worst == len(t_s) - 1 else f"of {steps_s[worst]:.1f} s"
            which = "one" if count == 1 else f"{count}, the longest"
            gaps.append(f"{_name(sensor)}: {which} {size} at {t_s[worst]:.0f} s")
    if told:
        yield Result("rates", WRONG if slow else OK, ", ".join(told) + "." + "".join(slow))
        yield Result("gaps", NOTE if gaps else OK, "; ".join(gaps) + "." if gaps else "None.")


def clocks(streams: Streams, offset_s: float) -> Iterator[Result]:
    """`offset_s` is one that only the motion shows: the fixes' stamps less the IMU's."""
    named = [f for f in streams.clock_findings if f.code in ("clock_offset", "zero_stamps")]
    for finding in named:
        yield Result("clocks", WRONG, f"{finding.message} {finding.remedy}")
    if offset_s:
        yield Result(
            "clocks", WRONG, f"By the motion, the fixes' stamps are {abs(offset_s):.2f} s "
            f"{'ahead of' if offset_s > 0 else 'behind'} the IMU's. That is a clock offset, too "
            "large for gps.delay: stamp both from one clock.",
        )  # fmt: skip
    elif not named:
        lags_s = {_name(name): np.median(lags) for name, lags in streams.latencies_s.items()}
        late = ", ".join(f"{name} {s:.2f} s" for name, s in lags_s.items() if 0.005 < abs(s) < 60)
        yield Result(
            "clocks", OK, "No offset shows." + f" Arrival after stamp: {late}." * bool(late)
        )


def delay(
    subject: str, name: str, found: Measured | None, settings: Settings, against: str = "the IMU"
) -> Result:
    """`name` is the setting that holds this delay."""
    if found is None:
        return Result(subject, UNKNOWN, "The motion cannot tell: that takes changes of speed.")
    declared = DECLARATIONS[name]
    given_s, side = (
        getattr(settings, declared.attribute),
        "ahead of" if found.value < 0 else "behind",
    )
    text = (
        f"{abs(found.value):.3f} ± {2 * found.sigma:.3f} s {side} {against}; {name} is {given_s:g}."
    )
    sigmas = 2 if found.sigma < _VAGUE_S / 2 else 3  # a false alarm costs more where it is vague
    if abs(found.value - given_s) > max(sigmas * found.sigma, _LEAST_DELAY_S):
        assert declared.limits
        mend = {name: round(float(np.clip(found.value, *declared.limits)), 3)}
        return Result(subject, WRONG, text, mend, found)
    if found.sigma > _VAGUE_S:
        return Result(
            subject, UNKNOWN, f"{text} The motion cannot tell it more closely.", {}, found
        )
    return Result(subject, OK, text, {}, found)


def _name(sensor: str) -> str:
    return _NAMES.get(sensor, sensor)


def history(streams: Streams, settings: Settings) -> Iterator[Result]:
    """Whether the fixes, moved back by their delay, still fall within the history."""
    lags_s = streams.latencies_s
    if "imu" in lags_s and "fix" in lags_s:
        late_s = np.quantile(lags_s["fix"], 0.95) - np.median(lags_s["imu"]) + settings.gps_delay
        if settings.history - 0.2 < late_s < 25:
            yield Result(
                "history", WRONG, f"Fixes arrive up to {late_s:.1f} s after their moment, and the "
                f"history is {settings.history:g} s.", {"history": float(math.ceil(late_s + 1))},
            )  # fmt: skip
