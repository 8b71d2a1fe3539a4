"""What the Localizer takes. Values are as the sensor sent them: the Localizer judges them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

Vector = Sequence[float]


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


@dataclass(slots=True)
class ImuSample:
    """One IMU reading in the axes of `frame_id`. A quantity that the IMU lacks is None."""

    sensor: ClassVar[str] = "imu"
    stamp_ns: int
    gyro_radps: Vector | None
    accel_mps2: Vector | None  # specific force: +g on z at rest
    orientation_xyzw: Vector | None = None  # of the IMU in east-north-up
    frame_id: str = ""


@dataclass(slots=True)
class GnssVelocity:
    """The antenna's velocity. An axis that is not measured is NaN, or stays at exactly 0 for up."""

    sensor: ClassVar[str] = "velocity"
    stamp_ns: int
    velocity_enu_mps: Vector
    variance_enu: Vector | None = None  # (m/s)² for each axis; None if unknown


@dataclass(slots=True)
class Heading:
    """True yaw of `frame_id` from two antennas: 0 at east, counter-clockwise."""

    sensor: ClassVar[str] = "heading"
    stamp_ns: int
    yaw_enu_rad: float
    variance_rad2: float = 0.0  # 0 if unknown
    frame_id: str = ""


@dataclass(slots=True)
class WheelSpeed:
    """Speed along the x axis of `frame_id`; negative when reversing."""

    sensor: ClassVar[str] = "wheel"
    stamp_ns: int
    forward_mps: float
    variance: float = 0.0  # (m/s)²; 0 if unknown
    frame_id: str = ""


@dataclass(slots=True)
class InitialPose:
    """An operator's word on the pose in the map frame. It applies on arrival."""

    x_m: float
    y_m: float
    yaw_rad: float
    position_variance_m2: float = 0.25
    yaw_variance_rad2: float = 0.07


@dataclass(slots=True)
class StaticTransform:
    """The pose of frame `child` in frame `parent`, as on /tf_static."""

    parent: str
    child: str
    translation_m: Vector
    rotation_xyzw: Vector


Measurement = Fix | ImuSample | GnssVelocity | Heading | WheelSpeed
Aiding = Fix | GnssVelocity | Heading | WheelSpeed
Framed = Fix | ImuSample | Heading | WheelSpeed
Input = Measurement | InitialPose | StaticTransform
SENSORS = ("fix", "imu", "velocity", "heading", "wheel")
