"""A barometer and a magnetometer, from columns that plainly are theirs."""

from __future__ import annotations

import numpy as np

from ...navigation.frames.estimate import Array
from .. import series
from ..recording import Recording
from .names import axes
from .sheet import Sheet

_PRESSURE_UNITS = {"Pa": 1.0, "hPa": 100.0, "kPa": 1e3}
_AIR_PA = (5e4, 1.1e5)  # up to 5500 m; a lower pressure of no stated unit may be anything's
_FIELD_UNITS = {"T": 1.0, "gauss": 1e-4, "µT": 1e-6, "mG": 1e-7, "nT": 1e-9}
_EARTH_T = 4.5e-5
_HELD_S = 1.0


def pressure_series(sheet: Sheet, recording: Recording) -> series.Series | None:
    values, unit, label = (
        sheet.hint("pressure"),
        sheet.hinted_unit("pressure"),
        sheet.label("pressure"),
    )
    if not len(rows := _new_rows(sheet, values[:, None])):
        return None
    middle = float(np.median(values[rows]))
    if unit is None:
        for name, each in _PRESSURE_UNITS.items():
            if _AIR_PA[0] < middle * each < _AIR_PA[1]:
                unit = each
                sheet.guesses.append(f"{label} in {name}")
    if unit is None or not (0 < middle * unit < _AIR_PA[1] or sheet.is_chosen("pressure")):
        recording.note(
            "unused_columns", "info", f"Not used, since {middle:.6g} is no air pressure: {label}.",
            "If its unit is the cause, give it with --column pressure=:UNIT.", "pressure",
        )  # fmt: skip
        return None
    return series.pressures(sheet.table.topic or label, sheet.stamps_ns(rows), values[rows] * unit)


def field_series(sheet: Sheet) -> series.Series | None:
    """The Localizer takes any unit, so one that is not stated is only the nearest."""
    values = np.column_stack([sheet.hint(name) for name in axes("magnetometer")])
    if not len(rows := _new_rows(sheet, values)):
        return None
    size = float(np.median(np.linalg.norm(values[rows], axis=1)))
    unit = sheet.hinted_unit("magnetometer_x") or min(
        _FIELD_UNITS.values(), key=lambda each: abs(np.log(size * each / _EARTH_T))
    )
    label = sheet.label(*axes("magnetometer"))
    source = sheet.name if sheet.table.topic or len(label) > 30 else label
    return series.magnetic_fields(source, sheet.stamps_ns(rows), values[rows] * unit)


def _new_rows(sheet: Sheet, values: Array) -> np.ndarray:
    """Loggers repeat a reading on every row until the next. One that never changes is a filler."""
    rows = np.flatnonzero(np.isfinite(values).all(axis=1) & values.any(axis=1))
    changed = (np.diff(values[rows], axis=0, prepend=np.inf) != 0).any(axis=1)
    if changed.sum() < 2:
        return rows[:0]
    t_s = sheet.t_s[rows]
    held_s = t_s - t_s[changed][np.cumsum(changed) - 1]
    return rows[changed | (np.diff(held_s // _HELD_S, prepend=0) > 0)]
