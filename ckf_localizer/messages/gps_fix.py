"""gps_msgs/GPSFix, and ROS 1's gps_common/GPSFix, by field name."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..navigation.measurements import Fix, GnssVelocity
from . import inputs

# To NavSatStatus. DGPS, RTK float and WAAS are 1, so that 2 is RTK fixed alone: the Localizer
# learns each status' errors apart, and gps.min_status can tell them apart.
_STATUS = {18: 1, 19: 2, 20: 1, 33: 1}
# The err_* fields are 95 % bounds. That is this many sigmas, along one axis and in the plane.
_SIGMAS_1D, _SIGMAS_2D = 1.96, 2.448


def fix(msg: Any) -> Fix:
    """By its covariance, or else by its err_* fields."""
    plain = inputs.fix(msg)
    covariance = plain.covariance_enu_m2
    if covariance is None or not covariance[0] > 0:
        across = _variance(msg.err_horz, _SIGMAS_2D) or _variance(msg.err, _SIGMAS_2D)
        up = _variance(msg.err_vert, _SIGMAS_1D)
        covariance = (across, 0.0, 0.0, 0.0, across, 0.0, 0.0, 0.0, up) if across else None
    status = _STATUS.get(plain.status, plain.status)
    return replace(plain, covariance_enu_m2=covariance, status=status)


def velocity(msg: Any) -> GnssVelocity | None:
    """Drivers disagree about `track`. The Localizer holds every velocity against the fixes."""
    if msg.status.status < 0 or not (math.isfinite(msg.track) and math.isfinite(msg.speed)):
        return None
    bearing_rad = math.radians(msg.track)
    along = _variance(msg.err_speed, _SIGMAS_1D)
    across = _variance(msg.speed * math.radians(msg.err_track), _SIGMAS_1D)
    plane = max(along, across)
    return GnssVelocity(
        inputs.stamp_ns(msg.header.stamp),
        (msg.speed * math.sin(bearing_rad), msg.speed * math.cos(bearing_rad), msg.climb),
        (plane, plane, _variance(msg.err_climb, _SIGMAS_1D)) if along else None,
    )


def _variance(bound: float, sigmas: float) -> float:
    """0 where it is unknown."""
    return bound * bound / sigmas**2 if bound > 0 else 0.0
