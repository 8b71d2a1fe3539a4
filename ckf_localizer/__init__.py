"""A GNSS + IMU localizer on a square-root cubature Kalman filter."""

from .navigation.configuration import Settings
from .navigation.filter.layout import State
from .navigation.filter.points import Points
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
from .navigation.sensors.sensor import Reading, Sensor
from .navigation.settings.declaration import Parameter, SettingsError

__all__ = [
    "Estimate",
    "Finding",
    "Fix",
    "GnssVelocity",
    "Heading",
    "ImuSample",
    "InitialPose",
    "Localizer",
    "Parameter",
    "Points",
    "Reading",
    "Sensor",
    "Settings",
    "SettingsError",
    "State",
    "StaticTransform",
    "WheelSpeed",
]
