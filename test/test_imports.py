"""Imports point only up the list of layers, and the lower layers know neither ROS nor files."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import ckf_localizer

PACKAGE = Path(__file__).resolve().parent.parent / "ckf_localizer"
MAY_IMPORT = {
    "estimation": set(),
    "navigation": {"estimation"},
    "messages": {"estimation", "navigation"},
    "ros": {"estimation", "navigation", "messages"},
    "recordings": {"estimation", "navigation", "messages"},
    "tools": {"estimation", "navigation", "messages", "ros", "recordings"},
}


# From the bottom up: each imports only from those before it.
ROOMS = [
    "settings", "health", "timing", "frames", "filter", "sensors", "measurements", "configuration",
    "estimator", "history", "lifetime", "localizer",
]  # fmt: skip


def imports(layer):
    """Each file with each module that it imports, also inside functions."""
    paths = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert paths
    for path in paths:
        package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path.name, f"{module}.{alias.name}") for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_up(layer):
    allowed = MAY_IMPORT[layer] | {layer}
    if "navigation" in MAY_IMPORT[layer]:
        allowed |= set(ckf_localizer.__all__)
    assert not [
        (file, module)
        for file, module in imports(layer)
        if module.startswith("ckf_localizer.") and module.split(".")[1] not in allowed
    ]


def test_everything_in_navigation_is_a_room():
    assert {path.stem for path in PACKAGE.glob("navigation/[!_]*")} == set(ROOMS)


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_from_those_below(room):
    allowed = ROOMS[: ROOMS.index(room) + 1]
    assert not [
        (file, module)
        for file, module in imports(f"navigation/{room}")
        if module.startswith("ckf_localizer.navigation.") and module.split(".")[2] not in allowed
    ]


@pytest.mark.parametrize("room", ["filter", "estimator", "history", "lifetime", "localizer"])
def test_the_estimator_names_no_optional_sensor(room):
    optional = {"wheel", "velocity", "heading", "barometer", "magnetometer", "odometry", "pose"}
    assert not [pair for pair in imports(f"navigation/{room}") if optional & {*pair[1].split(".")}]


@pytest.mark.parametrize("layer", ["estimation", "navigation", "messages"])
def test_the_lower_layers_know_no_ros_no_files_and_no_clock(layer):
    barred = {"rclpy", "rosbags", "pathlib", "time", "datetime"}
    roots = {(file, module.split(".")[0]) for file, module in imports(layer)}
    assert not [pair for pair in roots if pair[1] in barred or pair[1].endswith("_msgs")]


def test_the_localizer_loads_neither_scipy_nor_the_offline_tools():
    code = "import sys; from ckf_localizer import Localizer; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "rosbags", "ckf_localizer.recordings", "ckf_localizer.tools"} & set(loaded)
