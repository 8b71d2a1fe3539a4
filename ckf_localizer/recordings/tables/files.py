"""Which files make up a recording: tables, and at most one receiver's file."""

from __future__ import annotations

import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from ..receivers.gpx import is_own_track
from ..recording import NONE, RecordingError, Topics, listing
from ..signatures import RECEIVER_FORMATS, format_of_file, refuse_zipped_format
from .names import Choices, squashed
from .table import Table

LOCATION = re.compile("location|gps|gnss|standort|position|gpsfix")
BESIDE_LOCATION = re.compile(
    "imu(data)?|(total|linear)?accel(eration|erometer)?|gravity|gyro(scope)?|beschleunigung"
    "|gyroskop|barometer|(baro)?pressure|luftdruck|magnetometer|imumag"
)
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".yaml", ".yml")
_ENDINGS = (*_TABLE_ENDINGS, ".nmea", ".nma", ".log", ".gpx", ".pos", ".llh", ".ubx")
_UNPACKED_LIMIT_BYTES = 8 << 30


class Files:
    """`receivers` has the format of each receiver's file; `refusals` why others are not read."""

    def __init__(self, path: Path, topics: Topics, choices: Choices) -> None:
        self.tables: list[Table] = []
        self.receivers: dict[Path, str] = {}
        self.refusals: list[str] = []
        self._choices = choices
        if path.is_dir():
            for file in _files(path):
                try:
                    self._add(file, by_ending=True)
                except RecordingError as error:
                    self.refusals.append(f"{file.name}: {error}")
            # Our own tracks may have been written there.
            self.tables = [table for table in self.tables if "var_yaw" not in table.header]
            self.receivers = {
                file: kind
                for file, kind in self.receivers.items()
                if kind != "gpx" or not is_own_track(file)
            }
        else:
            self._add(path, by_ending=False)
        folder = path if path.is_dir() else path.parent
        for sensor, name in topics.items():
            if name != NONE and sensor != "fix" and not self.has(name):
                for file in filter(Path.is_file, (folder / name, Path(name))):
                    self.tables += Table(file, choices).by_topic()
                    break
        is_apps = self.tables and not path.is_dir() and LOCATION.fullmatch(squashed(path.stem))
        if is_apps and not any(table.has("gyro_x") for table in self.tables):
            for file in _files(folder):
                if BESIDE_LOCATION.fullmatch(squashed(file.stem)) and not self.has(file.name):
                    with suppress(RecordingError):
                        self._add(file, by_ending=True)

    @property
    def names(self) -> list[str]:
        return [*(table.name for table in self.tables), *(file.name for file in self.receivers)]

    def has(self, name: str) -> bool:
        return any(table.is_called(name) for table in self.tables)

    def receiver(self, topics: Topics) -> Path | None:
        """The file that gives the fixes, unless a table does."""
        if (name := Path(topics.get("fix", "")).name) == NONE and self.tables:
            return None
        named = [file for file in self.receivers if name in (file.name, file.stem)]
        if not named and any(table.has("latitude", "longitude") for table in self.tables):
            return None
        if len(files := named or list(self.receivers)) > 1:
            raise RecordingError(
                "several receivers' files have fixes: choose one with --fix-topic: "
                f"{listing(file.name for file in files)}"
            )
        return files[0] if files else None

    def _add(self, file: Path, by_ending: bool) -> None:
        kind = format_of_file(file)
        if kind in RECEIVER_FORMATS and (by_ending or "latitude" not in self._choices):
            self.receivers[file] = kind
        elif not by_ending or file.suffix.lower() in _TABLE_ENDINGS:
            table = Table(file, self._choices)
            is_parameters = file.suffix.lower() in (".yaml", ".yml") and not table.is_yaml
            self.tables += [] if by_ending and is_parameters else table.by_topic()


def _files(folder: Path) -> list[Path]:
    return sorted(
        file
        for file in folder.iterdir()
        if file.is_file() and file.stat().st_size and not file.name.startswith(".")
    )


def unpacked(archive: Path, scratch: Path) -> Path:
    """The folder that the archive's tables are in."""
    try:
        with zipfile.ZipFile(archive) as file:
            refuse_zipped_format(file)
            members = [
                member
                for member in file.infolist()
                if member.filename.lower().endswith(_ENDINGS) and "__MACOSX" not in member.filename
            ]
            if not members or any(Path(m.filename).name == "metadata.yaml" for m in members):
                raise RecordingError("it is a zip archive: unpack it first")
            if sum(member.file_size for member in members) > _UNPACKED_LIMIT_BYTES:
                raise RecordingError("the archive holds more than 8 GiB: unpack it first")
            paths = [Path(file.extract(member, scratch)) for member in members]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise RecordingError(f"the archive cannot be unpacked: {error}") from error
    return min(paths, key=lambda path: len(path.parts)).parent
