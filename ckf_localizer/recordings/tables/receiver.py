"""Fixes, GNSS velocity and wheel speed from the table that has the positions."""

from __future__ import annotations

import numpy as np

from ...navigation.frames.estimate import Array
from ...navigation.frames.map_frame import EARTH_RADIUS_M
from .. import series
from ..recording import Recording, RecordingError
from .sheet import Sheet

_SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704, "cm/s": 0.01}
_CHORD_S, _MOVING_MPS = 4.0, 1.0


def receiver_series(
    sheet: Sheet, recording: Recording, use_course: bool
) -> dict[str, series.Series | None]:
    """Speed and course serve only on request: most loggers give them smoothed and late."""
    latitude, longitude = _degrees(sheet)
    height_m, speed = sheet.get("altitude"), sheet.hint("speed")
    rows = _new_fixes(sheet, np.column_stack([latitude, longitude, height_m]), speed)
    status = np.where((latitude == 0) & (longitude == 0), series.NO_FIX, _status(sheet))
    sigmas_m = [sheet.get("accuracy")[rows], sheet.get("vertical_accuracy")[rows]]
    found: dict[str, series.Series | None] = {
        "fix": series.fixes(
            sheet.label("latitude", "longitude", "altitude"), sheet.stamps_ns(rows),
            [latitude[rows], longitude[rows], height_m[rows]], sigmas_m, status[rows],
        )
    }  # fmt: skip
    rows = rows[status[rows] != series.NO_FIX]
    thousandths = 1000 * np.concatenate([latitude[rows], longitude[rows]])
    if len(rows) > 10 and np.abs(thousandths - np.rint(thousandths)).max() < 1e-6:
        recording.note(
            "rounded_positions", "warning",
            f"Every position in {sheet.name} is a multiple of 0.001°, which is about 100 m.",
            "If a spreadsheet rounded them, use the file as it was recorded.", "fix",
        )  # fmt: skip
    track = _Track(sheet.t_s[rows], latitude[rows], longitude[rows])
    found["velocity"] = _velocity(sheet, rows, track, recording, use_course)
    if sheet.table.has("wheel_speed"):
        values, unit = sheet.raw("wheel_speed")
        label, known = sheet.label("wheel_speed"), np.flatnonzero(np.isfinite(values))
        if len(known) and not isinstance(unit, float):
            at_fixes = np.interp(sheet.t_s[rows], sheet.t_s[known], values[known])
            unit = track.speed_unit(np.abs(at_fixes), label, sheet)
        if isinstance(unit, float):
            found["wheel"] = series.wheel_speeds(
                label, sheet.stamps_ns(known), values[known] * unit
            )
        else:
            _note_unused(recording, "wheel", label, "wheel_speed")
    return found


def _degrees(sheet: Sheet) -> tuple[Array, Array]:
    (latitude, unit), (longitude, other_unit) = sheet.raw("latitude"), sheet.raw("longitude")
    unit, known = unit or other_unit, np.isfinite(latitude + longitude) & (latitude != 0)
    if unit is None and known.any():
        north, east = np.median(np.abs(latitude[known])), np.median(np.abs(longitude[known]))
        # Smaller whole numbers could be millionths of a degree as well.
        if (north > 9e7 or east > 1.8e8) and north <= 9e8 and east <= 1.8e9:
            unit = 1e-7
            sheet.guesses.append(f"{sheet.label('latitude', 'longitude')} in 1e-7 degrees")
        elif north > 90 or east > 360:
            raise RecordingError(
                f"latitude {north:.10g} and longitude {east:.10g} in {sheet.name} are not degrees: "
                "give the unit with --column latitude=:1e-7 (or 1e-6, or ddmm as in NMEA)"
            )
    both = np.array([latitude, longitude])
    if unit == "ddmm":
        both = np.trunc(both / 100) + np.fmod(both, 100) / 60
    elif isinstance(unit, float):
        both = both * unit
    sides = np.array([sheet.get("north_south"), sheet.get("east_west")])
    latitude, longitude = np.where(sides < 0, -np.abs(both), both)
    return latitude, np.where((longitude > 180) & (longitude <= 360), longitude - 360, longitude)


