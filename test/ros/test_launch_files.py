"""The launch files, wherever launch_ros is present, and the files that they name."""

import importlib.util
import runpy
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import yaml

from ckf_localizer import Settings

ROOT = Path(__file__).parents[2]
needs_launch = pytest.mark.skipif(
    not importlib.util.find_spec("launch_ros"), reason="needs launch_ros, which has no wheel"
)


def actions(name, **arguments):
    """What the file would start, in turn, with its includes, given these arguments."""
    from launch import LaunchContext
    from launch.actions import ExecuteProcess

    def expand(entity):
        if isinstance(entity, ExecuteProcess):
            yield entity
        else:
            for child in entity.visit(context) or []:
                yield from expand(child)

    context = LaunchContext()
    context.launch_configurations.update(arguments)
    description = runpy.run_path(str(ROOT / "launch" / name))["generate_launch_description"]()
    return expand(description)


@needs_launch
@pytest.mark.parametrize("setup", ["", "mavros", "nav2", "ublox", "gazebo", "lidar", "px4"])
def test_localizer_launch(setup):
    started = actions("localizer.launch.py", setup=setup, rviz="true", namespace="robot")
    assert [action.node_executable for action in started] == ["rviz2", "localizer_node"]


@needs_launch
@pytest.mark.parametrize("player", ["builtin", "rosbag2"])
def test_replay_launch(player):
    node, play = actions("replay.launch.py", player=player, rviz="false")
    words = [getattr(word[0], "text", "") for word in play.cmd]
    assert node.node_executable == "localizer_node"
    assert "play" in words and str(ROOT / "rosbags" / "uav") in words


@needs_launch
def test_replay_launch_needs_neither_a_display_nor_a_chosen_player(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    node, _ = actions("replay.launch.py", vehicle="multirotor")
    assert node.node_executable == "localizer_node"


@needs_launch
@pytest.mark.parametrize("section", ["ckf_localizer", "/**/ckf_localizer", "/r1/ckf_localizer"])
def test_no_section_of_a_file_outranks_the_arguments(tmp_path, section):
    """They are written under `/**`, and ROS lets any other section win over that."""
    file = tmp_path / "params.yaml"
    ours = {"ros__parameters": {"vehicle": "car", "datum": [49.0, 8.4, 115.0]}}
    file.write_text(yaml.dump({section: ours, "other": {"ros__parameters": {"model": "none"}}}))
    as_one_section = runpy.run_path(str(ROOT / "launch/localizer.launch.py"))["_as_one_section"]
    copy = Path(as_one_section(file, "/r1/ckf_localizer"))
    assert yaml.safe_load(copy.read_text()) == {"/**": ours}
    copy.unlink()


@needs_launch
def test_missing_files_are_refused_before_anything_starts():
    with pytest.raises(FileNotFoundError):
        next(actions("localizer.launch.py", params_file="absent.yaml"))
    with pytest.raises(FileNotFoundError):
        next(actions("replay.launch.py", bag="absent", rviz="false"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_parameter_files_hold_valid_settings_for_any_namespace(path):
    parameters = yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
    parameters.pop("use_sim_time", None)
    settings = Settings().updated(parameters)
    for name, value in parameters.items():
        assert getattr(settings, name.replace(".", "_")) == value


def test_rviz_layout_shows_the_nodes_topics():
    layout = yaml.safe_load((ROOT / "config" / "localizer.rviz").read_text())
    displays = layout["Visualization Manager"]["Displays"]
    topics = {d["Topic"]["Value"]: d for d in displays if "Topic" in d}
    assert set(topics) == {"ckf_localizer/path", "ckf_localizer/fixes", "odometry/filtered"}
    assert topics["odometry/filtered"]["Covariance"]["Orientation"]["Frame"] == "Fixed"


def test_package_xml_names_every_ros_package_that_the_node_imports():
    declared = {element.text for element in ET.parse(ROOT / "package.xml").iter("exec_depend")}
    imported = {
        line.split()[1].partition(".")[0]
        for path in ROOT.glob("ckf_localizer/ros/*.py")
        for line in path.read_text().splitlines()
        if line.startswith("from ") and (".msg " in line or ".srv " in line)
    }
    assert len(imported) > 5 and imported <= declared
