"""From a measurement as sent to an event in map axes, or to the reason why it is of no use."""

from __future__ import annotations

import math

from ..configuration import HEIGHT_LIMITS_M
from ..filter.context import Context
from ..frames import rotations
from ..frames.map_frame import REACH_M, MapFrame
from ..health.findings import finding
from ..health.ledger import Ledger
from ..measurements import Fix, GnssVelocity, Heading, InitialPose, WheelSpeed
from .events import Event, FixEvent, HeadingEvent, Part, PoseEvent, Site, VelocityEvent, WheelEvent

EARTH_RATE_RADPS = 7.292115e-5
USELESS_SIGMA_M, LEAST_SIGMA_M = 1000.0, 0.005
MOST_SPEED_MPS, USELESS_SIGMA_MPS, LEAST_SIGMA_MPS = 1000.0, 30.0, 0.01
USELESS_SIGMA_RAD, LEAST_SIGMA_RAD = 1.0, 1e-3
SITE_RADIUS_M = 200.0
NAMED_AFTER = 5  # refusals in a row
UNUSABLE_NS = 10 * 10**9
ROUND = (1.0, 0.0, 0.0, 1.0)


class Screen:
    def __init__(self, context: Context, ledger: Ledger) -> None:
        self._context, self._ledger = context, ledger
        self.site = Site()
        self._site_m = (math.inf, math.inf, math.inf)
        self._refused = self._heightless = 0
        self._measures_climb = False
        self._unusable_since_ns: dict[str, int] = {}

    def refusal(self, fix: Fix, stamp_ns: int) -> str:
        """Why the fix is of no use wherever the map is; empty if it is."""
        least = self._context.settings.gps_min_status
        latitude, longitude = fix.latitude_deg, fix.longitude_deg
        on_earth = abs(latitude) <= 90 and -180 <= longitude <= 360
        if fix.status == -1 or not on_earth or latitude == longitude == 0:
            return self._refuse("no_fix", stamp_ns)
        if fix.status < least:
            return self._refuse(
                "low_status" if fix.status >= 0 else "status_unset", stamp_ns, fix.status, least
            )
        covariance = fix.covariance_enu_m2
        if covariance is not None and min(covariance[0], covariance[4]) >= USELESS_SIGMA_M**2:
            return self._refuse("huge_covariance", stamp_ns)
        return ""

    def forget_site(self) -> None:
        self._site_m = (math.inf, math.inf, math.inf)

    def fix(self, fix: Fix, stamp_ns: int, frame: MapFrame) -> FixEvent | str:
        height_m = fix.height_m if has_height(fix) else frame.datum[2]
        try:
            position_m = frame.to_map(fix.latitude_deg, fix.longitude_deg, height_m)
        except ValueError as error:
            return self._refuse("off_map", stamp_ns, error)
        if self._refused:
            self._refused = 0
            for code in ("no_fix", "low_status", "status_unset", "off_map", "huge_covariance"):
                self._ledger.clear(code, "fix")
        if math.dist(position_m, self._site_m) > SITE_RADIUS_M:
            self.site, self._site_m = _site(frame, fix, height_m), position_m

        settings, scale = self._context.settings, self._context.settings.gps_sigma_scale
        covariance = fix.covariance_enu_m2
        east, shared, north, up = (
            (0.0,) * 4 if covariance is None else (covariance[k] for k in (0, 1, 4, 8))
        )
        if east > 0 and north > 0:
            if shared and not abs(shared) < 0.999999 * math.sqrt(east) * math.sqrt(north):
                shared = 0.0
                self._ledger.report(finding("bad_covariance", "fix", stamp_ns))
            plane = self._plane(position_m[:2], east, shared, north, scale)
        else:
            sigma_m = self._default(
                "fix", stamp_ns, settings.gps_default_sigma, "gps.default_sigma"
            )
            plane = Part(position_m[:2], sigma_m, ROUND)
        up_m = max(scale * math.sqrt(up), LEAST_SIGMA_M) if up > 0 else 2 * plane.sigma_m
        if has_height(fix) and up_m < USELESS_SIGMA_M:
            if self._heightless:
                self._heightless = 0
                self._ledger.clear("no_height", "fix")
            return FixEvent(stamp_ns, plane, Part(position_m[2:], up_m, (1.0,)), self.site)
        self._heightless += 1
        if self._heightless == NAMED_AFTER:
            self._ledger.report(finding("no_height", "fix", stamp_ns))
        return FixEvent(stamp_ns, plane, None, self.site)

    def aiding(self, item: GnssVelocity | Heading | WheelSpeed, stamp_ns: int) -> Event | str:
        event: Event | str
        if isinstance(item, GnssVelocity):
            event = self._velocity(item, stamp_ns)
        elif isinstance(item, Heading):
            event = self._heading(item, stamp_ns)
        else:
            event = self._wheel(item, stamp_ns)
        sensor = item.sensor
        if isinstance(event, str):
            since_ns = self._unusable_since_ns.setdefault(sensor, stamp_ns)
            if abs(stamp_ns - since_ns) > UNUSABLE_NS:
                self._ledger.report(finding("unusable", sensor, stamp_ns, UNUSABLE_NS / 1e9))
        elif self._unusable_since_ns.pop(sensor, 0):
            self._ledger.clear("unusable", sensor)
        return event

    def pose(self, pose: InitialPose, stamp_ns: int) -> PoseEvent | None:
        if not (math.hypot(pose.x_m, pose.y_m) < REACH_M and abs(pose.yaw_rad) < 1e6):
            self._ledger.announce(finding("bad_initial_pose", "", stamp_ns))
            return None
        position_m2, yaw_rad2 = pose.position_variance_m2, pose.yaw_variance_rad2
        sigma_m = math.sqrt(position_m2) if 1e-6 < position_m2 < 1e8 else 0.5
        sigma_rad = min(math.sqrt(yaw_rad2), 0.5) if yaw_rad2 > 1e-8 else 0.25
        yaw_rad = rotations.wrap(pose.yaw_rad)
        return PoseEvent(stamp_ns, (pose.x_m, pose.y_m), sigma_m, yaw_rad, sigma_rad)

    def _velocity(self, velocity: GnssVelocity, stamp_ns: int) -> VelocityEvent | str:
        east, north, up = velocity.velocity_enu_mps
        if not math.hypot(east, north) < MOST_SPEED_MPS:
            return "invalid"
        stated = (0.0, 0.0, 0.0) if velocity.variance_enu is None else velocity.variance_enu
        if stated[0] > 0 and stated[1] > 0:
            sigma_mps = max(math.sqrt(max(stated[0], stated[1])), LEAST_SIGMA_MPS)
        else:  # TwistStamped has no place for one, so nothing is said
            sigma_mps = self._context.settings.gps_velocity_sigma
        if sigma_mps >= USELESS_SIGMA_MPS:
            return "huge_covariance"
        up_sigma_mps = (
            max(math.sqrt(stated[2]), LEAST_SIGMA_MPS) if stated[2] > 0 else 2 * sigma_mps
        )
        usable = abs(up) < MOST_SPEED_MPS and up_sigma_mps < USELESS_SIGMA_MPS
        self._measures_climb |= usable and up != 0
        x, y, _ = rotations.rotate(rotations.from_yaw(self.site.convergence_rad), (east, north, 0))
        climb_mps = up if usable and self._measures_climb else None
        return VelocityEvent(stamp_ns, (x, y), sigma_mps, climb_mps, up_sigma_mps)

    def _heading(self, heading: Heading, stamp_ns: int) -> HeadingEvent | str:
        axis_base = rotations.rotate(self._context.mountings.mounts["heading"].rotation, (1, 0, 0))
        if not (abs(heading.yaw_enu_rad) < 1e6 and abs(axis_base[2]) < 0.9):
            return "invalid"
        if heading.variance_rad2 > 0:
            sigma_rad = max(math.sqrt(heading.variance_rad2), LEAST_SIGMA_RAD)
        else:
            default_deg = self._context.settings.gps_heading_sigma_deg
            sigma_rad = math.radians(
                self._default("heading", stamp_ns, default_deg, "gps.heading_sigma_deg")
            )
        if sigma_rad >= USELESS_SIGMA_RAD:
            return "huge_covariance"
        yaw_rad = rotations.wrap(heading.yaw_enu_rad + self.site.convergence_rad)
        return HeadingEvent(stamp_ns, yaw_rad, sigma_rad, axis_base)

    def _wheel(self, wheel: WheelSpeed, stamp_ns: int) -> WheelEvent | str:
        mounts = self._context.mountings.mounts
        ahead = rotations.rotate(mounts["wheel"].rotation, (1, 0, 0))[0]
        if not (abs(wheel.forward_mps) < MOST_SPEED_MPS and abs(ahead) > 0.9):
            return "invalid"
        if wheel.variance > 0:
            sigma_mps = max(math.sqrt(wheel.variance), LEAST_SIGMA_MPS)
        else:
            sigma_mps = self._default(
                "wheel", stamp_ns, self._context.settings.wheel_sigma, "wheel.sigma"
            )
        if sigma_mps >= USELESS_SIGMA_MPS:
            return "huge_covariance"
        lever_m = rotations.minus(mounts["wheel"].translation_m, mounts["imu"].translation_m)
        return WheelEvent(stamp_ns, math.copysign(1, ahead) * wheel.forward_mps, sigma_mps, lever_m)

    def _plane(
        self, values_m: tuple[float, ...], east: float, shared: float, north: float, scale: float
    ) -> Part:
        """An axis with a huge variance keeps it in `shape`, and so has no say."""
        useless = USELESS_SIGMA_M**2
        variance_m2 = (east + north) / 2 if max(east, north) < useless else min(east, north)
        sigma_m = max(scale * math.sqrt(variance_m2) * self.site.grid_scale, LEAST_SIGMA_M)
        if east == north and not shared:
            return Part(values_m, sigma_m, ROUND)
        east, north = (min(max(axis / variance_m2, 1e-4), 1e12) for axis in (east, north))
        most = 0.999 * math.sqrt(east * north)
        shared = min(max(shared / variance_m2, -most), most)
        turn = rotations.from_yaw(self.site.convergence_rad)
        first = rotations.rotate(turn, (math.sqrt(east), shared / math.sqrt(east), 0))
        second = rotations.rotate(turn, (0, math.sqrt(north - shared**2 / east), 0))
        return Part(values_m, sigma_m, first[:2] + second[:2])

    def _default(self, sensor: str, stamp_ns: int, sigma: float, parameter: str) -> float:
        if not self._ledger.is_active("unknown_covariance", sensor):
            self._ledger.report(finding("unknown_covariance", sensor, stamp_ns, sigma, parameter))
        return sigma

    def _refuse(self, code: str, stamp_ns: int, *values: object) -> str:
        self._refused += 1
        if self._refused >= NAMED_AFTER and not self._ledger.is_active(code, "fix"):
            self._ledger.report(finding(code, "fix", stamp_ns, *values))
        return code


def has_height(fix: Fix) -> bool:
    return HEIGHT_LIMITS_M[0] <= fix.height_m <= HEIGHT_LIMITS_M[1]


def _site(frame: MapFrame, fix: Fix, height_m: float) -> Site:
    convergence_rad, scale = frame.distortion(fix.latitude_deg, fix.longitude_deg, height_m)
    latitude_rad = math.radians(fix.latitude_deg)
    gravity_mps2 = 9.780327 * (1 + 0.0053024 * math.sin(latitude_rad) ** 2) - 3.086e-6 * height_m
    axis_enu = (0, math.cos(latitude_rad), math.sin(latitude_rad))
    x, y, z = rotations.rotate(rotations.from_yaw(convergence_rad), axis_enu)
    rate = EARTH_RATE_RADPS
    return Site(gravity_mps2, scale, convergence_rad, (rate * x, rate * y, rate * z))
