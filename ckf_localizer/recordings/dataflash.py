"""ArduPilot DataFlash logs, binary or text: the raw sensors, never the EKF's estimate."""

from __future__ import annotations

import io
import os
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from ..navigation.frames.estimate import Array
from . import autopilot, gps_time
from .autopilot import Fields, Inertial, Readings, Receiver, first_field
from .recording import Recording, RecordingError, Topics, need

# Before ArduPilot 4.1 each instance had a message of its own; since then it is the field `I`.
_MESSAGES = {
    "GPS": ("GPS", 0), "GPS2": ("GPS", 1), "GPA": ("GPA", 0), "GPA2": ("GPA", 1),
    "UBX3": ("UBX3", 0), "IMU": ("IMU", 0), "IMU2": ("IMU", 1), "IMU3": ("IMU", 2),
    "BARO": ("BARO", 0), "BAR2": ("BARO", 1), "BAR3": ("BARO", 2),
    "MAG": ("MAG", 0), "MAG2": ("MAG", 1), "MAG3": ("MAG", 2),
}  # fmt: skip
_FIELDS = {
    "TimeUS", "TimeMS", "T", "GMS", "GWk", "Week", "Status", "Lat", "Lng", "Alt", "Spd", "GCrs",
    "VZ", "Yaw", "U", "HAcc", "VAcc", "SAcc", "YAcc", "VV", "hAcc", "vAcc", "sAcc",
    "GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ", "Press", "MagX", "MagY", "MagZ", "Health", "H",
}  # fmt: skip
_TESLA_PER_MILLIGAUSS = 1e-7
Messages = dict[tuple[str, int], Fields]  # by kind and instance


def open_dataflash(path: Path, topics: Topics) -> Recording:
    recording = Recording(path, "ArduPilot DataFlash log", [path])
    messages, parameters = _load(path, recording)
    for (kind, _), fields in messages.items():
        if kind in ("GPS", "IMU") and np.isnan(_boot_s(fields)).all():
            raise RecordingError(f"its {kind} messages have no time since boot: the log is too old")
    instances = sorted(number for kind, number in messages if kind == "GPS")
    instances.sort(key=lambda number: -np.nansum(first_field(messages["GPS", number], "U")))
    receivers = {
        autopilot.instance_name("GPS", number): _receiver(messages, number, parameters)
        for number in instances
    }
    imus = {
        autopilot.instance_name("IMU", number): Inertial(
            boot_s=_boot_s(fields),
            gyro_frd_radps=np.column_stack([first_field(fields, f"Gyr{axis}") for axis in "XYZ"]),
            accel_frd_mps2=np.column_stack([first_field(fields, f"Acc{axis}") for axis in "XYZ"]),
            position_frd_m=_position(parameters, f"INS_POS{number + 1}_"),
        )
        for (kind, number), fields in sorted(messages.items())
        if kind == "IMU"
    }
    others = {
        "pressure": _readings(messages, "BARO", ["Press"], 1.0),
        "magnetometer": _readings(messages, "MAG", ["MagX", "MagY", "MagZ"], _TESLA_PER_MILLIGAUSS),
    }
    for number, use in enumerate(("COMPASS_USE", "COMPASS_USE2", "COMPASS_USE3")):
        name = autopilot.instance_name("MAG", number)
        if parameters.get(use) == 0 and name in others["magnetometer"]:
            others["magnetometer"][name] = others["magnetometer"].pop(name)  # now the last choice
    by_old_name = {old: autopilot.instance_name(*new) for old, new in _MESSAGES.items()}
    topics = {sensor: by_old_name.get(name, name) for sensor, name in topics.items()}
    return autopilot.fill(recording, receivers, imus, topics, others)


