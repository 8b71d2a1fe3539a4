"""Names what is wrong with the set-up, from the data alone, and prints the parameters that mend it.

A parameter is given only if a replay with it is the better. Each ± is a 95 % interval.
"""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .. import Settings
from ..recordings import Recording
from ..recordings.staging import staged
from . import options
from .advice.choosing import Advice, advise
from .advice.sensors import DIAGNOSED_KINDS, advise_on_named, by_replay
from .advice.trial import Trial
from .diagnosis import WRONG
from .printing import paragraph, parameter_file, show, table
from .runs.kinds import kinds_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser)
    options.add_settings_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path,
        help="write the parameters that were given, and those that mend them, to this file",
    )  # fmt: skip


def run(args: argparse.Namespace) -> int:
    recording, settings = options.recording_from(args), options.settings_from(args)
    with ExitStack() as stack:
        inputs = [*recording.files, *args.params]
        draft = args.output and stack.enter_context(staged(args.output, inputs))
        parameters = _check(recording, settings)
        if draft:
            whole = options.parameters_from(args) | parameters
            draft.write_text(parameter_file(whole or {"model": settings.model}), encoding="utf-8")
    if draft:
        show(f"Wrote {args.output}")
    return 0


def _check(recording: Recording, settings: Settings) -> dict[str, Any]:
    first, kinds = advise(recording, settings), kinds_of(settings)
    if first.after.failure:
        raise first.after.failure
    advices, parameters = {"In a replay": first}, dict(first.parameters)
    for name, kind in kinds.items():
        if name != kind and kind in DIAGNOSED_KINDS and name in recording.sources:
            advice = advise_on_named(recording, settings.updated(parameters), name)
            advices[f"With {name} as the only {kind}"] = advice
            parameters |= advice.parameters
    last = first.after
    if parameters != first.parameters:
        last = Trial(recording, settings.updated(parameters))
    results = [result for each in advices.values() for result in each.results]
    judged = {r.sensor for r in results if kinds.get(r.sensor) in DIAGNOSED_KINDS}
    results += by_replay(last, [name for name in recording.sources if name not in judged])

    sources = ", ".join(f"{sensor} from {source}" for sensor, source in recording.sources.items())
    show(paragraph("", f"{recording.path} ({recording.kind}): {sources}"))
    width = max(15, *(len(result.subject) for result in results))
    for result in results:
        show(paragraph(f"  {result.verdict:8}{result.subject:{width}} ", result.text))
    if parameters:
        _offer(parameters, {title: each for title, each in advices.items() if each.parameters})
    elif any(r.verdict == WRONG for r in results) or any(f.level == "error" for f in last.findings):
        show("\nNo parameter mends this.")
    else:
        show("\nNo parameter needs a change, as far as this recording shows.")
    if left := [f for f in last.findings if f.level != "info" or f in recording.findings]:
        show(f"\nA replay {'with them still ' if parameters else ''}says:")
        for finding in left:
            show(paragraph(f"  {finding.level:8}", last.findings[finding]))
    return parameters


def _offer(parameters: dict[str, Any], advices: dict[str, Advice]) -> None:
    if losses := [label for advice in advices.values() for label in advice.comparison.losses]:
        cost = ", ".join(dict.fromkeys(losses))
        show(f"\nThese parameters end a finding, at a cost in: {cost}.")
    else:
        show("\nThese parameters mend it:")
    show(f"\n{parameter_file(parameters)}")
    tables = []
    for title, advice in advices.items():
        pairs = advice.after.beside(advice.before, advice.after.position_sensor, advice.sensors)
        rows = [(old.label, old.text, new.text) for old, new in pairs]
        tables.append(table([(title, "without", "with them"), *rows]))
    show("\n\n".join(tables))
