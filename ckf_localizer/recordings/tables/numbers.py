"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ...navigation.frames.estimate import Array

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "?", "\\n"}
_TIDY = str.maketrans("−–٫", "--.", " \xa0\u202f\u2009\u200b\u200e\ufeff\x1a\x00'’\"=\t")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_DEGREES = re.compile(
    r"([nsew+-]?)([\d.,]+)[°º]?(?:([\d.,]+)['′’](?:([\d.,]+)(?:[\"″”]|'')?)?)?([nsew]?)"
)
_SIGNS = {"n": 1.0, "e": 1.0, "s": -1.0, "w": -1.0, "true": 1.0, "false": 0.0}


def decimal_mark(cells: Iterable[str]) -> str:
    """The one that the cells show, or "": 1.234 by itself could be a thousand and more."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        cell = cell.translate(_TIDY).lower()
        for mark, other in (".,", ",."):
            plain = mark in cell and _PLAIN.fullmatch(cell)
            if (plain or _GROUPED[mark].fullmatch(cell)) and not _GROUPED[other].fullmatch(cell):
                votes[mark] += bool(plain) or mark in cell or cell.count(other) > 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def parse(cells: Sequence[str], mark: str, degrees: bool = False) -> tuple[Array, list[int]]:
    """The values, NaN for blanks; and which cells are neither a number nor blank."""
    if mark == ".":
        with suppress(ValueError):
            return np.array([float(cell) if cell else math.nan for cell in cells]), []
    values = [_number(cell, mark, degrees) for cell in cells]
    return np.array(values, dtype=float), [k for k, value in enumerate(values) if value is None]


def _number(cell: str, mark: str, degrees: bool) -> float | None:
    if degrees and (match := _DEGREES.fullmatch("".join(cell.lower().replace("−", "-").split()))):
        parts = [part.replace(",", ".") for part in match.groups("0")[1:4]]
        if all(map(_PLAIN.fullmatch, parts)):
            sign = -1 if {match[1], match[5]} & set("sw-") else 1
            return sign * sum(float(part) / 60**k for k, part in enumerate(parts))
    text = unicodedata.normalize("NFKC", cell).translate(_TIDY).lower()
    if text in _BLANKS:
        return math.nan
    if text.endswith("-") or (text[0], text[-1]) == ("(", ")"):  # as accountants have it
        text = "-" + text.strip("()-")
    if _GROUPED[mark].fullmatch(text):
        return float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else _SIGNS.get(text)
