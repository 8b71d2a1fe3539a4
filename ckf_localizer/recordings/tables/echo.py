"""What `ros2 topic echo` and `rostopic echo` print: YAML, or with --csv rows without a header."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import yaml

from ..recording import Faults

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_LONGEST_MESSAGE = 1 << 14
_START = re.compile(r"header:\s*$")
_FIELD = re.compile(r"\s*(?:-|\w+:)(?:\s|$)")
_WHOLE = re.compile(r"\d[\d.,\s]{0,20}")


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name}.{k}" for k in range(count)]


def _vector(name: str, axes: str = "xyz") -> list[str]:
    return [f"{name}.{axis}" for axis in axes]


def _uncertain(name: str, axes: str = "xyz") -> list[str]:
    return [*_vector(name, axes), *_numbered(f"{name}_covariance", 9)]


_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
# NavSatFix, Imu, MagneticField, FluidPressure and TwistStamped all differ in their widths.
_LAYOUTS = {
    len(_HEADER + fields): _HEADER + fields
    for fields in (
        ["status.status", "status.service", "latitude", "longitude", "altitude",
         *_numbered("position_covariance", 9), "position_covariance_type"],
        [*_uncertain("orientation", "xyzw"), *_uncertain("angular_velocity"),
         *_uncertain("linear_acceleration")],
        _uncertain("magnetic_field"),
        ["fluid_pressure", "variance"],
        [*_vector("twist.linear"), *_vector("twist.angular")],
    )
}  # fmt: skip


def csv_header(cells: list[str]) -> list[str]:
    """The names of a row of `ros2 topic echo --csv`: a stamp, a frame and numbers; else empty."""
    if len(cells) not in _LAYOUTS or not all(_WHOLE.fullmatch(c.strip()) for c in cells[:2]):
        return []
    return [] if re.match(r"\s*[-+.]?\d", cells[2]) else list(_LAYOUTS[len(cells)])


def starts_message(line: str) -> bool:
    return bool(_START.match(line))


def messages(lines: Iterable[str], faults: Faults) -> Iterator[tuple[int, dict[str, str]]]:
    """Each message's first line, and its values by dotted name. A torn one lacks some."""
    first, kept = 0, list[str]()
    for number, line in enumerate(lines, 1):
        if starts_message(line) or line.rstrip().endswith("---"):
            yield from _parsed(first, kept, faults)
            first, kept = number, [line] * starts_message(line)
        elif kept and _FIELD.match(line):  # the tools print their warnings in between
            kept.append(line)
    if kept and not kept[-1].endswith("\n"):
        kept.pop()  # its number may be cut short
    yield from _parsed(first, kept, faults)


def _parsed(first: int, lines: list[str], faults: Faults) -> Iterator[tuple[int, dict[str, str]]]:
    if not lines:
        return
    try:
        yield first, dict(_flattened("".join(lines)[:_LONGEST_MESSAGE]))
    except yaml.YAMLError:
        faults.add(f"the message on line {first} is no YAML")


def _flattened(text: str) -> Iterator[tuple[str, str]]:
    """From the parser's events, so that no alias is ever expanded."""
    path: list[str | int | None] = []  # at each depth a key, an index, or None before a key
    for event in yaml.parse(text, Loader=_LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            if len(path) > 8:
                raise yaml.YAMLError
            path.append(0 if isinstance(event, yaml.SequenceStartEvent) else None)
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            path.pop()
        elif not (isinstance(event, yaml.ScalarEvent) and path):
            continue
        elif path[-1] is None:
            path[-1] = event.value
            continue
        else:
            yield ".".join(map(str, path)), event.value.replace(".nan", "nan")
        if path:
            path[-1] = path[-1] + 1 if isinstance(path[-1], int) else None
