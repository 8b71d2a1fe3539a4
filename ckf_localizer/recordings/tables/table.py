"""One CSV file: finds its header and separator, and reads its known columns as numbers."""

from __future__ import annotations

import copy
import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product
from pathlib import Path
from typing import TextIO

import numpy as np

from ...navigation.frames.estimate import Array
from ..recording import Faults, RecordingError
from ..text import open_text
from . import echo, names, numbers, times
from .names import Choices, Column

_SEPARATORS = ",;\t| "
_HEADER_WITHIN_LINES, _LONGEST_HEAD, _LONGEST_CELL = 200, 4 << 20, 100
_NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*(?:e[+-]?\d+)?|nan|inf)")
_BATCH, _MOST_COLUMNS = 5000, 100_000
Row = tuple[int, list[str]]  # line number and cells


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
        self.path, self.topic = path, ""
        self.columns: list[Column] = []
        self.header: list[str] = []
        self._separator, self._header_line, self._has_split_numbers = ",", 0, False
        with open_text(path) as file:
            lines = _head(file)
        self.first_line = next((line.strip() for line in lines if line.strip()), "")
        self.is_text = not re.search("[\x01-\x08\x0e-\x19]", "".join(lines[:5]))
        self.is_yaml = any(map(echo.starts_message, lines[:20]))
        if self.is_yaml:
            self.header = max(
                (list(m) for _, m in echo.messages(lines, Faults())), key=len, default=[]
            )
            self.columns = names.recognise(self.header, path.stem, choices)
        elif self.is_text:
            self._find_header(lines, choices)

    @property
    def name(self) -> str:
        return self.topic or self.path.name

    @property
    def is_ros_export(self) -> bool:
        return any(column.is_header_stamp for column in self.columns)

    def is_called(self, name: str) -> bool:
        """By its topic, or by its file."""
        if self.topic and self.topic.strip("/") == name.strip("/"):
            return True
        return Path(name).name in (self.path.name, self.path.stem)

    def by_topic(self) -> list[Table]:
        """A table for each topic among the columns. All have the times that belong to none."""
        groups = defaultdict(list)
        for column in self.columns:
            groups[column.topic].append(column)
        shared = [c for c in groups[""] if c.quantity in ("time", "date")][:9]
        tables = []
        for topic, columns in groups.items():
            tables.append(table := copy.copy(self))
            table.topic, table.columns = topic, [*shared, *columns] if topic else columns
        return sorted(tables, key=lambda table: table.topic)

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
        rows, lines = (self._messages if self.is_yaml else self._rows)(content.bad_rows), []
        rows = self._of_topic(rows) if self.topic else rows
        parts: dict[Column, list[Array]] = {column: [] for column in self.columns}
        marks: dict[Column, str] = {}
        while batch := list(islice(rows, _BATCH)):
            lines.append(np.array([line for line, _ in batch]))
            cells = {column: _cells(column, batch) for column in self.columns}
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
            advice = ". If its numbers have decimal commas, save it with semicolons between them"
            raise RecordingError(
                f"in {self.path.name}, {content.bad_rows.first}{advice * self._has_split_numbers}"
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
        order = str(column.unit) if column.unit in ("dmy", "mdy", "ymd") else None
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
            start = line[:4096]
            if len(re.findall(r"[^\W\d_]", start)) <= len(re.findall(r"\d", start)):
                continue
            for separator in filter(line.__contains__, _SEPARATORS):
                header = _trimmed(_split(_uncommented(line), separator))
                if len(header) > _MOST_COLUMNS:
                    continue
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
        else:
            self._find_echoed_row(lines)
        self.columns = names.recognise(self.header, self.path.stem, choices)

    def _find_echoed_row(self, lines: list[str]) -> None:
        for (number, line), separator in product(enumerate(lines[:20]), ",;\t"):
            if header := echo.csv_header(_trimmed(_split(line[:4096], separator))):
                self.header, self._separator, self._header_line = header, separator, number
                return

    def _take_units_row(self, lines: list[str]) -> None:
        cells = _split("".join(lines[self._header_line : self._header_line + 1]), self._separator)
        cells = [cell[:_LONGEST_CELL] for cell in cells[: len(self.header)]]
        if sum(map(names.is_unit, cells)) >= 2 and not numbers.decimal_mark(cells):
            self._header_line += 1
            for index, unit in enumerate(cells):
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
                if not line.strip(f'{separator}\n "\x00\x1a\xa0'):
                    continue
                cells = _split(line, separator)
                if len(cells) > width:
                    cells[width:] = _trimmed(cells[width:])
                if cells[:2] == self.header[:2]:
                    continue
                if len(cells) > width or (len(cells) < width and not line.endswith("\n")):
                    faults.add(f"line {number} has {len(cells)} cells under {width} names")
                    self._has_split_numbers = (
                        separator == ","
                        and width < len(cells) <= 2 * width
                        and not re.search(r"\d\.\d{3}", line)
                    )
                    continue
                if len(cells) < needed:
                    # Some writers leave out empty cells at the end; a torn row is a rare length.
                    short_rows[len(cells)] += 1
                    if short_rows[len(cells)] == 1 and number > self._header_line + 50:
                        faults.add(f"line {number} has {len(cells)} cells under {width} names")
                        continue
                yield number, cells[:needed] + [""] * (needed - len(cells))

    def _messages(self, faults: Faults) -> Iterator[Row]:
        with open_text(self.path) as file:
            for number, message in echo.messages(file, faults):
                if all(column.name in message for column in self.columns):
                    yield number, [message.get(name, "") for name in self.header]
                else:
                    faults.add(f"the message on line {number} lacks some fields")

    def _of_topic(self, rows: Iterator[Row]) -> Iterator[Row]:
        """In the rows of other topics, this one's cells are empty, or repeat its last message."""
        own, last = [column.index for column in self.columns if column.topic], list[str]()
        is_stamped = self.is_ros_export
        for row in rows:
            cells = [row[1][index].strip() for index in own]
            if any(cells) and not (is_stamped and cells == last):
                last = cells
                yield row


def _head(file: TextIO) -> list[str]:
    lines, left = list[str](), _LONGEST_HEAD
    while len(lines) < _HEADER_WITHIN_LINES and left and (line := file.readline(left)):
        lines.append(line)
        left -= len(line)
    return lines


def _uncommented(line: str) -> str:
    """One slash starts a topic's name."""
    return re.sub(r"^(?:[#% \ufeff]|//+)+", "", line[:99]) + line[99:]


def _cells(column: Column, batch: list[Row]) -> list[str]:
    texts = [row[column.index] for _, row in batch]
    if (k := column.element) is not None:
        return ["".join(_NUMBER.findall(text[: 9 * _LONGEST_CELL])[k : k + 1]) for text in texts]
    if max(map(len, texts)) > _LONGEST_CELL:  # no number or time is that long
        return [text if len(text := each.strip()) <= _LONGEST_CELL else "…" for each in texts]
    return texts


def _joined(line: str, rest: Iterator[str]) -> str:
    """A row whose quoted cell goes on over the next lines."""
    for more in islice(rest, 20):
        line = f"{line.rstrip()} {more}"
        if line.count('"') % 2 == 0:
            break
    return line


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line.rstrip("\n")
    if '"' in line:
        with suppress(csv.Error):  # a cell of over 128 KiB
            rows = csv.reader(
                [line.replace("\x00", "")], delimiter=separator, skipinitialspace=True
            )
            return next(rows, [])
    return line.split(None if separator == " " else separator)


def _trimmed(cells: list[str]) -> list[str]:
    if not "".join(cells).strip():
        return []
    while not cells[-1].strip():
        cells.pop()
    return cells
