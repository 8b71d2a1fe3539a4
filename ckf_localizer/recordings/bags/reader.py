"""A bag as a Recording. Arrival is the time at which the recorder logged each message."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...messages import inputs, table
from ...navigation.configuration import Settings
from ...navigation.health.findings import finding
from ...navigation.measurements import SENSORS, Input, StaticTransform
from ..recording import Recording, RecordingError, Stream, Topics, listing
from . import types
from .bag import Bag
from .storage import Channel
from .topics import INITIAL_POSES, Selection

Decoder = Callable[[bytes], Sequence[Input]]


def open_bag(path: Path, topics: Topics, settings: Settings) -> Recording:
    bag = Bag(path)
    ros1 = any(channel.encoding == "ros1" for channel in bag.counts)
    recording = Recording(path, f"ROS {1 if ros1 else 2} bag", bag.files)
    selection = Selection(bag.counts, topics, settings, recording)
    recording.sources = selection.sources
    maker = _Decoders(bag, recording, settings, selection.namespace)
    decoders = {
        channel: decoder
        for channel in bag.counts
        if channel.encoding in types.ENCODINGS and (decoder := maker.decoder(channel))
    }
    recording.item_count = sum(bag.counts[channel] for channel in decoders)
    if bag.renamed:
        recording.note("renamed_part", "info", f"{bag.renamed}.")

    def note_faults() -> None:
        if bag.faults:
            length_s = (bag.end_ns - bag.start_ns) / 1e9
            recording.note_cut_off("; ".join(bag.faults), length_s, bag.end_ns)
        if bag.undecodable:
            where = listing(f"{count} on {topic}" for topic, count in bag.undecodable.items())
            is_guess = bag.undecodable.keys() & maker.undefined
            recording.note(
                "undecodable", "warning",
                f"Messages that do not fit their type are skipped: {where}.",
                "Source the release of their package that was recorded." if is_guess else "",
            )  # fmt: skip

    def read() -> Stream:
        maker.mountings.clear()
        for log_ns, items in bag.read(decoders):
            for item in items:
                yield log_ns, item
        note_faults()

    note_faults()
    recording.read = read
    return recording


class _Decoders:
    """One message may give several inputs: transforms, or a receiver's fix and its velocity."""

    def __init__(self, bag: Bag, recording: Recording, settings: Settings, namespace: str) -> None:
        self._bag, self._recording, self._settings = bag, recording, settings
        self._namespace = namespace
        self.mountings: dict[str, StaticTransform] = {}  # by sensor, as its messages told it last
        self.undefined: set[str] = set()  # topics that are read by an installed type

    def decoder(self, channel: Channel) -> Decoder | None:
        decode = types.decoder(channel.type, channel.encoding)
        if channel.type == types.TF and channel.topic.endswith("/tf_static"):
            return lambda data: inputs.static_transforms(decode(data))
        rows = {
            sensor: row
            for sensor, topic in self._recording.sources.items()
            if topic == channel.topic
            and (row := table.rows_for(self._settings.setups[sensor]).get(channel.type))
        }
        if not rows:
            folder, _, name = channel.topic.rpartition("/")
            is_ours = folder in ("", self._namespace) and name in INITIAL_POSES
            if is_ours and channel.type == types.POSE_WITH_COVARIANCE:
                return lambda data: self._initial_pose(decode(data))
            return None
        if channel.type not in table.STANDARD_TYPES:
            return self._of_another_package(channel, rows)
        read = next(iter(rows.values())).read_cdr
        if read and len(rows) == 1 and channel.encoding == "cdr":
            return lambda data: (read(data),)  # most of a bag, and several times as fast
        return lambda data: self._convert(decode(data), rows)

    def _of_another_package(self, channel: Channel, rows: dict[str, table.Row]) -> Decoder | None:
        definition, sources = self._bag.definitions.get(channel.type, ""), self._recording.sources
        self.undefined |= set() if definition else {channel.topic}
        if not (decode := types.own_decoder(channel.type, channel.encoding, definition)):
            fault = (
                f"{channel.topic} carries {channel.type}, and the bag has no definition of that: "
                f"source the ROS workspace that has {channel.type.partition('/')[0]}, or record "
                "as MCAP"
            )
            if "fix" in rows or rows.keys() - set(SENSORS):
                raise RecordingError(fault)
            for sensor in rows:
                del sources[sensor]
                message = f"Not read: {fault}."
                self._recording.note("sensor_not_read", "warning", message, sensor=sensor)
            return None
        # Most receivers on PX4 have no heading, though their message has a field for it.
        if "heading" in rows and "fix" in rows:
            headings = self._bag.read({channel: lambda d: rows["heading"].convert(decode(d))})
            if not any(heading for _, heading in headings):
                del rows["heading"], sources["heading"]
        return lambda data: self._convert(decode(data), rows)

    def _convert(self, message: Any, rows: dict[str, table.Row]) -> list[Input]:
        items: list[Input] = []
        for sensor, row in rows.items():
            try:
                mounting = row.mounting and row.mounting(message, self._settings.base_frame)
                if mounting and mounting != self.mountings.get(sensor):
                    self.mountings[sensor] = mounting
                    items.append(mounting)
                if item := row.convert(message):
                    items.append(item)
            except table.ConversionError as error:
                self._recording.add(finding("sensor_error", sensor, 0, error))
            except AttributeError as error:  # a layout that lacks a field
                raise ValueError(error) from error
        return items

    def _initial_pose(self, message: Any) -> list[Input]:
        """The node takes none in another frame."""
        ours = self._settings.map_frame.lstrip("/")
        if (frame := message.header.frame_id.lstrip("/")) in ("", ours):
            return [inputs.initial_pose(message)]
        self._recording.note(
            "initial_pose_frame", "warning", f"An initial pose in the frame '{frame}' is ignored.",
            f"It must be in {ours}.",
        )  # fmt: skip
        return []
