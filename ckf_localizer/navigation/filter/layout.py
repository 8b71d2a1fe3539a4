"""The state vector: the core's own states, and those that the sensors declare, by name."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..frames.rotations import Numbers
from ..settings.declaration import SettingsError
from .core import FIRST_DECLARED, POSITION, TURN_RATE, Filter, Move

HEIGHT = POSITION + 2
MOST_DECLARED = TURN_RATE - FIRST_DECLARED


@dataclass(frozen=True)
class State:
    """An error of a sensor, which the filter estimates: x' = −x / time_constant_s + walk · noise.

    It starts at 0 ± `sigma`. With a tuple of sigmas it is a vector. `walk` is in `unit` per √s.
    """

    name: str
    unit: str
    sigma: float | Numbers
    walk: float | Numbers = 0.0
    time_constant_s: float = math.inf
    is_height_offset: bool = False  # a reading of height, less our height
    is_calibration: bool = False  # it wanders so little that adding the noise once a second will do

    def __post_init__(self) -> None:
        sigmas, walks = self.sigmas, self.walks
        if not (
            len(sigmas) == len(walks) > 0
            and all(0 < sigma < math.inf for sigma in sigmas)
            and all(0 <= walk < math.inf for walk in walks)
            and self.time_constant_s > 0
        ):
            raise ValueError(
                f"the state {self.name} needs a positive sigma and time constant, and a walk of 0 "
                "or more: one, or one for each sigma"
            )

    @property
    def sigmas(self) -> Numbers:
        return tuple(self.sigma) if isinstance(self.sigma, Sequence) else (self.sigma,)

    @property
    def walks(self) -> Numbers:
        return (
            tuple(self.walk) if isinstance(self.walk, Sequence) else (self.walk,) * len(self.sigmas)
        )


class Layout:
    """A filter takes on a sensor's states at its first measurement, so an idle one is free."""

    def __init__(self, declared: Mapping[str, Sequence[State]]) -> None:
        self._declared = declared
        self.places: dict[str, dict[str, range]] = {sensor: {} for sensor in declared}
        self._height_offsets: list[int] = []
        end = self.calibrations_end = FIRST_DECLARED
        owned = [(sensor, state) for sensor, states in declared.items() for state in states]
        for sensor, state in sorted(owned, key=lambda each: not each[1].is_calibration):
            if state.name in self.places[sensor]:
                raise SettingsError(f"{sensor} declares the state {state.name} twice")
            self.places[sensor][state.name] = range(end, end + len(state.sigmas))
            self._height_offsets += [end] * state.is_height_offset
            end += len(state.sigmas)
            if state.is_calibration:
                self.calibrations_end = end
        if end > TURN_RATE:
            shares = ", ".join(
                f"{sensor} {sum(map(len, places.values()))}"
                for sensor, places in self.places.items()
                if places
            )
            raise SettingsError(
                f"the sensors declare {end - FIRST_DECLARED} states, and the filter holds "
                f"{MOST_DECLARED} at most ({shares}): leave a sensor out"
            )

    def first(self, sensor: str, state: str) -> int:
        return self.places[sensor][state].start

    def height_offsets(self, member: Filter) -> list[int]:
        return [state for state in self._height_offsets if member.has(state)]

    def as_correction(
        self, member: Filter, moves: Sequence[Move], noises: Sequence[dict[int, float]]
    ) -> dict[str, Any]:
        """The arguments of `Filter.change`, for one that says our height was wrong all along.

        A sensor of height has felt nothing, so its offset changes the other way.
        """
        for offset in self.height_offsets(member):
            ours = [move for move in moves if move.target == HEIGHT]
            moves = [*moves, *(Move(offset, move.source, -move.factor) for move in ours)]
            noises = [noise | {offset: -noise.get(HEIGHT, 0.0)} for noise in noises]
        return {"moves": moves, "noises": noises}

    def add_states(self, sensor: str, members: Sequence[Filter]) -> None:
        """Unless these filters have them already."""
        for state in self._declared[sensor]:
            places = self.places[sensor][state.name]
            if members[0].has(places.start):
                return
            for member in members:
                member.add_states(dict(zip(places, state.sigmas, strict=True)))
                for place, walk in zip(places, state.walks, strict=True):
                    member.set_walk(place, walk, 1 / state.time_constant_s)
