"""RTKLIB's solution file: degrees, ECEF or a baseline, in GPS time, UTC or JST."""

from __future__ import annotations

import datetime
import re
from array import array
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pyproj import Transformer

from ...navigation.frames.estimate import Array
from .. import gps_time, series
from ..recording import Faults, Recording, RecordingError, Topics
from ..text import open_text
from . import epochs
from .epochs import Epochs, number

_NAMES = re.compile(
    r"(gpst|utc|jst)\W{1,40}(latitude\(d'|latitude\(|x-ecef|e-baseline)", re.IGNORECASE
)
_FORMS = {"latitude(": "degrees", "latitude(d'": "dms", "x-ecef": "ecef", "e-baseline": "baseline"}
_DATE = re.compile(r"(\d{4})[/-](\d\d)[/-](\d\d)[ T,;\t]{1,3}(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
# By Q: fixed, float, SBAS, DGPS, single and PPP. 0 is none, and 7 is dead reckoning.
_STATUS = {1: 2, 2: 2, 3: 1, 4: 1, 5: 0, 6: 0}
# After the time: the position, Q, ns, six errors, age, ratio, the velocity and its six errors.
_Q, _ERRORS, _VELOCITY, _VELOCITY_ERRORS, _WIDTH = 3, slice(5, 11), slice(13, 16), slice(16, 22), 22
_JST_S = 9 * 3600


@dataclass
class _Header:
    clock: str = ""
    form: str = ""
    base: list[float] = field(default_factory=list)
    above_sea_level: bool = False
    has_velocity: bool = True  # other programs put other things in those columns

    def take(self, line: str) -> None:
        if names := _NAMES.search(line):
            self.clock, self.form = names[1].lower(), _FORMS[names[2].lower()]
            self.has_velocity = bool(re.search(r"ratio\W+v[nxe]\W", line, re.IGNORECASE))
        elif "ref pos" in line:
            self.base = [number(cell) for cell in _cells(line.partition(":")[2])]
        elif "height=Tokyo" in line:
            raise RecordingError("its positions are in the Tokyo datum: have RTKLIB write WGS84")
        self.above_sea_level |= "/geodetic" in line


def read(path: Path, recording: Recording, topics: Topics) -> series.Found:
    header, faults = _Header(), Faults()
    t_s, rows = _load(path, header, faults)
    if not len(rows):
        cause = f": {faults.first}" * bool(faults.count)
        raise RecordingError(f"the RTKLIB file {path.name} holds no solution{cause}")
    recording.note_unreadable(faults, "rows", path.name)
    if header.above_sea_level:
        recording.note_sea_level()
    place, mat_enu_file = _placed(rows[:, :3], header)

    def covariance(roots: Array) -> Array:
        """Off the diagonal, RTKLIB writes the root of the size with the sign."""
        terms = np.nan_to_num(roots * np.abs(roots))[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
        return mat_enu_file @ terms @ np.swapaxes(mat_enu_file, -1, -2)

    columns = {name: np.full(len(t_s), np.nan) for name in Epochs().columns()}
    columns["t_s"] = _utc_s(t_s, header, recording, path.name)
    columns["status"] = np.select(
        [rows[:, _Q] == q for q in _STATUS], list(_STATUS.values()), series.NO_FIX
    )
    columns.update(zip(epochs.PLACE, place, strict=True))
    terms = covariance(rows[:, _ERRORS])[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    columns.update(zip(epochs.COVARIANCE, terms.T, strict=True))
    if header.has_velocity:
        variance = np.trace(covariance(rows[:, _VELOCITY_ERRORS]), axis1=1, axis2=2) / 3
        enu_mps = (mat_enu_file @ rows[:, _VELOCITY, None])[..., 0]
        enu_mps[~enu_mps.any(axis=1)] = np.nan  # zeros are a velocity that was not estimated
        columns.update(zip(epochs.VELOCITY, enu_mps.T, strict=True))
        columns["speed_sigma_mps"] = np.sqrt(variance)
    return epochs.as_series(columns, path.name, ("solution", "solution", ""), recording)


def _load(path: Path, header: _Header, faults: Faults) -> tuple[Array, Array]:
    """Times on the file's own scale, and the numbers after them."""
    values, width = array("d"), 0
    with open_text(path) as file:
        for line_number, line in enumerate(file, 1):
            line = line[:2000].replace('"', "").strip(" \t\n,;\0\x1a\xa0\ufeff")
            if line.startswith("%"):
                header.take(line)
                width = 0
            elif line and (row := _row(line, header.form == "dms")) and len(row) >= width:
                width = len(row)
                values.extend(row + (1 + _WIDTH - width) * [np.nan])
            elif line and (header.form or values):  # else it is a title
                faults.add(f"line {line_number} is no whole solution")
    rows = np.array(values).reshape(-1, 1 + _WIDTH)
    return rows[:, 0], rows[:, 1:]


def _cells(text: str) -> list[str]:
    if "." not in text and re.search(r"\d,\d+[;\t ]", text):  # decimal commas
        text = text.replace(",", ".")
    return re.sub("[,;|]", " ", text.replace("−", "-")).split()


def _row(line: str, dms: bool) -> list[float]:
    """The time and the numbers after it; empty if the line is no solution."""
    try:
        if date := _DATE.match(line):
            year, month, day, hour, minute = map(int, date.groups()[:5])
            start = datetime.datetime(year, month, day, hour, minute, tzinfo=datetime.timezone.utc)
            t_s = start.timestamp() + float(date[6].replace(",", "."))
            row = list(map(float, _cells(line[date.end() :])))
        else:
            week, week_s, *row = map(float, _cells(line))
            if week % 1 or not (0 <= week < 1e4 and 0 <= week_s <= gps_time.WEEK_S):
                return []
            t_s = gps_time.EPOCH_S + week * gps_time.WEEK_S + week_s
    except ValueError:
        return []
    if dms and len(row) >= 6:
        row[:6] = _degrees(row[:3]), _degrees(row[3:6])
    return [t_s, *row[:_WIDTH]] if len(row) > _Q else []


def _degrees(dms: list[float]) -> float:
    return float(np.copysign(abs(dms[0]) + dms[1] / 60 + dms[2] / 3600, dms[0]))


def _utc_s(t_s: Array, header: _Header, recording: Recording, name: str) -> Array:
    if header.clock in ("utc", "jst"):
        return t_s - _JST_S * (header.clock == "jst")
    how = "is in" if header.clock else "has no header, and is taken to be in"
    lead_s = gps_time.lead_s(float(np.median(t_s)))
    recording.note("time_base", "info", f"Times are UTC: {name} {how} GPS time, {lead_s} s ahead.")
    return gps_time.utc_from_gps(t_s)


def _placed(positions: Array, header: _Header) -> tuple[Array, Array]:
    """Latitude, longitude and height, and the matrix from the file's axes to east-north-up."""
    far = np.median(np.linalg.norm(positions, axis=1)) > 6e6
    if header.form in ("degrees", "dms") or not (header.form or far):
        return positions.T, np.eye(3)[[1, 0, 2]]
    geodetic = Transformer.from_crs("EPSG:4978", "EPSG:4979")
    if header.form != "baseline":
        place = np.array(geodetic.transform(*positions.T.tolist()))
        return place, _mat_enu_ecef(place[0], place[1])
    base = header.base
    if len(base) == 7:
        base = [_degrees(base[:3]), _degrees(base[3:6]), base[6]]
    if len(base) != 3:
        raise RecordingError(
            "it holds baselines, and no `ref pos` of their base: have RTKLIB write latitude and "
            "longitude (out-solformat=llh)"
        )
    if np.linalg.norm(base) > 6e6:
        base = list(geodetic.transform(base[0], base[1], base[2]))
    mat_base_ecef = _mat_enu_ecef(np.array(base[:1]), np.array(base[1:2]))[0]
    base_ecef_m = geodetic.transform(base[0], base[1], base[2], direction="INVERSE")
    ecef_m = base_ecef_m + positions @ mat_base_ecef
    place = np.array(geodetic.transform(*ecef_m.T.tolist()))
    return place, _mat_enu_ecef(place[0], place[1]) @ mat_base_ecef.T


def _mat_enu_ecef(latitude_deg: Array, longitude_deg: Array) -> Array:
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    up = np.column_stack([
        np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    ])  # fmt: skip
    return np.stack([east, np.cross(up, east), up], axis=1)
