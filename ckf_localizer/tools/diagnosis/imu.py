"""The IMU's units, signs and mounting, and with them its fit to the fixes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ... import Settings
from ...navigation.filter.vehicles import VEHICLES
from ...navigation.frames.estimate import Array
from . import mounting
from .fit import Fit, fit
from .matching import REACH_S, is_decisive
from .result import OK, UNKNOWN, WRONG, Result
from .search import PLUS, Reading, Search, Signs, far_offsets_s
from .strapdown import GRAVITY_MPS2, UP, Imu
from .streams import Series, Streams

_UNITS = {"g": GRAVITY_MPS2, "ft/s²": 0.3048}
_LOAD = (0.85, 1.35)  # the typical specific force, in g: banked flight adds to it


@dataclass
class ImuCheck:
    results: list[Result] = field(default_factory=list)
    imu: Imu | None = None  # mended
    fitted: Fit | None = None  # None unless the IMU's motion shows in the fixes
    ahead: Array | None = None
    offset_s: float = 0.0  # of the fixes' clock, where it is beyond a delay; the fit is without it


def check_imu(streams: Streams, fixes: Series, settings: Settings) -> ImuCheck:
    t_s, given = streams.imu_t_s, streams.mat_base_imu
    if len(t_s) < 20:
        text = "There is none with rates and accelerations, so only the receiver is checked."
        return ImuCheck([Result("IMU", UNKNOWN, text)])
    gyro = streams.gyro * settings.imu_gyro_scale
    gravity, unit, accel = _gravity(streams, settings)
    if accel is None:
        return ImuCheck([gravity])
    if not np.ptp(gyro, axis=0).any() and np.ptp(accel, axis=0).max() > 0.01:
        text = "Its reading never changes, though the accelerometer's does. Correct the driver."
        return ImuCheck([gravity, Result("gyro", WRONG, text)])

    imu = Imu(t_s, gyro, accel)
    ups = mounting.typical(imu.slow()[1]), given[2]
    search = Search(imu, fixes)
    reading = search.choose(ups)
    if offset_s := _far_offset_s(imu, fixes, search, reading):
        fixes = fixes.earlier(offset_s)
        search = Search(imu, fixes)
        reading = search.choose(ups)

    def settle(reading: Reading) -> tuple[Imu, Fit | None, mounting.Axes]:
        mended = Imu(t_s, gyro * reading.gyro_factors, accel * reading.accel_signs)
        shows = is_decisive(search.gain(reading))
        fitted = (
            fit(mended, fixes, search.delay_s(reading), streams.antenna_imu_m) if shows else None
        )
        return (
            mended,
            fitted,
            mounting.find_axes(mended, fitted, VEHICLES[settings.vehicle], given),
        )

    mended, fitted, axes = settle(reading)
    # Only the way ahead tells a reversed x from a reversed y on an IMU that faces backwards.
    if axes.ahead is not None and reading.accel_signs != PLUS:
        again = search.choose(ups, (axes.ahead * reading.accel_signs, given[0]))
        if again != reading:
            reading = again
            mended, fitted, axes = settle(reading)

    results = [gravity, _accel_signs(reading, unit, settings, fitted is not None)]
    results += [_gyro(reading, search, settings, fitted is not None), mounting.judge(axes, given)]
    return ImuCheck(
        results, mended, fitted, given[0] if axes.ahead is None else axes.ahead, offset_s
    )


def at_rest(streams: Streams, settings: Settings) -> list[Result]:
    """With no fixes to fit it to, only what gravity shows."""
    if len(streams.imu_t_s) < 20:
        return []
    gravity, _, accel = _gravity(streams, settings)
    if accel is None:
        return [gravity]
    imu = Imu(streams.imu_t_s, streams.gyro * settings.imu_gyro_scale, accel)
    axes = mounting.find_axes(imu, None, VEHICLES[settings.vehicle], streams.mat_base_imu)
    return [
        gravity,
        Result("gyro", UNKNOWN, "Its unit and signs cannot be told: that takes GNSS fixes."),
        mounting.judge(replace(axes, why_not="that takes GNSS fixes"), streams.mat_base_imu),
    ]


def _gravity(streams: Streams, settings: Settings) -> tuple[Result, float, Array | None]:
    """Also the factor that mends the unit, and the specific force in m/s² if it can be had."""
    subject, accel = "accelerometer", streams.accel * settings.imu_accel_scale
    gravity = _gravity_by_orientation(streams)
    if settings.imu_gravity_removed and gravity is not None:
        accel = accel + gravity
    _, force = Imu(streams.imu_t_s, streams.gyro, accel).slow()
    size = float(np.median(np.linalg.norm(force, axis=1)))
    reads = f"It reads {size:.2f} where gravity is 9.81 m/s²"
    if _LOAD[0] < size / GRAVITY_MPS2 < _LOAD[1]:
        return Result(subject, OK, f"{reads}."), 1.0, accel
    is_steady = np.quantile(force @ mounting.typical(force), 0.25) > 0.85 * size
    if is_steady and size > _LOAD[0]:
        named = [
            name
            for name, unit in _UNITS.items()
            if _LOAD[0] < size * unit / GRAVITY_MPS2 < _LOAD[1]
        ]
        unit = _UNITS[named[0]] if named else GRAVITY_MPS2 / size
        text = f"{reads}: its unit is {named[0] if named else 'wrong'}."
        mend = {"imu.accel_scale": _scaled(settings.imu_accel_scale, unit, PLUS)}
        return Result(subject, WRONG, text, mend), unit, accel * unit
    if gravity is None or settings.imu_gravity_removed:
        text = f"{reads}, and no orientation puts gravity back. Record the raw acceleration."
        return Result(subject, WRONG, text), 1.0, None
    text = f"{reads}: the driver has removed gravity."
    return Result(subject, WRONG, text, {"imu.gravity_removed": True}), 1.0, accel + gravity


def _gravity_by_orientation(streams: Streams) -> Array | None:
    xyzw = streams.orientation_xyzw
    valid = (np.abs(np.linalg.norm(xyzw, axis=1) - 1) < 0.5) & xyzw[:, :3].any(axis=1)
    if valid.mean() < 0.9:
        return None
    nearest = np.searchsorted(np.flatnonzero(valid), np.arange(len(xyzw))).clip(max=valid.sum() - 1)
    return Rotation.from_quat(xyzw[valid][nearest]).apply(GRAVITY_MPS2 * UP, inverse=True)


def _far_offset_s(imu: Imu, fixes: Series, search: Search, reading: Reading) -> float:
    """A route in laps fits a lap later too, so an offset must fit far better than none."""
    best_s, best = 0.0, 2 * max(search.gain(reading).sum(), 15.0)
    if abs(search.delay_s(reading)) > REACH_S - 0.08:
        best /= 2
    as_sent = Reading()
    for offset_s in far_offsets_s(imu, fixes, as_sent):
        there = Search(imu, fixes.earlier(offset_s), only=as_sent)
        gain, total_s = there.gain(as_sent), offset_s + there.delay_s(as_sent)
        if abs(total_s) > REACH_S - 0.08 and gain.sum() > best and is_decisive(gain):
            best_s, best = total_s, gain.sum()
    return best_s


def _accel_signs(reading: Reading, unit: float, settings: Settings, shows: bool) -> Result:
    subject = "accel. signs"
    if not shows:
        return Result(
            subject, UNKNOWN, "The IMU's motion does not show in the fixes. Either there is too "
            "little of it, or the IMU has a fault that no unit, sign or delay mends.",
        )  # fmt: skip
    if reading.accel_signs == PLUS:
        return Result(subject, OK, "Its accelerations fit the fixes.")
    return Result(
        subject, WRONG, f"It fits the fixes only with {_reversed(reading.accel_signs)}.",
        {"imu.accel_scale": _scaled(settings.imu_accel_scale, unit, reading.accel_signs)},
    )  # fmt: skip


def _gyro(reading: Reading, search: Search, settings: Settings, shows: bool) -> Result:
    untested = ["xyz"[k] for k in search.untested_gyro_axes(reading)]
    if not shows or (len(untested) == 3 and reading.gyro_unit == 1):
        return Result(
            "gyro", UNKNOWN, "The motion cannot tell its unit or signs: that takes turns."
        )
    rest = f" The motion cannot tell the sign of {' or '.join(untested)}." * bool(untested)
    faults = [_reversed(reading.gyro_signs)] * (reading.gyro_signs != PLUS)
    if reading.gyro_unit != 1:
        in_degrees = reading.gyro_unit < 0.1
        faults.append(
            "its rates read as deg/s" if in_degrees else f"its rates times {reading.gyro_unit:.3g}"
        )
    if not faults:
        return Result("gyro", OK, f"Its rates fit the fixes.{rest}")
    return Result(
        "gyro", WRONG, f"It fits the fixes only with {' and '.join(faults)}.{rest}",
        {"imu.gyro_scale": _scaled(settings.imu_gyro_scale, reading.gyro_unit, reading.gyro_signs)},
    )  # fmt: skip


def _reversed(signs: Signs) -> str:
    axes = [axis for axis, sign in zip("xyz", signs, strict=True) if sign < 0]
    return f"the sign of {'all axes' if len(axes) == 3 else ' and '.join(axes)} reversed"


def _scaled(given: tuple[float, ...], unit: float, signs: Signs) -> list[float]:
    factors = (old * unit * sign for old, sign in zip(given, signs, strict=True))
    return [math.copysign(1, f) if abs(abs(f) - 1) < 1e-3 else float(f"{f:.6g}") for f in factors]
