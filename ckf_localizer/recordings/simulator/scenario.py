"""A route, a place and a set of sensors; and how far a track is from its truth."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from itertools import groupby
from operator import attrgetter, itemgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from ...navigation.frames.estimate import Array, Estimate
from ...navigation.frames.rotations import Vector
from ...navigation.measurements import Input
from .aids import Barometer, Compass, MapPoses, Odometry
from .motions import Route
from .sensors import DualAntenna, Gnss, Imu, Mounted, Velocity, Wheel
from .truth import Truth, World


@dataclass(frozen=True)
class Scenario:
    """Iterating gives `(arrival_ns, item)` in arrival order: the same each time, in flat memory.

    Each sensor has noise of its own, so adding or changing one leaves the others as they were.
    A sensor that is turned or offset has a frame of its own, given first as a StaticTransform
    unless `tf_static` is false.
    """

    route: Route
    duration_s: float = 60.0
    _: KW_ONLY
    seed: int = 0
    origin: Vector = (49.0, 8.4, 115.0)  # latitude and longitude in degrees, height
    start_ns: int = 1_700_000_000 * 10**9
    imu: Imu | None = field(default_factory=Imu)
    gnss: Gnss | None = field(default_factory=Gnss)
    velocity: Velocity | None = None
    heading: DualAntenna | None = None
    wheel: Wheel | None = None
    more_gnss: Sequence[Gnss] = ()  # each with a name
    barometer: Barometer | None = None
    compass: Compass | None = None
    odometry: Odometry | None = None
    poses: MapPoses | None = None
    more: Sequence[Mounted] = ()  # each with a name: a standby IMU, a Velocimeter, ...
    tf_static: bool = True

    def __iter__(self) -> Iterator[tuple[int, Input]]:
        for mounted in (
            self.imu,
            self.gnss,
            *self.more_gnss,
            self.compass,
            self.odometry,
            *self.more,
        ):
            if self.tf_static and mounted and (mounting := mounted.mounting):
                yield self.start_ns, mounting
        antenna_m = self.gnss.lever_arm_m if self.gnss else (0.0, 0.0, 0.0)
        usual = self.gnss, self.velocity, self.heading, self.wheel, self.imu, *self.more_gnss
        others = self.barometer, self.compass, self.odometry, self.poses, *self.more
        streams = [
            sensor.stream(
                self._world, sensor.lever_arm_m if isinstance(sensor, Gnss) else antenna_m,
                self.start_ns, self.duration_s,
                np.random.RandomState([self.seed, index]),
            )
            for index, sensor in (*enumerate(usual), *enumerate(others, start=100))
            if sensor
        ]  # fmt: skip
        yield from heapq.merge(*streams, key=itemgetter(0))

    def stamp_ns(self, t_s: float) -> int:
        """The stamp of a time since the start."""
        return self.start_ns + round(t_s * 1e9)

    def elapsed_s(self, stamp_ns: int) -> float:
        return (stamp_ns - self.start_ns) / 1e9

    def truth(self, stamps_ns: ArrayLike) -> Truth:
        """Of the base frame, at one stamp or at each of many."""
        t_s = (np.asarray(stamps_ns, dtype=np.int64) - self.start_ns) / 1e9
        truth = self._world.truth(np.atleast_1d(t_s))
        return truth if t_s.ndim else Truth(*(getattr(truth, f.name)[0] for f in fields(Truth)))

    def errors(self, estimates: Iterable[Estimate]) -> Errors:
        """Each estimate minus the truth at its stamp. Those without a map frame are left out."""
        kept = [estimate for estimate in estimates if estimate.map_frame]
        if not kept:
            raise ValueError("there is no estimate to compare with the truth")
        differences = []
        for frame, run in groupby(kept, attrgetter("map_frame")):
            track = list(run)
            position, velocity, attitude = self.truth([e.stamp_ns for e in track]).in_map(frame)
            estimated = Rotation.from_quat([e.orientation_xyzw for e in track])
            differences.append([
                np.array([e.position_map_m for e in track]) - position,
                np.array([e.velocity_map_mps for e in track]) - velocity,
                (estimated * attitude.inv()).as_rotvec(),
            ])  # fmt: skip
        position, velocity, attitude = np.concatenate(differences, axis=1)
        return Errors(
            np.array([self.elapsed_s(e.stamp_ns) for e in kept]),
            np.array([e.status for e in kept]),
            position,
            velocity,
            attitude,
            np.array([e.pose_covariance for e in kept]),
            np.array([e.velocity_map_variance for e in kept]),
        )

    @cached_property
    def _world(self) -> World:
        return World(self.route, self.origin)


@dataclass(frozen=True)
class Errors:
    """Estimate minus truth in map axes, beside what the estimate stated. One row an estimate."""

    t_s: Array  # since the start
    status: NDArray[np.str_]
    position_m: Array
    velocity_mps: Array
    attitude_rad: Array  # a rotation vector; its z is the error in yaw
    pose_covariance: Array
    velocity_variance: Array

    def between(self, begin_s: float, end_s: float = math.inf) -> Errors:
        """Raises where there is no estimate, so that a test cannot pass on nothing."""
        kept = (self.t_s >= begin_s) & (self.t_s < end_s)
        if not kept.any():
            raise ValueError(f"there is no estimate from {begin_s} to {end_s} s")
        return Errors(*(getattr(self, f.name)[kept] for f in fields(self)))

    @property
    def horizontal_m(self) -> Array:
        return np.hypot(self.position_m[:, 0], self.position_m[:, 1])

    @property
    def horizontal_rms_m(self) -> float:
        return float(np.sqrt(np.mean(self.horizontal_m**2)))

    @property
    def horizontal_nees(self) -> Array:
        """Averages 2 for an honest covariance, and is below 5.99 for 95 % of estimates."""
        error_m = self.position_m[:, :2, None]
        return (error_m * np.linalg.solve(self.pose_covariance[:, :2, :2], error_m)).sum((1, 2))

    @property
    def yaw_deg(self) -> Array:
        return np.degrees(self.attitude_rad[:, 2])
