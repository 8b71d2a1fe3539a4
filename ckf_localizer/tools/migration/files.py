"""The nodes that robot_localization's parameter files set up, for ROS 2 or ROS 1."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import yaml

from ...navigation.settings.declaration import SettingsError
from ...recordings.text import open_text
from ..parameter_file import SIZE_LIMIT_BYTES

INPUT = re.compile(r"(odom|pose|twist|imu)(0|[1-9]\d{0,5})")
OF_NAVSAT = re.compile(
    r"magnetic_declination_radians|yaw_offset|zero_altitude|wait_for_datum|use_odometry_yaw"
    r"|publish_filtered_gps|use_local_cartesian|broadcast_(utm|cartesian)_transform\w*"
)
# What a launch file fills in: $(var x), ${x}, {{x}} or <x>.
_PLACEHOLDER = re.compile(r"\$\([^()]*\)|\$\{[^{}]*\}|\{\{[^{}]*\}\}|<\w+>")
_TRUTHS = dict.fromkeys(("true", "yes", "on", "y", "1"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "off", "n", "0"), False)
_AS_TYPED = str.maketrans("\xa0\u202f−–“”‘’", "  --\"\"''", "\ufeff\u200b\x1a")
_MOST_SECTIONS = 2000  # aliases can make a small file endless


@dataclass(frozen=True)
class Value:
    content: str | tuple[str, ...]  # as written: its key decides the type
    path: Path
    line: int


@dataclass
class Section:
    """One node's parameters. It remembers which were asked for, so that none goes unmentioned."""

    name: str
    values: dict[str, Value]
    doubts: list[str]  # shared by all sections
    asked: set[str] = field(default_factory=set)

    @property
    def has_inputs(self) -> bool:
        return any(INPUT.fullmatch(key) for key in self.values)

    @property
    def is_navsat(self) -> bool:
        by_name = "navsat_transform" in self.name and not self.name.endswith((".yaml", ".yml"))
        return any(map(OF_NAVSAT.fullmatch, self.values)) or (by_name and not self.has_inputs)

    def text(self, key: str, default: str = "") -> str:
        """A topic or a frame, without what a launch file would fill in."""
        if (written := self._scalar(key, "a name")) is None:
            return default
        text = written
        if _PLACEHOLDER.search(written):
            text = re.sub("/+", "/", _PLACEHOLDER.sub("", written)).strip("/_") or default or key
            self._doubt(key, written, text)
        return text or default

    def flag(self, key: str, default: bool = False) -> bool:
        written = self._settled(key, "true or false", str(default).lower())
        return default if written is None else self._truth(key, written)

    def number(self, key: str, default: float = 0.0) -> float:
        written = self._settled(key, "a number", f"{default:g}")
        return default if written is None else self._number(key, written)

    def flags(self, key: str, count: int) -> tuple[bool, ...]:
        items = self._list(key)
        if key in self.values and len(items) != count:
            raise self.refusal(key, f"needs {count} values, and has {len(items)}")
        return tuple(self._truth(key, item) for item in items) or (False,) * count

    def numbers(self, key: str, count: int) -> tuple[float, ...]:
        """ROS 1's datum may go on with two frames."""
        items = self._list(key)
        if key in self.values and (len(items) < count or re.match(r"\d", "".join(items[count:]))):
            raise self.refusal(key, f"needs {count} numbers, and has {len(items)}")
        return tuple(self._number(key, item) for item in items[:count])

    def refusal(self, key: str, problem: str) -> SettingsError:
        value = self.values[key]
        return SettingsError(f"{value.path}: line {value.line}: {key} {problem}")

    def _scalar(self, key: str, wanted: str) -> str | None:
        self.asked.add(key)
        if key not in self.values:
            return None
        if not isinstance(content := self.values[key].content, str):
            raise self.refusal(key, f"must be {wanted}, not a list")
        return content

    def _settled(self, key: str, wanted: str, default: str) -> str | None:
        written = self._scalar(key, wanted)
        if written and _PLACEHOLDER.search(written):
            self._doubt(key, written, default)
            return None
        return written

    def _doubt(self, key: str, written: str, taken: str) -> None:
        self.doubts.append(
            f"{key} is {written}, which a launch file fills in. It was taken as {taken}."
        )

    def _list(self, key: str) -> tuple[str, ...]:
        self.asked.add(key)
        if isinstance(content := self.values[key].content if key in self.values else (), str):
            raise self.refusal(key, f"must be a list, not {content!r:.40}")
        return content

    def _truth(self, key: str, text: str) -> bool:
        if text.lower() not in _TRUTHS:
            raise self.refusal(key, f"takes true or false, not {text!r:.40}")
        return _TRUTHS[text.lower()]

    def _number(self, key: str, text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.refusal(key, f"takes a number such as 0.5, not {text!r:.40}")
        return number


@dataclass
class Nodes:
    filters: list[Section]
    navsats: list[Section]
    others: list[str]  # by name
    doubts: list[str]


def read_nodes(paths: Sequence[Path]) -> Nodes:
    """A later file overrides an earlier one, as in ROS. Raises SettingsError."""
    doubts: list[str] = []
    sections: list[Section] = []
    shared: dict[str, Value] = {}
    for path in paths:
        found = [Section(name, values, doubts) for name, values in _read(path)]
        known = {section.name for section in sections}
        if not any(
            each.has_inputs or each.is_navsat or each.name in known or "two_d_mode" in each.values
            for each in found
        ):
            raise SettingsError(
                f"{path}: it is no parameter file of robot_localization: it sets no odom0, pose0, "
                "twist0 or imu0, and nothing of navsat_transform"
            )
        has_named_filter = any(each.has_inputs and not _is_for_all(each) for each in found)
        for section in found:
            is_node = section.has_inputs or section.is_navsat
            if _is_for_all(section) and (has_named_filter or not is_node):
                shared |= section.values
            elif earlier := next((s for s in sections if _are_one_node(s, section)), None):
                if earlier.has_inputs and section.has_inputs:
                    doubts.append(f"{section.name} is set up twice: the later, in {path}, wins.")
                earlier.values |= section.values
            else:
                if _is_for_all(section) or section.name in known:
                    section.name = path.name
                sections.append(section)
    ours = [each for each in sections if each.has_inputs or each.is_navsat]
    filters, navsats = [s for s in ours if s.has_inputs], [s for s in ours if s.is_navsat]
    if not ours:
        raise SettingsError(f"{paths[0]}: it names no sensor: give the file with odom0 or imu0 too")
    for section in ours:
        section.values = shared | section.values
    navsats = navsats or [each for each in filters if each.is_navsat][:1]
    return Nodes(filters, navsats, [each.name for each in sections if each not in ours], doubts)


def _is_for_all(section: Section) -> bool:
    """Under `/**`, or in a ROS 1 file that names no node."""
    return not section.name.strip("*/")


def _are_one_node(earlier: Section, later: Section) -> bool:
    """Two files of one template bear one name; their world frames tell them apart."""
    before, after = (each.values.get("world_frame") for each in (earlier, later))
    moves = after is not None and after.content != (before.content if before else "odom")
    return earlier.name == later.name and not (earlier.has_inputs and later.has_inputs and moves)


def _read(path: Path) -> list[tuple[str, dict[str, Value]]]:
    if path.exists() and not path.is_file():
        raise SettingsError(f"{path}: it is no regular file: name the YAML files themselves")
    if path.stat().st_size > SIZE_LIMIT_BYTES:
        raise SettingsError(f"{path}: it is too large for a parameter file")
    with open_text(path) as file:
        text = file.read().translate(_AS_TYPED).expandtabs(4)
    if "<launch" in text or "generate_launch_description" in text:
        raise SettingsError(f"{path}: it is a launch file: name the YAML files that it loads")
    try:
        roots = yaml.compose_all(text, yaml.BaseLoader)
        every = (section for root in roots for section in _sections(root, "", path))
        sections = list(islice(every, _MOST_SECTIONS))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise SettingsError(
            f"{path}: it is not YAML at or before line {line}: {error.problem}"
        ) from error
    except SettingsError:
        raise
    except RecursionError as error:
        raise SettingsError(f"{path}: it is nested too deeply for a parameter file") from error
    except (yaml.YAMLError, OverflowError, ValueError) as error:
        raise SettingsError(f"{path}: it is not a text file") from error
    if len(sections) == _MOST_SECTIONS:
        raise SettingsError(f"{path}: it has too many sections for a parameter file")
    return [(name, values) for name, values in sections if values]


def _sections(node: yaml.Node, name: str, path: Path) -> Iterator[tuple[str, dict[str, Value]]]:
    """Each mapping's plain values, under the keys that lead to it."""
    if not isinstance(node, yaml.MappingNode):
        return
    values: dict[str, Value] = {}
    for key_node, item in _pairs(node):
        key, line = key_node.value.strip(), key_node.start_mark.line + 1
        before = values.get(key.lower())
        if isinstance(item, yaml.MappingNode):
            inner = name if key.lower() == "ros__parameters" else f"{name}/{key}"
            yield from _sections(item, re.sub(r"/+", "/", inner).lstrip("*/").rstrip("/"), path)
        elif isinstance(item, yaml.SequenceNode):
            values[key.lower()] = Value(tuple(map(_text, item.value)), path, line)
        elif _text(item) not in ("", "~", "null"):
            values[key.lower()] = Value(_text(item), path, line)
        if before and before.content != values[key.lower()].content:
            raise SettingsError(
                f"{path}: line {line}: {key} is set a second time, to another value: keep one"
            )
    yield name, values


def _pairs(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """With those that `<<: *other` brings in, first, so that its own override them."""
    merged: dict[str, tuple[yaml.Node, yaml.Node]] = {}
    for key, item in node.value:
        if key.value == "<<":
            for other in reversed(item.value) if isinstance(item, yaml.SequenceNode) else [item]:
                if isinstance(other, yaml.MappingNode):
                    other.value = _pairs(other)  # once, however often it is used
                    merged |= {pair[0].value: pair for pair in other.value}
    own = [(k, item) for k, item in node.value if isinstance(k.value, str) and k.value != "<<"]
    names = {key.value for key, _ in own}
    return [pair for name, pair in merged.items() if name not in names] + own


def _text(node: yaml.Node) -> str:
    return node.value.strip() if isinstance(node, yaml.ScalarNode) else "[...]"
