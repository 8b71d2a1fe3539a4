"""The node's outputs, and when each is due."""

from __future__ import annotations

from dataclasses import replace

from geometry_msgs.msg import AccelWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from .. import Localizer
from ..messages.outputs import Outputs
from ..navigation.frames.estimate import Estimate
from ..navigation.frames.map_frame import MapFrame
from ..navigation.measurements import Fix, Input
from ..navigation.settings.setup import expects_fixes
from ..navigation.timing.stamps import LATENCY_LIMIT_NS
from . import qos
from .displays import Displays
from .newest import Newest
from .tf_tree import TfTree
from .transforms import Transforms


class Publishers:
    def __init__(self, node: Node, localizer: Localizer, tree: TfTree) -> None:
        settings = localizer.settings
        self._localizer, self._tree = localizer, tree
        self.newest = Newest(needs_fixes=expects_fixes(settings.setups))
        self._outputs = Outputs(settings)
        self._transforms = Transforms(node, tree, localizer.ledger, settings, self._outputs)
        self._displays = Displays(node, settings, self._outputs)
        self._odometry = node.create_publisher(Odometry, "odometry/filtered", 100)
        self._filtered_fix = node.create_publisher(NavSatFix, "gps/filtered", 100)
        self._accel = node.create_publisher(AccelWithCovarianceStamped, "accel/filtered", 100)
        self._fix_in_map = node.create_publisher(Odometry, "odometry/gps", 10)
        self._datum = node.create_publisher(NavSatFix, "~/datum", qos.latched())
        self._period_ns = round(1e9 / settings.output_rate) if settings.output_rate else 0
        self._tick_ns = 0  # of the next output at a fixed rate
        self._timer_ns = 0  # of the next try to predict it
        self._map_frame: MapFrame | None = None
        self._accel_is_heard = self._is_muted = False
        self._before: Estimate | None = None  # the one that the last acceleration was of

    def mute(self, is_muted: bool) -> None:
        self._is_muted = self._transforms.is_muted = is_muted

    def restart(self) -> None:
        """The track may jump."""
        self.newest.estimate = self._before = None
        self._transforms.restart()
        self._displays.restart()

    def add(self, item: Input, estimate: Estimate | None, arrival_ns: int) -> None:
        """An input, and what the Localizer gave for it."""
        local = self._localizer.local_estimate
        if local or (estimate and type(item) is not Fix):  # a fix never brings one for odom
            self._transforms.local_estimate = local
        if estimate:
            self._add(estimate, arrival_ns, is_on_map=True)
        elif local:
            self._add_local(local, arrival_ns)
        if type(item) is Fix:
            self._add_fix(item, arrival_ns)

    def _add_local(self, local: Estimate, arrival_ns: int) -> None:
        if not (self.newest.is_on_map and self._holds(arrival_ns)):
            self._transforms.forget_map()
            self._add(local, arrival_ns, is_on_map=False)
        elif self._period_ns:
            self._transforms.integrate(local, publish=False)
        else:  # odom may run faster than the map
            self._transforms.publish(local, is_on_map=False)

    def _add_fix(self, fix: Fix, arrival_ns: int) -> None:
        self._displays.add_fix(fix)
        if fix.sensor_name:
            return
        newest, settings = self.newest, self._localizer.settings
        newest.note_fix(arrival_ns)
        if self._is_muted or fix.status < settings.gps_min_status:
            return
        if newest.estimate and newest.is_on_map and self._fix_in_map.get_subscription_count():
            arm_m = settings.gps_lever_arm or self._tree.position_in(
                self._outputs.base_frame, fix.frame_id
            )
            sigma_m = settings.gps_default_sigma
            if message := self._outputs.fix_in_map(fix, newest.estimate, arm_m, sigma_m):
                self._fix_in_map.publish(message)

    def time_to_spare_ns(self, now_ns: int) -> int | None:
        """Until an output is due with no measurement to prompt it; None if none will be."""
        due_ns = self._transforms.refresh_due_ns
        if self._period_ns and not self._localizer.paused:
            due_ns = min(due_ns or self._timer_ns, self._timer_ns)
        if due_ns is None or not self._holds(now_ns):
            return None
        return max(due_ns - self.newest.present_ns(now_ns), 0)

    def keep_pace(self, now_ns: int) -> None:
        """Publishes what is due."""
        present_ns = self.newest.present_ns(now_ns)
        if not self._holds(now_ns):
            return
        if self._period_ns and present_ns >= self._timer_ns and not self._localizer.paused:
            stamp_ns = present_ns - present_ns % self._period_ns
            self._timer_ns = stamp_ns + self._period_ns
            if self.newest.estimate and not self.newest.is_on_map:  # odom takes only its twist
                self._publish(replace(self.newest.estimate, stamp_ns=stamp_ns))
            elif estimate := self._localizer.predicted(stamp_ns):
                self._publish(estimate)
        if (due_ns := self._transforms.refresh_due_ns) is not None and present_ns >= due_ns:
            self._transforms.refresh(present_ns)

    def do_chores(self, now_ns: int, with_displays: bool) -> None:
        self._transforms.inspect()
        if self._is_muted:
            return
        self._accel_is_heard = self._accel.get_subscription_count() > 0
        if (frame := self._localizer.map_frame) and frame is not self._map_frame:
            self._map_frame = frame
            self._datum.publish(self._outputs.datum(now_ns, frame))
            self._transforms.publish_utm(now_ns, frame)
        if with_displays:
            self._displays.publish(frame)

    def _add(self, estimate: Estimate, arrival_ns: int, is_on_map: bool) -> None:
        newest = self.newest
        newest.estimate, newest.arrival_ns, newest.is_on_map = estimate, arrival_ns, is_on_map
        if self._period_ns and (
            0 < self._tick_ns - estimate.stamp_ns <= self._period_ns + LATENCY_LIMIT_NS
        ):
            self._transforms.integrate(estimate, publish=False)
        else:
            self._publish(estimate)

    def _holds(self, now_ns: int) -> bool:
        """A pause keeps map → odom as it is, so that a robot can go on by its own odometry."""
        newest = self.newest
        return newest.estimate is not None and (
            self._localizer.paused or not newest.is_stale(now_ns)
        )

    def _publish(self, estimate: Estimate) -> None:
        if self._period_ns:
            self._tick_ns = (estimate.stamp_ns // self._period_ns + 1) * self._period_ns
            self._timer_ns = self._tick_ns
        if not self.newest.is_on_map or self._is_muted:
            self._transforms.publish(estimate, self.newest.is_on_map)
            return
        if self._odometry.get_subscription_count():
            self._odometry.publish(self._outputs.odometry(estimate))
        self._transforms.publish(estimate)
        if self._filtered_fix.get_subscription_count() and (fix := self._outputs.fix(estimate)):
            self._filtered_fix.publish(fix)
        if self._accel_is_heard and (linear := self._localizer.acceleration()):
            self._accel.publish(self._outputs.accel(estimate, self._before, *linear))
            self._before = estimate
        self._displays.add_estimate(estimate)
