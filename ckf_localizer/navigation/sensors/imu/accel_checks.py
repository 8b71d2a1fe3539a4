"""Whether the accelerometer can be right: gravity must point up, and a wing must fly ahead."""

from __future__ import annotations

import cmath
import math

from ...filter.context import Context, Rewindable
from ...filter.core import Filter
from ...filter.hypotheses import Hypotheses
from ...frames import rotations
from ...frames.rotations import Numbers
from ...health.findings import declare

GRAVITY_MPS2 = 9.80665
GRAVITY_WINDOW_NS = 3 * 10**9
MOST_TILT_RAD = math.radians(40)  # of the specific force in base axes; more than any curve gives
LIFT_GAIN, FLOWN_MPS, PROVEN_BEATS = 0.05, 2.0, 300
FIRST_VERDICT_NS, LONGEST_APPEAL_NS = 10**9, 30 * 10**9

GLANCE_NS, GLANCE_MEMORY, LEAST_GLANCES, LEAST_COHERENCE = 2 * 10**9, 60, 10, 0.75
MOST_CRAB_RAD = math.radians(70)  # wind makes a wing crab
FLYING_MPS = 10.0

# fmt: off
declare(
    "imu_accel_units", "error",
    "The accelerometer reads {0:.2f} where gravity is 9.81 m/s²: its units are wrong{1}. The "
    "IMU is set aside.",
    "Set imu.accel_scale: [{2:.5g}, {3:.5g}, {4:.5g}].")
declare(
    "imu_no_gravity", "error",
    "The accelerometer reads {0:.2f} m/s² on average: gravity has been removed. The IMU is "
    "set aside.",
    "Use the driver's raw acceleration, or set imu.gravity_removed: true.")
declare(
    "imu_no_gravity/no_remedy", "error",
    "The accelerometer reads {0:.2f} m/s² on average: gravity has been removed, and no "
    "orientation puts it back. The IMU is set aside.",
    "Use the driver's raw acceleration.")
declare(
    "imu_mounting", "error",
    "Gravity reads along {0} of the base frame instead of +z: the IMU's mounting is not the "
    "one given, or the sign of its acceleration is reversed. The IMU is set aside.",
    "Publish its static transform, or set imu.rpy_deg: [{1:.0f}, {2:.0f}, YAW], with the yaw "
    "at which it is mounted; for the sign, imu.accel_scale: [{3:.5g}, {4:.5g}, {5:.5g}].")
declare(
    "imu_turned", "error",
    "The motion shows the IMU turned by about {0}° about the vertical from the mounting given. "
    "The IMU is set aside.",
    "Correct its static transform, or set imu.rpy_deg: [{1}, {2}, {3}].")
declare(
    "imu_mounting/wheeled", "warning",
    "Gravity reads along {0} of the base frame instead of +z: the IMU's mounting is not the "
    "one given. The IMU is set aside until the motion has shown its mounting.",
    "Drive on, with a start, a stop and a turn; or publish its static transform.")
declare(
    "tipped_over", "warning",
    "Gravity now reads along {0} of the base frame, though the IMU's mounting was right until "
    "here: the vehicle has tipped over, or the IMU has come loose. The IMU is set aside.", "")
declare(
    "imu_turned/wheeled", "warning",
    "The motion shows the IMU turned from the mounting given, so attitude is found anew.", "")
# fmt: on


