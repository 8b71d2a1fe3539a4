"""Visual or lidar odometry: the motion from each pose to the next, as `own_motion` takes it.

Its world frame never enters, so that may be any, and may jump. Nor does its covariance: most state
none, or a false one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ..filter.context import Context
from ..filter.core import VELOCITY
from ..filter.hypotheses import Hypotheses
from ..filter.reckoning import TurnError
from ..frames import poses, rotations
from ..frames.poses import Pose
from ..frames.rotations import Vector
from ..health.findings import declare
from ..settings.declaration import setting
from ..settings.general import Three
from .events import Event
from .gross_scale import LEAST_LOG, GrossScale
from .own_motion import Motion, OwnMotion
from .sensor import STANDBY, TEN_HZ_S
from .speed import MOST_RATE_RADPS, MOST_SPEED_MPS

LOST_VARIANCE = 9999.0  # RTAB-Map's word for it
LONGEST_STEP_S = 2.0
FIRST_SCATTER_MPS, SURE_SHARE = 0.2, 0.03

# fmt: off
declare(
    "learned_scale", "info",
    "The motion shows that a unit of the {sensor} messages is {0:.3g} m. That is allowed for from "
    "here on.", "To have it from the start, set {1}: {0:.3g}")
# fmt: on


@dataclass(slots=True)
class OdometryPose:
    """The pose of `frame_id` in a world frame of the sensor's own, which drifts."""

    sensor: ClassVar[str] = "odometry"
    stamp_ns: int
    position_m: Vector
    orientation_xyzw: Vector
    variances: Vector | None = None  # x, y, z, roll, pitch, yaw; None if unknown
    frame_id: str = ""
    world_frame_id: str = ""
    sensor_name: str = ""  # of a named sensor; empty for the usual one


@dataclass(frozen=True, kw_only=True)
class OdometrySettings:
    # fmt: off
    topics_odometry: str = setting(
        "topics.odometry", "external/odometry", "Topic of the visual or lidar odometry, or none.")
    odometry_delay: float = setting(
        "odometry.delay", 0.0, "How long before its stamp an odometry pose was true.",
        unit="s", limits=(-2.5, 2.5))
    odometry_scale: float = setting(
        "odometry.scale", 1.0, "Metres for each of its units, as far as it is known.",
        limits=(1e-6, 1e6))
    odometry_child_frame: str = setting(
        "odometry.child_frame", "", "The frame in TF whose pose the odometry gives. Unset: its "
        "child_frame_id, or else the base frame.")
    odometry_lever_arm: Three = setting(
        "odometry.lever_arm", (), "Position of that frame in the base frame. Unset: from TF.",
        unit="m", limits=(-100.0, 100.0))
    odometry_rpy_deg: Three = setting(
        "odometry.rpy_deg", (), "Its roll, pitch and yaw in the base frame. Unset: from TF.",
        unit="deg", limits=(-360.0, 360.0))
    # fmt: on


@dataclass(slots=True)
class OdometryEvent(Event):
    pose: Pose  # of the sensor's frame
    world: str


