"""robot_localization's `fromLL` and `toLL`. Their types have no error field, so failure is NaN."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ..navigation.frames.map_frame import REACH_M, MapFrame
from ..navigation.health.ledger import Finding

_NOWHERE = (math.nan,) * 3
Triple = tuple[float, float, float]


def offer(
    node: Node,
    planar: bool,
    map_frame: Callable[[], MapFrame | None],
    announce: Callable[[Finding], None],
) -> bool:
    """False where the types are not installed; a look-alike type would hang its callers."""
    try:
        from robot_localization.srv import FromLL, ToLL
    except ImportError:
        return False

    def answer(service: str, convert: Callable[..., Triple], *values: float) -> Triple:
        frame, remedy = map_frame(), "Check the request: latitude comes first, in degrees."
        try:
            if frame is None:
                remedy = "Wait for the first fixes, or set datum."
                raise ValueError("there is no datum yet")
            return convert(frame, *values)
        except ValueError as error:
            announce(Finding("no_conversion", "error", f"{service} gave NaN: {error}.", remedy))
            return _NOWHERE

    def from_ll(request: Any, response: Any) -> Any:
        place, point = request.ll_point, response.map_point
        x, y, z = answer("fromLL", MapFrame.to_map, place.latitude, place.longitude, place.altitude)
        point.x, point.y, point.z = x, y, 0.0 if planar and math.isfinite(x) else z
        return response

    def to_ll(request: Any, response: Any) -> Any:
        point, place = request.map_point, response.ll_point
        result = answer("toLL", _to_geodetic, point.x, point.y, point.z)
        place.latitude, place.longitude, place.altitude = result
        return response

    node.create_service(FromLL, "fromLL", from_ll)
    node.create_service(ToLL, "toLL", to_ll)
    return True


def _to_geodetic(frame: MapFrame, x_m: float, y_m: float, z_m: float) -> Triple:
    if not math.hypot(x_m, y_m) < REACH_M:
        raise ValueError(f"({x_m}, {y_m}) is not within {REACH_M / 1000:.0f} km of the datum")
    return frame.to_geodetic(x_m, y_m, z_m)
