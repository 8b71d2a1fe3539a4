"""What the sensors of speed share."""

from __future__ import annotations

import math

from ..filter.bank import Bank
from ..filter.context import Context
from ..filter.core import VELOCITY, Filter
from ..filter.hypotheses import Hypotheses
from ..filter.layout import State
from ..frames import rotations
from ..frames.rotations import Numbers, Triple, Vector
from ..health.ledger import FUSED
from .delays import LearnedDelay
from .events import Event
from .gate import Verdict
from .hold import Hold
from .sensor import Sensor, shown_scatter

MOST_SPEED_MPS, USELESS_SIGMA_MPS, LEAST_SIGMA_MPS = 1000.0, 30.0, 0.01
MOST_RATE_RADPS = 40.0
UNTOLD_DELAY_S = 0.3  # a speed may lag by this much without anyone having said so
LAG_LEFT_S = 0.075  # what a state for the delay leaves of that: a sensor smooths, too
MOST_LAG_MPS = 2.0  # a greater step than any braking gives in that time is the sensor's own
READMISSION_NS, RELAPSE, MOST_DROPS = 5 * 10**9, 3, 4  # each drop multiplies the time by RELAPSE
SCATTER_TIME_S = 2.0
LEAST_SPAN_S = 0.2  # over less, the mean acceleration is mostly vibration
LEAST_ACCEL_MPS2 = 0.02  # what errors of tilt and bias leave
DELAY = State("delay", "s", sigma=0.3, walk=3e-4, is_calibration=True)
MOST_DOUBT, DOUBT_TIME_S = 20.0, 120.0


class SpeedSensor(Sensor):
    """A sensor that measures motion can drag the filter along, so the fixes keep it in check."""

    is_forward_only = False

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.last: tuple[int, Vector] | None = None
        self.doubt = 1.0  # factor on its sigma
        self.pullbacks = 0
        self.residual: Numbers = ()
        self.delay = LearnedDelay()
        self.scatter_m2 = 0.0  # of its innovations from one to the next, in (m/s)²
        self.drops = 0
        self.has_led = False
        self.hold = Hold()

    def is_stuck(self, stamp_ns: int, values: Numbers) -> bool:
        self.hold = self.hold.followed(stamp_ns, values, self.gate)
        return self.hold.is_stuck(stamp_ns)

    def lead(self, hypotheses: Hypotheses, stamp_ns: int, speed_mps: float) -> None:
        """Where nothing else has shown the speed, the filter's own is a guess: free it."""
        if not self.has_led and not hypotheses.knows_speed(stamp_ns):
            sigma_mps = speed_mps + hypotheses.active[0].members[0].speed[0]
            for bank in hypotheses.active:
                bank.change(noises=[{VELOCITY + k: sigma_mps} for k in range(3)])
            self.gate.start_afresh(stamp_ns)
        self.has_led = True

    def drop(self, event: Event, miss: str) -> None:
        self.drops = min(self.drops + (not self.dropped_until_ns), MOST_DROPS)
        super().drop(event, miss)

    def weigh_pullbacks(self, event: Event, pullbacks: int) -> float:
        """Each time the track had to be pulled back to the fixes, this sensor counts for less."""
        if pullbacks != self.pullbacks and self.last:
            self.doubt *= 3
            if self.doubt > MOST_DOUBT:
                self.doubt = MOST_DOUBT / 2
                self.drop(event, "pulling the track away from the fixes")
        self.pullbacks = pullbacks
        self.doubt = max(self.doubt * (1 - self.gate.period_s / DOUBT_TIME_S), 1.0)
        return self.doubt * self.crowding()

    def lag_sigma_mps(self, stamp_ns: int, values: Numbers) -> float:
        """What an untold delay would make of the present acceleration."""
        if self.last is None:
            self.last = (stamp_ns, values)
        last_ns, smooth = self.last
        share = min((stamp_ns - last_ns) * 1e-9 / UNTOLD_DELAY_S, 1.0)
        self.last = stamp_ns, [a + share * (values[k] - a) for k, a in enumerate(smooth)]
        return min(math.dist(smooth, values), MOST_LAG_MPS)

    def acceleration_base(self, leader: Filter, in_own_axes: bool) -> Triple:
        """The mean over this sensor's delay, so that speed − delay × it is the speed as it was.

        What is no more than its own noise is left out: that would teach a delay even at rest.
        """
        span_s = max(leader.mean(self.state("delay")), LEAST_SPAN_S)
        gained, turn = leader.look_back(span_s)
        if in_own_axes:  # which have turned meanwhile
            now = leader.velocity_base
            then = rotations.rotate_back(turn, rotations.minus(now, gained))
            gained = rotations.minus(now, then)
            if self.is_forward_only:
                gained = (gained[0], 0.0, 0.0)
        noise_m2 = self.context.imu.noise(leader.stamp_ns)[1] ** 2 * span_s
        noise_m2 += (LEAST_ACCEL_MPS2 * span_s) ** 2
        square_m2 = math.hypot(*gained) ** 2
        if square_m2 <= 9 * noise_m2:
            return rotations.ZERO
        return rotations.scaled(gained, (1 - 9 * noise_m2 / square_m2) / span_s)

    def learn_scatter(self, residual: Numbers, sigma_mps: float) -> None:
        last, self.residual = self.residual, residual
        if len(last) == len(residual):
            gain = min(self.gate.period_s / SCATTER_TIME_S, 0.2)
            self.scatter_m2 += gain * (shown_scatter(last, residual, sigma_mps) - self.scatter_m2)

    def has_witness(self, hypotheses: Hypotheses, stamp_ns: int) -> bool:
        """Any sensor agrees with dead reckoning; but some vehicles never know more."""
        return hypotheses.is_adrift or not hypotheses.lacks_position(stamp_ns)

    def conclude(
        self, hypotheses: Hypotheses, event: Event, verdict: Verdict, banks: list[Bank], *,
        is_telling: bool, is_stuck: bool,
    ) -> str:  # fmt: skip
        """A dropped sensor returns by agreeing where that `is_telling`: any agrees at rest."""
        is_telling = is_telling and not is_stuck and self.has_witness(hypotheses, event.stamp_ns)
        if self.dropped_until_ns and (self.gate.refused_since_ns or not is_telling):
            wait_ns = READMISSION_NS * RELAPSE ** (self.drops - 1)
            self.dropped_until_ns = max(self.dropped_until_ns, event.stamp_ns + wait_ns)
        if verdict is Verdict.PASS and is_stuck:
            return "republished"
        if verdict is Verdict.PASS:
            for bank in banks:
                bank.fuse(weight=float(not bank.aligned))  # the fixes alone choose the noise level
            hypotheses.speed_ns = event.stamp_ns
            leader, delay = banks[0].members[0], self.state("delay")
            self.delay = self.delay.followed(
                self, event.stamp_ns, leader.mean(delay), leader.sigma(delay)
            )
            return FUSED
        if verdict is Verdict.OVERDUE and not (is_stuck or hypotheses.knows_speed(event.stamp_ns)):
            miss = f"{math.hypot(*banks[0].members[0].residual):.1f} m/s"
            self.context.announce("gave_way", self.name, "the velocity", miss)
            self.has_led = False
        elif verdict is Verdict.OVERDUE:
            self.drop(event, f"{math.hypot(*banks[0].members[0].residual):.1f} m/s")
        return self.refusal(event)
