"""robot_localization's parameter files become ours."""

import math
import random
import re

import pytest
import yaml

from ckf_localizer import Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Leg, Route, Scenario, Wheel
from ckf_localizer.tools.cli import main
from ckf_localizer.tools.migration.inputs import AXES
from ckf_localizer.tools.parameter_file import read_parameter_file

GYRO = "vroll vpitch vyaw"


def sensor(key, topic, axes, **more):
    config = [axis in axes.split() for axis in AXES]
    return {key: topic, f"{key}_config": config} | {f"{key}_{k}": v for k, v in more.items()}


def text_of(**nodes):
    sections = {name: {"ros__parameters": values} for name, values in nodes.items()}
    return yaml.safe_dump(sections, default_flow_style=None, sort_keys=False)


WHEELS = sensor("odom0", "wheel/odom", "vx vyaw", queue_size=10)
IMU = sensor("imu0", "imu/raw", f"yaw {GYRO} ax ay", remove_gravitational_acceleration=False)
FIXES = sensor("odom1", "odometry/gps", "x y")
LOCAL = {"frequency": 25.0, "two_d_mode": True, "base_link_frame": "chassis"} | WHEELS | IMU
GLOBAL = LOCAL | FIXES | {"world_frame": "map", "transform_time_offset": 0.1}
NAVSAT = {"zero_altitude": True, "broadcast_utm_transform": True}
DUAL = text_of(local=LOCAL, world=GLOBAL, navsat=NAVSAT)
EXPECTED = {
    "topics.wheel": "wheel/odom", "topics.imu": "imu/raw", "topics.fix": "gps/fix",
    "tf_mode": "full", "base_frame": "chassis", "planar": True, "output.rate": 25.0,
    "tf.time_offset": 0.1, "tf.publish_utm": True,
}  # fmt: skip


