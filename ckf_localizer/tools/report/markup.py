"""What the pages share."""

from __future__ import annotations

import html
from importlib.resources import files


def spelt_out(value: object) -> str:
    """Control characters, and the bytes of a file name that is not UTF-8, as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def escaped(value: object) -> str:
    return html.escape(spelt_out(value))


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
