"""The built-in kinds of sensor."""

from __future__ import annotations

from .gnss.heading import DualAntenna
from .gnss.receiver import Receiver
from .gnss.velocity import Velocity
from .imu.orientation import Imu
from .sensor import Sensor
from .wheel import Wheel

KINDS: dict[str, type[Sensor]] = {
    "fix": Receiver,
    "imu": Imu,
    "velocity": Velocity,
    "heading": DualAntenna,
    "wheel": Wheel,
}
