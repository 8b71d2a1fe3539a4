"""A replay's figures, and whether they are better than another's."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

from ... import Settings
from ...navigation.health.ledger import FUSED
from ...recordings import Recording, RecordingError
from ...recordings.recording import NONE, Stream
from ..runs.kinds import POSITION_KINDS, kinds_of, label_of, sender
from ..runs.run import Run
from ..runs.summary import told
from ..runs.verdict import inside_share

# A gate that falls the other way moves any figure a little. These are the changes that count.
_BETTER_SHARE, _BETTER_MISS = 0.005, 0.01
_WORSE_FUSED, _WORSE_TIME, _WORSE_MISS = 0.01, 0.03, 0.05
_FOR_A_FINDING = 5  # times as much may be lost where a fault or a warning ends
_OK, _MISS = "time with status ok", "median miss in predicting"
_HONEST = 0.9  # of the fixes inside their 95 % ellipse; more is no gain


class Figure(NamedTuple):
    label: str
    text: str
    merit: float  # more is better
    least_gain: float
    most_loss: float


@dataclass(frozen=True)
class Comparison:
    ends_a_finding: bool
    gains: list[str]  # labels
    losses: list[str]
    harms: list[str]  # the losses that nothing makes up for

    @property
    def is_better(self) -> bool:
        return not self.harms and (self.ends_a_finding or bool(self.gains))

    @property
    def predicts_worse(self) -> bool:
        """On balance. The time in a status is left out: one jolt may move it."""
        predicts_better = any(label.startswith(_MISS) for label in self.gains)
        return not predicts_better and any(label != _OK for label in self.harms)


class Trial:
    """One replay. `failure` is why it gave no track. Many are held at once, so it keeps little."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        run = Run(_as_set(recording, settings), settings, keep_innovations=True)
        self.failure: RecordingError | None = None
        try:
            run.complete()
        except RecordingError as error:
            self.failure = error
        self.kinds, self.counts = kinds_of(settings), run.localizer.ledger.counts
        self.position_sensor, self._ok = run.position_sensor, run.totals.shares.get("ok", 0.0)
        self.findings = {each.finding: told(run, each) for each in run.counted_findings}
        self.misses = dict.fromkeys(self.kinds, math.nan)  # medians, in the units of their labels
        self._inside: dict[str, float] = {}
        innovations = run.localizer.innovations()
        for sensor, kind in self.kinds.items():
            if own := [each for each in innovations if each.sensor == sensor]:
                self.misses[sensor] = median(map(label_of(sensor, kind).miss, own))
            if kind in POSITION_KINDS:
                self._inside[sensor] = inside_share(own)

    def figures(self, position_sensor: str, others: Collection[str]) -> Iterator[Figure]:
        counts, faults = self.counts, len(self._found("error"))
        yield Figure("faults in the set-up", str(faults), -faults, math.inf, 0.0)
        yield _share(_OK, self._ok, _WORSE_TIME)
        if noun := POSITION_KINDS.get(self.kinds.get(position_sensor, "")):
            fused = counts[position_sensor][FUSED] / max(counts[position_sensor].total(), 1)
            yield _share(f"{noun} fused", fused, _WORSE_FUSED)
            inside = self._inside[position_sensor]
            figure = _share(f"{noun} inside their 95% ellipse", inside, _WORSE_TIME)
            yield figure._replace(merit=min(inside, _HONEST))
        for sensor in filter(None, dict.fromkeys([position_sensor, *others])):
            miss, unit = self.misses[sensor], label_of(sensor, self.kinds[sensor]).unit
            yield Figure(
                f"{_MISS} {'a fix' if sensor == 'fix' else sensor}",
                "-" if math.isnan(miss) else f"{miss:.3f} {unit}".rstrip(),
                -math.log(max(miss, 1e-3)), _BETTER_MISS, _WORSE_MISS,
            )  # fmt: skip

    def beside(
        self, before: Trial, position_sensor: str, others: Collection[str]
    ) -> list[tuple[Figure, Figure]]:
        """Old and new. Whether a crash ends the status ok is chance, so then that is left out."""
        has_crashed = any(each._found("warning", "tipped_over") for each in (self, before))
        old, new = (each.figures(position_sensor, others) for each in (before, self))
        pairs = zip(old, new, strict=True)
        return [pair for pair in pairs if not (has_crashed and pair[0].label == _OK)]

    def against(self, before: Trial, others: Collection[str]) -> Comparison:
        """`others` are the sensors, beside that of the position, whose misses count."""
        if self.failure or before.failure:
            return Comparison(not self.failure, [], [], ["the track"] if self.failure else [])
        ends = bool(before._found("error") - self._found("error")) or (
            self._found("warning") < before._found("warning")
        )
        pairs = self.beside(before, before.position_sensor, others)
        changes = [(new, new.merit - old.merit) for old, new in pairs]
        gains = [figure.label for figure, change in changes if change > figure.least_gain]
        if before._found("info", "learned_") - self._found("info", "learned_"):
            gains.append("what had to be learned")
        allowed = _FOR_A_FINDING if ends else 1
        return Comparison(
            ends, gains, [figure.label for figure, change in changes if -change > figure.most_loss],
            [figure.label for figure, change in changes if -change > allowed * figure.most_loss],
        )  # fmt: skip

    def _found(self, level: str, prefix: str = "") -> set[tuple[str, str]]:
        return {
            (f.code, f.sensor)
            for f in self.findings
            if f.level == level and f.code.startswith(prefix)
        }


def _share(label: str, share: float, most_loss: float) -> Figure:
    return Figure(label, f"{share:.1%}", share, _BETTER_SHARE, most_loss)


def _as_set(recording: Recording, settings: Settings) -> Recording:
    """Without the sensors that were turned off after the recording was opened."""
    if not (off := {name for name, setup in settings.setups.items() if setup.topic == NONE}):
        return recording

    def read() -> Stream:
        return (row for row in recording if sender(row[1]) not in off)

    return replace(recording, read=read)
