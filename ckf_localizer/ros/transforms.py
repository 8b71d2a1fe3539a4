"""What each `tf_mode` publishes."""

from __future__ import annotations

from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..messages import cdr
from ..messages.outputs import Outputs
from ..navigation.frames import poses
from ..navigation.frames.estimate import Estimate
from ..navigation.frames.local_odometry import LocalOdometry, OdomFollower
from ..navigation.frames.map_frame import MapFrame
from ..navigation.frames.poses import Pose
from ..navigation.health.ledger import Finding, Ledger
from ..navigation.settings.node import NodeSettings
from ..navigation.timing.stamps import LATENCY_LIMIT_NS
from . import qos
from .tf_tree import TfTree

_ODOM_PATIENCE_NS = 3 * 10**9
_LOCAL_AGE_NS = 500_000_000
_REFRESH_NS = 50_000_000  # the oldest that map → odom gets, if tf.rate allows


class Transforms:
    """Publishes on /tf and /tf_static, and `odometry/local` in `full` mode."""

    def __init__(
        self, node: Node, tree: TfTree, ledger: Ledger, settings: NodeSettings, outputs: Outputs
    ) -> None:
        self._tree, self._ledger, self._settings, self._outputs = tree, ledger, settings, outputs
        self._mode = settings.tf_mode
        self._map, self._base = outputs.map_frame, outputs.base_frame
        self._odom = settings.odom_frame.lstrip("/")
        self._children = {
            "map_to_base": [self._base],
            "map_to_odom": [self._odom],
            "full": [self._base, self._odom],
            "none": [],
        }[self._mode]
        self._period_ns = round(1e9 / settings.tf_rate) if settings.tf_rate else 0
        self._offset_ns = round(settings.tf_time_offset * 1e9)
        self._refresh_ns = max(_REFRESH_NS, 3 * self._period_ns // 2)
        self._due_ns = 0
        self._newest: Estimate | None = None  # that map → odom rests on
        self._local_at_newest = poses.IDENTITY
        self.local_estimate: Estimate | None = None  # whose twist moves odom, where there is one
        self._local_ns = self._map_ns = -(2**62)  # stamps sent last; the latter without the offset
        self.is_muted = False
        self._withheld = False
        self._follower = OdomFollower()
        self._unmatched_since_ns: int | None = None
        self._foreign_parent = ""  # of the base, where it is not our odom frame
        self._local = LocalOdometry() if self._mode == "full" else None
        if self._children:
            self._publisher = node.create_publisher(TFMessage, "/tf", 100)
        if self._local:
            self._local_publisher = node.create_publisher(Odometry, "odometry/local", 50)
            self._local_frames = cdr.odometry_frames(self._odom, self._base)
        if settings.tf_publish_utm:
            self._static_publisher = node.create_publisher(TFMessage, "/tf_static", qos.latched())

    @property
    def refresh_due_ns(self) -> int | None:
        """When map → odom must be sent again, on the measurements' clock."""
        return self._map_ns + self._refresh_ns if self._newest else None

    def restart(self) -> None:
        self._due_ns, self._unmatched_since_ns, self._newest = 0, None, None
        self._follower.restart()

    def forget_map(self) -> None:
        self._newest = None

    def integrate(self, estimate: Estimate, publish: bool) -> None:
        """Moves odom → base on, in `full` mode."""
        stamp_ns = estimate.stamp_ns
        if not self._local or _is_overtaken(stamp_ns, self._local_ns):
            return
        self._local_ns = stamp_ns
        local = self.local_estimate
        moving = local if local and abs(stamp_ns - local.stamp_ns) < _LOCAL_AGE_NS else estimate
        packed = self._local.advance(stamp_ns, self._outputs.packed(moving))
        self._follower.add_odom(stamp_ns, self._local.pose)
        if publish and not self.is_muted and self._local_publisher.get_subscription_count():
            self._local_publisher.publish(cdr.odometry(stamp_ns, self._local_frames, packed))

    def publish(self, estimate: Estimate, is_on_map: bool = True) -> None:
        stamp_ns = estimate.stamp_ns
        if self._local:
            self.integrate(estimate, publish=True)
        if is_on_map and self._odom in self._children:
            self._newest = estimate
            if self._local:
                earlier = self._follower.odom_at(stamp_ns) if stamp_ns < self._local_ns else None
                self._local_at_newest = earlier or self._local.pose
        if stamp_ns < self._due_ns or not self._children:
            return
        # Half a period of slack, so that jitter does not halve a rate that is just allowed.
        self._due_ns = max(self._due_ns + self._period_ns, stamp_ns + self._period_ns // 2)
        has_map = is_on_map and not _is_overtaken(stamp_ns, self._map_ns)
        if has_map:
            self._map_ns = stamp_ns
        if self._is_wanted():
            items = self._from_map(estimate) if has_map else []
            if self._local and stamp_ns == self._local_ns:
                items.append((stamp_ns, self._odom, self._base, self._local.pose))
            self._send(items)

    def refresh(self, present_ns: int) -> None:
        """Sends map → odom with a later stamp. It holds between estimates, unlike map → base."""
        if self._newest:
            self._map_ns = present_ns
            if self._is_wanted():
                self._send(self._from_map(self._newest))

    def publish_utm(self, stamp_ns: int, frame: MapFrame) -> None:
        if not self._settings.tf_publish_utm:
            return
        if frame.projection != "utm":
            self._ledger.report(Finding(
                "no_utm", "warning", "tf.publish_utm is set, but the map is a local projection.",
                "Use projection: utm, between 80°S and 84°N.",
            ))  # fmt: skip
            return
        pose = (*frame.origin_m, 0.0, 0.0, 0.0, 1.0)
        parent = self._settings.utm_frame.lstrip("/")
        self._static_publisher.publish(cdr.transforms([(stamp_ns, parent, self._map, pose)]))

    def inspect(self) -> None:
        """Withholds our transforms while another node gives one of their frames a parent."""
        if not self._children:
            return
        self._listen()
        rivals = [(p, child) for child in self._children if (p := self._tree.rival_parent(child))]
        self._withheld = bool(rivals)
        if not rivals:
            self._ledger.clear("tf_conflict")
            return
        parent, child = rivals[0]
        if child == self._odom:
            remedy = "Stop that one, or set tf_mode: none."
        elif child in self._tree.static and parent not in (self._map, self._odom):
            remedy = f"Set base_frame: {parent}, or tf_mode: map_to_odom."
        elif parent == self._map:
            remedy = "Stop that one, or give each robot a base_frame of its own."
        else:
            rename = "" if parent == self._odom else f" and odom_frame: {parent}"
            remedy = f"Set tf_mode: map_to_odom{rename}."
        message = (
            f"Another node publishes {parent} -> {child}, and a frame has one parent, so our "
            "transforms are withheld."
        )
        self._ledger.report(Finding("tf_conflict", "error", message, remedy))

    def _is_wanted(self) -> bool:
        # One subscription is our own. Without others, a lost odom frame must still be named.
        return self._mode == "map_to_odom" or self._publisher.get_subscription_count() > 1

    def _send(self, items: list[cdr.Transform]) -> None:
        heard = self._mode != "map_to_odom" or self._publisher.get_subscription_count() > 1
        if items and heard and not (self._withheld or self.is_muted):
            message = cdr.transforms(items)
            self._tree.note_own(message)
            self._publisher.publish(message)

    def _from_map(self, estimate: Estimate) -> list[cdr.Transform]:
        ahead_ns, pose_map_base = self._map_ns + self._offset_ns, self._outputs.pose(estimate)
        if self._mode == "map_to_base":
            return [(ahead_ns, self._map, self._base, pose_map_base)]
        if self._local:
            correction: Pose | None = poses.compose(
                pose_map_base, poses.inverse(self._local_at_newest)
            )
        else:
            correction = self._follow(estimate.stamp_ns, pose_map_base)
        return [(ahead_ns, self._map, self._odom, correction)] if correction else []

    def _follow(self, stamp_ns: int, pose_map_base: Pose) -> Pose | None:
        self._listen()
        root, pose_root_base = self._tree.rigid_root(self._base, self._odom)
        if root == self._odom:  # a static odom frame
            self._follower.add_odom(stamp_ns, pose_root_base)
        if correction := self._follower.correction(stamp_ns, pose_map_base):
            self._unmatched_since_ns = None
            self._ledger.clear("no_odom")
        elif self._unmatched_since_ns is None:
            self._unmatched_since_ns = stamp_ns
        elif stamp_ns - self._unmatched_since_ns > _ODOM_PATIENCE_NS:
            self._report_no_odom(stamp_ns)
        return correction

    def _listen(self) -> None:
        root, pose_root_base = self._tree.rigid_root(self._base, self._odom)
        wanted = {*self._children, root} if self._mode == "map_to_odom" else {*self._children}
        rivals = {}
        for stamp_ns, parent, child, pose in self._tree.read(wanted):
            if child in self._children:
                rivals[child] = parent
            elif parent != self._odom:
                self._foreign_parent = parent
            elif pose_odom_root := poses.usable(pose):
                pose = poses.compose(pose_odom_root, pose_root_base)
                self._follower.add_odom(
                    stamp_ns, poses.flat(pose) if self._settings.planar else pose
                )
        for child, parent in rivals.items():
            self._tree.note_rival(parent, child)

    def _report_no_odom(self, stamp_ns: int) -> None:
        link = f"{self._odom} -> {self._base}"
        if (newest_ns := self._follower.newest_odom_ns) is not None:
            cause = f"the newest {link} is stamped {(newest_ns - stamp_ns) / 1e9:+.1f} s from ours"
            remedy = "Check that its publisher runs, on the same clock."
        elif self._foreign_parent:
            cause = f"the vehicle's parent on /tf is {self._foreign_parent}, not {self._odom}"
            remedy = f"Set odom_frame: {self._foreign_parent}."
        else:
            cause, remedy = f"nobody publishes {link}", "Start that node, or set tf_mode: full."
        message = f"There is no {self._map} -> {self._odom}: {cause}."
        self._ledger.report(Finding("no_odom", "error", message, remedy))


def _is_overtaken(stamp_ns: int, newest_ns: int) -> bool:
    """Further back, time has begun again."""
    return 0 <= newest_ns - stamp_ns <= LATENCY_LIMIT_NS
