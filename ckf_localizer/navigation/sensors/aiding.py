"""The optional sensors: GNSS velocity, wheel speed and dual-antenna heading."""

from __future__ import annotations

import math

from ..filter.bank import Bank
from ..filter.context import Context, Rewindable
from ..filter.core import VELOCITY, Reading
from ..filter.hypotheses import Hypotheses
from ..frames import rotations
from ..frames.rotations import ZERO
from ..health.ledger import FUSED, Innovation
from .events import Event, HeadingEvent, Numbers, VelocityEvent, WheelEvent
from .gate import Gate, Verdict

INDEPENDENT_S = 0.1  # readings closer together than this share their errors
UNTOLD_DELAY_S = 0.3  # a speed may lag by this much without anyone having said so
MOST_DOUBT, DOUBT_TIME_S = 20.0, 120.0
DISTRUST_NS = 20 * 10**9
REMEDIES = {
    "velocity": "It must be east, north and up in m/s. Check that, and gps.velocity_delay.",
    "wheel": "Check the sign and the unit of twist.linear.x, and wheel.delay.",
    "heading": "It must be yaw in radians, 0 at east and counter-clockwise, of a frame in TF.",
}


class Aid(Rewindable):
    """The pattern for each of them: test, gate, fuse, and be dropped if it keeps failing."""

    def __init__(self, context: Context) -> None:
        self.context, self.gate = context, Gate(context)
        self.dropped_until_ns = 0

    def copy(self) -> Aid:
        other = super().copy()
        other.gate = self.gate.copy()
        return other

    def crowding(self) -> float:
        return math.sqrt(max(INDEPENDENT_S / max(self.gate.period_s, 1e-3), 1.0))

    def judge(self, event: Event, bank: Bank, distance: float, measured: Numbers) -> Verdict:
        """`bank` has just tested the event."""
        leader, size = bank.members[0], len(measured)
        verdict = self.gate.judge(self.gate.passes(distance, size), event.stamp_ns)
        if verdict is Verdict.PASS and event.stamp_ns < self.dropped_until_ns:
            verdict = Verdict.REFUSE
        elif self.gate.has_calmed() or 0 < self.dropped_until_ns <= event.stamp_ns:
            self.dropped_until_ns = 0
            self.context.clear("disagrees", event.sensor)
        if self.context.keep_innovations:
            event.innovation = Innovation(
                event.sensor, event.stamp_ns, "", measured, leader.residual,
                leader.residual_variance, distance / self.context.gates[size], leader.log_likelihood,
            )  # fmt: skip
        return verdict

    def drop(self, event: Event, miss: str) -> None:
        self.dropped_until_ns = event.stamp_ns + DISTRUST_NS
        self.context.report("disagrees", event.sensor, miss, REMEDIES[event.sensor])

    def refusal(self, event: Event) -> str:
        return "set_aside" if event.stamp_ns < self.dropped_until_ns else "outlier"


