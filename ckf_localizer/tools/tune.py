"""Fits the noise settings to recordings, without truth, and writes a parameter file for the node.

The first 70 % of each recording is fitted; the rest decides whether the result is kept.
Settings that drift more in outages are never kept.
"""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from .. import Settings
from ..navigation.configuration import DECLARATIONS
from ..recordings import Recording, RecordingError
from ..recordings.recording import NONE
from ..recordings.staging import staged
from . import options
from .printing import paragraph, parameter_file, show, table
from .runs import outages
from .runs.progress import with_progress
from .runs.run import Run
from .tuning.search import FITTED_SHARE, LEAST_DURATION_S, RUNS, Score, Tuner, choose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser, many=True)
    options.add_settings_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, required=True,
        help="the parameter file to write: the parameters that were given, and the noise settings",
    )  # fmt: skip
    parser.add_argument(
        "--runs", metavar="N", type=_runs, default=RUNS,
        help=f"the most runs of the filter over the recordings (default: {RUNS})",
    )  # fmt: skip


def run(args: argparse.Namespace) -> int:
    given = options.settings_from(args)
    if given.topics_fix == NONE:
        raise RecordingError("tuning needs GNSS fixes to predict, and topics.fix is none")
    recordings = [options.recording_from(args, path) for path in args.recordings]
    inputs = [*args.params, *(file for recording in recordings for file in recording.files)]
    with staged(args.output, inputs) as draft:
        loaded, imu_shares, understated = zip(
            *(_load(recording, given) for recording in recordings), strict=True
        )
        progress = iter(with_progress(range(args.runs + 5), args.runs + 5, "tune", "run"))
        tuner = Tuner(loaded, lambda: next(progress, None))
        names = tuner.names(imu_shares)
        candidates = tuner.candidates(given, names, args.runs, any(understated))
        scores = {label: tuner.judge(settings) for label, settings in candidates.items()}
        for _ in progress:  # takes the bar away
            pass
        kept = choose(scores, any(understated))
        chosen = {name: _value(candidates[kept], name) for name in names}
        draft.write_text(parameter_file(options.parameters_from(args) | chosen), encoding="utf-8")

    columns = [
        {name: f"{_value(settings, name):g}" for name in names} | _figures(scores[label])
        for label, settings in candidates.items()
    ]
    show(f"\nModel {given.model}, vehicle {given.vehicle}")
    show(table([("", *candidates), *((row, *(c[row] for c in columns)) for row in columns[0])]))
    is_wider = any(understated) and candidates[kept].gps_sigma_scale > given.gps_sigma_scale
    show(paragraph("", _why(kept, scores, is_wider)))
    show(f"Wrote {args.output}")
    return 0


def _why(kept: str, scores: dict[str, Score], is_wider: bool) -> str:
    in_use = "given" if "given" in scores else "defaults"
    name = "the defaults" if kept == "defaults" else f"the {kept} settings"
    if is_wider:
        return (
            f"The fixes scatter more than they state, so {name} are kept. Their drift cannot be "
            "seen: gps.sigma_scale is the greatest that the recording allows."
        )
    if kept != in_use:
        return f"{name.capitalize()} predict that part better, drift no more, and are kept."
    if scores["fitted"].beats(scores[kept]):
        return f"The fit is more likely, but drifts more in outages, so {name} are kept."
    return f"Nothing clearly beats {name} there, so they are kept."


def _load(recording: Recording, settings: Settings) -> tuple[outages.Items, float, bool]:
    """Also the share of the IMU's samples in use, and whether the fixes understate their error."""
    replay = Run(recording, settings).complete()
    localizer = replay.localizer
    items = list(recording)
    if (duration_s := outages.duration_s(items)) < LEAST_DURATION_S:
        raise RecordingError(
            f"{recording.path}: it has {duration_s:.0f} s of fixes, and tuning takes "
            f"{LEAST_DURATION_S:.0f} s or more"
        )
    show(f"{recording.path} ({recording.kind}): {duration_s:.0f} s")
    for finding in replay.findings:
        if finding.level == "error":
            show(
                paragraph(
                    "  ", f"{finding.message} No noise setting mends that: run `check` first."
                )
            )
    counts = localizer.ledger.counts["imu"]
    return (
        items,
        counts["fused"] / max(counts.total(), 1),
        localizer.ledger.is_active("understated_error", "fix"),
    )


def _value(settings: Settings, name: str) -> float:
    return getattr(settings, DECLARATIONS[name].attribute)


def _figures(score: Score) -> dict[str, str]:
    figures = {
        "log likelihood of a fix": (score.log_likelihood, ".3f"),
        "miss in predicting a fix, median (m)": (score.miss_m, ".3f"),
        "drift in withheld stretches, median (m)": (score.drift_m, ".2f"),
        "of those, inside the 95% ellipse": (score.inside, ".0%"),
    }
    whole = "-" if math.isnan(score.whole_drift_m) else f"{score.whole_drift_m:.2f}"
    return {
        "": "",
        "drift in all withheld stretches, typical (m)": whole,
        " ": "",
        f"On the last {1 - FITTED_SHARE:.0%}, which was not fitted:": "",
    } | {
        name: "-" if math.isnan(value) else format(value, form)
        for name, (value, form) in figures.items()
    }


def _runs(text: str) -> int:
    if not (text.isdecimal() and 15 <= int(text) <= 10_000):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 15 to 10000")
    return int(text)
