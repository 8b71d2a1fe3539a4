"""Columns of numbers as lines of text, by array arithmetic: `%` would be a sixth of a replay.

A column is a matrix of bytes with a row for each place and a column for each value. Zeros in it
are no characters.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..navigation.frames.estimate import Array

Column = NDArray[np.uint8]
_ZERO = ord("0")


def lines(columns: Sequence[Column], separator: str) -> str:
    count = columns[0].shape[1]
    parts = [part for column in columns for part in (column, _repeated(separator, count))]
    parts[-1] = _repeated("\n", count)
    return np.vstack(parts).T.tobytes().translate(None, b"\0").decode()


def words(texts: Iterable[str]) -> Column:
    array = np.array(list(texts), dtype="S")
    return array.view(np.uint8).reshape(len(array), -1).T


def scaled(integers: NDArray[np.int64], decimals: int) -> Column:
    """Exactly `integers` over ten to the power of `decimals`."""
    rest = np.abs(integers)
    places = max(len(str(rest.max())), decimals + 1)
    column = np.empty((places + 2, len(rest)), np.uint8)
    column[0], column[-decimals - 1] = (integers < 0) * ord("-"), ord(".")
    for place in range(places):
        higher = rest // 10
        digit = rest - 10 * higher + _ZERO
        column[-1 - place - (place >= decimals)] = digit * (rest > 0) if place > decimals else digit
        rest = higher
    return column


def fixed(values: Array, decimals: int) -> Column:
    if not (np.abs(values) < 10.0 ** (15 - decimals)).all():  # NaN too
        return words(f"{value:.{decimals}f}" for value in values)
    return scaled(np.rint(values * 10.0**decimals).astype(np.int64), decimals)


def scientific(values: Array, decimals: int) -> Column:
    sizes = np.where(values == 0, 1.0, np.abs(values))
    if not ((sizes > 1e-99) & (sizes < 1e99)).all():
        return words(f"{value:.{decimals}e}" for value in values)
    exponents = np.floor(np.log10(sizes)).astype(np.int64)
    signs = np.where(exponents < 0, ord("-"), ord("+"))
    tail = np.vstack([signs, *(digit + _ZERO for digit in np.divmod(np.abs(exponents), 10))])
    mantissas = fixed(values / 10.0**exponents, decimals)
    return np.vstack([mantissas, _repeated("e", len(values)), tail.astype(np.uint8)])


def _repeated(character: str, count: int) -> Column:
    return np.full((1, count), ord(character), np.uint8)
