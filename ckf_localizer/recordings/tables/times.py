"""Times as people write them: numbers in any unit, clock times and dates."""

from __future__ import annotations

import datetime
import math
import re
from functools import lru_cache

import numpy as np

from ...navigation.frames.estimate import Array
from ..gps_time import DAY_S

_CLOCK = re.compile(
    r"(?<![\d:+])(?:(\d{1,2}):)?(\d{1,2}):(\d\d)(?:[.,](\d+)|:(\d{3}))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?\s*(?:[a-z]{3,4})?$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
UNIT_NAMES = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns"}
_UNIX_S = (6e8, 4.2e9)  # 1989 to 2103
_SPREADSHEET_EPOCH_DAYS = 25_569


class AmbiguousDate(Exception):
    """Day and month cannot be told apart."""


def is_clock(text: str) -> bool:
    return bool(_CLOCK.search(text.strip().lower()))


def seconds(text: str, order: str | None) -> float:
    """Unix time for a date with a clock time, else the time of day; NaN if it is neither."""
    text = text.strip().lower()
    if not (match := _CLOCK.search(text)):
        return math.nan
    hour, minute, second, fraction, millis, half, sign, zone_hour, zone_minute = match.groups()
    date = text[: match.start()].strip(" t,_'\"=")
    if hour is None and (date or half):  # 12:30 beside a date is no 12 minutes
        hour, minute, second = minute, second, "0"
    hours = int(hour or 0) % 12 + 12 * (half == "p") if half else int(hour or 0)
    total_s = 3600 * hours + 60 * int(minute) + int(second) + float(f"0.{fraction or millis or 0}")
    if sign:
        total_s -= int(f"{sign}1") * (3600 * int(zone_hour) + 60 * int(zone_minute or 0))
    return total_s + (midnight_s(date, order) if date else 0)


@lru_cache(maxsize=64)
def midnight_s(text: str, order: str | None) -> float:
    """Unix time of a date's start in UTC, or NaN. `order` is dmy, mdy, ymd or unknown."""
    text = text.strip().lower()
    parts = re.findall(r"\d+", text)
    named = [k for k, name in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z]){name}", text)]
    if len(text) == 5 and text.isdecimal():
        return float(int(text) - _SPREADSHEET_EPOCH_DAYS) * DAY_S
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if named and len(parts) == 2:
        parts.insert(1, str(named[0]))
        order = "dmy"
    if len(parts) != 3:
        return math.nan
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        order = "ymd"
    elif not order:
        if "." not in text and first != second and max(first, second) <= 12:
            raise AmbiguousDate(text)
        order = "mdy" if second > 12 else "dmy"
    fields = dict(zip(order, (first, second, third), strict=True))
    try:
        year = fields["y"] + 2000 * (fields["y"] < 100)
        days = datetime.date(year, fields["m"], fields["d"]) - datetime.date(1970, 1, 1)
    except (ValueError, OverflowError):
        return math.nan
    return float(days.days * DAY_S)


def unwrapped(clock_s: Array) -> Array:
    """Times of day that go on past midnight; minutes and seconds that go on past the hour."""
    known = np.isfinite(clock_s)
    if known.any() and clock_s[known].max() <= DAY_S:
        period_s = 3600 if clock_s[known].max() < 3600 else DAY_S
        clock_s = clock_s.copy()
        clock_s[known] = np.unwrap(clock_s[known], period=period_s)
    return clock_s


def guess_unit(values: Array, fast: bool) -> tuple[Array, str] | None:
    """Seconds from numbers of unstated unit, and what they were taken for; None if unclear.

    `fast` says that the rows are an IMU's rather than a receiver's.
    """
    known = values[np.abs(values) < 1e20]
    distinct = np.unique(known)
    if not len(known):
        return values, "s"
    middle = float(np.median(known))
    step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
    for unit_s, name in UNIT_NAMES.items():
        if _UNIX_S[0] < middle * unit_s < _UNIX_S[1] and step * unit_s < 120:
            return values * unit_s, f"Unix {name}"
    for scale in (1, 100, 1000):
        if _is_hhmmss(known / scale):
            hours, minutes = values / scale // 10_000, values / scale // 100 % 100
            return unwrapped(3600 * hours + 60 * minutes + values / scale % 100), "hhmmss"
    if 30_000 < middle < 80_000 and step < 2e-4:
        return (values - _SPREADSHEET_EPOCH_DAYS) * DAY_S, "spreadsheet days"
    # The units are a factor of 1000 apart, so at most one gives a usual rate.
    least_s, most_s = (2e-3, 0.39) if fast else (0.04, 39.0)
    for unit_s, name in UNIT_NAMES.items():
        floor_s = 0 if unit_s == 1 else least_s if unit_s == 1e-3 else most_s / 1000
        if floor_s <= step * unit_s < most_s:
            return values * unit_s, name
    return None


def _is_hhmmss(values: Array) -> bool:
    """A clock written as one number never has 60 to 99 seconds, yet passes from 59 to 00."""
    if values.min() < 0 or values.max() >= 240_000:
        return False
    seconds_part = values % 100
    skips = (np.diff(values // 100) != 0) & (seconds_part[:-1] > 50) & (seconds_part[1:] < 10)
    return bool(skips.any() and (seconds_part < 60).all() and (values % 10_000 < 6000).all())
