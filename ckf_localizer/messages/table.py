"""Which message types feed which kind of sensor: for the node, the bag readers and the player."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from ..navigation.measurements import Measurement, StaticTransform
from ..navigation.sensors.sensor import Reading, Sensor
from ..navigation.settings.declaration import SettingsError
from ..navigation.settings.setup import Setup
from . import cdr, gps_fix, inputs, px4

FIX = "sensor_msgs/msg/NavSatFix"
IMU = "sensor_msgs/msg/Imu"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
PRESSURE = "sensor_msgs/msg/FluidPressure"
MAGNETIC_FIELD = "sensor_msgs/msg/MagneticField"
POSES = (ODOMETRY, "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")


@dataclass(frozen=True)
class Row:
    type: str
    kind: str
    convert: Callable[[Any], Any]  # a Measurement, or None if the message has none of this kind
    depth: int = 200  # of the node's queue: some seconds at the highest usual rate
    read_cdr: Callable[[bytes], Measurement] | None = None  # the same as `convert`, but quicker
    mounting: Callable[[Any, str], StaticTransform | None] | None = None  # given the base frame


class ConversionError(Exception):
    """A user's `convert` has failed."""


# The first row of a kind is the type in which it is played and written.
_STANDARD = (
    Row(FIX, "fix", inputs.fix),
    Row(IMU, "imu", inputs.imu, depth=4000, read_cdr=cdr.read_imu),
    Row(TWIST_WITH_COVARIANCE, "velocity", inputs.velocity),
    Row(TWIST, "velocity", inputs.velocity),
    Row(IMU, "heading", inputs.heading),
    Row(ODOMETRY, "wheel", inputs.wheel, depth=400),
    Row(TWIST, "wheel", inputs.wheel, depth=400),
    Row(TWIST_WITH_COVARIANCE, "wheel", inputs.wheel, depth=400),
    Row(PRESSURE, "pressure", inputs.pressure),
    Row(MAGNETIC_FIELD, "magnetometer", inputs.magnetic_field),
    *(Row(each, "odometry", inputs.odometry_pose, depth=400) for each in POSES),
    *(Row(each, "pose", inputs.map_pose, depth=400) for each in POSES),
    *(Row(each, "twist", inputs.twist) for each in (TWIST_WITH_COVARIANCE, TWIST, ODOMETRY)),
)
# Their packages are no dependencies: they serve where they are installed, or a bag defines them.
_GPS_FIXES = ("gps_msgs/msg/GPSFix", "gps_common/msg/GPSFix")
_PX4_RECEIVERS = ("px4_msgs/msg/SensorGps", "px4_msgs/msg/VehicleGnss")
_OPTIONAL = (
    *(Row(each, "fix", gps_fix.fix) for each in _GPS_FIXES),
    *(Row(each, "velocity", gps_fix.velocity) for each in _GPS_FIXES),
    *(Row(each, "fix", px4.fix, mounting=px4.mounting) for each in _PX4_RECEIVERS),
    *(Row(each, "velocity", px4.velocity) for each in _PX4_RECEIVERS),
    Row("px4_msgs/msg/SensorGps", "heading", px4.heading),
    Row("px4_msgs/msg/VehicleGnssHeading", "heading", px4.heading),
    Row("px4_msgs/msg/SensorCombined", "imu", px4.imu, depth=4000),
    Row("px4_msgs/msg/VehicleAirData", "pressure", px4.pressure),
    Row("px4_msgs/msg/VehicleMagnetometer", "magnetometer", px4.magnetic_field),
)
TABLE = _STANDARD + _OPTIONAL
STANDARD_TYPES = frozenset(row.type for row in _STANDARD)
SENT_AS = {row.kind: row.type for row in reversed(TABLE)}


def rows_for(setup: Setup) -> dict[str, Row]:
    """By type. Their measurements bear the sensor's name."""
    kind = setup.values["kind"]
    rows = [row for row in TABLE if row.kind == kind]
    if not rows:
        package, _, name = setup.kind.message_type.replace("/msg/", "/").partition("/")
        if not (package and name) or setup.kind.convert is Sensor.convert:
            raise SettingsError(
                f"{setup.name}.kind: to read a topic, {setup.kind.__name__} needs `convert` and a "
                "`message_type` such as sensor_msgs/msg/Range"
            )
        rows = [Row(f"{package}/msg/{name}", setup.name, _guarded(setup.kind.convert))]
    if setup.name != kind:
        rows = [
            replace(row, convert=_naming(row.convert, setup.name), read_cdr=None) for row in rows
        ]
    return {row.type: row for row in rows}


def named_types(types: Iterable[str]) -> list[str]:
    """Those of a sensor's types that a message about a wrong one should list."""
    types = list(types)
    return [each for each in types if each in STANDARD_TYPES] or types


def _naming(convert: Callable[[Any], Any], name: str) -> Callable[[Any], Measurement | None]:
    return lambda message: (item := convert(message)) and replace(item, sensor_name=name)


def _guarded(convert: Callable[[Any], Any]) -> Callable[[Any], Reading]:
    def guarded(message: Any) -> Reading:
        try:
            reading = convert(message)
            if not isinstance(reading, Reading):
                raise TypeError(f"it gave {type(reading).__name__}, not a Reading")
            return replace(reading, stamp_ns=int(reading.stamp_ns), frame_id=str(reading.frame_id))
        except Exception as error:  # a user's code must not stop the vehicle's position
            raise ConversionError(f"{type(error).__name__}: {error}") from error

    return guarded
