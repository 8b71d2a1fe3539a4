"""Every setting in one place. ROS parameters, `-p` options and the docs come from here."""

from __future__ import annotations

import dataclasses
import importlib
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from .filter.layout import Layout
from .filter.reckoning import RECKONING, Reckoning
from .sensors.barometer import PressureSettings
from .sensors.constraints import VEHICLE, RoadConstraint
from .sensors.gnss.fix import FixSettings
from .sensors.gnss.heading import HeadingSettings
from .sensors.gnss.velocity import VelocitySettings
from .sensors.kinds import KINDS, USUAL
from .sensors.magnetometer.compass import MagnetometerSettings
from .sensors.odometry import OdometrySettings
from .sensors.pose import PoseSettings
from .sensors.sensor import Sensor
from .sensors.wheel import WheelSettings
from .settings.declaration import Parameter, SettingsError, unknown_name
from .settings.general import GeneralSettings
from .settings.setup import COMMON, Setup

_NAME = re.compile(r"[a-z][a-z0-9_]*")
_OF_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(
    PoseSettings,
    OdometrySettings,
    MagnetometerSettings,
    PressureSettings,
    WheelSettings,
    HeadingSettings,
    VelocitySettings,
    FixSettings,
    GeneralSettings,
):
    """Checked settings. The parameter `gps.delay` is the attribute `gps_delay`.

    `sensors` names further sensors: `{"rear_gps": {"kind": "fix", "delay": 0.1}}`. A kind may be a
    subclass of Sensor.
    """

    sensors: Any = ()  # kept as pairs, so that settings stay hashable

    def __post_init__(self) -> None:
        for declaration in DECLARATIONS.values():
            value = declaration.checked(getattr(self, declaration.attribute))
            object.__setattr__(self, declaration.attribute, value)
        if self.datum and (abs(self.datum[0]) > 90 or abs(self.datum[1]) > 180):
            raise SettingsError(
                "datum must be a latitude from -90 to 90, a longitude from -180 to 180 and a "
                f"height, not {list(self.datum)}"
            )
        try:
            named = {name: dict(given) for name, given in dict(self.sensors).items()}
        except (TypeError, ValueError) as error:
            raise SettingsError("sensors must map each name to that sensor's settings") from error
        checked = tuple((name, _checked(name, given)) for name, given in named.items())
        object.__setattr__(self, "sensors", checked)
        self.layout()

    @cached_property
    def setups(self) -> dict[str, Setup]:
        """Of every sensor: the usual one of each built-in kind, then the named ones."""
        setups = {}
        unset = {each.name: each.default for each in COMMON}
        for name, kind in USUAL.items():
            values = {
                key: getattr(self, DECLARATIONS[parameter].attribute)
                for key, parameter in kind.usual_parameters.items()
            }
            setups[name] = Setup(name, kind, unset | values | {"kind": name}, kind.usual_parameters)
        for name, pairs in self.sensors:
            values = dict(pairs)
            parameters = {key: f"{name}.{key}" for key in values}
            setups[name] = Setup(name, kind_of(name, values["kind"]), values, parameters)
        return setups

    @cached_property
    def declarations(self) -> dict[str, Parameter]:
        """Of every parameter but `sensors`, by dotted name: the named sensors' too."""
        declared = dict(DECLARATIONS)
        for name, _ in self.sensors:
            declared |= {p.name: p for p in parameters_of(name, self.setups[name].kind).values()}
        return declared

    def value(self, parameter: str) -> Any:
        """Of one of `declarations`."""
        if parameter in DECLARATIONS:
            return getattr(self, DECLARATIONS[parameter].attribute)
        name, _, key = parameter.partition(".")
        return self.setups[name].values[key]

    def layout(self) -> Layout:
        # Only one IMU is used at a time, and it has the usual one's states.
        states = {
            name: setup.kind.states
            for name, setup in self.setups.items()
            if name == "imu" or setup.values["kind"] != "imu"
        }
        return Layout(states | {VEHICLE: RoadConstraint.states, RECKONING: Reckoning.states})

    def without_gnss(self) -> Settings:
        """For a filter that starts where it is."""
        sensors = {
            name: dict(given, topic="none") if self.setups[name].values["kind"] == "fix" else given
            for name, given in self.sensors
        }
        return dataclasses.replace(self, topics_fix="none", datum=(), sensors=sensors)

    def updated(self, parameters: Mapping[str, Any]) -> Settings:
        """A copy with parameters changed, given by their dotted names."""
        before = dict(self.sensors)
        names = sensor_names(parameters.get("sensors", list(before)))
        named = {name: dict(before.get(name, ())) for name in names}
        for name in names:
            if (kind := parameters.get(f"{name}.kind")) and kind != named[name].get("kind"):
                named[name] = {}
        changes: dict[str, Any] = {"sensors": named}
        for parameter, value in parameters.items():
            name, _, key = str(parameter).partition(".")
            if parameter in DECLARATIONS:
                changes[DECLARATIONS[parameter].attribute] = value
            elif name in named and key:
                named[name][key] = value
            elif f"{name}.kind" in parameters:
                raise SettingsError(f"{parameter} is set, but sensors does not list {name}")
            elif parameter != "sensors":
                raise SettingsError(unknown_name(str(parameter), [*self.declarations, "sensors"]))
        return dataclasses.replace(self, **changes)


