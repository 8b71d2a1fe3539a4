"""Where the sensors sit on the vehicle: from parameters or static transforms, or as learned."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..health.findings import finding
from ..health.ledger import Ledger
from ..settings.setup import Setup
from . import poses, rotations
from .rotations import IDENTITY, ZERO, Quaternion, Triple, Vector

MAX_FRAMES = 10_000
MAX_LEVER_M, MAX_TRANSLATION_M = 100.0, 1e9  # other transforms may span the Earth
MOST_RIVALS = 25  # messages in a row, before their frame takes over
TF_WAIT_NS = 3 * 10**9  # /tf_static may well come a little after the first measurements


@dataclass(slots=True)
class StaticTransform:
    """The pose of frame `child` in frame `parent`, as on /tf_static."""

    parent: str
    child: str
    translation_m: Vector
    rotation_xyzw: Vector


class Mount(NamedTuple):
    """A sensor's pose in the base frame."""

    translation_m: Triple = ZERO
    rotation: Quaternion = IDENTITY

    def is_near(self, other: Mount) -> bool:
        turn = rotations.compose(rotations.inverse(self.rotation), other.rotation)
        distance_m = math.dist(self.translation_m, other.translation_m)
        return distance_m < 1e-4 and math.hypot(*turn[:3]) < 1e-5


