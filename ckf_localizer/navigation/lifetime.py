"""When the filter starts, from what, and when it has to start again."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

from .configuration import Settings
from .filter.context import Context
from .filter.core import ImuBuffer
from .filter.smoothing import Stretch
from .frames.estimate import Estimate
from .frames.map_frame import MapFrame
from .health.findings import finding
from .health.ledger import Innovation
from .history import History
from .measurements import Aiding
from .sensors.events import Tick
from .sensors.gnss.fix import Fix, FixEvent
from .sensors.gnss.origin import Origin
from .sensors.initial_pose import InitialPose, PoseEvent, carried_over, screen_pose
from .sensors.sensor import Sensor

EARLY_TICKS = 200  # kept for the first fixes, which are slow to agree and may come late
IMU_MEMORY_NS = 4 * 10**9  # kept before the history, for the checks that look back
LONGEST_SILENCE_NS = 600 * 10**9
START_SIGMA_M, START_SIGMA_RAD = 0.01, 0.002  # of a map that is where the vehicle started


class Lifetime:
    """It starts from fixes that agree, a pose in the map or an operator's.

    Where no fixes are expected, it also starts at the origin, with the first measurement of motion.
    """

    def __init__(self, context: Context, sensors: Iterable[Sensor]) -> None:
        self._context, self._ledger = context, context.ledger
        self.origin = Origin(context, [each for each in sensors if each.measurement is Fix])
        self.history: History | None = None
        self.jumps = 0
        self.output_ns = self.imu_ns = 0  # of the last estimate, and of the last IMU sample
        self._early_ticks: deque[Tick] = deque(maxlen=EARLY_TICKS)
        self._pose: PoseEvent | None = None  # an initial pose that waits for a time
        self._is_placed = False  # by a sensor; then the first fixes are no reason to start again
        self._innovations: list[Innovation] = []
        self._stretches = [Stretch()]

    def take_tick(self, tick: Tick) -> None:
        if not self.history and not self.origin.holds_fixes_back:
            self._begin_unplaced(tick.stamp_ns)
        if not self._is_placed:
            self._early_ticks.append(tick)
        if self.history:
            self.history.insert(tick)
        if not (self.history and self._context.keep_trail):
            history = self.history if self._is_placed else None
            start_ns = history.start_ns if history else self._early_ticks[0].stamp_ns
            self._context.imu.forget_before(start_ns - IMU_MEMORY_NS)

    def take_fix(self, sensor: str, fix: Fix, stamp_ns: int) -> None:
        if self.origin.is_wrong(stamp_ns):
            self.restart("the fixes stay beyond the reach of the datum, so it is chosen anew")
            self.origin.abandon()
        if self.history and self._is_placed and self.origin.frame is None:
            self.origin.antenna_m = self.history.estimator.antenna_m(stamp_ns)
        for event in self.origin.place(sensor, fix, stamp_ns):
            if isinstance(event, FixEvent) and not self._is_placed:
                self._begin_with_fix(event)
            elif self.history:
                self.history.offer(sensor, event, self.imu_ns)
            else:
                self._ledger.count(sensor, str(event))

    def take_aiding(self, sensor: Sensor, item: Aiding, stamp_ns: int) -> None:
        if not self.history and sensor.measures_motion and self._context.starts_adrift:
            self._begin_unplaced(stamp_ns)
        if not (self.history or sensor.gives_position):
            self._ledger.count(sensor.name, "no_position_yet")
            return
        event = sensor.admit(item, stamp_ns)
        if sensor.gives_position and not isinstance(event, str):
            self._is_placed = True
            if not self.history:
                self._begin(sensor.start(event))
        if self.history:
            self.history.offer(sensor.name, event, self.imu_ns)
        else:
            self._ledger.count(sensor.name, str(event))

    def take_initial_pose(self, pose: InitialPose) -> None:
        event = screen_pose(pose, self.output_ns, self._ledger)
        if event and self.history:
            event.stamp_ns = max(self.output_ns, self.history.reached_ns)
            self.history.insert(event)
            self.history.advance(event.stamp_ns)
            self._jumped()
        elif event:
            self._pose = event

    def estimate(self, history: History, stamp_ns: int) -> Estimate | None:
        estimator = history.estimator
        if stamp_ns <= self.output_ns or stamp_ns < estimator.stamp_ns:
            return None
        packed = None if estimator.is_lost else estimator.packed_estimate(stamp_ns)
        if packed is None:
            self.restart("the position is no longer known at all; it waits for fixes")
            return None
        self.output_ns = stamp_ns
        if self._context.keep_trail:
            self._stretches[-1].note(stamp_ns, estimator.status, estimator.hypotheses)
        return Estimate(stamp_ns, estimator.status, packed, self.origin.frame)

    def predicted(self, stamp_ns: int) -> Estimate | None:
        found = self.history and self.history.estimator.predicted(stamp_ns)
        return Estimate(stamp_ns, *found, self.origin.frame) if found else None

    def move_map(self, settings: Settings) -> None:
        """To its datum. The filter starts again in the new map, from its present estimate."""
        latitude_deg, longitude_deg, height_m = settings.datum
        old, history, start = self.origin.frame, self.history, None
        if old and old.datum == settings.datum:
            self.origin.is_given = True
            return
        if old and history:
            new = MapFrame(latitude_deg, longitude_deg, height_m, settings.projection)
            if now := self.predicted(max(self.output_ns, history.estimator.stamp_ns)):
                start = carried_over(now, new, history.estimator.hypotheses.placed_until_ns)
            was_placed = self._is_placed
            self._announce_reset("the map has moved to a new datum")
            self._end("restart")
            self._is_placed = was_placed and start is not None
        self.origin.give_datum(latitude_deg, longitude_deg, height_m, self.output_ns)
        if start:
            self._begin(start)

    def end_after_silence(self, stamp_ns: int) -> None:
        if self.history and stamp_ns - self.history.reached_ns > LONGEST_SILENCE_NS:
            self.restart(
                f"nothing usable came for {(stamp_ns - self.history.reached_ns) / 1e9:.0f} s"
            )

    def restart(self, why: str) -> None:
        if self.history:
            self._announce_reset(why)
        self._start_again()

    def reset_time(self, why: str) -> None:
        if self.output_ns:
            self._announce_reset(why)
        self._start_again()
        self.output_ns = self.imu_ns = 0

    def finish(self) -> None:
        self._end("after_last_imu", is_last=True)
        self.origin.start_again()

    def innovations(self) -> list[Innovation]:
        return self._innovations + (self.history.innovations() if self.history else [])

    def smoothed(self) -> Iterator[Estimate]:
        return (estimate for stretch in self._stretches for estimate in stretch.smoothed())

    def _begin_unplaced(self, stamp_ns: int) -> None:
        if self._pose:
            self._pose.stamp_ns = stamp_ns
            self._begin(self._pose)
        elif self._context.starts_adrift:
            self._begin(PoseEvent("", stamp_ns, (0.0, 0.0), START_SIGMA_M, 0.0, START_SIGMA_RAD))

    def _begin_with_fix(self, event: FixEvent) -> None:
        if self.history:  # it had begun from an initial pose, whose yaw is worth keeping
            estimator = self.history.estimator
            known = estimator.hypotheses.course.told(estimator.stamp_ns)
            if known and not self._context.starts_adrift:
                self._pose = PoseEvent("", 0, event.plane.values_m, event.plane.sigma_m, *known)
            self._announce_reset("the first fixes have come")
            self._end("restart")
        self._is_placed = True
        self._begin(event)

    def _begin(self, first: FixEvent | PoseEvent) -> None:
        history = History(self._context, first, self._innovations, self._jumped)
        for tick in self._early_ticks:
            history.insert(tick)
        if self._pose and self._pose is not first:
            self._pose.stamp_ns = max(first.stamp_ns + 1, self.imu_ns)
            history.insert(self._pose)
        self.history, self._pose = history, None

    def _start_again(self) -> None:
        self._end("restart")
        self.origin.start_again()
        self._early_ticks.clear()
        self._context.imu, self._context.mountings.offered = ImuBuffer(), None

    def _announce_reset(self, why: str) -> None:
        self._ledger.announce(finding("reset", "", self.output_ns, why))
        self._jumped()

    def _end(self, reason: str, is_last: bool = False) -> None:
        if history := self.history:
            history.close(reason)
            if not is_last:
                history.withdraw_findings()
            if self._context.keep_trail:
                estimator = history.estimator
                self._stretches[-1].close(
                    estimator.hypotheses, estimator.imu.is_faulty, self.origin.frame
                )
                self._stretches.append(Stretch())
        self.history, self._is_placed = None, False

    def _jumped(self) -> None:
        self.jumps += 1
