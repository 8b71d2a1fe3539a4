"""What the Localizer gives."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .map_frame import MapFrame

Array = NDArray[np.float64]

# Where each quantity lies in `Estimate.packed`, counted in doubles. Up to ODOMETRY_SIZE the order
# is that of nav_msgs/Odometry, so that the node can publish those bytes as they are.
POSITION = slice(0, 3)
ORIENTATION = slice(3, 7)
POSE_COVARIANCE = slice(7, 43)
VELOCITY_BASE = slice(43, 46)
ANGULAR_VELOCITY = slice(46, 49)
TWIST_COVARIANCE = slice(49, 85)
ODOMETRY_SIZE = 85
VELOCITY_MAP = slice(85, 88)
VELOCITY_MAP_VARIANCE = slice(88, 91)
SIZE = 91

_THREE, _FOUR = struct.Struct("3d"), struct.Struct("4d")


@dataclass(slots=True)
class Estimate:
    """The state of base_link at one stamp.

    `status` is `aligning` (yaw unknown), `ok`, `dead_reckoning` or `fixes_only`. Values are kept
    packed and unpacked on demand, since most estimates are only ever copied into a message.
    """

    stamp_ns: int
    status: str
    packed: bytes
    map_frame: MapFrame | None  # None only after an initial pose, until there is a datum

    @property
    def values(self) -> Array:
        """All of `packed` as a read-only array."""
        return np.frombuffer(self.packed)

    @property
    def position_map_m(self) -> Array:
        return self.values[POSITION]

    @property
    def orientation_xyzw(self) -> Array:
        """Turns base axes into map axes."""
        return self.values[ORIENTATION]

    @property
    def rpy_rad(self) -> tuple[float, float, float]:
        """Roll, pitch and yaw about fixed axes; yaw is 0 along the map's x."""
        x, y, z, w = _FOUR.unpack_from(self.packed, 8 * ORIENTATION.start)
        return (
            math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
            math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x)))),
            math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
        )

    @property
    def pose_covariance(self) -> Array:
        """6×6: position, then small rotations about the map's axes."""
        return self.values[POSE_COVARIANCE].reshape(6, 6)

    @property
    def velocity_map_mps(self) -> Array:
        return self.values[VELOCITY_MAP]

    @property
    def velocity_map_variance(self) -> Array:
        return self.values[VELOCITY_MAP_VARIANCE]

    @property
    def velocity_base_mps(self) -> Array:
        return self.values[VELOCITY_BASE]

    @property
    def angular_velocity_base_radps(self) -> Array:
        return self.values[ANGULAR_VELOCITY]

    @property
    def twist_covariance(self) -> Array:
        """6×6: linear, then angular velocity, in base axes."""
        return self.values[TWIST_COVARIANCE].reshape(6, 6)

    @property
    def geodetic(self) -> tuple[float, float, float] | None:
        """Latitude and longitude in degrees and height in metres, or None without a datum."""
        if self.map_frame is None:
            return None
        return self.map_frame.to_geodetic(*_THREE.unpack_from(self.packed))