@pytest.fixture
def migrate(tmp_path, capsys):
    """Gives the parameters, or None after a refusal, and what was said."""

    def run(*contents, options=()):
        paths = [tmp_path / f"file{k}.yaml" for k in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        (output := tmp_path / "params.yaml").unlink(missing_ok=True)
        status = main(["migrate", *map(str, paths), "--output", str(output), *options])
        out, err = capsys.readouterr()
        if status:
            assert status == 2 and not out and err.count("\n") == 1 and not output.exists()
            return None, err
        parameters = read_parameter_file(output)
        Settings().updated(parameters)
        return parameters, out

    return run


def checks(said):
    return said.partition("\nCheck")[2]


def test_two_filters_and_navsat_transform(migrate, tmp_path):
    parameters, said = migrate(DUAL)
    assert parameters == EXPECTED
    assert "odom1 (odometry/gps): x y -> topics.fix" in said
    assert "odom0_queue_size: queues" in said
    assert "remaps" in checks(said) and "imu.gravity_removed: true" in checks(said)
    assert "remaps" in (tmp_path / "params.yaml").read_text()


@pytest.mark.parametrize(
    "files",
    [
        [text_of(navsat=NAVSAT), text_of(world=GLOBAL), text_of(local=LOCAL)],
        [text_of(ekf=LOCAL), text_of(ekf=GLOBAL), text_of(navsat=NAVSAT)],
        [text_of(**{"/**": each}) for each in (LOCAL, GLOBAL, NAVSAT)],
        [yaml.safe_dump(each) for each in (LOCAL, GLOBAL, NAVSAT)],
        [yaml.safe_dump({"local": LOCAL, "world": GLOBAL, "navsat": NAVSAT})],
        [yaml.safe_dump({"/**": yaml.safe_load(DUAL)})],
        [text_of(**{"/**": LOCAL}, local=WHEELS, world=GLOBAL, navsat=NAVSAT, amcl={"alpha1": 1})],
        [DUAL.replace("chassis", "old"), text_of(
            local={"base_link_frame": "chassis"}, world={"base_link_frame": "chassis"})],
        [yaml.safe_dump({"local": LOCAL}).replace("local:", "local: &all", 1)
         + "world:\n  <<: *all\n  world_frame: map\n  transform_time_offset: 1e-1\n"
         + f"  odom1: odometry/gps\n  odom1_config: {FIXES['odom1_config']}\nnavsat: {NAVSAT}"],
        [DUAL.replace("\n", "\r\n").replace("true", "True").encode("utf-16")],
    ],
    ids=["apart", "one name", "any node", "ROS 1 flat", "ROS 1", "namespace", "shared", "override",
         "merge key", "Windows"],
)  # fmt: skip
def test_the_layout_of_the_files_does_not_matter(migrate, files):
    assert migrate(*files)[0] == EXPECTED


@pytest.mark.parametrize(
    ("key", "topic", "axes", "flags", "world", "kind", "is_doubted"),
    [
        ("odom0", "wheel/odom", "vx vyaw", {}, "odom", "wheel", False),
        ("odom0", "odom", "x y yaw vx vy", {}, "map", "wheel", True),
        ("odom0", "wheel/odom", "x y yaw", {}, "map", "odometry", True),
        ("odom0", "mecanum/odom", "vx vy", {}, "odom", "twist", True),
        ("odom0", "zed/odom", "x y yaw vx", {"differential": True}, "map", "odometry", False),
        ("odom0", "kiss/odometry", "x y yaw", {}, "map", "odometry", True),
        ("odom0", "dvl/odom", "vx vy vz", {}, "odom", "twist", False),
        ("odom0", "ndt/odom", "x y yaw", {}, "map", "pose", True),
        ("pose0", "tags", "x y yaw", {}, "map", "pose", True),
        ("pose0", "tags", "x y yaw", {"relative": True}, "map", "odometry", False),
        ("pose0", "amcl_pose", "x y yaw", {"differential": True}, "map", "odometry", False),
        ("pose0", "amcl_pose", "x y yaw", {}, "odom", "odometry", True),
        ("twist0", "radar/twist", "vx", {}, "odom", "twist", False),
        ("twist0", "gnss/vel", "vx vy", {}, "map", "velocity", True),
        ("imu1", "gps/heading", "yaw", {}, "map", "heading", True),
        ("imu1", "camera/imu", GYRO, {}, "odom", "imu", False),
        ("imu1", "compass", "yaw", {}, "odom", None, True),
        ("pose0", "depth", "z", {}, "odom", None, False),
        ("twist0", "mistaken", "x y", {}, "odom", None, False),
        ("odom0", "odometry/filtered", "vx vy", {}, "map", None, True),
    ],
)
def test_what_an_input_becomes(migrate, key, topic, axes, flags, world, kind, is_doubted):
    given = {"world_frame": world} | IMU | sensor(key, topic, axes, **flags)
    parameters, said = migrate(text_of(ekf=given))
    setups = Settings().updated(parameters).setups.values()
    assert [each.values["kind"] for each in setups if each.topic == topic] == [kind] * bool(kind)
    (line,) = (line for line in said.splitlines() if f"{key} ({topic}):" in line)
    assert ("left out" in line) == (kind is None) and all(flag in line for flag in flags)
    assert (f"--kind {topic}=" in checks(said)) == is_doubted
    assert parameters["topics.fix"] == "none"


def test_navsat_transforms_output_under_another_name(migrate):
    renamed = DUAL.replace("odometry/gps", "global_xy")
    parameters, said = migrate(renamed)
    assert parameters == EXPECTED and "global_xy) is taken for navsat_transform's" in checks(said)
    parameters, said = migrate(renamed, options=["--kind", "/global_xy=pose", "--vehicle", "car"])
    assert parameters == EXPECTED | {"topics.pose": "global_xy", "vehicle": "car"}
    assert "No input seems to be navsat_transform's output" in checks(said)


def test_the_odom_filters_output_is_no_sensor(migrate):
    world = {"world_frame": "map"} | sensor("odom0", "odometry/local", "x y vx") | FIXES
    parameters, _ = migrate(text_of(local=LOCAL, world=LOCAL | world, navsat=NAVSAT))
    assert "odometry/local" not in parameters.values()
    assert parameters["topics.wheel"] == "wheel/odom"


def test_a_default_topic_is_not_read_twice(migrate):
    parameters, _ = migrate(text_of(ekf=sensor("odom0", "/wheel/odometry", "x y yaw")))
    assert (parameters["topics.wheel"], parameters["topics.imu"]) == ("none", "none")


def test_more_sensors_than_the_filter_holds(migrate):
    many = {}
    for k in range(30):
        many |= sensor(f"twist{k}", f"radar{k}", "vx vy")
    parameters, said = migrate(text_of(ekf=many))
    assert 0 < len(parameters["sensors"]) == 30 - checks(said).count("found no room") < 30


@pytest.mark.parametrize(
    ("nodes", "mode", "world"),
    [
        ({"a": LOCAL}, "map_to_base", "odom"),  # map -> odom stays with AMCL
        ({"a": LOCAL | {"publish_tf": False}}, "none", "odom"),
        ({"a": GLOBAL}, "map_to_odom", "map"),
        ({"a": LOCAL | {"publish_tf": False}, "b": GLOBAL}, "map_to_odom", "map"),
        ({"a": GLOBAL | {"map_frame": "earth", "world_frame": "earth"}}, "map_to_odom", "earth"),
    ],
)
def test_the_same_transforms_are_published(migrate, nodes, mode, world):
    settings = Settings().updated(migrate(text_of(**nodes))[0])
    assert (settings.tf_mode, settings.map_frame) == (mode, world)
    assert settings.odom_frame != world


def test_datum_and_declination_keep_their_meaning(migrate):
    navsat = {"datum": [48.1, 11.5, 0.5], "magnetic_declination_radians": math.radians(4)}
    parameters, said = migrate(text_of(ekf=GLOBAL, navsat=navsat))
    assert "datum" not in parameters and "datum: never read" in said
    assert parameters["imu.declination_deg"] == -4 and "4.0 degrees west" in checks(said)
    navsat |= {"wait_for_datum": True, "use_local_cartesian": True, "yaw_offset": 1.5708}
    parameters, said = migrate(text_of(ekf=GLOBAL, navsat=navsat))
    assert parameters["datum"] == (48.1, 11.5, 0) and "122.6 degrees left of east" in checks(said)
    assert (parameters["projection"], parameters["imu.orientation"]) == ("local", "ignore")


def test_the_imu_that_only_navsat_transform_read(migrate):
    parameters, _ = migrate(text_of(ekf=WHEELS | FIXES, navsat=NAVSAT))
    assert parameters["topics.imu"] == "imu"


def test_nothing_goes_unmentioned(migrate):
    odd = sensor("odom3", "after_a_gap", "vx") | {"two_d_mod": True, "history_length": 99}
    parameters, said = migrate(text_of(ekf=LOCAL | odd, amcl={"alpha1": 0.2}))
    assert "after_a_gap" not in parameters.values() and "odom3: never read" in said
    assert "two_d_mod: not known" in said and "amcl: not a node" in said
    assert parameters["history"] == 30 and "history_length is 99" in checks(said)


def test_what_a_launch_file_fills_in_is_named(migrate):
    given = LOCAL | {"odom0": "<robot>/wheel/odom", "two_d_mode": "$(var flat)"}
    parameters, said = migrate(text_of(ekf=given))
    assert parameters["topics.wheel"] == "wheel/odom" and "planar" not in parameters
    assert "<robot>/wheel/odom" in checks(said) and "$(var flat)" in checks(said)


def test_two_filters_in_one_frame_need_a_choice(migrate):
    both = text_of(ekf=LOCAL, ukf=LOCAL | {"frequency": 10})
    assert "--without" in migrate(both)[1]
    assert migrate(both, options=["--without", "ekf"])[0]["output.rate"] == 10


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no parameter file of robot_localization"),
        ("time,lat,lon\n1,2,3\n", "no parameter file of robot_localization"),
        (text_of(ckf_localizer={"vehicle": "car"}), "no parameter file of robot_localization"),
        ("imu0:\n  rostopic: /imu\n", "no parameter file of robot_localization"),
        ("<launch><node/></launch>", "launch file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("a: [1\nb: 2", "not YAML at or before line 2"),
        ("a: &a\n  b: *a\n", "nested too deeply"),
        ("odom0: odom\nodom0_config: [true, false]", "line 2: odom0_config needs 15 values"),
        ("odom0: odom\nodom0: other", "line 2: odom0 is set a second time"),
        ("odom0: two words", "must be a topic name"),
        ("odom0: odom", "none of its inputs"),
        (text_of(ekf=LOCAL | {"frequency": "2,5"}), "takes a number"),
        (text_of(ekf=LOCAL | {"world_frame": "earth"}), "neither map_frame nor odom_frame"),
    ],
)
def test_a_wrong_file_gets_one_line(migrate, content, words):
    parameters, said = migrate(content)
    assert parameters is None and words in said


def test_an_input_is_not_overwritten(tmp_path):
    (path := tmp_path / "ekf.yaml").write_text(DUAL)
    assert main(["migrate", str(path), "-o", str(path)]) == 2 and path.read_text() == DUAL


def test_a_garbled_file_gives_parameters_or_one_line(migrate):
    rng, loaded = random.Random(1), 0
    for _ in range(60):
        garbled = bytearray(DUAL.encode())
        for _ in range(rng.choice([1, 4])):
            garbled[rng.randrange(len(garbled))] = rng.choice(b" \n:[]{},#&*-_/~019az\xff")
        loaded += migrate(bytes(garbled))[0] is not None
    assert 5 < loaded < 55


@pytest.mark.parametrize("has_gnss", [True, False])
def test_replay_takes_the_file(migrate, tmp_path, capsys, has_gnss):
    bundled = pytest.importorskip("ckf_localizer.recordings.simulator.bundled")
    route = Route([Leg(2), Leg(4, 2)], [Leg(4, 2, 20)])
    gnss = Gnss() if has_gnss else None
    scenario = Scenario(route, 12, imu=Imu(rate_hz=50), gnss=gnss, wheel=Wheel(turn_scale=1.0))
    bundled.write_bag(tmp_path / "bag", scenario)
    names = {"odom0": "wheel/odometry", "imu0": "imu/data", "base_link_frame": "base_link"}
    nodes = {"world": GLOBAL | names, "navsat": NAVSAT} if has_gnss else {}
    migrate(text_of(local=LOCAL | names, **nodes))
    assert main(["replay", str(tmp_path / "bag"), "--params", str(tmp_path / "params.yaml")]) == 0
    fused = dict(re.findall(r"^  (\w+) +/\S+: (\d+) of", capsys.readouterr().out, re.MULTILINE))
    assert list(fused) == ["fix"] * has_gnss + ["imu", "wheel"] and int(fused["wheel"]) > 100
