"""From an IMU message to a finite sample in base axes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot
from typing import ClassVar

from ...filter.context import NEVER_NS, Context
from ...frames import rotations
from ...frames.rotations import IDENTITY, Quaternion, Triple, Vector
from ...health.findings import declare, finding

MOST_RATE, MOST_FORCE = 1e4, 1e5  # wide, so that wrong units get as far as being named
PLAUSIBLE_RATE_RADPS, PLAUSIBLE_FORCE_MPS2 = 40.0, 400.0  # the range of the widest common sensors
HOLD_NS = 100_000_000  # a lost value is filled in from the last sample for this long
MAX_RATE_HZ = 5000
UP = (0.0, 0.0, 9.80665)

# fmt: off
declare(
    "imu_silent", "warning",
    "The IMU has been silent for {0:.1f} s; output goes on from the fixes or other sensors.",
    "Check its driver and cable.")
declare(
    "imu_incomplete", "error",
    "The IMU messages carry no usable {0}, so the IMU is set aside.",
    "Use a topic with both angular_velocity and linear_acceleration.")
declare(
    "imu_incomplete/orientation", "error",
    "The IMU messages carry no usable orientation, which imu.gravity_removed needs, so the IMU "
    "is set aside.",
    "Use the driver's raw acceleration, and leave imu.gravity_removed unset.")
# fmt: on


@dataclass(slots=True)
class ImuSample:
    """One IMU reading in the axes of `frame_id`. A quantity that the IMU lacks is None."""

    sensor: ClassVar[str] = "imu"
    stamp_ns: int
    gyro_radps: Vector | None
    accel_mps2: Vector | None  # specific force: +g on z at rest
    orientation_xyzw: Vector | None = None  # of the IMU in east-north-up
    frame_id: str = ""
    sensor_name: str = ""  # of a standby IMU; empty for the usual one


class ImuIntake:
    def __init__(self, name: str, context: Context) -> None:
        self.name, self._context, self._ledger = name, context, context.ledger
        self.offset: tuple[float, ...] = ()  # in base axes: its biases less those of the filter
        self._last: tuple[float, ...] = ()  # gyro and accelerometer, in the IMU's axes
        self._whole_ns = 0  # stamp of the last sample that needed no filling in
        self._incomplete = False
        self._swung = NEVER_NS, rotations.ZERO
        self.remount()

    def remount(self) -> None:
        settings = self._context.setups[self.name].values
        self.mount = self._context.mountings.mounts[self.name]
        lever_m = self._context.mountings.from_imu_m(self.name)
        self._lever_m = lever_m if any(lever_m) else None
        rows = tuple(x for row in rotations.matrix(self.mount.rotation) for x in row)
        scale = settings["gyro_scale"] + settings["accel_scale"]
        # Empty where there is nothing to do, since they are applied to every sample.
        self._mat_base_imu = () if self.mount.rotation == IDENTITY else rows
        self._scale = () if set(scale) == {1.0} else scale
        self._adds_gravity = settings["gravity_removed"]

    def take(
        self, sample: ImuSample, stamp_ns: int, push: Callable[..., bool] | None = None
    ) -> str:
        """Into the buffer, or to `push`. Returns the reason if it is of no use."""
        gyro, accel = sample.gyro_radps, sample.accel_mps2
        if gyro is None or accel is None:
            return self._refuse(stamp_ns, "angular velocity" if gyro is None else "acceleration")
        gx, gy, gz = gyro
        ax, ay, az = accel
        if k := self._scale:  # first, for only SI values can be judged
            gx, gy, gz = k[0] * gx, k[1] * gy, k[2] * gz
            ax, ay, az = k[3] * ax, k[4] * ay, k[5] * az
        if hypot(gx, gy, gz) < PLAUSIBLE_RATE_RADPS and hypot(ax, ay, az) < PLAUSIBLE_FORCE_MPS2:
            whole_ns = stamp_ns
        elif mended := self._mended((gx, gy, gz, ax, ay, az), stamp_ns):
            (gx, gy, gz, ax, ay, az), whole_ns = mended, self._whole_ns
        else:
            lost = "acceleration" if hypot(gx, gy, gz) < MOST_RATE else "angular velocity"
            return self._refuse(stamp_ns, lost)
        self._last = (gx, gy, gz, ax, ay, az)
        if self._adds_gravity:
            given = sample.orientation_xyzw
            if given is None or not (attitude := rotations.unit(given)):
                return self._refuse(stamp_ns, "orientation")
            x, y, z = rotations.rotate_back(attitude, UP)
            ax, ay, az = ax + x, ay + y, az + z
        self._whole_ns = whole_ns
        if self._mat_base_imu:
            a, b, c, d, e, f, g, h, i = self._mat_base_imu
            gx, gy, gz, ax, ay, az = (
                a * gx + b * gy + c * gz, d * gx + e * gy + f * gz, g * gx + h * gy + i * gz,
                a * ax + b * ay + c * az, d * ax + e * ay + f * az, g * ax + h * ay + i * az,
            )  # fmt: skip
        if self._lever_m:
            ax, ay, az = rotations.minus(
                (ax, ay, az), self._swing(stamp_ns, (gx, gy, gz), self._lever_m)
            )
        if self._incomplete:
            self._incomplete = False
            self._ledger.clear("imu_incomplete", self.name)
        if push:
            return "" if push(stamp_ns, gx, gy, gz, ax, ay, az) else "out_of_order"
        if k := self.offset:
            gx, gy, gz, ax, ay, az = (
                gx - k[0],
                gy - k[1],
                gz - k[2],
                ax - k[3],
                ay - k[4],
                az - k[5],
            )
        if self._context.imu.push(stamp_ns, gx, gy, gz, ax, ay, az):
            return ""
        if stamp_ns <= self._context.imu.newest_ns:
            return "out_of_order"
        self._ledger.report(finding("over_rate", self.name, stamp_ns, MAX_RATE_HZ))
        return "over_rate"

    def orientation(self, sample: ImuSample) -> Quaternion | None:
        """Of the base frame. The exact identity is what an unfilled field looks like."""
        given = sample.orientation_xyzw
        if given is None or self._context.settings.imu_orientation == "ignore":
            return None
        attitude = rotations.unit(given)
        if attitude is None or attitude == IDENTITY:
            return None
        return rotations.compose(attitude, rotations.inverse(self.mount.rotation))

    def _swing(self, stamp_ns: int, rate_radps: Triple, lever_m: Triple) -> Triple:
        """What a standby feels beyond the usual IMU, whose place the filter follows."""
        speed_mps = rotations.cross(rate_radps, lever_m)
        (last_ns, last_mps), self._swung = self._swung, (stamp_ns, speed_mps)
        per_s = 1e9 / (stamp_ns - last_ns) if stamp_ns > last_ns else 0.0
        x, y, z = rotations.cross(rate_radps, speed_mps)
        dx, dy, dz = rotations.minus(speed_mps, last_mps)
        return x + dx * per_s, y + dy * per_s, z + dz * per_s

    def _mended(self, values: tuple[float, ...], stamp_ns: int) -> tuple[float, ...]:
        """A wild value is a glitch and is held over. If wild ones last, they are the units."""
        limits = (PLAUSIBLE_RATE_RADPS,) * 3 + (PLAUSIBLE_FORCE_MPS2,) * 3
        if self._last and 0 <= stamp_ns - self._whole_ns <= HOLD_NS:
            return tuple(
                value if abs(value) < limit else last
                for value, last, limit in zip(values, self._last, limits, strict=True)
            )
        finite = hypot(*values[:3]) < MOST_RATE and hypot(*values[3:]) < MOST_FORCE
        return values if finite else ()

    def _refuse(self, stamp_ns: int, lost: str) -> str:
        self._whole_ns = self._whole_ns or stamp_ns
        if not self._incomplete and abs(stamp_ns - self._whole_ns) > 10**9:
            self._incomplete = True
            code = "imu_incomplete/orientation" if lost == "orientation" else "imu_incomplete"
            self._ledger.report(self._context.finding(code, self.name, stamp_ns, lost))
        return "invalid"
