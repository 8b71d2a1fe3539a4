"""Writes the parameter page from the declaration of the settings: parameter_page.py FILE."""

from __future__ import annotations

import sys
from pathlib import Path

from ckf_localizer.navigation.configuration import DECLARATIONS
from ckf_localizer.navigation.settings.declaration import Parameter

INTRODUCTION = """\
# Parameters

<!-- Written by `make parameters` from the declaration of the settings. Do not edit. -->

The node takes these as ROS parameters. The command line takes the same files with `--params FILE`,
and single values with `-p name:=value`. Most vehicles need only `vehicle`.

```yaml
/**:
  ros__parameters:
    vehicle: car
    gps.lever_arm: [0.5, 0.0, 1.2]
```

- Those marked *live* change while the node runs: `ros2 param set /ckf_localizer gps.sigma_scale 2`.
  The others are read-only after start.
- `30` serves for `30.0`. In a list, ROS wants a decimal point in every number or in none.
- A value out of range stops the node with status 2 and the range.
- The node names an unknown parameter, with the nearest real name, and goes on: a file under `/**`
  may also serve other nodes.
- A file from `ros2 param dump` serves as it is. A list that is `null` there is unset.
- A parameter file may have 1 MiB at most.
- `sensors` lists [further sensors](sensors.md), each with parameters under its own name.
"""
SECTIONS = {
    "": "General",
    "topics": "Input topics",
    "output": "Outputs",
    "tf": "Transforms",
    "imu": "IMU",
    "gps": "GNSS",
    "wheel": "Wheel speed",
    "pressure": "Barometer",
    "magnetometer": "Magnetometer",
    "odometry": "Visual and lidar odometry",
    "pose": "Map pose",
    "motion": "Motion",
    "gate": "Outliers",
    "path": "Path for RViz",
}


def row(declaration: Parameter) -> str:
    default = declaration.default
    if isinstance(default, tuple):
        shown = f"`{list(default)}`" if default else "unset"
    else:
        shown = f"`{str(default).lower() if isinstance(default, bool) else default}`"
    values = ", ".join(f"`{choice}`" for choice in declaration.choices)
    if declaration.limits and declaration.name != "datum":  # whose numbers each have their own
        values = "{:.12g} to {:.12g}".format(*declaration.limits)
    live = " (*live*)" if declaration.live else ""
    cells = (f"`{declaration.name}`{live}", shown, values, declaration.unit, declaration.meaning)
    return f"| {' | '.join(cells)} |"


def page() -> str:
    groups: dict[str, list[str]] = {group: [] for group in SECTIONS}
    for name, declaration in DECLARATIONS.items():
        groups.setdefault(name.rpartition(".")[0], []).append(row(declaration))
    lines = [INTRODUCTION]
    for group, rows in groups.items():
        lines += [f"## {SECTIONS.get(group, group)}", ""]
        lines += [
            "| Name | Default | Values | Unit | Meaning |",
            "|---|---|---|---|---|",
            *rows,
            "",
        ]
    return "\n".join(lines)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