def _load(path: Path, recording: Recording) -> tuple[Messages, dict[str, float]]:
    readers = need("pymavlink.DFReader", "reading an ArduPilot log")
    with path.open("rb") as file:
        binary = b"\xa3\x95\x80" in file.read(4096)
    reader = readers.DFReader_binary if binary else readers.DFReader_text
    columns: dict[tuple[str, int], dict[str, array]] = defaultdict(
        lambda: defaultdict(lambda: array("d"))
    )
    parameters, complaints = {}, io.StringIO()
    try:
        with _caught(complaints), reader(str(path)) as log:
            while message := log.recv_match(type=["PARM", *_MESSAGES]):
                values = message.to_dict()
                if message.get_type() == "PARM":
                    parameters[values["Name"]] = values["Value"]
                    continue
                kind, number = _MESSAGES[message.get_type()]
                found = columns[kind, int(values.get("I", values.get("Instance", number)))]
                for name in _FIELDS & values.keys():
                    found[name].append(values[name])
    except Exception as error:  # pymavlink has no error type of its own
        if not columns:
            raise RecordingError(
                f"the log is damaged and cannot be read: {error!r:.100}"
            ) from error
        recording.note(
            "damaged", "warning", f"The log is read up to a damaged part: {error!r:.100}."
        )
    if any(words in complaints.getvalue() for words in ("bad bytes", "bad header")):
        recording.note("damaged", "warning", "Parts of the log are damaged and were skipped.")
    return {
        key: {
            name: np.array(column[: min(map(len, found.values()))])
            for name, column in found.items()
        }
        for key, found in columns.items()
        if found
    }, parameters


@contextmanager
def _caught(complaints: io.StringIO) -> Iterator[None]:
    """pymavlink prints a line for every bad byte, from Python or from C."""
    sys.stderr.flush()
    with TemporaryFile() as sink, redirect_stdout(complaints), redirect_stderr(complaints):
        saved = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            sink.seek(0)
            complaints.write(sink.read(1000).decode(errors="replace"))


def _boot_s(fields: Fields) -> Array:
    """Old GPS messages use TimeMS for the time of the week, and T for this."""
    if "TimeUS" in fields:
        return fields["TimeUS"] / 1e6
    return first_field(fields, "T" if "Lat" in fields else "TimeMS", scale=1e-3)


def _receiver(messages: Messages, number: int, parameters: Mapping[str, float]) -> Receiver:
    fields = messages["GPS", number]
    boot_s, accuracies = (
        _boot_s(fields),
        messages.get(("GPA", number), messages.get(("UBX3", number))),
    )

    def field(*names: str) -> Array:
        return first_field(fields, *names)

    def accuracy(*names: str) -> Array:
        """From the message that was logged with each solution, if there is one."""
        if not accuracies:
            return np.full(len(boot_s), np.nan)
        times_s = _boot_s(accuracies)
        latest = np.maximum(np.searchsorted(times_s, boot_s + 0.02) - 1, 0)
        values = first_field(accuracies, *names)[latest]
        return np.where(abs(times_s[latest] - boot_s) < 1, values, np.nan)

    gps_s = field("GWk", "Week") * gps_time.WEEK_S + field("GMS", "TimeMS") / 1e3
    speed_mps, course = field("Spd"), np.radians(field("GCrs"))
    return Receiver(
        boot_s=boot_s,
        utc_s=gps_time.utc_from_gps(gps_time.EPOCH_S + gps_s),
        fix_type=field("Status"),
        place=[field("Lat"), field("Lng"), field("Alt")],
        above_sea_level=True,
        sigmas_m=[accuracy("HAcc", "hAcc"), accuracy("VAcc", "vAcc")],
        velocity_ned_mps=[
            speed_mps * np.cos(course),
            speed_mps * np.sin(course),
            np.where(accuracy("VV") == 0, np.nan, field("VZ")),
        ],
        speed_sigma_mps=accuracy("SAcc", "sAcc"),
        bearing_rad=np.where(field("Yaw") != 0, np.radians(field("Yaw")), np.nan),  # 0 is none
        bearing_sigma_rad=np.radians(accuracy("YAcc")),
        position_frd_m=_position(parameters, f"GPS{number + 1}_POS_", f"GPS_POS{number + 1}_"),
    )


def _readings(messages: Messages, kind: str, names: list[str], unit: float) -> dict[str, Readings]:
    return {
        autopilot.instance_name(kind, number): Readings(
            _boot_s(fields),
            np.column_stack([first_field(fields, name, scale=unit) for name in names]),
            first_field(fields, "Health", "H") != 0,
        )
        for (each, number), fields in sorted(messages.items())
        if each == kind
    }


def _position(parameters: Mapping[str, float], *prefixes: str) -> list[float]:
    prefix = next((prefix for prefix in prefixes if f"{prefix}X" in parameters), "")
    return [parameters.get(prefix + axis, 0.0) for axis in "XYZ"]
