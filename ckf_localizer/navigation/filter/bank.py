"""A weighted set of filters: rival yaws while yaw is unknown, then rival noise levels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

from ..frames.rotations import Numbers, wrap
from . import core
from .core import ATTITUDE, YAW, Filter, Model, Move, Quantity
from .priors import MixedPrior

MAX_YAWS = 12
YAW_SIGMA_RAD = math.pi / MAX_YAWS  # of one hypothesis
SPLIT_SIGMA_RAD = 0.4  # wider than this, the cubature points reach around the circle
ALIGNED_SIGMA_RAD, UNALIGNED_SIGMA_RAD = math.radians(15), math.radians(20)
DROPPED_YAW = -12.0  # log weight
FREE_SIGMA = 1e3  # wide enough to make a state forget


@cache
def states_model(first: int, size: int = 1) -> Model:
    """For a measurement of the states themselves."""
    return Model(Quantity.STATES, range(size), offsets=(first,))


class Bank:
    """`members[0]` leads: it gives the attitude. The weights sum to one."""

    __slots__ = ("aligned", "members", "priors")

    def __init__(
        self, members: list[Filter], aligned: bool, priors: tuple[MixedPrior, ...] = ()
    ) -> None:
        self.members, self.aligned, self.priors = members, aligned, priors

    def copy(self) -> Bank:
        return Bank([member.copy() for member in self.members], self.aligned, self.priors)

    def predict(self, stamp_ns: int) -> None:
        core.predict_members(self.members, stamp_ns)

    def change(
        self, *, moves: Sequence[Move] = (), noises: Sequence[dict[int, float]] = ()
    ) -> None:
        for member in self.members:
            member.change(moves=moves, noises=noises)

    def set_walk(self, first: int, axes: Sequence[int], walk: float, decay: float = 0.0) -> None:
        core.set_members_walk(self.members, first, axes, walk, decay)

    def test(self, model: Model, values: Numbers, noise: Numbers) -> float:
        """The squared distance under the member that explains the measurement best."""
        return core.test_members(self.members, model, values, noise)

    def fuse(self, weight: float = 1.0) -> float:
        """Fuse what was tested, and return its log likelihood. `weight` scales its evidence."""
        return core.fuse_members(self.members, weight, not self.aligned)

    def normalise(self) -> None:
        core.normalise_members(self.members)

    def try_levels(self, levels: range, odds: float, tune: Callable[[Filter], None]) -> None:
        """Keep the noise levels next to the leader's on trial, at these log odds against it.

        One that falls well behind starts again from the leader, so it is never far off the track.
        """
        leader, kept = self.members[0], core.members_near(self.members, odds - 2.0)
        if len(kept) == 3:
            return
        tried = [member.level for member in kept]
        for level in (leader.level - 1, leader.level + 1):
            if level in levels and level not in tried:
                rival = leader.copy()
                rival.level, rival.log_weight = level, leader.log_weight + odds
                tune(rival)
                kept.append(rival)
        self.members = kept
        self.normalise()

    def yaw_sigma(self) -> float:
        """Of the whole bank about the leader's yaw."""
        yaw = self.members[0].yaw
        return math.sqrt(
            sum(
                math.exp(member.log_weight) * (member.sigma(YAW) ** 2 + wrap(member.yaw - yaw) ** 2)
                for member in self.members
            )
        )

    def tend_yaws(self) -> None:
        """Drop, merge and split hypotheses, so that each stays narrow and all cover the truth."""
        if self.aligned:
            if self.members[0].sigma(YAW) < UNALIGNED_SIGMA_RAD:
                return
            self._keep_leader()
            self.aligned = False
        self._merge()
        for member in list(self.members):
            if (sigma := member.sigma(YAW)) > SPLIT_SIGMA_RAD:
                self._split(member, sigma)
        self.normalise()
        yaw = self.members[0].yaw
        if self.yaw_sigma() < ALIGNED_SIGMA_RAD and all(
            abs(wrap(member.yaw - yaw)) < 3 * ALIGNED_SIGMA_RAD for member in self.members
        ):
            for member in self.members[1:]:
                _absorb(self.members[0], member)
            self._keep_leader()
            self.aligned = True

    def set_yaw(self, yaw_rad: float, sigma_rad: float) -> None:
        """Forget the yaw that the bank had, and take this one."""
        self._keep_leader()
        self.set_states(YAW, (wrap(yaw_rad - self.members[0].yaw),), sigma_rad)
        self.aligned = False
        self.tend_yaws()

    def favour_yaw(self, yaw_rad: float, sigma_rad: float, odds: float) -> None:
        """One more hypothesis, at these log odds on the one nearest to it."""
        favoured = min(self.members, key=lambda member: abs(wrap(member.yaw - yaw_rad))).copy()
        favoured.log_weight += odds
        favoured.change(shifts={YAW: wrap(yaw_rad - favoured.yaw)})
        favoured.reshape(YAW, 0.0, min(sigma_rad, favoured.sigma(YAW)))
        self.members.append(favoured)
        self.normalise()

    def withdraw_favour(self, odds: float) -> None:
        """The leader loses them, but no more than its lead."""
        if len(self.members) > 1:
            second = max(member.log_weight for member in self.members[1:])
            self.members[0].log_weight = max(self.members[0].log_weight - odds, second)
            self.normalise()

    def set_states(self, first: int, values: Numbers, sigma: float) -> None:
        """Forget some states, and take these values. Done as a step, so the smoother follows."""
        for member in self.members:
            free = [
                FREE_SIGMA * (sigma + abs(value - member.mean(first + k)))
                for k, value in enumerate(values)
            ]
            member.change(noises=[{first + k: size} for k, size in enumerate(free)])
            member.test(states_model(first, len(values)), values, (sigma,) * len(values))
            member.fuse()

    def tilt_sigma(self) -> float:
        leader = self.members[0]
        return max(leader.sigma(ATTITUDE), leader.sigma(ATTITUDE + 1))

    def _keep_leader(self) -> None:
        del self.members[1:]
        self.members[0].log_weight = 0.0

    def _merge(self) -> None:
        kept: list[tuple[Filter, float, float]] = []
        for member in [self.members[0], *sorted(self.members[1:], key=lambda m: -m.log_weight)]:
            if member.log_weight < DROPPED_YAW:
                continue
            yaw, sigma = member.yaw, member.sigma(YAW)
            for other, other_yaw, other_sigma in kept:
                if abs(wrap(yaw - other_yaw)) < 0.7 * min(sigma, other_sigma):
                    _absorb(other, member)
                    break
            else:
                kept.append((member, yaw, sigma))
        self.members = [member for member, _, _ in kept]

    def _split(self, member: Filter, sigma: float) -> None:
        """Narrow one hypothesis; where there is room, two beside it make up for that."""
        noise = (1 / (YAW_SIGMA_RAD**-2 - sigma**-2)) ** 0.5
        reach = math.sqrt(2 * (sigma**2 - YAW_SIGMA_RAD**2))
        children = [(member, 0.0)]
        if len(self.members) <= MAX_YAWS:
            member.log_weight -= math.log(2)
            for side in (-1.0, 1.0):
                child = member.copy()
                child.log_weight -= math.log(2)
                self.members.append(child)
                children.append((child, side * reach))
        for child, offset in children:
            child.test(states_model(YAW), (offset * (1 + (noise / sigma) ** 2),), (noise,))
            child.fuse()


def _absorb(kept: Filter, other: Filter) -> None:
    """Give `kept` the weight, mean yaw and yaw variance of both; what goes with yaw follows it."""
    ratio = math.exp(other.log_weight - kept.log_weight)
    share, apart = ratio / (1 + ratio), wrap(other.yaw - kept.yaw)
    wider = share * (other.sigma(YAW) ** 2 - kept.sigma(YAW) ** 2 + (1 - share) * apart**2)
    slopes = kept.regression(YAW)
    kept.revise(
        shifts={state: slope * share * apart for state, slope in slopes},
        noises=[{state: slope * math.sqrt(max(wider, 0.0)) for state, slope in slopes}],
    )
    kept.log_weight += math.log1p(ratio)
