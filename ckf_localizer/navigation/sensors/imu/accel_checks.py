"""Whether the accelerometer can be right: gravity must point up, and the vehicle's pushes ahead."""

from __future__ import annotations

import cmath
import math

from ...filter.context import Context, Rewindable
from ...filter.core import VELOCITY, Filter
from ...filter.hypotheses import Hypotheses
from ...frames import rotations
from ...frames.rotations import Numbers
from ...health.findings import declare

GRAVITY_MPS2 = 9.80665
GRAVITY_WINDOW_NS = 3 * 10**9
MOST_TILT_RAD = math.radians(40)  # of the specific force in base axes; more than any curve gives
LIFT_GAIN, FLOWN_MPS = 0.05, 2.0
FIRST_VERDICT_NS, LONGEST_APPEAL_NS = 10**9, 30 * 10**9

PUSH_WINDOW_NS, KINEMATIC_LAG_NS = 2 * 10**9, 400_000_000
PUSH_MEMORY, LEAST_PUSHES = 60, 10  # windows
LEAST_PUSH_MPS2, LEAST_COHERENCE = 0.3, 0.75
ROAD_TURN_RAD, WING_TURN_RAD = math.radians(35), math.radians(70)  # wind makes a wing crab
FLYING_MPS = 10.0

# fmt: off
declare(
    "imu_accel_units", "error",
    "The accelerometer reads {0:.2f} where gravity is 9.81 m/s²: its units are wrong{1}. The "
    "IMU is set aside.",
    "Set imu.accel_scale: [{2:.5g}, {2:.5g}, {2:.5g}].")
declare(
    "imu_no_gravity", "error",
    "The accelerometer reads {0:.2f} m/s² on average: gravity has been removed. The IMU is "
    "set aside.",
    "Use the driver's raw acceleration, or set imu.gravity_removed: true.")
declare(
    "imu_mounting", "error",
    "Gravity reads along {0} of the base frame instead of +z: the IMU's mounting is not the "
    "one given, or the sign of its acceleration is reversed. The IMU is set aside.",
    "Publish its static transform, or set imu.rpy_deg: [{1:.0f}, {2:.0f}, YAW], with the yaw "
    "at which it is mounted; for the sign, imu.accel_scale: [-1.0, -1.0, -1.0].")
declare(
    "imu_turned", "error",
    "The motion shows the IMU turned by about {0}° about the vertical from the mounting given. "
    "The IMU is set aside.",
    "Correct its static transform, or set imu.rpy_deg: [{1}, {2}, {3}].")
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
        self.seen, self.seen_ns = "", 0  # what the samples show, and since when

    def feel(self, driven: Filter) -> None:
        """At each beat. Base axes turn, so only the mean in map axes says where up is."""
        x, y, z = driven.force_map
        self.lift += LIFT_GAIN * (z / max(math.hypot(x, y, z), 1e-9) - self.lift)
        self.has_flown |= (
            self.context.vehicle.flies and driven.speed[0] > FLOWN_MPS + 3 * driven.speed[1]
        )

    def allows(self, stamp_ns: int, running: bool) -> bool:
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
            if code:
                self.context.report(code, "imu", *values)
            self.code, self.named_ns = code, self.seen_ns
        return not self.code and (running or not code)

    def _diagnose(self, force_base: Numbers, running: bool) -> tuple[str, tuple[object, ...]]:
        size = math.hypot(*force_base)
        upright = force_base[2] > size * math.cos(MOST_TILT_RAD)
        scale = abs(self.context.settings.imu_accel_scale[2])
        if size < 0.4 * GRAVITY_MPS2:
            if running and size > 0.15 * GRAVITY_MPS2:  # a tumble or a dive averages out like this
                return "", ()
            if 0.85 < size < 1.6 and abs(force_base[2]) > 0.8 * size:
                return "imu_accel_units", (size, " (g, it seems)", scale * GRAVITY_MPS2)
            return "imu_no_gravity", (size,)
        if size > (20 if running else 6) * GRAVITY_MPS2:
            return "imu_accel_units", (size, "", scale * GRAVITY_MPS2 / size)
        if upright or (running and self.lift > 0.0):
            return "", ()
        axis = max(range(3), key=lambda k: abs(force_base[k]))
        mount = self.context.mountings.mounts["imu"].rotation
        tilt = rotations.tilt_of(rotations.rotate(rotations.inverse(mount), force_base))
        name = ("+" if force_base[axis] > 0 else "-") + "xyz"[axis]
        return "imu_mounting", (name, *map(_tidy_deg, tilt))


