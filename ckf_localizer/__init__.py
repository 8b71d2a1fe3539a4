"""A GNSS + IMU localizer on a square-root cubature Kalman filter."""

from .navigation.configuration import Settings
from .navigation.frames.estimate import Estimate
from .navigation.health.ledger import Finding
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
from .navigation.settings.declaration import SettingsError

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
