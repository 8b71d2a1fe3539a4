"""How far a track is from a case's reference, horizontally."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from pyproj import Proj

from .cases import Case
from .recording import Array, Stream

TRACK_COLUMNS = ("latitude", "longitude", "var_x", "cov_xy", "var_y")  # x is east, y true north
CHI2_95 = 5.991  # two degrees of freedom
HOLE_S = 0.25
REFERENCE_GAP_S = 0.11  # a fix further than this from the 5 Hz reference is not judged


@dataclass(frozen=True)
class Score:
    rms_m: float
    inside: float  # the share of errors in the stated 95 % ellipse, widened by the reference's own
    fixes_rms_m: float | None = None  # of the raw fixes; None in outages
    over_fixes: float | None = None  # the track's error over theirs, both at the fixes' times


def score(case: Case, track: Stream) -> Score:
    """`track` has TRACK_COLUMNS. With a hole in what is scored, its error is infinite."""
    recording, scored = case.recording, case.scored()
    track = track.where(np.isfinite(track.values).all(axis=1))
    if len(track.t_s) < 2 or track.gap_s(scored.t_s).max() > HOLE_S:
        return Score(math.inf, 0.0)
    latitude_deg, longitude_deg = recording.reference.values[0, :2]
    plane = Proj(proj="aeqd", lat_0=latitude_deg, lon_0=longitude_deg, ellps="WGS84")
    ours, truth = _east_north(plane, track), _east_north(plane, recording.reference)

    error_m = ours.at(scored.t_s) - truth.at(scored.t_s)
    rows = np.minimum(np.searchsorted(track.t_s, scored.t_s), len(track.t_s) - 1)
    stated_m2 = track.values[rows][:, [[2, 3], [3, 4]]] + recording.reference_sigma_m**2 * np.eye(2)
    nees = np.einsum("ni,nij,nj->n", error_m, np.linalg.inv(stated_m2), error_m)
    rms_m, inside = _rms(error_m), float(np.mean(nees < CHI2_95))
    if case.outages:
        return Score(rms_m, inside)

    fixes = _east_north(plane, recording.fixes)
    fixes = fixes.where((scored.gap_s(fixes.t_s) < REFERENCE_GAP_S) & (fixes.t_s > scored.t_s[0]))
    truth_m = truth.at(fixes.t_s)
    fixes_rms_m = _rms(fixes.values - truth_m)
    return Score(rms_m, inside, fixes_rms_m, _rms(ours.at(fixes.t_s) - truth_m) / fixes_rms_m)


def _east_north(plane: Proj, places: Stream) -> Stream:
    return Stream(places.t_s, np.column_stack(plane(places.values[:, 1], places.values[:, 0])))


def _rms(error_m: Array) -> float:
    return float(np.sqrt((error_m**2).sum(axis=1).mean()))