class ForwardCheck(Rewindable):
    """Finds an IMU that is turned about its z axis, which gravity cannot show.

    On wheels, its horizontal force must match the pushes along and across the course that the
    fixes show. A wing banks those away, so there its own velocity must point roughly ahead.
    Vectors in the plane are complex numbers: forward + left · j.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        self.stamp_ns, self.velocity_map = 0, 0j
        self.count = 0
        self.mean_felt = self.mean_due = self.product = 0j  # fading means
        self.felt_square = self.due_square = 0.0
        self.is_turned = False

    def watch(self, hypotheses: Hypotheses, stamp_ns: int) -> None:
        """After each fused fix."""
        vehicle = self.context.vehicle
        if stamp_ns - self.stamp_ns < PUSH_WINDOW_NS or self.is_turned or not hypotheses.driven:
            return
        if vehicle.wheeled:
            self._compare_pushes(hypotheses.kinematic.members[0], stamp_ns)
        elif vehicle.points_ahead and hypotheses.driven.aligned and hypotheses.imu_is_proven:
            leader = hypotheses.driven.members[0]
            if leader.speed[0] > FLYING_MPS:
                self._add(complex(*leader.velocity_base[:2]), leader.speed[0], WING_TURN_RAD)
        self.stamp_ns = stamp_ns

    def pause(self, stamp_ns: int) -> None:
        self.stamp_ns, self.velocity_map = stamp_ns, 0j

    def _compare_pushes(self, kinematic: Filter, stamp_ns: int) -> None:
        before, now = self.velocity_map, complex(*(kinematic.mean(VELOCITY + k) for k in (0, 1)))
        self.velocity_map, step_ns = now, stamp_ns - self.stamp_ns
        mean = self.context.imu.mean(self.stamp_ns - KINEMATIC_LAG_NS, stamp_ns - KINEMATIC_LAG_NS)
        # Any slower, and it might be reversing.
        ahead = min(abs(before), abs(now)) > self.context.vehicle.reverse_mps + kinematic.speed[1]
        if not (mean and ahead) or step_ns > 2 * PUSH_WINDOW_NS:
            return
        across = (abs(now) + abs(before)) / 2 * cmath.phase(now / before)
        felt, due = complex(*mean[3:5]), complex(abs(now) - abs(before), across) / (step_ns * 1e-9)
        share = 1 / min(self.count + 1, PUSH_MEMORY)  # a slope or a bias is in the means
        self.mean_felt += share * (felt - self.mean_felt)
        self.mean_due += share * (due - self.mean_due)
        self._add(felt - self.mean_felt, due - self.mean_due, ROAD_TURN_RAD)

    def _add(self, felt: complex, due: complex, most_rad: float) -> None:
        self.count += 1
        share = 1 / min(self.count, PUSH_MEMORY)
        self.product += share * (felt * due.conjugate() - self.product)
        self.felt_square += share * (abs(felt) ** 2 - self.felt_square)
        self.due_square += share * (abs(due) ** 2 - self.due_square)
        turn_rad = -cmath.phase(self.product)
        if (
            abs(turn_rad) > most_rad
            and self.count >= LEAST_PUSHES
            and 0.25 < self.felt_square / max(self.due_square, LEAST_PUSH_MPS2**2) < 4
            and self.felt_square > LEAST_PUSH_MPS2**2
            and abs(self.product) ** 2 > LEAST_COHERENCE**2 * self.felt_square * self.due_square
        ):
            self.is_turned = True
            mount = self.context.mountings.mounts["imu"].rotation
            mended = rotations.compose(rotations.from_yaw(turn_rad), mount)
            tilt = rotations.tilt_of(rotations.rotate(rotations.inverse(mended), (0, 0, 1)))
            self.context.report(
                "imu_turned", "imu", _tidy_deg(turn_rad), *(round(math.degrees(a)) for a in tilt),
                _tidy_deg(rotations.yaw_of(mended)),
            )  # fmt: skip


def _tidy_deg(angle_rad: float) -> int:
    """Mountings are mostly square; what is a little off that is the ground, or the motion."""
    degrees = math.degrees(angle_rad)
    square = 90 * round(degrees / 90)
    return (180 if square == -180 else square) if abs(degrees - square) < 25 else round(degrees)
