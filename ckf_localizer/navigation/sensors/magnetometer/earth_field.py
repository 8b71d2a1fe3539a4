"""The Earth's field by the World Magnetic Model, where its library is installed."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from ...frames.rotations import Triple

YEAR_S = 365.2425 * 86400
FIRST_YEAR, MODEL_YEARS = 2010, 5


class EarthField(NamedTuple):
    declination_rad: float  # east positive
    dip_rad: float  # down positive
    strength_t: float


def earth_field(place: Triple, stamp_ns: int) -> EarthField | None:
    """None without the library. A stamp that is no date counts as the newest model's."""
    return _field(round(place[0], 1), round(place[1], 1), round(1970 + stamp_ns / 1e9 / YEAR_S))


@lru_cache(16)
def _field(latitude_deg: float, longitude_deg: float, year: int) -> EarthField | None:
    try:
        from pygeomag import GeoMag
    except ImportError:
        return None
    model = GeoMag()
    first, last = model.life_span
    if FIRST_YEAR <= year < first:
        model = GeoMag(base_year=year)
    elif not first <= year <= last + 2 * MODEL_YEARS:
        year = round((first + last) / 2)
    found = model.calculate(latitude_deg, longitude_deg, 0, year, allow_date_outside_lifespan=True)
    return EarthField(math.radians(found.d), math.radians(found.i), found.f * 1e-9)
