"""What the experiments share: their options, a simulation, a table and a figure."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from ckf_localizer.estimation import Motion, Sensor

Array = NDArray[np.float64]


def parser(description: str | None, **sizes: int) -> argparse.ArgumentParser:
    """Takes --seed, --out, and an option for each of `sizes`."""
    options = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name, default in sizes.items():
        options.add_argument(f"--{name}", type=count, default=default, help=f"default {default}")
    options.add_argument("--seed", type=int, default=0, help="default 0")
    options.add_argument("--out", type=Path, default="out", help="the figure's folder; default out")
    return options


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def draw(rng: np.random.Generator, mean: ArrayLike, covariance: ArrayLike, *shape: int) -> Array:
    """Gaussian samples, (*shape, n). Unlike NumPy's default root, Cholesky's is unique."""
    root = np.linalg.cholesky(np.atleast_2d(covariance))
    return mean + rng.standard_normal((*shape, len(root))) @ root.T


def simulate(
    rng: np.random.Generator, motion: Motion, starts: Array, dt: float, steps: int
) -> Array:
    """The true states after each step, (steps, runs, n), from starts of (runs, n)."""
    states = [starts]
    for noise in draw(rng, 0, motion.noise(dt), steps, len(starts)):
        states.append(motion.function(states[-1], dt) + noise)
    return np.array(states[1:])


def measure(rng: np.random.Generator, sensor: Sensor, truth: Array) -> Array:
    exact = np.array([sensor.function(states) for states in truth])
    return draw(rng, exact.reshape(*truth.shape[:2], -1), sensor.noise, *truth.shape[:2])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [[f"{v:.4g}" if isinstance(v, float) else str(v) for v in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    print(title)
    for name, *values in (header, *cells):
        print(name.ljust(widths[0]), *map(str.rjust, values, widths[1:]), sep="  ")
    print()


def panels(title: str, rows: int, columns: int) -> tuple[Figure, list]:
    figure = Figure(figsize=(4.8 * columns, 3.6 * rows + 0.4), constrained_layout=True)
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Figure, folder: Path, script: str) -> None:
    """As FOLDER/SCRIPT.png, with a legend on each panel that has labels."""
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="x-small")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{Path(script).stem}.png"
    figure.savefig(path, dpi=100)
    print(f"Figure: {path}")
