"""The sensors that the diagnosis does not reach by itself: named ones, and the other kinds."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ... import Settings
from ...navigation.health.ledger import FUSED
from ...recordings import Recording
from ...recordings.recording import Stream
from ..diagnosis.result import OK, UNKNOWN, WRONG, Result
from ..runs.kinds import kinds_of, label_of, sender
from ..runs.run import outcomes
from .choosing import Advice, advise
from .trial import Trial

DIAGNOSED_KINDS = ("fix", "imu", "velocity", "wheel")
_SET_ASIDE = ("disagrees", "compass_disturbed", "unusable", "sensor_error", "too_late")


def advise_on_named(recording: Recording, settings: Settings, name: str) -> Advice:
    """It takes the place of the usual sensor of its kind: a standby IMU would show nothing."""
    setup, kind = settings.setups[name], kinds_of(settings)[name]
    usual = {p: key for key, p in setup.kind.usual_parameters.items()}
    own = {parameter: setup.parameters[key] for parameter, key in usual.items()}

    def read() -> Stream:
        for arrival_ns, item in recording:
            if (sensor := sender(item)) == name:
                yield arrival_ns, replace(item, sensor_name="")  # type: ignore[arg-type]
            elif sensor != kind:
                yield arrival_ns, item

    values = {p: setup.topic if key == "topic" else setup.values[key] for p, key in usual.items()}
    sources = {**recording.sources, kind: recording.sources[name]}
    advice = advise(replace(recording, sources=sources, read=read), settings.updated(values), kind)
    results = [
        replace(
            result, subject=f"{name} {re.sub(f'^({kind}|IMU|GNSS) ', '', result.subject)}",
            text=re.sub(r"\w+\.\w+", lambda word: own.get(word[0], word[0]), result.text),
            sensor=name,
        )
        for result in advice.results
        if result.parameters.keys() <= own.keys()
    ]  # fmt: skip
    parameters = {own[p]: value for p, value in advice.parameters.items() if p in own}
    return replace(advice, results=results, parameters=parameters)


def by_replay(trial: Trial, names: Iterable[str]) -> Iterator[Result]:
    """How well the filter predicts each of these sensors."""
    kinds = trial.kinds
    for name in names:
        if kinds[name] in ("fix", "imu"):
            continue
        counts, miss = trial.counts[name], trial.misses[name]
        text = f"{outcomes(counts)}."
        if not math.isnan(miss):
            size = f"{miss:.2g} {label_of(name, kinds[name]).unit}".rstrip().replace(" °", "°")
            text += f" The median miss in predicting it is {size}."
        faults = [
            finding.code
            for finding in trial.findings
            if finding.sensor == name and (finding.level == "error" or finding.code in _SET_ASIDE)
        ]
        if faults:
            yield Result(name, WRONG, f"{text} See [{faults[0]}] below.", sensor=name)
        elif counts[FUSED]:
            yield Result(name, OK, text, sensor=name)
        else:
            yield Result(name, UNKNOWN, f"{text} The replay never used it.", sensor=name)
