"""What the Localizer takes. Values are as the sensor sent them: the Localizer judges them."""

from __future__ import annotations

from .frames.mountings import StaticTransform
from .sensors.barometer import Pressure
from .sensors.gnss.fix import Fix
from .sensors.gnss.heading import Heading
from .sensors.gnss.velocity import GnssVelocity
from .sensors.imu.intake import ImuSample
from .sensors.initial_pose import InitialPose
from .sensors.kinds import USUAL
from .sensors.magnetometer.compass import MagneticField
from .sensors.odometry import OdometryPose
from .sensors.pose import MapPose
from .sensors.sensor import Reading
from .sensors.twist import Twist
from .sensors.wheel import WheelSpeed

Aiding = (
    Fix
    | GnssVelocity
    | Heading
    | WheelSpeed
    | Pressure
    | MagneticField
    | OdometryPose
    | MapPose
    | Twist
    | Reading
)
Measurement = Aiding | ImuSample
Input = Measurement | InitialPose | StaticTransform
SENSORS = tuple(USUAL)  # the usual sensor of each kind bears the kind's name


def sensor_of(item: Measurement) -> str:
    """The name of the sensor that it comes from."""
    return item.sensor_name or item.sensor
