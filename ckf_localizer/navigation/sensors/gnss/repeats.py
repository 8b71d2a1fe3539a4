"""Fixes that repeat the last position exactly. A parked receiver may; a moving one cannot."""

from __future__ import annotations

import math

from ...filter.context import Context, Rewindable
from ...filter.core import POSITION
from ...filter.hypotheses import Hypotheses
from ...frames.rotations import Numbers
from ...health.findings import declare
from .fix import FixEvent
from .fix_channel import HARDEST_ACCEL_MPS2

SLOWEST_UPDATE_S = 2.5  # a position that is held for longer is parked or frozen
FIRST_WAIT_S = 1.5  # until the speed is known, a repeat may be either
NAMED_AFTER = 8  # a timer is regular; coarse coordinates at a crawl are so only by chance
LONGEST_DOUBT_S = 60.0
CREEP_MPS, KINEMATIC_MOVING_MPS = 0.05, 0.5

# fmt: off
declare(
    "frozen_fix", "warning",
    "The same position keeps coming with fresh stamps while the vehicle moves: the fix is "
    "frozen, and the repeats are refused.",
    "Check the receiver's link, and that the driver publishes each fix once.", sensor="fix")
declare(
    "republished_fix", "warning",
    "Each position is sent again and again with fresh stamps; a new one comes every {0:.1f} s. "
    "Only the first of each is used.",
    "Make the driver publish when a fix arrives, not on a timer.", sensor="fix")
# fmt: on


class Repeats(Rewindable):
    def __init__(self, context: Context) -> None:
        self.context = context
        self.held_m: Numbers = ()
        self.since_ns = self.count = 0  # of the position that is held
        self.update_s = self.step_mps = 0.0  # for how long the one before was, and the way from it
        self.regular = 0  # positions in a row that were held for as long as the one before
        self.was_republished = self.is_frozen = False
        self.is_left = False  # the track has clearly left the position that is held

    def refusal(self, hypotheses: Hypotheses, fix: FixEvent) -> str:
        """Empty for a fix that is news."""
        held_s = (fix.stamp_ns - self.since_ns) * 1e-9
        if fix.plane.values_m != self.held_m:
            was_republished = self.count > 1 and held_s < SLOWEST_UPDATE_S
            is_regular = abs(held_s - self.update_s) < 0.3 * held_s
            self.regular = self.regular + 1 if was_republished and is_regular else 0
            self.was_republished = was_republished
            self.step_mps = (
                math.dist(self.held_m, fix.plane.values_m) / max(held_s, 1e-3)
                if self.held_m
                else 0.0
            )
            self.held_m, self.since_ns, self.count = fix.plane.values_m, fix.stamp_ns, 1
            self.update_s, self.is_frozen, self.is_left = held_s, False, False
            return ""
        self.count += 1
        if self.was_republished and held_s < 1.5 * self.update_s:
            return "republished"
        if not self.step_mps and held_s < FIRST_WAIT_S:
            return "republished"
        self.is_frozen = self._has_moved(hypotheses, fix, held_s)
        return "frozen" if self.is_frozen else ""

    def _has_moved(self, hypotheses: Hypotheses, fix: FixEvent, held_s: float) -> bool:
        leader = hypotheses.active[0].members[0]
        speed_mps, sigma_mps = leader.speed
        if (
            not self.is_frozen and self.step_mps < speed_mps / 2
        ):  # the fixes slowed before they held
            return False
        is_rolling = fix.stamp_ns - hypotheses.moving_ns < 10**9
        if hypotheses.active[0] is hypotheses.kinematic and not is_rolling:  # it cannot feel a stop
            if self.is_frozen:
                return (
                    speed_mps > KINEMATIC_MOVING_MPS
                    and held_s < self.context.settings.gate_patience
                )
            return (
                speed_mps
                > max(KINEMATIC_MOVING_MPS, HARDEST_ACCEL_MPS2 * self.update_s / 2) + sigma_mps
            )
        apart_m = math.dist(self.held_m, (leader.mean(POSITION), leader.mean(POSITION + 1)))
        lever_m = math.hypot(*self.context.mountings.from_imu_m(fix.sensor))
        is_apart = apart_m > lever_m + 3 * (leader.sigma(POSITION) + fix.plane.sigma_m)
        self.is_left |= self.is_frozen and is_apart
        if speed_mps > CREEP_MPS + (1 if self.is_frozen else 2) * sigma_mps:
            return True
        # That dead reckoning grows vague does not bring the vehicle back there.
        may_be_back = hypotheses.is_standing(fix.stamp_ns) or held_s > LONGEST_DOUBT_S
        return self.is_frozen and (is_apart or (self.is_left and not may_be_back))
