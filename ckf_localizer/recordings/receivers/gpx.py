"""GPX 1.0 and 1.1: the points of all tracks, or else of routes and waypoints, that have a time."""

from __future__ import annotations

import datetime
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import series
from ..recording import Faults, Recording, RecordingError, Topics, need
from ..text import open_text
from . import epochs
from .epochs import Epochs, number

_OWN_MARK = 'creator="ckf_localizer"'
_MOST_NAMESPACES = 100
_STATUS = {"none": series.NO_FIX, "dgps": 1}


def is_own_track(path: Path) -> bool:
    with open_text(path) as file:
        return _OWN_MARK in file.read(200)


def read(path: Path, recording: Recording, topics: Topics) -> series.Found:
    gpx, is_whole = _parsed(path)
    kinds = {
        "trkpt": [p for track in gpx.tracks for segment in track.segments for p in segment.points],
        "rtept": [point for route in gpx.routes for point in route.points],
        "wpt": gpx.waypoints,
    }
    timed = [kind for kind, points in kinds.items() if any(point.time for point in points)]
    if not timed:
        raise RecordingError(
            f"none of the {sum(map(len, kinds.values()))} points of this GPX file has a time, as "
            "in a planned route: export the recorded track, with its times"
        )
    found, faults = Epochs("hdop", "geoid_m", "speed_mps", "course_deg"), Faults()
    for index, point in enumerate(kinds[timed[0]], 1):
        if (t_s := _unix_s(point.time)) is None:
            faults.add(f"point {index} has no time")
            continue
        found.at(t_s).update(
            latitude=point.latitude, longitude=point.longitude,
            height_m=number(None if point.type_of_gpx_fix == "2d" else point.elevation),
            status=_STATUS.get(point.type_of_gpx_fix, 0), hdop=number(point.horizontal_dilution),
            geoid_m=number(point.geoid_height), speed_mps=number(getattr(point, "speed", None)),
            course_deg=number(getattr(point, "course", None)),
        )  # fmt: skip
    columns = found.columns()
    if (known := np.isfinite(columns["geoid_m"])).any():
        columns["height_m"] += columns["geoid_m"][epochs.latest(known)]
    elif np.isfinite(columns["height_m"]).any() and not is_own_track(path):
        recording.note_sea_level()
    if (columns["hdop"] > 0).any():
        usual_m = np.where(columns["status"] == 1, epochs.DIFFERENTIAL_M, epochs.PLAIN_M)
        epochs.set_round_covariance(columns, usual_m * columns["hdop"], 0 * usual_m)
        epochs.note_nominal_errors(recording, path.name)
    epochs.set_course(columns, columns["speed_mps"], columns["course_deg"], topics)
    result = epochs.as_series(columns, path.name, (timed[0], "speed course", ""), recording)
    if len(kinds[timed[0]]) >= 8 and np.ptp(columns["t_s"]) == 0:
        raise RecordingError("all points of this GPX file have one time: export the recorded track")
    recording.note_unreadable(faults, "points", path.name)
    if not is_whole and (fixes := result["fix"]):
        first_ns, last_ns = fixes.stamps_ns[[0, -1]].tolist()
        recording.note_cut_off(f"{path.name} is not closed", (last_ns - first_ns) / 1e9, last_ns)
    return result


def _parsed(path: Path) -> tuple[Any, bool]:
    """Also whether the file is whole. One that was cut off is closed after its last point."""
    library = need("gpxpy", "reading GPX")
    with open_text(path) as file:
        text = file.read()
    # What comes before the root is dropped: an encoding that no longer holds, and any entities.
    root = re.search(r"<gpx[\s>]", text)
    text = text[root.start() if root else 0 :]
    if is_whole := "</gpx>" in text:
        text = text[: text.rindex("</gpx>")]
    elif "</trkpt>" in text:
        text = text[: text.rindex("</trkpt>")] + "</trkpt></trkseg></trk>"
    # gpxpy's search for namespaces takes quadratic time on false ones, and on very many.
    text = re.sub(r"""\sxmlns(?!(?::[\w.-]{1,99})?\s{0,9}=)""", " ", text)
    if len(set(re.findall(r"\sxmlns:[\w.-]+", text))) > _MOST_NAMESPACES:
        raise RecordingError(f"the GPX file declares more than {_MOST_NAMESPACES} namespaces")
    try:
        return library.parse(text + "</gpx>"), is_whole
    except Exception as error:  # gpxpy passes on the errors of two XML parsers and of float()
        cause = " ".join(str(error).split())[:120]
        raise RecordingError(f"the GPX file is damaged and cannot be read: {cause}") from error


def _unix_s(time: datetime.datetime | None) -> float | None:
    """GPX times are UTC unless they name a zone."""
    if time is None:
        return None
    try:
        return time.replace(tzinfo=time.tzinfo or datetime.timezone.utc).timestamp()
    except (ValueError, OverflowError):
        return None
