"""Parameter files and `name:=value`, as ROS writes them.

A value is read by its setting's declared type rather than by YAML 1.1, to which 1e-3 is text and
010 is eight.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ..navigation.configuration import DECLARATIONS, kind_of, parameters_of, sensor_names
from ..navigation.settings.declaration import Parameter, SettingsError, unknown_name
from ..navigation.settings.node import UNSET
from ..navigation.settings.setup import COMMON
from ..recordings.text import open_text

SIZE_LIMIT_BYTES = 1 << 20
_DEPTH_LIMIT = 20
_NODE, _SECTION = "ckf_localizer", "ros__parameters"
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "qos_overrides")
_TRUTHS = {"true": True, "yes": True, "on": True, "y": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "n": False}
_DECIMAL_COMMA = re.compile(r"(?![+-]?[1-9]\d{0,2},\d{3}$)[+-]?\d+,\d+([eE][+-]?\d+)?")
_TYPOGRAPHY = str.maketrans("\xa0\u202f−–“”‘’", "  --\"\"''", "\ufeff\u200b\x1a")
Given = Mapping[str, Any]
Leaf = tuple[tuple[str, ...], yaml.Node]  # the keys that lead to a value, and the value


def read_parameter_file(path: Path, earlier: Given | None = None) -> dict[str, Any]:
    """The localizer's checked parameters by dotted name. Other nodes' sections are passed over.

    `earlier` may give the kinds of sensors that the file sets up further.
    """
    try:
        if path.exists() and not path.is_file():
            raise SettingsError("it is no regular file")
        if path.stat().st_size > SIZE_LIMIT_BYTES:
            raise SettingsError(f"a parameter file may have {SIZE_LIMIT_BYTES >> 20} MiB at most")
        with open_text(path) as file:
            text = file.read()
        if not isinstance(root := _compose(text), yaml.MappingNode):
            raise SettingsError("it holds no parameters: lines such as `vehicle: car`")
        parameters: dict[str, Any] = {}
        for section in _sections(list(_leaves(root))):
            parameters |= _checked(section, {**(earlier or {}), **parameters})
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from error
    return parameters


def parse_assignment(text: str, earlier: Given | None = None) -> tuple[str, Any]:
    """A checked name and value from `name:=value`."""
    name, equals, value = text.partition("=")
    if not equals:
        raise SettingsError(f"-p takes name:=value, not '{text}'")
    name = name.removesuffix(":").removeprefix(f"{_NODE}:").strip().lower()
    try:
        node = _compose(value) or yaml.ScalarNode("", "")
    except SettingsError as error:
        raise SettingsError(f"{name} cannot be {value!r:.80}") from error
    return name, _value(name, node, earlier or {})


def _compose(text: str) -> yaml.Node | None:
    text = text.translate(_TYPOGRAPHY).expandtabs(4)
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent) or depth > _DEPTH_LIMIT:
                what = "nesting this deep" if depth > _DEPTH_LIMIT else "a YAML alias"
                raise SettingsError(f"line {_line(event)}: ROS does not take {what}")
        return yaml.compose(text, yaml.BaseLoader)
    except SettingsError:
        raise
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise SettingsError(f"it is not YAML at or before line {line}: {error.problem}") from error
    except (yaml.YAMLError, OverflowError, ValueError) as error:
        raise SettingsError("it is not a text file") from error


def _leaves(node: yaml.Node, keys: tuple[str, ...] = ()) -> Iterator[Leaf]:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            name = key.value.strip().lower() if isinstance(key, yaml.ScalarNode) else "?"
            yield from _leaves(value, (*keys, name))
    else:
        yield keys, node


def _sections(leaves: list[Leaf]) -> list[list[Leaf]]:
    """Those meant for the localizer, in the file's order; all of a file without any."""
    by_node: dict[str, list[Leaf]] = {}
    for keys, value in leaves:
        at = keys.index(_SECTION) if _SECTION in keys else None
        if at is not None:
            node = "/".join(key.strip("/") for key in keys[:at])
            by_node.setdefault(node, []).extend([(keys[at + 1 :], value)] * (at + 1 < len(keys)))
        elif any(_SECTION in other for other, _ in leaves) or keys[0].strip("/") in (_NODE, "**"):
            raise SettingsError(f"line {_line(value)}: `{keys[-1]}` is not under `{_SECTION}`")
        else:
            return [leaves]
    wild = [node for node in by_node if node.rpartition("/")[2] in ("*", "**", "")]
    ours = [node for node in by_node if node.rpartition("/")[2] == _NODE]
    if by_node and not (ours or (wild and len(wild) == len(by_node))):
        others = [node for node in by_node if node not in wild]
        ours = [n for n in others if _is_ours(by_node[n])]
        ours = ours or (others if len(by_node) == 1 else [])  # a renamed node
        if not (ours or wild):
            raise SettingsError(f"it has no section for {_NODE}, only for {', '.join(others)}")
    if len([node for node in ours if "*" not in node]) > 1:
        raise SettingsError(f"it sets up several localizers ({', '.join(ours)}): keep one")
    return [section for node, section in by_node.items() if node in ours or node in wild]


