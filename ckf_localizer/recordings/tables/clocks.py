"""Holds the fixes' clock against the IMU's, and each one's stamps against their own spacing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...navigation.frames.estimate import Array
from .. import gps_time
from ..recording import Recording, RecordingError
from ..series import Found
from .agreement import CONFIRMED, Turns

_DATED_S = 6e8
_ZONE_S, _FARTHEST_ZONE_S = 900, 14 * 3600
_STARTED_TOGETHER_S = 300.0
_SINCE_BOOT_S = 600.0  # a clock that starts below this is rather no time of day
_CLEARLY_BETTER = 0.3  # in the correlation of the turns
_BUNCH_ROWS, _BUNCHED = 50, 0.2


def on_one_clock(located: Found, others: Found, recording: Recording) -> tuple[Found, Found]:
    """Shifts the other sensors to the fixes' clock, or undated fixes to the IMU's date.

    Two loggers often differ by a date, a time zone or the leap seconds of GPS time. Each of those
    is tried, and the vehicle's turns, which both sensors show, decide.
    """
    fix, imu = located.get("fix"), others.get("imu")
    if not (fix and imu and len(fix.stamps_ns) > 1 and len(imu.stamps_ns) > 1):
        return located, others
    fix_s, imu_s = fix.stamps_ns[[0, -1]] / 1e9, imu.stamps_ns[[0, -1]] / 1e9
    if max(fix_s[0], imu_s[0]) < _DATED_S:
        return located, others
    shifts = {
        shift_s: why
        for shift_s, why in _shifts(fix_s, imu_s).items()
        if imu_s[0] + shift_s < fix_s[1] and imu_s[1] + shift_s > fix_s[0]
    }
    if not shifts:
        return located, others
    turns = Turns(fix, imu)
    likeness = {shift_s: turns.compared(shift_s)[0] for shift_s in shifts}
    first, best = next(iter(shifts)), max(shifts, key=likeness.__getitem__)
    shift_s = best if likeness[best] > max(CONFIRMED, likeness[first] + _CLEARLY_BETTER) else first
    if not shift_s:
        if likeness[0] < CONFIRMED and recording.kind.startswith("RTKLIB"):
            recording.note(
                "time_base", "info", "The IMU's times are taken for UTC; no turn confirms that.",
                "If they are GPS time, pass --column time=:gpst.", "imu",
            )  # fmt: skip
        return located, others
    if likeness[shift_s] > CONFIRMED:
        level, proof = "info", "the turns confirm it"
    elif _SINCE_BOOT_S < min(fix_s[0], imu_s[0]) < _DATED_S and (
        np.abs(imu_s + shift_s - fix_s).min() < _STARTED_TOGETHER_S
    ):
        level, proof = "warning", "they then overlap, but no turn confirms it"
    else:
        return located, others
    recording.note(
        "clock_shifted", level,
        f"The times of the IMU and of the fixes are taken to differ by {shifts[shift_s]}: {proof}.",
        sensor="imu",
    )  # fmt: skip
    if fix_s[0] < _DATED_S:
        recording.findings[:] = [f for f in recording.findings if f.code != "time_base"]
        return _shifted(located, -shift_s), others
    return located, _shifted(others, shift_s)


def check(found: Found, recording: Recording) -> None:
    """An IMU on another clock is an error; a lesser sensor is taken out of `found`."""
    fix, imu = found.get("fix"), found.get("imu")
    if fix and imu and len(fix.stamps_ns) and len(imu.stamps_ns):
        (a, b), (c, d) = fix.stamps_ns[[0, -1]] / 1e9, imu.stamps_ns[[0, -1]] / 1e9
        if a > d or c > b:
            raise RecordingError(
                f"the fixes ({a:.0f} to {b:.0f} s) and the IMU ({c:.0f} to {d:.0f} s) are on "
                "different clocks: name one that both have with --column time=NAME, or pass "
                "--imu-topic none"
            )
    for sensor in ("wheel", "pressure", "magnetometer"):
        if fix and (each := found.get(sensor)) and len(each.stamps_ns) and len(fix.stamps_ns):
            apart_ns = max(
                each.stamps_ns[0] - fix.stamps_ns[-1], fix.stamps_ns[0] - each.stamps_ns[-1]
            )
            if apart_ns > _STARTED_TOGETHER_S * 1e9:
                message = f"Not read: {each.source}, which is on another clock than the fixes."
                recording.note("sensor_not_read", "warning", message, sensor=sensor)
                del found[sensor]
    for sensor, each in (("fix", fix), ("imu", imu)):
        if each and len(stamps_ns := np.unique(each.stamps_ns)) > 2 * _BUNCH_ROWS:
            step_ms = np.median(np.diff(stamps_ns)) / 1e6
            period_ms = np.median(stamps_ns[_BUNCH_ROWS:] - stamps_ns[:-_BUNCH_ROWS]) / 1e6
            if step_ms < _BUNCHED * (period_ms := period_ms / _BUNCH_ROWS):
                recording.note(
                    "uneven_time", "warning",
                    f"The {sensor} rows come every {period_ms:.3g} ms, yet most are stamped "
                    f"{step_ms:.3g} ms apart: those are times of arrival, in bursts.",
                    "If the file has the sensor's own time, name it with --column time=NAME.",
                    sensor,
                )  # fmt: skip


def _shifts(fix_s: Array, imu_s: Array) -> dict[int, str]:
    """What might be added to the IMU's times, and why; the likeliest first."""
    apart_s, lead_s = float(fix_s.mean() - imu_s.mean()), gps_time.lead_s(max(fix_s[0], imu_s[0]))
    shifts = {0: ""}
    if min(fix_s[0], imu_s[0]) < _DATED_S:
        sign = 1 if apart_s > 0 else -1
        weeks = round((abs(apart_s) - gps_time.EPOCH_S) / gps_time.WEEK_S)
        shifts[round(apart_s / gps_time.DAY_S) * gps_time.DAY_S] = "the date"
        week_s = sign * (gps_time.EPOCH_S + weeks * gps_time.WEEK_S - lead_s)
        shifts = {week_s: "the GPS week and the leap seconds", **shifts}
    elif 0 < abs(zone_s := round(apart_s / _ZONE_S) * _ZONE_S) <= _FARTHEST_ZONE_S:
        shifts[zone_s] = f"a time zone of {-zone_s / 3600:+g} h"
    for shift_s, why in list(shifts.items()):
        for leap_s in () if "leap" in why else (-lead_s, lead_s):
            leap = f"the {lead_s} leap seconds of GPS time"
            shifts.setdefault(shift_s + leap_s, f"{why} and {leap}" if why else leap)
    return shifts


def _shifted(found: Found, shift_s: int) -> Found:
    return {
        sensor: each and replace(each, stamps_ns=each.stamps_ns + shift_s * 10**9)
        for sensor, each in found.items()
    }
