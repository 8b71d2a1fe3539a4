"""A table's content as quantities over time: one clock, rows in order, units decided."""

from __future__ import annotations

import re
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ...navigation.frames.estimate import Array
from .. import gps_time
from ..recording import Faults, Recording, RecordingError, listing
from ..series import Stamps, nanoseconds, spread_evenly, without_strays
from . import times
from .names import OF_WEEK, Column, Unit, squashed
from .table import Table

_RESTART_S = 2.5


class Sheet:
    """`guesses` collects the units that were not stated, for the reader to tell."""

    def __init__(self, table: Table, recording: Recording, guesses: list[str]) -> None:
        self.table, self.name, self.guesses = table, table.name, guesses
        self._recording, self._content = recording, table.load()
        self._faults = [self._content.bad_rows]
        self.guessed_time_unit_s, self._time_name = 0.0, ""
        t_s = self._time_s() if len(self._content.lines) else np.empty(0)
        self._rows = self._in_order(t_s)
        self.t_s, self.lines = t_s[self._rows], self._content.lines[self._rows]
        if table.has("gyro_x") or table.has("accel_x"):
            self._spread_repeats()

    def stamps_ns(self, rows: np.ndarray) -> Stamps:
        return nanoseconds(self.t_s[rows])

    def scale_time(self, factor: float) -> bool:
        """Mends a unit that was guessed. Returns whether there is such a unit."""
        names = {round(np.log10(unit_s)): name for unit_s, name in times.UNIT_NAMES.items()}
        power = round(np.log10(self.guessed_time_unit_s))
        if not (name := names.get(power + round(np.log10(factor)))) or self.t_s[-1] * factor > 9e9:
            return False
        self.t_s = self.t_s * factor
        self.guesses.remove(f"{self._time_name} in {names[power]}")
        self.guesses.append(f"{self._time_name} in {name}")
        return True

    def raw(self, quantity: str) -> tuple[Array, Unit]:
        """Values as written and their stated unit; NaN if there is no such column."""
        if not (column := self.table.best(quantity)):
            return np.full(len(self.t_s), np.nan), None
        return self._values(column)[self._rows], column.unit

    def get(self, quantity: str) -> Array:
        """For quantities that are in SI units or degrees unless the table says otherwise."""
        values, unit = self.raw(quantity)
        return values * unit if isinstance(unit, float) else values

    def hint(self, quantity: str) -> Array:
        """Values as written of a column that is no cause to stop; NaN for what is no number."""
        if not (column := self._only(quantity)):
            return np.full(len(self.t_s), np.nan)
        return self._content.values[column][self._rows]

    def hinted_unit(self, quantity: str) -> float | None:
        with suppress(RecordingError):
            if (column := self._only(quantity)) and isinstance(column.unit, float):
                return column.unit
        return None

    def is_chosen(self, quantity: str) -> bool:
        """Whether the user named the column or its unit."""
        return any(c.quantity == quantity and c.rank < 0 for c in self.table.columns)

    def label(self, *quantities: str) -> str:
        return " ".join(c.name.strip() for q in quantities if (c := self._only(q)))

    def note_faults(self) -> None:
        if faults := [fault for fault in self._faults if fault.count]:
            total = Faults(sum(fault.count for fault in faults), faults[0].first)
            self._recording.note_unreadable(total, "rows or cells", self.name)

    def _only(self, quantity: str) -> Column | None:
        with suppress(RecordingError):
            return self.table.best(quantity)
        return None

    def _values(self, column: Column, tell: bool = True) -> Array:
        values, faults = self._content.values[column], self._content.bad_cells.get(column)
        if faults and faults.count and not any(faults is known for known in self._faults):
            if faults.count > np.isfinite(values).sum():
                raise RecordingError(
                    f"in {self.name}, {faults.first}, which cannot be read; if that is the wrong "
                    f"column, name the right one or none with --column {column.quantity}=NAME"
                )
            self._faults += [faults] * tell
        return values

    def _time_s(self) -> Array:
        """From the finest of the time columns; of equals, a message's stamp, or one with a date."""
        content = self._content
        found = [c for c in self.table.columns if c.quantity == "time" or c in content.clocks]
        found = self._with_fractions(found)
        found = [column for column in found if column.rank < 0] or found
        if not found:
            raise RecordingError(
                f"{self.name} has no time column among {listing(self.table.header, 12)}: name it "
                "with --column time=NAME"
            )
        fineness = {
            c: len(np.unique(v[np.isfinite(v)])) for c in found for v in [content.values[c]]
        }
        finest = [column for column in found if fineness[column] >= 0.9 * max(fineness.values())]
        column = max(
            finest, key=lambda c: (c.is_header_stamp, np.nan_to_num(content.values[c]).max() > 6e8)
        )
        t_s, week = self._seconds(column), self._only("week")
        if np.nan_to_num(content.values[column]).max() < 61 and column not in content.clocks:
            t_s = self._with_clock_columns(t_s)
        in_gps_time = column.unit == "gpst" or column.name.strip(" %") == "GPST"
        is_of_week = in_gps_time or re.search(OF_WEEK, squashed(column.name))
        if week and is_of_week and np.nan_to_num(t_s).max() <= gps_time.WEEK_S:
            t_s = t_s + gps_time.EPOCH_S + content.values[week] * gps_time.WEEK_S
            in_gps_time, self.guessed_time_unit_s = True, 0.0
        return gps_time.utc_from_gps(t_s) if in_gps_time else t_s

    def _with_clock_columns(self, seconds: Array) -> Array:
        """Some loggers give each part of the date and the time a column."""
        parts = {
            name: self._content.values[column]
            for name in ("year", "month", "day", "hour", "minute")
            if (column := self._only(name))
        }
        if not parts.keys() >= {"hour", "minute"}:
            return seconds
        self.guessed_time_unit_s = 0.0
        clock_s = 3600 * parts["hour"] + 60 * parts["minute"] + seconds
        if len(parts) < 5:
            return times.unwrapped(clock_s)
        dates = zip(parts["year"], parts["month"], parts["day"], strict=True)
        return clock_s + [times.midnight_s("{:.0f}-{:.0f}-{:.0f}".format(*d), "ymd") for d in dates]

    def _with_fractions(self, columns: list[Column]) -> list[Column]:
        """Adds each column that holds a fraction of a second to the whole seconds beside it."""
        values, kept = self._content.values, list(columns)
        for before, after in pairwise(columns):
            for whole, part in ((before, after), (after, before)):
                unit_s = part.unit if whole in kept and part in kept else None
                if not isinstance(unit_s, float) or unit_s >= 1 or whole.topic != part.topic:
                    continue
                seconds, fraction_s = np.nan_to_num(values[whole]), values[part] * unit_s
                if (
                    (whole.unit == 1.0 or not isinstance(whole.unit, float))
                    and np.abs(seconds).max() < 9e9 and not (seconds % 1).any()
                    and np.abs(np.nan_to_num(fraction_s)).max() < 1
                    and np.isfinite(fraction_s).any()
                ):  # fmt: skip
                    values[whole] = values[whole] + fraction_s
                    kept.remove(part)
        return kept

    def _seconds(self, column: Column) -> Array:
        content = self._content
        values = self._values(column, tell=False)  # rows without a time are counted later
        if column in content.clocks:
            date = self.table.best("date")
            dated = date and date is not column and np.isfinite(content.values[date]).any()
            if date and dated and np.nanmax(values) <= 2 * times.DAY_S:
                return values + self._values(date, tell=False) // times.DAY_S * times.DAY_S
            if not (values > 6e8).any():
                self.guesses.append(f"{column.name.strip()} as a time of day, with no date")
            return times.unwrapped(values)
        if isinstance(column.unit, float):
            return values * column.unit
        if not (guess := times.guess_unit(values, self._is_fast())):
            raise RecordingError(
                f"the unit of column '{column.name}' in {self.name} cannot be told: give it with "
                "--column time=:s (or ms, us, ns)"
            )
        if not guess[1].startswith("Unix"):
            self._time_name = column.name.strip()
            self.guesses.append(f"{self._time_name} in {guess[1]}")
            units_s = {name: unit_s for unit_s, name in times.UNIT_NAMES.items()}
            self.guessed_time_unit_s = units_s.get(guess[1], 0.0)
        return guess[0]

    def _is_fast(self) -> bool:
        """Whether the rows come at an IMU's rate: it has an IMU, and no new fix on most rows."""
        if not any(c.quantity in ("gyro_x", "accel_x", "gravity_x") for c in self.table.columns):
            return False
        latitude = self.table.best("latitude")
        changes = np.abs(np.diff(self._content.values[latitude])) > 0 if latitude else np.zeros(0)
        return bool(changes.sum() <= 0.6 * len(changes))

    def _in_order(self, t_s: Array) -> np.ndarray:
        """The rows that have a sound time, oldest first."""
        sound = np.abs(t_s) < 9e9
        if sound.any() and np.median(t_s[sound]) > 6e8:
            sound &= t_s > 6e8  # a logger that does not know the date yet
        rows = np.flatnonzero(sound)
        rows = rows[without_strays(t_s[rows])]
        filled = np.any([np.isfinite(values) for values in self._content.values.values()], axis=0)
        if len(lost := np.setdiff1d(np.flatnonzero(filled), rows)):
            line = self._content.lines[lost[0]]
            self._faults[0].add(f"line {line} has no time, or one far from the others", len(lost))
        if len(t_s) and not len(rows):
            raise RecordingError(f"{self.name} has no usable time: check --column time=NAME:UNIT")
        if np.sum(np.diff(t_s[rows]) < 0) > np.sum(np.diff(t_s[rows]) > 0):
            rows = rows[::-1]
        falls = np.flatnonzero(np.diff(t_s[rows]) < -_RESTART_S)
        # Many falls are a table sorted by something else; a few are two runs that must not mix.
        for fall in falls if len(falls) < 0.02 * len(rows) else ():
            before_s, after_s = t_s[rows[: fall + 1]], t_s[rows[fall + 1 :]]
            shared = (after_s >= before_s.min()) & (after_s <= before_s.max())
            if min(shared.sum(), (before_s > after_s[0]).sum()) > 10:
                raise RecordingError(
                    f"time starts again on line {self._content.lines[rows[fall + 1]]} of "
                    f"{self.name}: split the file there"
                )
        return rows[np.argsort(t_s[rows], kind="stable")]

    def _spread_repeats(self) -> None:
        """Rows under a coarse clock are taken to be evenly spaced."""
        distinct_s = np.unique(self.t_s)
        if len(self.t_s) < 8 or len(distinct_s) > len(self.t_s) / 4:
            return
        if len(distinct_s) > 2 and np.median(np.diff(distinct_s)) > 1.001:
            raise RecordingError(
                f"{self.name} has only {len(distinct_s)} different times in {len(self.t_s)} rows; "
                "a spreadsheet may have rounded them: use the file as it was recorded"
            )
        self.t_s = spread_evenly(self.t_s, self.name, self._recording)
