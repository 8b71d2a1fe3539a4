"""The interface of a kind of sensor, built in or a user's own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..filter.bank import Bank
from ..filter.context import NEVER_NS, Context, Rewindable
from ..filter.core import MOST_VALUES, Filter, Model
from ..filter.hypotheses import Hypotheses
from ..filter.layout import State
from ..filter.points import NoAttitude, Points, Prediction
from ..frames.estimate import Array
from ..frames.rotations import Numbers, Vector
from ..health.findings import finding
from ..health.ledger import FUSED, Innovation
from ..settings.declaration import Parameter
from .events import Event
from .gate import Gate, Verdict
from .initial_pose import PoseEvent

INDEPENDENT_S = 0.1  # readings closer together than this share their errors
TAIL = 3.0  # squared sigmas for each value, beyond which `soften` acts
DISTRUST_NS = 20 * 10**9
RETURNING = 4.0  # on the squared distance: a steady error must not creep in as our variance grows
UNUSABLE_NS = 10 * 10**9
TEN_HZ_S = 0.075  # as `least_period_s`, it lets every message of a 10 Hz sensor through
STANDBY = "standby"  # the outcome of a sound measurement that is not needed at present
S = TypeVar("S", bound="Sensor")


@dataclass(slots=True)
class Reading:
    """A measurement of a user's own sensor: up to 12 values with independent errors.

    A value that was not measured is NaN. `sigmas` is one for all, or one for each. `details` is
    for the sensor's `predict`, and must not change afterwards.
    """

    sensor: ClassVar[str] = "reading"
    stamp_ns: int
    values: Vector
    sigmas: Vector | float
    details: Any = None
    frame_id: str = ""
    sensor_name: str = ""


@dataclass(slots=True)
class ReadingEvent(Event):
    reading: Reading
    values: Array
    sigmas: Array
    measured: list[int]


class Sensor(Rewindable):
    """A kind of sensor. A user's own gives `predict` and, for the node and bags, `convert`.

    It may declare `states` and `parameters`; the latter's values are in `self.settings`. Late data
    are fused by going back, so `predict` may be called again for a reading: it must keep nothing.

    A built-in kind replaces `screen` and `fuse` instead. One instance screens, in the order of
    arrival. Another fuses, in the order of stamps, and is copied with the filters.
    """

    message_type: ClassVar[str] = ""  # such as "sensor_msgs/msg/Range"
    states: ClassVar[Sequence[State]] = ()
    parameters: ClassVar[Sequence[Parameter]] = ()

    measurement: ClassVar[type] = Reading
    usual_parameters: ClassVar[Mapping[str, str]] = {}  # by key, of a built-in kind's usual sensor
    is_directional: ClassVar[bool] = False  # its axes matter more than its place
    needs_mounting: ClassVar[bool] = True  # a frame that is not in TF is worth a finding
    is_relative: ClassVar[bool] = False  # it needs no map
    gives_position: ClassVar[bool] = False  # without one that does, it is dead reckoning
    measures_motion: ClassVar[bool] = False  # enough for dead reckoning
    least_period_s: ClassVar[float] = 0.0  # messages that come faster are thinned
    remedy: ClassVar[str] = "Check its model, its mounting and {delay}."  # if it keeps disagreeing

    def __init__(self, name: str, context: Context) -> None:
        self.name, self.context, self.gate = name, context, Gate(context)
        self.firsts = {key: each.start for key, each in context.layout.places.get(name, {}).items()}
        self._any_state = min(self.firsts.values(), default=-1)
        self.dropped_until_ns = 0
        self._unusable_since_ns: int | None = None
        self._admitted_ns = NEVER_NS

    @staticmethod
    def convert(message: Any) -> Reading:
        """From a message of `message_type`."""
        raise NotImplementedError

    def predict(self, points: Points, reading: Reading) -> Array:
        """What the sensor would read at each point: N × the number of values."""
        raise NotImplementedError

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.context.setups[self.name].values

    def copy(self: S) -> S:
        other = super().copy()
        other.gate = self.gate.copy()
        return other

    def admit(self, item: Any, stamp_ns: int) -> Event | str:
        """`screen`, and a finding where nothing gets through it."""
        if 0 < stamp_ns - self._admitted_ns < self.least_period_s * 1e9:
            return "thinned"
        event, ledger = self.screen(item, stamp_ns), self.context.ledger
        if isinstance(event, str):
            if self._unusable_since_ns is None:
                self._unusable_since_ns = stamp_ns
            if abs(stamp_ns - self._unusable_since_ns) > UNUSABLE_NS:
                ledger.report(finding("unusable", self.name, stamp_ns, UNUSABLE_NS / 1e9))
            return event
        self._admitted_ns = stamp_ns
        if self._unusable_since_ns is not None:
            self._unusable_since_ns = None
            ledger.clear("unusable", self.name)
        return event

    def screen(self, item: Any, stamp_ns: int) -> Event | str:
        """The measurement as an event, or the reason why it is of no use."""
        try:
            values = np.array(item.values, float).ravel()
            sigmas = np.broadcast_to(np.array(item.sigmas, float).ravel(), values.shape)
        except (TypeError, ValueError):
            return "invalid"
        measured = np.flatnonzero((abs(values) < 1e15) & (sigmas > 0) & (sigmas < 1e15)).tolist()
        if len(measured) > MOST_VALUES:
            why = f"a reading has {len(measured)} values, and {MOST_VALUES} is the most"
            self.context.ledger.report(finding("sensor_error", self.name, stamp_ns, why))
        if not 0 < len(measured) <= MOST_VALUES:
            return "invalid"
        return ReadingEvent(self.name, stamp_ns, item, values, sigmas, measured)

    def fuse(self, hypotheses: Hypotheses, event: Any) -> str:
        """Fuse the event into the active banks, which have been predicted. Returns its outcome."""
        try:
            predictions = list(self._predictions(hypotheses, event))
        except Exception as error:  # a user's model must not stop the vehicle's position
            self.context.report("sensor_error", self.name, f"{type(error).__name__}: {error}")
            return "invalid"
        if not predictions or predictions[0].bank is not hypotheses.active[0]:
            return "no_direction"
        first, used = predictions[0], event.measured
        distance = first.test(event.values, used)
        if len(used) > 2 and not self.gate.passes(distance, len(used)):
            used = first.without_worst(used)  # one blocked anchor need not cost the others
            distance = first.test(event.values, used)
        verdict = self.judge(event, first.bank, distance, tuple(event.values[used].tolist()))
        if verdict is Verdict.OVERDUE:
            self.drop(event, f"{math.sqrt(distance):.0f} sigmas")
        if verdict is not Verdict.PASS:
            return self.refusal(event)
        for prediction in predictions:
            if prediction is not first:
                prediction.test(event.values, used)
            prediction.bank.fuse()
            hypotheses.models.tend(prediction.bank)
        return FUSED

    def start(self, event: Any) -> PoseEvent:
        """Where a filter may start, for a kind that `gives_position`."""
        raise NotImplementedError

    def state(self, name: str) -> int:
        """Where one of its states begins in the state vector."""
        return self.firsts[name]

    def add_states(self, bank: Bank) -> None:
        if not bank.members[0].has(self._any_state):
            self.context.layout.add_states(self.name, bank.members)

    def parameter(self, key: str) -> str:
        """The name by which the user sets it."""
        return self.context.setups[self.name].parameters[key]

    def default_sigma(self, key: str, stamp_ns: int) -> float:
        """For screening a message that states no error."""
        sigma, ledger = self.settings[key], self.context.ledger
        if not ledger.is_active("unknown_covariance", self.name):
            usual = self.usual_parameters.get(key, "").replace(".", "_")
            is_set = sigma != getattr(type(self.context.settings), usual, sigma)
            code = "unknown_covariance/set" if is_set else "unknown_covariance"
            ledger.report(finding(code, self.name, stamp_ns, sigma, self.parameter(key)))
        return sigma

    def crowding(self) -> float:
        """The factor on a sigma that keeps a fast sensor from counting many times over."""
        return math.sqrt(max(INDEPENDENT_S / max(self.gate.period_s, 1e-3), 1.0))

    def judge(self, event: Event, bank: Bank, distance: float, measured: Numbers) -> Verdict:
        """The innovation test, and its record. `bank` has just tested the event."""
        context, leader, size = self.context, bank.members[0], len(measured)
        if self.dropped_until_ns and self.gate.is_gap(event.stamp_ns):  # silence earns no trust
            self.dropped_until_ns += event.stamp_ns - self.gate.last_ns
        strictness = RETURNING if self.gate.has_long_refused(event.stamp_ns) else 1.0
        verdict = self.gate.judge(self.gate.passes(strictness * distance, size), event.stamp_ns)
        if verdict is Verdict.PASS and event.stamp_ns < self.dropped_until_ns:
            verdict = Verdict.REFUSE
        elif self.gate.has_calmed() or 0 < self.dropped_until_ns <= event.stamp_ns:
            self.dropped_until_ns = 0
            context.clear("disagrees", self.name)
        if context.keep_innovations:
            event.innovation = Innovation(
                self.name, event.stamp_ns, "", measured, leader.residual,
                leader.residual_variance, distance / context.gates[size], leader.log_likelihood,
            )  # fmt: skip
        return verdict

    def soften(self, bank: Bank, model: Model, values: Numbers, sigmas: Numbers) -> float:
        """`Bank.test` for an error with heavy tails: a far miss is readied to count for less."""
        distance = bank.test(model, values, sigmas)
        if TAIL * len(values) < distance < math.inf:
            wider = math.sqrt(distance / (TAIL * len(values)))
            leader = bank.members[0]
            ours = (
                max(v - s * s, 0.0) for v, s in zip(leader.residual_variance, sigmas, strict=True)
            )
            wide = (
                math.sqrt(wider**2 * (s * s + v) - v) for s, v in zip(sigmas, ours, strict=True)
            )
            bank.test(model, values, tuple(wide))
        return distance

    def drop(self, event: Event, miss: str) -> None:
        self.dropped_until_ns = event.stamp_ns + DISTRUST_NS
        self.complain(miss)

    def complain(self, miss: str) -> None:
        remedy = self.remedy.format(delay=self.parameter("delay"))
        self.context.report("disagrees", self.name, miss, remedy)

    def pardon(self) -> None:
        """What it disagreed with has turned out to be wrong."""
        if self.dropped_until_ns:
            self.dropped_until_ns = 0
            self.context.clear("disagrees", self.name)

    def refusal(self, event: Event) -> str:
        return "set_aside" if event.stamp_ns < self.dropped_until_ns else "outlier"

    def _predictions(self, hypotheses: Hypotheses, event: ReadingEvent) -> Iterator[Prediction]:
        context, sigmas = self.context, event.sigmas * self.crowding()
        mount, places = context.mountings.mounts[self.name], context.layout.places[self.name]

        def model(member: Filter, states: Array, lever_m: Array) -> Array:
            points = Points(member, states, places, lever_m, mount.rotation)
            images = np.asarray(self.predict(points, event.reading), float)
            if images.shape[:1] != (len(points),) or images.size != len(points) * len(sigmas):
                raise ValueError(f"predict gave {images.shape}, not {(len(points), len(sigmas))}")
            images = images.reshape(len(points), -1)
            if not np.isfinite(images[:, event.measured]).all():
                raise ValueError("predict gave a value that is not finite")
            return images

        for bank in hypotheses.active:
            self.add_states(bank)
            lever_m, lever_sigma_m = hypotheses.lever(bank, self.name, event.stamp_ns)
            with suppress(NoAttitude):
                yield Prediction(bank, model, np.array(lever_m), lever_sigma_m, sigmas)


def shown_scatter(before: Numbers, residual: Numbers, sigma: float) -> float:
    """The variance that two innovations in a row show, up to three sigmas.

    From their difference, so that a steady disagreement is never taken for noise.
    """
    return min(math.dist(before, residual) ** 2 / (2 * len(residual)), 9 * sigma**2)
