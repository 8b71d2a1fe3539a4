"""A bag as a Recording. Arrival is the time at which the recorder logged each message."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...messages import cdr, inputs
from ...navigation.configuration import Settings
from ...navigation.measurements import Input
from ..recording import Recording, Stream, Topics, listing
from . import types
from .bag import Bag
from .storage import Channel
from .topics import TYPES, choose, node_topics

Decoder = Callable[[bytes], Sequence[Input]]
_CONVERTERS: dict[str, Callable[[Any], Input]] = {
    "fix": inputs.fix,
    "imu": inputs.imu,
    "velocity": inputs.velocity,
    "heading": inputs.heading,
    "wheel": inputs.wheel,
}


def open_bag(path: Path, topics: Topics, settings: Settings) -> Recording:
    bag = Bag(path)
    ros1 = any(channel.encoding == "ros1" for channel in bag.counts)
    recording = Recording(path, f"ROS {1 if ros1 else 2} bag", bag.files)
    recording.sources = choose(bag.counts, topics, node_topics(settings), recording)
    decoders = {
        channel: decoder
        for channel in bag.counts
        if channel.encoding in types.ENCODINGS and (decoder := _decoder(channel, recording.sources))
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


def _decoder(channel: Channel, sources: Topics) -> Decoder | None:
    """One message may give several inputs: transforms, or an IMU that also gives the heading."""
    decode = types.decoder(channel.type, channel.encoding)
    if channel.type == types.TF and channel.topic.endswith("/tf_static"):
        return lambda data: inputs.static_transforms(decode(data))
    if channel.type == types.POSE_WITH_COVARIANCE and channel.topic == "/initialpose":
        return lambda data: (inputs.initial_pose(decode(data)),)
    converters = [
        _CONVERTERS[sensor]
        for sensor, topic in sources.items()
        if topic == channel.topic and channel.type in TYPES[sensor]
    ]
    if not converters:
        return None
    if converters == [inputs.imu] and channel.encoding == "cdr":
        return lambda data: (cdr.read_imu(data),)  # most of a bag, and several times as fast

    def convert(data: bytes) -> list[Input]:
        message = decode(data)
        return [converter(message) for converter in converters]

    return convert
