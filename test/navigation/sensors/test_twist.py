"""Velocity and rates in a sensor's own axes."""

from dataclasses import replace

import pytest
from field_runs import IMU, edit, run, scene

from ckf_localizer import Twist
from ckf_localizer.recordings.simulator import Gnss, Velocimeter, motions

TUNNEL_S = (50, 80)
BLIND = scene(motions.sideways(), 80, gnss=Gnss(outages_s=[TUNNEL_S]), imu=replace(IMU, rate_hz=25))
RADAR = {"sensors": {"radar": {"kind": "twist"}}}


@pytest.mark.parametrize(
    "sensor",
    [
        Velocimeter(axes=(0, 1, 2, 3, 4, 5)),
        Velocimeter(axes=(0, 1, 5), rate_hz=50),
        Velocimeter(axes=(0, 1), rpy_deg=(180, 0, 90), lever_arm_m=(0.3, 0, -0.2)),
    ],
    ids=["all axes", "omnidirectional wheels", "optical flow"],
)
def test_it_bridges_an_outage(sensor):
    result = run(replace(BLIND, more=[sensor]), **RADAR)
    assert result.rms_m(*TUNNEL_S) < 0.6 * run(BLIND).rms_m(*TUNNEL_S)
    assert result.inside(15) > 0.97 and result.warnings == ["dead_reckoning"]


def test_an_axis_that_reads_zero_is_not_measured():
    """It flies sideways, so a believed zero would be far off."""
    result = run(replace(BLIND, more=[Velocimeter(axes=(0,))]), **RADAR)
    assert result.rms_m(15, 60) < run(BLIND).rms_m(15, 60)
    assert result.inside(15) > 0.97 and result.warnings == ["dead_reckoning"]


@pytest.mark.parametrize(
    "change",
    [
        {"linear_mps": (0.0, 0.0, 0.0)},
        {"linear_mps": (4.0, -3.0, 0.0)},
        lambda item: {"linear_mps": tuple(3.6 * each for each in item.linear_mps)},
    ],
    ids=["lost", "stuck", "km/h"],
)
def test_a_broken_one_is_named_and_costs_nothing(change):
    result = run(replace(BLIND, more=[Velocimeter()]), edit(Twist, change, 25), **RADAR)
    assert result.once("disagrees").sensor == "radar"
    silent = run(replace(BLIND, more=[Velocimeter(outages_s=[(25, 80)])]), **RADAR)
    assert result.rms_m(25) < 1.2 * silent.rms_m(25)