class Mountings:
    """The filters follow the place of the sensor `imu`, or else the antenna of the sensor `fix`."""

    def __init__(self, base_frame: str, setups: Mapping[str, Setup], ledger: Ledger) -> None:
        self._base_frame, self._setups, self._ledger = base_frame, setups, ledger
        self._parents: dict[str, tuple[str, poses.Pose]] = {}
        self.frames: dict[str, str] = {}  # in use for each sensor
        self.settled: dict[str, str] = {}  # the same, unless the last message was in another
        self._rivals: dict[str, int] = {}  # messages in a row from another place
        self.missing_since_ns: dict[str, int | None] = {}
        self.offered: Quaternion | None = None  # a rotation of the IMU that the motion has shown
        self._learned: dict[str, tuple[Quaternion, Quaternion]] = {}  # as given, and as in use
        self.imu = "imu"  # the one in use
        self.guessed: set[str] = set()  # sensors whose frame is not in TF
        self.adoptions = 0
        self.mounts = {sensor: Mount() for sensor in setups}
        self._resolve()

    def add(self, transform: StaticTransform) -> bool:
        """True if this moved the IMU or the antenna."""
        parent, child = transform.parent.lstrip("/"), transform.child.lstrip("/")
        rotation = rotations.unit(transform.rotation_xyzw)
        x, y, z = transform.translation_m
        if rotation is None or not abs(x) + abs(y) + abs(z) < MAX_TRANSLATION_M:
            problem = "it is not a finite translation with a unit quaternion"
        elif child == parent:
            problem = "a frame cannot be its own parent"
        elif child not in self._parents and len(self._parents) >= MAX_FRAMES:
            problem = f"there are more than {MAX_FRAMES} frames"
        else:
            self._parents[child] = (parent, (x, y, z, *rotation))
            return self._resolve()
        self._ledger.report(finding("bad_transform", "", 0, parent, child, problem))
        return False

    def share_transforms(self, other: Mountings) -> None:
        """Start from the static transforms that the other has."""
        self._parents = dict(other._parents)

    @property
    def imu_rotation(self) -> Quaternion:
        return self.mounts[self.imu].rotation

    def follow_imu(self, name: str) -> None:
        self.imu, self.offered = name, None
        self._resolve()

    def adopt_offered(self) -> Quaternion:
        """Returns the turn from the old base axes to the new. A new transform overrules it."""
        assert self.offered
        new, old, self.offered = self.offered, self.imu_rotation, None
        self._learned[self.imu] = (
            self._given(self.imu, self.frames.get(self.imu, ""))[0].rotation,
            new,
        )
        self.adoptions += 1
        self._resolve()
        return rotations.compose(new, rotations.inverse(old))

    def from_imu_m(self, sensor: str) -> Triple:
        return self._from_imu_m[sensor]

    def from_antenna_m(self, sensor: str) -> Triple:
        return self._from_antenna_m[sensor]

    def admits(self, sensor: str, frame_id: str, stamp_ns: int) -> bool:
        """A frame at another place takes over only once the one in use has stopped coming."""
        in_use = self.frames.get(sensor, frame_id)
        rivals = self._rivals.pop(sensor, 0) + 1
        if frame_id == in_use or self._mount(sensor, frame_id)[0].is_near(self.mounts[sensor]):
            return True
        if rivals > MOST_RIVALS:
            self._ledger.clear("two_frames", sensor)
            return True
        self._rivals[sensor] = rivals
        self.settled.pop(sensor, None)
        self._ledger.report(finding("two_frames", sensor, stamp_ns, frame_id, in_use))
        return False

    def use_frame(self, sensor: str, frame_id: str) -> bool:
        """Note the frame of a sensor's messages. True if this moved the IMU or the antenna."""
        is_new = frame_id != self.frames.get(sensor)
        self.frames[sensor] = self.settled[sensor] = frame_id
        return is_new and self._resolve()

    def name_missing(self, stamp_ns: int, patience_ns: int = TF_WAIT_NS) -> None:
        for sensor, since_ns in list(self.missing_since_ns.items()):
            if since_ns is None:
                self.missing_since_ns[sensor] = since_ns = stamp_ns
            if abs(stamp_ns - since_ns) >= patience_ns:
                del self.missing_since_ns[sensor]
                parameter = self._setups[sensor].parameters.get(self._decisive_key(sensor))
                self._ledger.report(
                    finding(
                        "missing_frame", sensor, stamp_ns, self.frames[sensor].lstrip("/"),
                        self._base_frame, f", or set {parameter}" if parameter else "",
                    )
                )  # fmt: skip

    def _resolve(self) -> bool:
        before, self.mounts = self.mounts, {}
        for sensor in before:
            self.mounts[sensor], is_known = self._mount(sensor, self.frames.get(sensor, ""))
            (self.guessed.discard if is_known else self.guessed.add)(sensor)
            if is_known or not self._setups[sensor].kind.needs_mounting:
                self.missing_since_ns.pop(sensor, None)
                self._ledger.clear("missing_frame", sensor)
            else:
                self.missing_since_ns.setdefault(sensor, None)
        imu_m, antenna_m = self.mounts["imu"].translation_m, self.mounts["fix"].translation_m
        self._from_imu_m, self._from_antenna_m = (
            {
                name: rotations.minus(each.translation_m, from_m)
                for name, each in self.mounts.items()
            }
            for from_m in (imu_m, antenna_m)
        )
        self.imu_to_antenna_m = rotations.minus(antenna_m, imu_m)
        self.imu_to_base_m = rotations.minus(ZERO, imu_m)
        self.antenna_to_base_m = rotations.minus(ZERO, antenna_m)
        return not (
            all(before[name].is_near(self.mounts[name]) for name in ("imu", self.imu))
            and math.dist(before["fix"].translation_m, antenna_m) < 1e-4
        )

    def _mount(self, sensor: str, frame_id: str) -> tuple[Mount, bool]:
        """The sensor's pose, and whether that is more than a guess."""
        mount, is_known = self._given(sensor, frame_id)
        if sensor in self._learned and self._learned[sensor][0] == mount.rotation:
            return mount._replace(rotation=self._learned[sensor][1]), True
        return mount, is_known

    def _given(self, sensor: str, frame_id: str) -> tuple[Mount, bool]:
        given = self._setups[sensor].values
        found = self._in_base(frame_id.lstrip("/"))
        translation_m, rotation = found or Mount()
        lever_m, rpy_deg = given["lever_arm"], given["rpy_deg"]
        if lever_m:
            translation_m = (lever_m[0], lever_m[1], lever_m[2])
        if rpy_deg:
            rotation = rotations.from_rpy(*map(math.radians, rpy_deg))
        is_given = bool(given[self._decisive_key(sensor)])
        return Mount(translation_m, rotation), is_given or found is not None

    def _decisive_key(self, sensor: str) -> str:
        return "rpy_deg" if self._setups[sensor].kind.is_directional else "lever_arm"

    def _in_base(self, frame: str) -> Mount | None:
        base = self._base_frame.lstrip("/")
        if frame in ("", base):
            return Mount()
        (root, pose), (base_root, base_pose) = self._in_root(frame), self._in_root(base)
        if root != base_root:
            return None
        x, y, z, qx, qy, qz, qw = poses.compose(poses.inverse(base_pose), pose)
        if math.hypot(x, y, z) > MAX_LEVER_M:
            problem = f"it puts a sensor over {MAX_LEVER_M:.0f} m from the vehicle"
            self._ledger.report(finding("bad_transform", "", 0, base, frame, problem))
            return Mount()
        return Mount((x, y, z), (qx, qy, qz, qw))

    def _in_root(self, frame: str) -> tuple[str, poses.Pose]:
        pose, seen = poses.IDENTITY, set()
        while frame in self._parents and frame not in seen:  # a cycle ends the walk
            seen.add(frame)
            frame, step = self._parents[frame]
            pose = poses.compose(step, pose)
        return frame, pose
