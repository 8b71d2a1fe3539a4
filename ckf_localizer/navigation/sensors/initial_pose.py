"""An operator's word on the pose."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..filter.bank import UNALIGNED_SIGMA_RAD
from ..filter.core import VELOCITY
from ..filter.hypotheses import Hypotheses
from ..frames import rotations
from ..frames.estimate import Estimate
from ..frames.map_frame import REACH_M, MapFrame
from ..frames.rotations import Numbers
from ..health.findings import declare, finding
from ..health.ledger import Ledger
from .events import Event

# fmt: off
declare(
    "bad_initial_pose", "warning",
    "An initial pose was refused: it is not finite or lies off the map.", "Send it again.")
# fmt: on


@dataclass(slots=True)
class InitialPose:
    """An operator's word on the pose in the map frame. It applies on arrival."""

    x_m: float
    y_m: float
    yaw_rad: float
    position_variance_m2: float = 0.25
    yaw_variance_rad2: float = 0.07


@dataclass(slots=True)
class PoseEvent(Event):
    """Of the base frame. One that is carried over from another map has the rest too."""

    position_m: Numbers
    position_sigma_m: float
    yaw_rad: float = 0.0
    yaw_sigma_rad: float = math.inf
    velocity_mps: Numbers = ()
    velocity_sigma_mps: float = 0.0
    placed_until_ns: int = 0


def screen_pose(pose: InitialPose, stamp_ns: int, ledger: Ledger) -> PoseEvent | None:
    if not (math.hypot(pose.x_m, pose.y_m) < REACH_M and abs(pose.yaw_rad) < 1e6):
        ledger.announce(finding("bad_initial_pose", "", stamp_ns))
        return None
    position_m2, yaw_rad2 = pose.position_variance_m2, pose.yaw_variance_rad2
    sigma_m = math.sqrt(position_m2) if 1e-6 < position_m2 < 1e8 else 0.5
    sigma_rad = min(math.sqrt(yaw_rad2), 0.5) if yaw_rad2 > 1e-8 else 0.25
    yaw_rad = rotations.wrap(pose.yaw_rad)
    return PoseEvent("", stamp_ns, (pose.x_m, pose.y_m), sigma_m, yaw_rad, sigma_rad)


def carried_over(estimate: Estimate, new: MapFrame, placed_until_ns: int) -> PoseEvent:
    """Raises ValueError if it lies beyond the new map."""
    assert estimate.map_frame
    place = estimate.map_frame.to_geodetic(*estimate.position_map_m.tolist())
    turn_rad = new.distortion(*place)[0] - estimate.map_frame.distortion(*place)[0]
    variances = estimate.pose_covariance.diagonal()
    return PoseEvent(
        "", estimate.stamp_ns, new.to_map(*place), math.sqrt(max(variances[:2])),
        rotations.wrap(estimate.rpy_rad[2] + turn_rad),
        math.sqrt(variances[5]) if variances[5] < UNALIGNED_SIGMA_RAD**2 else math.inf,
        rotations.rotate(rotations.from_yaw(turn_rad), estimate.velocity_map_mps.tolist()),
        math.sqrt(max(estimate.velocity_map_variance)), placed_until_ns,
    )  # fmt: skip


def impose(hypotheses: Hypotheses, pose: PoseEvent) -> None:
    """Its yaw always; its position only where no fixes know better."""
    stamp_ns, is_free = pose.stamp_ns, hypotheses.lacks_fixes(pose.stamp_ns)
    if pose.yaw_sigma_rad < math.inf:
        hypotheses.turn_to(stamp_ns, pose.yaw_rad, pose.yaw_sigma_rad, with_velocity=is_free)
    if is_free:
        hypotheses.move_to(stamp_ns, pose.position_m, pose.position_sigma_m)
    if pose.velocity_mps:
        hypotheses.kinematic.set_states(VELOCITY, pose.velocity_mps, pose.velocity_sigma_mps)
        hypotheses.speed_ns, hypotheses.posed_until_ns = stamp_ns, pose.placed_until_ns
        hypotheses.has_two_poses = pose.placed_until_ns > 0
