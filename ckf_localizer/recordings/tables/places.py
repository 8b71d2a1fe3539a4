"""The units of a table's positions and heights, where its header does not state them."""

from __future__ import annotations

import math

import numpy as np

from ...navigation.frames.estimate import Array
from ..recording import Recording, RecordingError
from .agreement import SPEED_UNITS, Track
from .names import Unit
from .sheet import Sheet

_RADIANS = 180 / math.pi
_SCALES: dict[str, Unit] = {"1e-7 degrees": 1e-7, "1e-6 degrees": 1e-6, "ddmm": "ddmm"}
_NULL_ISLAND_DEG = 0.05  # where simulators start; in radians that would be open sea as well
_LOWEST_M, _HIGHEST_GROUND_M, _HIGHEST_FLIGHT_M, _CEILING_M = -1000.0, 9000.0, 16_000.0, 50_000.0
_FASTEST_CLIMB_MPS = 100.0


def degrees(sheet: Sheet) -> tuple[Array, Array]:
    (latitude, unit), (longitude, other_unit) = sheet.raw("latitude"), sheet.raw("longitude")
    both = np.array([latitude, longitude])
    unit, known = unit or other_unit, np.isfinite(latitude + longitude) & (latitude != 0)
    if unit is None and known.any():
        unit = _unit(sheet, both[:, known], np.flatnonzero(known))
    both = _in_degrees(both, unit)
    sides = np.array([sheet.get("north_south"), sheet.get("east_west")])
    latitude, longitude = np.where(sides < 0, -np.abs(both), both)
    return latitude, np.where((longitude > 180) & (longitude <= 360), longitude - 360, longitude)


def hold_against_speed(sheet: Sheet, rows: np.ndarray, place: Array, recording: Recording) -> None:
    """Mends a guessed unit of time where the speed column shows it wrong; else tells."""
    speed, units = _speed(sheet)
    track = Track(sheet.t_s[rows], *place)
    shown_mps, stated = track.usual_speeds(speed[rows])
    # A vehicle that stands has noise in both.
    if not (shown_mps > 3 or stated * min(units) > 1.5) or track.bears_out(speed[rows], units):
        return
    for factor in (1e3, 1e-3) if sheet.guessed_time_unit_s else ():
        is_mended = Track(sheet.t_s[rows] * factor, *place).bears_out(speed[rows], units)
        if is_mended and sheet.scale_time(factor):
            return
    recording.note(
        "columns_disagree", "warning",
        f"In {sheet.name} the positions move at {shown_mps:.3g} m/s where "
        f"{sheet.label('speed')} reads {stated:.3g}.",
        "Give the unit that is wrong, like --column time=:ms, latitude=:ddmm or speed=:km/h; if "
        "that is not the vehicle's speed, pass --column speed=none.", "fix",
    )  # fmt: skip


def height_unit(sheet: Sheet, rows: np.ndarray, track: Track, recording: Recording) -> float:
    values, unit = sheet.raw("altitude")
    values, label = values[rows], sheet.label("altitude")
    known = values[np.isfinite(values) & (values != 0)]
    if not len(known):
        return unit if isinstance(unit, float) else 1.0
    middle, climbs = float(np.median(known)), np.abs(track.rate(values))
    climb = float(np.percentile(np.nan_to_num(climbs), 75))

    def is_possible(unit_m: float, highest_m: float = _CEILING_M) -> bool:
        return _LOWEST_M < middle * unit_m < highest_m and climb * unit_m < _FASTEST_CLIMB_MPS

    remedy = "Give its unit with --column altitude=:m (or mm, cm, ft), or pass altitude=none."
    if isinstance(unit, float):
        if is_possible(unit) or sheet.is_chosen("altitude"):
            return unit
        message = f"{label} in {sheet.name} is about {middle * unit:.6g} m, which can hardly be."
    elif _is_whole(known) and _has_whole_positions(sheet):
        # A receiver's own integers: millimetres go with 1e-7 degrees.
        steps = np.abs(np.diff(known))
        if is_possible(1.0, _HIGHEST_GROUND_M) and np.median(steps[steps > 0].tolist() or 0) < 5:
            return 1.0
        sheet.guesses.append(f"{label} in mm")
        return 1e-3
    elif is_possible(1.0, _HIGHEST_FLIGHT_M):
        return 1.0
    else:
        unit = 1e-3 if is_possible(1e-3) and _is_whole(known) and not is_possible(1.0) else 1.0
        message = (
            f"{label} in {sheet.name} is about {middle:.6g} and changes by {climb:.3g} a second, "
            f"which is unlikely in metres. It is taken as {'metres' if unit == 1 else 'mm'}."
        )
    recording.note("doubtful_height", "warning", message, remedy, "fix")
    return unit


