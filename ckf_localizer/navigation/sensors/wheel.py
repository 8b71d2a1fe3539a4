"""Wheel speed: z = (1 + s) · x̂ᵀ·M·(Cᵀ·v + ω × l − δ·a), in m/s.

v is the IMU's velocity, C turns base axes into map axes, ω is the rate and l the lever arm from
the IMU. M is the small turn to the direction of travel, and s the wheels' scale error. δ is their
untold delay (s) and a the acceleration. Without an attitude, z is the speed along the course;
or, given the wheels' yaw rate, the velocity of `filter.reckoning`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ..filter.bank import Bank, states_model
from ..filter.core import POSITION, VELOCITY, Model, Quantity
from ..filter.hypotheses import Hypotheses
from ..filter.layout import State
from ..filter.reckoning import TurnError
from ..frames import rotations
from ..frames.rotations import Numbers, Triple
from ..health.findings import declare
from ..health.ledger import FUSED
from ..settings.declaration import setting
from .constraints import VEHICLE
from .events import Event
from .gate import Verdict
from .speed import (
    DELAY,
    LAG_LEFT_S,
    LEAST_SIGMA_MPS,
    MOST_RATE_RADPS,
    MOST_SPEED_MPS,
    USELESS_SIGMA_MPS,
    SpeedSensor,
)

DEAD_BAND_MPS = 0.5  # at most
WHEEL_TURN = TurnError(walk=0.005, share=0.1)  # wheels slip in a turn
ABSENT_M, STRAIGHT_M = 2.0, 250.0
FAR_M, FAR_SIGMAS = 10.0, 8.0  # further than multipath carries a track

# fmt: off
declare(
    "no_yaw_rate", "warning",
    "The {sensor} messages have shown no turn in {0:.0f} m, and there is no IMU: nothing may be "
    "measuring the direction of travel.", "Fill twist.angular.z in the driver, or add an IMU.")
# fmt: on


@dataclass(slots=True)
class WheelSpeed:
    """Speed along the x axis of `frame_id`; negative when reversing."""

    sensor: ClassVar[str] = "wheel"
    stamp_ns: int
    forward_mps: float
    variance: float = 0.0  # (m/s)²; 0 if unknown
    frame_id: str = ""
    sensor_name: str = ""  # of a named sensor; empty for the usual one
    yaw_rate_radps: float = math.nan  # about the frame's z; used only where there is no IMU


@dataclass(frozen=True, kw_only=True)
class WheelSettings:
    # fmt: off
    topics_wheel: str = setting(
        "topics.wheel", "wheel/odometry", "Topic of the wheel odometry, or none.")
    wheel_delay: float = setting(
        "wheel.delay", 0.0, "How long before its stamp a wheel speed was true.",
        unit="s", limits=(-2.5, 2.5))
    wheel_sigma: float = setting(
        "wheel.sigma", 0.1, "Error of a wheel speed that states none.",
        unit="m/s", limits=(1e-3, 100.0), live=True)
    # fmt: on


@dataclass(slots=True)
class WheelEvent(Event):
    forward_mps: float
    sigma_mps: float
    lever_base_m: Triple  # from the IMU
    yaw_rate_radps: float | None


class Wheel(SpeedSensor):
    measurement = WheelSpeed
    usual_parameters: ClassVar = {
        "topic": "topics.wheel",
        "delay": "wheel.delay",
        "sigma": "wheel.sigma",
    }
    states = (State("scale", "1", sigma=0.03, walk=3e-4, is_calibration=True), DELAY)
    remedy = "Check the sign and the unit of twist.linear.x, and {delay}."
    is_forward_only = is_relative = measures_motion = True
    has_steered = False  # a driver without a yaw rate sends zeros
    has_turned = False  # until then, zeros prove nothing
    least_mps = math.inf
    straight_m, steered_ns = 0.0, 0  # the way before any turn was measured; and its last step
    stop: tuple[int, Numbers] | None = None  # when and where they began to read zero

    def screen(self, item: WheelSpeed, stamp_ns: int) -> WheelEvent | str:
        mountings = self.context.mountings
        rotation = mountings.mounts[self.name].rotation
        ahead = rotations.rotate(rotation, (1.0, 0.0, 0.0))[0]
        if not (abs(item.forward_mps) < MOST_SPEED_MPS and abs(ahead) > 0.9):
            return "invalid"
        if item.variance > 0:
            sigma_mps = max(math.sqrt(item.variance), LEAST_SIGMA_MPS)
        else:
            sigma_mps = self.default_sigma("sigma", stamp_ns)
        if sigma_mps >= USELESS_SIGMA_MPS:
            return "huge_covariance"
        forward_mps = math.copysign(1, ahead) * item.forward_mps
        rate_radps = rotations.rotate(rotation, (0.0, 0.0, item.yaw_rate_radps))[2]
        has_rate = abs(rate_radps) < MOST_RATE_RADPS
        self.has_steered |= has_rate and rate_radps != 0
        return WheelEvent(
            self.name, stamp_ns, forward_mps, sigma_mps, mountings.from_imu_m(self.name),
            rate_radps if has_rate and (self.has_steered or self.context.starts_adrift) else None,
        )  # fmt: skip

    def fuse(self, hypotheses: Hypotheses, event: WheelEvent) -> str:
        forward_mps, stamp_ns = event.forward_mps, event.stamp_ns
        if hypotheses.pullbacks != self.pullbacks:
            self.stop = None  # a reset of the position is no travel
        doubt = self.weigh_pullbacks(event, hypotheses.pullbacks)
        lag_mps = self.lag_sigma_mps(stamp_ns, (forward_mps,))
        is_stuck = self.is_stuck(stamp_ns, (forward_mps,)) and forward_mps != 0
        if forward_mps:
            self.least_mps, self.stop = min(self.least_mps, abs(forward_mps)), None
        elif self._has_travelled(hypotheses, stamp_ns):
            self.stop = None
            self.drop(event, "reading zero while the fixes travel")
        is_moving = abs(forward_mps) > 0.02 + 2 * event.sigma_mps
        if not (self.dropped_until_ns or is_stuck):
            hypotheses.forward_mps, hypotheses.forward_ns = forward_mps, stamp_ns
            hypotheses.moving_ns = stamp_ns if is_moving else hypotheses.moving_ns
        self.lead(hypotheses, stamp_ns, abs(forward_mps))
        # Below the least that they have read, many wheels read zero.
        dead_mps = 0.0 if forward_mps or not self.has_turned else min(self.least_mps, DEAD_BAND_MPS)
        slip_mps = self.context.vehicle.wheel_slip * forward_mps
        sigma_mps = math.hypot(event.sigma_mps, slip_mps, dead_mps)
        if event.yaw_rate_radps is not None and not self.dropped_until_ns:
            hypotheses.reckoning.turn(self.name, stamp_ns, event.yaw_rate_radps, WHEEL_TURN)
        if hypotheses.is_adrift and hypotheses.active[0] is hypotheses.kinematic:
            self._miss_turns(hypotheses, event)
        if hypotheses.is_reckoning(stamp_ns):
            return self._reckon(
                hypotheses, event, doubt * math.hypot(sigma_mps, lag_mps), is_moving
            )
        banks = [bank for bank in hypotheses.active if self._suits(hypotheses, bank, forward_mps)]
        if not banks or banks[0] is not hypotheses.active[0]:
            return "no_direction"
        distances = [
            self._test(hypotheses, bank, event, sigma_mps, lag_mps, doubt) for bank in banks
        ]
        verdict = self.judge(event, banks[0], distances[0], (forward_mps,))
        self.has_turned |= is_moving and verdict is Verdict.PASS
        if not forward_mps and verdict is Verdict.PASS:
            if not self.has_turned and not self.dropped_until_ns:  # the twist may just be empty
                return FUSED
            hypotheses.wheels_stand_ns = 0 if self.dropped_until_ns else stamp_ns
        return self.conclude(
            hypotheses, event, verdict, banks, is_telling=is_moving, is_stuck=is_stuck,
        )  # fmt: skip

    def _reckon(
        self, hypotheses: Hypotheses, event: WheelEvent, sigma_mps: float, is_moving: bool
    ) -> str:
        """Without an IMU. A steady speed is no fault here: nothing could tell."""
        bank, velocity_mps = hypotheses.kinematic, (event.forward_mps, 0.0)
        self.add_states(bank)
        distance = hypotheses.test_reckoned(self.name, velocity_mps, sigma_mps)
        verdict = self.judge(event, bank, distance, velocity_mps)
        self.has_turned |= is_moving and verdict is Verdict.PASS
        if verdict is Verdict.PASS and not (self.has_turned or hypotheses.is_adrift):
            return FUSED  # the twist may just be empty
        return self.conclude(
            hypotheses, event, verdict, [bank], is_telling=is_moving, is_stuck=False
        )

    def _miss_turns(self, hypotheses: Hypotheses, event: WheelEvent) -> None:
        """With no IMU and no map, a yaw rate that is absent or always zero is worth a finding."""
        before_m, step_s = self.straight_m, (event.stamp_ns - self.steered_ns) * 1e-9
        self.straight_m += abs(event.forward_mps) * min(step_s, 1.0)
        self.steered_ns, is_absent = event.stamp_ns, not hypotheses.is_reckoning(event.stamp_ns)
        if hypotheses.reckoning.rate_radps:
            self.straight_m = -math.inf
            if before_m > 0:
                self.context.clear("no_yaw_rate", self.name)
        elif before_m <= (ABSENT_M if is_absent else STRAIGHT_M) < self.straight_m:
            self.context.report("no_yaw_rate", self.name, self.straight_m)

    def _has_travelled(self, hypotheses: Hypotheses, stamp_ns: int) -> bool:
        """While they read zero. Each single zero may pass where the speed is unsure."""
        leader = hypotheses.active[0].members[0]
        place_m = (leader.mean(POSITION), leader.mean(POSITION + 1))
        since_ns, from_m = self.stop = self.stop or (stamp_ns, place_m)
        far_m = FAR_M + FAR_SIGMAS * leader.sigma(POSITION)
        if not self.has_turned and math.dist(place_m, from_m) > far_m:
            return True
        return hypotheses.glided_ns > since_ns

    def _test(
        self,
        hypotheses: Hypotheses,
        bank: Bank,
        event: WheelEvent,
        sigma_mps: float,
        lag_mps: float,
        doubt: float,
    ) -> float:
        self.add_states(bank)
        scale = self.state("scale")
        if bank is not hypotheses.kinematic:
            rate = self.acceleration_base(bank.members[0], in_own_axes=True)
            model = Model(
                Quantity.VELOCITY_BASE,
                range(1),
                lever_m=event.lever_base_m,
                scale=scale,
                delay=self.state("delay"),
                rate=rate,
                misalignment=self.context.layout.first(VEHICLE, "misalignment"),
            )
            noise_mps = doubt * math.hypot(sigma_mps, LAG_LEFT_S * rate[0])
            return bank.test(model, (event.forward_mps,), (noise_mps,))
        noise_mps = 2 * doubt * math.hypot(sigma_mps, lag_mps)
        if event.forward_mps:
            model = Model(Quantity.GROUND_SPEED, range(1), scale=scale)
            return bank.test(model, (abs(event.forward_mps),), (noise_mps,))
        return bank.test(states_model(VELOCITY, 2), (0.0, 0.0), (noise_mps,) * 2)

    def _suits(self, hypotheses: Hypotheses, bank: Bank, forward_mps: float) -> bool:
        """Without an attitude, a speed says something only once the course is known."""
        if bank is not hypotheses.kinematic:
            return True
        speed_mps, sigma_mps = bank.members[0].speed
        going_on = self.gate.agreed_since_ns and not self.gate.refused_since_ns
        return not forward_mps or speed_mps > (
            0.5 * abs(forward_mps) if going_on else 2 * sigma_mps
        )
