"""How a setting is declared and checked."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeVar

T = TypeVar("T")


class SettingsError(ValueError):
    """A setting's name or value cannot be used; the message says why."""


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One setting. Its type is that of its default; a tuple stands for three numbers."""

    name: str
    default: Any
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None  # inclusive; for each number of a tuple
    choices: tuple[str, ...] = ()
    live: bool = False  # may change while the Localizer runs

    @property
    def attribute(self) -> str:
        return self.name.replace(".", "_")

    def checked(self, value: Any) -> Any:
        """The value in the declared type, or a SettingsError."""
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise self._refusal(value, "true or false")
            return value
        if isinstance(self.default, str):
            return self._text(value)
        if isinstance(self.default, tuple):
            return self._triple(value)
        return self._number(value)

    def _text(self, value: Any) -> str:
        if not self.choices:
            if not isinstance(value, str):
                raise self._refusal(value, "text")
            return value
        if (word := str(value).strip().lower()) not in self.choices or value is None:
            raise self._refusal(value, f"one of {', '.join(self.choices)}")
        return word

    def _triple(self, value: Any) -> tuple[float, ...]:
        if isinstance(value, Iterable) and not isinstance(value, str | bytes | dict):
            numbers = tuple(value)
            if len(numbers) == 3 or not (numbers or self.default):
                return tuple(self._number(number) for number in numbers)
        raise self._refusal(value, "three numbers, such as [1.0, 0.0, 0.5]")

    def _number(self, value: Any) -> float:
        whole = isinstance(self.default, int)
        low, high = self.limits or (-math.inf, math.inf)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and low <= value <= high and (not whole or value == int(value))):
            kind = "a whole number" if whole else "a number"
            raise self._refusal(value, f"{kind} from {low:g} to {high:g} {self.unit}".rstrip())
        return int(value) if whole else float(value)

    def _refusal(self, value: Any, wanted: str) -> SettingsError:
        return SettingsError(f"{self.name} must be {wanted}, not {value!r:.80}")


def setting(name: str, default: T, meaning: str, **details: Any) -> T:
    """A dataclass field that carries its Parameter."""
    declaration = Parameter(name, default, meaning, **details)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def unknown_name(name: str, known: Iterable[str]) -> str:
    """The message for a misspelt setting, with the nearest real name."""
    (nearest,) = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0)
    return f"there is no parameter '{name}'; the nearest is '{nearest}'"
