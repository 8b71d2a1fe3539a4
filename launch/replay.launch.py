"""Plays a recording to the localizer, with RViz. Takes localizer.launch.py's arguments too."""

import os
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.substitutions import ExecutableInPackage

SHARE = Path(__file__).parent.parent
NODE_TOPICS = {
    "fix": "gps/fix",
    "imu": "imu/data",
    "velocity": "gps/velocity",
    "heading": "gps/heading",
    "wheel": "wheel/odometry",
    "pressure": "baro/pressure",
    "magnetometer": "imu/mag",
    "odometry": "external/odometry",
    "pose": "external/pose",
}


def generate_launch_description():
    localizer = PythonLaunchDescriptionSource(str(SHARE / "launch" / "localizer.launch.py"))
    return LaunchDescription([
        DeclareLaunchArgument(
            "bag", default_value="uav", description="A recording, or the bundled uav or kitti_like."
        ),
        DeclareLaunchArgument(
            "player", default_value="auto", choices=["auto", "rosbag2", "builtin"],
            description="auto: rosbag2 where it is installed and this is a ROS 2 bag.",
        ),
        DeclareLaunchArgument("rate", default_value="1.0", description="Speed of playing."),
        DeclareLaunchArgument(
            "rviz", default_value="auto",
            description="auto: where it is installed. Without RViz, all ends with the bag.",
        ),
        # First: an error after the node has begun to start would leave it running.
        OpaqueFunction(function=_find_bag),
        OpaqueFunction(function=_use_what_is_installed),
        RegisterEventHandler(OnProcessExit(on_exit=_end_on_failure)),
        IncludeLaunchDescription(localizer, launch_arguments=[("use_sim_time", "true")]),
        OpaqueFunction(function=_player),
    ])  # fmt: skip


def _find_bag(context):
    given = context.launch_configurations
    bag, bundled = Path(given["bag"]).expanduser(), SHARE / "rosbags" / given["bag"]
    if not bag.exists() and not bundled.exists():
        raise FileNotFoundError(f"bag {bag} does not exist")
    given["bag"] = str(bag if bag.exists() else bundled)


def _use_what_is_installed(context):
    given, installed = context.launch_configurations, get_packages_with_prefixes()
    if given["player"] == "auto":
        bag = Path(given["bag"])
        is_bag = (bag / "metadata.yaml").exists() or bag.suffix in (".db3", ".mcap")
        given["player"] = "rosbag2" if is_bag and "ros2bag" in installed else "builtin"
    if given["player"] == "builtin" and given.get("setup") == "px4":  # it sends ROS's own types
        for sensor, topic in NODE_TOPICS.items():
            given[f"{sensor}_topic"] = given.get(f"{sensor}_topic") or topic
    if given["rviz"] != "auto":
        return []
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if "rviz2" in installed and has_screen:
        given["rviz"] = "true"
        return []
    given["rviz"] = "false"
    cause = "there is no display" if "rviz2" in installed else "rviz2 is not installed"
    return [LogInfo(msg=f"Playing without RViz, as {cause}.")]


def _end_on_failure(event, context):
    if event.returncode and not context.is_shutdown:
        return Shutdown(reason=f"{event.process_name} has failed")
    return None


def _player(context):
    given = context.launch_configurations
    play = _builtin if given["player"] == "builtin" else _rosbag2
    command = play(given["bag"], given)
    # With RViz, the finished track stays to be looked at.
    on_exit = None if given["rviz"].lower() == "true" else Shutdown(reason="the player has ended")
    return [ExecuteProcess(cmd=command, name="player", output="screen", on_exit=on_exit)]


def _builtin(bag, given):
    command = [ExecutableInPackage("ckf-localizer", "ckf_localizer"), "play", bag]
    command += ["--rate", given["rate"], f"--namespace={given['namespace']}"]
    if given["namespaced_tf"].lower() == "true":
        command += ["--namespaced-tf"]
    if given["setup"]:
        command += ["--params", str(SHARE / "config" / f"{given['setup']}.yaml")]
    if given["params_file"]:
        command += ["--params", given["params_file"]]
    for sensor in NODE_TOPICS:
        if topic := given[f"{sensor}_topic"]:
            command += ["-p", f"topics.{sensor}:={topic}"]
    return command


def _rosbag2(bag, given):
    command = ["ros2", "bag", "play", bag, "--rate", given["rate"]]
    command += ["--clock", "100", "--delay", "2"]
    if namespace := given["namespace"].strip("/"):
        topics = list(NODE_TOPICS.values())
        topics += ["tf", "tf_static"] * (given["namespaced_tf"].lower() == "true")
        command += ["--remap", *(f"/{topic}:=/{namespace}/{topic}" for topic in topics)]
    return command