def sigma_m(sheet: Sheet, quantity: str, height_unit_m: float) -> Array:
    """Whole numbers of no stated unit are in that of the heights."""
    values, unit = sheet.raw(quantity)
    if not isinstance(unit, float):
        known = values[values > 0]
        unit = 1.0
        if height_unit_m == 1e-3 and len(known) and _is_whole(known) and np.median(known) >= 10:
            unit = 1e-3
            sheet.guesses.append(f"{sheet.label(quantity)} in mm")
    return values * unit


def _unit(sheet: Sheet, both: Array, rows: np.ndarray) -> Unit:
    north, east = np.median(np.abs(both), axis=1)
    label, said = (
        sheet.label("latitude", "longitude"),
        f"latitude {north:.10g} and longitude {east:.10g}",
    )
    speed, units = _speed(sheet)

    def is_borne_out(unit: Unit) -> bool:
        place = _in_degrees(both, unit)
        track = Track(sheet.t_s[rows], *place)
        moves = track.usual_speeds(speed[rows])[0] > 0.3
        on_earth = np.all(np.median(np.abs(place), axis=1) <= (90, 360))
        return bool(moves and on_earth and track.bears_out(speed[rows], units))

    # Smaller whole numbers could be millionths of a degree as well.
    if (north > 9e7 or east > 1.8e8) and north <= 9e8 and east <= 1.8e9:
        candidates: dict[str, Unit] = {"1e-7 degrees": 1e-7}
    elif north > 90 or east > 360:
        minutes = np.percentile(np.abs(both) % 100, 99) < 60
        candidates = {
            n: u for n, u in _SCALES.items() if (minutes or n != "ddmm") and is_borne_out(u)
        }
        if north <= 180 and east <= 90 and not candidates:
            raise RecordingError(
                f"{said} in {sheet.name} seem swapped: name them with --column latitude=NAME "
                "--column longitude=NAME"
            )
        if len(candidates) != 1:
            raise RecordingError(
                f"{said} in {sheet.name} are not degrees: give the unit with --column "
                "latitude=:1e-7 (or 1e-6, or ddmm as in NMEA)"
            )
    elif north <= math.pi / 2 and east <= math.tau and max(north, east) > _NULL_ISLAND_DEG:
        if sheet.table.is_ros_export or is_borne_out(1.0):
            return 1.0
        if not is_borne_out(_RADIANS):
            raise RecordingError(
                f"{said} in {sheet.name} are in the open sea as degrees, and may be radians: say "
                "which with --column latitude=:rad or --column latitude=:deg"
            )
        candidates = {"radians": _RADIANS}
    else:
        return 1.0
    name, unit = candidates.popitem()
    sheet.guesses.append(f"{label} in {name}")
    return unit


def _in_degrees(both: Array, unit: Unit) -> Array:
    if unit == "ddmm":
        return np.trunc(both / 100) + np.fmod(both, 100) / 60
    return both * unit if isinstance(unit, float) else both


def _speed(sheet: Sheet) -> tuple[Array, list[float]]:
    """The table's speed, and the units that it may be in."""
    quantity = "speed" if sheet.table.has("speed") else "velocity_east"
    speed, unit = sheet.hint(quantity), sheet.hinted_unit(quantity)
    if quantity != "speed":
        speed = np.hypot(speed, sheet.hint("velocity_north"))
    if unit:
        return speed, [unit]
    known = sheet.hint(quantity)[speed > 0]
    is_fine = _is_whole(known) and (np.any(np.abs(known) > 300) or _has_whole_positions(sheet))
    return speed, [unit for unit in SPEED_UNITS.values() if is_fine or unit > 0.1]


def _is_whole(values: Array) -> bool:
    return not np.nan_to_num(values % 1).any()


def _has_whole_positions(sheet: Sheet) -> bool:
    latitude = sheet.raw("latitude")[0]
    return _is_whole(latitude) and bool((np.abs(latitude) > 1e4).any())
