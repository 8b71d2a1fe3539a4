"""The smoothed track: every estimate again, given the whole recording."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

from ..frames.estimate import Estimate
from ..frames.map_frame import MapFrame
from ..frames.rotations import Numbers
from .bank import ALIGNED_SIGMA_RAD
from .core import YAW, SmoothTrack, View
from .course import Course
from .hypotheses import Hypotheses


class Stretch:
    """The estimates that were given between two restarts, and the filter as it ended."""

    def __init__(self) -> None:
        self._stamps_ns = array("q")
        self._statuses: list[str] = []
        self._is_kinematic = array("b")
        self._doubts_m: list[Numbers] = []  # hindsight may settle a doubt, but that is not known
        self._told: dict[int, tuple[int, float, float]] = {}  # yaws that no filter holds

    def note(self, stamp_ns: int, status: str, hypotheses: Hypotheses) -> None:
        is_kinematic = hypotheses.active[0] is hypotheses.kinematic
        self._stamps_ns.append(stamp_ns)
        self._statuses.append(status)
        self._doubts_m.append(hypotheses.doubt_m)
        self._is_kinematic.append(is_kinematic)
        if is_kinematic and hypotheses.course.known:
            self._told[stamp_ns] = hypotheses.course.known

    def close(
        self, hypotheses: Hypotheses, imu_is_faulty: bool, map_frame: MapFrame | None
    ) -> None:
        context = hypotheses.models.context
        self._map_frame, self._course = map_frame, Course(context)
        self._lever_m = context.mountings.imu_to_base_m
        self._kinematic = hypotheses.kinematic.members[0]
        self._driven = [
            *hypotheses.retired,
            *(hypotheses.driven.members[:1] if hypotheses.driven else []),
        ]
        self._distrusted = imu_is_faulty
        self._yaw_variance = 0.0
        if (
            hypotheses.driven and not hypotheses.driven.aligned
        ):  # one hypothesis cannot speak for all
            self._yaw_variance = hypotheses.driven.yaw_sigma() ** 2

    def smoothed(self) -> Iterator[Estimate]:
        if not self._stamps_ns:
            return
        kinematic = SmoothTrack(self._kinematic)
        driven = [] if self._distrusted else [SmoothTrack(last) for last in self._driven]
        for stamp_ns, status, is_kinematic, doubt_m in zip(
            self._stamps_ns,
            self._statuses,
            self._is_kinematic,
            self._doubts_m,
            strict=True,
        ):
            while len(driven) > 1 and driven[1].start_ns <= stamp_ns:
                del driven[0]
            if driven and not is_kinematic and driven[0].start_ns <= stamp_ns:
                extra = self._yaw_variance if len(driven) == 1 else 0.0
                packed = driven[0].estimate(
                    stamp_ns, View(self._lever_m, yaw_variance=extra, doubt_m=doubt_m)
                )
                if status != "dead_reckoning":
                    known = (
                        not extra and driven[0].filter_at(stamp_ns).sigma(YAW) < ALIGNED_SIGMA_RAD
                    )
                    status = "ok" if known else "aligning"
            else:
                self._course.known = self._told.get(stamp_ns)
                self._course.follow(kinematic.filter_at(stamp_ns), None)
                packed = kinematic.estimate(stamp_ns, self._course.view(stamp_ns, doubt_m))
                status = status if is_kinematic or status == "dead_reckoning" else "fixes_only"
            if packed:
                yield Estimate(stamp_ns, status, packed, self._map_frame)
