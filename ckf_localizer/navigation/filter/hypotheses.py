"""The banks that run side by side, and which of them the output follows."""

from __future__ import annotations

from .bank import Bank
from .context import Rewindable
from .core import POSITION, TURN_RATE, VELOCITY, Filter
from .models import Models


class Hypotheses(Rewindable):
    """`kinematic` never uses the IMU, so it is both the fallback and the yardstick for `driven`.

    `rivals` run only while the IMU is under suspicion: each reads the gyro in another way.
    """

    def __init__(self, models: Models, kinematic: Bank) -> None:
        self.models, self.kinematic = models, kinematic
        self.driven: Bank | None = None
        self.rivals: dict[str, Bank] = {}
        self.imu_is_trusted = True
        self.imu_is_proven = False  # it has predicted the fixes better than kinematic did
        self.imu_is_present = False  # there are samples up to the present event
        self.yaw_bias_is_constrained = False
        self.retired: tuple[Filter, ...] = ()  # earlier driven filters, for the smoother
        self.active = [kinematic]  # those that take the present event; the first gives the output

    def copy(self) -> Hypotheses:
        other = super().copy()
        other.kinematic = self.kinematic.copy()
        other.driven = self.driven and self.driven.copy()
        other.rivals = {name: bank.copy() for name, bank in self.rivals.items()}
        other.regroup()
        return other

    def regroup(self) -> None:
        if self.driven is None or not self.imu_is_present:
            self.active = [self.kinematic]
        elif self.imu_is_trusted:
            self.active = [self.driven, self.kinematic, *self.rivals.values()]
        else:
            self.active = [self.kinematic, self.driven, *self.rivals.values()]

    @property
    def with_attitude(self) -> list[Bank]:
        return [bank for bank in self.active if bank is not self.kinematic]

    def retune(self, models: Models) -> None:
        self.models = models
        for bank in (self.kinematic, self.driven, *self.rivals.values()):
            for member in bank.members if bank else ():
                models.tune(member)

    def replace_driven(self, bank: Bank | None) -> None:
        if self.driven and self.models.context.keep_trail:
            self.retired = (*self.retired, self.driven.members[0])
        self.driven, self.rivals = bank, {}
        self.imu_is_trusted, self.imu_is_proven, self.yaw_bias_is_constrained = True, False, False
        self.regroup()

    def hand_over(self) -> None:
        """After dead reckoning, the driven filter knows far more than the kinematic one: tell it."""
        if self.driven is None or not self.imu_is_trusted:
            return
        known, kinematic = self.driven.members[0], self.kinematic
        kinematic.predict(known.stamp_ns)
        lost = kinematic.members[0]
        if lost.stamp_ns > known.stamp_ns or lost.sigma(POSITION) < 2 * known.sigma(POSITION):
            return
        for first in (POSITION, VELOCITY):
            sigma = max(known.sigma(first + k) for k in range(3)) * (
                1 if self.driven.aligned else 3
            )
            kinematic.set_states(first, tuple(known.mean(first + k) for k in range(3)), sigma)
        kinematic.set_states(TURN_RATE, (known.mean(TURN_RATE),), 0.1)
