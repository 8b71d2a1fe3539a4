"""A seeded simulator: a motion and its sensors give measurements, and the truth at any stamp.

scenario = Scenario(motions.town_drive(), 120, gnss=Gnss(outages_s=[(60, 80)]), wheel=Wheel())
estimates = [e for arrival_ns, item in scenario if (e := localizer.process(item, arrival_ns))]
errors = scenario.errors(estimates).between(30, 60)
assert errors.horizontal_rms_m < 2
"""

from . import motions
from .aids import Barometer, Compass, MapPoses, Odometry, Velocimeter
from .motions import Leg, Route
from .scenario import Errors, Scenario
from .sensors import DualAntenna, Gnss, Imu, Velocity, Wheel
from .town import TownGnss
from .truth import Truth

__all__ = [
    "Barometer",
    "Compass",
    "DualAntenna",
    "Errors",
    "Gnss",
    "Imu",
    "Leg",
    "MapPoses",
    "Odometry",
    "Route",
    "Scenario",
    "TownGnss",
    "Truth",
    "Velocimeter",
    "Velocity",
    "Wheel",
    "motions",
]
