"""Dual-antenna heading: z = the yaw of C·a in the map, in radians.

C turns base axes into map axes, and a is the x axis of the heading's frame in base axes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from ...filter.bank import Bank
from ...filter.context import Context
from ...filter.core import Model, Quantity
from ...filter.hypotheses import Hypotheses
from ...frames import rotations
from ...frames.rotations import Triple
from ...health.ledger import FUSED
from ...settings.declaration import setting
from ..events import Event
from ..gate import Verdict
from ..sensor import Sensor

USELESS_SIGMA_RAD, LEAST_SIGMA_RAD = 1.0, 1e-3


@dataclass(slots=True)
class Heading:
    """True yaw of `frame_id` from two antennas: 0 at east, counter-clockwise."""

    sensor: ClassVar[str] = "heading"
    stamp_ns: int
    yaw_enu_rad: float
    variance_rad2: float = 0.0  # 0 if unknown
    frame_id: str = ""
    sensor_name: str = ""  # of a named sensor; empty for the usual one


@dataclass(frozen=True, kw_only=True)
class HeadingSettings:
    # fmt: off
    topics_heading: str = setting(
        "topics.heading", "gps/heading", "Topic of the dual-antenna heading, or none.")
    gps_heading_sigma_deg: float = setting(
        "gps.heading_sigma_deg", 2.0, "Error of a dual-antenna heading that states none.",
        unit="deg", limits=(0.01, 30.0), live=True)
    # fmt: on


@dataclass(slots=True)
class HeadingEvent(Event):
    yaw_rad: float  # of `axis_base`, in the map
    sigma_rad: float
    axis_base: Triple


class DualAntenna(Sensor):
    measurement = Heading
    usual_parameters: ClassVar = {
        "topic": "topics.heading",
        "delay": "gps.delay",
        "sigma_deg": "gps.heading_sigma_deg",
    }
    is_directional = True
    remedy = "It must be yaw in radians, 0 at east and counter-clockwise, of a frame in TF."

    def __init__(self, name: str, context: Context) -> None:
        super().__init__(name, context)
        self.imu_contradictions: int | None = None  # as they stood at its last heading
        self.doubted = False  # the fixes have contradicted a yaw that came from it

    def screen(self, item: Heading, stamp_ns: int) -> HeadingEvent | str:
        axis_base = rotations.rotate(self.context.mountings.mounts[self.name].rotation, (1, 0, 0))
        if not (abs(item.yaw_enu_rad) < 1e6 and abs(axis_base[2]) < 0.9):
            return "invalid"
        if item.variance_rad2 > 0:
            sigma_rad = max(math.sqrt(item.variance_rad2), LEAST_SIGMA_RAD)
        else:
            sigma_rad = math.radians(self.default_sigma("sigma_deg", stamp_ns))
        if sigma_rad >= USELESS_SIGMA_RAD:
            return "huge_covariance"
        yaw_rad = rotations.wrap(item.yaw_enu_rad + self.context.site.convergence_rad)
        return HeadingEvent(self.name, stamp_ns, yaw_rad, sigma_rad, axis_base)

    def fuse(self, hypotheses: Hypotheses, event: HeadingEvent) -> str:
        x, y, _ = event.axis_base
        yaw_rad = rotations.wrap(event.yaw_rad - math.atan2(y, x))
        self.doubted |= self.imu_contradictions not in (None, hypotheses.imu_contradictions)
        bank = hypotheses.active[0]
        if self.doubted and (bank is hypotheses.kinematic or not bank.aligned):
            outcome = "set_aside"
        elif bank is hypotheses.kinematic:
            outcome = FUSED
        else:  # the usual one comes from the receiver of the fixes, and is as late
            late_s = hypotheses.fix_delay_s if self.name == "heading" else 0.0
            outcome = self._update(bank, event, yaw_rad, late_s)
        if outcome == FUSED:
            hypotheses.course.tell(event.stamp_ns, yaw_rad, event.sigma_rad)
        if outcome == FUSED or self.imu_contradictions is not None:
            self.imu_contradictions = hypotheses.imu_contradictions
        return outcome

    def _update(self, bank: Bank, event: HeadingEvent, yaw_rad: float, late_s: float) -> str:
        axis = event.axis_base
        if late_s:  # as it was then
            axis = rotations.rotate(bank.members[0].look_back(late_s)[1], axis)
        model = Model(Quantity.YAW_ERROR, range(1), lever_m=axis, reference_yaw_rad=event.yaw_rad)
        distance = bank.test(model, (0.0,), (event.sigma_rad * self.crowding(),))
        verdict = self.judge(event, bank, distance, (event.yaw_rad,))
        if verdict is Verdict.REFUSE:
            return self.refusal(event)
        if verdict is Verdict.PASS:
            bank.fuse(weight=0.0 if bank.aligned else 1.0)
            self.doubted = False
        else:
            miss = f"{abs(math.degrees(bank.members[0].residual[0])):.0f}°"
            if self.doubted:
                self.drop(event, miss)
                return "set_aside"
            self.context.announce("gave_way", self.name, "the yaw", miss)
            bank.set_yaw(yaw_rad, event.sigma_rad)
            self.gate.start_afresh(event.stamp_ns)
        return FUSED
