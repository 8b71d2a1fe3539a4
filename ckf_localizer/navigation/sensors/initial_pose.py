"""An operator's word on the pose."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..filter.core import POSITION
from ..filter.hypotheses import Hypotheses
from ..frames import rotations
from ..frames.map_frame import REACH_M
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
    position_m: Numbers
    position_sigma_m: float
    yaw_rad: float
    yaw_sigma_rad: float


def screen_pose(pose: InitialPose, stamp_ns: int, ledger: Ledger) -> PoseEvent | None:
    if not (math.hypot(pose.x_m, pose.y_m) < REACH_M and abs(pose.yaw_rad) < 1e6):
        ledger.announce(finding("bad_initial_pose", "", stamp_ns))
        return None
    position_m2, yaw_rad2 = pose.position_variance_m2, pose.yaw_variance_rad2
    sigma_m = math.sqrt(position_m2) if 1e-6 < position_m2 < 1e8 else 0.5
    sigma_rad = min(math.sqrt(yaw_rad2), 0.5) if yaw_rad2 > 1e-8 else 0.25
    yaw_rad = rotations.wrap(pose.yaw_rad)
    return PoseEvent("", stamp_ns, (pose.x_m, pose.y_m), sigma_m, yaw_rad, sigma_rad)


def impose(hypotheses: Hypotheses, pose: PoseEvent) -> None:
    """Its yaw always; its position only where there are no fixes to know better."""
    hypotheses.course.tell(pose.stamp_ns, pose.yaw_rad, pose.yaw_sigma_rad)
    if hypotheses.driven:
        hypotheses.driven.set_yaw(pose.yaw_rad, pose.yaw_sigma_rad)
    if hypotheses.lacks_fixes(pose.stamp_ns):
        for bank in hypotheses.active:
            bank.set_states(POSITION, pose.position_m, pose.position_sigma_m)
