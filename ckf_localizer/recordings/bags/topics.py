"""Which of a bag's topics feeds which sensor."""

from __future__ import annotations

from collections.abc import Collection

from ...messages import table
from ...navigation.configuration import Settings
from ...navigation.measurements import SENSORS
from ...navigation.sensors.gnss.fix import Fix
from ..recording import NONE, Recording, RecordingError, Topics, listing
from . import types
from .storage import Channel

_REMEDIES = {  # by package
    "gps_msgs": "Record the driver's NavSatFix topic, or convert with gps_tools' fix_translator.",
    "gps_common": "Record the driver's NavSatFix topic, or convert with its fix_translator.",
    "px4_msgs": "Replay the flight's .ulg log instead, or record mavros' topics.",
    "ublox_msgs": "Record the driver's `fix` topic.",
    "nmea_msgs": "Convert it with nmea_navsat_driver's nmea_topic_driver.",
}


def node_topics(settings: Settings) -> dict[str, str]:
    """Those that a node with these settings, and no namespace, would subscribe to."""
    return {name: "/" + setup.topic.lstrip("/") for name, setup in settings.setups.items()}


def choose(
    channels: Collection[Channel], named: Topics, settings: Settings, recording: Recording
) -> dict[str, str]:
    """A named topic; else the node's; else, for fixes and the IMU, the only one of its type."""
    setups, usual = settings.setups, node_topics(settings)
    wanted = {
        name: list(table.rows_for(setup))
        for name, setup in setups.items()
        if named.get(name) != NONE
    }
    chosen = {
        sensor: "/" + topic.lstrip("/") for sensor, topic in named.items() if topic != NONE
    }  # fmt: skip
    for sensor, topic in chosen.items():
        if topic not in _topics(channels, wanted[sensor]):
            raise RecordingError(
                _wrong_type(channels, topic, sensor, wanted[sensor])
                or _absent(channels, topic, sensor, wanted[sensor])
            )
    for sensor in sorted(
        usual.keys() - named.keys(), key=lambda name: (name in SENSORS, list(usual).index(name))
    ):
        topic = usual[sensor]
        rivals = [
            other
            for other in chosen
            if other in SENSORS or setups[other].kind is setups[sensor].kind
        ]
        if sensor in SENSORS and any(chosen[other] == topic for other in rivals):
            continue
        if topic in _topics(channels, wanted[sensor]):
            chosen[sensor] = topic
        elif fault := _wrong_type(channels, topic, sensor, wanted[sensor]):
            recording.note("wrong_type", "warning", f"Not read: {fault}", sensor=sensor)
        elif sensor not in SENSORS:
            fault = _absent(channels, topic, sensor, wanted[sensor])
            recording.note("sensor_not_read", "warning", f"Not read: {fault}.", sensor=sensor)
    several = []
    for sensor in ("fix", "imu"):
        if sensor not in chosen and sensor not in named:
            taken = [*chosen.values(), usual["heading"]]
            found = [topic for topic in _topics(channels, wanted[sensor]) if topic not in taken]
            if (default := node_topics(Settings())[sensor]) in found:
                chosen[sensor] = default  # so that a bag can be played to any set-up
            elif len(found) > 1:
                several.append(f"several {sensor} topics: choose --{sensor}-topic from "
                               f"{listing(found, 30)}")  # fmt: skip
            elif found:
                chosen[sensor] = found[0]
    if several:
        raise RecordingError(f"the bag has {'; and '.join(several)}")
    if not any(setups[sensor].kind.measurement is Fix for sensor in chosen):
        raise RecordingError(_no_fixes(channels, usual["fix"]))
    _note_the_rest(channels, chosen, named, recording)
    return {sensor: chosen[sensor] for sensor in usual if sensor in chosen}


def _topics(channels: Collection[Channel], wanted: Collection[str]) -> list[str]:
    return sorted({c.topic for c in channels if c.type in wanted and c.encoding in types.ENCODINGS})


def _option(sensor: str) -> str:
    return f"--{sensor}-topic" if sensor in SENSORS else f"{sensor}.topic"


def _absent(channels: Collection[Channel], topic: str, sensor: str, wanted: list[str]) -> str:
    others = listing(_topics(channels, wanted))
    return f"the bag has no message on {topic}; for {_option(sensor)} it has: {others}"


def _wrong_type(channels: Collection[Channel], topic: str, sensor: str, wanted: list[str]) -> str:
    """Why a topic cannot serve a sensor; empty if there is no such topic."""
    for channel in channels:
        if channel.topic == topic:
            remedy = _REMEDIES.get(channel.type.partition("/")[0])
            encoding = "" if channel.encoding in types.ENCODINGS else f" as {channel.encoding}"
            return (
                f"{topic} carries {channel.type}{encoding}, not {' or '.join(wanted)}. "
                f"{remedy or f'Name a topic of that type with {_option(sensor)}.'}"
            )
    return ""


def _no_fixes(channels: Collection[Channel], usual: str) -> str:
    suspects = [c for c in channels if c.type.partition("/")[0] in _REMEDIES]
    suspects.sort(key=lambda c: not any(word in c.type.lower() for word in ("gps", "fix", "pvt")))
    for topic in (usual, *(channel.topic for channel in suspects)):
        if fault := _wrong_type(channels, topic, "fix", [table.FIX]):
            return f"the bag has no fixes: {fault}"
    found = listing(f"{channel.topic} ({channel.type})" for channel in sorted(channels))
    return f"the bag has no {table.FIX} message, only: {found}"


def _note_the_rest(
    channels: Collection[Channel], chosen: Topics, named: Topics, recording: Recording
) -> None:
    if "imu" not in chosen and "imu" not in named:
        recording.note(
            "no_imu", "info", f"The bag has no {table.IMU} message, so fixes alone are used.",
            sensor="imu",
        )  # fmt: skip
    unknown = [
        f"{c.topic} ({c.type})"
        for c in sorted(channels)
        if c.topic not in chosen.values()
        and (c.encoding not in types.ENCODINGS or c.type not in types.store(c.encoding).types)
    ]
    if unknown:
        recording.note("unknown_type", "info", f"Skipped, of unknown type: {listing(unknown)}.")
    usable = {row.type for row in table.TABLE}
    spare = [topic for topic in _topics(channels, usable) if topic not in chosen.values()]
    if spare := [topic for topic in spare if not topic.startswith("/truth/")]:
        recording.note(
            "unused_topics", "info", f"Not read: {listing(spare)}.",
            "To use one, name it with --fix-topic, --imu-topic, --velocity-topic, "
            "--heading-topic, --wheel-topic or --sensor.",
        )  # fmt: skip
