"""The IMU's own attitude: used only while it agrees with its gyro, its accelerometer and us.

0 = (our attitude − its attitude) + e, in radians about the map's axes. e is its error: a tilt that
comes and goes, and a yaw that wanders.
"""

from __future__ import annotations

import math
from typing import ClassVar

from ...filter.bank import Bank
from ...filter.context import Context
from ...filter.core import VELOCITY, YAW, Model, Move, Quantity
from ...filter.hypotheses import Hypotheses
from ...filter.layout import State
from ...frames import rotations
from ...frames.rotations import ZERO, Numbers, Quaternion
from ...health.findings import declare
from ..events import Tick
from ..gate import Verdict
from ..sensor import Sensor
from .intake import ImuSample

MEMORY_S = 4.0
MOST_TILT_ERROR_RAD, MOST_TURN_ERROR_RAD = math.radians(10), math.radians(20)
MOST_YAW_ERROR_RAD = math.radians(25)
PROBATION_NS, PARDON_NS = 2 * 10**9, 30 * 10**9
NOISE_RAD = (0.005, 0.005, 0.02)
TILT_SIGMA_RAD, TILT_TIME_S, YAW_WALK = 0.015, 20.0, 0.02
LAG_S = 0.03  # it need not be of the same moment as the sample
MARGIN, RISE, FALL = 1.2, 0.1, 0.002  # the filter sees only a part of the error; gains at each beat

# fmt: off
declare(
    "orientation_false", "warning",
    "The IMU's orientation contradicts its own {0}, by {1:.0f}°, and is dropped.",
    "Correct the driver, or set imu.orientation: ignore.")
declare(
    "orientation_yaw", "warning",
    "The IMU's own yaw is {0:.0f}° from the yaw that the motion shows, and is dropped.",
    "Yaw must be 0 at east, counter-clockwise. Correct the driver, or set "
    "imu.declination_deg.")
# fmt: on


