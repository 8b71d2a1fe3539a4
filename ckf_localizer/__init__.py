"""A GNSS + IMU localizer on a square-root cubature Kalman filter."""

from .navigation.declaration import SettingsError
from .navigation.estimate import Estimate
from .navigation.localizer import Localizer
from .navigation.measurements import (
    Fix,
    GnssVelocity,
    Heading,
    ImuSample,
    InitialPose,
    StaticTransform,
    WheelSpeed,
)
from .navigation.reasons import Finding
from .navigation.settings import Settings

__all__ = [
    "Estimate",
    "Finding",
    "Fix",
    "GnssVelocity",
    "Heading",
    "ImuSample",
    "InitialPose",
    "Localizer",
    "Settings",
    "SettingsError",
    "StaticTransform",
    "WheelSpeed",
]
