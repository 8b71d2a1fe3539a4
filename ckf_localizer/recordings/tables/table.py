"""One CSV file: finds its header and separator, and reads its known columns as numbers."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from ...navigation.frames.estimate import Array
from ..recording import RecordingError
from ..text import open_text
from . import names, numbers, times
from .names import Choices, Column

_SEPARATORS = ",;\t| "
_HEADER_WITHIN_LINES, _LONGEST_LINE = 200, 1 << 16
_BATCH = 5000
Row = tuple[int, list[str]]  # line number and cells


@dataclass
class Faults:
    """Rows or cells that could not be read."""

    count: int = 0
    first: str = ""

    def add(self, what: str, count: int = 1) -> None:
        self.count, self.first = self.count + count, self.first or what


@dataclass
class Content:
    lines: Array
    values: dict[Column, Array]  # as written, but clock times and dates in seconds
    clocks: set[Column]
    bad_rows: Faults
    bad_cells: dict[Column, Faults] = field(default_factory=dict)


class Table:
    """Only the first lines are read until `load`. `columns` is empty if no header was found."""

    def __init__(self, path: Path, choices: Choices) -> None:
        self.path = path
        self.columns: list[Column] = []
        self.header: list[str] = []
        self._separator, self._header_line = ",", 0
        with open_text(path) as file:
            lines = [file.readline(_LONGEST_LINE) for _ in range(_HEADER_WITHIN_LINES)]
        self.first_line = next((line.strip() for line in lines if line.strip()), "")
        self.is_text = not re.search("[\x01-\x08\x0e-\x19]", "".join(lines[:5]))
        if self.is_text:
            self._find_header(lines, choices)

    def best(self, quantity: str) -> Column | None:
        """The column with the best name for a quantity; two equally good ones are ambiguous."""
        found = sorted((c for c in self.columns if c.quantity == quantity), key=lambda c: c.rank)
        if len(found) > 1 and found[0].rank == found[1].rank:
            raise RecordingError(
                f"columns {found[0].index + 1} '{found[0].name}' and {found[1].index + 1} "
                f"'{found[1].name}' of {self.path.name} could both be {quantity}: choose with "
                f"--column {quantity}=NAME or =NUMBER"
            )
        return found[0] if found else None

    def has(self, *quantities: str) -> bool:
        return set(quantities) <= {column.quantity for column in self.columns}

    def load(self) -> Content:
        content = Content(np.empty(0), {}, set(), Faults(), {c: Faults() for c in self.columns})
        rows, lines = self._rows(content.bad_rows), []
        parts: dict[Column, list[Array]] = {column: [] for column in self.columns}
        marks: dict[Column, str] = {}
        while batch := list(islice(rows, _BATCH)):
            lines.append(np.array([line for line, _ in batch]))
            cells = {c: [row[c.index] for _, row in batch] for c in self.columns}
            for column, texts in cells.items():
                if not marks.get(column):
                    sample = list(islice(filter(str.strip, texts), 200))
                    marks[column] = numbers.decimal_mark(sample)
                    if column.quantity in ("time", "date") and any(map(times.is_clock, sample)):
                        content.clocks.add(column)
            usual = Counter(filter(None, marks.values())).most_common(1)
            for column, texts in cells.items():
                mark = marks[column] or (usual[0][0] if usual else ".")
                values, bad = self._parse(column, texts, mark, column in content.clocks)
                parts[column].append(values)
                if bad:
                    where = f"line {batch[bad[0]][0]} has {texts[bad[0]]!r:.40} as '{column.name}'"
                    content.bad_cells[column].add(where, len(bad))
        if content.bad_rows.count > sum(map(len, lines)):
            raise RecordingError(
                f"in {self.path.name}, {content.bad_rows.first}. If its numbers have decimal "
                "commas, save it with semicolons between the columns"
            )
        if not lines:
            return Content(np.empty(0), {c: np.empty(0) for c in parts}, set(), Faults())
        content.lines = np.concatenate(lines)
        content.values = {column: np.concatenate(parts.pop(column)) for column in self.columns}
        return content

    def _parse(
        self, column: Column, texts: list[str], mark: str, clock: bool
    ) -> tuple[Array, list]:
        if not clock and column.quantity != "date":
            if column.unit_text and texts[0].endswith(column.unit_text):
                texts = [text.removesuffix(column.unit_text) for text in texts]
            return numbers.parse(texts, mark, degrees=column.quantity in ("latitude", "longitude"))
        order = column.unit if isinstance(column.unit, str) else None
        try:
            values = np.array(
                [(times.seconds if clock else times.midnight_s)(t, order) for t in texts]
            )
        except times.AmbiguousDate as error:
            raise RecordingError(
                f"the date {error} in column '{column.name}' can be read in two ways: say which "
                f"with --column {column.quantity}=:dmy or --column {column.quantity}=:mdy"
            ) from error
        return values, [k for k in np.flatnonzero(np.isnan(values)) if texts[k].strip()]

    def _find_header(self, lines: list[str], choices: Choices) -> None:
        """It is the line, and the way to split it, that gives the most known names."""
        most = 1
        for number, line in enumerate(lines, 1):
            if len(re.findall(r"[^\W\d_]", line)) <= len(re.findall(r"\d", line)):
                continue
            for separator in filter(line.__contains__, _SEPARATORS):
                header = _trimmed(_split(line.lstrip("#%/ \ufeff"), separator))
                columns = names.recognise(header, self.path.stem, choices)
                named = [c for c in columns if choices.get(c.quantity, "-")[0] != str(c.index + 1)]
                if len({column.quantity for column in named}) > most:
                    most = len({column.quantity for column in named})
                    self.header, self._separator, self._header_line = header, separator, number
        if self.header:
            self._take_units_row(lines)
        elif any(name.isdigit() for name, _ in choices.values()):
            self._separator = next((s for s in "\t;|, " if s in self.first_line), ",")
            self.header = [""] * len(_split(self.first_line, self._separator))
        self.columns = names.recognise(self.header, self.path.stem, choices)

    def _take_units_row(self, lines: list[str]) -> None:
        cells = _split("".join(lines[self._header_line : self._header_line + 1]), self._separator)
        if sum(map(names.is_unit, cells)) >= 2 and not numbers.decimal_mark(cells):
            self._header_line += 1
            for index, unit in enumerate(cells[: len(self.header)]):
                if names.squashed(unit):
                    self.header[index] += f" ({unit.strip(' ()[]')})"

    def _rows(self, faults: Faults) -> Iterator[Row]:
        """Padded to the header's width. A row that is too wide or was cut short is a fault."""
        width, separator = len(self.header), self._separator
        needed = 1 + max(column.index for column in self.columns)
        short_rows: Counter[int] = Counter()
        with open_text(self.path) as file:
            for number, line in enumerate(file, 1):
                if number <= self._header_line or line.startswith(("#", "//")):
                    continue
                if line.count('"') % 2 and re.search(f'(^|[{separator}])"[^"]*$', line):
                    line = _joined(line, file)
                cells = _split(line, separator)
                if len(cells) > width:
                    cells[width:] = _trimmed(cells[width:])
                if not line.strip(f'{separator}\n "\x00\x1a\xa0') or cells[:2] == self.header[:2]:
                    continue
                if len(cells) > width or (len(cells) < width and not line.endswith("\n")):
                    faults.add(f"line {number} has {len(cells)} cells under {width} names")
                    continue
                if len(cells) < needed:
                    # Some writers leave out empty cells at the end; a torn row is a rare length.
                    short_rows[len(cells)] += 1
                    if short_rows[len(cells)] == 1 and number > self._header_line + 50:
                        faults.add(f"line {number} has {len(cells)} cells under {width} names")
                        continue
                yield number, cells + [""] * (width - len(cells))


def _joined(line: str, rest: Iterator[str]) -> str:
    """A row whose quoted cell goes on over the next lines."""
    for more in islice(rest, 20):
        line = f"{line.rstrip()} {more}"
        if line.count('"') % 2 == 0:
            break
    return line


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line.rstrip("\n")
    if '"' in line[:_LONGEST_LINE]:
        text = line[:_LONGEST_LINE].replace("\x00", "")
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return line.split(None if separator == " " else separator)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells = cells[:-1]
    return cells
