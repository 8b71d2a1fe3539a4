"""A fix: what is sent, its settings, and from there to an event in map axes."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from operator import itemgetter
from typing import ClassVar

from ...frames import rotations
from ...frames.map_frame import EARTH_RADIUS_M
from ...frames.rotations import Numbers, Vector
from ...frames.site import Site
from ...health.findings import declare, finding
from ...settings.declaration import setting
from ...settings.general import HEIGHT_LIMITS_M, Three
from ..events import Event
from ..sensor import Sensor

USELESS_SIGMA_M, LEAST_SIGMA_M = 1000.0, 0.005
NAMED_AFTER = 5  # refusals in a row
_SINGLES = struct.Struct("2f")
_STATED = itemgetter(0, 1, 4, 8)
ROUND = (1.0, 0.0, 0.0, 1.0)

# fmt: off
declare(
    "no_fix", "warning",
    "The receiver reports no fix (status -1, or no valid position).",
    "Wait for satellites, or check the antenna.",
    sensor="fix")
declare(
    "status_unset", "error",
    "Fixes have status -2, which means that their publisher never set it; they are refused.",
    "Set status.status in the driver, or {2}: -2.",
    sensor="fix")
declare(
    "low_status", "warning",
    "Fixes with status {0} are refused, as {2} is {1}.",
    "Lower {2} to use them.",
    sensor="fix")
declare(
    "bad_covariance", "warning",
    "The covariance of the fixes is not positive definite, so only its diagonal is used.",
    "Correct the driver.",
    sensor="fix")
declare(
    "huge_covariance", "warning",
    "Fixes state a horizontal error of a kilometre or more, and are refused.",
    "Wait for satellites, or correct the driver's covariance.",
    sensor="fix")
declare(
    "rounded_fix", "warning",
    "Latitude and longitude have been rounded to 32 bits, in steps of {0:.2f} m; the fixes are "
    "weighted by that.",
    "Keep them as 64-bit floats in the driver and in every bridge.", sensor="fix")
declare(
    "no_height", "warning",
    "Fixes carry no usable height, so z is only carried along and its variance grows.",
    "With NMEA, enable GGA sentences.",
    sensor="fix")
declare(
    "off_map", "error",
    "Fixes are refused: {0}.", "Correct or unset datum.",
    sensor="fix")
# fmt: on


@dataclass(slots=True)
class Fix:
    """A GNSS position of the antenna, whose frame is `frame_id`."""

    sensor: ClassVar[str] = "fix"
    stamp_ns: int
    latitude_deg: float
    longitude_deg: float
    height_m: float = math.nan  # above the ellipsoid
    covariance_enu_m2: Vector | None = None  # 3×3, row-major; None if unknown
    status: int = 0  # as NavSatStatus
    frame_id: str = ""
    sensor_name: str = ""  # of a named sensor; empty for the usual one

    @property
    def has_height(self) -> bool:
        return HEIGHT_LIMITS_M[0] <= self.height_m <= HEIGHT_LIMITS_M[1]


@dataclass(frozen=True, kw_only=True)
class FixSettings:
    # fmt: off
    topics_fix: str = setting("topics.fix", "gps/fix", "Topic of the fixes.")
    gps_lever_arm: Three = setting(
        "gps.lever_arm", (), "Position of the antenna in the base frame. Unset: from TF.",
        unit="m", limits=(-100.0, 100.0))
    gps_delay: float = setting(
        "gps.delay", 0.0, "How long before its stamp a fix or heading was true.",
        unit="s", limits=(-2.5, 2.5))
    gps_min_status: int = setting(
        "gps.min_status", 0, "Least NavSatStatus that is used. -2 also takes fixes whose status "
        "was never set; no-fix (-1) is never used.", limits=(-2, 2), live=True)
    gps_default_sigma: float = setting(
        "gps.default_sigma", 2.5, "Horizontal error of a fix that states none; twice that in "
        "height.", unit="m", limits=(1e-3, 1000.0), live=True)
    gps_sigma_scale: float = setting(
        "gps.sigma_scale", 1.0, "Factor on the error that fixes state.",
        limits=(1e-3, 1000.0), live=True)
    gps_drift_time: float = setting(
        "gps.drift_time", 60.0, "Time constant of the slow part of a fix's error.",
        unit="s", limits=(1.0, 3600.0), live=True)
    # fmt: on


@dataclass(slots=True)
class Part:
    """The horizontal or the vertical part of a fix."""

    values_m: Numbers
    sigma_m: float  # stated: RMS over the usable axes
    shape: Numbers  # root of the stated covariance over `sigma_m`, row-major
    rounding_m: float = 0.0  # the part of `sigma_m` that is the coordinates' own rounding


@dataclass(slots=True)
class FixEvent(Event):
    plane: Part
    height: Part | None
    site: Site
    status: int


class FixScreen:
    """For the fixes of one receiver."""

    def __init__(self, receiver: Sensor) -> None:
        self._receiver, self._name, self._ledger = receiver, receiver.name, receiver.context.ledger
        self._refused = self._heightless = 0

    def refusal(self, fix: Fix, stamp_ns: int) -> str:
        """Why the fix is of no use wherever the map is; empty if it is."""
        least = self._receiver.settings["min_status"]
        latitude, longitude = fix.latitude_deg, fix.longitude_deg
        on_earth = abs(latitude) <= 90 and -180 <= longitude <= 360
        if fix.status == -1 or not on_earth or latitude == longitude == 0:
            return self.refuse("no_fix", stamp_ns)
        if fix.status < least:
            code = "low_status" if fix.status >= 0 else "status_unset"
            return self.refuse(
                code, stamp_ns, fix.status, least, self._receiver.parameter("min_status")
            )
        covariance = fix.covariance_enu_m2
        if covariance is not None and min(covariance[0], covariance[4]) >= USELESS_SIGMA_M**2:
            return self.refuse("huge_covariance", stamp_ns)
        return ""

    def event(self, fix: Fix, stamp_ns: int, position_m: Numbers, site: Site) -> FixEvent:
        if self._refused:
            self._refused = 0
            for code in ("no_fix", "low_status", "status_unset", "off_map", "huge_covariance"):
                self._ledger.clear(code, self._name)
        scale, covariance = self._receiver.settings["sigma_scale"], fix.covariance_enu_m2
        east, shared, north, up = (0.0,) * 4 if covariance is None else _STATED(covariance)
        if east > 0 and north > 0:
            if shared and not abs(shared) < 0.999999 * math.sqrt(east) * math.sqrt(north):
                shared = 0.0
                self._ledger.report(finding("bad_covariance", self._name, stamp_ns))
            plane = _plane(position_m[:2], east, shared, north, scale, site)
        else:
            plane = Part(
                position_m[:2], self._receiver.default_sigma("default_sigma", stamp_ns), ROUND
            )
        if rounding_m2 := _rounding_m2(fix):
            plane = self._rounded(plane, rounding_m2, stamp_ns, site)
        up_m = max(scale * math.sqrt(up), LEAST_SIGMA_M) if up > 0 else 2 * plane.sigma_m
        height = None
        if fix.has_height and up_m < USELESS_SIGMA_M:
            height = Part(position_m[2:], up_m, (1.0,))
            if self._heightless:
                self._heightless = 0
                self._ledger.clear("no_height", self._name)
        else:
            self._heightless += 1
            if self._heightless == NAMED_AFTER:
                self._ledger.report(finding("no_height", self._name, stamp_ns))
        return FixEvent(self._name, stamp_ns, plane, height, site, fix.status)

    def _rounded(self, plane: Part, rounding_m2: Numbers, stamp_ns: int, site: Site) -> Part:
        east, north = (plane.sigma_m**2 + each for each in rounding_m2)
        rounded = _plane(plane.values_m, east, 0.0, north, 1.0, site)
        rounded.rounding_m = math.sqrt(sum(rounding_m2) / 2)
        if rounded.rounding_m > plane.sigma_m / 2 and not self._ledger.is_active(
            "rounded_fix", self._name
        ):
            step_m = math.sqrt(12 * max(rounding_m2))
            self._ledger.report(finding("rounded_fix", self._name, stamp_ns, step_m))
        return rounded

    def refuse(self, code: str, stamp_ns: int, *values: object) -> str:
        self._refused += 1
        if self._refused >= NAMED_AFTER and not self._ledger.is_active(code, self._name):
            self._ledger.report(finding(code, self._name, stamp_ns, *values))
        return code


def _rounding_m2(fix: Fix) -> Numbers:
    """East and north variance of coordinates that have been 32-bit floats; else empty."""
    degrees = fix.longitude_deg, fix.latitude_deg
    # A number that someone typed, such as 49.5, fits 32 bits too, but leaves the last ones empty.
    if _SINGLES.unpack(_SINGLES.pack(*degrees)) != degrees or not any(
        each * 256 % 1 for each in degrees
    ):
        return ()
    east_m, north_m = (
        math.radians(2.0 ** (math.frexp(each)[1] - 24)) * EARTH_RADIUS_M for each in degrees
    )
    return (east_m * math.cos(math.radians(fix.latitude_deg))) ** 2 / 12, north_m**2 / 12


def _plane(
    values_m: Numbers, east: float, shared: float, north: float, scale: float, site: Site
) -> Part:
    """An axis with a huge variance keeps it in `shape`, and so has no say."""
    useless = USELESS_SIGMA_M**2
    variance_m2 = (east + north) / 2 if max(east, north) < useless else min(east, north)
    sigma_m = max(scale * math.sqrt(variance_m2) * site.grid_scale, LEAST_SIGMA_M)
    if east == north and not shared:
        return Part(values_m, sigma_m, ROUND)
    east, north = (min(max(axis / variance_m2, 1e-4), 1e12) for axis in (east, north))
    most = 0.999 * math.sqrt(east * north)
    shared = min(max(shared / variance_m2, -most), most)
    turn = rotations.from_yaw(site.convergence_rad)
    first = rotations.rotate(turn, (math.sqrt(east), shared / math.sqrt(east), 0))
    second = rotations.rotate(turn, (0, math.sqrt(north - shared**2 / east), 0))
    return Part(values_m, sigma_m, first[:2] + second[:2])
