"""Fusing the horizontal, or the vertical, part of the fixes into every bank."""

from __future__ import annotations

import math

from ...filter.context import Rewindable
from ...filter.core import POSITION, VELOCITY, Model, Move, Quantity
from ...filter.hypotheses import Hypotheses
from ...frames.rotations import Numbers
from ...health.ledger import FUSED
from ..gate import Gate, Verdict
from ..sensor import Sensor
from .fix import Part
from .fix_noise import FixNoise

OUTLIER = "outlier"
RESTATED = 1.5  # a stated sigma that changes by this factor belongs to another kind of solution
RELEARNED = 1.15
LEAST_JUMP_SIGMA_M = 0.15  # decimetres are the stamps' jitter or our own error, not multipath
LARGE_JUMP_M = 8.0
EARLY_MISS_M = 30.0  # a velocity taken from a few understated fixes can miss by this much
HARDEST_ACCEL_MPS2 = 6.0
STRAINED = 9.0  # squared sigmas of drift, for each axis


class FixChannel(Rewindable):
    """A fix far outside the gate opens a jump: a free offset between the fixes and the track.

    While the fixes keep that offset their shape still steers the filter, but they do not move it.
    The jump ends when they come back, or when the gate's patience ends and the track goes to them.
    """

    def __init__(self, receiver: Sensor, axes: range) -> None:
        self.name, self.axes = receiver.name, axes
        self.context = context = receiver.context
        self.drift, self.jump = receiver.state("drift"), receiver.state("jump")
        self.drift_sigma_m, self.wander_sigma_m, self.drift_time_s = 1e-3, 0.0, 0.0
        self.gate, self.noise = Gate(context), FixNoise()
        self.stated_sigma_m, self.used_share = 0.0, 1.0
        self.jump_ns = 0  # of the last fix that fitted the jump
        self.switches = 0.0  # recent share of fixes that went back to an earlier jump
        self.distance = 0.0  # of the last fix: its test, its residual and that one's variance
        self.residual_m: Numbers = ()
        self.variance_m2: Numbers = ()
        self.log_likelihoods: list[float] = []  # of the last fix, for each bank

    def copy(self) -> FixChannel:
        other = super().copy()
        other.gate, other.noise = self.gate.copy(), self.noise.copy()
        return other

    def white_sigma_m(self, part: Part) -> float:
        return part.sigma_m * math.sqrt(self.noise.white_share)

    def fuse(self, hypotheses: Hypotheses, stamp_ns: int, part: Part) -> str:
        self._fit_drift(hypotheses, part)
        white_m = self.white_sigma_m(part)
        if self.noise.white_share > 4 * self.used_share:  # the filters have trusted them too much
            for bank in hypotheses.active:
                bank.change(
                    noises=[
                        {state + k: white_m} for k in self.axes for state in (POSITION, VELOCITY)
                    ]
                )
        self.used_share = max(self.noise.white_share, 1.0)
        noise = tuple([white_m * value for value in part.shape])
        size, in_jump = len(self.axes), bool(self.gate.refused_since_ns)
        leader = hypotheses.active[0].members[0]
        distances = self._test(hypotheses, part, noise, 0.0)
        self.distance = distances[0]
        self.residual_m, self.variance_m2 = leader.residual, leader.residual_variance
        fits = self.gate.passes(distances[0], size)
        agrees = fits or self._is_within_reason(hypotheses, part, distances)
        if not (fits or self.noise.is_settled()) and math.hypot(*self.residual_m) < EARLY_MISS_M:
            # So early, the stated error may be what is wrong.
            noise = tuple([value * math.sqrt(distances[0] / size) for value in noise])
            self._test(hypotheses, part, noise, 0.0)
            fits = agrees = True
        fits_jump = False
        if self.jump_ns and (in_jump or not agrees) and stamp_ns - self.jump_ns < 10 * 10**9:
            jump_distance = self._test(hypotheses, part, noise, 1.0)[0]
            fits_jump = self.gate.passes(jump_distance, size) and jump_distance < distances[0]
            agrees = agrees and not fits_jump
            if agrees:
                self._test(hypotheses, part, noise, 0.0)
        verdict = self.gate.judge(
            agrees, stamp_ns, min(math.hypot(*self.residual_m) / LARGE_JUMP_M, 1.0)
        )
        if not fits_jump and (agrees or self.noise.is_settled() or in_jump):
            self.noise.learn(stamp_ns, part, self.residual_m)
        self.switches += ((fits_jump and not in_jump) - self.switches) / 30

        if agrees:
            witness = (
                hypotheses.driven if len(hypotheses.active) > 1 else None
            ) or hypotheses.kinematic
            member = witness.members[0]
            self.noise.learn_wander(self.gate.period_s, member.residual, member.residual_variance)
            if not fits:
                self._widen(hypotheses, part, noise)
            self.log_likelihoods = [bank.fuse() for bank in hypotheses.active]
            self._ease_strain(hypotheses)
            return FUSED
        if not fits_jump:
            if in_jump:  # they do not even keep their offset: the kinematic velocity may be wrong
                hypotheses.kinematic.change(noises=[{VELOCITY + k: 1.0} for k in self.axes])
            self._open_jump(hypotheses, part, noise)
        self.jump_ns = stamp_ns
        self.log_likelihoods = [bank.fuse(weight=float(fits_jump)) for bank in hypotheses.active]
        if not fits_jump:
            self.log_likelihoods = []
        if verdict is Verdict.OVERDUE:
            self._give_way(hypotheses)
            return FUSED
        return OUTLIER

    def _test(self, hypotheses: Hypotheses, part: Part, noise: Numbers, jump: float) -> list[float]:
        offsets, distances = (self.drift, self.jump) if jump else (self.drift,), []
        for bank in hypotheses.active:
            lever_m, sigma_m = hypotheses.lever(bank, self.name, bank.members[0].stamp_ns)
            model = Model(Quantity.POSITION_MAP, self.axes, lever_m=lever_m, offsets=offsets)
            wider = (
                (math.hypot(noise[0], noise[2], sigma_m), math.hypot(noise[1], noise[3], sigma_m))
                if sigma_m and len(self.axes) == 2
                else noise
            )
            distances.append(bank.test(model, part.values_m, wider))
        return distances

    def _is_within_reason(self, hypotheses: Hypotheses, part: Part, distances: list[float]) -> bool:
        """Outside the filter's gate, but within the fix's own stated error, or the IMU's fault."""
        size = len(self.axes)
        stated = sum(
            residual**2 / (variance + max(part.sigma_m, LEAST_JUMP_SIGMA_M) ** 2)
            for residual, variance in zip(self.residual_m, self.variance_m2, strict=True)
        )
        if self.gate.passes(stated, size):
            return True
        # A jump of the fixes is as far from the kinematic track as from the driven one.
        coasting_m = math.hypot(*hypotheses.kinematic.members[0].residual)
        if (
            hypotheses.active[0] is hypotheses.kinematic
        ):  # it cannot foresee a swerve or a hard stop
            swerve_m = HARDEST_ACCEL_MPS2 * min(self.gate.period_s + 0.3, 1.3) ** 2 / 2
            if coasting_m < swerve_m and not self.gate.refused_since_ns:
                return True
        return self.gate.passes(min(distances), size) and (
            not hypotheses.imu_is_proven or coasting_m < 0.5 * math.hypot(*self.residual_m)
        )

    def _widen(self, hypotheses: Hypotheses, part: Part, noise: Numbers) -> None:
        """Make room for the fix in each bank that it surprises, in position and in velocity."""
        for bank, distance in zip(
            hypotheses.active, self._test(hypotheses, part, noise, 0.0), strict=True
        ):
            if not self.gate.passes(distance, len(self.axes)):
                along = list(zip(self.axes, bank.members[0].residual, strict=True))
                per_s = 1 / max(self.gate.period_s, 0.3 if bank is hypotheses.kinematic else 2.0)
                bank.change(
                    noises=(
                        {POSITION + k: 0.5 * miss_m for k, miss_m in along},
                        {VELOCITY + k: per_s * miss_m for k, miss_m in along},
                    )
                )
        self._test(hypotheses, part, noise, 0.0)

    def _ease_strain(self, hypotheses: Hypotheses) -> None:
        """A drift far beyond its sigma means that the track is leaving the fixes. Pull it back."""
        sigma_m = self.drift_sigma_m
        most_m = max(sigma_m, LEAST_JUMP_SIGMA_M) * math.sqrt(STRAINED * len(self.axes))
        states = range(self.drift + self.axes.start, self.drift + self.axes.stop)
        for bank in hypotheses.active:
            drift_m = tuple(map(bank.members[0].mean, states))
            if math.hypot(*drift_m) < most_m:
                continue
            along = list(zip(self.axes, drift_m, strict=True))
            moves = [
                Move(state + k, self.drift + k, share)
                for k in self.axes
                for state, share in ((POSITION, 0.5), (self.drift, -0.5))
            ]
            swap = {
                state + k: sign * value / 2
                for k, value in along
                for state, sign in ((POSITION, 1), (self.drift, -1))
            }
            bank.change(
                moves=moves, noises=(swap, {VELOCITY + k: value / 20 for k, value in along})
            )
            hypotheses.pullbacks += bank is hypotheses.active[0]

    def _open_jump(self, hypotheses: Hypotheses, part: Part, noise: Numbers) -> None:
        size_m = math.hypot(*self.residual_m)
        forget = [Move(self.jump + k, self.jump + k, -1.0) for k in self.axes]
        noises = [{self.jump + k: 100 * size_m} for k in self.axes]
        for bank in hypotheses.active:
            bank.change(moves=forget, noises=noises)
        self._test(hypotheses, part, noise, 1.0)

    def _give_way(self, hypotheses: Hypotheses) -> None:
        size_m = math.hypot(*self.residual_m)
        what = "the position" if len(self.axes) == 2 else "the height"
        self.context.announce("gave_way", self.name, what, f"{size_m:.1f} m")
        moved = [Move(POSITION + k, self.jump + k, 1.0) for k in self.axes]
        # The velocity may be what went wrong.
        speed_mps = min(size_m / self.context.settings.gate_patience, 3.0)
        for bank in hypotheses.active:
            bank.change(moves=moved, noises=[{VELOCITY + k: speed_mps} for k in self.axes])
        self.gate.start_afresh(self.gate.last_ns)
        self.jump_ns = 0

    def _fit_drift(self, hypotheses: Hypotheses, part: Part) -> None:
        """Keep the drift state's size in step with what is stated and what is learned."""
        old_m, drift_time_s = (
            self.drift_sigma_m,
            self.context.setups[self.name].values["drift_time"],
        )
        if drift_time_s != self.drift_time_s:
            self.drift_time_s = drift_time_s
            self._set_walks(hypotheses, old_m, self.wander_sigma_m)
        new_m, wander_m = self.noise.sigmas_m(part, drift_time_s / self.gate.period_s)
        restated = not 1 / RESTATED < self.stated_sigma_m / part.sigma_m < RESTATED
        if not restated and 1 / RELEARNED < new_m / old_m < RELEARNED:
            change_m2 = wander_m**2 - self.wander_sigma_m**2
            if abs(change_m2) > 0.2 * (wander_m**2 + old_m**2):
                self._set_walks(hypotheses, old_m, wander_m)
            return
        restated = restated or not 1 / RELEARNED < self.stated_sigma_m / part.sigma_m < RELEARNED
        if restated and not 1 / RESTATED < self.stated_sigma_m / part.sigma_m < RESTATED:
            self.noise.wander = 1.0
            self.gate.start_afresh(self.gate.last_ns)
        self.stated_sigma_m = part.sigma_m
        # A new solution has another error. A new split only sees the same error in another light,
        # so there the position takes over what the drift gives up.
        keep = min(new_m / old_m, 1.0) ** (2 if restated else 1)
        fresh_m = math.sqrt(max(new_m**2 - (keep * old_m) ** 2, 0.0))
        moves = [Move(self.drift + k, self.drift + k, keep - 1) for k in self.axes]
        if not restated:
            moves += [Move(POSITION + k, self.drift + k, 1 - keep) for k in self.axes]
        noises = [
            {self.drift + k: fresh_m, POSITION + k: 0.0 if restated else -fresh_m}
            for k in self.axes
        ]
        for bank in hypotheses.banks:
            bank.change(moves=moves, noises=noises)
        self._set_walks(hypotheses, new_m, wander_m)

    def _set_walks(self, hypotheses: Hypotheses, drift_m: float, wander_m: float) -> None:
        self.drift_sigma_m, self.wander_sigma_m, decay = drift_m, wander_m, 1 / self.drift_time_s
        for bank in hypotheses.banks:
            for member in bank.members:
                for k in self.axes:
                    member.set_walk(POSITION + k, wander_m * math.sqrt(2 * decay))
                    member.set_walk(self.drift + k, drift_m * math.sqrt(2 * decay), decay)
