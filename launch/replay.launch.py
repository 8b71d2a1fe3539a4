"""Plays a recording to the localizer, with RViz. Takes localizer.launch.py's arguments too."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.substitutions import ExecutableInPackage

SHARE = Path(__file__).parent.parent
SENSORS = ["fix", "imu", "velocity", "heading", "wheel"]
NODE_TOPICS = ["gps/fix", "imu/data", "gps/velocity", "gps/heading", "wheel/odometry"]


def generate_launch_description():
    localizer = PythonLaunchDescriptionSource(str(SHARE / "launch" / "localizer.launch.py"))
    return LaunchDescription([
        DeclareLaunchArgument(
            "bag", default_value="uav", description="A recording, or the bundled uav or kitti_like."
        ),
        DeclareLaunchArgument(
            "player", default_value="rosbag2", choices=["rosbag2", "builtin"],
            description="builtin needs no rosbag2, and also plays recordings that are not bags.",
        ),
        DeclareLaunchArgument("rate", default_value="1.0", description="Speed of playing."),
        DeclareLaunchArgument(
            "rviz", default_value="true", description="Start RViz; without it, end with the bag."
        ),
        # First: an error after the node has begun to start would leave it running.
        OpaqueFunction(function=_find_bag),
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
    for sensor in SENSORS:
        if topic := given[f"{sensor}_topic"]:
            command += ["-p", f"topics.{sensor}:={topic}"]
    return command


def _rosbag2(bag, given):
    command = ["ros2", "bag", "play", bag, "--rate", given["rate"]]
    command += ["--clock", "100", "--delay", "2"]
    if namespace := given["namespace"].strip("/"):
        topics = NODE_TOPICS + ["tf", "tf_static"] * (given["namespaced_tf"].lower() == "true")
        command += ["--remap", *(f"/{topic}:=/{namespace}/{topic}" for topic in topics)]
    return command
