"""Named sensors and a user's own, from the command line and from bags."""

import heapq
import re
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pytest
import uwb_anchors
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ckf_localizer import Reading, Settings
from ckf_localizer.messages import sensed, table
from ckf_localizer.recordings import open_recording
from ckf_localizer.recordings.bags.writer import blank, new_bag
from ckf_localizer.recordings.simulator import Gnss, Imu
from ckf_localizer.recordings.simulator.bundled import write_bag
from ckf_localizer.tools.cli import main
from ckf_localizer.tools.parameter_file import read_parameter_file
from ckf_localizer.tools.printing import parameter_file

SCENARIO = replace(
    uwb_anchors.SCENARIO, duration_s=20, imu=Imu(rate_hz=50), more_gnss=[Gnss(name="rear")]
)
OWN_TYPE = "my_robot/msg/Ranges"


class OwnRanges(uwb_anchors.Ranges):
    message_type = OWN_TYPE


@pytest.fixture(scope="module")
def two_receivers(tmp_path_factory):
    write_bag(path := tmp_path_factory.mktemp("named") / "bag", SCENARIO)
    return path


def command(capsys, *words):
    status = main([str(word) for word in words])
    return status, "".join(capsys.readouterr())


def test_a_second_receiver_by_option_or_by_file(two_receivers, tmp_path, capsys):
    (file := tmp_path / "params.yaml").write_text(
        "second: {topic: rear, delay: 0.0, kind: fix}\nsensors: [second]\n"
    )
    for options in (["--sensor", "second=fix:/rear", "-p", "second.delay:=0"], ["--params", file]):
        status, said = command(capsys, "replay", two_receivers, *options)
        assert status == 0 and re.search(r"second +/rear: 9\d of 100 fused", said)


def test_the_report_draws_its_innovations(two_receivers, tmp_path, capsys):
    pytest.importorskip("plotly")
    page = tmp_path / "report.html"
    command(capsys, "replay", two_receivers, "--sensor", "second=fix:rear", "--report", page)
    assert '"second":{"title":"second","unit":"m","fused":{"t":[0' in page.read_text()


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("second=fix:/raer", "no message on /raer"),
        ("second=wheel:/rear", "carries sensor_msgs/msg/NavSatFix"),
        ("gps=fix:/rear", "cannot be named gps"),
        ("second=lidar:/rear", "must be one of"),
    ],
)
def test_a_wrong_option_is_refused(two_receivers, capsys, option, words):
    status, said = command(capsys, "replay", two_receivers, "--sensor", option)
    assert status == 2 and words in said


def test_a_named_sensor_that_the_bag_lacks_is_told(two_receivers):
    recording = open_recording(two_receivers, settings=Settings(sensors={"a": {"kind": "wheel"}}))
    assert ("sensor_not_read", "a") in [(f.code, f.sensor) for f in recording.findings]


def test_a_written_parameter_file_keeps_named_sensors(tmp_path):
    given = {
        "sensors": ["a"],
        "a.kind": "uwb_anchors:Ranges",
        "a.scale": 0.01,
        "a.lever_arm": (1.0, 0.0, 0.5),
    }
    (file := tmp_path / "params.yaml").write_text(parameter_file(given))
    assert read_parameter_file(file) == given


def test_a_users_class_in_replay(tmp_path, capsys):
    with new_bag(path := tmp_path / "bag", {}) as bag:
        fixes = replace(SCENARIO, imu=None, more_gnss=())
        for stamp_ns, item in heapq.merge(fixes, uwb_anchors.ranges(SCENARIO), key=itemgetter(0)):
            if isinstance(item, Reading):
                message = blank(uwb_anchors.Ranges.message_type)
                sensed.set_stamp(message.header.stamp, stamp_ns)
                message.position, message.velocity, message.effort = item.values, *np.zeros((2, 0))
                bag.write("/uwb", stamp_ns, message)
            else:
                bag.write("/gps/fix", stamp_ns, sensed.measurement(blank(table.FIX), item))
    options = ["-p", f"datum:={list(SCENARIO.origin)}", "-p", "projection:=local"]
    status, said = command(
        capsys, "replay", path, "--sensor", "anchors=uwb_anchors:Ranges:uwb", *options
    )
    assert status == 0 and re.search(r"anchors +/uwb: 9\d of 100 fused", said)


@pytest.mark.parametrize("container", ["ros1", "SQLITE3", "MCAP"])
def test_a_type_of_the_users_own_is_read_by_the_bags_definition(tmp_path, container):
    is_ros1 = container == "ros1"
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    store.register(get_types_from_msg("std_msgs/Header header\nfloat64[] position", OWN_TYPE))
    stamp = store.types["builtin_interfaces/msg/Time"](5, 7)
    header = store.types["std_msgs/msg/Header"](*[0] * is_ros1, stamp, "tag")
    status = store.types["sensor_msgs/msg/NavSatStatus"](0, 1)
    messages = {
        "/anchors": store.types[OWN_TYPE](header, np.array([1.0, 2.0])),
        "/gps/fix": store.types[table.FIX](header, status, 49.0, 8.4, 1.0, np.zeros(9), 0),
    }
    path = tmp_path / ("own.bag" if is_ros1 else "own")
    writer = (
        rosbag1.Writer(path)
        if is_ros1
        else rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[container])
    )
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    with writer:
        for topic, message in messages.items():
            connection = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connection, 10**9, serialize(message, message.__msgtype__))
    recording = open_recording(path, settings=Settings(sensors={"anchors": {"kind": OwnRanges}}))
    (reading,) = (item for _, item in recording if isinstance(item, Reading))
    assert (reading.stamp_ns, list(reading.values), reading.sensor_name) == (
        5 * 10**9 + 7,
        [1, 2],
        "anchors",
    )
