"""What other nodes put on /tf and /tf_static."""

from __future__ import annotations

import struct
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..messages import cdr, inputs
from ..navigation.frames import poses
from ..navigation.frames.poses import Pose
from ..navigation.frames.rotations import Vector
from ..navigation.measurements import StaticTransform
from . import qos
from .internals import Inbox, take_all

_DEPTH = 400
_GONE_S = 3.0


class _Rival(NamedTuple):
    parent: str
    seen_s: float
    present: set[bytes]  # the publishers on /tf when it was seen: a message does not name its own
    suspects: set[bytes]  # with those of the time before, since it may have just left


class TfTree:
    """/tf is read in batches, when needed: on a busy robot it would wake the node all the time."""

    def __init__(
        self, node: Node, inbox: Inbox, dynamic: bool, on_static: Callable[[StaticTransform], None]
    ) -> None:
        self._node, self._on_static = node, on_static
        self.static: dict[str, tuple[str, Pose]] = {}  # by child: its parent, and its pose there
        self._rivals: dict[str, _Rival] = {}  # by child
        self._own: deque[bytes] = deque(maxlen=4 * _DEPTH)  # outlasts any that is yet to return
        inbox.wait_on(inbox.subscribe(TFMessage, "/tf_static", qos.latched(100)), self._read_static)
        self._dynamic = (
            inbox.subscribe(TFMessage, "/tf", qos.sensor(_DEPTH), True) if dynamic else None
        )

    def add_static(self, item: StaticTransform) -> None:
        if pose := poses.usable((*item.translation_m, *item.rotation_xyzw)):
            self.static[item.child.lstrip("/")] = item.parent.lstrip("/"), pose

    def note_own(self, message: bytes) -> None:
        """Our own transforms come back to us, and must not count as another node's."""
        self._own.append(_content(message))

    def read(self, children: set[str]) -> Iterator[cdr.Transform]:
        """Other nodes' new transforms to these frames."""
        messages = take_all(self._dynamic)
        names = [child.encode() for child in children]
        for message in messages:
            if not any(name in message for name in names) or self._is_own(message):
                continue
            try:
                found = list(cdr.read_transforms(message))
            except struct.error:
                continue
            for stamp_ns, parent, child, pose in found:
                if child.lstrip("/") in children:
                    yield stamp_ns, parent.lstrip("/"), child.lstrip("/"), pose

    def note_rival(self, parent: str, child: str) -> None:
        present, before = self._publishers(), self._rivals.get(child)
        suspects = present | before.present if before else present
        self._rivals[child] = _Rival(parent, time.monotonic(), present, suspects)

    def rival_parent(self, child: str) -> str | None:
        """The parent that another node gives this frame.

        A silent rival counts until a publisher leaves /tf: it may be withholding because of us.
        """
        if child in self.static:
            return self.static[child][0]
        if (rival := self._rivals.get(child)) is None:
            return None
        if time.monotonic() - rival.seen_s > _GONE_S:
            present = self._publishers()
            if rival.suspects - present or len(present) <= 1:  # one is our own
                del self._rivals[child]
                return None
        return rival.parent

    def forget_rivals(self) -> None:
        self._rivals.clear()

    def rigid_root(self, frame: str, top: str) -> tuple[str, Pose]:
        """The highest frame, up to `top`, that is fixed to `frame`; and `frame`'s pose in it."""
        pose = poses.IDENTITY
        for _ in self.static:  # bounded, in case of a loop
            if frame == top or frame not in self.static:
                break
            frame, step = self.static[frame]
            pose = poses.compose(step, pose)
        return frame, pose

    def position_in(self, base: str, frame: str) -> Vector:
        """Of a frame that is fixed to `base`; else zero."""
        root, pose_root_base = self.rigid_root(base, "")
        other_root, pose_root_frame = self.rigid_root(frame.lstrip("/"), "")
        if root != other_root:
            return poses.IDENTITY[:3]
        return poses.compose(poses.inverse(pose_root_base), pose_root_frame)[:3]

    def _publishers(self) -> set[bytes]:
        return {bytes(info.endpoint_gid) for info in self._node.get_publishers_info_by_topic("/tf")}

    def _is_own(self, message: bytes) -> bool:
        content = _content(message)
        if content not in self._own:
            return False
        while self._own.popleft() != content:
            pass
        return True

    def _read_static(self, message: Any) -> None:
        for item in inputs.static_transforms(message):
            self._on_static(item)


def _content(message: bytes) -> bytes:
    """Without the header and the padding, which the middleware may change."""
    return message[4:].rstrip(b"\0")
