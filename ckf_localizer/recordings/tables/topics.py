"""Columns that are named by topic and field, as PlotJuggler exports several topics in one file."""

from __future__ import annotations

import re

# A topic is known by having one of these fields.
_FIELD = re.compile(
    r"[/.](?:header[/.]stamp\b|(?:lat|latitude|fluid.?pressure)$"
    r"|(?:angular.?velocity|linear.?acceleration|magnetic.?field|(?:twist[/.]){1,2}linear)[/.]x$)",
    re.IGNORECASE,
)
_LONGEST_NAME = 300


def topics_and_fields(header: list[str]) -> list[tuple[str, str]]:
    """The topic is empty for a column that belongs to none."""
    names = [name.strip()[:_LONGEST_NAME] for name in header]
    topics = {
        name[: field.start()]
        for name in names
        if (field := _FIELD.search(name)) and "/" in name[: field.start() + 1]
    }
    return [_parted(name, topics) if topics else ("", name) for name in names]


def _parted(name: str, topics: set[str]) -> tuple[str, str]:
    ends = [mark.start() for mark in re.finditer("[/.]", name) if name[: mark.start()] in topics]
    return (name[: ends[-1]], name[ends[-1] + 1 :]) if ends else ("", name)
