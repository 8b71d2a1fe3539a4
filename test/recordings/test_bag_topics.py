"""Which topic of a bag feeds which sensor, where several kinds share a type."""

import pytest
from recording_helpers import codes, of

pytest.importorskip("rosbags.highlevel")

from ckf_localizer import (
    ImuSample,
    InitialPose,
    MagneticField,
    MapPose,
    OdometryPose,
    Pressure,
    Settings,
    Twist,
    WheelSpeed,
)  # fmt: skip
from ckf_localizer.messages import table
from ckf_localizer.recordings import RecordingError, open_recording
from ckf_localizer.recordings.bags import types
from ckf_localizer.recordings.bags.writer import blank, new_bag
from ckf_localizer.recordings.simulator import Scenario, motions
from ckf_localizer.recordings.simulator.bundled import write_bag

FIX, IMU, ODOMETRY = table.FIX, table.IMU, table.ODOMETRY
SCENARIO = Scenario(motions.straight(), 1)


@pytest.fixture
def bag(tmp_path):
    """Opens one with a message on each topic."""

    def opened(topics, named=None, **parameters):
        path = tmp_path / f"bag{len(list(tmp_path.iterdir()))}"
        with new_bag(path, {}) as writer:
            for topic, kind in topics.items():
                writer.write(topic, 10**9, blank(kind) if isinstance(kind, str) else kind)
        return open_recording(path, named, settings=Settings(**parameters))

    return opened


def test_every_new_kind_survives_a_bag(tmp_path):
    stamp_ns, pose = SCENARIO.stamp_ns(1), ((1.0, 2.0, 3.0), (0.0, 0.6, 0.0, 0.8))
    variances = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0)
    items = [
        Pressure(stamp_ns, 99_000.0, "baro"),
        MagneticField(stamp_ns, (2e-5, 0.0, -4e-5), "imu"),
        OdometryPose(stamp_ns, *pose, variances, "camera", "its_world"),
        MapPose(stamp_ns, *pose, None, "base_link", "map"),
        WheelSpeed(stamp_ns, 1.0, 0.1, "base_link", yaw_rate_radps=0.2),
        Twist(stamp_ns, (1.0, 2.0, 0.0), (0.0, 0.0, 0.1), variances, "radar", sensor_name="radar"),
        ImuSample(stamp_ns, (0.0, 0.0, 0.1), (0.0, 0.0, 9.8), None, "b", sensor_name="spare"),
    ]
    write_bag(tmp_path / "bag", SCENARIO, [*SCENARIO, *((stamp_ns, item) for item in items)])
    settings = Settings(sensors={"radar": {"kind": "twist"}, "spare": {"kind": "imu"}})
    recording = open_recording(tmp_path / "bag", settings=settings)
    assert [item for _, item in recording][-len(items) :] == items
    assert not recording.findings


def test_odometry_is_never_taken_by_its_type(bag):
    topics = {"/fix": FIX, "/odom": ODOMETRY, "/goal_pose": types.POSE}
    recording = bag(topics)
    assert recording.sources == {"fix": "/fix"}
    unused = codes(recording)["unused_topics"]
    assert unused.message == "Not read: /odom." and "--imu-topic" not in unused.remedy
    assert all(f"--{kind}-topic" in unused.remedy for kind in ("wheel", "odometry", "pose"))
    for kind in ("wheel", "odometry", "pose"):
        assert len(of(bag(topics, {kind: "odom"}), kind)) == 1


def test_a_topic_named_for_one_kind_leaves_the_other(bag):
    topics = {"/gps/fix": FIX, "/wheel/odometry": ODOMETRY}
    assert list(bag(topics, {"odometry": "wheel/odometry"}).sources) == ["fix", "odometry"]
    # By parameters, the node would read both.
    assert list(bag(topics, topics_odometry="wheel/odometry").sources) == [
        "fix",
        "wheel",
        "odometry",
    ]


@pytest.mark.parametrize(
    "output",
    ["/gps/filtered", "/r1/ckf_localizer/datum", "/mavros/global_position/global", "/truth/fix"],
)
def test_a_localizers_output_is_not_taken_for_the_receiver(bag, output):
    recording = bag({"/fix": FIX, output: FIX, "/odometry/filtered": ODOMETRY})
    assert recording.sources == {"fix": "/fix"} and "unused_topics" not in codes(recording)
    with pytest.raises(RecordingError, match=f"only a localizer's output.*{output}.*--fix-topic"):
        bag({output: FIX})


def test_an_output_that_is_named_is_read_with_a_warning(bag):
    recording = bag({"/fix": FIX, "/odometry/local": ODOMETRY}, {"odometry": "odometry/local"})
    assert of(recording, "odometry") and codes(recording)["output_as_input"].sensor == "odometry"


def test_the_other_sensors_follow_the_receivers_namespace(bag):
    usual = {"gps/fix": FIX, "imu/data": IMU, "external/odometry": ODOMETRY}
    usual |= {"set_pose": types.POSE_WITH_COVARIANCE}
    topics = {f"/{robot}/{name}": kind for robot in ("r1", "r2") for name, kind in usual.items()}
    recording = bag(topics, {"fix": "/r2/gps/fix"})
    assert list(recording.sources.values()) == [f"/r2/{name}" for name in list(usual)[:3]]
    assert sum(isinstance(item, InitialPose) for _, item in recording) == 1


def test_an_initial_pose_in_another_frame_is_ignored(bag):
    (message := blank(types.POSE_WITH_COVARIANCE)).header.frame_id = "odom"
    recording = bag({"/fix": FIX, "/initialpose": message})
    assert len(list(recording)) == 1 and "initial_pose_frame" in codes(recording)


def test_a_second_imu_is_read_only_under_its_name(bag):
    topics = {"/fix": FIX, "/a/imu": IMU, "/b/imu": IMU}
    with pytest.raises(RecordingError, match="--imu-topic from /a/imu, /b/imu"):
        bag(topics)
    recording = bag(topics, sensors={"spare": {"kind": "imu", "topic": "a/imu"}})
    assert recording.sources == {"fix": "/fix", "imu": "/b/imu", "spare": "/a/imu"}
    assert [sample.sensor_name for sample in of(recording, "imu")] == ["spare", ""]


def test_a_bag_without_gnss(bag):
    topics = {"/imu": IMU, "/wheel/odometry": ODOMETRY}
    with pytest.raises(RecordingError, match="add --fix-topic none"):
        bag(topics)
    recording = bag(topics | {"/gps/fix": FIX}, topics_fix="none", topics_odometry="kiss/odometry")
    assert recording.sources == {"imu": "/imu", "wheel": "/wheel/odometry"}
    assert codes(recording)["sensor_not_read"].sensor == "odometry"
    assert list(bag({"/external/pose": types.POSE}).sources) == ["pose"]
    with pytest.raises(RecordingError, match=r"--odometry-topic.*It has: /odom"):
        bag({"/odom": ODOMETRY}, topics_fix="none")
