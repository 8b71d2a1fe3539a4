"""The public names."""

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
    MagneticField,
    MapPose,
    OdometryPose,
    Pressure,
    StaticTransform,
    Twist,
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
    "MagneticField",
    "MapPose",
    "OdometryPose",
    "Parameter",
    "Points",
    "Pressure",
    "Reading",
    "Sensor",
    "Settings",
    "SettingsError",
    "State",
    "StaticTransform",
    "Twist",
    "WheelSpeed",
]
