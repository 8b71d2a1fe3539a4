"""Generates the ROS interface packages that have no wheel, into this Python's environment.

A type's hash depends only on its name and fields, so these talk to the real packages.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

PREFIX = Path(sys.prefix)
# In build order. The node needs only the first; the others serve the tests of its optional parts.
PACKAGES = {
    "tf2_msgs": {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
    "geographic_msgs": {
        "msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude",
        "msg/GeoPose.msg": "GeoPoint position\ngeometry_msgs/Quaternion orientation",
    },
    "robot_localization": {
        "srv/FromLL.srv": "geographic_msgs/GeoPoint ll_point\n---\ngeometry_msgs/Point map_point",
        "srv/FromLLArray.srv": "geographic_msgs/GeoPoint[] ll_points\n---\n"
        "geometry_msgs/Point[] map_points",
        "srv/ToLL.srv": "geometry_msgs/Point map_point\n---\ngeographic_msgs/GeoPoint ll_point",
        "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose\n---",
        "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose\n---",
        "srv/ToggleFilterProcessing.srv": "bool on\n---\nbool status",
    },
    "bond": {
        "msg/Status.msg": "std_msgs/Header header\nstring id\nstring instance_id\nbool active\n"
        "float32 heartbeat_timeout\nfloat32 heartbeat_period"
    },
}
PACKAGE_XML = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>Generated</description>
  <maintainer email="ckf_localizer@example.invalid">The ckf_localizer project</maintainer>
  <license>Apache-2.0</license><member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""
CMAKE_LISTS = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators {needs})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {needs})
ament_export_dependencies(rosidl_default_runtime)
ament_package()
"""


def mend_include_folders() -> None:
    """Repoints the include paths that the wheels' build left in their CMake files."""
    for path in PREFIX.glob("share/*/cmake/*.cmake"):
        text = path.read_text()
        mended = re.sub(r'/opt/python/cp[^;"]*/numpy/_?core/include', np.get_include(), text)
        mended = re.sub(
            r"/opt/python/cp[^/]*/include/[\w.]+", sysconfig.get_path("include"), mended
        )
        if mended != text:
            path.write_text(mended)


def build(name: str, files: dict[str, str]) -> None:
    needs = " ".join(sorted(set(re.findall(r"(\w+)/\w", "\n".join(files.values())))))
    sources = {
        **files,
        "package.xml": PACKAGE_XML.format(name=name),
        "CMakeLists.txt": CMAKE_LISTS.format(name=name, needs=needs, files=" ".join(files)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for relative, text in sources.items():
            path = Path(folder, relative)
            path.parent.mkdir(exist_ok=True)
            path.write_text(text + "\n")
        options = {
            "CMAKE_PREFIX_PATH": PREFIX,
            "CMAKE_INSTALL_PREFIX": PREFIX,
            "Python3_EXECUTABLE": sys.executable,
            "PYTHON_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
        }
        cmake(folder, "-B", "build", *(f"-D{key}={value}" for key, value in options.items()))
        cmake(folder, "--build", "build", "--parallel", str(os.cpu_count() or 1))
        cmake(folder, "--install", "build")


def cmake(folder: str, *arguments: str) -> None:
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    result = subprocess.run(
        ["cmake", *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(result.stdout + result.stderr)


def main() -> None:
    mend_include_folders()
    for name, files in PACKAGES.items():
        if not all((PREFIX / "share" / name / file).exists() for file in files):
            print(f"Generating {name}", flush=True)
            build(name, files)


if __name__ == "__main__":
    main()
