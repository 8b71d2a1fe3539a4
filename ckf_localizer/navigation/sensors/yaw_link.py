"""A sensor that knows how yaw changes: 0 = (our yaw − its yaw) + e + Σ terms, in radians.

e is its error in yaw, a state that wanders. It starts as whatever makes the two agree.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..filter.bank import Bank
from ..filter.core import YAW, Filter, Model, Move, Quantity
from ..frames import rotations
from ..frames.rotations import Vector

Terms = Sequence[tuple[int, float]]


def link(bank: Bank, error: int, attitude_xyzw: Vector, white_rad: float) -> None:
    """Forget e, and take it from this reading. Each member keeps its own yaw."""
    for member in bank.members:
        member.change(
            moves=[Move(error, error, -1.0), Move(error, YAW, -1.0)],
            shifts={error: rotations.yaw_between(attitude_xyzw, member.attitude_xyzw)},
            noises=[{error: white_rad}],
        )


def test(
    member: Filter, error: int, attitude_xyzw: Vector, white_rad: float, terms: Terms = ()
) -> float:
    """As `Filter.test`. The angle is wrapped about the member's own e, which may be near ±π."""
    error_rad = member.mean(error)
    miss_rad = rotations.yaw_between(attitude_xyzw, member.attitude_xyzw) - error_rad
    model = Model(
        Quantity.STATES, range(1), offsets=(YAW, error),
        terms=[(state, (factor, 0.0, 0.0)) for state, factor in terms],
    )  # fmt: skip
    return member.test(model, (error_rad + rotations.wrap(miss_rad),), (white_rad,))
