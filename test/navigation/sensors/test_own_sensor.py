"""A user's own kind of sensor, through the public names alone."""

import heapq
import math
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pytest
import uwb_anchors
from field_runs import IMU, edit, hold_up, run, scene
from tracking import track
from uwb_anchors import MAP, Ranges, ranges

from ckf_localizer import Reading, Sensor
from ckf_localizer.recordings.simulator import Gnss

SCENARIO = replace(
    uwb_anchors.SCENARIO, duration_s=70, imu=IMU, gnss=Gnss(drift_m=0.3, outages_s=[(40, 70)])
)


def with_ranges(stream):
    return list(heapq.merge(stream, ranges(SCENARIO), key=itemgetter(0)))


def anchored(*faults, kind=Ranges, scenario=SCENARIO):
    return run(scenario, with_ranges, *faults, sensors={"anchors": {"kind": kind}}, **MAP)


def test_the_example_keeps_its_promise():
    assert uwb_anchors.outage_rms_m(False) > 2 and uwb_anchors.outage_rms_m(True) < 0.5


@pytest.mark.parametrize("imu", [IMU, None])
def test_ranges_carry_the_track_with_an_honest_covariance(imu):
    result = anchored(scenario=replace(SCENARIO, imu=imu))
    assert result.rms_m(45) < 0.2 and result.inside(45) > 0.98
    assert result.counts["anchors"]["fused"] > 340


def test_late_readings_are_fused_at_their_stamps():
    assert anchored(hold_up(Reading, 0.5)).rms_m(45) < 0.3


def test_the_smoother_uses_them():
    smoothed, _ = track(
        with_ranges(SCENARIO), smooth=True, sensors={"anchors": {"kind": Ranges}}, **MAP
    )
    assert SCENARIO.errors(smoothed[::5]).between(45).horizontal_rms_m < anchored().rms_m(45)


@pytest.mark.parametrize("error_m", [math.nan, 8.0])
def test_one_lost_or_blocked_anchor_does_not_cost_the_others(error_m):
    spoilt = edit(
        Reading, lambda reading: {"values": np.add(reading.values, [0, error_m, 0, 0])}, 45
    )
    assert anchored(spoilt).rms_m(45) < 0.3


def test_ranges_that_keep_disagreeing_are_named_and_dropped():
    result = anchored(edit(Reading, lambda reading: {"values": 3 * reading.values}, 15, 40))
    result.once("disagrees", "anchors", "anchors.delay")
    assert result.worst_m(15, 40) < 1


@pytest.mark.parametrize(
    ("predict", "words"),
    [
        (lambda points: points["bais"], "KeyError"),
        (lambda points: points.position_m, "predict gave"),
        (lambda points: np.full((len(points), 4), np.nan), "not finite"),
    ],
)
def test_a_broken_model_is_named_and_harms_nothing(predict, words):
    class Broken(Sensor):
        def predict(self, points, reading):
            return predict(points)

    result = anchored(kind=Broken)
    result.once("sensor_error", "anchors", words)
    assert result.worst_m(10, 40) < 1 and "fused" not in result.counts["anchors"]


def test_a_model_in_the_sensors_own_axes_waits_for_an_attitude():
    class Radar(Sensor):
        def predict(self, points, reading):
            return np.einsum("nij,ni->nj", points.rotation, points.velocity_mps)

    scenario = scene(
        duration_s=80, imu=replace(IMU, outages_s=[(0, 2)]), gnss=Gnss(outages_s=[(40, 80)])
    )
    stamps_ns = [scenario.stamp_ns(k / 10) for k in range(800)]
    readings = [  # it looks to the left
        (stamp_ns, Reading(stamp_ns, (y, -x, z), 0.05, sensor_name="radar"))
        for stamp_ns, (x, y, z) in zip(
            stamps_ns, scenario.truth(stamps_ns).velocity_base_mps, strict=True
        )
    ]
    result = run(
        scenario,
        lambda stream: sorted(stream + readings, key=itemgetter(0)),
        sensors={"radar": {"kind": Radar, "rpy_deg": (0, 0, 90)}},
    )
    assert result.rms_m(40) < run(scenario).rms_m(40) / 2
    assert result.counts["radar"]["no_direction"] > 0 and result.counts["radar"]["fused"] > 750
