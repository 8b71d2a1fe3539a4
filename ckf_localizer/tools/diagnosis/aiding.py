"""The receiver's stated error, its velocity, and the wheel speed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ... import Settings
from . import timing
from .fit import ACCEL_SCALE, Fit, fit
from .imu import ImuCheck
from .matching import REACH_S, Measured, common_lag, is_decisive, liveliest, windows
from .noise import Noise, scatter, without_spikes
from .result import NOTE, OK, UNKNOWN, WRONG, Result
from .search import Reading, Search
from .strapdown import GRAVITY_MPS2, at
from .streams import Series, Streams

_UNDERSTATED = 1.7
_SEEN_DRIFT_S = 10.0  # the longest time over which an IMU still shows the fixes' wander
# Drivers average the wheel speed, which leaves only its slow changes fit to be compared.
_WHEEL_NOISE = Noise(white=0.1, flutter=0.02, drift=0.0, accel=0.02, jerk=0.01)


def stated_error(fixes: Series, is_stated: bool, fitted: Fit | None, settings: Settings) -> Result:
    subject = "fix covariance"
    if fitted:
        noise = fitted.noise
        quick = noise.white**2 + noise.flutter**2
        least = math.sqrt(quick + noise.drift**2 * _SEEN_DRIFT_S / 2)
        likely = math.sqrt(quick + noise.drift**2 * max(settings.gps_drift_time, _SEEN_DRIFT_S) / 2)
    elif pieces := liveliest((fixes.between(*span) for span in _spans_s(fixes, 25.0)), 1000):
        # Without the IMU, only the scatter from fix to fix can be told from the motion.
        pieces = pieces[:: math.ceil(len(pieces) / 5)]
        pieces = [replace(piece, values=piece.values - piece.values[0]) for piece in pieces]
        least = likely = min(Noise.guessed(fixes).refitted(pieces).white, scatter(fixes))
    else:
        return Result(subject, UNKNOWN, "There are too few distinct fixes to tell.")
    name = "gps.sigma_scale" if is_stated else "gps.default_sigma"
    scale, stated_m = settings.gps_sigma_scale if is_stated else 1.0, float(np.median(fixes.sigma))
    claim = f"They state a sigma of {stated_m:.2g} m" if is_stated else "They state none"
    if scale != 1 or not is_stated:
        claim += f", so {stated_m * scale:.2g} m is used,"
    text = f"{claim} and err by at least {round(least * stated_m, 3):.2g} m."
    if least > _UNDERSTATED * scale:
        factor = min(likely if is_stated else likely * stated_m, 1000.0)
        return Result(subject, WRONG, text, {name: float(f"{factor:.2g}")})
    if not is_stated and settings.gps_default_sigma == Settings.gps_default_sigma:
        return Result(subject, NOTE, f"{text} Set {name} to the receiver's real error.")
    return Result(subject, OK, f"{text} A slow error cannot be seen without truth.")


def velocity(
    streams: Streams, fixes: Series, imu: ImuCheck, settings: Settings
) -> Iterator[Result]:
    series = without_spikes(streams.velocities)
    if len(series.t_s) < 20:
        return
    travelled = cumulative_trapezoid(series.values, series.t_s, initial=0)
    spans_s = [(a, b) for a, b in _spans_s(fixes, 12.0) if len(series.between(a, b).t_s) >= 8]
    pieces = windows(fixes, spans_s, degree=0)
    plain, mirrored = (
        common_lag([(window, series.t_s, motion) for window in pieces])
        for motion in (travelled, travelled.conj())
    )
    subject, off = "GNSS velocity", {"topics.velocity": "none"}
    remedy = "It must be east, north and up in m/s: correct the driver, or leave it out."
    if mirrored and is_decisive(mirrored[2] - (plain[2] if plain else 0)):
        yield Result(subject, WRONG, f"It is a mirror image of the fixes' motion. {remedy}", off)
        return
    if plain and abs(plain[1] - 1) > 0.3:
        size, turn_deg = 1 / abs(plain[1]), -math.degrees(np.angle(plain[1]))
        text = f"It is {size:.2g} times the fixes' motion, turned by {turn_deg:.0f}°. {remedy}"
        yield Result(subject, WRONG, text, off)
        return
    if plain:
        yield Result(subject, OK, "It agrees with the fixes.")
    else:
        yield Result(
            subject, UNKNOWN, "It does not show in the fixes: too little motion, or wrong axes."
        )

    subject, name = "velocity delay", "gps.velocity_delay"
    if imu.imu:
        series = series.earlier(imu.offset_s)
        search = Search(imu.imu, series, only=Reading())
        if is_decisive(search.gain(Reading())):
            fitted = fit(imu.imu, series, search.delay_s(Reading()), streams.antenna_imu_m)
            yield timing.delay(subject, name, fitted.delay_s if fitted else None, settings)
            return
    found = plain and Measured(settings.gps_delay - plain[0].value, plain[0].sigma)
    yield timing.delay(subject, name, found, settings, "the time that gps.delay gives the fixes")


def wheel(streams: Streams, fixes: Series, imu: ImuCheck, settings: Settings) -> Iterator[Result]:
    series = streams.wheel
    if len(series.t_s) < 20 or len(fixes.t_s) < 20:
        return
    lag = _wheel_lag(series, imu)
    t_s = series.t_s[(series.t_s > fixes.t_s[0] + 1) & (series.t_s < fixes.t_s[-1] - 1)]
    ground_mps = (
        np.abs(at(t_s + 1, fixes.t_s, fixes.values) - at(t_s - 1, fixes.t_s, fixes.values)) / 2
    )
    wheel_mps = np.abs(at(t_s, series.t_s, series.values))
    brisk = wheel_mps >= np.quantile(wheel_mps, 0.7) if len(t_s) else np.zeros(0, dtype=bool)
    noise_mps = scatter(fixes) * np.median(fixes.sigma)
    if not brisk.any() or np.median(ground_mps[brisk]) < max(0.4, 3 * noise_mps):
        yield Result("wheel speed", UNKNOWN, "The vehicle is too slow to tell its scale.")
    else:
        scale = np.median(wheel_mps[brisk] / np.maximum(ground_mps[brisk], 1e-3))
        scale *= -1 if lag and lag[1] < 0 else 1
        text = f"It is {scale:.2f} times the speed of the fixes."
        if 0.8 < scale < 1.25:
            yield Result("wheel speed", OK, text)
        else:
            yield Result("wheel speed", WRONG, f"{text} Correct its sign, unit or wheel radius.")
    yield timing.delay("wheel delay", "wheel.delay", lag and lag[0], settings)


def _wheel_lag(series: Series, imu: ImuCheck) -> tuple[Measured, float] | None:
    """Behind the IMU's forward acceleration; and the factor between them."""
    if imu.fitted is None:
        return None
    pairs = []
    for piece in imu.fitted.pieces:
        path = piece.path
        gravity = GRAVITY_MPS2 * (1 + imu.fitted.shared[ACCEL_SCALE]) * path.mat_level_imu[:, 2]
        speed_mps = path.summed((path.accel_mps2 - gravity) @ imu.ahead, order=1) + 0j
        within = series.between(path.t_s[0] + REACH_S, path.t_s[-1] - REACH_S)
        within = replace(within, sigma=np.ones(len(within.t_s)))
        pieces = windows(within, _spans_s(within, 12.0), degree=2, noise=_WHEEL_NOISE)
        pairs += [(window, path.t_s, speed_mps) for window in pieces]
    found = common_lag(pairs)
    return found and (found[0], found[1].real)


def _spans_s(series: Series, length_s: float) -> list[tuple[float, float]]:
    """Those that hold any value."""
    if not len(series.t_s):
        return []
    begins_s = series.t_s[0] + length_s * np.unique((series.t_s - series.t_s[0]) // length_s)
    return [(begin_s, begin_s + length_s) for begin_s in begins_s.tolist()]
