"""Names what is wrong with the set-up, from the data alone, and prints the parameters that mend it.

Each ± is a 95 % interval.
"""

from __future__ import annotations

import argparse
import math
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

from .. import Finding, GnssVelocity, Settings
from ..navigation.health.ledger import FUSED
from ..recordings import Recording, RecordingError
from ..recordings.recording import NONE
from ..recordings.staging import staged
from . import options
from .diagnosis import WRONG, Result, diagnose, mends
from .printing import paragraph, parameter_file, show, table
from .runs.progress import with_progress
from .runs.run import Run

# What the Localizer finds by itself, and one parameter settles.
_MENDS: dict[str, tuple[str, dict[str, Any]]] = {
    "status_unset": ("fix status", {"gps.min_status": -2}),
    "orientation_false": ("orientation", {"imu.orientation": "ignore"}),
}


@dataclass(frozen=True)
class _Replay:
    findings: list[Finding]
    figures: dict[str, str]
    failure: RecordingError | None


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
    def mended_replay() -> _Replay:
        return _replay(recording, settings.updated(mends(results)))

    results = diagnose(with_progress(recording, recording.item_count, "read"), settings)
    before = _replay(recording, settings)
    after = mended_replay() if mends(results) else before
    if more := [finding for finding in after.findings if finding.code in _MENDS]:
        results += [Result(_MENDS[f.code][0], WRONG, f.message, _MENDS[f.code][1]) for f in more]
        after = mended_replay()
    if after.failure:
        raise after.failure

    sources = ", ".join(f"{sensor} from {source}" for sensor, source in recording.sources.items())
    show(paragraph("", f"{recording.path} ({recording.kind}): {sources}"))
    for result in results:
        show(paragraph(f"  {result.verdict:8}{result.subject:16}", result.text))
    if parameters := mends(results):
        show(f"\nThese parameters mend it:\n\n{parameter_file(parameters)}")
        rows = [(name, before.figures[name], value) for name, value in after.figures.items()]
        show(table([("In a replay", "without", "with them"), *rows]))
    elif any(r.verdict == WRONG for r in results) or any(
        f.level == "error" for f in after.findings
    ):
        show("\nNo parameter mends this.")
    else:
        show("\nNo parameter needs a change, as far as this recording shows.")
    if left := [f for f in after.findings if f.level != "info" or f in recording.findings]:
        show(f"\nA replay {'with them still ' if parameters else ''}says:")
        for finding in left:
            show(paragraph(f"  {finding.level:8}", str(finding)))
    return parameters


def _replay(recording: Recording, settings: Settings) -> _Replay:
    failure = None
    if settings.topics_velocity == NONE:  # a mend that came after the recording was opened
        items = recording.read
        recording = replace(
            recording, read=lambda: (row for row in items() if not isinstance(row[1], GnssVelocity))
        )
    run = Run(recording, settings, keep_innovations=True)
    localizer = run.localizer
    try:
        statuses = Counter(estimate.status for estimate in run.track())
    except RecordingError as error:
        statuses, failure = Counter(), error
    fixes = localizer.ledger.counts["fix"]
    misses_m = [math.hypot(*i.residual) for i in localizer.innovations() if i.sensor == "fix"]
    figures = {
        "estimates with IMU, yaw and fixes": f"{statuses['ok'] / max(statuses.total(), 1):.0%}",
        "fixes fused": f"{fixes[FUSED] / max(fixes.total(), 1):.1%}",
        "median miss in predicting a fix": f"{median(misses_m):.3f} m" if misses_m else "-",
    }
    return _Replay(run.findings, figures, failure)
