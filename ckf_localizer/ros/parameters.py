"""ROS parameters, made from the declaration of the settings."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter
from rclpy.validate_topic_name import validate_topic_name

from ..navigation.configuration import Settings, sensor_names
from ..navigation.health.ledger import Finding
from ..navigation.measurements import SENSORS
from ..navigation.settings.declaration import Parameter, SettingsError, unknown_name
from ..navigation.settings.node import UNSET
from .internals import allow_setting_again, parameter_overrides

NODE_NAME = "ckf_localizer"
FILE_LIMIT_BYTES = 1 << 20
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def read(node: Node) -> Settings:
    """From the values given at start. Raises SettingsError."""
    given = parameter_overrides(node)
    named = sensor_names(_or_unset(given.get("sensors") or []))
    settings = Settings().updated(
        {"sensors": named} | {f"{name}.kind": given.get(f"{name}.kind") for name in named}
    )
    settings = settings.updated({
        name: _or_unset(given[name]) if declaration.default == () else given[name]
        for name, declaration in settings.declarations.items()
        if name in given
    })  # fmt: skip
    _check_names(settings)
    if not isinstance(given.get("use_sim_time", False), bool):
        raise SettingsError(f"use_sim_time must be true or false, not {given['use_sim_time']!r}")
    return settings


def declare(node: Node, settings: Settings) -> None:
    named = [name for name, _ in settings.sensors]
    descriptor = ParameterDescriptor(
        description="Names of further sensors.", dynamic_typing=True, read_only=True
    )
    node.declare_parameter("sensors", named or None, descriptor, True)
    for declaration in settings.declarations.values():
        value = settings.value(declaration.name)
        if isinstance(value, tuple):
            value = list(value) or None
        node.declare_parameter(declaration.name, value, _descriptor(declaration), True)


def accept_changes(node: Node, change: Callable[[dict[str, Any]], None]) -> None:
    """`change` takes all the new values or raises SettingsError."""

    def on_set(parameters: list[Any]) -> SetParametersResult:
        values = {parameter.name: parameter.value for parameter in parameters}
        try:
            simulated = node.get_parameter("use_sim_time").value
            if values.pop("use_sim_time", simulated) != simulated:
                raise SettingsError("use_sim_time is read-only: restart the node to change it")
            change(values)
        except SettingsError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def change_in(parameter: Any) -> Any:
        if not node.has_parameter(parameter.name):
            return parameter
        before, after = node.get_parameter(parameter.name).value, parameter.value
        if not isinstance(before, str):
            after = _as_numbers(after)
        if before is None:
            is_same = _or_unset(after) == ()
        elif isinstance(after, list | array):
            is_same = isinstance(before, list | array) and list(before) == list(after)
        else:
            is_same = type(before) is type(after) and before == after
        return None if is_same else RosParameter(parameter.name, value=after)

    node.add_on_set_parameters_callback(on_set)
    allow_setting_again(node, change_in)


def files_in(arguments: Sequence[str]) -> list[Path]:
    """The parameter files of a command line, checked before ROS reads them."""
    files = [Path(value) for option, value in pairwise(arguments) if option == "--params-file"]
    for path in files:
        if not path.exists():
            raise SettingsError(f"the parameter file {path} does not exist")
        if path.stat().st_size > FILE_LIMIT_BYTES:
            raise SettingsError(f"{path}: a parameter file may have 1 MiB at most")
    return files


def unused(node: Node, settings: Settings, files: Sequence[Path]) -> Iterator[Finding]:
    """What was given in vain. Not refused, since a file under `/**` also serves other nodes."""
    known = [*settings.declarations, "sensors", "use_sim_time"]
    names = [
        name
        for name in parameter_overrides(node)
        if name not in known and not name.startswith(_OF_EVERY_NODE)
    ]
    if names:
        causes = ". ".join(unknown_name(name, known) for name in names[:10])
        more = f" So are {len(names) - 10} more." if len(names) > 10 else ""
        yield Finding("unknown_parameter", "warning", f"Ignored: {causes}.{more}")
    full_name = node.get_fully_qualified_name()
    for path in files:
        sections = {"/" + key.lstrip("/") for key in _top_level_keys(path)}
        if sections & {f"/{NODE_NAME}", f"/{node.get_name()}"} and full_name not in sections:
            yield Finding(
                "unused_parameters", "warning",
                f"{path} has a section for a node in the root namespace, and ROS does not apply it "
                f"to {full_name}.", f"Name the section /**/{node.get_name()}.",
            )  # fmt: skip


def _or_unset(value: Any) -> Any:
    return () if isinstance(value, str) and value in UNSET else value


def _as_numbers(value: Any) -> Any:
    """`ros2 param load` and `set` send 5e-05 as text, alone or in a list."""
    words = value
    if isinstance(value, str) and value.startswith("["):
        words = value.strip("[]").split(",")
    try:
        if isinstance(words, list) and words and isinstance(words[0], str):
            return [float(word) for word in words]
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _top_level_keys(path: Path) -> list[str]:
    if not path.is_file():  # a pipe, which ROS has emptied
        return []
    try:
        content = yaml.load(path.read_bytes(), yaml.BaseLoader)
    except yaml.YAMLError:  # ROS has accepted it, and that is what counts
        return []
    return list(content) if isinstance(content, dict) else []


def _check_names(settings: Settings) -> None:
    frames = {
        name: getattr(settings, name).lstrip("/")
        for name in ("map_frame", "odom_frame", "base_frame", "utm_frame")
    }
    if len(set(frames.values()) - {""}) < len(frames):
        listed = ", ".join(f"{name} is '{frame}'" for name, frame in frames.items())
        raise SettingsError(f"each frame needs a name of its own: {listed}")
    if all(setup.topic == "none" for setup in settings.setups.values()):
        raise SettingsError("every topic is none, so the localizer would have no input")
    if settings.topics_fix == settings.topics_imu != "none":
        raise SettingsError(f"topics.fix and topics.imu cannot both be {settings.topics_fix}")
    for setup in settings.setups.values():
        topic, parameter = setup.values["topic"], setup.parameters["topic"]
        if setup.name not in SENSORS:
            topic = setup.topic
        try:
            validate_topic_name(topic)
        except InvalidTopicNameException as error:
            raise SettingsError(f"{parameter} must be a topic name, not {topic!r}") from error


def _descriptor(declaration: Parameter) -> ParameterDescriptor:
    constraints = []
    # Typed dynamically, so that `30` serves for 30.0; the declaration checks the type.
    descriptor = ParameterDescriptor(
        description=declaration.meaning + (f" [{declaration.unit}]" if declaration.unit else ""),
        dynamic_typing=True,
        read_only=not declaration.live,
    )
    if declaration.choices:
        constraints.append(f"One of {', '.join(declaration.choices)}.")
    if isinstance(declaration.default, tuple):
        constraints.append("Three numbers.")
    elif declaration.limits:
        low, high = declaration.limits
        if isinstance(declaration.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    if not declaration.live:
        constraints.append("Read-only: restart the node to change it.")
    descriptor.additional_constraints = " ".join(constraints)
    return descriptor
