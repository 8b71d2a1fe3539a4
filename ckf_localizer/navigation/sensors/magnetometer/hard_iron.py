"""The hard-iron offset, from how the field turns with the vehicle: z′ − R·z = (I − R)·b.

z and z′ are two readings, R the turn between them as the gyro has it, and b the offset. No yaw and
no unit is needed, and nothing is learned without a turn.
"""

from __future__ import annotations

import math

import numpy as np

from ...filter.context import Rewindable
from ...frames import rotations
from ...frames.estimate import Array
from ...frames.rotations import IDENTITY, ZERO, Quaternion, Triple

LEAST_TURN_RAD, LONGEST_S = math.radians(30), 8.0
FIRST_SIGMA, LEAST_SCATTER, FIRST_SCATTER = 1.0, 0.01, 0.04  # of the first reading's size
WANDER = 0.002  # likewise, from one turn to the next
SCATTER_GAIN, CLEAR, FITTING = 0.15, 16.0, 0.05


class HardIron(Rewindable):
    def __init__(self, size: float) -> None:
        self.size = size
        self.mean: Array = np.zeros(3)
        self.covariance: Array = np.eye(3) * (FIRST_SIGMA * size) ** 2
        self.scatter2 = (FIRST_SCATTER * size) ** 2  # of what no offset explains
        self.offset: Triple = ZERO  # in use: none until the turns clearly show one
        self.turns, self.has_fitted = 0, False  # the last of them
        self.start: tuple[int, Triple] | None = None
        self.turn: Quaternion = IDENTITY  # takes the base axes of the start into those of now

    def follow(self, stamp_ns: int, field: Triple, turn: Quaternion | None) -> None:
        """`turn` is the one since the last reading, if it is known."""
        if turn and self.start and stamp_ns - self.start[0] < LONGEST_S * 1e9:
            self.turn = rotations.compose(turn, self.turn)
            if math.hypot(*self.turn[:3]) < math.sin(LEAST_TURN_RAD / 2):
                return
            self._learn(self.start[1], field)
        self.start, self.turn = (stamp_ns, field), IDENTITY

    def pass_over(self, turn: Quaternion | None) -> None:
        """For a reading that says nothing new."""
        if turn:
            self.turn = rotations.compose(turn, self.turn)
        else:
            self.start = None

    def sigma(self, direction: Triple) -> float:
        """Of the offset in use, along a unit vector."""
        along = np.array(direction)
        unused = along @ (self.mean - self.offset)
        return math.sqrt(along @ self.covariance @ along + unused**2)

    def _learn(self, before: Triple, now: Triple) -> None:
        turn = np.array(rotations.matrix(self.turn))
        slope = np.eye(3) - turn
        residual = now - turn @ before - slope @ self.mean
        spread = slope @ self.covariance @ slope.T
        distance = residual @ np.linalg.solve(spread + self.scatter2 * np.eye(3), residual)
        noise = self.scatter2 * max(distance / 3, 1.0)  # a disturbance counts for less
        gain = np.linalg.solve(spread + noise * np.eye(3), slope @ self.covariance).T
        self.mean = self.mean + gain @ residual
        self.covariance = self.covariance - gain @ slope @ self.covariance
        self.covariance = (self.covariance + self.covariance.T) / 2 + np.eye(3) * (
            WANDER * self.size
        ) ** 2
        self.scatter2 *= 1 + SCATTER_GAIN * (min(distance / 3, 9.0) - 1)
        self.scatter2 = max(self.scatter2, (LEAST_SCATTER * self.size) ** 2)
        self.turns += 1
        self.has_fitted = distance < CLEAR and residual @ residual < (FITTING * self.size) ** 2
        if any(self.offset) or self.mean @ np.linalg.solve(self.covariance, self.mean) > CLEAR:
            self.offset = tuple(self.mean.tolist())