class Imu(Sensor):
    """As a sensor, the IMU is just its attitude, which comes with each Tick."""

    measurement = ImuSample
    usual_parameters: ClassVar = {
        "topic": "topics.imu",
    } | {
        key: f"imu.{key}"
        for key in ("lever_arm", "rpy_deg", "gyro_scale", "accel_scale", "gravity_removed")
    }
    is_directional = is_relative = True
    states = (  # adjacent, and so one vector
        State(
            "tilt_error",
            "rad",
            (TILT_SIGMA_RAD,) * 2,
            TILT_SIGMA_RAD * math.sqrt(2 / TILT_TIME_S),
            TILT_TIME_S,
        ),
        State("yaw_error", "rad", sigma=0.1, walk=YAW_WALK),
    )

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.last: tuple[int, Quaternion, Numbers] | None = None  # stamp, attitude, our velocity
        self.turn_error_rad = self.force_enu = self.accel_map = ZERO  # fading sums
        self.turned_rad = self.weight = 0.0
        self.usable_from_ns = 0
        self.is_false = self.yaw_is_false = False
        self.size_rad = TILT_SIGMA_RAD  # of its error in tilt, as shown
        self.linked = False  # the offset between its yaw and ours is being estimated

    def check(
        self, hypotheses: Hypotheses, stamp_ns: int, orientation: Quaternion, by_force: bool
    ) -> None:
        """Needs no attitude of ours, so it also works on an IMU that has been set aside."""
        leader = hypotheses.active[0].members[0]
        velocity = (leader.mean(VELOCITY), leader.mean(VELOCITY + 1))
        last, self.last = self.last, (stamp_ns, orientation, velocity)
        mean = last and self.context.imu.mean(last[0], stamp_ns)
        if not (last and mean) or stamp_ns - last[0] > 300_000_000:
            self.usable_from_ns = self.usable_from_ns or stamp_ns + PROBATION_NS
            return
        dt = (stamp_ns - last[0]) * 1e-9
        keep = 1 - dt / MEMORY_S
        x, y, z, w = rotations.compose(rotations.inverse(last[1]), orientation)
        twice, old = math.copysign(2, w), self.turn_error_rad
        self.turn_error_rad = (
            keep * old[0] + twice * x - mean[0] * dt,
            keep * old[1] + twice * y - mean[1] * dt,
            keep * old[2] + twice * z - mean[2] * dt,
        )
        self.turned_rad = keep * self.turned_rad + 2 * math.hypot(x, y, z)
        (x, y, z), old = rotations.rotate(orientation, mean[3:]), self.force_enu
        self.force_enu = (keep * old[0] + x * dt, keep * old[1] + y * dt, keep * old[2] + z * dt)
        self.accel_map = (
            keep * self.accel_map[0] + velocity[0] - last[2][0],
            keep * self.accel_map[1] + velocity[1] - last[2][1],
            0.0,
        )
        self.weight = keep * self.weight + dt

        if self.weight < 1.5:
            return
        # Sizes are compared, not directions: its yaw may be anything.
        x, y, z = self.force_enu
        tilt_error = math.atan2(math.hypot(x, y), z) - math.atan2(
            math.hypot(*self.accel_map) + leader.speed[1], 9.81 * self.weight
        )
        turn_error = math.hypot(*self.turn_error_rad)
        if by_force and tilt_error > MOST_TILT_ERROR_RAD:
            self._drop(stamp_ns, "accelerometer", tilt_error)
        elif turn_error > MOST_TURN_ERROR_RAD + 0.25 * self.turned_rad:
            self._drop(stamp_ns, "gyro", turn_error)
        elif self.is_false and stamp_ns >= self.usable_from_ns:
            self.is_false = False
            self.context.clear("orientation_false", "imu")

    def yaw_map(self, hypotheses: Hypotheses, orientation: Quaternion) -> float:
        return rotations.yaw_of(self._in_map(hypotheses, orientation))

    def fuse(self, hypotheses: Hypotheses, event: Tick) -> str:
        if hypotheses.driven and event.orientation_enu:
            self._update(hypotheses, hypotheses.driven, event.stamp_ns, event.orientation_enu)
        return ""  # the samples are counted as they come

    def _update(
        self, hypotheses: Hypotheses, bank: Bank, stamp_ns: int, orientation: Quaternion
    ) -> None:
        leader = bank.members[0]
        if not bank.aligned or stamp_ns < self.usable_from_ns:
            self.linked = False
            return
        attitude = self._in_map(hypotheses, orientation)
        bank.predict(stamp_ns)
        self.add_states(bank)
        # Its tilt is judged in its own yaw, so turn it to ours first.
        yaw_error = rotations.yaw_between(leader.attitude_xyzw, attitude)
        self._judge_yaw(yaw_error, leader.sigma(YAW))
        if self.yaw_is_false or not self.linked:
            attitude = rotations.compose(rotations.from_yaw(yaw_error), attitude)
            self.linked = not self.yaw_is_false and abs(yaw_error) < MOST_YAW_ERROR_RAD
            if self.linked:
                yaw = self.state("yaw_error")
                bank.change(moves=[Move(yaw, yaw, -1.0)], noises=[{yaw: 0.2}])
                return
            noise: Numbers = (*NOISE_RAD[:2], 1e3)
        else:
            noise = NOISE_RAD
        turning_rad = LAG_S * math.hypot(*leader.rate_base)
        noise = tuple(math.hypot(each, turning_rad) for each in noise)
        model = Model(
            Quantity.ATTITUDE_ERROR,
            range(3),
            reference_xyzw=attitude,
            offsets=(self.state("tilt_error"),),
        )
        distance = bank.test(model, ZERO, noise)
        verdict = self.gate.judge(self.gate.passes(distance, 3), stamp_ns)
        if verdict is Verdict.PASS:
            bank.fuse(weight=0.0)
            self._learn_size(bank)
        else:
            self.linked = False  # a compass that jumps must not turn us
            if verdict is Verdict.OVERDUE:
                self._drop(stamp_ns, "gyro and accelerometer", math.hypot(*leader.residual[:2]))

    def _learn_size(self, bank: Bank) -> None:
        """An error that keeps outgrowing its sigma would drag our attitude along."""
        first = self.state("tilt_error")
        shown_rad = MARGIN * math.hypot(*(bank.members[0].mean(first + k) for k in range(2)))
        self.size_rad += (RISE if shown_rad > self.size_rad else FALL) * (shown_rad - self.size_rad)
        self.size_rad = max(self.size_rad, TILT_SIGMA_RAD)
        bank.set_walk(first, (0, 1), self.size_rad * math.sqrt(2 / TILT_TIME_S), 1 / TILT_TIME_S)

    def _judge_yaw(self, error_rad: float, sigma_rad: float) -> None:
        if not self.yaw_is_false and abs(error_rad) > MOST_YAW_ERROR_RAD + 3 * sigma_rad:
            self.yaw_is_false = True
            self.context.report("orientation_yaw", "imu", abs(math.degrees(error_rad)))

    def _drop(self, stamp_ns: int, witness: str, error_rad: float) -> None:
        self.usable_from_ns = stamp_ns + PARDON_NS
        if not self.is_false:
            self.is_false = True
            self.context.report("orientation_false", "imu", witness, math.degrees(error_rad))

    def _in_map(self, hypotheses: Hypotheses, orientation: Quaternion) -> Quaternion:
        declination_rad = math.radians(self.context.settings.imu_declination_deg)
        turn = hypotheses.models.site.convergence_rad - declination_rad
        return rotations.compose(rotations.from_yaw(turn), orientation)
