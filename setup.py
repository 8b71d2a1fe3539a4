"""Serves colcon and pip alike, so it prints nothing and holds all the metadata itself."""

import os
import re
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

NAME = "ckf_localizer"
CYTHON_PATTERNS = ["*.pyx", "*.pxd", "*.pxi"]
CYTHON_FILES = sorted(path for pattern in CYTHON_PATTERNS for path in Path(NAME).rglob(pattern))
# No -march=native and no fast-math: the same source serves a Raspberry Pi, and NaN checks hold.
# Debugging information slows the build, so it is left to those who set flags of their own.
FLAGS = ["-O3", "-fno-math-errno", *([] if "CFLAGS" in os.environ else ["-g0"])]


class BuildCython(build_ext):
    """Cythonizes into the build folder, following cimports and includes."""

    def run(self):
        import Cython
        from Cython.Build import cythonize

        self.parallel = self.parallel or True  # one compiler for each core
        root = Path()
        if Cython.__version__.startswith("0."):
            root = _copy_without_noexcept(Path(self.build_temp, "cython"))
        for extension in self.extensions:
            pyx = root.joinpath(*extension.name.split(".")).with_suffix(".pyx")
            (translated,) = cythonize(
                [Extension(extension.name, [str(pyx)])],
                build_dir=self.build_temp if root == Path() else None,
                include_path=[str(root)],
                language_level=3,
                force=self.force,
                quiet=True,
            )
            extension.sources = translated.sources
        super().run()


def _copy_without_noexcept(root):
    """Humble's Cython 0.29.28 cannot parse `noexcept`, which is its default anyway."""
    for path in [*CYTHON_FILES, *Path(NAME).rglob("__init__.py")]:
        text, copy = re.sub(rb" +noexcept\b", b"", path.read_bytes()), root / path
        if not copy.exists() or copy.read_bytes() != text:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(text)
    return root


def _shared(folder):
    files = sorted(str(path) for path in Path(folder).glob("*") if path.is_file())
    return f"share/{NAME}/{folder}", files


EXTRAS = {
    "report": ["plotly"],
    "plot": ["matplotlib"],
    "px4": ["pyulog"],
    "ardupilot": ["pymavlink"],
    "receivers": ["pynmeagps", "pyubx2", "gpxpy"],
    "compass": ["pygeomag"],
    "fleet": ["distributed"],
}

setup(
    name=NAME,
    version="0.2.0",
    description="A ROS 2 localizer for GNSS, IMU and odometry, on a cubature Kalman filter",
    maintainer="The ckf_localizer project",
    maintainer_email="ckf_localizer@example.invalid",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": [*CYTHON_PATTERNS, "*.pyi", "py.typed", "*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        _shared("launch"),
        _shared("config"),
        *(_shared(bag.parent) for bag in sorted(Path("rosbags").glob("*/metadata.yaml"))),
    ],
    ext_modules=[
        Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=FLAGS)
        for path in CYTHON_FILES
        if path.suffix == ".pyx"
    ],
    cmdclass={"build_ext": BuildCython},
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "pyproj>=3.3",
        "PyYAML",
        # Only for recordings: the node runs without these.
        "rosbags>=0.11",
        "lz4",
        'backports.zstd; python_version < "3.14"',
        "tqdm",
    ],
    extras_require={
        **EXTRAS,
        "all": [name for names in EXTRAS.values() for name in names],
        "test": ["pytest"],  # tells colcon which runner to use
    },
    entry_points={
        "console_scripts": [
            f"localizer_node = {NAME}.ros.main:main",
            f"ckf-localizer = {NAME}.__main__:main",
        ]
    },
    zip_safe=False,
)
