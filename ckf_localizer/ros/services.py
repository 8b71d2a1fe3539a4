"""robot_localization's services. Their types have no error field: the log tells of a failure."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node

from .. import Localizer
from ..messages import inputs
from ..navigation.frames.map_frame import REACH_M, MapFrame
from ..navigation.health.ledger import Finding

Triple = tuple[float, float, float]
_NOWHERE = (math.nan,) * 3
_LEAST_YAW_RAD = 1e-3


class Services:
    """Each call runs within `exclusively()`, which keeps the node's loop off the Localizer."""

    def __init__(
        self,
        localizer: Localizer,
        exclusively: Callable[[], AbstractContextManager[None]],
        set_pose: Callable[[Any], None],
    ) -> None:
        self._localizer, self._exclusively, self._set_pose = localizer, exclusively, set_pose

    def offer(self, node: Node) -> bool:
        """False where the types are not installed; a look-alike type would hang its callers."""
        try:
            import robot_localization.srv as types
        except ImportError:
            return False
        services = {
            "fromLL": ("FromLL", self._from_ll),
            "fromLLArray": ("FromLLArray", self._from_ll_array),
            "toLL": ("ToLL", self._to_ll),
            "datum": ("SetDatum", self._set_datum),
            "set_pose": ("SetPose", lambda request, _: self._set_pose(request.pose)),
            "toggle": ("ToggleFilterProcessing", self._toggle),
        }
        if self._localizer.settings.absolute_from_ll:
            for name in ("fromLL", "fromLLArray"):
                if node.resolve_service_name(name) != node.resolve_service_name(f"/{name}"):
                    services[f"/{name}"] = services[name]
        for name, (type_name, fill) in services.items():
            if hasattr(types, type_name):  # older releases lack some
                node.create_service(getattr(types, type_name), name, self._callback(fill))
        return True

    def _callback(self, fill: Callable[[Any, Any], None]) -> Callable[[Any, Any], Any]:
        def callback(request: Any, response: Any) -> Any:
            with self._exclusively():
                fill(request, response)
            return response

        return callback

    def _from_ll(self, request: Any, response: Any) -> None:
        response.map_point = self._map_point("fromLL", request.ll_point)

    def _from_ll_array(self, request: Any, response: Any) -> None:
        response.map_points = [self._map_point("fromLLArray", each) for each in request.ll_points]

    def _to_ll(self, request: Any, response: Any) -> None:
        point, place = request.map_point, response.ll_point
        result = self._converted("toLL", _to_geodetic, point.x, point.y, point.z)
        place.latitude, place.longitude, place.altitude = result

    def _set_datum(self, request: Any, response: Any) -> None:
        place = request.geo_pose.position
        try:
            self._localizer.set_datum(place.latitude, place.longitude, place.altitude)
        except ValueError as error:
            self._announce("bad_datum", "error", f"The datum stays: {error}.", "Call it again.")
            return
        if abs(inputs.yaw(request.geo_pose.orientation)) > _LEAST_YAW_RAD:
            self._announce(
                "datum_yaw", "warning",
                "The datum's orientation is ignored: the map's x is always east.",
                "To tell the vehicle's yaw, call set_pose.",
            )  # fmt: skip

    def _toggle(self, request: Any, response: Any) -> None:
        """Its status says whether anything changed."""
        response.status = self._localizer.paused == request.on
        self._localizer.paused = not request.on

    def _map_point(self, service: str, place: Any) -> Point:
        x, y, z = self._converted(
            service, MapFrame.to_map, place.latitude, place.longitude, place.altitude
        )
        is_flat = self._localizer.settings.planar and math.isfinite(x)
        return Point(x=x, y=y, z=0.0 if is_flat else z)

    def _converted(self, service: str, convert: Callable[..., Triple], *values: float) -> Triple:
        frame = self._localizer.map_frame
        remedy = "Check the request: latitude comes first, in degrees."
        try:
            if frame is None:
                remedy = "Wait for the first fixes, or set datum."
                raise ValueError("there is no datum yet")
            return convert(frame, *values)
        except ValueError as error:
            self._announce("no_conversion", "error", f"{service} gave NaN: {error}.", remedy)
            return _NOWHERE

    def _announce(self, code: str, level: str, message: str, remedy: str) -> None:
        self._localizer.ledger.announce(Finding(code, level, message, remedy))


def _to_geodetic(frame: MapFrame, x_m: float, y_m: float, z_m: float) -> Triple:
    if not math.hypot(x_m, y_m) < REACH_M:
        raise ValueError(f"({x_m}, {y_m}) is not within {REACH_M / 1000:.0f} km of the datum")
    return frame.to_geodetic(x_m, y_m, z_m)