class Odometry(OwnMotion):
    measurement = OdometryPose
    usual_parameters: ClassVar = {"topic": "topics.odometry"} | {
        key: f"odometry.{key}" for key in ("delay", "scale", "child_frame", "lever_arm", "rpy_deg")
    }
    least_period_s = TEN_HZ_S
    turn_error = TurnError(walk=0.003, share=0.02)
    remedy = "Check that it tracks, that its child frame is the one in TF, and {delay}."

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.before: OdometryEvent | None = None
        self.scatter_m2 = FIRST_SCATTER_MPS**2
        self.unit_m, self.gross = self.settings["scale"], GrossScale()

    def screen(self, item: OdometryPose, stamp_ns: int) -> OdometryEvent | str:
        pose = poses.usable((*item.position_m, *item.orientation_xyzw))
        if pose is None or not math.hypot(*pose[:3]) < 1e9:
            return "invalid"
        if item.variances is not None and min(item.variances[:2]) >= LOST_VARIANCE:
            return "huge_covariance"
        return OdometryEvent(self.name, stamp_ns, pose, item.world_frame_id)

    def fuse(self, hypotheses: Hypotheses, event: OdometryEvent) -> str:
        before, self.before = self.before, event
        span_s = (event.stamp_ns - before.stamp_ns) * 1e-9 if before else math.inf
        if not (before and before.world == event.world and span_s < LONGEST_STEP_S):
            self.turns.unlink(event.stamp_ns)
            return STANDBY
        motion = self._motion(hypotheses, before.pose, event.pose, span_s)
        if self._rescales(hypotheses, event, motion):
            return STANDBY
        if not (
            math.hypot(*motion.velocity_mps) < MOST_SPEED_MPS
            and math.hypot(*motion.rate_base_radps or ()) < MOST_RATE_RADPS
        ):
            self.turns.unlink(event.stamp_ns)
            return "outlier"
        return self.take(hypotheses, event, motion)

    def _rescales(self, hypotheses: Hypotheses, event: Event, motion: Motion) -> bool:
        """A scale far from 1 goes into its unit: from the state, or from why it is refused."""
        leader, scale = hypotheses.active[0].members[0], self.scale.state
        if hypotheses.lacks_position(event.stamp_ns) or not leader.has(scale):
            return False
        size, factor = 1 + leader.mean(scale), None
        if self.dropped_until_ns or self.gate.refused_since_ns:
            if hypotheses.active[0].aligned:
                own_mps = complex(*motion.velocity_mps[:2])
                self.gross = self.gross.followed(own_mps, leader, motion.span_s)
            factor = self.gross.factor
        elif leader.sigma(scale) < SURE_SHARE * size and abs(math.log(size)) > LEAST_LOG:
            factor = 1 / size
        if not factor:
            return False
        self.unit_m, self.gross = self.unit_m * factor, GrossScale()
        self.start_again(hypotheses, event.stamp_ns)
        parameter = self.parameter("scale")
        self.context.announce("learned_scale", self.name, self.unit_m, parameter)
        return True

    def _motion(self, hypotheses: Hypotheses, before: Pose, now: Pose, span_s: float) -> Motion:
        """Of the IMU's place, in the base axes halfway."""
        if now == before:
            return Motion(rotations.ZERO, (0, 1, 2), 0.0, rotations.ZERO, span_s)
        mountings = self.context.mountings
        mount, lever_m = mountings.mounts[self.name].rotation, mountings.from_imu_m(self.name)
        to_base = rotations.compose(
            mount, rotations.inverse(before[3:])
        )  # as it was, from its world
        turn = rotations.compose(rotations.compose(to_base, now[3:]), rotations.inverse(mount))
        turn_rad = rotations.vector_of(turn)
        step_m = rotations.scaled(rotations.minus(now[:3], before[:3]), self.unit_m)
        swing_m = rotations.minus(rotations.rotate(turn, lever_m), lever_m)
        step_m = rotations.minus(rotations.rotate(to_base, step_m), swing_m)
        halfway = rotations.from_vector(rotations.scaled(turn_rad, 0.5))
        x, y, z = rotations.scaled(rotations.rotate_back(halfway, step_m), 1 / span_s)
        rate_radps = rotations.scaled(turn_rad, 1 / span_s)
        if now[2] != before[2] or abs(z) > 1e-6:
            return Motion((x, y, z), (0, 1, 2), 0.0, rate_radps, span_s)
        # Planar: it may have been levelled, or not.
        leader = hypotheses.active[0].members[0]
        upright = rotations.rotate(leader.attitude_xyzw, (0.0, 0.0, 1.0))
        climb_mps = rotations.rotate(leader.attitude_xyzw, (x, y, 0.0))[2] - leader.mean(
            VELOCITY + 2
        )
        sigma_mps = math.hypot(x, y) * (1 - upright[2]) + abs(climb_mps) * math.hypot(*upright[:2])
        return Motion((x, y, 0.0), (0, 1), sigma_mps, rate_radps, span_s)
