"""Bags in every container, written by rosbags, whole and damaged."""

import dataclasses
import random
import shutil
import sqlite3
from contextlib import closing

import pytest
import yaml
from recording_helpers import BAGS, codes, of

from ckf_localizer.messages import table

pytest.importorskip("rosbags.highlevel")

from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader

from ckf_localizer import Settings
from ckf_localizer.recordings import RecordingError, open_recording
from ckf_localizer.recordings.bags import types
from ckf_localizer.recordings.simulator import DualAntenna, Scenario, Velocity, Wheel, motions
from ckf_localizer.recordings.simulator.bundled import BUNDLED, write_bag

SOURCE = BAGS / "kitti_like"
FORMS = [
    "sqlite3", "sqlite3-file", "sqlite3-message", "mcap", "mcap-storage", "mcap-file",
    "ros1", "ros1-bz2", "ros1-lz4",
]  # fmt: skip


@pytest.fixture(scope="module")
def raw():
    with AnyReader([SOURCE]) as reader:
        return [(c.topic, c.msgtype, t, bytes(data)) for c, t, data in reader.messages()]


@pytest.fixture(scope="module")
def expected():
    return list(open_recording(SOURCE))


def write(path, messages, form="sqlite3"):
    container, _, compression = form.upper().partition("-")
    if container == "ROS1":
        writer = rosbag1.Writer(path := path.with_suffix(".bag"))
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[container])
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    store, connections = types.store("ros1" if container == "ROS1" else "cdr"), {}
    with writer:
        for topic, kind, log_ns, data in messages:
            if topic not in connections:
                how = {"typestore": store}
                if kind not in store.types:
                    how = {"msgdef": "uint8 x", "rihs01": "RIHS01_" + 64 * "0"}
                connections[topic] = writer.add_connection(topic, kind, **how)
            data = types.store().cdr_to_ros1(data, kind) if container == "ROS1" else data
            writer.write(connections[topic], log_ns, data)
    return path


def storage_file(path):
    return path if path.is_file() else next(f for f in path.iterdir() if f.suffix != ".yaml")


def renamed(messages, **names):
    names = {"/gps/fix": names.get("fix", "/gps/fix"), "/imu/data": names.get("imu", "/imu/data")}
    return [(names[topic], *rest) for topic, *rest in messages[:300] if names.get(topic)]


@pytest.mark.parametrize("name", BUNDLED)
def test_a_bundled_bag_is_its_scenario_and_fit_for_humble(name):
    for (log_ns, found), (arrival_ns, made) in zip(
        open_recording(BAGS / name), BUNDLED[name], strict=True
    ):
        assert log_ns == arrival_ns
        for a, b in zip(dataclasses.astuple(found), dataclasses.astuple(made), strict=True):
            assert a == b or a == pytest.approx(b, abs=1e-6)
    assert sum(file.stat().st_size for file in (BAGS / name).iterdir()) < 3e6
    info = yaml.safe_load((BAGS / name / "metadata.yaml").read_text())[
        "rosbag2_bagfile_information"
    ]
    assert (info["version"], info["storage_identifier"]) == (8, "sqlite3")
    assert "Simulated" in info["custom_data"]["origin"]
    for topic in (entry["topic_metadata"] for entry in info["topics_with_message_count"]):
        profiles = yaml.safe_load(topic["offered_qos_profiles"]) or []  # text, with numbers in it
        assert [p["durability"] for p in profiles] == [1] * (topic["name"] == "/tf_static")


def test_every_sensor_survives_a_bag(tmp_path):
    scenario = Scenario(
        motions.straight(),
        1,
        velocity=Velocity(),
        heading=DualAntenna(),
        wheel=Wheel(turn_scale=1.0),
    )
    write_bag(tmp_path / "a #1?", scenario)
    recording = open_recording(tmp_path / "a #1?")
    for sensor in ("fix", "imu", "velocity", "wheel"):
        assert of(recording, sensor) == of(scenario, sensor)
    yaws = [[h.yaw_enu_rad for h in of(stream, "heading")] for stream in (recording, scenario)]
    assert yaws[0] == pytest.approx(yaws[1])


@pytest.mark.parametrize("form", FORMS)
def test_every_container_whole_alone_and_cut_off(tmp_path, raw, expected, form):
    path = write(tmp_path / "bag", raw, form)
    recording = open_recording(path)
    assert list(recording) == expected
    assert not recording.findings

    lone = shutil.copy(storage_file(path), tmp_path / "no_ending")
    assert list(open_recording(lone)) == expected

    content = storage_file(path).read_bytes()
    storage_file(path).write_bytes(content[: len(content) * 6 // 10])
    recording = open_recording(path)
    rest = list(recording)
    assert 0.3 * len(expected) < len(rest) < 0.65 * len(expected)
    assert rest == expected[: len(rest)]
    ended_s = (rest[-1][0] - rest[0][0]) / 1e9
    assert f"ends {ended_s:.1f} s after its start" in codes(recording)["cut_off"].message


@pytest.mark.parametrize("form", ["mcap", "ros1"])
def test_topics_written_one_after_the_other_come_in_time_order(tmp_path, raw, expected, form):
    found = list(open_recording(write(tmp_path / "bag", sorted(raw), form)))
    assert [t for t, _ in found] == [t for t, _ in expected]
    assert of(found, "fix") == of(expected, "fix")


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "ros1"])
def test_a_split_bag(tmp_path, raw, form):
    folder, raw = tmp_path / "split", raw[:1200]
    folder.mkdir()
    for k in range(12):  # so that 10 must sort after 9
        part = storage_file(write(tmp_path / f"p{k}", raw[100 * k : 100 * k + 100], form))
        part.rename(folder / f"run_{k}{part.suffix}")
    whole = list(open_recording(write(tmp_path / "whole", raw, form)))
    assert list(open_recording(folder)) == whole
    if form != "ros1":
        assert "no readable metadata.yaml" in codes(open_recording(folder))["cut_off"].message
        names = [f"run_{k}{part.suffix}" for k in range(13)]
        info = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
        (folder / "metadata.yaml").write_text(yaml.dump(info))
        recording = open_recording(folder / "metadata.yaml")
        assert list(recording) == whole
        assert f"lists {names[-1]}" in codes(recording)["cut_off"].message


