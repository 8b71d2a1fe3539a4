"""The peers' recorded scores. No peer is built or run here.

peers.csv has the horizontal RMS error in metres of the filter cores of robot_localization (its EKF,
commit 1cb9533) and FusionCore 0.3.7, unchanged and driven offline on the same cases. Neither was
given the barometer. `tuned` is the best of 20 to 70 settings for each case, first yaw included,
chosen against that case's reference. `untuned` is one setting for every car.
"""

from __future__ import annotations

import csv
from pathlib import Path

PEERS = ("robot_localization", "FusionCore")
TUNINGS = ("tuned", "untuned")


def peer_errors_m() -> dict[tuple[str, str, str], float]:
    """By case, peer and tuning."""
    with Path(__file__).with_name("peers.csv").open(encoding="utf-8", newline="") as file:
        return {
            (row["case"], peer, tuning): float(row[f"{peer.lower()}_{tuning}"])
            for row in csv.DictReader(file)
            for peer in PEERS
            for tuning in TUNINGS
        }
