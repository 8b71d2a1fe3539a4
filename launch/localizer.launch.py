"""Starts the localizer, and RViz if asked. Arguments override `params_file`, and that `setup`."""

from pathlib import Path

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

NAME = "ckf_localizer"
CONFIG = Path(__file__).parent.parent / "config"
SETUPS = ["mavros", "nav2", "ublox", "gazebo"]
SENSORS = ["fix", "imu", "velocity", "heading", "wheel"]
SWITCH = ["true", "false", "True", "False"]
# An empty one leaves the parameter to the files.
PARAMETERS = {"vehicle": "vehicle", "model": "model", "tf_mode": "tf_mode"} | {
    f"{sensor}_topic": f"topics.{sensor}" for sensor in SENSORS
}


def generate_launch_description():
    return LaunchDescription([
        _argument("setup", "", "A ready-made parameter file.", ["", *SETUPS]),
        _argument("params_file", "", "A parameter file of your own."),
        *(_argument(name, "", f"The parameter {target}.") for name, target in PARAMETERS.items()),
        _argument("namespace", "", "Namespace of the node and its topics."),
        _argument("frame_prefix", "", "Goes before odom and base_link, such as robot1/."),
        _argument("namespaced_tf", "false", "Use tf and tf_static in the namespace.", SWITCH),
        _argument("use_sim_time", "", "Follow /clock.", ["", *SWITCH]),
        _argument("rviz", "false", "Start RViz.", SWITCH),
        OpaqueFunction(function=_nodes),
    ])  # fmt: skip


def _argument(name, default, description, choices=None):
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=choices
    )


def _nodes(context):
    given = context.launch_configurations
    parameters = [str(CONFIG / f"{given['setup']}.yaml")] if given["setup"] else []
    if given["params_file"]:
        parameters += _for_any_namespace(Path(given["params_file"]), given["namespace"].strip("/"))
    values = {target: given[name] for name, target in PARAMETERS.items() if given[name]}
    if prefix := given["frame_prefix"]:
        values |= {"odom_frame": f"{prefix}odom", "base_frame": f"{prefix}base_link"}
    if given["use_sim_time"]:
        values["use_sim_time"] = given["use_sim_time"].lower() == "true"
    shared = {
        "namespace": given["namespace"] or None,
        "remappings": [("/tf", "tf"), ("/tf_static", "tf_static")]
        if given["namespaced_tf"].lower() == "true"
        else [],
    }
    nodes = [
        Node(
            package=NAME, executable="localizer_node", name=NAME, output="screen",
            parameters=[*parameters, values] if values else parameters, **shared,
        )
    ]  # fmt: skip
    if given["rviz"].lower() == "true":
        simulated = values.get("use_sim_time", given["setup"] == "gazebo")
        # First: if it is not installed, launch gives up, and would leave a starting node running.
        nodes.insert(
            0,
            Node(
                package="rviz2", executable="rviz2", parameters=[{"use_sim_time": simulated}],
                arguments=["-d", str(CONFIG / "localizer.rviz")], **shared,
            )
        )  # fmt: skip
    return nodes


def _for_any_namespace(path, namespace):
    """launch_ros passes over a missing file, and ROS over a bare node name in a namespace."""
    if not path.is_file():
        raise FileNotFoundError(f"params_file {path} does not exist")
    content = yaml.safe_load(path.read_bytes()) if namespace else None
    if not (isinstance(content, dict) and NAME in content):
        return [str(path)]
    keys = ("/**", f"/**/{NAME}", NAME, f"{namespace}/{NAME}", f"/{namespace}/{NAME}")
    return [content[key]["ros__parameters"] for key in content if key in keys]