def test_a_ros1_bag_whose_last_chunk_was_never_closed(tmp_path, raw):
    path = write(tmp_path / "bag", raw[:500], "ros1")
    whole, content = list(open_recording(path)), bytearray(path.read_bytes())
    at = content.index(b"index_pos=") + 10
    content[at : at + 8] = bytes(8)
    chunk = 4096 + 13
    size_at = chunk + 4 + int.from_bytes(content[chunk : chunk + 4], "little")
    size = int.from_bytes(content[size_at : size_at + 4], "little")
    content[size_at : size_at + 4] = bytes(4)
    path.write_bytes(content[: size_at + 4 + size] + bytes(5000))
    recording = open_recording(path)
    assert list(recording) == whole
    assert "cut_off" in codes(recording)


def test_messages_left_in_the_write_ahead_log_are_read(tmp_path, raw):
    live, left = write(tmp_path / "live", raw[:300]), tmp_path / "left"
    with closing(sqlite3.connect(live / "live.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data) "
            "SELECT topic_id, timestamp + 100000000000, data FROM messages"
        )
        database.commit()
        shutil.copytree(live, left)
    before = {file: file.read_bytes() for file in left.iterdir()}
    assert list(open_recording(left)) == list(open_recording(live))
    assert {file: file.read_bytes() for file in left.iterdir()} == before


def test_salvage_follows_a_message_over_several_pages(tmp_path, raw):
    topic, kind, log_ns, data = raw[0]
    message = types.store().deserialize_cdr(data, kind)
    message.transforms *= 200
    long = (topic, kind, log_ns, types.store().serialize_cdr(message, kind))
    file = storage_file(write(tmp_path / "bag", [long, *raw[2:1000]]))
    file.write_bytes(file.read_bytes()[:100_000])
    assert sum(not hasattr(item, "sensor") for _, item in open_recording(file)) == 200


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "mcap-storage", "ros1", "ros1-lz4"])
def test_garbled_bytes_give_messages_or_one_line(tmp_path, raw, form):
    file = storage_file(write(tmp_path / "bag", raw[:100], form))
    content, rng, opened = file.read_bytes(), random.Random(1), 0
    for _ in range(60):
        garbled = bytearray(content[: rng.choice([len(content), rng.randrange(len(content))])])
        for _ in range(rng.choice([0, 1, 30]) * bool(garbled)):
            garbled[rng.randrange(len(garbled))] = rng.randrange(256)
        file.write_bytes(garbled)
        try:
            opened += len(list(open_recording(file))) > 0
        except RecordingError as error:
            assert str(file) in str(error)
    assert opened > 5


def test_the_only_topics_are_taken_and_unknown_types_named(tmp_path, raw):
    custom = ("/status", "my_msgs/msg/Status", raw[0][2], b"\0\1\0\0\7")
    short = ("/xsens", table.IMU, raw[0][2], b"\0\1\0\0\7")
    messages = [custom, short, *renamed(raw, fix="/fix", imu="/xsens")]
    recording = open_recording(write(tmp_path / "bag", messages))
    assert recording.sources == {"fix": "/fix", "imu": "/xsens"}
    assert len(list(recording)) == len(messages) - 2
    assert "/status (my_msgs/msg/Status)" in codes(recording)["unknown_type"].message
    assert "1 on /xsens" in codes(recording)["undecodable"].message


def test_several_topics_need_a_choice(tmp_path, raw):
    path = write(tmp_path / "bag", renamed(raw, fix="/a") + renamed(raw, fix="/b", imu=None))
    with pytest.raises(RecordingError, match="--fix-topic from /a, /b"):
        open_recording(path)
    with pytest.raises(RecordingError, match=r"no message on /c.*/a, /b"):
        open_recording(path, {"fix": "c"})
    with pytest.raises(RecordingError, match="/imu/data carries sensor_msgs/msg/Imu, not"):
        open_recording(path, {"fix": "/imu/data"})
    assert open_recording(path, {"fix": "b", "imu": "none"}).sources == {"fix": "/b"}
    assert open_recording(path, settings=Settings(topics_fix="a")).sources["fix"] == "/a"


@pytest.mark.parametrize(
    ("topic", "kind", "remedy"),
    [
        ("/navpvt", "ublox_msgs/msg/NavPVT", "driver's `fix` topic"),
        ("/fmu/out/vehicle_global_position", "px4_msgs/msg/VehicleGlobalPosition", ".ulg"),
    ],
)
def test_fixes_of_another_type_are_named_with_a_remedy(tmp_path, raw, topic, kind, remedy):
    path = write(tmp_path / "bag", [(topic, kind, raw[0][2], b"\0\1\0\0"), *renamed(raw, fix=None)])
    with pytest.raises(RecordingError, match=f"{topic} carries {kind}.*{remedy}"):
        open_recording(path)


def test_a_renamed_database_is_read(tmp_path, raw):
    path = write(tmp_path / "bag", raw[:300])
    whole = list(open_recording(path))
    storage_file(path).rename(path / "my_drive.db3")
    recording = open_recording(path)
    assert list(recording) == whole
    assert (
        list(codes(recording)) == ["renamed_part"] and "my_drive" in recording.findings[0].message
    )
