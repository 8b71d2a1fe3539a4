"""What odometry and twists share: z = (1 + s)·Rᵀ·M·(Cᵀ·v + ω × l − δ·a), in m/s.

v is the IMU's velocity, C turns base axes into map axes, and R the sensor's axes into base axes.
ω is the rate, l the lever arm, M a small error of the mounting and s that of the scale. δ is an
untold delay (s) and a the acceleration. The sensor's rates go to `turns`. Without an IMU,
velocity and rates go to `filter.reckoning`.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeVar

from ..filter.bank import Bank
from ..filter.context import Context
from ..filter.core import YAW, Model, Move, Quantity
from ..filter.hypotheses import STILL_MPS, Hypotheses
from ..filter.layout import State
from ..filter.priors import MixedPrior
from ..filter.reckoning import TurnError
from ..frames import rotations
from ..frames.rotations import IDENTITY, ZERO, Quaternion, Triple
from ..health.ledger import FUSED
from . import turns
from .events import Event
from .gate import Verdict
from .sensor import STANDBY
from .speed import DELAY, LEAST_SIGMA_MPS, SpeedSensor

SCALE = MixedPrior(0, usual_sigma=0.02, rare_sigma=0.3, rare_share=0.1)
SPEED_SHARE, LAG_S = 0.01, 0.03  # errors that grow with the speed, and with the acceleration
STILL_SIGMA_MPS = 0.05
TRIAL_S = 3.0
WARM_UP, LOST_NS, WITNESS_SHARE = 5, 2 * 10**9, 0.1
M = TypeVar("M", bound="OwnMotion")


class Motion(NamedTuple):
    """One reading, in the axes that `mount_xyzw` turns into base axes."""

    velocity_mps: Triple
    axes: tuple[int, ...]  # that are measured
    sigma_mps: float  # as far as it is known beforehand
    rate_base_radps: Triple | None
    span_s: float = 0.0  # it is the mean over so long, up to its stamp
    mount_xyzw: Quaternion = IDENTITY


class OwnMotion(SpeedSensor):
    states = (
        State("scale", "1", sigma=SCALE.sigma, walk=1e-3, is_calibration=True),
        State("misalignment", "rad", sigma=(0.03, 0.03), walk=1e-4, is_calibration=True),
        DELAY,
        *turns.STATES,
    )
    is_directional = is_relative = measures_motion = True
    turn_error: TurnError

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.scale, self.turns = SCALE._replace(state=self.state("scale")), turns.Turns(self)
        self.scaled_ns = self.stuck_ns = self.readings = 0
        self.first_mps, self.is_lost, self.trial_s = ZERO, False, 0.0

    def copy(self: M) -> M:
        other = super().copy()
        other.turns = self.turns.copy()
        return other

    def take(
        self, hypotheses: Hypotheses, event: Event, motion: Motion, is_stuck: bool = False
    ) -> str:
        stamp_ns, bank = event.stamp_ns, hypotheses.active[0]
        leader, speed_mps = bank.members[0], math.hypot(*motion.velocity_mps)
        doubt = self.weigh_pullbacks(event, hypotheses.pullbacks)
        if speed_mps or any(motion.rate_base_radps or ()):
            self._note_motion()
        elif outcome := self._doubt_rest(hypotheses, event):
            return outcome
        else:
            motion = motion._replace(sigma_mps=STILL_SIGMA_MPS)
        if not leader.has(self.scale.state):  # a new filter
            self.add_states(bank)
            self.scale = SCALE._replace(state=self.scale.state)
            self.turns.unlink(stamp_ns)
        if self.readings < WARM_UP and not hypotheses.is_adrift:
            return self._warm_up(motion)
        self.lead(hypotheses, stamp_ns, speed_mps)
        own_mps = max(motion.sigma_mps, math.sqrt(self.scatter_m2), LEAST_SIGMA_MPS)
        sigma_mps = doubt * math.hypot(own_mps, SPEED_SHARE * speed_mps)
        if bank is hypotheses.kinematic:
            return self._reckon(hypotheses, event, motion, sigma_mps, is_stuck)
        distance = self._test(bank, motion, sigma_mps)
        self.learn_scatter(leader.residual, own_mps)
        measured = tuple(motion.velocity_mps[k] for k in motion.axes)
        verdict = self.judge(event, bank, distance, measured)
        is_moving = speed_mps > STILL_MPS / 3 + 3 * own_mps
        is_untried = self.trial_s < TRIAL_S and not self.dropped_until_ns
        may_move = is_moving or leader.speed[0] > 3 * leader.speed[1]
        if is_untried and may_move and self._is_on_trial(hypotheses, event, verdict, speed_mps):
            return STANDBY
        outcome = self.conclude(
            hypotheses, event, verdict, [bank], is_telling=is_moving, is_stuck=is_stuck
        )
        if outcome == FUSED:
            hypotheses.moving_ns = stamp_ns if is_moving else hypotheses.moving_ns
            self._tend_scale(bank, stamp_ns)
        if outcome == FUSED and motion.rate_base_radps:
            self.turns.follow(bank, motion.rate_base_radps, stamp_ns)
        else:
            self.turns.unlink(stamp_ns)
        return outcome

    def start_again(self, hypotheses: Hypotheses, stamp_ns: int) -> None:
        """Its readings are now in another unit, so nothing that was learned of them holds."""
        state = self.scale.state
        for bank in hypotheses.banks:
            if bank.members[0].has(state):
                bank.change(moves=[Move(state, state, -1.0)], noises=[{state: SCALE.sigma}])
        self.scale, self.readings, self.scatter_m2 = SCALE._replace(state=state), 0, 0.0
        self.doubt, self.drops = 1.0, 0
        self.gate.start_afresh(stamp_ns)
        self.turns.unlink(stamp_ns)
        self.pardon()

    def has_witness(self, hypotheses: Hypotheses, stamp_ns: int) -> bool:
        """Early in dead reckoning, the IMU still knows the velocity well enough."""
        speed_mps, sigma_mps = hypotheses.active[0].members[0].speed
        return super().has_witness(hypotheses, stamp_ns) or sigma_mps < WITNESS_SHARE * speed_mps

    def _warm_up(self, motion: Motion) -> str:
        """The first readings only show its noise."""
        last, self.first_mps = self.first_mps, motion.velocity_mps
        if self.readings:
            shown_m2 = math.dist(last, motion.velocity_mps) ** 2 / (2 * len(motion.axes))
            self.scatter_m2 += (shown_m2 - self.scatter_m2) / (self.readings + 1)
        self.readings += 1
        return STANDBY

    def _note_motion(self) -> None:
        if self.is_lost and not self.dropped_until_ns:
            self.context.clear("disagrees", self.name)
        self.is_lost, self.stuck_ns = False, 0

    def _doubt_rest(self, hypotheses: Hypotheses, event: Event) -> str:
        """No motion at all is what a lost sensor sends too, so it only confirms a standstill."""
        leader, stamp_ns = hypotheses.active[0].members[0], event.stamp_ns
        speed_mps, sigma_mps = leader.speed
        self.turns.unlink(stamp_ns)
        if hypotheses.is_adrift and not leader.has(YAW):
            return ""
        if speed_mps > 3 * (STILL_MPS + sigma_mps) and hypotheses.knows_speed(stamp_ns):
            self.stuck_ns = self.stuck_ns or stamp_ns
            if stamp_ns - self.stuck_ns > LOST_NS and not self.is_lost:
                self.is_lost = True
                self.complain(f"showing no motion at {speed_mps:.1f} m/s")
            return "set_aside" if self.is_lost else "outlier"
        if self.is_lost:
            return "set_aside"
        is_needed = hypotheses.lacks_position(stamp_ns) and speed_mps < STILL_MPS
        return "" if is_needed and not self.stuck_ns else STANDBY

    def _is_on_trial(
        self, hypotheses: Hypotheses, event: Event, verdict: Verdict, speed_mps: float
    ) -> bool:
        """Wrong axes pass any gate as the motion begins, so at first it is only watched.

        Where its frame is a guess, it must agree closely, and with a known yaw.
        """
        bank, is_guessed = hypotheses.active[0], self.name in self.context.mountings.guessed
        if verdict is not Verdict.PASS:
            self.trial_s = 0.0
            return False
        if is_guessed:
            is_near = bank.aligned and math.hypot(*bank.members[0].residual) < speed_mps / 3
        else:
            is_near = min(math.hypot(*each.residual) for each in bank.members) < speed_mps / 2
        self.trial_s += self.gate.period_s * is_near
        return not (hypotheses.is_adrift if is_guessed else hypotheses.lacks_fixes(event.stamp_ns))

    def _test(self, bank: Bank, motion: Motion, sigma_mps: float) -> float:
        leader, values = bank.members[0], motion.velocity_mps
        rate = self.acceleration_base(leader, in_own_axes=True)
        lever_m = self.context.mountings.from_imu_m(self.name)
        if motion.span_s:  # from the middle of the span to its end
            gained, turn = leader.look_back(motion.span_s / 2)
            then = rotations.rotate(turn, values)
            values = (then[0] + gained[0], then[1] + gained[1], then[2] + gained[2])
            lever_m = ZERO
        model = Model(
            Quantity.VELOCITY_BASE, motion.axes, lever_m=lever_m, scale=self.state("scale"),
            misalignment=self.state("misalignment"), delay=self.state("delay"), rate=rate,
            reference_xyzw=motion.mount_xyzw,
        )  # fmt: skip
        noise_mps = math.hypot(sigma_mps, LAG_S * math.hypot(*rate))
        measured = tuple(values[k] for k in motion.axes)
        return self.soften(bank, model, measured, (noise_mps,) * len(measured))

    def _tend_scale(self, bank: Bank, stamp_ns: int) -> None:
        if stamp_ns - self.scaled_ns >= 10**9:
            self.scale = self.scale.applied(bank.members, SCALE.rare_share)
            self.scaled_ns = stamp_ns

    def _reckon(
        self, hypotheses: Hypotheses, event: Event, motion: Motion, sigma_mps: float, is_stuck: bool
    ) -> str:
        bank, stamp_ns, rate = hypotheses.kinematic, event.stamp_ns, motion.rate_base_radps
        x, y, _ = rotations.rotate(motion.mount_xyzw, motion.velocity_mps)
        self.turns.unlink(event.stamp_ns)
        before = hypotheses.reckoning.copy()
        if rate and not self.dropped_until_ns:
            hypotheses.reckoning.turn(
                self.name, stamp_ns, rate[2], self.turn_error, motion.span_s > 0
            )
        if not hypotheses.is_reckoning(stamp_ns):
            return "no_direction"
        lag_mps = self.lag_sigma_mps(stamp_ns, (x, y))
        owner = "imu" if motion.span_s else self.name  # odometry is referred to that place
        distance = hypotheses.test_reckoned(owner, (x, y), math.hypot(sigma_mps, lag_mps / 3))
        self.learn_scatter(bank.members[0].residual, sigma_mps)
        verdict = self.judge(event, bank, distance, (x, y))
        if verdict is not Verdict.PASS and before.is_turning(stamp_ns):  # nor is its turn believed
            hypotheses.reckoning.undo_turn(before)
        is_moving = math.hypot(x, y) > 3 * sigma_mps
        return self.conclude(
            hypotheses, event, verdict, [bank], is_telling=is_moving, is_stuck=is_stuck
        )
