"""Turns robot_localization's parameter files into one for this localizer.

It tells what each sensor became, what was dropped and why, and what the files cannot say.
"""

from __future__ import annotations

import argparse
import textwrap
from pathlib import Path

import yaml

from ..navigation.configuration import DECLARATIONS
from ..navigation.settings.declaration import SettingsError
from ..recordings.staging import staged
from .cli import printable
from .migration.files import Nodes, read_nodes
from .migration.plan import Plan, make_plan
from .printing import paragraph, parameter_file, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", type=Path, nargs="+",
        help="YAML for ekf_node, ukf_node or navsat_transform_node, of ROS 2 or ROS 1",
    )  # fmt: skip
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="the file to write; else it is printed"
    )
    parser.add_argument("--vehicle", choices=DECLARATIONS["vehicle"].choices)
    parser.add_argument(
        "--kind", metavar="TOPIC=KIND", action="append", default=[], type=_kind,
        help="what an input is, such as odom=twist; none leaves it out",
    )  # fmt: skip
    parser.add_argument(
        "--without", metavar="NAME", action="append", default=[], help="leave this node out"
    )


def run(args: argparse.Namespace) -> int:
    nodes = read_nodes(args.files)
    for name in args.without:
        _leave_out(nodes, name.strip("/"))
    plan = make_plan(nodes, dict(args.kind), args.vehicle)
    if args.output:
        with staged(args.output, args.files) as draft:
            draft.write_text(_comments(plan) + parameter_file(plan.parameters), encoding="utf-8")
    _tell(nodes, plan)
    show(f"\nWrote {args.output}" if args.output else f"\n{parameter_file(plan.parameters)}")
    return 0


def _kind(text: str) -> tuple[str, str]:
    topic, _, kind = text.partition("=")
    if not (topic and kind):
        raise argparse.ArgumentTypeError(f"'{text}' is not like odom=twist")
    return topic.lstrip("/"), kind


def _leave_out(nodes: Nodes, name: str) -> None:
    if name not in (names := _names(nodes)):
        raise SettingsError(f"--without: {name} is none of the nodes {', '.join(names)}")
    nodes.filters = [each for each in nodes.filters if each.name != name]
    nodes.navsats = [each for each in nodes.navsats if each.name != name]


def _names(nodes: Nodes) -> list[str]:
    return list(dict.fromkeys(each.name for each in (*nodes.filters, *nodes.navsats)))


def _tell(nodes: Nodes, plan: Plan) -> None:
    show(f"One localizer_node replaces {', '.join(_names(nodes))}.")
    parts = {
        "Sensors": [f"{source} -> {result}" for source, result in plan.sensors],
        "Settings": [
            f"{source} -> {name}: {_as_yaml(plan.parameters[name])}"
            for source, name in plan.settings
        ],
        "Dropped": [f"{', '.join(keys)}: {reason}" for reason, keys in plan.dropped.items()],
        "Check, as the files cannot tell": plan.doubts,
    }
    for title, lines in parts.items():
        if lines:
            show("\n".join([f"\n{title}", *(paragraph("  - ", line) for line in lines)]))


def _as_yaml(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]


def _comments(plan: Plan) -> str:
    """The doubts stay with the file."""
    lines = ["From robot_localization's parameters, by ckf-localizer migrate. Check:"]
    for doubt in plan.doubts:
        lines += textwrap.wrap(
            printable(" ".join(doubt.split())), 98, initial_indent="- ", subsequent_indent="  ",
            break_on_hyphens=False,
        )  # fmt: skip
    return "".join(f"# {line}\n" for line in lines)
