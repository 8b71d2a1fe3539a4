"""The Localizer: measurements in, estimates out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from .core import ImuBuffer
from .declaration import SettingsError
from .estimate import Estimate
from .events import Event, FixEvent, PoseEvent, Tick
from .findings import finding
from .geometry import Geometry
from .imu_intake import ImuIntake
from .map_frame import REACH_M, MapFrame
from .measurements import (
    Fix,
    GnssVelocity,
    Heading,
    ImuSample,
    InitialPose,
    Input,
    StaticTransform,
    WheelSpeed,
)
from .reasons import FUSED, Finding, Innovation, Ledger
from .rig import Rig
from .screening import Screen, has_height
from .settings import DECLARATIONS, Settings
from .smoothing import Stretch
from .start import FirstFixes
from .timekeeper import Timekeeper
from .timeline import MAX_RATE_HZ, Timeline

TICK_NS = 95_000_000  # just under a tenth of a second, so that a 10 Hz IMU ticks on every sample
IMU_MEMORY_NS = 4 * 10**9  # kept before the history, for the checks that look back
LONGEST_SILENCE_NS = 600 * 10**9


class Localizer:
    """Fuses GNSS fixes, an IMU and optional aiding into the state of base_link.

    Its output depends only on the inputs, their order and their arrival times. It never raises on
    bad values: each measurement ends in `ledger.counts` as fused or as a reason, and what the user
    should know goes to `ledger` and, once, to `on_finding`.

    `keep_innovations` and `keep_trail` make memory grow with the run: they are for recordings.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        on_finding: Callable[[Finding], None] | None = None,
        keep_innovations: bool = False,
        keep_trail: bool = False,
    ) -> None:
        settings = settings or Settings()
        self.ledger = Ledger(on_finding)
        self.map_frame: MapFrame | None = None
        self.restarts = 0  # goes up whenever the track may jump
        self._geometry = Geometry(settings, self.ledger)
        self._rig = Rig(settings, self._geometry, keep_innovations, keep_trail)
        self._clock = Timekeeper(self.ledger, self._reset_time)
        self._screen, self._intake = (
            Screen(self._rig, self.ledger),
            ImuIntake(self._rig, self.ledger),
        )
        self._first_fixes = FirstFixes()
        self._timeline: Timeline | None = None
        self._pose: PoseEvent | None = None  # an initial pose that waits for a time
        self._has_fixes = self._has_height = False
        self._output_ns = self._tick_ns = self._imu_ns = 0
        self._innovations: list[Innovation] = []
        self._stretches = [Stretch()]
        if settings.datum:
            self._set_datum(*settings.datum, stamp_ns=0)

    @property
    def settings(self) -> Settings:
        return self._rig.settings

    def process(self, item: Input, arrival_ns: int) -> Estimate | None:
        """Take one input. An estimate comes for each IMU sample, or each fix if there are none.

        `arrival_ns` is when it reached the caller; with nothing better, pass its stamp.
        """
        if type(item) is ImuSample:
            return self._take_imu(item, arrival_ns)
        if isinstance(item, StaticTransform):
            if self._geometry.add(item):
                self._remount()
            return None
        if isinstance(item, InitialPose):
            self._take_pose(item)
            return None
        if isinstance(item, ImuSample):
            return self._take_imu(item, arrival_ns)
        return self._take_aiding(item, arrival_ns)

    def reset(self) -> None:
        """Start again. The datum and the static transforms stay."""
        self._restart("a reset was asked for")

    def configure(self, settings: Settings) -> None:
        """Change the settings that are declared live. Any other change is a SettingsError."""
        for name, declared in DECLARATIONS.items():
            old, new = (getattr(each, declared.attribute) for each in (self.settings, settings))
            if old != new and not declared.live:
                raise SettingsError(f"{name} cannot change while the localizer runs")
        self._rig.configure(settings)
        if self._timeline:
            self._timeline.retune()

    def finish(self) -> None:
        """At the end of a recording: give what still waits its reason."""
        self._geometry.name_missing(self._output_ns, patience_ns=0)
        self._close("after_last_imu")

    def innovations(self) -> list[Innovation]:
        """Each measurement beside its prediction, in order. Needs `keep_innovations`."""
        return self._innovations + (self._timeline.innovations() if self._timeline else [])

    def smoothed(self) -> Iterator[Estimate]:
        """Every estimate again, given the whole run. Needs `keep_trail`, and ends the run."""
        if not self._rig.keep_trail:
            raise ValueError("smoothing needs a Localizer made with keep_trail=True")
        self.finish()
        return (estimate for stretch in self._stretches for estimate in stretch.smoothed())

    def _take_imu(self, sample: ImuSample, arrival_ns: int) -> Estimate | None:
        counts = self.ledger.counts["imu"]
        stamp_ns = self._clock.judge("imu", sample.stamp_ns, arrival_ns)
        if isinstance(stamp_ns, str):
            counts[stamp_ns] += 1
            return None
        if sample.frame_id != self._geometry.frames.get("imu"):
            self._use_frame("imu", sample.frame_id)
        last_ns, self._imu_ns = self._imu_ns, stamp_ns
        timeline = self._timeline
        if timeline and timeline.fusion.stamp_ns > last_ns:  # it had gone on without the IMU
            timeline.rewind_to(last_ns)
            self.ledger.clear("imu_silent", "imu")
        refusal = self._intake.take(sample, stamp_ns)
        if not 0 <= stamp_ns - self._tick_ns < TICK_NS:
            self._beat(sample, stamp_ns)
            timeline = self._timeline
        if timeline is None:
            counts[refusal or "no_position_yet"] += 1
            return None
        if timeline.applied < len(timeline.events):
            timeline.advance(stamp_ns)
        counts[refusal or (FUSED if timeline.fusion.uses_imu else "set_aside")] += 1
        return self._estimate(timeline, stamp_ns)

    def _beat(self, sample: ImuSample, stamp_ns: int) -> None:
        self._tick_ns = stamp_ns
        self._look_around(stamp_ns)
        if self._pose and not self._timeline and not self._first_fixes.waiting:
            self._pose.stamp_ns = stamp_ns
            self._begin(self._pose)
        if self._timeline:
            self._timeline.insert(Tick(stamp_ns, self._intake.orientation(sample)))
        if not (self._timeline and self._rig.keep_trail):
            start_ns = self._timeline.start_ns if self._timeline else stamp_ns
            self._rig.imu.forget_before(start_ns - IMU_MEMORY_NS)

    def _take_aiding(
        self, item: Fix | GnssVelocity | Heading | WheelSpeed, arrival_ns: int
    ) -> Estimate | None:
        sensor = item.sensor
        stamp_ns = self._clock.judge(sensor, item.stamp_ns, arrival_ns)
        if isinstance(stamp_ns, str):
            self._count(sensor, stamp_ns)
            return None
        stamp_ns = max(stamp_ns - round(getattr(self.settings, _DELAYS[sensor]) * 1e9), 1)
        if not isinstance(item, GnssVelocity) and item.frame_id != self._geometry.frames.get(
            sensor
        ):
            self._use_frame(sensor, item.frame_id)
        self._look_around(stamp_ns)
        if isinstance(item, Fix):
            self._take_fix(item, stamp_ns)
        elif not self._timeline:
            self._count(sensor, "no_position_yet")
        else:
            self._insert(sensor, getattr(self._screen, sensor)(item, stamp_ns))
        timeline = self._timeline
        if timeline is None or not self._clock.imu_is_silent(stamp_ns, arrival_ns):
            return None  # the next IMU sample takes it up
        if self._imu_ns and stamp_ns - self._imu_ns > 10**9:
            self.ledger.report(
                finding("imu_silent", "imu", stamp_ns, (stamp_ns - self._imu_ns) / 1e9)
            )
        timeline.advance(max(stamp_ns, timeline.reached_ns))
        if sensor != "fix" and not timeline.fusion.status == "dead_reckoning":
            return None
        return self._estimate(timeline, max(stamp_ns, timeline.fusion.stamp_ns))

    def _take_fix(self, fix: Fix, stamp_ns: int) -> None:
        if refusal := self._screen.refusal(fix, stamp_ns):
            self._count("fix", refusal)
            return
        fixes = [(stamp_ns, fix)]
        if not self._has_fixes:
            before = len(self._first_fixes.waiting)
            fixes, dropped = self._first_fixes.offer(stamp_ns, fix)
            self._count("fix", "unconfirmed", dropped)
            self._count("fix", "pending", len(self._first_fixes.waiting) - before)
        for stamp_ns, fix in fixes:
            if self.map_frame is None:
                heights_m = [each.height_m for _, each in fixes if has_height(each)] or [math.nan]
                self._set_datum(fix.latitude_deg, fix.longitude_deg, heights_m[0], stamp_ns)
            assert self.map_frame is not None
            if not self._has_height and has_height(fix):
                self._set_datum(*self.map_frame.datum[:2], fix.height_m, stamp_ns)
            event = self._screen.fix(fix, stamp_ns, self.map_frame)
            if isinstance(event, FixEvent) and not self._has_fixes:
                self._begin_with_fix(event)
            else:
                self._insert("fix", event)

    def _begin_with_fix(self, event: FixEvent) -> None:
        if self._timeline:  # it had begun from an initial pose, whose yaw is worth keeping
            fusion = self._timeline.fusion
            if known := fusion.course.told(fusion.stamp_ns):
                self._pose = PoseEvent(0, event.plane.values_m, event.plane.sigma_m, *known)
            self._restart("the first fixes have come", keep_imu=True)
        self._has_fixes = True
        self._begin(event)

    def _begin(self, first: FixEvent | PoseEvent) -> None:
        self._timeline = Timeline(self._rig, self.ledger, first, self._innovations, self._jumped)
        if self._pose and self._pose is not first:
            self._pose.stamp_ns = max(first.stamp_ns + 1, self._imu_ns)
            self._timeline.insert(self._pose)
        self._pose = None

    def _take_pose(self, pose: InitialPose) -> None:
        if not (math.hypot(pose.x_m, pose.y_m) < REACH_M and abs(pose.yaw_rad) < 1e6):
            self.ledger.announce(finding("bad_initial_pose", "", self._output_ns))
            return
        position_m2, yaw_rad2 = pose.position_variance_m2, pose.yaw_variance_rad2
        event = PoseEvent(
            0, (pose.x_m, pose.y_m), math.sqrt(position_m2) if 1e-6 < position_m2 < 1e8 else 0.5,
            pose.yaw_rad, min(math.sqrt(yaw_rad2), 0.5) if yaw_rad2 > 1e-8 else 0.25,
        )  # fmt: skip
        if self._timeline:
            event.stamp_ns = max(self._output_ns, self._timeline.reached_ns)
            self._timeline.insert(event)
            self._jumped()
        else:
            self._pose = event

    def _insert(self, sensor: str, event: Event | str) -> None:
        if isinstance(event, str):
            self._count(sensor, event)
        elif self._timeline and (refusal := self._timeline.insert(event)):
            self._count(sensor, refusal)
            if refusal == "over_rate":
                self.ledger.report(finding(refusal, sensor, event.stamp_ns, MAX_RATE_HZ))
            elif refusal == "too_late" and self.ledger.counts[sensor][refusal] >= 10:
                self.ledger.report(finding(refusal, sensor, event.stamp_ns, self.settings.history))

    def _estimate(self, timeline: Timeline, stamp_ns: int) -> Estimate | None:
        fusion = timeline.fusion
        if stamp_ns <= self._output_ns or stamp_ns < fusion.stamp_ns:
            return None
        packed = None if fusion.is_lost else fusion.packed_estimate(stamp_ns)
        if packed is None:
            self._restart("the position is no longer known at all; it waits for fixes")
            return None
        self._output_ns = stamp_ns
        if self._rig.keep_trail:
            self._stretches[-1].note(stamp_ns, fusion)
        return Estimate(stamp_ns, fusion.status, packed, self.map_frame)

    def _look_around(self, stamp_ns: int) -> None:
        if self._geometry.missing_since_ns:
            self._geometry.name_missing(stamp_ns)
        if self._timeline and stamp_ns - self._timeline.reached_ns > LONGEST_SILENCE_NS:
            silence_s = (stamp_ns - self._timeline.reached_ns) / 1e9
            self._restart(f"nothing usable came for {silence_s:.0f} s")

    def _set_datum(self, latitude: float, longitude: float, height_m: float, stamp_ns: int) -> None:
        """A datum from fixes without height gets its height from the first that has one."""
        self._has_height = not math.isnan(height_m)
        frame = MapFrame(
            latitude, (longitude + 180) % 360 - 180 if longitude > 180 else longitude,
            height_m if self._has_height else 0.0, self.settings.projection,
        )  # fmt: skip
        self.map_frame = frame
        where = f"UTM zone {frame.zone}" if frame.zone else "local projection"
        self.ledger.announce(finding("datum", "", stamp_ns, *frame.datum, where))
        if frame.projection != self.settings.projection:
            self.ledger.report(finding("beyond_utm", "", stamp_ns, latitude))

    def _use_frame(self, sensor: str, frame_id: str) -> None:
        is_first = sensor not in self._geometry.frames
        if self._geometry.use_frame(sensor, frame_id):
            if is_first:  # nothing has been fused with another mounting
                self._intake.remount()
            else:
                self._remount()

    def _remount(self) -> None:
        self._intake.remount()
        self._restart("the mounting of the IMU or the antenna has changed")

    def _reset_time(self, why: str) -> None:
        self._restart(why)
        self._output_ns = self._tick_ns = self._imu_ns = 0

    def _restart(self, why: str, keep_imu: bool = False) -> None:
        if self._timeline or self._output_ns:
            self.ledger.announce(finding("reset", "", self._output_ns, why))
            self._jumped()
        timeline = self._timeline
        self._close("restart")
        if timeline:
            timeline.withdraw_findings()
        if not keep_imu:
            self._rig.imu = ImuBuffer()

    def _close(self, reason: str) -> None:
        waiting = self._first_fixes.give_up()
        self._count("fix", "pending", -waiting)
        self._count("fix", "unconfirmed", waiting)
        if self._timeline:
            self._timeline.close(reason)
            if self._rig.keep_trail:
                self._stretches[-1].close(self._timeline.fusion, self.map_frame)
                self._stretches.append(Stretch())
        self._timeline, self._has_fixes = None, False

    def _jumped(self) -> None:
        self.restarts += 1

    def _count(self, sensor: str, reason: str, count: int = 1) -> None:
        self.ledger.count(sensor, reason, count)


_DELAYS = {
    "fix": "gps_delay",
    "heading": "gps_delay",
    "velocity": "gps_velocity_delay",
    "wheel": "wheel_delay",
}
