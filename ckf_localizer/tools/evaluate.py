"""Scores both models: against a truth where there is one, and in outages cut into the recording."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import numpy as np

from .. import Estimate, Finding, Fix, Settings
from ..estimation import nees
from ..navigation.configuration import DECLARATIONS
from ..navigation.frames.estimate import Array
from ..navigation.frames.map_frame import MapFrame
from ..recordings import Recording, RecordingError, Reference, read_reference
from ..recordings.formats import format_of
from . import options
from .printing import paragraph, show, table
from .runs import outages
from .runs.progress import with_progress
from .runs.run import Run

MODELS = DECLARATIONS["model"].choices
NEES_95 = -2 * math.log(0.05)
_SETTLING_S, _REST_S = 20.0, 20.0  # of fixes before the first outage, and between two
_ENOUGH_OUTAGES, _MOST_PASSES = 12, 4
_STEP_NS = 45_000_000  # between the estimates that are scored
Figures = dict[str, str]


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
    if not (reference or args.outage):
        raise RecordingError("with no truth and no outages, there is nothing to score")
    items = list(with_progress(recording, recording.item_count, "read")) if args.outage else []
    passes = _passes(outages.duration_s(items), args.outage) if args.outage else []
    truths, drifts, said = [], [], dict[str, Finding]()
    for model in MODELS:
        settings = given.updated({"model": model})
        replay = Run(recording, settings, args.smooth)
        track, frame = _thinned(replay.track()), replay.localizer.map_frame
        said |= {f.code: f for f in replay.findings if f.level == "error"}
        if reference:
            truths.append(_against_truth(track, reference))
        drifts.append(_in_outages(items, settings, passes))

    show(f"{recording.path} ({recording.kind}): vehicle {given.vehicle}")
    if reference:
        assert frame is not None
        truths.append(_of_fixes(recording, reference, frame, given))
        show(f"\nAgainst the truth{', smoothed' * args.smooth}")
        show(_side_by_side([*MODELS, "raw fixes"], truths))
    if passes:
        show(f"\nAt the end of {args.outage:g} s outages, against the first fix after each")
        show(_side_by_side(MODELS, drifts))
        if any(drift["outages scored"] != drift["outages cut"] for drift in drifts):
            show("One is not scored if it meets a gap in the fixes, or the filter starts again.")
    elif args.outage:
        needed_s = _SETTLING_S + args.outage
        show(f"\nNo outage could be scored: that takes over {needed_s:g} s of fixes.")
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
        if estimate.map_frame and not (
            kept and 0 <= estimate.stamp_ns - kept[-1].stamp_ns < _STEP_NS
        ):
            kept.append(estimate)
    return kept


def _truth(reference: Reference, frame: MapFrame, stamps_ns: Sequence[int]) -> tuple[Array, Array]:
    try:
        return reference.in_map(frame, stamps_ns)
    except ValueError as error:
        raise RecordingError(f"the reference is somewhere else: {error}") from error


def _against_truth(track: list[Estimate], reference: Reference) -> Figures:
    parts = [
        np.column_stack(_truth(reference, frame, [estimate.stamp_ns for estimate in run]))
        for frame, run in groupby(track, attrgetter("map_frame"))
    ]
    truth = np.vstack(parts)
    if not (known := np.isfinite(truth[:, 0])).any():
        ours_s, theirs_s = track[0].stamp_ns / 1e9, reference.stamps_ns[0] / 1e9
        raise RecordingError(
            f"the reference covers none of the track: it begins at time {theirs_s:.1f}, and the "
            f"track at {ours_s:.1f}"
        )
    error = (np.array([[*e.position_map_m, e.rpy_rad[2]] for e in track]) - truth)[known]
    covariance = np.array([estimate.pose_covariance for estimate in track])[known]
    has_yaw = covariance[:, 5, 5] < math.radians(20) ** 2
    yaw_deg = np.degrees(np.angle(np.exp(1j * error[has_yaw, 3])))
    return _position_figures(error[:, :3], covariance[:, :2, :2]) | {
        "yaw RMSE, once known (°)": _rms(yaw_deg),
        "share of the track with truth": f"{known.mean():.0%}",
    }


def _of_fixes(
    recording: Recording, reference: Reference, frame: MapFrame, settings: Settings
) -> Figures:
    stamps_ns, places_m = [], []
    for _, fix in recording:
        if isinstance(fix, Fix) and fix.status != -1 and (fix.latitude_deg or fix.longitude_deg):
            try:
                places_m.append(frame.to_map(fix.latitude_deg, fix.longitude_deg, fix.height_m))
            except ValueError:
                continue
            stamps_ns.append(fix.stamp_ns - round(settings.gps_delay * 1e9))
    error_m = np.reshape(places_m, (-1, 3)) - _truth(reference, frame, stamps_ns)[0]
    error_m = error_m[np.isfinite(error_m[:, 0])]
    return _position_figures(error_m, None) if len(error_m) else {}


def _position_figures(error_m: Array, covariance_m2: Array | None) -> Figures:
    distance_m = np.hypot(error_m[:, 0], error_m[:, 1])
    figures = {
        "horizontal RMSE (m)": _rms(distance_m),
        "horizontal, worst (m)": _number(distance_m.max()),
        "vertical RMSE (m)": _rms(error_m[:, 2]),
    }
    if covariance_m2 is not None:
        squares = nees(error_m[:, :2], covariance_m2, np.zeros((1, 2)))
        figures["horizontal NEES (2 is honest)"] = _number(squares.mean())
        figures["inside the 95% ellipse"] = f"{np.mean(squares <= NEES_95):.0%}"
    return figures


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
        "distance crossed, median (m)": _number(np.median([end.crossed_m for end in ends])),
        "drift, median (m)": _number(np.median(drift_m)),
        "drift, RMS (m)": _rms(drift_m),
        "drift, worst (m)": _number(drift_m.max()),
        "inside the 95% ellipse": f"{np.mean(squares <= NEES_95):.0%}",
    }


def _side_by_side(names: Sequence[str], columns: Sequence[Figures]) -> str:
    labels = max(columns, key=len)
    rows = [(label, *(column.get(label, "-") for column in columns)) for label in labels]
    return table([("", *names), *rows])


def _rms(values: Array) -> str:
    values = values[np.isfinite(values)]
    return _number(np.sqrt(np.mean(values**2))) if len(values) else "-"


def _number(value: float | np.floating) -> str:
    return f"{value:.{3 if value < 0.1 else 2}f}"


def _outage_s(text: str) -> float:
    try:
        if (value := float(text)) == 0 or 2 <= value <= 300:
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is neither 0 nor from 2 to 300 seconds")
