"""Which of a bag's topics feeds which sensor.

Only the fixes and the IMU are ever found by their type. The other kinds share theirs: an Odometry
may be wheels, drifting odometry or poses in the map, so it is read only under a sensor's topic.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from ...messages import px4, table
from ...navigation.configuration import Settings
from ...navigation.measurements import SENSORS
from ..recording import NONE, Recording, RecordingError, Topics, listing
from . import types
from .storage import Channel

INITIAL_POSES = ("initialpose", "set_pose")
_REMEDIES = {  # by package
    "px4_msgs": "Record vehicle_gps_position and sensor_combined, or replay the flight's .ulg log.",
    "ublox_msgs": "Record the driver's `fix` topic.",
    "nmea_msgs": "Convert it with nmea_navsat_driver's nmea_topic_driver.",
}
# Ours, robot_localization's and an autopilot's: they hold what the sensors have said already.
_OUTPUT = re.compile(
    r"/(gps|fix|odometry)/filtered(_\w+|/\w+)?$|/odometry/(local|global|gps)$|/datum$"
    r"|/global_position/(global|local)$|/local_position/\w+$"
)
_NO_SENSOR = re.compile(rf"^/truth/|/({'|'.join(INITIAL_POSES)}|goal_pose|goal|cmd_vel\w*)$")
_DEFAULTS = {name: setup.topic for name, setup in Settings().setups.items()}


def node_topics(settings: Settings) -> dict[str, str]:
    """Those that a node with these settings, and no namespace, would subscribe to."""
    return {name: _rooted(setup.topic) for name, setup in settings.setups.items()}


class Selection:
    """`sources` has each sensor's topic. `namespace` is the one that the node seems to have had.

    A sensor gets the topic that is named for it; else the node's; else, for fixes and the IMU, the
    only one of its type; else the node's in the namespace of those two.
    """

    def __init__(
        self, channels: Collection[Channel], named: Topics, settings: Settings, recording: Recording
    ) -> None:
        self._channels, self._named, self._recording = channels, named, recording
        self._setups = {n: setup for n, setup in settings.setups.items() if named.get(n) != NONE}
        self._kinds = {name: setup.values["kind"] for name, setup in self._setups.items()}
        self._types = {name: list(table.rows_for(setup)) for name, setup in self._setups.items()}
        self._chosen: dict[str, str] = {}
        self.namespace = ""
        for sensor in self._setups:
            if sensor in named and not self._take(sensor, topic := _rooted(named[sensor])):
                raise RecordingError(self._wrong_type(sensor, topic) or self._absent(sensor, topic))
        self._take_the_nodes()
        several = [self._find(sensor) for sensor in ("fix", "imu") if sensor in self._setups]
        if any(several):
            raise RecordingError(f"the bag has {'; and '.join(filter(None, several))}")
        self._check_start()
        self._note_missing()
        self._note_the_rest()
        self.sources = {name: self._chosen[name] for name in self._setups if name in self._chosen}

    def _take(self, sensor: str, topic: str) -> bool:
        present = self._topics(self._types[sensor])
        if (topic := px4.present_topic(topic, self._kinds[sensor], present)) in present:
            self._chosen[sensor] = topic
        return sensor in self._chosen

    def _take_the_nodes(self) -> None:
        # A default topic gives way to a sensor that the user has put on it.
        for sensor in sorted(self._setups, key=self._is_default):
            topic = self._setups[sensor].topic
            topic = topic if topic.startswith("/") else f"{self.namespace}/{topic}"
            if not (sensor in self._chosen or self._gives_way(sensor, topic)):
                self._take(sensor, topic)

    def _gives_way(self, sensor: str, topic: str) -> bool:
        return sensor in SENSORS and any(
            self._kinds[other] == sensor or (other in self._named and self._is_default(sensor))
            for other, taken in self._chosen.items()
            if taken == topic
        )

    def _is_default(self, sensor: str) -> bool:
        return self._setups[sensor].topic == _DEFAULTS.get(sensor)

    def _find(self, sensor: str) -> str:
        """By its type, and then those that go with it. Gives what the user has to choose."""
        if sensor not in self._chosen:
            found = self._candidates(sensor)
            # The default, so that a bag can be played to any set-up.
            found = [default] if (default := _rooted(_DEFAULTS[sensor])) in found else found
            if len(found) > 1:
                return f"several {sensor} topics: choose --{sensor}-topic from {listing(found, 30)}"
            if not (found and self._take(sensor, found[0])):
                return ""
        topic, own = self._chosen[sensor], _rooted(self._setups[sensor].topic)
        if topic.endswith(own) and topic != own and not self.namespace:
            self.namespace = topic.removesuffix(own)
            self._take_the_nodes()
        if sensor == "fix" and px4.is_topic(topic):
            self._take_the_autopilots(topic)
        return ""

    def _take_the_autopilots(self, receiver: str) -> None:
        """The sensors beside a PX4 receiver, as config/px4.yaml has them."""
        for sensor, name in px4.TOPICS.items():
            if sensor in self._setups and sensor not in self._chosen and self._is_default(sensor):
                self._take(sensor, receiver)
                if sensor not in self._chosen:
                    self._take(sensor, f"{receiver.rpartition('/')[0]}/{name}")

    def _candidates(self, sensor: str) -> list[str]:
        """Of the standard type if there are any: many drivers publish their own type as well."""
        taken = [t for s, t in self._chosen.items() if sensor == "imu" or self._kinds[s] == "fix"]
        taken.append(_rooted(_DEFAULTS["heading"]))
        for wanted in (self._types[sensor][:1], self._types[sensor][1:]):
            found = [t for t in self._topics(wanted) if t not in taken and _may_be_a_sensor(t)]
            if found:
                return found
        return []

    def _check_start(self) -> None:
        """As in the node, a track begins with fixes or a map pose, unless topics.fix is none."""
        if {"fix", "pose"} & {self._kinds[sensor] for sensor in self._chosen}:
            return
        found = listing(f"{channel.topic} ({channel.type})" for channel in sorted(self._channels))
        if "fix" not in self._setups:
            if not self._chosen:
                raise RecordingError(
                    "the bag has none of the sensors' topics: name one with --odometry-topic, "
                    f"--wheel-topic or --pose-topic. It has: {found}"
                )
            return
        suspects = [c for c in self._channels if c.type.partition("/")[0] in _REMEDIES]
        suspects.sort(key=lambda c: not re.search("gps|gnss|fix|pvt", c.type.lower()))
        without = "To replay without GNSS, add --fix-topic none."
        for topic in (_rooted(self._setups["fix"].topic), *(each.topic for each in suspects)):
            if fault := self._wrong_type("fix", topic):
                raise RecordingError(f"the bag has no fixes: {fault} {without}")
        if outputs := [t for t in self._topics(self._types["fix"]) if not _may_be_a_sensor(t)]:
            raise RecordingError(
                f"the bag has no receiver's fixes, only a localizer's output or the truth: "
                f"{listing(outputs)}. To use one all the same, name it with --fix-topic. {without}"
            )
        raise RecordingError(f"the bag has no {table.FIX} message, only: {found}. {without}")

    def _note_missing(self) -> None:
        """As loudly as the node would."""
        for sensor, setup in self._setups.items():
            topic = _rooted(setup.topic)
            if sensor in self._chosen or self._gives_way(sensor, topic):
                continue
            is_asked_for = not self._is_default(sensor)
            is_main = sensor in ("odometry", "pose") or "fix" not in self._setups
            if fault := self._wrong_type(sensor, topic):
                is_unasked = sensor in ("pressure", "magnetometer") and not is_asked_for
                level = "info" if is_unasked else "warning"
                self._recording.note("wrong_type", level, f"Not read: {fault}", sensor=sensor)
            elif sensor not in SENSORS or (is_asked_for and is_main):
                message = f"Not read: {self._absent(sensor, topic)}."
                self._recording.note("sensor_not_read", "warning", message, sensor=sensor)
            elif sensor == "imu":
                rest = "fixes alone are" if list(self._chosen) == ["fix"] else "no IMU is"
                message = f"The bag has no {table.IMU} message, so {rest} used."
                self._recording.note("no_imu", "info", message, sensor="imu")

    def _note_the_rest(self) -> None:
        for sensor, topic in self._chosen.items():
            if _OUTPUT.search(topic):
                self._recording.note(
                    "output_as_input", "warning",
                    f"{topic}, read as {sensor}, is by its name a localizer's output. Whatever "
                    "went into it would count twice, and the covariance be too small.",
                    "Use the sensors' own topics.", sensor,
                )  # fmt: skip
        usable = {row.type for row in table.TABLE}
        unknown = [
            f"{c.topic} ({c.type})"
            for c in sorted(self._channels)
            if c.topic not in self._chosen.values()
            and (
                c.encoding not in types.ENCODINGS
                or not (c.type in usable or c.type in types.store(c.encoding).types)
            )
        ]
        if unknown:
            message = f"Skipped, of unknown type: {listing(unknown)}."
            self._recording.note("unknown_type", "info", message)
        spare = [
            topic
            for topic in self._topics(usable)
            if topic not in self._chosen.values() and _may_be_a_sensor(topic)
        ]
        if spare:
            present = {c.type for c in self._channels if c.topic in spare}
            options = dict.fromkeys(
                _option(row.kind)
                for row in table.TABLE
                if row.type in present and row.kind in SENSORS and row.kind not in self._chosen
            )
            self._recording.note(
                "unused_topics", "info", f"Not read: {listing(spare)}.",
                f"To use one, name it with {' or '.join([*options, '--sensor NAME=KIND:TOPIC'])}.",
            )  # fmt: skip

    def _topics(self, wanted: Collection[str]) -> list[str]:
        readable = (c for c in self._channels if c.encoding in types.ENCODINGS)
        return sorted({channel.topic for channel in readable if channel.type in wanted})

    def _absent(self, sensor: str, topic: str) -> str:
        others = listing(filter(_may_be_a_sensor, self._topics(self._types[sensor])))
        return f"the bag has no message on {topic}; for {_option(sensor)} it has: {others}"

    def _wrong_type(self, sensor: str, topic: str) -> str:
        """Why a topic cannot serve a sensor; empty if there is no such topic."""
        for channel in self._channels:
            if channel.topic == topic:
                remedy = _REMEDIES.get(channel.type.partition("/")[0])
                encoding = "" if channel.encoding in types.ENCODINGS else f" as {channel.encoding}"
                wanted = " or ".join(table.named_types(self._types[sensor]))
                return (
                    f"{topic} carries {channel.type}{encoding}, not {wanted}. "
                    f"{remedy or f'Name a topic of that type with {_option(sensor)}.'}"
                )
        return ""


def _may_be_a_sensor(topic: str) -> bool:
    return not (_OUTPUT.search(topic) or _NO_SENSOR.search(topic))


def _rooted(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _option(sensor: str) -> str:
    return f"--{sensor}-topic" if sensor in SENSORS else f"{sensor}.topic"
