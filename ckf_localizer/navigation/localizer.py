"""The Localizer: measurements in, estimates out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from .configuration import Settings
from .filter.acceleration import acceleration_base
from .filter.context import Context
from .filter.core import OutputPredictor
from .frames import rotations
from .frames.estimate import Estimate
from .frames.map_frame import MapFrame
from .frames.mountings import StaticTransform
from .frames.rotations import Triple
from .health.ledger import Finding, Innovation, Ledger
from .lifetime import Lifetime
from .measurements import Aiding, Input, Measurement, sensor_of
from .sensors.events import Tick
from .sensors.gnss.fix import Fix
from .sensors.imu.intake import ImuSample
from .sensors.imu.standby import Imus
from .sensors.initial_pose import InitialPose
from .sensors.sensor import STANDBY, Sensor
from .settings.declaration import SettingsError
from .timing.timekeeper import Timekeeper

TICK_NS = 95_000_000  # just under a tenth of a second, so that a 10 Hz IMU ticks on every sample
IMU_MISSED_NS = 10**9
PAUSED = "paused"


class Localizer:
    """Fuses GNSS fixes, an IMU and other sensors into the state of base_link.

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
        self.paused = False  # while it is, measurements are only counted
        # In tf_mode full, while the twist of our own estimate is missing or poor: one for the last
        # input, made without the map.
        self.local_estimate: Estimate | None = None
        self._context = context = Context(
            settings, setups, settings.layout(), self.ledger, keep_innovations=keep_innovations,
            keep_trail=keep_trail,
        )  # fmt: skip
        self._mountings = context.mountings
        self._clock = Timekeeper(self.ledger, self._reset_time)
        self._imus = Imus(context)
        self._sensors: dict[str, Sensor] = {
            name: setup.kind(name, context) for name, setup in setups.items()
        }
        self._life = Lifetime(context, self._sensors.values())
        self._tick_ns = 0
        self._delays_ns = {name: round(each.values["delay"] * 1e9) for name, each in setups.items()}
        self._wants_local = settings.tf_mode == "full" and not context.starts_adrift
        self._local: Localizer | None = None
        self._predictor: OutputPredictor | None = None

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def restarts(self) -> int:
        """Goes up whenever the track may jump."""
        return self._life.jumps

    @restarts.setter
    def restarts(self, count: int) -> None:
        self._life.jumps = count

    @property
    def map_frame(self) -> MapFrame | None:
        """None until there is a datum."""
        return self._life.origin.frame

    def process(self, item: Input, arrival_ns: int) -> Estimate | None:
        """Take one input. An estimate comes for each IMU sample or, without an IMU, for each fix.

        While there are no fixes either, it comes for each other measurement.
        `arrival_ns` is when it reached the caller; with nothing better, pass its stamp.
        """
        if self._predictor:
            if not self.paused and (estimate := self._predictor.take(item, arrival_ns)):
                return estimate
            self._leave_predictor()
        estimate = None
        if isinstance(item, ImuSample):
            estimate = self._take_imu(item, arrival_ns)
        elif isinstance(item, StaticTransform):
            if self._mountings.add(item):
                self._remount()
        elif isinstance(item, InitialPose):
            self._life.take_initial_pose(item)
        else:
            estimate = self._take_aiding(item, arrival_ns)
        if self._wants_local and (self._local or not self._life.history):
            self._reckon_locally(item, arrival_ns, estimate)
        return estimate

    def predicted(self, stamp_ns: int) -> Estimate | None:
        """The estimate carried on to a stamp that no measurement has reached. Changes nothing."""
        return self._life.predicted(stamp_ns)

    def acceleration(self) -> tuple[Triple, Triple] | None:
        """At the last estimate: in m/s² in base axes, without gravity; and its variances."""
        history = self._life.history
        if history is None:
            return None
        stamp_ns = self._predictor.stamp_ns if self._predictor else self._life.output_ns
        return acceleration_base(history.estimator.hypotheses, stamp_ns)

    def reset(self) -> None:
        """Start again. The datum and the static transforms stay."""
        self._leave_predictor()
        self._life.restart("a reset was asked for")

    def set_datum(self, latitude_deg: float, longitude_deg: float, height_m: float) -> None:
        """Move the map's origin there. Raises ValueError if that is no place near the vehicle."""
        self._leave_predictor()
        self._life.move_map(replace(self._settings, datum=(latitude_deg, longitude_deg, height_m)))

    def configure(self, settings: Settings) -> None:
        """Change the settings that are declared live. Any other change is a SettingsError."""
        if list(settings.setups) != list(self.settings.setups):
            raise SettingsError("sensors cannot change while the localizer runs")
        for name, declared in self.settings.declarations.items():
            if not declared.live and settings.value(name) != self.settings.value(name):
                raise SettingsError(f"{name} cannot change while the localizer runs")
        self._leave_predictor()
        self._settings = settings
        self._context.configure(settings, settings.setups)
        if self._life.history:
            self._life.history.retune()
        if self._local:
            self._local.configure(settings.without_gnss())

    def finish(self) -> None:
        """At the end of a recording: give what still waits its reason."""
        self._leave_predictor()
        self._mountings.name_missing(self._life.output_ns, patience_ns=0)
        self._life.finish()

    def innovations(self) -> list[Innovation]:
        """Each measurement beside its prediction, in order. Needs `keep_innovations`."""
        return self._life.innovations()

    def smoothed(self) -> Iterator[Estimate]:
        """Every estimate again, given the whole run. Needs `keep_trail`, and ends the run."""
        if not self._context.keep_trail:
            raise ValueError("smoothing needs a Localizer made with keep_trail=True")
        self.finish()
        return self._life.smoothed()

    def _take_imu(self, sample: ImuSample, arrival_ns: int) -> Estimate | None:
        name, life = sample.sensor_name or "imu", self._life
        if name != self._mountings.imu:
            self._stand_by(self._taker(sample).name, sample, arrival_ns)
            return None
        stamp_ns = self._stamp(name, sample, sample.frame_id, arrival_ns)
        if not stamp_ns:
            return None
        counts, last_ns = self.ledger.counts[name], life.imu_ns
        if stamp_ns <= last_ns:
            counts["out_of_order"] += 1
            return None
        life.imu_ns, history = stamp_ns, life.history
        if history and history.estimator.stamp_ns > last_ns:
            history.rewind_to(last_ns)  # it had gone on without the IMU
        refusal = self._imus.intake.take(sample, stamp_ns)
        if stamp_ns - self._tick_ns >= TICK_NS:
            self._beat(sample, stamp_ns)
            history = life.history
        if history is None:
            counts[refusal or "no_position_yet"] += 1
            return None
        history.follow_imu(stamp_ns, stamp_ns - last_ns, may_spread=life.output_ns > 0)
        estimator, feed = history.estimator, self._imus.intake.feed
        counts[refusal or estimator.imu_outcome] += 1
        estimate = life.estimate(history, stamp_ns)
        is_routine = self._clock.imu_is_steady(sample.stamp_ns) and not self._context.keep_trail
        if estimate and feed and is_routine and not self._local:
            self._predictor = OutputPredictor(
                sample, arrival_ns, estimate, min(self._tick_ns + TICK_NS, history.wake_ns), feed,
                self._context.imu, *estimator.output(), counts, estimator.imu_outcome,
            )  # fmt: skip
        return estimate

    def _leave_predictor(self) -> None:
        """Before anything else is done: catch up with the samples that it has taken."""
        if predictor := self._predictor:
            self._clock.note_imu(predictor.sent_ns, predictor.arrival_ns)
            self._life.imu_ns = self._life.output_ns = predictor.stamp_ns
            self._predictor = None

    def _stand_by(self, name: str, sample: ImuSample, arrival_ns: int) -> None:
        life, imus = self._life, self._imus
        if not (stamp_ns := self._stamp(name, sample, sample.frame_id, arrival_ns)):
            return
        refusal = imus.keep(name, sample, stamp_ns)
        self.ledger.count(name, refusal or STANDBY)
        if refusal:
            return
        is_faulty = bool(life.history and life.history.estimator.rejects_imu)
        if takeover := imus.takeover(name, stamp_ns, is_faulty):
            self._clock.follow_imu(name)
            life.imu_ns = stamp_ns
            if life.history:
                takeover.stamp_ns = max(takeover.stamp_ns, life.history.start_ns)
                life.history.insert(takeover)

    def _beat(self, sample: ImuSample, stamp_ns: int) -> None:
        imu = self._mountings.imu
        if stamp_ns - self._tick_ns > IMU_MISSED_NS:
            self.ledger.clear("imu_silent", imu)
        self._tick_ns = stamp_ns
        self._look_around(stamp_ns)
        if self._mountings.offered:
            # The fixes' filter goes on. The estimator starts the IMU's anew at its next event.
            self._context.imu = self._context.imu.turned(self._mountings.adopt_offered())
            self._imus.remount()
            rpy_deg = rotations.rpy_deg(self._mountings.imu_rotation)
            self.ledger.announce(self._context.finding("learned_mounting", imu, stamp_ns, *rpy_deg))
        self._life.take_tick(Tick("", stamp_ns, self._imus.intake.orientation(sample)))

    def _take_aiding(self, item: Aiding, arrival_ns: int) -> Estimate | None:
        taker, life = self._taker(item), self._life
        frame_id = taker.settings.get("child_frame") or getattr(item, "frame_id", "")
        stamp_ns = self._stamp(taker.name, item, frame_id, arrival_ns)
        if not stamp_ns:
            return None
        self._look_around(stamp_ns)
        if isinstance(item, Fix):
            life.take_fix(taker.name, item, stamp_ns)
        else:
            life.take_aiding(taker, item, stamp_ns)
        history, sent_ns = life.history, stamp_ns + self._delays_ns[taker.name]
        if history is None or not self._clock.imu_is_silent(sent_ns, arrival_ns):
            return None  # the next IMU sample takes it up
        if life.imu_ns and self._imus.is_backed(stamp_ns):
            return None  # a standby is about to take over
        if self._clock.imu_is_undecided and stamp_ns - history.start_ns < IMU_MISSED_NS:
            return None  # rather than begin the output on the wrong clock
        silent_ns, imu = stamp_ns - life.imu_ns if life.imu_ns else 0, self._mountings.imu
        if silent_ns > IMU_MISSED_NS and not self.ledger.is_active("imu_silent", imu):
            self.ledger.report(self._context.finding("imu_silent", imu, stamp_ns, silent_ns / 1e9))
        history.advance(max(stamp_ns, history.reached_ns))
        if stamp_ns - history.reached_ns >= TICK_NS:  # a refused message still tells the time
            history.insert(Tick("", stamp_ns, None))
            history.advance(stamp_ns)
        if not isinstance(item, Fix) and history.estimator.rests_on_fixes:
            return None
        return life.estimate(history, max(stamp_ns, history.estimator.stamp_ns))

    def _taker(self, item: Measurement) -> Sensor:
        taker = self._sensors.get(sensor_of(item))
        if taker is None or not isinstance(item, taker.measurement):
            fitting = [
                name for name, each in self._sensors.items() if isinstance(item, each.measurement)
            ]
            raise ValueError(
                f"a {type(item).__name__} has the sensor_name {item.sensor_name!r}; the sensors "
                f"in the settings that take one are: {', '.join(fitting) or 'none'}"
            )
        return taker

    def _stamp(self, sensor: str, item: Measurement, frame_id: str, arrival_ns: int) -> int:
        """The moment that it describes, on the clock in use; or 0, with the reason counted."""
        if frame_id != self._mountings.settled.get(sensor):
            is_first = sensor not in self._mountings.frames
            if not self._mountings.admits(sensor, frame_id, item.stamp_ns):
                self.ledger.count(sensor, "other_frame")
                return 0
            if self._mountings.use_frame(sensor, frame_id):
                if is_first:  # nothing has been fused with another mounting
                    self._imus.remount()
                else:
                    self._remount()
        sent_ns = self._clock.judge(sensor, item.stamp_ns, arrival_ns)
        if isinstance(sent_ns, str) or self.paused:
            self.ledger.count(sensor, sent_ns if isinstance(sent_ns, str) else PAUSED)
            return 0
        delay_ns = self._delays_ns[sensor]
        return max(sent_ns - delay_ns, 1) if delay_ns else sent_ns

    def _look_around(self, stamp_ns: int) -> None:
        if self._mountings.missing_since_ns:
            self._mountings.name_missing(stamp_ns)
        self._life.end_after_silence(stamp_ns)

    def _reckon_locally(self, item: Input, arrival_ns: int, ours: Estimate | None) -> None:
        """A second Localizer, given nothing that needs the map, bridges the wait for that."""
        local = self._local
        if local is None:
            local = self._local = Localizer(self._settings.without_gnss())
            local._mountings.share_transforms(self._mountings)
        self.local_estimate, local.paused = None, self.paused
        if isinstance(item, StaticTransform) or (
            not isinstance(item, InitialPose) and self._sensors[sensor_of(item)].is_relative
        ):
            self.local_estimate = local.process(item, arrival_ns)
        theirs = self.local_estimate
        if ours and (_is_as_good(ours, theirs) if theirs else not local._life.history):
            self._local = self.local_estimate = None

    def _remount(self) -> None:
        self._imus.remount()
        self._life.restart("the mounting of the IMU or the antenna has changed")

    def _reset_time(self, why: str) -> None:
        self._life.reset_time(why)
        self._imus.forget()
        self._tick_ns = 0


def _is_as_good(ours: Estimate, local: Estimate) -> bool:
    """Whether its twist is."""
    own, other = ours.twist_covariance.diagonal(), local.twist_covariance.diagonal()
    return own[0] + own[1] < 2 * (other[0] + other[1]) and own[5] < 2 * other[5]
