"""The Localizer: measurements in, estimates out."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator

from .configuration import Settings
from .filter.context import Context
from .filter.core import ImuBuffer
from .filter.smoothing import Stretch
from .frames import rotations
from .frames.estimate import Estimate
from .frames.map_frame import MapFrame
from .frames.mountings import StaticTransform
from .health.findings import finding
from .health.ledger import FUSED, Finding, Innovation, Ledger
from .history import History
from .measurements import Aiding, Input, sensor_of
from .sensors.events import Tick
from .sensors.gnss.fix import Fix, FixEvent
from .sensors.gnss.origin import Origin
from .sensors.imu.intake import ImuIntake, ImuSample
from .sensors.initial_pose import InitialPose, PoseEvent, screen_pose
from .sensors.sensor import Sensor
from .settings.declaration import SettingsError
from .timing.timekeeper import Timekeeper

TICK_NS = 95_000_000  # just under a tenth of a second, so that a 10 Hz IMU ticks on every sample
EARLY_TICKS = 200  # kept for the first fixes, which are slow to agree and may come late
IMU_MEMORY_NS = 4 * 10**9  # kept before the history, for the checks that look back
IMU_MISSED_NS = 10**9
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
        self._settings = settings = settings or Settings()
        setups = settings.setups
        self.ledger = Ledger(setups, on_finding)
        self.restarts = 0  # goes up whenever the track may jump
        self._context = context = Context(
            settings, setups, settings.layout(), self.ledger, keep_innovations=keep_innovations,
            keep_trail=keep_trail,
        )  # fmt: skip
        self._mountings = context.mountings
        self._clock = Timekeeper(self.ledger, self._reset_time)
        self._intake = ImuIntake(context)
        self._sensors: dict[str, Sensor] = {
            name: setup.kind(name, context) for name, setup in setups.items()
        }
        self._origin = Origin(context, [s for s in self._sensors.values() if s.measurement is Fix])
        self._history: History | None = None
        self._early_ticks: deque[Tick] = deque(maxlen=EARLY_TICKS)
        self._pose: PoseEvent | None = None  # an initial pose that waits for a time
        self._has_fixes = False
        self._output_ns = self._tick_ns = self._imu_ns = 0
        self._delays_ns = {name: round(each.values["delay"] * 1e9) for name, each in setups.items()}
        self._innovations: list[Innovation] = []
        self._stretches = [Stretch()]

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def map_frame(self) -> MapFrame | None:
        """None until there is a datum."""
        return self._origin.frame

    def process(self, item: Input, arrival_ns: int) -> Estimate | None:
        """Take one input. An estimate comes for each IMU sample, or each fix if there are none.

        `arrival_ns` is when it reached the caller; with nothing better, pass its stamp.
        """
        if isinstance(item, ImuSample):
            return self._take_imu(item, arrival_ns)
        if isinstance(item, StaticTransform):
            if self._mountings.add(item):
                self._remount()
        elif isinstance(item, InitialPose):
            self._take_pose(item)
        else:
            return self._take_aiding(item, arrival_ns)
        return None

    def reset(self) -> None:
        """Start again. The datum and the static transforms stay."""
        self._restart("a reset was asked for")

    def configure(self, settings: Settings) -> None:
        """Change the settings that are declared live. Any other change is a SettingsError."""
        if list(settings.setups) != list(self.settings.setups):
            raise SettingsError("sensors cannot change while the localizer runs")
        for name, declared in self.settings.declarations.items():
            if not declared.live and settings.value(name) != self.settings.value(name):
                raise SettingsError(f"{name} cannot change while the localizer runs")
        self._settings = settings
        self._context.configure(settings, settings.setups)
        if self._history:
            self._history.retune()

    def finish(self) -> None:
        """At the end of a recording: give what still waits its reason."""
        self._mountings.name_missing(self._output_ns, patience_ns=0)
        self._end_history("after_last_imu", is_last=True)
        self._origin.start_again()

    def innovations(self) -> list[Innovation]:
        """Each measurement beside its prediction, in order. Needs `keep_innovations`."""
        return self._innovations + (self._history.innovations() if self._history else [])

    def smoothed(self) -> Iterator[Estimate]:
        """Every estimate again, given the whole run. Needs `keep_trail`, and ends the run."""
        if not self._context.keep_trail:
            raise ValueError("smoothing needs a Localizer made with keep_trail=True")
        self.finish()
        return (estimate for stretch in self._stretches for estimate in stretch.smoothed())

    def _take_imu(self, sample: ImuSample, arrival_ns: int) -> Estimate | None:
        counts = self.ledger.counts["imu"]
        if sample.frame_id != self._mountings.settled.get("imu") and not self._adopt_frame(
            "imu", sample.frame_id, sample.stamp_ns
        ):
            return None
        stamp_ns = self._clock.judge("imu", sample.stamp_ns, arrival_ns)
        last_ns = self._imu_ns
        if isinstance(stamp_ns, str) or stamp_ns <= last_ns:
            counts[stamp_ns if isinstance(stamp_ns, str) else "out_of_order"] += 1
            return None
        self._imu_ns = stamp_ns
        if self._history and self._history.estimator.stamp_ns > last_ns:
            self._history.rewind_to(last_ns)  # it had gone on without the IMU
        refusal = self._intake.take(sample, stamp_ns)
        if stamp_ns - self._tick_ns >= TICK_NS:
            self._beat(sample, stamp_ns)
        history = self._history
        if history is None:
            counts[refusal or "no_position_yet"] += 1
            return None
        if history.applied < len(history.events):
            history.advance(stamp_ns)
        counts[refusal or (FUSED if history.estimator.uses_imu else "set_aside")] += 1
        return self._estimate(history, stamp_ns)

    def _beat(self, sample: ImuSample, stamp_ns: int) -> None:
        if stamp_ns - self._tick_ns > IMU_MISSED_NS:
            self.ledger.clear("imu_silent", "imu")
        self._tick_ns = stamp_ns
        self._look_around(stamp_ns)
        if self._mountings.offered:
            self._adopt_mounting(stamp_ns)
        tick = Tick("", stamp_ns, self._intake.orientation(sample))
        if self._pose and not self._history and not self._origin.holds_fixes_back:
            self._pose.stamp_ns = stamp_ns
            self._begin(self._pose)
        if not self._has_fixes:
            self._early_ticks.append(tick)
        if self._history:
            self._history.insert(tick)
        if not (self._history and self._context.keep_trail):
            history = self._history if self._has_fixes else None
            start_ns = history.start_ns if history else self._early_ticks[0].stamp_ns
            self._context.imu.forget_before(start_ns - IMU_MEMORY_NS)

    def _take_aiding(self, item: Aiding, arrival_ns: int) -> Estimate | None:
        sensor = sensor_of(item)
        taker = self._sensors.get(sensor)
        if taker is None or not isinstance(item, taker.measurement):
            fitting = [
                name for name, each in self._sensors.items() if isinstance(item, each.measurement)
            ]
            raise ValueError(
                f"a {type(item).__name__} has the sensor_name {item.sensor_name!r}; the sensors "
                f"in the settings that take one are: {', '.join(fitting) or 'none'}"
            )
        frame_id = getattr(item, "frame_id", "")
        if frame_id != self._mountings.settled.get(sensor) and not self._adopt_frame(
            sensor, frame_id, item.stamp_ns
        ):
            return None
        sent_ns = self._clock.judge(sensor, item.stamp_ns, arrival_ns)
        if isinstance(sent_ns, str):
            self.ledger.count(sensor, sent_ns)
            return None
        stamp_ns = max(sent_ns - self._delays_ns[sensor], 1)
        self._look_around(stamp_ns)
        if isinstance(item, Fix):
            self._take_fix(sensor, item, stamp_ns)
        elif self._history:
            self._history.offer(sensor, taker.admit(item, stamp_ns))
        else:
            self.ledger.count(sensor, "no_position_yet")
        history = self._history
        if history is None or not self._clock.imu_is_silent(sent_ns, arrival_ns):
            return None  # the next IMU sample takes it up
        if self._clock.imu_is_undecided and stamp_ns - history.start_ns < IMU_MISSED_NS:
            return None  # rather than begin the output on the wrong clock
        silent_ns = stamp_ns - self._imu_ns if self._imu_ns else 0
        if silent_ns > IMU_MISSED_NS and not self.ledger.is_active("imu_silent", "imu"):
            self.ledger.report(finding("imu_silent", "imu", stamp_ns, silent_ns / 1e9))
        history.advance(max(stamp_ns, history.reached_ns))
        if stamp_ns - history.reached_ns >= TICK_NS:  # a refused message still tells the time
            history.insert(Tick("", stamp_ns, None))
            history.advance(stamp_ns)
        if not isinstance(item, Fix) and history.estimator.status != "dead_reckoning":
            return None
        return self._estimate(history, max(stamp_ns, history.estimator.stamp_ns))

    def _take_fix(self, sensor: str, fix: Fix, stamp_ns: int) -> None:
        if self._origin.is_wrong(stamp_ns):
            self._restart("the fixes stay beyond the reach of the datum, so it is chosen anew")
            self._origin.abandon()
        for event in self._origin.place(sensor, fix, stamp_ns):
            if isinstance(event, FixEvent) and not self._has_fixes:
                self._begin_with_fix(event)
            elif self._history:
                self._history.offer(sensor, event)
            else:
                self.ledger.count(sensor, str(event))

    def _begin_with_fix(self, event: FixEvent) -> None:
        if self._history:  # it had begun from an initial pose, whose yaw is worth keeping
            estimator = self._history.estimator
            if known := estimator.hypotheses.course.told(estimator.stamp_ns):
                self._pose = PoseEvent("", 0, event.plane.values_m, event.plane.sigma_m, *known)
            self._announce_reset("the first fixes have come")
            self._end_history("restart")
        self._has_fixes = True
        self._begin(event)

    def _begin(self, first: FixEvent | PoseEvent) -> None:
        history = History(self._context, first, self._innovations, self._jumped)
        for tick in self._early_ticks:
            history.insert(tick)
        if self._pose and self._pose is not first:
            self._pose.stamp_ns = max(first.stamp_ns + 1, self._imu_ns)
            history.insert(self._pose)
        self._history, self._pose = history, None

    def _take_pose(self, pose: InitialPose) -> None:
        event = screen_pose(pose, self._output_ns, self.ledger)
        if event and self._history:
            event.stamp_ns = max(self._output_ns, self._history.reached_ns)
            self._history.insert(event)
            self._jumped()
        elif event:
            self._pose = event

    def _estimate(self, history: History, stamp_ns: int) -> Estimate | None:
        estimator = history.estimator
        if stamp_ns <= self._output_ns or stamp_ns < estimator.stamp_ns:
            return None
        packed = None if estimator.is_lost else estimator.packed_estimate(stamp_ns)
        if packed is None:
            self._restart("the position is no longer known at all; it waits for fixes")
            return None
        self._output_ns = stamp_ns
        if self._context.keep_trail:
            self._stretches[-1].note(stamp_ns, estimator.status, estimator.hypotheses)
        return Estimate(stamp_ns, estimator.status, packed, self._origin.frame)

    def _look_around(self, stamp_ns: int) -> None:
        if self._mountings.missing_since_ns:
            self._mountings.name_missing(stamp_ns)
        if self._history and stamp_ns - self._history.reached_ns > LONGEST_SILENCE_NS:
            silence_s = (stamp_ns - self._history.reached_ns) / 1e9
            self._restart(f"nothing usable came for {silence_s:.0f} s")

    def _adopt_frame(self, sensor: str, frame_id: str, stamp_ns: int) -> bool:
        """False, and counted, if the message comes from another place than those in use."""
        is_first = sensor not in self._mountings.frames
        if not self._mountings.admits(sensor, frame_id, stamp_ns):
            self.ledger.count(sensor, "other_frame")
            return False
        if self._mountings.use_frame(sensor, frame_id):
            if is_first:  # nothing has been fused with another mounting
                self._intake.remount()
            else:
                self._remount()
        return True

    def _adopt_mounting(self, stamp_ns: int) -> None:
        """The fixes' filter goes on. The estimator starts the IMU's anew at its next event."""
        self._context.imu = self._context.imu.turned(self._mountings.adopt_offered())
        self._intake.remount()
        rpy_deg = rotations.rpy_deg(self._mountings.mounts["imu"].rotation)
        self.ledger.announce(finding("learned_mounting", "imu", stamp_ns, *rpy_deg))

    def _remount(self) -> None:
        self._intake.remount()
        self._restart("the mounting of the IMU or the antenna has changed")

    def _reset_time(self, why: str) -> None:
        if self._output_ns:
            self._announce_reset(why)
        self._start_again()
        self._output_ns = self._tick_ns = self._imu_ns = 0

    def _restart(self, why: str) -> None:
        if self._history:
            self._announce_reset(why)
        self._start_again()

    def _start_again(self) -> None:
        self._end_history("restart")
        self._origin.start_again()
        self._early_ticks.clear()
        self._context.imu, self._mountings.offered = ImuBuffer(), None

    def _announce_reset(self, why: str) -> None:
        self.ledger.announce(finding("reset", "", self._output_ns, why))
        self._jumped()

    def _end_history(self, reason: str, is_last: bool = False) -> None:
        if history := self._history:
            history.close(reason)
            if not is_last:
                history.withdraw_findings()
            if self._context.keep_trail:
                self._stretches[-1].close(
                    history.estimator.hypotheses, history.estimator.imu.is_faulty, self.map_frame
                )
                self._stretches.append(Stretch())
        self._history, self._has_fixes = None, False

    def _jumped(self) -> None:
        self.restarts += 1
