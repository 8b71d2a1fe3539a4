"""Bags of types that no package here provides."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from optional_types import as_px4, px4_msgs

pytest.importorskip("rosbags.highlevel")

from rosbags import rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore


class Package:
    def __init__(self, name, definitions):
        self.name, self.store = name, get_typestore(Stores.ROS2_HUMBLE)
        for message, fields in definitions.items():
            self.store.register(get_types_from_msg(fields, f"{name}/msg/{message}"))

    def make(self, name, **given):
        name = name if "/" in name else f"{self.name}/msg/{name}"
        values = []
        for field, (kind, detail) in self.store.fielddefs[name][1]:
            if kind == Nodetype.NAME:
                values.append(self.make(detail, **given.get(field, {})))
            elif kind == Nodetype.BASE:
                values.append(given.get(field, "" if detail[0] == "string" else 0))
            else:
                values.append(np.array(given.get(field, [0] * detail[1]), detail[0][1][0]))
        return self.store.types[name](*values)

    def write(self, path, entries, plugin="SQLITE3"):
        connections = {}
        with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[plugin]) as bag:
            for log_ns, topic, message in entries:
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, kind, typestore=self.store)
                bag.write(connections[topic], log_ns, self.store.serialize_cdr(message, kind))
        return path


def px4_bag(path, stream, release="1.15", topic="/fmu/out/{}", plugin="SQLITE3", **more):
    package = Package("px4_msgs", px4_msgs(release))
    entries = (
        (log_ns, topic.format(name), package.make(kind, **fields))
        for log_ns, name, kind, fields in as_px4(list(stream), release, **more)
    )
    return package.write(path, entries, plugin)


def as_on_humble(path):
    """Without the types' definitions."""
    with closing(sqlite3.connect(next(path.glob("*.db3")))) as database:
        database.execute("DROP TABLE message_definitions")
    return path
