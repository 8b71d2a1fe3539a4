"""A pose in our map: z = p + C·l in metres, and the yaw of C in radians.

p is the IMU's position, C turns base axes into map axes and l is the lever arm. Roll and pitch are
left to the IMU. Where poses and fixes keep disagreeing, the fixes win.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ..filter.bank import Bank, states_model
from ..filter.core import POSITION, VELOCITY, YAW, Model, Quantity
from ..filter.hypotheses import STILL_MPS, Hypotheses
from ..frames import poses, rotations
from ..frames.map_frame import REACH_M
from ..frames.rotations import Numbers, Vector
from ..health.findings import declare
from ..health.ledger import FUSED
from ..settings.declaration import setting
from .events import Event
from .gate import Verdict
from .initial_pose import PoseEvent
from .sensor import STANDBY, TEN_HZ_S, Sensor, shown_scatter

USELESS_SIGMA_M, USELESS_SIGMA_RAD = 30.0, 1.0
LEAST_SIGMA_M, LEAST_SIGMA_RAD, UNSTATED_SIGMA_RAD = 0.005, 0.003, 0.03
SHARED_S = 0.5  # poses closer together than this share their errors
LAG_S = 0.02
CONFIRMING_NS = 500_000_000  # a jump that lasts this long is a relocalisation
SCATTER_GAIN = 0.1
FIRST_SPEED_SIGMA_MPS, CLIMB_MPS, FLYING_CLIMB_MPS = 10.0, 0.3, 3.0

declare("gave_way/map", "info", "The map is now that of the {sensor} messages.", "")


@dataclass(slots=True)
class MapPose:
    """The pose of `frame_id` in our map. A z that stays at exactly 0 is not measured."""

    sensor: ClassVar[str] = "pose"
    stamp_ns: int
    position_m: Vector
    orientation_xyzw: Vector
    variances: Vector | None = None  # x, y, z, roll, pitch, yaw; None if unknown
    frame_id: str = ""
    world_frame_id: str = ""
    sensor_name: str = ""  # of a named sensor; empty for the usual one


@dataclass(frozen=True, kw_only=True)
class PoseSettings:
    # fmt: off
    topics_pose: str = setting(
        "topics.pose", "external/pose", "Topic of poses in the map frame, or none.")
    pose_delay: float = setting(
        "pose.delay", 0.0, "How long before its stamp a pose was true.",
        unit="s", limits=(-2.5, 2.5))
    pose_child_frame: str = setting(
        "pose.child_frame", "", "The frame in TF whose pose it is. Unset: its child_frame_id, or "
        "else the base frame.")
    pose_sigma: float = setting(
        "pose.sigma", 0.1, "Least error of a pose that states none.",
        unit="m", limits=(1e-3, 100.0), live=True)
    # fmt: on


@dataclass(slots=True)
class MapPoseEvent(Event):
    """Of the base frame."""

    position_m: Numbers  # x and y, and z if it is measured
    position_sigma_m: float
    yaw_rad: float
    yaw_sigma_rad: float  # infinite if it is not measured


class Localization(Sensor):
    """AMCL, a lidar map or motion capture."""

    measurement = MapPose
    usual_parameters: ClassVar = {"topic": "topics.pose"} | {
        key: f"pose.{key}" for key in ("delay", "child_frame", "sigma")
    }
    is_directional = gives_position = True
    least_period_s = TEN_HZ_S
    remedy = "Its map must be ours: set datum to that map's origin, with x east. Check {delay} too."
    has_height = False
    last: MapPoseEvent | None = None
    miss_m: Numbers = ()  # of the last pose
    scatter_m2 = 0.0
    jumped_ns = 0

    def screen(self, item: MapPose, stamp_ns: int) -> MapPoseEvent | str:
        pose = poses.usable((*item.position_m, *item.orientation_xyzw))
        if pose is None or not math.hypot(*pose[:3]) < REACH_M:
            return "invalid"
        stated = (0.0,) * 6 if item.variances is None else item.variances
        variance_m2 = max(stated[:2])
        sigma_m = math.sqrt(variance_m2) if variance_m2 > 0 else self.settings["sigma"]
        if sigma_m >= USELESS_SIGMA_M:
            return "huge_covariance"
        sigma_rad = math.sqrt(stated[5]) if stated[5] > 0 else UNSTATED_SIGMA_RAD
        self.has_height |= pose[2] != 0
        size = 3 if self.has_height and not stated[2] >= USELESS_SIGMA_M**2 else 2
        mount = self.context.mountings.mounts[self.name]
        base = poses.compose(pose, poses.inverse((*mount.translation_m, *mount.rotation)))
        return MapPoseEvent(
            self.name, stamp_ns, base[:size], max(sigma_m, LEAST_SIGMA_M),
            rotations.yaw_of(base[3:]),
            max(sigma_rad, LEAST_SIGMA_RAD) if sigma_rad < USELESS_SIGMA_RAD else math.inf,
        )  # fmt: skip

    def start(self, event: MapPoseEvent) -> PoseEvent:
        return PoseEvent("", event.stamp_ns, event.position_m, event.position_sigma_m)

    def fuse(self, hypotheses: Hypotheses, event: MapPoseEvent) -> str:
        stamp_ns, banks, last = event.stamp_ns, hypotheses.active, self.last
        self.last, has_fixes = event, not hypotheses.lacks_fixes(stamp_ns)
        is_repeat = bool(last and last.position_m == event.position_m)
        if is_repeat and (has_fixes or banks[0].members[0].speed[0] > STILL_MPS):
            return self._pass_over(hypotheses, event)
        if hypotheses.is_adrift:
            self._relocalise(hypotheses, event)
        elif last and not hypotheses.has_two_poses:
            self._free_speed(hypotheses, stamp_ns, (stamp_ns - last.stamp_ns) * 1e-9)
        shared = math.sqrt(max(SHARED_S / self.gate.period_s, 1.0))
        sigma_m = shared * max(event.position_sigma_m, math.sqrt(self.scatter_m2))
        distances = [self._test(hypotheses, bank, event, sigma_m) for bank in banks]
        miss_m, before_m = banks[0].members[0].residual, self.miss_m
        verdict = self.judge(event, banks[0], distances[0], event.position_m)
        self.miss_m = miss_m
        if len(before_m) == len(miss_m):
            shown_m2 = shown_scatter(before_m, miss_m, sigma_m / shared)
            self.scatter_m2 += SCATTER_GAIN * (shown_m2 - self.scatter_m2)
        if verdict is Verdict.PASS:
            for bank in banks:
                bank.fuse(weight=float(not has_fixes or not bank.aligned))
        elif has_fixes:
            if verdict is Verdict.OVERDUE:
                self.drop(event, f"{math.hypot(*miss_m):.1f} m")
            return self.refusal(event)
        elif self._has_jumped(event, miss_m, before_m) and not is_repeat:
            self._relocalise(hypotheses, event)
        else:
            hypotheses.doubt_m = (*miss_m, 0.0)[:3]
            return self.refusal(event)
        if not has_fixes:
            hypotheses.doubt_m = rotations.ZERO
            hypotheses.fix_period_s = self.gate.period_s
        if math.isfinite(event.yaw_sigma_rad):
            self._fuse_yaw(hypotheses, event, shared * event.yaw_sigma_rad, has_fixes)
        for bank in banks:
            if len(event.position_m) == 2 and not has_fixes:
                self._hold_level(bank)
            hypotheses.models.tend(bank)
        hypotheses.note_pose(stamp_ns, self.gate.period_s)
        return FUSED

    @staticmethod
    def _free_speed(hypotheses: Hypotheses, stamp_ns: int, step_s: float) -> None:
        """Up to the second pose it is taken to stand: many give none until it moves."""
        if not hypotheses.knows_speed(stamp_ns):
            sigma_mps = FIRST_SPEED_SIGMA_MPS / max(step_s, 1.0) ** 2
            noises = [{VELOCITY + k: sigma_mps, POSITION + k: sigma_mps * step_s} for k in range(2)]
            for bank in hypotheses.active:
                bank.change(noises=noises)
        hypotheses.has_two_poses = True

    def _hold_level(self, bank: Bank) -> None:
        """In a flat map, nothing else may keep the vertical from running away."""
        if not self.context.layout.height_offsets(bank.members[0]):
            sigma_mps = FLYING_CLIMB_MPS if self.context.vehicle.flies else CLIMB_MPS
            self.soften(bank, states_model(VELOCITY + 2), (0.0,), (sigma_mps,))
            bank.fuse(weight=0.0)

    def _pass_over(self, hypotheses: Hypotheses, event: MapPoseEvent) -> str:
        """The same pose again says nothing new, and is wrong if the vehicle has gone on."""
        bank = hypotheses.active[0]
        distance = self._test(hypotheses, bank, event, event.position_sigma_m + 1.0)
        if not self.gate.passes(distance, 2):
            self.drop(event, "staying the same while the vehicle moves")
            self.dropped_until_ns = event.stamp_ns + 1
        return STANDBY if bank.members[0].speed[0] < STILL_MPS else "republished"

    def _has_jumped(self, event: MapPoseEvent, miss_m: Numbers, before_m: Numbers) -> bool:
        since_ns = self.gate.refused_since_ns
        if not since_ns or event.stamp_ns < self.dropped_until_ns:
            return False
        agrees = (
            len(before_m) == len(miss_m) and math.dist(miss_m, before_m) < math.hypot(*miss_m) / 2
        )
        return event.stamp_ns - since_ns >= (1 if agrees else 4) * CONFIRMING_NS

    def _relocalise(self, hypotheses: Hypotheses, event: MapPoseEvent) -> None:
        stamp_ns, leader = event.stamp_ns, hypotheses.active[0].members[0]
        if hypotheses.is_adrift:
            self.context.announce("gave_way/map", self.name)
        else:
            ours_m = leader.mean(POSITION), leader.mean(POSITION + 1)
            size = f"{math.dist(event.position_m[:2], ours_m):.1f} m"
            self.context.announce("gave_way", self.name, "the pose", size)
        if math.isfinite(event.yaw_sigma_rad):
            hypotheses.turn_to(stamp_ns, event.yaw_rad, 2 * event.yaw_sigma_rad, with_velocity=True)
        hypotheses.move_to(stamp_ns, event.position_m, 2 * event.position_sigma_m)
        self.gate.start_afresh(stamp_ns)
        self.miss_m = ()

    def _followed(
        self, hypotheses: Hypotheses, bank: Bank, event: MapPoseEvent
    ) -> tuple[Numbers, float]:
        """Where the pose puts the point that a bank follows, and the sigma that this adds."""
        mountings, leader = self.context.mountings, bank.members[0]
        if leader.has(YAW):
            lever_m, attitude = mountings.imu_to_base_m, leader.attitude_xyzw
            yaw_sigma_rad = bank.yaw_sigma()
        else:
            view = hypotheses.course.view(event.stamp_ns)
            lever_m, attitude = mountings.antenna_to_base_m, rotations.from_yaw(view.yaw)
            yaw_sigma_rad = math.sqrt(view.yaw_variance)
        if event.yaw_sigma_rad < math.inf:
            turn = rotations.from_yaw(event.yaw_rad - rotations.yaw_of(attitude))
            attitude, yaw_sigma_rad = rotations.compose(turn, attitude), event.yaw_sigma_rad
        lever_m = rotations.rotate(attitude, lever_m)
        place_m = tuple(each - lever_m[k] for k, each in enumerate(event.position_m))
        return place_m, math.hypot(*lever_m[:2]) * min(yaw_sigma_rad, 1.5)

    def _test(
        self, hypotheses: Hypotheses, bank: Bank, event: MapPoseEvent, sigma_m: float
    ) -> float:
        place_m, lever_sigma_m = self._followed(hypotheses, bank, event)
        noise_m = math.hypot(sigma_m, lever_sigma_m, LAG_S * bank.members[0].speed[0])
        model = states_model(POSITION, len(place_m))
        return self.soften(bank, model, place_m, (noise_m,) * len(place_m))

    def _fuse_yaw(
        self, hypotheses: Hypotheses, event: MapPoseEvent, sigma_rad: float, has_fixes: bool
    ) -> None:
        bank, stamp_ns = hypotheses.active[0], event.stamp_ns
        if bank is hypotheses.kinematic:
            hypotheses.turn_to(stamp_ns, event.yaw_rad, event.yaw_sigma_rad, with_velocity=False)
            return
        noise = (math.hypot(sigma_rad, LAG_S * bank.members[0].rate_base[2]),)
        model = Model(
            Quantity.YAW_ERROR, range(1), lever_m=(1, 0, 0), reference_yaw_rad=event.yaw_rad
        )
        if self.gate.passes(self.soften(bank, model, (0.0,), noise), 1):
            bank.fuse(weight=float(not bank.aligned))
            self.jumped_ns = 0
            return
        self.jumped_ns = self.jumped_ns or stamp_ns
        if stamp_ns - self.jumped_ns >= CONFIRMING_NS:
            miss = f"{abs(math.degrees(bank.members[0].residual[0])):.0f}°"
            self.jumped_ns = 0
            if has_fixes:
                self.drop(event, miss)
            else:
                self.context.announce("gave_way", self.name, "the yaw", miss)
                hypotheses.turn_to(
                    stamp_ns, event.yaw_rad, event.yaw_sigma_rad, with_velocity=False
                )
