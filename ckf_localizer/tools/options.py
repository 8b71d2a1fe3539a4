"""The options that the commands share: which recording, which of its topics, which settings."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..navigation.configuration import DECLARATIONS, Settings, sensor_names
from ..navigation.measurements import SENSORS
from ..recordings import Recording, open_recording
from ..recordings.recording import NONE
from .parameter_file import parse_assignment, read_parameter_file

_FORMATS = (
    "a ROS 2 or ROS 1 bag, KITTI folder, ULog, DataFlash log, receiver's file (NMEA, GPX, RTKLIB "
    ".pos, UBX, GnssLogger), CSV file or folder of them"
)
_SENT = {
    "fix": "the GNSS fixes", "imu": "the IMU", "velocity": "the GNSS velocity",
    "heading": "the dual-antenna heading", "wheel": "the wheel odometry",
    "pressure": "the barometer", "magnetometer": "the magnetometer",
    "odometry": "the visual or lidar odometry", "pose": "the poses in the map, as from AMCL",
}  # fmt: skip


def add_recording_arguments(parser: argparse.ArgumentParser, many: bool = False) -> None:
    """Gives `args.recording`, or with `many` the list `args.recordings`."""
    if many:
        parser.add_argument("recordings", metavar="RECORDING", type=Path, nargs="+", help=_FORMATS)
    else:
        parser.add_argument("recording", metavar="RECORDING", type=Path, help=_FORMATS)
    group = parser.add_argument_group("what to read")
    for sensor in SENSORS:
        group.add_argument(
            f"--{sensor}-topic", metavar="T",
            help=f"topic of {_SENT.get(sensor, sensor)}, or none",
        )  # fmt: skip
    group.add_argument(
        "--column", metavar="QUANTITY=NAME[:UNIT]", action="append", default=[], type=_column,
        help="a CSV column or its unit, such as time=millis:ms or gyro=:deg/s",
    )  # fmt: skip


def add_settings_arguments(parser: argparse.ArgumentParser, model: bool = True) -> None:
    group = parser.add_argument_group("settings (the last one given wins; files come first)")
    for name in ("vehicle", "model") if model else ("vehicle",):
        group.add_argument(
            f"--{name}", metavar=name[0].upper(), dest="assignments", action="append", default=[],
            type=f"{name}:={{}}".format, help=", ".join(DECLARATIONS[name].choices),
        )  # fmt: skip
    group.add_argument(
        "--params", metavar="FILE", action="append", default=[], type=Path,
        help="a parameter file, as for the node",
    )  # fmt: skip
    group.add_argument(
        "-p", "--param", metavar="NAME:=VALUE", dest="assignments", action="append", default=[],
        help="one parameter",
    )  # fmt: skip
    group.add_argument(
        "--sensor", metavar="NAME=KIND:TOPIC", dest="sensors", action="append", default=[],
        type=_sensor, help="a further sensor, such as rear_gps=fix:gps2/fix; KIND may be "
        "module:Class",
    )  # fmt: skip


def recording_from(args: argparse.Namespace, path: Path | None = None) -> Recording:
    """`args.recording`, or one `path` of `args.recordings`."""
    settings = settings_from(args) if "params" in args else None
    return open_recording(path or args.recording, topics_from(args), dict(args.column), settings)


def topics_from(args: argparse.Namespace) -> dict[str, str]:
    """Those that options name, by sensor."""
    topics = {s: topic for s in SENSORS if (topic := getattr(args, f"{s}_topic"))}
    return topics | {name: topic for name, _, topic in getattr(args, "sensors", ())}


def parameters_from(args: argparse.Namespace) -> dict[str, Any]:
    """Only what the user set, by dotted name."""
    named: dict[str, Any] = {}
    for name, kind, topic in args.sensors:
        named |= {f"{name}.kind": kind, f"{name}.topic": topic}
    parameters = dict(named)
    for path in args.params:
        parameters |= read_parameter_file(path, parameters)
    parameters |= named
    if args.fix_topic == NONE:  # the Localizer must know that no fix will come
        parameters["topics.fix"] = NONE
    # A sensor's kind decides what else it takes.
    for text in sorted(args.assignments, key=lambda text: ".kind:=" not in text):
        parameters.update([parse_assignment(text, parameters)])
    if args.sensors:
        added = sensor_names([name for name, _, _ in args.sensors])
        parameters["sensors"] = list(dict.fromkeys([*parameters.get("sensors", ()), *added]))
    return parameters


def settings_from(args: argparse.Namespace) -> Settings:
    return Settings().updated(parameters_from(args))


def _column(text: str) -> tuple[str, str]:
    quantity, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not like time=millis:ms")
    return quantity.strip().lower(), name


def _sensor(text: str) -> tuple[str, str, str]:
    name, _, rest = text.partition("=")
    kind, _, topic = rest.rpartition(":")
    if not (name and kind and topic):
        raise argparse.ArgumentTypeError(f"'{text}' is not like rear_gps=fix:gps2/fix")
    return name, kind, topic
