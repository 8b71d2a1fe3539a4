"""Fixes, GNSS velocity and wheel speed from the table that has the positions."""

from __future__ import annotations

import numpy as np

from ...navigation.frames.estimate import Array
from .. import series
from ..recording import Recording
from . import places
from .agreement import SPEED_UNITS, Track, track_of
from .names import axes
from .sheet import Sheet

_COVARIANCE_TERMS = (0, 4, 8, 1, 2, 5)  # in the order that series.fixes takes
_MANY_SHARE = 0.2  # of rows that bring a new position at the time of the row before
_ZIGZAG = 1.5


def receiver_series(sheet: Sheet, recording: Recording, use_course: bool) -> series.Found:
    """Speed and course serve only on request: most loggers give them smoothed and late."""
    latitude, longitude = places.degrees(sheet)
    height, speed = sheet.raw("altitude")[0], sheet.hint("speed")
    every = _new_fixes(sheet, np.column_stack([latitude, longitude, height]), speed)
    status = np.where((latitude == 0) & (longitude == 0), series.NO_FIX, _status(sheet))
    rows = every[status[every] != series.NO_FIX]
    place = np.array([latitude[rows], longitude[rows]])
    _hold_stamps_against_positions(sheet, rows, place, recording)
    places.hold_against_speed(sheet, rows, place, recording)
    track = Track(sheet.t_s[rows], *place)
    unit_m = places.height_unit(sheet, rows, track, recording)
    found: series.Found = {
        "fix": series.fixes(
            sheet.table.topic or sheet.label("latitude", "longitude", "altitude"),
            sheet.stamps_ns(every),
            [latitude[every], longitude[every], height[every] * unit_m],
            [term[every] for term in _covariance_m2(sheet, unit_m)], status[every],
        )
    }  # fmt: skip
    thousandths = 1000 * np.concatenate([latitude[rows], longitude[rows]])
    if len(rows) > 10 and np.abs(thousandths - np.rint(thousandths)).max() < 1e-6:
        recording.note(
            "rounded_positions", "warning",
            f"Every position in {sheet.name} is a multiple of 0.001°, which is about 100 m.",
            "If a spreadsheet rounded them, use the file as it was recorded.", "fix",
        )  # fmt: skip
    found["velocity"] = _velocity(sheet, rows, track, recording, use_course)
    return found


def wheel_series(
    sheet: Sheet, fixes: series.Series | None, recording: Recording
) -> series.Series | None:
    """The fixes tell a unit that the table does not state."""
    values, unit = sheet.raw("wheel_speed")
    label, known = sheet.label("wheel_speed"), np.flatnonzero(np.isfinite(values))
    if fixes and len(known) and not isinstance(unit, float):
        t_s, track = track_of(fixes)
        at_fixes = np.interp(t_s, sheet.t_s[known], values[known], np.nan, np.nan)
        unit = _speed_unit(track, np.abs(at_fixes), label, sheet)
    if isinstance(unit, float):
        return series.wheel_speeds(label, sheet.stamps_ns(known), values[known] * unit)
    _note_unused(recording, "wheel", label, "wheel_speed")
    return None


def twist_series(sheet: Sheet, sensor: str) -> series.Series:
    """A twist's linear part, as the wheels' speed or as GNSS velocity in east-north-up."""
    linear_mps = np.array([sheet.get(name) for name in axes("twist")])
    rows, label = np.flatnonzero(np.isfinite(linear_mps[0])), sheet.name
    if sensor == "wheel":
        return series.wheel_speeds(label, sheet.stamps_ns(rows), linear_mps[0, rows])
    return series.velocities(label, sheet.stamps_ns(rows), list(linear_mps[:, rows]), 0.0)


def _covariance_m2(sheet: Sheet, height_unit_m: float) -> list[Array]:
    """NavSatFix's own where the table has it, unless the user named an accuracy."""
    if not sheet.table.has("covariance_0") or sheet.is_chosen("accuracy"):
        return series.round_covariance(
            *(places.sigma_m(sheet, q, height_unit_m) for q in ("accuracy", "vertical_accuracy"))
        )
    known = sheet.hint("covariance_type") != 0
    terms = [np.where(known, sheet.hint(f"covariance_{k}"), np.nan) for k in _COVARIANCE_TERMS]
    terms[1] = np.where(np.isnan(terms[1]), terms[0], terms[1])
    return terms


