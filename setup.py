from pathlib import Path

from setuptools import Extension, find_packages, setup

setup(
    name="ckf_localizer",
    version="0.1.0",
    packages=find_packages(include=["ckf_localizer*"]),
    ext_modules=[
        Extension(".".join(path.with_suffix("").parts), [str(path)], extra_compile_args=["-O3"])
        for path in sorted(Path("ckf_localizer").rglob("*.pyx"))
    ],
)
