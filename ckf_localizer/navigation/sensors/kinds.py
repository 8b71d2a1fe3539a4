"""The built-in kinds of sensor."""

from __future__ import annotations

from .barometer import Barometer
from .gnss.heading import DualAntenna
from .gnss.receiver import Receiver
from .gnss.velocity import Velocity
from .imu.orientation import Imu
from .magnetometer.compass import Magnetometer
from .odometry import Odometry
from .pose import Localization
from .sensor import Sensor
from .twist import Velocimeter
from .wheel import Wheel

# Of each of these there is a usual sensor, which bears the name of its kind.
USUAL: dict[str, type[Sensor]] = {
    "fix": Receiver,
    "imu": Imu,
    "velocity": Velocity,
    "heading": DualAntenna,
    "wheel": Wheel,
    "pressure": Barometer,
    "magnetometer": Magnetometer,
    "odometry": Odometry,
    "pose": Localization,
}
KINDS = USUAL | {"twist": Velocimeter}
