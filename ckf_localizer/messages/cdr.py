"""The few messages that pass at the IMU's rate, read and written as CDR bytes.

Building an rclpy message costs more than the filter's whole step. A message is four bytes that
name the byte order, then its fields, each aligned to its own size from the end of those four.
Readers raise struct.error on a message that is cut short.
"""

from __future__ import annotations

import struct
import sys
from collections.abc import Iterable, Iterator, Sequence

from ..navigation.frames.poses import Pose
from ..navigation.frames.rotations import Vector
from ..navigation.measurements import ImuSample
from .inputs import ABSENT

NS = 1_000_000_000
Transform = tuple[int, str, str, Pose]  # stamp, parent, child, the child's pose in the parent

# We write in this machine's byte order, which is that of Estimate.packed.
_START = bytes([0, sys.byteorder == "little", 0, 0])
_STAMPED_START, _STAMP, _COUNT = struct.Struct("=4siI"), struct.Struct("=iI"), struct.Struct("=I")
_POSE, _PLACE = struct.Struct("=7d"), struct.Struct("=12dB")
_ACCEL = struct.Struct("=42d")


def _either_order(layout: str) -> tuple[struct.Struct, struct.Struct]:
    return struct.Struct(f">{layout}"), struct.Struct(f"<{layout}")


_READ_COUNT, _READ_STAMP, _READ_HEADER = map(_either_order, ("I", "iI", "iII"))
_READ_POSE = _either_order("7d")
_READ_IMU = _either_order("4dd64x3dd64x3dd64x")  # of each covariance, only the first element


def read_clock(data: bytes) -> int:
    """rosgraph_msgs/Clock."""
    seconds, nanoseconds = _READ_STAMP[data[1] & 1].unpack_from(data, 4)
    return seconds * NS + nanoseconds


def read_imu(data: bytes) -> ImuSample:
    """sensor_msgs/Imu; the same as `inputs.imu`."""
    order = data[1] & 1
    seconds, nanoseconds, length = _READ_HEADER[order].unpack_from(data, 4)
    values = _READ_IMU[order].unpack_from(data, 4 + ((19 + length) & ~7))
    return ImuSample(
        seconds * NS + nanoseconds,
        None if values[8] == ABSENT else values[5:8],
        None if values[12] == ABSENT else values[9:12],
        None if values[4] == ABSENT else values[:4],
        data[16 : 15 + length].decode("utf-8", "replace"),
    )


def read_transforms(data: bytes) -> Iterator[Transform]:
    """tf2_msgs/TFMessage."""
    order, at = data[1] & 1, 8
    for _ in range(_READ_COUNT[order].unpack_from(data, 4)[0]):
        seconds, nanoseconds = _READ_STAMP[order].unpack_from(data, at)
        at, names = at + 8, []
        for _ in range(2):
            (length,) = _READ_COUNT[order].unpack_from(data, at)
            names.append(data[at + 4 : at + 3 + length].decode("utf-8", "replace"))
            at += (length + 7) & ~3
        at += (4 - at) % 8
        yield (
            seconds * NS + nanoseconds,
            names[0],
            names[1],
            _READ_POSE[order].unpack_from(data, at),
        )
        at += _POSE.size


def odometry_frames(frame: str, child_frame: str) -> bytes:
    """The part of a nav_msgs/Odometry that never changes."""
    return _padded(_padded(_text(frame), 4) + _text(child_frame), 8)


def odometry(stamp_ns: int, frames: bytes, doubles: bytes) -> bytes:
    """`doubles` are the 85 of pose and twist."""
    return _STAMPED_START.pack(_START, stamp_ns // NS, stamp_ns % NS) + frames + doubles


def accel(stamp_ns: int, frame: str, values: Vector, variances: Vector) -> bytes:
    """geometry_msgs/AccelWithCovarianceStamped: six values, linear and then angular."""
    covariance = [0.0] * 36
    covariance[::7] = variances
    return _START + _padded(_header(stamp_ns, frame), 8) + _ACCEL.pack(*values, *covariance)


def nav_sat_fix(
    stamp_ns: int, frame: str, place: Vector, covariance: Vector, covariance_type: int
) -> bytes:
    """A sensor_msgs/NavSatFix whose status is a plain GPS fix."""
    body = _header(stamp_ns, frame)
    body = _padded(body + bytes(1), 2) + struct.pack("=H", 1)
    return _START + _padded(body, 8) + _PLACE.pack(*place, *covariance, covariance_type)


def transforms(items: Sequence[Transform]) -> bytes:
    """tf2_msgs/TFMessage."""
    body = _COUNT.pack(len(items))
    for stamp_ns, parent, child, pose in items:
        body = _padded(body + _header(stamp_ns, parent), 4)
        body = _padded(body + _text(child), 8) + _POSE.pack(*pose)
    return _START + body


def path_pose(stamp_ns: int, frame: str, pose: Pose) -> bytes:
    """One geometry_msgs/PoseStamped, for `path`."""
    return _padded(_header(stamp_ns, frame), 8) + _POSE.pack(*pose)


def path(stamp_ns: int, frame: str, path_poses: Iterable[bytes]) -> bytes:
    """nav_msgs/Path, of poses in the same frame."""
    items, header = list(path_poses), _header(stamp_ns, frame)
    body = _padded(header, 4) + _COUNT.pack(len(items))
    if items:  # only the first may begin off a multiple of eight
        body = _padded(body + items[0][: len(header)], 8) + items[0][-_POSE.size :]
    return b"".join([_START, body, *items[1:]])


def _header(stamp_ns: int, frame: str) -> bytes:
    return _STAMP.pack(stamp_ns // NS, stamp_ns % NS) + _text(frame)


def _text(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return _COUNT.pack(len(encoded)) + encoded


def _padded(body: bytes, size: int) -> bytes:
    return body + bytes(-len(body) % size)
