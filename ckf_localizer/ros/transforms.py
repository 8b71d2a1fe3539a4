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
from . import qos
from .tf_tree import TfTree

_ODOM_PATIENCE_NS = 3 * 10**9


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
        self._due_ns = 0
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

    def restart(self) -> None:
        self._due_ns, self._unmatched_since_ns = 0, None
        self._follower.restart()

    def publish(self, estimate: Estimate) -> None:
        stamp_ns = estimate.stamp_ns
        if self._local:
            packed = self._local.advance(stamp_ns, self._outputs.packed(estimate))
            if self._local_publisher.get_subscription_count():
                self._local_publisher.publish(cdr.odometry(stamp_ns, self._local_frames, packed))
        if stamp_ns < self._due_ns or not self._children:
            return
        # Half a period of slack, so that jitter does not halve a rate that is just allowed.
        self._due_ns = max(self._due_ns + self._period_ns, stamp_ns + self._period_ns // 2)
        # One subscription is our own. Without others, a lost odom frame must still be named.
        heard = self._publisher.get_subscription_count() > 1
        if heard or self._mode == "map_to_odom":
            items = self._transforms(stamp_ns, self._outputs.pose(estimate))
            if items and heard and not self._withheld:
                message = cdr.transforms(items)
                self._tree.note_own(message)
                self._publisher.publish(message)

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

    def _transforms(self, stamp_ns: int, pose_map_base: Pose) -> list[cdr.Transform]:
        ahead_ns = stamp_ns + self._offset_ns
        if self._mode == "map_to_base":
            return [(ahead_ns, self._map, self._base, pose_map_base)]
        if self._local:
            pose_map_odom = poses.compose(pose_map_base, poses.inverse(self._local.pose))
            return [
                (ahead_ns, self._map, self._odom, pose_map_odom),
                (stamp_ns, self._odom, self._base, self._local.pose),
            ]
        correction = self._follow(stamp_ns, pose_map_base)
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
