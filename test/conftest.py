"""Tests marked `live` need ROS 2. They skip without it, unless CKF_REQUIRE_ROS is set, as in CI."""

import importlib.util
import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest

HAS_ROS = all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs"))
ROOT = Path(__file__).resolve().parent.parent

# `colcon test` starts in the sources, where an uncompiled package would hide the installed one.
BUILT_IN_PLACE = any(ROOT.glob(f"ckf_localizer/*/*{EXTENSION_SUFFIXES[0]}"))
if not BUILT_IN_PLACE:
    sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != ROOT]
sys.path.append(str(ROOT / "examples"))  # for the sensor in uwb_anchors.py


def pytest_configure(config):
    if os.environ.get("CKF_REQUIRE_ROS") and not HAS_ROS:
        raise pytest.UsageError("CKF_REQUIRE_ROS is set, but rclpy or tf2_msgs is missing")


def pytest_runtest_setup(item):
    if item.get_closest_marker("live") and not HAS_ROS:
        pytest.skip("needs ROS 2: see docs/development.md")


@pytest.fixture(scope="session", autouse=True)
def child_processes_find_the_compiled_package():
    with pytest.MonkeyPatch.context() as patch:
        if not BUILT_IN_PLACE:
            patch.chdir(ROOT / "test")
        yield


@pytest.fixture(scope="session")
def ros():
    """rclpy, started on loopback in a domain of its own."""
    from ckf_localizer.ros.loopback import isolate

    isolate()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield rclpy
    rclpy.try_shutdown()


@pytest.fixture
def rig(ros, tmp_path):
    """Starts real nodes, and ends them with the test."""
    from live_rig import Rig

    with Rig(tmp_path) as rig:
        yield rig