class SpeedAid(Aid):
    """A sensor that measures motion can drag the filter along, so the fixes keep it in check."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.last: tuple[int, Numbers] | None = None
        self.doubt = 1.0  # factor on its sigma
        self.pullbacks = 0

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
        self.last = (
            stamp_ns,
            tuple(a + share * (b - a) for a, b in zip(smooth, values, strict=True)),
        )
        return math.dist(smooth, values)

    def conclude(self, event: Event, verdict: Verdict, banks: list[Bank]) -> str:
        if verdict is Verdict.PASS:
            for bank in banks:
                bank.fuse(weight=0.0 if bank.aligned and event.sensor == "wheel" else 1.0)
            return FUSED
        if verdict is Verdict.OVERDUE:
            self.drop(event, f"{math.hypot(*banks[0].members[0].residual):.1f} m/s")
        return self.refusal(event)


class VelocityAid(SpeedAid):
    def fuse(self, hypotheses: Hypotheses, event: VelocityEvent, pullbacks: int) -> str:
        doubt = self.weigh_pullbacks(event, pullbacks)
        lag_mps = 0.5 * self.lag_sigma_mps(event.stamp_ns, event.plane_mps)
        sigma_mps = math.hypot(event.plane_sigma_mps, lag_mps) * doubt
        distances = self._test(hypotheses, Reading.VELOCITY_PLANE, event.plane_mps, sigma_mps)
        # Against an IMU that has not proved itself, kinematic is a second opinion.
        distance = distances[0] if hypotheses.imu_is_proven else min(distances)
        verdict = self.judge(event, hypotheses.active[0], distance, event.plane_mps)
        outcome = self.conclude(event, verdict, hypotheses.active)
        if outcome == FUSED and event.up_mps is not None:
            sigma_mps = event.up_sigma_mps * doubt
            if self.gate.passes(
                self._test(hypotheses, Reading.VELOCITY_UP, (event.up_mps,), sigma_mps)[0], 1
            ):
                for bank in hypotheses.active:
                    bank.fuse(weight=0.0)
        return outcome

    def _test(
        self, hypotheses: Hypotheses, reading: int, values: Numbers, sigma_mps: float
    ) -> list[float]:
        lever_m, noise = self.context.mountings.imu_to_antenna_m, (sigma_mps,) * len(values)
        return [
            bank.test(reading, values, noise, ZERO if bank is hypotheses.kinematic else lever_m)
            for bank in hypotheses.active
        ]


class WheelAid(SpeedAid):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.forward_mps = 0.0

    def fuse(self, hypotheses: Hypotheses, event: WheelEvent, pullbacks: int) -> str:
        doubt = self.weigh_pullbacks(event, pullbacks)
        self.forward_mps = forward_mps = event.forward_mps
        lag_mps = self.lag_sigma_mps(event.stamp_ns, (forward_mps,))
        sigma_mps = (
            math.hypot(event.sigma_mps, lag_mps, self.context.vehicle.wheel_slip * forward_mps)
            * doubt
        )
        banks = [bank for bank in hypotheses.active if self._suits(hypotheses, bank, forward_mps)]
        if not banks or banks[0] is not hypotheses.active[0]:
            return "no_direction"
        distances = []
        for bank in banks:
            if bank is not hypotheses.kinematic:
                distance = bank.test(
                    Reading.WHEEL, (forward_mps,), (sigma_mps,), event.lever_base_m
                )
            elif forward_mps:
                distance = bank.test(Reading.SPEED, (abs(forward_mps),), (2 * sigma_mps,))
            else:
                distance = bank.test(Reading.STATES, (0.0, 0.0), (2 * sigma_mps,) * 2, (VELOCITY,))
            distances.append(distance)
        return self.conclude(
            event, self.judge(event, banks[0], distances[0], (forward_mps,)), banks
        )

    def _suits(self, hypotheses: Hypotheses, bank: Bank, forward_mps: float) -> bool:
        """Without an attitude, a speed says something only once the course is known."""
        if bank is not hypotheses.kinematic:
            return True
        speed_mps, sigma_mps = bank.members[0].speed
        going_on = self.gate.agreed_since_ns and not self.gate.refused_since_ns
        return not forward_mps or speed_mps > (
            0.5 * abs(forward_mps) if going_on else 2 * sigma_mps
        )


class HeadingAid(Aid):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.latest: tuple[int, float, float] | None = None  # stamp, yaw of the base, sigma
        self.doubted = False  # the fixes have contradicted a yaw that came from it

    def fuse(self, hypotheses: Hypotheses, event: HeadingEvent) -> str:
        x, y, _ = event.axis_base
        yaw_rad = rotations.wrap(event.yaw_rad - math.atan2(y, x))
        bank = hypotheses.active[0]
        if bank is hypotheses.kinematic:
            if self.doubted:
                return "set_aside"
            self.latest = (event.stamp_ns, yaw_rad, event.sigma_rad)
            return FUSED
        if self.doubted and not bank.aligned:
            return "set_aside"
        noise = (event.sigma_rad * self.crowding(),)
        distance = bank.test(Reading.YAW_ERROR, (0.0,), noise, (*event.axis_base, event.yaw_rad))
        verdict = self.judge(event, bank, distance, (event.yaw_rad,))
        if verdict is Verdict.REFUSE:
            return self.refusal(event)
        if verdict is Verdict.PASS:
            bank.fuse(weight=0.0 if bank.aligned else 1.0)
            self.doubted = False
        else:
            miss = f"{abs(math.degrees(bank.members[0].residual[0])):.0f}°"
            if self.doubted:
                self.drop(event, miss)
                return "set_aside"
            self.context.announce("gave_way", "heading", "the yaw", miss)
            bank.set_yaw(yaw_rad, event.sigma_rad)
            self.gate.start_afresh(event.stamp_ns)
        self.latest = (event.stamp_ns, yaw_rad, event.sigma_rad)
        return FUSED