def _is_ours(section: list[Leaf]) -> bool:
    names = [".".join(keys) for keys, _ in section]
    named = [name.removesuffix("kind") for name in names if name.endswith(".kind")]
    groups = (*_OF_EVERY_NODE, *(("sensors", *named) if named and "sensors" in names else ()))
    return all(name in DECLARATIONS or name.startswith(groups) for name in names)


def _checked(section: list[Leaf], earlier: Given) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    # A sensor's kind decides what else it takes.
    for keys, node in sorted(section, key=lambda leaf: not ".".join(leaf[0]).endswith(".kind")):
        if keys[0].startswith(_OF_EVERY_NODE):
            continue
        try:
            name = ".".join(keys)
            value = _value(name, node, {**earlier, **parameters})
            if parameters.setdefault(name, value) != value:
                raise SettingsError(f"{name} is set a second time, to another value")
        except SettingsError as error:
            raise SettingsError(f"line {_line(node)}: {error}") from error
    return parameters


def _declaration(name: str, earlier: Given) -> Parameter:
    known, (sensor, _, key) = DECLARATIONS, name.partition(".")
    if key == "kind":
        return replace(COMMON[0], name=f"{sensor_names([sensor])[0]}.kind")
    if kind := earlier.get(f"{sensor}.kind"):
        known = {each.name: each for each in parameters_of(sensor, kind_of(sensor, kind)).values()}
    if name not in known:
        raise SettingsError(unknown_name(name[:80], [*known, "sensors"]))
    return known[name]


def _value(name: str, node: yaml.Node, earlier: Given) -> Any:
    if name == "sensors":
        if _text(node) in UNSET:
            return []
        is_list = isinstance(node, yaml.SequenceNode)
        return sensor_names([_text(item) for item in node.value] if is_list else _text(node))
    declaration = _declaration(name, earlier)
    if declaration.default == () and _text(node) in UNSET:
        return ()
    if isinstance(node, yaml.SequenceNode):
        if _mixes_commas(node.value):
            raise SettingsError(f"{name} may have decimal commas: write it like [0.5, 0.0, 1.0]")
        return declaration.checked([_number(item) for item in node.value])
    if isinstance(declaration.default, bool):
        return declaration.checked(_TRUTHS.get(str(node.value).strip().lower(), _text(node)))
    return declaration.checked(
        _text(node) if isinstance(declaration.default, str) else _number(node)
    )


def _mixes_commas(items: list[yaml.Node]) -> bool:
    """As in [0,5, 1]: three numbers to YAML, but two to whoever wrote it."""
    pairs = list(pairwise(items))
    tight = [
        after.start_mark.index == before.end_mark.index + 1 and f"{after.value}".isdigit()
        and f"{before.value}".lstrip("+-").isdigit()
        for before, after in pairs
    ]  # fmt: skip
    spaced = any(after.start_mark.index > before.end_mark.index + 1 for before, after in pairs)
    return any(tight) and spaced


def _text(node: yaml.Node) -> str | None:
    return node.value.strip() if isinstance(node, yaml.ScalarNode) else None


def _number(node: yaml.Node) -> float | str | None:
    """Text that is no number is kept, for the declaration to refuse."""
    if text := _text(node):
        with suppress(ValueError):
            return float(text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text)
    return text


def _line(item: Any) -> int:
    return item.start_mark.line + 1
