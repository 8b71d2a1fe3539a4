"""u-blox UBX: the navigation solution, or else the NMEA sentences between the frames."""

from __future__ import annotations

import calendar
import math
import mmap
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import gps_time, series
from ..recording import Faults, Recording, RecordingError, Topics, need
from ..signatures import RAW_REMEDY
from . import epochs, nmea
from .epochs import Epoch, Epochs

# Id and length in the class NAV: PVT of u-blox 7 and of later ones, HPPOSLLH, RELPOSNED, and the
# older POSLLH, STATUS, SOL, VELNED, TIMEGPS and TIMEUTC. Parsing the rest would take far longer.
_WANTED = (
    (0x07, 84), (0x07, 92), (0x14, 36), (0x3C, 64), (0x02, 28), (0x03, 16), (0x06, 52), (0x12, 36),
    (0x20, 16), (0x21, 20),
)  # fmt: skip
_FRAME = re.compile(
    b"\xb5\x62\x01(?:%b)" % b"|".join(re.escape(struct.pack("<BH", *each)) for each in _WANTED)
)
_POSITIONS = ("NAV-HPPOSLLH", "NAV-PVT", "NAV-POSLLH")  # best first
_SENTENCES = (re.compile(rb"\$G[A-Z]GGA,"), re.compile(rb"\$G[A-Z](?:RMC|GNS),"))
_RAW = re.compile(rb"\xb5\x62\x02[\x10\x15]")
_OWN = ("rank", "week_s", "horizontal_m", "vertical_m", "is_2d")


def read(path: Path, recording: Recording, topics: Topics) -> series.Found:
    found, faults = Epochs(*_OWN), Faults()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        for message in _messages(content, faults):
            epoch = found.at(message.iTOW / 1e3, lacking=message.identity)
            _take(message.identity, vars(message), epoch)
        sentence_count = max(sum(1 for _ in each.finditer(content)) for each in _SENTENCES)
        is_raw = bool(_RAW.search(content))
    columns = found.columns()
    placed = np.isfinite(columns["rank"])
    if sentence_count > 2 * np.sum(placed & np.isfinite(columns["status"])):
        recording.kind = recording.kind.replace("UBX log", "log of NMEA sentences")
        return nmea.read(path, recording, topics)
    if not placed.any():
        remedy = f"it has raw observations only: {RAW_REMEDY}" if is_raw else "log NAV-PVT"
        raise RecordingError(f"the UBX log {path.name} holds no position: {faults.first or remedy}")
    recording.note_unreadable(faults, "messages", path.name)
    if (stated := np.isfinite(columns["status"])).any():
        status = columns["status"][epochs.latest(stated)]
    else:  # without a fix, the stated error grows to kilometres
        status = np.where(columns["horizontal_m"] < 100, 0, series.NO_FIX)
    columns["status"] = np.where(placed, status, np.nan)
    columns["height_m"][columns["is_2d"] == 1] = np.nan
    epochs.set_round_covariance(columns, columns["horizontal_m"], columns["vertical_m"])
    timed = status >= 0
    t_s = epochs.unwrapped_s(columns["t_s"], columns["week_s"], gps_time.WEEK_S, timed)
    if np.isfinite(columns["week_s"][timed]).any():
        t_s = gps_time.utc_from_gps(t_s)
    else:
        message = f"{path.name} has no date, so times are seconds of the GPS week."
        recording.note("time_base", "info", message)
    columns["t_s"] = t_s
    ranks = np.unique(columns["rank"][placed]).astype(int)
    sources = (" ".join(_POSITIONS[rank] for rank in ranks), "NAV", "NAV-RELPOSNED")
    return epochs.as_series(columns, path.name, sources, recording)


def _messages(content: mmap.mmap, faults: Faults) -> Iterator[Any]:
    library = need("pyubx2", "reading a UBX log")
    for start in _FRAME.finditer(content):
        length = start[0][4]
        header, body = start[0], content[start.end() : start.end() + length + 2]
        if body[length:] != library.calc_checksum(header[2:] + body[:length]):
            faults.add(f"the one at byte {start.start()} is cut short or fails its checksum")
            continue
        if length == 84:  # the library knows only the later form, which adds to the end
            header, body = header[:4] + b"\x5c\0", body[:length] + bytes(10)
        yield library.UBXReader.parse(header + body, validate=0)


def _take(kind: str, fields: dict[str, Any], epoch: Epoch) -> None:
    epoch[kind] = True
    flags = {name.lower(): value for name, value in fields.items()}  # their case varies
    is_better = kind in _POSITIONS and _POSITIONS.index(kind) < epoch.get("rank", math.inf)
    if is_better and not (kind == "NAV-HPPOSLLH" and fields["invalidLlh"]):
        epoch.update(
            rank=_POSITIONS.index(kind), latitude=fields["lat"], longitude=fields["lon"],
            height_m=fields["height"] / 1e3, horizontal_m=fields["hAcc"] / 1e3,
            vertical_m=fields["vAcc"] / 1e3,
        )  # fmt: skip
    if kind == "NAV-PVT" or (kind in ("NAV-SOL", "NAV-STATUS") and "NAV-PVT" not in epoch):
        # 4 is GNSS with dead reckoning, and 5 a base that only keeps time.
        fix_type = fields.get("fixType", fields.get("gpsFix"))
        status = 2 if fields.get("carrSoln") else fields["diffSoln"]
        epoch["status"] = (
            status if flags["gnssfixok" if "fixType" in fields else "gpsfixok"] else -1
        )
        if fix_type not in (2, 3, 4):
            epoch["status"] = series.NO_FIX
        epoch["is_2d"] = fix_type == 2
    if kind == "NAV-PVT" or (kind == "NAV-VELNED" and "NAV-PVT" not in epoch):
        unit = 1e-3 if kind == "NAV-PVT" else 1e-2
        epoch.update(
            east_mps=unit * fields["velE"], north_mps=unit * fields["velN"],
            up_mps=-unit * fields["velD"], speed_sigma_mps=unit * fields["sAcc"],
        )  # fmt: skip
    # From a fixed base, the same field is the bearing from that base.
    if kind == "NAV-RELPOSNED" and fields["isMoving"] and fields["relPosHeadingValid"]:
        epoch["bearing_rad"] = math.radians(fields["relPosHeading"])
        epoch["bearing_sigma_rad"] = math.radians(fields["accHeading"])
    if flags.get("wknset" if kind == "NAV-SOL" else "weekvalid"):
        epoch["week_s"] = gps_time.EPOCH_S + fields["week"] * gps_time.WEEK_S
    elif flags.get("validdate" if kind == "NAV-PVT" else "validwkn"):
        _take_date(fields, epoch)


def _take_date(fields: dict[str, Any], epoch: Epoch) -> None:
    """Only the week: the receiver's UTC jumps when it learns the leap seconds."""
    if 1980 <= fields["year"] < 2200 and 1 <= fields["month"] <= 12:
        noon_s = calendar.timegm((fields["year"], fields["month"], fields["day"], 12, 0, 0))
        week = round((noon_s - gps_time.EPOCH_S - epoch["t_s"]) / gps_time.WEEK_S)
        epoch["week_s"] = gps_time.EPOCH_S + week * gps_time.WEEK_S
