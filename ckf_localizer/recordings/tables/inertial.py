"""IMU samples from the tables that have a gyro, an accelerometer or gravity."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...navigation.frames.estimate import Array
from .. import series
from ..recording import Recording, RecordingError
from .agreement import CONFIRMED, Turns
from .names import axes
from .sheet import Sheet

_G_MPS2 = 9.80665
_FASTEST_RADPS = 4.0  # few vehicles turn faster for a hundredth of the time


def imu_series(
    sheets: Mapping[str, Sheet], recording: Recording, si: bool, accel_sign: float
) -> series.Series | None:
    """`sheets` is by group: gyro, accel, gravity. `si` says that unstated units are SI."""
    found = {group: _vectors(sheet, group, si) for group, sheet in sheets.items()}
    found = {group: pair for group, pair in found.items() if len(pair[0])}
    used: list[str] = [group for group in ("accel", "gyro") if group in found]
    if len(used) == 1:
        lacking, name = ("gyro", "gyroscope") if used == ["accel"] else ("accel", "accelerometer")
        recording.note(
            "no_imu", "warning",
            f"{sheets[used[0]].name} is half an IMU: with no {name}, fixes alone are used.",
            f"Record both, or name the columns with --column {lacking}=X,Y,Z.", "imu",
        )  # fmt: skip
    if len(used) < 2:
        return None
    rows = found["gyro"][0]
    t_s = sheets["gyro"].t_s[rows]
    # Phones sample each sensor on a clock of its own; the gyro's suffers most from interpolation.
    at = {g: series.resampled(sheets[g].t_s[k], values, t_s) for g, (k, values) in found.items()}
    gyro, accel = at["gyro"], at["accel"]
    if "gravity" in at and np.median(np.linalg.norm(found["accel"][1], axis=1)) < _G_MPS2 / 2:
        accel = accel + at["gravity"]
        used.append("gravity")
    whole = np.isfinite(gyro + accel).all(axis=1)
    if not whole.any():
        files = " and ".join(dict.fromkeys(sheets[group].name for group in used))
        raise RecordingError(f"the times of the IMU's readings in {files} do not overlap")
    one_table = len({sheets[group].name for group in used}) == 1
    labels = [sheets[g].label(*axes(g)) if one_table else sheets[g].name for g in used]
    if one_table and (sheets["gyro"].table.topic or sheets["gyro"].table.is_ros_export):
        labels = [sheets["gyro"].name]
    stamps_ns = sheets["gyro"].stamps_ns(rows[whole])
    return series.imu(
        " ".join(labels), stamps_ns, gyro[whole], accel_sign * accel[whole],
        orientation_xyzw=_orientation(sheets["gyro"], rows[whole]),
    )  # fmt: skip


def hold_gyro_against_course(imu: series.Series, fixes: series.Series, sheet: Sheet) -> None:
    """Mends a unit that was told from the rates' size, where the turns show the other one."""
    label = sheet.label(*axes("gyro"))
    for guess, other, factor in (
        ("rad/s", "deg/s", math.pi / 180),
        ("deg/s", "rad/s", 180 / math.pi),
    ):
        if f"{label} in {guess}" in sheet.guesses:
            likeness, size = Turns(fixes, imu).compared()
            if likeness > CONFIRMED and 0.5 < size * factor < 2:
                imu.rows[:, :3] *= factor
                sheet.guesses[sheet.guesses.index(f"{label} in {guess}")] = f"{label} in {other}"
            return


def _orientation(sheet: Sheet, rows: np.ndarray) -> Array | None:
    """That of an Imu message; a covariance that starts with -1 says that it has none."""
    if not sheet.table.has(*axes("orientation")):
        return None
    xyzw = np.column_stack([sheet.hint(name) for name in axes("orientation")])
    xyzw[(sheet.hint("orientation_variance") == -1) | np.isnan(xyzw).any(axis=1)] = np.nan
    return xyzw[rows]


def _vectors(sheet: Sheet, group: str, si: bool) -> tuple[np.ndarray, Array]:
    """The rows that have all three axes, and their values in SI units."""
    columns, units = zip(*map(sheet.raw, axes(group)), strict=True)
    values = np.column_stack(columns)
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    stated = next((unit for unit in units if unit), 1.0 if si or not len(rows) else None)
    if stated is None:
        sizes, label = np.linalg.norm(values[rows], axis=1), sheet.label(*axes(group))
        if not (guess := _gyro_unit(sizes) if group == "gyro" else _accel_unit(sizes)):
            raise RecordingError(
                f"{label} in {sheet.name} look like raw counts: give the factor to "
                f"{'rad/s' if group == 'gyro' else 'm/s²'} with --column {group}=:FACTOR"
            )
        sheet.guesses.append(f"{label} in {guess[0]}")
        stated = guess[1]
    return rows, values[rows] * [unit or stated for unit in units]


def _gyro_unit(sizes: Array) -> tuple[str, float] | None:
    """A first guess, which the turns may overrule."""
    fastest = np.percentile(sizes, 99)
    if fastest < _FASTEST_RADPS:
        return "rad/s", 1.0
    return ("deg/s", math.radians(1)) if fastest < 1000 else None


def _accel_unit(sizes: Array) -> tuple[str, float] | None:
    low, middle, high = np.percentile(sizes, [25, 50, 75])
    for name, unit in (("g", _G_MPS2), ("mg", _G_MPS2 / 1000)):
        if abs(middle * unit / _G_MPS2 - 1) < 0.15 and high - low < 0.4 * middle:
            return name, unit
    return ("m/s²", 1.0) if middle < 30 else None
