"""The turns that odometry or a twist measures, summed and tied to our yaw by `yaw_link`.

Their sum wanders and drifts, by as much as they are seen to stray from the gyro's.
"""

from __future__ import annotations

import math

from ..filter.bank import Bank, states_model
from ..filter.context import NEVER_NS, Rewindable
from ..filter.core import GYRO_BIAS, Filter, Move
from ..filter.layout import State
from ..frames import rotations
from ..frames.rotations import Quaternion, Triple
from . import yaw_link
from .sensor import Sensor

STATES = (State("yaw_error", "rad", sigma=1.0), State("yaw_drift", "rad/s", sigma=1e-5))
PERIOD_NS, LONGEST_STEP_S, IMU_GAP_S = 450_000_000, 2.0, 0.15
WHITE_RAD, LAG_S = 0.002, 0.03
SPAN_S, LEAST_SPANS, MEMORY, RISE = 1.5, 3, 20, 0.3
LEAST_WALK, MARGIN = 3e-4, 3.0  # rad/√s; and the factor on the walk that is seen
DRIFT_PER_WALK, DRIFT_TIME_S = 0.5, 100.0  # 1/√s: a sensor that is noisy drifts too
RESIZED = 1.6


class Turns(Rewindable):
    def __init__(self, sensor: Sensor) -> None:
        self.context, self.delay = sensor.context, sensor.state("delay")
        self.error, self.drift = sensor.state("yaw_error"), sensor.state("yaw_drift")
        self.attitude: Quaternion | None = None  # ours, carried on by its turns since the link
        self.stamp_ns, self.fused_ns, self.spans = NEVER_NS, 0, 0
        self.slip_rad = self.span_s = 0.0  # its turns less the gyro's, in this span
        self.before: tuple[float, float, float] | None = None  # the last slip, and its two rates
        self.walk = 0.0  # rad/√s, as seen
        self.drift_radps = 0.0  # the sigma of its prior

    def unlink(self, stamp_ns: int) -> None:
        """Its turn up to the stamp is not known."""
        self.attitude, self.stamp_ns = None, stamp_ns

    def follow(self, bank: Bank, rate_base_radps: Triple, stamp_ns: int) -> None:
        leader, step_s = bank.members[0], (stamp_ns - self.stamp_ns) * 1e-9
        self.stamp_ns, ours = stamp_ns, leader.attitude_xyzw
        if step_s > LONGEST_STEP_S:
            self.unlink(stamp_ns)
            return
        turn = rotations.from_vector(rotations.scaled(rate_base_radps, step_s))
        rate_radps = rotations.rotate(ours, rate_base_radps)[2]
        self._learn_walk(leader, turn, step_s, rate_radps)
        if not bank.aligned or self.spans < LEAST_SPANS:
            self.attitude = None
        elif self.attitude is None:
            self.attitude, self.fused_ns = ours, stamp_ns
            yaw_link.link(bank, self.error, ours, math.hypot(WHITE_RAD, LAG_S * rate_radps))
            for member in bank.members:
                member.change(moves=[Move(self.error, self.delay, rate_radps)])
        else:
            ahead_rad = rotations.yaw_between(rotations.compose(self.attitude, turn), ours)
            self.attitude = rotations.compose(rotations.from_yaw(ahead_rad), ours)
            if stamp_ns - self.fused_ns >= PERIOD_NS:
                self._fuse(bank, self.attitude, rate_radps)

    def _learn_walk(
        self, leader: Filter, turn: Quaternion, step_s: float, rate_radps: float
    ) -> None:
        """From how the slip changes from span to span, which the gyro's bias leaves alone."""
        if self.context.imu.gap_at(self.stamp_ns) > IMU_GAP_S:
            self.before = None
            self.slip_rad = self.span_s = 0.0
            return
        slip = rotations.vector_of(rotations.compose(leader.look_back(step_s)[1], turn))
        raw = rotations.minus(slip, rotations.scaled(leader.vector(GYRO_BIAS), step_s))
        self.slip_rad += rotations.rotate(leader.attitude_xyzw, raw)[2]
        self.span_s += step_s
        if self.span_s < SPAN_S:
            return
        slip_radps, span_s = self.slip_rad / self.span_s, self.span_s
        if self.before:
            last_radps, first_rate, last_rate = self.before
            swerve_radps = rate_radps - 2 * last_rate + first_rate
            change_rad = (slip_radps - last_radps) * span_s + leader.mean(self.delay) * swerve_radps
            lag_rad = math.hypot(LAG_S, leader.sigma(self.delay)) * swerve_radps
            shown = math.sqrt(max(change_rad**2 - lag_rad**2, 0.0) / (2 * span_s))
            self.spans += 1
            share = max(1 / min(self.spans, MEMORY), RISE * (shown > 4 * self.walk + LEAST_WALK))
            self.walk += share * (shown - self.walk)
        self.before = slip_radps, self.before[2] if self.before else rate_radps, rate_radps
        self.slip_rad = self.span_s = 0.0

    def _fuse(self, bank: Bank, attitude: Quaternion, rate_radps: float) -> None:
        period_s, self.fused_ns = (self.stamp_ns - self.fused_ns) * 1e-9, self.stamp_ns
        walk = math.hypot(MARGIN * self.walk, LEAST_WALK)
        self._resize_drift(bank, DRIFT_PER_WALK * walk)
        moves = [Move(self.error, self.drift, period_s)]
        bank.change(moves=moves, noises=[{self.error: walk * math.sqrt(period_s)}])
        white_rad, terms = math.hypot(WHITE_RAD, LAG_S * rate_radps), [(self.delay, -rate_radps)]
        distances = [yaw_link.test(m, self.error, attitude, white_rad, terms) for m in bank.members]
        if distances[0] <= self.context.gates[1]:
            bank.fuse(weight=0.0)
        else:  # a jump of its own
            self.attitude = None

    def _resize_drift(self, bank: Bank, new_radps: float) -> None:
        old_radps = self.drift_radps if bank.members[0].walk(self.drift)[0] else 0.0
        if new_radps > RESIZED * old_radps:
            bank.change(noises=[{self.drift: math.sqrt(new_radps**2 - old_radps**2)}])
        elif new_radps < old_radps / RESIZED:
            bank.test(states_model(self.drift), (0.0,), ((new_radps**-2 - old_radps**-2) ** -0.5,))
            bank.fuse(weight=0.0)
        else:
            return
        self.drift_radps = new_radps
        bank.set_walk(self.drift, (0,), new_radps * math.sqrt(2 / DRIFT_TIME_S), 1 / DRIFT_TIME_S)
