"""GPS time counts weeks from 1980 and has no leap seconds, so it runs ahead of UTC."""

from __future__ import annotations

import numpy as np

from ..navigation.frames.estimate import Array

DAY_S, WEEK_S = 86_400, 604_800
EPOCH_S = 315_964_800  # 6 January 1980, as Unix time
_LEAP_MONTHS = (
    "1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01", "1992-07",
    "1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07",
    "2015-07", "2017-01",
)  # fmt: skip
_LEAPS_UTC_S = np.array(_LEAP_MONTHS, "datetime64[s]").astype(np.int64)
_LEAPS_GPS_S = _LEAPS_UTC_S + 1 + np.arange(len(_LEAP_MONTHS))


def utc_from_gps(gps_s: Array) -> Array:
    """Both count from 1970, as their calendar dates would."""
    return gps_s - np.searchsorted(_LEAPS_GPS_S, gps_s, side="right")


def lead_s(utc_s: float) -> int:
    """How far GPS time is ahead of UTC."""
    return int(np.searchsorted(_LEAPS_UTC_S, utc_s, side="right"))
