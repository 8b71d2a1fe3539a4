"""Tables for the terminal, and parameter files for the node."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from .cli import printable


def show(text: str = "") -> None:
    print(printable(text), flush=True)


def paragraph(label: str, text: str) -> str:
    """Wrapped under its label on a terminal. In a log it stays one line."""
    return textwrap.fill(
        text, 100 if sys.stdout.isatty() else sys.maxsize, initial_indent=label,
        subsequent_indent=" " * len(label), break_on_hyphens=False, break_long_words=False,
    )  # fmt: skip


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left and the others to the right."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "   ".join([f"  {name:{first}}", *map(str.rjust, cells, others)]).rstrip()
        for name, *cells in rows
    )


def parameter_file(parameters: Mapping[str, Any]) -> str:
    """For the node under any name and in any namespace."""
    if not parameters:  # ROS refuses an empty section
        raise ValueError("a parameter file needs a parameter")
    lines = parameter_lines(parameters)
    return "/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


def parameter_lines(parameters: Mapping[str, Any]) -> list[str]:
    return [
        yaml.safe_dump({name: list(value) if isinstance(value, tuple) else value},
                       default_flow_style=True, width=sys.maxsize).strip()[1:-1]
        for name, value in parameters.items()
        if value not in ((), [])  # unset; ROS cannot tell the type of an empty list
    ]  # fmt: skip
