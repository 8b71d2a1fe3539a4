"""A sensor of your own: ranges to four surveyed anchors carry a rover through a 60 s outage.

With this folder on PYTHONPATH, the node and replay take the same class as `uwb_anchors:Ranges`.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from ckf_localizer import Localizer, Parameter, Points, Reading, Sensor, Settings, State
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions

ANCHORS_MAP_M = np.array([[-15, -15, 2.5], [45, -15, 4.0], [45, 45, 2.5], [-15, 45, 4.0]])


class Ranges(Sensor):
    """z = |p − anchor| + b in metres, where p is the tag's position and b its range bias."""

    message_type = "sensor_msgs/msg/JointState"  # stands in for your driver's type
    states = (State("bias", "m", sigma=0.5, walk=0.002),)
    parameters = (Parameter("scale", 1.0, "Metres for each unit of range.", limits=(1e-3, 1.0)),)

    @staticmethod
    def convert(message: Any) -> Reading:
        stamp = message.header.stamp
        stamp_ns = stamp.sec * 10**9 + stamp.nanosec
        return Reading(stamp_ns, message.position, sigmas=0.1, frame_id=message.header.frame_id)

    def predict(self, points: Points, reading: Reading) -> np.ndarray:
        distances_m = np.linalg.norm(points.position_m[:, None] - ANCHORS_MAP_M, axis=2)
        return (distances_m + points["bias"]) / self.settings["scale"]


SCENARIO = Scenario(
    motions.mower(),
    150,
    imu=Imu(vibration_mps2=0.3, vibration_radps=0.02),
    gnss=Gnss(outages_s=[(80, 140)]),
)
# Anchors are surveyed in the map, so the map must stay where it is.
MAP = {"vehicle": "rover", "datum": SCENARIO.origin, "projection": "local"}


def ranges(scenario: Scenario, bias_m: float = 0.4) -> Iterator[tuple[int, Reading]]:
    rng = np.random.RandomState(0)
    stamps_ns = [scenario.stamp_ns(t_s) for t_s in np.arange(0, scenario.duration_s, 0.2)]
    for stamp_ns, tag_m in zip(stamps_ns, scenario.truth(stamps_ns).position_enu_m, strict=True):
        measured_m = np.linalg.norm(tag_m - ANCHORS_MAP_M, axis=1) + rng.normal(bias_m, 0.1, 4)
        yield stamp_ns, Reading(stamp_ns, measured_m, sigmas=0.1, sensor_name="anchors")


def outage_rms_m(with_anchors: bool) -> float:
    localizer = Localizer(Settings(sensors={"anchors": {"kind": Ranges}}).updated(MAP))
    stream = heapq.merge(SCENARIO, ranges(SCENARIO) if with_anchors else (), key=itemgetter(0))
    track = [e for arrival_ns, item in stream if (e := localizer.process(item, arrival_ns))]
    return SCENARIO.errors(track[::10]).between(80, 140).horizontal_rms_m


if __name__ == "__main__":
    print(f"without={outage_rms_m(False):.2f} with_anchors={outage_rms_m(True):.2f}")
