"""A track's error against a truth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from ... import Estimate, Fix, Settings
from ...estimation import nees
from ...navigation.frames.estimate import Array
from ...navigation.frames.map_frame import MapFrame
from ...recordings import Recording, RecordingError, Reference

NEES_95 = -2 * math.log(0.05)
Figures = dict[str, str]


def _truth(
    reference: Reference, frame: MapFrame | None, stamps_ns: Sequence[int]
) -> tuple[Array, Array]:
    try:
        if frame is None:  # any will do: the truth is in map axes, or the track is fitted to it
            latitude, longitude = reference.places[0, :2] if reference.geodetic else (0.0, 0.0)
            frame = MapFrame(latitude, longitude, 0.0, "local")
        return reference.in_map(frame, stamps_ns)
    except ValueError as error:
        raise RecordingError(f"the reference is somewhere else: {error}") from error


def against_truth(track: list[Estimate], reference: Reference, is_free: bool) -> Figures:
    """With `is_free` the two share no frame, so the covariance is not judged."""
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
    ours = np.array([[*e.position_map_m, e.rpy_rad[2]] for e in track])[known]
    error = (_fitted(ours, truth[known]) if is_free else ours) - truth[known]
    covariance = np.array([estimate.pose_covariance for estimate in track])[known]
    has_yaw = covariance[:, 5, 5] < math.radians(20) ** 2
    yaw_deg = np.degrees(np.angle(np.exp(1j * error[has_yaw, 3])))
    return _position_figures(error[:, :3], None if is_free else covariance[:, :2, :2]) | {
        "yaw RMSE, once known (°)": rms(yaw_deg),
        "share of the track with truth": f"{known.mean():.0%}",
    }


def _fitted(ours: Array, truth: Array) -> Array:
    """Rows of x, y, z and yaw: shifted, and turned about the vertical, by least squares."""
    plane, true_plane = (each[:, 0] + 1j * each[:, 1] for each in (ours, truth))
    plane = plane - plane.mean()
    turn_rad = np.angle(np.vdot(plane, true_plane - true_plane.mean()))
    plane = plane * np.exp(1j * turn_rad) + true_plane.mean()
    rises_m = (truth - ours)[:, 2]
    rise_m = np.nanmean(rises_m) if np.isfinite(rises_m).any() else 0.0
    return np.column_stack([plane.real, plane.imag, ours[:, 2] + rise_m, ours[:, 3] + turn_rad])


def of_fixes(
    recording: Recording, reference: Reference, frame: MapFrame, settings: Settings
) -> Figures:
    stamps_ns, places_m = [], []
    for _, fix in recording:
        if not isinstance(fix, Fix) or fix.sensor_name:
            continue
        if fix.status != -1 and (fix.latitude_deg or fix.longitude_deg):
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
        "horizontal RMSE (m)": rms(distance_m),
        "horizontal, worst (m)": number(distance_m.max()),
        "vertical RMSE (m)": rms(error_m[:, 2]),
    }
    if covariance_m2 is not None:
        squares = nees(error_m[:, :2], covariance_m2, np.zeros((1, 2)))
        figures["horizontal NEES (2 is honest)"] = number(squares.mean())
        figures["inside the 95% ellipse"] = f"{np.mean(squares <= NEES_95):.0%}"
    return figures


def rms(values: Array) -> str:
    values = values[np.isfinite(values)]
    return number(np.sqrt(np.mean(values**2))) if len(values) else "-"


def number(value: float | np.floating) -> str:
    return f"{value:.{3 if value < 0.1 else 2}f}"
