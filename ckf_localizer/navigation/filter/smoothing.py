"""The smoothed track: every estimate again, given the whole recording."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

from ..estimator import Estimator, driven_view
from ..frames.estimate import Estimate
from ..frames.map_frame import MapFrame
from .bank import ALIGNED_SIGMA_RAD
from .core import YAW, SmoothTrack
from .course import Course


class Stretch:
    """The estimates that were given between two restarts, and the filter as it ended."""

    def __init__(self) -> None:
        self._stamps_ns = array("q")
        self._statuses: list[str] = []
        self._coasted = array("b")
        self._told: dict[int, tuple[int, float, float]] = {}  # yaws that no filter holds

    def note(self, stamp_ns: int, estimator: Estimator) -> None:
        coasted = estimator.hypotheses.active[0] is estimator.hypotheses.kinematic
        self._stamps_ns.append(stamp_ns)
        self._statuses.append(estimator.status)
        self._coasted.append(coasted)
        if coasted and estimator.course.known:
            self._told[stamp_ns] = estimator.course.known

    def close(self, estimator: Estimator, map_frame: MapFrame | None) -> None:
        hypotheses = estimator.hypotheses
        self._map_frame, self._view = map_frame, driven_view(estimator.context)
        self._course, self._lever_m = (
            Course(estimator.context),
            estimator.context.mountings.antenna_to_base_m,
        )
        self._kinematic = hypotheses.kinematic.members[0]
        self._driven = [
            *hypotheses.retired,
            *(hypotheses.driven.members[:1] if hypotheses.driven else []),
        ]
        self._distrusted = estimator.imu_is_faulty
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
        for stamp_ns, status, coasted in zip(
            self._stamps_ns, self._statuses, self._coasted, strict=True
        ):
            while len(driven) > 1 and driven[1].start_ns <= stamp_ns:
                del driven[0]
            if driven and not coasted and driven[0].start_ns <= stamp_ns:
                extra = self._yaw_variance if len(driven) == 1 else 0.0
                packed = driven[0].estimate(stamp_ns, (*self._view[:5], extra, self._view[6]))
                if status != "dead_reckoning":
                    known = (
                        not extra and driven[0].filter_at(stamp_ns).sigma(YAW) < ALIGNED_SIGMA_RAD
                    )
                    status = "ok" if known else "aligning"
            else:
                self._course.known = self._told.get(stamp_ns)
                self._course.follow(kinematic.filter_at(stamp_ns), None)
                view = (*self._lever_m, *self._course.view(stamp_ns)[3:])
                packed = kinematic.estimate(stamp_ns, view)
                status = status if coasted or status == "dead_reckoning" else "fixes_only"
            if packed:
                yield Estimate(stamp_ns, status, packed, self._map_frame)
