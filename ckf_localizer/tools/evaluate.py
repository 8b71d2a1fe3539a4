"""Scores both models: against a truth where there is one, and in outages cut into the recording."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .. import Estimate, Finding, Settings
from ..navigation.configuration import DECLARATIONS
from ..recordings import RecordingError, Reference, read_reference
from ..recordings.formats import format_of
from . import options
from .printing import paragraph, show, table
from .runs import outages
from .runs.progress import with_progress
from .runs.run import Run
from .runs.scoring import NEES_95, Figures, against_truth, number, of_fixes, rms

MODELS = DECLARATIONS["model"].choices
_SETTLING_S, _REST_S = 20.0, 20.0  # of fixes before the first outage, and between two
_ENOUGH_OUTAGES, _MOST_PASSES = 12, 4
_STEP_NS = 45_000_000  # between the estimates that are scored


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser)
    options.add_settings_arguments(parser, model=False)
    group = parser.add_argument_group("what to compare with")
    group.add_argument(
        "--truth-topic", metavar="T",
        help="NavSatFix, or Odometry or a pose in the map frame (default: /truth/fix, if there)",
    )  # fmt: skip
    group.add_argument(
        "--reference", metavar="FILE", type=Path,
        help="another recording or a CSV track, on the same clock, whose positions are the truth",
    )  # fmt: skip
    group.add_argument(
        "--outage", metavar="S", type=_outage_s, default=10.0,
        help="length of the outages (default: 10; 0 for none)",
    )  # fmt: skip
    group.add_argument(
        "--smooth", action="store_true", help="score the smoothed track against the truth"
    )


def run(args: argparse.Namespace) -> int:
    recording, given = options.recording_from(args), options.settings_from(args)
    reference = _reference(args)
    has_fixes = "fix" in recording.sources
    outage_s = args.outage if has_fixes else 0.0
    if not (reference or outage_s):
        raise RecordingError(
            f"with no truth and no {'outages' if has_fixes else 'fixes to withhold'}, there is "
            "nothing to score: --truth-topic or --reference gives a truth"
        )
    items = list(with_progress(recording, recording.item_count, "read")) if outage_s else []
    passes = _passes(outages.duration_s(items), outage_s) if outage_s else []
    truths, drifts, said = [], [], dict[str, Finding]()
    for model in MODELS:
        settings = given.updated({"model": model})
        replay = Run(recording, settings, args.smooth)
        track, frame = _thinned(replay.track()), replay.localizer.map_frame
        said |= {f.code: f for f in replay.findings if f.level == "error"}
        if reference:
            # Without positions the map is where it began; without a datum it is not on the Earth.
            is_free = not replay.position_sensor or (reference.geodetic and frame is None)
            truths.append(against_truth(track, reference, is_free))
        drifts.append(_in_outages(items, settings, passes))

    show(f"{recording.path} ({recording.kind}): vehicle {given.vehicle}")
    if reference:
        if has_fixes and frame:
            truths.append(of_fixes(recording, reference, frame, given))
        show(f"\nAgainst the truth{', smoothed' * args.smooth}")
        show(_side_by_side([*MODELS, "raw fixes"][: len(truths)], truths))
        if is_free:
            show("The two share no frame, so the track was first shifted and turned to fit best.")
    if passes:
        show(f"\nAt the end of {args.outage:g} s outages, against the first fix after each")
        show(_side_by_side(MODELS, drifts))
        if any(drift["outages scored"] != drift["outages cut"] for drift in drifts):
            show("One is not scored if it meets a gap in the fixes, or the filter starts again.")
    elif outage_s:
        needed_s = _SETTLING_S + args.outage
        show(f"\nNo outage could be scored: that takes over {needed_s:g} s of fixes.")
    if "imu" not in recording.sources:
        show("\nWithout an IMU, the two models are the same.")
    if not reference:
        show("\nThere is no truth to compare with; --truth-topic or --reference gives one.")
    if said:
        show("\nThese faults spoil the figures; `check` tells whether parameters mend them:")
        for finding in said.values():
            show(paragraph("  ", str(finding)))
    return 0


def _reference(args: argparse.Namespace) -> Reference | None:
    if args.reference or args.truth_topic:
        return read_reference(args.reference or args.recording, args.truth_topic)
    try:  # another format's reference would be the very fixes that are fused
        return read_reference(args.recording) if format_of(args.recording) == "bag" else None
    except RecordingError:
        return None


def _thinned(track: Iterable[Estimate]) -> list[Estimate]:
    kept: list[Estimate] = []
    for estimate in track:
        if not (kept and 0 <= estimate.stamp_ns - kept[-1].stamp_ns < _STEP_NS):
            kept.append(estimate)
    return [estimate for estimate in kept if estimate.map_frame] or kept


def _passes(duration_s: float, length_s: float) -> list[list[outages.Outage]]:
    """A short recording is run several times, with the outages in other places."""
    period_s = length_s + _REST_S
    count = min(math.ceil(_ENOUGH_OUTAGES * period_s / max(duration_s, period_s)), _MOST_PASSES)
    begins_s = (_SETTLING_S + k * period_s / count for k in range(count))
    return [
        cuts for s in begins_s if (cuts := outages.schedule(s, duration_s, [length_s], _REST_S))
    ]


def _in_outages(
    items: outages.Items, settings: Settings, passes: list[list[outages.Outage]]
) -> Figures:
    ends = [
        prediction
        for cuts in with_progress(passes, len(passes), settings.model, "run")
        for prediction in outages.run(items, settings, cuts)
        if prediction.withheld_s
    ]
    counts = {"outages cut": str(sum(map(len, passes))), "outages scored": str(len(ends))}
    if not ends:
        return counts
    residual_m = np.array([end.innovation.residual for end in ends])
    squares = (residual_m**2 / [end.innovation.variance for end in ends]).sum(axis=1)
    drift_m = np.linalg.norm(residual_m, axis=1)
    return counts | {
        "distance crossed, median (m)": number(np.median([end.crossed_m for end in ends])),
        "drift, median (m)": number(np.median(drift_m)),
        "drift, RMS (m)": rms(drift_m),
        "drift, worst (m)": number(drift_m.max()),
        "inside the 95% ellipse": f"{np.mean(squares <= NEES_95):.0%}",
    }


def _side_by_side(names: Sequence[str], columns: Sequence[Figures]) -> str:
    labels = max(columns, key=len)
    rows = [(label, *(column.get(label, "-") for column in columns)) for label in labels]
    return table([("", *names), *rows])


def _outage_s(text: str) -> float:
    try:
        if (value := float(text)) == 0 or 2 <= value <= 300:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is neither 0 nor from 2 to 300 seconds")
