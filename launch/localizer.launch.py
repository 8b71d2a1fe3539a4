"""Starts the localizer, and RViz if asked. Arguments override `params_file`, and that `setup`."""

import re
from pathlib import Path
from tempfile import NamedTemporaryFile

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from yaml.resolver import Resolver

NAME = "ckf_localizer"
CONFIG = Path(__file__).parent.parent / "config"
SETUPS = sorted(path.stem for path in CONFIG.glob("*.yaml") if path.stem != "localizer")
SENSORS = [
    "fix", "imu", "velocity", "heading", "wheel", "pressure", "magnetometer", "odometry", "pose",
]  # fmt: skip
SWITCHES = {
    "use_sim_time": "Follow /clock.",
    "managed": "Be a lifecycle node.",
    "absolute_from_ll": "In a namespace, also offer /fromLL.",
}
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
        *(_argument(name, "", meaning, ["", *SWITCH]) for name, meaning in SWITCHES.items()),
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
        parameters.append(_as_one_section(Path(given["params_file"]), _full_name(given)))
    values = {target: given[name] for name, target in PARAMETERS.items() if given[name]}
    if prefix := given["frame_prefix"]:
        values |= {"odom_frame": f"{prefix}odom", "base_frame": f"{prefix}base_link"}
    values |= {name: given[name].lower() == "true" for name in SWITCHES if given[name]}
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


def _full_name(given):
    """With the namespace that an including file has pushed."""
    pushed = "" if given["namespace"].startswith("/") else given.get("ros_namespace", "")
    return re.sub("/+", "/", f"/{pushed}/{given['namespace']}/{NAME}")


def _as_one_section(path, full_name):
    """The file, or a copy with all that is meant for this node under `/**`.

    ROS merges the sections of one name before it applies any, so a section of another name would
    win over the arguments. It also passes over a bare node name in a namespace.
    """
    if not path.is_file():  # which launch_ros would pass over
        raise FileNotFoundError(f"params_file {path} does not exist")
    try:
        # Composed and not loaded, so that each value stays as it was written.
        sections = list(_sections(yaml.compose(path.read_bytes())))
    except yaml.YAMLError:  # ROS will say where
        return str(path)
    ours = [
        (name, section)
        for name, section in sections
        if name == f"/{NAME}"
        or re.fullmatch(re.escape(name).replace(r"/\*", r"(/\w+)").replace(r")\*", ")*"), full_name)
    ]
    if all(name == "/**" for name, _ in ours):
        return str(path)
    pairs = [(yaml.ScalarNode(Resolver.DEFAULT_SCALAR_TAG, "/**"), each) for _, each in ours]
    with NamedTemporaryFile("w", encoding="utf-8", suffix=f"_{path.name}", delete=False) as copy:
        yaml.serialize(yaml.MappingNode(Resolver.DEFAULT_MAPPING_TAG, pairs), copy)
    return copy.name


def _sections(node, name=""):
    """Each node's full name, which may be written as nested keys, and its section."""
    if isinstance(node, yaml.MappingNode):
        if any(key.value == "ros__parameters" for key, _ in node.value):
            yield name, node
        else:
            for key, value in node.value:
                yield from _sections(value, f"{name}/{str(key.value).strip('/')}")