DECLARATIONS: dict[str, Parameter] = {
    field.metadata["declaration"].name: field.metadata["declaration"]
    for field in dataclasses.fields(Settings)
    if field.metadata
}
_RESERVED = {
    *(name.partition(".")[0] for name in DECLARATIONS),
    *KINDS,
    *_OF_ROS,
    "sensors",
    VEHICLE,
    RECKONING,
}


def sensor_names(value: Any) -> list[str]:
    """The value of the parameter `sensors`, checked."""
    if not isinstance(value, list | tuple):
        raise SettingsError(
            f"sensors must be a list of names, such as [rear_gps], not {value!r:.80}"
        )
    for name in value:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise SettingsError(
                f"a sensor's name has small letters, digits and _, and begins with a letter; "
                f"{name!r:.80} does not"
            )
        if name in _RESERVED:
            raise SettingsError(
                f"a sensor cannot be named {name}: a parameter, a group of them or a kind is"
            )
        if value.count(name) > 1:
            raise SettingsError(f"sensors lists {name} twice")
    return list(value)


def kind_of(name: str, kind: Any) -> type[Sensor]:
    """The class for a named sensor. One given as `module:Class` is imported, which runs code."""
    if isinstance(kind, str) and kind in KINDS:
        return KINDS[kind]
    found = kind
    if isinstance(kind, str) and ":" in kind:
        module, _, attribute = kind.partition(":")
        try:
            found = getattr(importlib.import_module(module), attribute)
        except Exception as error:  # the user's module may raise anything
            raise SettingsError(
                f"{name}.kind: {kind} cannot be loaded ({type(error).__name__}: {error}). Its "
                "module must be installed, or in a folder on PYTHONPATH"
            ) from error
    if not isinstance(found, type):
        choices = ", ".join(KINDS)
        wanted = f"{name}.kind must be one of {choices}, or a class such as my_robot.uwb:Ranges"
        raise SettingsError(f"{wanted}, not {kind!r:.80}" if kind else wanted)
    if not issubclass(found, Sensor) or found.predict is Sensor.predict:
        raise SettingsError(
            f"{name}.kind: {found.__name__} must be a subclass of ckf_localizer.Sensor with a "
            "`predict` method"
        )
    return found


def parameters_of(name: str, kind: type[Sensor]) -> dict[str, Parameter]:
    """What a named sensor of this kind takes, by key."""
    own = {key: DECLARATIONS[parameter] for key, parameter in kind.usual_parameters.items()}
    own |= {each.name: each for each in kind.parameters}
    common = {each.name: each for each in COMMON}
    return {
        key: dataclasses.replace(each, name=f"{name}.{key}")
        for key, each in (common | own | common).items()
    }


def _checked(name: str, given: dict[str, Any]) -> tuple[tuple[str, Any], ...]:
    sensor_names([name])
    declared = parameters_of(name, kind_of(name, given.get("kind")))
    for key in given.keys() - declared.keys():
        raise SettingsError(unknown_name(f"{name}.{key}", (p.name for p in declared.values())))
    return tuple(
        (key, given[key] if key == "kind" else each.checked(given.get(key, each.default)))
        for key, each in declared.items()
    )
