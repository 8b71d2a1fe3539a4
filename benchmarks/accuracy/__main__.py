"""Scores the localizer on public drives through Tokyo, beside the raw fixes and the ROS peers.

Other options, such as `--model inertial` or `--smooth`, go to `ckf-localizer replay`.
"""

from __future__ import annotations

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from . import clone, plot, table, tokyo
from .cases import cases_of
from .replay import ReplayError, measure

CLONE, PLOT = Path("out/tokyo.git"), Path("out/accuracy.png")


def run(data: Path | None, replay_options: list[str]) -> None:
    if data is None and not CLONE.exists():
        clone.download(tokyo.URL, CLONE)
    files = clone.read((data or CLONE).expanduser(), tokyo.BLOBS, tokyo.URL)
    cases = [case for recording in tokyo.convert(files) for case in cases_of(recording)]
    print(f"Replaying {len(cases)} cases of ten minutes each.", file=sys.stderr)
    with ProcessPoolExecutor() as pool:
        scores = pool.map(partial(measure, options=replay_options), cases)
        results = dict(zip((case.name for case in cases), scores, strict=True))
    print(table.render(results))
    PLOT.parent.mkdir(exist_ok=True)
    plot.draw(results, " ".join(["ckf_localizer", *replay_options])).savefig(PLOT)
    print(f"\nData: {tokyo.CREDIT}, {tokyo.URL}\nPlot: {PLOT}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--data", type=Path, help=f"a clone of {tokyo.URL} (default: make {CLONE})")
    args, replay_options = parser.parse_known_args()
    try:
        run(args.data, replay_options)
    except (clone.CloneError, ReplayError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