class GravityCheck(Rewindable):
    """Whatever a vehicle does, its mean specific force is near g and points up in its own axes.

    A verdict stands until another has held for as long, since manoeuvres blur the causes.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.code, self.named_ns = "", 0  # what has been reported, and when
        self.lift = 1.0  # fading mean of the upward share of the specific force
        self.has_flown = False
        self.upright_beats = 0
        self.seen, self.seen_ns = "", 0  # what the samples show, and since when

    def feel(self, driven: Filter) -> None:
        """At each beat. Base axes turn, so only the mean in map axes says where up is."""
        x, y, z = driven.force_map
        self.lift += LIFT_GAIN * (z / (math.hypot(x, y, z) or 1e-9) - self.lift)
        self.upright_beats += self.lift > 0.9
        self.has_flown |= (
            self.context.vehicle.flies and driven.speed[0] > FLOWN_MPS + 3 * driven.speed[1]
        )

    def allows(self, stamp_ns: int, running: bool, has_orientation: bool) -> bool:
        """Whether a driven filter may start, or go on if it is `running`."""
        mean = self.context.imu.mean(stamp_ns - GRAVITY_WINDOW_NS, stamp_ns)
        if mean is None:
            return False
        code, values = self._diagnose(mean[3:], running)
        if self.has_flown and code in ("imu_mounting", "imu_no_gravity"):
            return running  # in flight, any attitude is legitimate, and so is weightlessness
        if code != self.seen:
            self.seen, self.seen_ns = code, stamp_ns
        stood_ns = min(self.seen_ns - self.named_ns, LONGEST_APPEAL_NS) if self.code else 0
        if code != self.code and stamp_ns - self.seen_ns >= max(stood_ns, FIRST_VERDICT_NS):
            if self.code:
                self.context.clear(self.code, "imu")
                self.context.clear("tipped_over", "imu")
            if code == "imu_mounting" and self.upright_beats > PROVEN_BEATS:
                self.context.report("tipped_over", "imu", *values)
            elif code == "imu_mounting" and self.context.vehicle.wheeled:
                self.context.report("imu_mounting/wheeled", "imu", *values)
            elif code == "imu_no_gravity" and (
                not has_orientation or self.context.imu_settings["gravity_removed"]
            ):
                self.context.report("imu_no_gravity/no_remedy", "imu", *values)
            elif code:
                self.context.report(code, "imu", *values)
            self.code, self.named_ns = code, self.seen_ns
        return not self.code and (running or not code)

    def _diagnose(self, force_base: Numbers, running: bool) -> tuple[str, tuple[object, ...]]:
        size = math.hypot(*force_base)
        upright = force_base[2] > size * math.cos(MOST_TILT_RAD)
        if size < 0.4 * GRAVITY_MPS2:
            if running and size > 0.15 * GRAVITY_MPS2:  # a tumble or a dive averages out like this
                return "", ()
            if 0.85 < size < 1.6 and abs(force_base[2]) > 0.8 * size:
                return "imu_accel_units", (size, " (g, it seems)", *self._scaled(GRAVITY_MPS2))
            return "imu_no_gravity", (size,)
        if size > (20 if running else 6) * GRAVITY_MPS2:
            return "imu_accel_units", (size, "", *self._scaled(GRAVITY_MPS2 / size))
        if upright or (running and self.lift > 0.0):
            return "", ()
        axis = max(range(3), key=lambda k: abs(force_base[k]))
        mount = self.context.mountings.imu_rotation
        tilt = rotations.tilt_of(rotations.rotate_back(mount, force_base))
        name = ("+" if force_base[axis] > 0 else "-") + "xyz"[axis]
        return "imu_mounting", (name, *map(_tidy_deg, tilt), *self._scaled(-1.0))

    def _scaled(self, factor: float) -> list[float]:
        """A remedy keeps what imu.accel_scale already mends."""
        return [factor * each for each in self.context.imu_settings["accel_scale"]]


class ForwardCheck(Rewindable):
    """Finds an IMU that is turned about its z axis on a fixed wing, which gravity cannot show.

    Its velocity must point roughly ahead. Vectors in the plane are complex: forward + left · j.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.stamp_ns = self.count = 0
        self.direction = 0j  # fading mean
        self.is_turned = False

    def watch(self, hypotheses: Hypotheses, stamp_ns: int) -> None:
        """After each fused fix."""
        vehicle, bank = self.context.vehicle, hypotheses.driven
        if stamp_ns - self.stamp_ns < GLANCE_NS or self.is_turned or not bank:
            return
        self.stamp_ns, leader = stamp_ns, bank.members[0]
        is_wing = vehicle.flies and vehicle.points_ahead and leader.speed[0] > FLYING_MPS
        if not (is_wing and bank.aligned and hypotheses.imu_is_proven):
            return
        self.count += 1
        seen = complex(*leader.velocity_base[:2]) / leader.speed[0]
        self.direction += (seen - self.direction) / min(self.count, GLANCE_MEMORY)
        turn_rad = -cmath.phase(self.direction)
        is_steady = self.count >= LEAST_GLANCES and abs(self.direction) > LEAST_COHERENCE
        if is_steady and abs(turn_rad) > MOST_CRAB_RAD:
            self.is_turned = True
            mount = self.context.mountings.imu_rotation
            turn = rotations.from_yaw(turn_rad)
            roll, pitch, yaw = rotations.rpy_deg(rotations.compose(turn, mount))
            self.context.report(
                "imu_turned", "imu", _tidy_deg(turn_rad), round(roll), round(pitch),
                _tidy_deg(math.radians(yaw)),
            )  # fmt: skip


def _tidy_deg(angle_rad: float) -> int:
    """Mountings are mostly square; what is a little off that is the ground, or the motion."""
    degrees = math.degrees(angle_rad)
    square = 90 * round(degrees / 90)
    return (180 if square == -180 else square) if abs(degrees - square) < 25 else round(degrees)
