"""What depends on where on Earth the vehicle is."""

from __future__ import annotations

import math
from dataclasses import dataclass

from . import rotations
from .map_frame import MapFrame
from .rotations import Triple

EARTH_RATE_RADPS = 7.292115e-5


@dataclass(frozen=True, slots=True)
class Site:
    gravity_mps2: float = 9.80665
    grid_scale: float = 1.0
    convergence_rad: float = 0.0
    earth_rate_map: Triple = (0.0, 0.0, 0.0)
    place: Triple | None = None  # latitude and longitude in degrees, and height


def site_at(frame: MapFrame, latitude_deg: float, longitude_deg: float, height_m: float) -> Site:
    convergence_rad, scale = frame.distortion(latitude_deg, longitude_deg, height_m)
    latitude_rad = math.radians(latitude_deg)
    gravity_mps2 = 9.780327 * (1 + 0.0053024 * math.sin(latitude_rad) ** 2) - 3.086e-6 * height_m
    axis_enu = (0, math.cos(latitude_rad), math.sin(latitude_rad))
    x, y, z = rotations.rotate(rotations.from_yaw(convergence_rad), axis_enu)
    rate = EARTH_RATE_RADPS
    place = latitude_deg, longitude_deg, height_m
    return Site(gravity_mps2, scale, convergence_rad, (rate * x, rate * y, rate * z), place)