def _new_fixes(sheet: Sheet, places: Array, speed: Array) -> np.ndarray:
    """The rows that bring a fix. Loggers repeat the last one on every row until the next."""
    rows = np.flatnonzero(np.isfinite(places[:, :2]).all(axis=1))
    # Height may come in another sentence, a row or two after the position: that is no new fix.
    changes = np.diff(np.nan_to_num(places[rows]), axis=0, prepend=np.inf) != 0
    changed = changes[:, :2].any(axis=1)
    if not len(rows):
        return rows
    run_lengths = np.diff(np.flatnonzero(changed), append=len(rows))
    on_imu_rows = sheet.table.has("accel_x") or sheet.table.has("gyro_x")
    if np.median(run_lengths) < 2 and not (on_imu_rows and len(rows) > len(places) / 2):
        return rows
    # A receiver that states a speed of 0, or new heights, is parked: that counts once a second.
    t_s = sheet.t_s[rows]
    held_s = t_s - t_s[changed][np.cumsum(changed) - 1]
    alive = np.flatnonzero((held_s > 1.5) & ((speed[rows] == 0) | changes[:, 2]))
    changed[alive[np.diff(np.floor(t_s[alive] + 1e-4), prepend=-np.inf) > 0]] = True
    return rows[changed]


def _status(sheet: Sheet) -> Array:
    if sheet.table.has("status"):
        return np.clip(np.nan_to_num(sheet.get("status")), -2, 2)
    codes = sheet.hint("fix")
    if (codes == 3).any():
        status = series.status_of_fix_type(codes)
    else:  # a flag, or NMEA's quality
        status = np.select([np.isin(codes, (4, 5)), np.isin(codes, (0, 6))], [2, series.NO_FIX], 0)
    return np.where(np.isnan(codes), 0, status)


class _Track:
    """The velocity that the positions show, as east + i north, to check other columns by."""

    def __init__(self, t_s: Array, latitude_deg: Array, longitude_deg: Array) -> None:
        first = np.searchsorted(t_s, t_s - _CHORD_S / 2)
        last = np.searchsorted(t_s, t_s + _CHORD_S / 2, side="right") - 1
        first, last = np.maximum(first - 1, 0), np.minimum(last + 1, len(t_s) - 1)
        east = (longitude_deg[last] - longitude_deg[first] + 180) % 360 - 180
        chord = east * np.cos(np.radians(latitude_deg)) + 1j * (
            latitude_deg[last] - latitude_deg[first]
        )
        span_s = np.maximum(t_s[last] - t_s[first], 1e-3)
        self.velocity_mps = chord * np.radians(EARTH_RADIUS_M) / span_s
        speed_mps = np.abs(self.velocity_mps)
        # The faster half of the way: where it is slow, noise in the positions passes for speed.
        self.moving = speed_mps >= max(_MOVING_MPS, float(np.median(speed_mps)) if len(t_s) else 0)

    def speed_unit(self, speed: Array, label: str, sheet: Sheet) -> float | None:
        usable = self.moving & (speed > 0)
        if usable.sum() >= 5:
            ratio = np.median(np.abs(self.velocity_mps[usable]) / speed[usable])
            for name, unit in _SPEED_UNITS.items():
                if abs(ratio / unit - 1) < (0.06 if name in ("knots", "mph") else 0.15):
                    sheet.guesses.append(f"{label} in {name}")
                    return unit
        return None

    def contradicts(self, velocity_mps: np.ndarray) -> bool:
        usable = self.moving & np.isfinite(velocity_mps)
        misses = np.abs(velocity_mps[usable] / self.velocity_mps[usable] - 1)
        return bool(usable.sum() >= 5 and np.median(misses) > 0.3)


def _velocity(
    sheet: Sheet, rows: np.ndarray, track: _Track, recording: Recording, use_course: bool
) -> series.Series | None:
    if sheet.table.has("velocity_east", "velocity_north"):
        quantities = ("velocity_east", "velocity_north")
        (east, unit), (north, _) = map(sheet.raw, quantities)
        velocity = (east + 1j * north)[rows]
    elif use_course and sheet.table.has("speed", "course"):
        quantities = ("speed", "course")
        speed, unit = sheet.raw("speed")
        course = sheet.get("course")
        # Phones mark what they do not know with -1, and know no course at rest.
        velocity = np.where(
            (speed >= 0) & (course != -1), speed * 1j * np.exp(-1j * np.radians(course)), np.nan
        )
        velocity = np.where(speed == 0, 0, velocity)[rows]
    else:
        return None
    label, known = sheet.label(*quantities), np.isfinite(velocity)
    if not isinstance(unit, float):
        unit = track.speed_unit(np.abs(velocity), sheet.label(quantities[0]), sheet)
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
