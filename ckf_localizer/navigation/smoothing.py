"""The smoothed track: every estimate again, given the whole recording."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

from .bank import ALIGNED_SIGMA_RAD
from .core import YAW, SmoothTrack
from .course import Course
from .estimate import Estimate
from .fusion import Fusion, driven_view
from .map_frame import MapFrame


class Stretch:
    """The estimates that were given between two restarts, and the filter as it ended."""

    def __init__(self) -> None:
        self._stamps_ns = array("q")
        self._statuses: list[str] = []
        self._coasted = array("b")
        self._told: dict[int, tuple[int, float, float]] = {}  # yaws that no filter holds

    def note(self, stamp_ns: int, fusion: Fusion) -> None:
        coasted = fusion.tracks.active[0] is fusion.tracks.coasting
        self._stamps_ns.append(stamp_ns)
        self._statuses.append(fusion.status)
        self._coasted.append(coasted)
        if coasted and fusion.course.known:
            self._told[stamp_ns] = fusion.course.known

    def close(self, fusion: Fusion, map_frame: MapFrame | None) -> None:
        tracks = fusion.tracks
        self._map_frame, self._view = map_frame, driven_view(fusion.rig)
        self._course, self._lever_m = Course(fusion.rig), fusion.rig.geometry.antenna_to_base_m
        self._coasting = tracks.coasting.members[0]
        self._driven = [*tracks.retired, *(tracks.driven.members[:1] if tracks.driven else [])]
        self._distrusted = fusion.imu_is_convicted
        self._yaw_variance = 0.0
        if tracks.driven and not tracks.driven.aligned:  # one hypothesis cannot speak for all
            self._yaw_variance = tracks.driven.yaw_sigma() ** 2

    def smoothed(self) -> Iterator[Estimate]:
        if not self._stamps_ns:
            return
        coasting = SmoothTrack(self._coasting)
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
                self._course.follow(coasting.filter_at(stamp_ns), None)
                view = (*self._lever_m, *self._course.view(stamp_ns)[3:])
                packed = coasting.estimate(stamp_ns, view)
                status = status if coasted or status == "dead_reckoning" else "fixes_only"
            if packed:
                yield Estimate(stamp_ns, status, packed, self._map_frame)
