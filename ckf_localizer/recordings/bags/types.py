"""The standard message types, as `rosbags` knows them. Those we use are alike in all distros."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TF = "tf2_msgs/msg/TFMessage"
ENCODINGS = ("cdr", "ros1")
_PADDING_BYTES = 3
_TIMES = ("builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration")


@cache
def store(encoding: str = "cdr") -> Typestore:
    if encoding == "cdr":
        return get_typestore(Stores.ROS2_HUMBLE)
    noetic = get_typestore(Stores.ROS1_NOETIC)
    if TF not in noetic.types:
        noetic.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return noetic


def decoder(type_name: str, encoding: str) -> Callable[[bytes], Any]:
    types = store(encoding)
    decode = types.deserialize_cdr if encoding == "cdr" else types.deserialize_ros1
    return partial(decode, typename=type_name)


def own_decoder(type_name: str, encoding: str, definition: str) -> Callable[[bytes], Any] | None:
    """For any type: by the bag's definition, else as a standard one, else as ROS has it here."""
    if definition:
        types = get_typestore(Stores.EMPTY)
        with suppress(TypesysError):
            if parts := re.split(r"={80}\nIDL: .*\n", definition)[1:]:
                for part in parts:
                    types.register(get_types_from_idl(part))
            else:
                types.register(get_types_from_msg(definition, type_name))
            # ROS 1 has these built in, so its definitions leave them out.
            types.register({n: store().fielddefs[n] for n in _TIMES if n not in types.fielddefs})
            decode = types.deserialize_cdr if encoding == "cdr" else types.deserialize_ros1
            return partial(decode, typename=type_name)
    if type_name in store(encoding).types:
        return decoder(type_name, encoding)
    package, _, name = type_name.partition("/msg/")
    with suppress(ImportError, AttributeError):
        from rclpy.serialization import deserialize_message, serialize_message

        if encoding == "cdr":
            message_type = getattr(importlib.import_module(f"{package}.msg"), name)

            def installed(data: bytes) -> Any:
                # Under another release's layout, the bytes would give wrong numbers.
                message = deserialize_message(bytes(data), message_type)
                if abs(len(serialize_message(message)) - len(data)) > _PADDING_BYTES:
                    raise ValueError("another layout")
                return message

            return installed
    return None