def _hold_stamps_against_positions(
    sheet: Sheet, rows: np.ndarray, place: Array, recording: Recording
) -> None:
    moved, t_s = np.diff(place).any(axis=0), sheet.t_s[rows]
    if np.sum(moved & (np.diff(t_s) == 0)) > max(4, _MANY_SHARE * len(rows)):
        sheet.t_s = series.spread_evenly(sheet.t_s, sheet.name, recording)
    as_written = np.argsort(sheet.lines[rows])
    if len(rows) > 10 and (np.diff(t_s[as_written]) < 0).mean() > 0.02:
        by_time_m, by_line_m = (
            Track(t_s, *each).way_m[-1] for each in (place, place[:, as_written])
        )
        if by_time_m > _ZIGZAG * by_line_m:
            recording.note(
                "uneven_time", "warning",
                f"In the order of their times, the positions of {sheet.name} jump back and forth; "
                "in the order of its rows they do not.",
                "Name another time with --column time=NAME. A fraction of a second must be written "
                "with its leading zeros.", "fix",
            )  # fmt: skip


def _new_fixes(sheet: Sheet, positions: Array, speed: Array) -> np.ndarray:
    """The rows that bring a fix. Loggers repeat the last one on every row until the next."""
    rows = np.flatnonzero(np.isfinite(positions[:, :2]).all(axis=1))
    # Height may come in another sentence, a row or two after the position: that is no new fix.
    changes = np.diff(np.nan_to_num(positions[rows]), axis=0, prepend=np.inf) != 0
    changed = changes[:, :2].any(axis=1)
    if not len(rows) or (sheet.table.is_ros_export and not sheet.table.has("gyro_x")):
        return rows
    run_lengths = np.diff(np.flatnonzero(changed), append=len(rows))
    on_imu_rows = sheet.table.has("accel_x") or sheet.table.has("gyro_x")
    if np.median(run_lengths) < 2 and not (on_imu_rows and len(rows) > len(positions) / 2):
        return rows
    # A receiver that states a speed of 0, or new heights, is parked: that counts once a second.
    t_s = sheet.t_s[rows]
    held_s = t_s - t_s[changed][np.cumsum(changed) - 1]
    alive = np.flatnonzero((held_s > 1.5) & ((speed[rows] == 0) | changes[:, 2]))
    changed[alive[np.diff(np.floor(t_s[alive] + 1e-4), prepend=-np.inf) > 0]] = True
    return rows[changed]


def _status(sheet: Sheet) -> Array:
    if sheet.table.has("status"):
        return np.clip(np.nan_to_num(sheet.hint("status")), -2, 2)
    codes = sheet.hint("fix")
    if (codes == 3).any():
        status = series.status_of_fix_type(codes)
    else:  # a flag, or NMEA's quality
        status = np.select([np.isin(codes, (4, 5)), np.isin(codes, (0, 6))], [2, series.NO_FIX], 0)
    return np.where(np.isnan(codes), 0, status)


def _speed_unit(track: Track, speed: Array, label: str, sheet: Sheet) -> float | None:
    if name := track.speed_unit(speed):
        sheet.guesses.append(f"{label} in {name}")
    return SPEED_UNITS.get(name)


def _velocity(
    sheet: Sheet, rows: np.ndarray, track: Track, recording: Recording, use_course: bool
) -> series.Series | None:
    if sheet.table.has("velocity_east", "velocity_north"):
        quantities = ("velocity_east", "velocity_north")
        (east, unit), (north, _) = map(sheet.raw, quantities)
        velocity = (east + 1j * north)[rows]
    elif use_course and sheet.table.has("speed", "course"):
        quantities = ("speed", "course")
        speed, unit = sheet.raw("speed")
        course = sheet.get("course")
        if (largest := np.nan_to_num(course).max(initial=0)) > 720:  # a receiver's own integers
            course = course * (1e-2 if largest <= 36_000 else 1e-5)
        # Phones mark what they do not know with -1, and know no course at rest.
        velocity = np.where(
            (speed >= 0) & (course != -1), speed * 1j * np.exp(-1j * np.radians(course)), np.nan
        )
        velocity = np.where(speed == 0, 0, velocity)[rows]
    else:
        return None
    label, known = sheet.label(*quantities), np.isfinite(velocity)
    if not isinstance(unit, float):
        unit = _speed_unit(track, np.abs(velocity), sheet.label(quantities[0]), sheet)
    if unit is None or track.contradicts(velocity * unit):
        _note_unused(recording, "velocity", label, quantities[0])
        return None
    velocity, rows = velocity[known] * unit, rows[known]
    sigma_mps, sigma_unit = sheet.raw("speed_accuracy")
    sigma_mps = sigma_mps[rows] * (sigma_unit if isinstance(sigma_unit, float) else unit)
    enu_mps = [velocity.real, velocity.imag, np.nan]
    return series.velocities(label, sheet.stamps_ns(rows), enu_mps, sigma_mps)


def _note_unused(recording: Recording, sensor: str, label: str, quantity: str) -> None:
    recording.note(
        "unused_columns", "info", f"Not used, since the positions do not bear them out: {label}.",
        f"If its unit is the cause, give it with --column {quantity}=:UNIT.", sensor,
    )  # fmt: skip
