"""A bag as a Recording. Arrival is the time at which the recorder logged each message."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from ...messages import inputs, table
from ...navigation.configuration import Settings
from ...navigation.health.findings import finding
from ...navigation.measurements import Input
from ..recording import Recording, RecordingError, Stream, Topics, listing
from . import types
from .bag import Bag
from .storage import Channel
from .topics import choose

Decoder = Callable[[bytes], Sequence[Input]]


def open_bag(path: Path, topics: Topics, settings: Settings) -> Recording:
    bag = Bag(path)
    ros1 = any(channel.encoding == "ros1" for channel in bag.counts)
    recording = Recording(path, f"ROS {1 if ros1 else 2} bag", bag.files)
    recording.sources = choose(bag.counts, topics, settings, recording)
    decoders = {
        channel: decoder
        for channel in bag.counts
        if channel.encoding in types.ENCODINGS
        and (decoder := _decoder(bag, channel, recording, settings))
    }
    recording.item_count = sum(bag.counts[channel] for channel in decoders)

    def note_faults() -> None:
        if bag.faults:
            length_s = (bag.end_ns - bag.start_ns) / 1e9
            recording.note_cut_off("; ".join(bag.faults), length_s, bag.end_ns)
        if bag.undecodable:
            where = listing(f"{count} on {topic}" for topic, count in bag.undecodable.items())
            recording.note(
                "undecodable",
                "warning",
                f"Messages that do not fit their type are skipped: {where}.",
            )

    def read() -> Stream:
        for log_ns, items in bag.read(decoders):
            for item in items:
                yield log_ns, item
        note_faults()

    note_faults()
    recording.read = read
    return recording


def _decoder(
    bag: Bag, channel: Channel, recording: Recording, settings: Settings
) -> Decoder | None:
    """One message may give several inputs: transforms, or an IMU that also gives the heading."""
    decode = types.decoder(channel.type, channel.encoding)
    if channel.type == types.TF and channel.topic.endswith("/tf_static"):
        return lambda data: inputs.static_transforms(decode(data))
    if channel.type == types.POSE_WITH_COVARIANCE and channel.topic == "/initialpose":
        return lambda data: (inputs.initial_pose(decode(data)),)
    rows = {
        sensor: row
        for sensor, topic in recording.sources.items()
        if topic == channel.topic
        and (row := table.rows_for(settings.setups[sensor]).get(channel.type))
    }
    if not rows:
        return None
    if (
        len(rows) == 1
        and channel.encoding == "cdr"
        and (read := next(iter(rows.values())).read_cdr)
    ):
        return lambda data: (read(data),)  # most of a bag, and several times as fast
    if all(row.type != channel.type for row in table.TABLE):
        own = types.own_decoder(
            channel.type, channel.encoding, bag.definitions.get(channel.type, "")
        )
        if own is None:
            raise RecordingError(
                f"{channel.topic} carries {channel.type}, and the bag has no definition of that: "
                "source the ROS workspace that has it, or record as MCAP"
            )
        decode = own

    def convert(data: bytes) -> list[Input]:
        message = decode(data)
        items: list[Input] = []
        for sensor, row in rows.items():
            try:
                items.append(row.convert(message))
            except table.ConversionError as error:
                recording.add(finding("sensor_error", sensor, 0, error))
        return items

    return convert
