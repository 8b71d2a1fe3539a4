"""Of all that the diagnosis and the Localizer propose, the changes that a replay supports."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ... import Settings, SettingsError
from ...recordings import Recording
from ..diagnosis import diagnose, mends
from ..diagnosis.result import NOTE, UNKNOWN, WRONG, Result
from ..printing import parameter_lines
from ..runs.findings import pasted
from ..runs.progress import with_progress
from .trial import Comparison, Trial

Parameters = dict[str, Any]
_ROUNDS = 3  # one mend may bring the next fault to light
_SUBJECTS = {"status_unset": "fix status", "orientation_false": "orientation"}
_MEASURED = ("", "fix", "imu", "velocity", "heading", "wheel")  # the diagnosis has their delays


@dataclass(frozen=True)
class Advice:
    results: list[Result]
    parameters: Parameters
    before: Trial
    after: Trial
    sensors: list[str]  # that the parameters are about

    @property
    def comparison(self) -> Comparison:
        return self.after.against(self.before, self.sensors)


def advise(recording: Recording, settings: Settings, only: str = "") -> Advice:
    """With `only`, nothing but that sensor is judged."""
    bench = _Bench(recording, settings)
    told: list[Result] = []
    for _ in range(_ROUNDS):
        kept = bench.kept
        found = bench.choose(_proposed(bench, only)) if bench.trial({}).failure else []
        items = with_progress(recording, recording.item_count, "read")
        results = diagnose(items, settings.updated(bench.kept))
        found = bench.choose([r for r in results if only in ("", r.sensor)]) + found
        tried = {name for result in results for name in result.parameters}
        found += bench.choose([r for r in _proposed(bench, only) if not tried & {*r.parameters}])
        told = _merged(told, found)
        if bench.kept == kept:
            break
    before, after = bench.trial({}), bench.trial(bench.kept)
    return Advice(told, bench.kept, before, after, bench.sensors(bench.kept))


class _Bench:
    """`kept` are the changes that have stood their trial."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        self._recording, self.settings = recording, settings
        self.kept: Parameters = {}
        self._trials: dict[Settings, Trial] = {}

    def trial(self, changes: Parameters) -> Trial:
        if (settings := self.settings.updated(changes)) not in self._trials:
            self._trials[settings] = Trial(self._recording, settings)
        return self._trials[settings]

    def sensors(self, changes: Parameters) -> list[str]:
        """Those in the recording that the changes are about, and that predict anything."""
        return [
            name
            for name, setup in self.settings.setups.items()
            if name in self._recording.sources and setup.values["kind"] != "imu"
            if changes.keys() & {p for key, p in setup.parameters.items() if key != "topic"}
        ]

    def choose(self, results: Sequence[Result]) -> list[Result]:
        """Keeps what helps. Returns the results, of which only those still have parameters."""
        groups: dict[str, list[Result]] = {}
        for result in results:
            if result.parameters:  # an IMU's units, signs and mounting only work together
                key = "imu" if result.sensor == "imu" else result.subject
                groups.setdefault(key, []).append(result)
        chosen = self._supported([mends(group) for group in groups.values()])
        self.kept = self.kept | chosen
        return [r if r.parameters.keys() <= chosen.keys() else _withheld(r) for r in results]

    def _supported(self, changes: list[Parameters]) -> Parameters:
        """All together, less each that does harm there; else the first that helps alone."""

        def compared(new: Parameters, old: Parameters) -> Comparison:
            return self.trial(new).against(self.trial(old), self.sensors(new))

        def joined(parts: list[Parameters]) -> Parameters:
            return {name: value for part in parts for name, value in part.items()}

        harmless = changes
        for change in reversed(changes):
            rest = [other for other in harmless if other is not change]
            if compared(self.kept | joined(harmless), self.kept | joined(rest)).predicts_worse:
                harmless = rest
        for change in filter(None, (joined(harmless), *changes)):
            whole = self.kept | change
            if compared(whole, self.kept).is_better and compared(whole, {}).is_better:
                return change
        return {}


def _proposed(bench: _Bench, only: str) -> list[Result]:
    return [result for result in _of_findings(bench) if only in ("", result.sensor)]


def _of_findings(bench: _Bench) -> Iterator[Result]:
    """What the Localizer finds by itself, where its remedy is a whole line to paste."""
    for finding in bench.trial(bench.kept).findings:
        is_learned = finding.code == "learned_delay" and finding.sensor not in _MEASURED
        if not ((is_learned or finding.level != "info") and (parameters := pasted(finding))):
            continue
        try:
            bench.settings.updated(parameters)
        except SettingsError:  # it has a blank to fill in
            continue
        subject = _SUBJECTS.get(finding.code, finding.code.replace("_", " "))
        verdict = NOTE if is_learned else WRONG
        if finding.sensor not in _MEASURED:
            subject = f"{finding.sensor} {subject.removeprefix('learned ')}"
        yield Result(subject, verdict, finding.message, parameters, sensor=finding.sensor)


def _withheld(result: Result) -> Result:
    """The replay speaks against the diagnosis, so that is no more than a note."""
    lines = " and ".join(parameter_lines(result.parameters))
    text = f"{result.text} A replay with {lines} is no better, so that is not advised."
    return replace(result, verdict=NOTE, text=text, parameters={})


def _merged(told: list[Result], found: list[Result]) -> list[Result]:
    """What a later round finds is news only where the first could not tell, or gave no mend."""
    if not told:
        return found
    later = {result.subject: result for result in found}
    merged = []
    for old in told:
        new = later.pop(old.subject, old)
        is_news = old.verdict == UNKNOWN or (new.parameters and not old.parameters)
        merged.append(new if is_news else old)
    return [*merged, *later.values()]
