"""From an IMU message to a finite sample in base axes."""

from __future__ import annotations

from dataclasses import dataclass
from math import hypot
from operator import mul, sub
from typing import ClassVar

from ...filter.context import NEVER_NS, Context
from ...filter.core import ImuFeed
from ...frames import rotations
from ...frames.rotations import IDENTITY, Numbers, Quaternion, Triple, Vector
from ...health.findings import declare, finding

MOST_RATE, MOST_FORCE = 1e4, 1e5  # wide, so that wrong units get as far as being named
PLAUSIBLE_RATE_RADPS, PLAUSIBLE_FORCE_MPS2 = 40.0, 400.0  # the range of the widest common sensors
HOLD_NS = 100_000_000  # a lost value is filled in from the last sample for this long
MAX_RATE_HZ = 5000
GRAVITY_MPS2 = (0.0, 0.0, -9.80665)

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
        self.feed: ImuFeed | None = None  # while samples need nothing more than that does
        self.remount()

    def remount(self) -> None:
        self._leave_feed()
        settings = self._context.setups[self.name].values
        self.mount = self._context.mountings.mounts[self.name]
        lever_m = self._context.mountings.from_imu_m(self.name)
        self._lever_m = lever_m if any(lever_m) else None
        self._scale = settings["gyro_scale"] + settings["accel_scale"]
        self._adds_gravity = settings["gravity_removed"]
        self._feed = ImuFeed(
            settings["gyro_scale"], settings["accel_scale"], self.mount.rotation,
            PLAUSIBLE_RATE_RADPS, PLAUSIBLE_FORCE_MPS2,
        )  # fmt: skip

    def take(self, sample: ImuSample, stamp_ns: int) -> str:
        """Into the buffer. Returns the reason if it is of no use."""
        imu = self._context.imu
        if self.feed and self.feed.push(imu, stamp_ns, sample.gyro_radps, sample.accel_mps2):
            return ""
        values = self.in_base(sample, stamp_ns)
        if values is None:
            return "invalid"
        if self.offset:
            values = tuple(map(sub, values, self.offset))
        if imu.push(stamp_ns, *values):
            self.feed = None if self._adds_gravity or self._lever_m or self.offset else self._feed
            return ""
        if stamp_ns <= imu.newest_ns:
            return "out_of_order"
        self._ledger.report(finding("over_rate", self.name, stamp_ns, MAX_RATE_HZ))
        return "over_rate"

    def in_base(self, sample: ImuSample, stamp_ns: int) -> Numbers | None:
        """Gyro and accelerometer as six numbers, if it has them."""
        self._leave_feed()
        gyro, accel = sample.gyro_radps, sample.accel_mps2
        if gyro is None or accel is None:
            self._refuse(stamp_ns, "angular velocity" if gyro is None else "acceleration")
            return None
        # Scaled first, for only SI values can be judged.
        values, whole_ns = tuple(map(mul, self._scale, (*gyro, *accel))), stamp_ns
        rate_radps, force_mps2 = hypot(*values[:3]), hypot(*values[3:])
        if not (rate_radps < PLAUSIBLE_RATE_RADPS and force_mps2 < PLAUSIBLE_FORCE_MPS2):
            values, whole_ns = self._mended(values, stamp_ns), self._whole_ns
        if not values:
            self._refuse(stamp_ns, "acceleration" if rate_radps < MOST_RATE else "angular velocity")
            return None
        self._last, gyro, accel = values, values[:3], values[3:]
        if self._adds_gravity:
            given = sample.orientation_xyzw
            if given is None or not (attitude := rotations.unit(given)):
                self._refuse(stamp_ns, "orientation")
                return None
            accel = rotations.minus(accel, rotations.rotate_back(attitude, GRAVITY_MPS2))
        self._whole_ns = whole_ns
        if self._incomplete:
            self._incomplete = False
            self._ledger.clear("imu_incomplete", self.name)
        gyro = rotations.rotate(self.mount.rotation, gyro)
        accel = rotations.rotate(self.mount.rotation, accel)
        if self._lever_m:
            accel = rotations.minus(accel, self._swing(stamp_ns, gyro, self._lever_m))
        return gyro + accel

    def orientation(self, sample: ImuSample) -> Quaternion | None:
        """Of the base frame. The exact identity is what an unfilled field looks like."""
        given = sample.orientation_xyzw
        if given is None or self._context.settings.imu_orientation == "ignore":
            return None
        attitude = rotations.unit(given)
        if attitude is None or attitude == IDENTITY:
            return None
        return rotations.compose(attitude, rotations.inverse(self.mount.rotation))

    def _leave_feed(self) -> None:
        if self.feed and self.feed.stamp_ns:
            self._last, self._whole_ns, self.feed.stamp_ns = self.feed.last, self.feed.stamp_ns, 0
        self.feed = None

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

    def _refuse(self, stamp_ns: int, lost: str) -> None:
        self._whole_ns = self._whole_ns or stamp_ns
        if not self._incomplete and abs(stamp_ns - self._whole_ns) > 10**9:
            self._incomplete = True
            code = "imu_incomplete/orientation" if lost == "orientation" else "imu_incomplete"
            self._ledger.report(self._context.finding(code, self.name, stamp_ns, lost))
