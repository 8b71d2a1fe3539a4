"""The map frame: a conformal projection, shifted to the datum."""

from __future__ import annotations

import math

from pyproj import Proj

EARTH_RADIUS_M = 6_371_000.0
REACH_M = 2_000_000.0  # farther from the datum, the grid's scale is over 5 % off
_EQUATOR_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3


class MapFrame:
    """x and y are grid metres from the datum; z is height above the datum's height.

    `utm` locks the datum's zone and hemisphere, so position plus `origin_m` is exactly UTM.
    `local` is a stereographic grid whose axes and scale are true at the datum. It also stands in
    where UTM ends (80°S, 84°N): `projection` says which is in use.
    """

    def __init__(
        self, latitude_deg: float, longitude_deg: float, height_m: float, projection: str = "utm"
    ) -> None:
        self.datum = (latitude_deg, longitude_deg, height_m)
        self.projection = projection if -80.0 <= latitude_deg <= 84.0 else "local"
        self.zone = ""  # such as "32N"; empty for `local`
        if self.projection == "utm":
            number, south = _utm_zone(latitude_deg, longitude_deg), latitude_deg < 0
            self.zone = f"{number}{'S' if south else 'N'}"
            self._project = Proj(proj="utm", zone=number, south=south, ellps="WGS84")
        else:
            self._project = Proj(
                proj="stere", lat_0=latitude_deg, lon_0=longitude_deg, ellps="WGS84",
                k_0=1 + height_m / EARTH_RADIUS_M,
            )  # fmt: skip
        self.origin_m = (*self._project.transform(longitude_deg, latitude_deg), height_m)

    def to_map(
        self, latitude_deg: float, longitude_deg: float, height_m: float
    ) -> tuple[float, float, float]:
        """Raises ValueError for a point that is not on Earth or lies beyond `REACH_M`."""
        east_m, north_m = self._project.transform(longitude_deg, latitude_deg)
        x_m, y_m = east_m - self.origin_m[0], north_m - self.origin_m[1]
        if not math.hypot(x_m, y_m) < REACH_M:
            raise ValueError(
                f"latitude {latitude_deg}, longitude {longitude_deg} is not within "
                f"{REACH_M / 1000:.0f} km of the datum"
            )
        return x_m, y_m, height_m - self.origin_m[2]

    def to_geodetic(self, x_m: float, y_m: float, z_m: float) -> tuple[float, float, float]:
        """Latitude and longitude in degrees, and height. Takes NumPy arrays too."""
        east_m, north_m, height_m = self.origin_m
        longitude_deg, latitude_deg = self._project.transform(
            x_m + east_m, y_m + north_m, direction="INVERSE"
        )
        return latitude_deg, longitude_deg, z_m + height_m

    def distortion(
        self, latitude_deg: float, longitude_deg: float, height_m: float
    ) -> tuple[float, float]:
        """Convergence in radians (grid yaw = true yaw + it), and grid metres per true metre."""
        step_deg = -1e-5 if latitude_deg > 0 else 1e-5  # towards the equator: never over a pole
        east_m, north_m = self._project.transform(longitude_deg, latitude_deg)
        east2_m, north2_m = self._project.transform(longitude_deg, latitude_deg + step_deg)
        flat = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(latitude_deg)) ** 2
        meridian_radius_m = _EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / flat**1.5
        step_m = math.radians(step_deg) * (meridian_radius_m + height_m)
        north_x, north_y = (east2_m - east_m) / step_m, (north2_m - north_m) / step_m
        return math.atan2(-north_x, north_y), math.hypot(north_x, north_y)


def _utm_zone(latitude_deg: float, longitude_deg: float) -> int:
    longitude_deg = (longitude_deg + 180.0) % 360.0 - 180.0
    if 56 <= latitude_deg < 64 and 3 <= longitude_deg < 12:  # south-west Norway
        return 32
    if latitude_deg >= 72 and 0 <= longitude_deg < 42:  # Svalbard
        return 31 + 2 * int((longitude_deg + 3) // 12)
    return int((longitude_deg + 180) // 6) % 60 + 1
