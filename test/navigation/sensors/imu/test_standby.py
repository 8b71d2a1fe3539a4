"""A second IMU, which takes over when the first dies or is faulty."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, edit, run, scene

from ckf_localizer import ImuSample, Localizer, Settings
from ckf_localizer.recordings.simulator import Barometer, Compass, Gnss, Imu, Odometry

SPARE = Imu(name="spare", rate_hz=40, rpy_deg=(180, 0, 90), lever_arm_m=(1.0, -0.4, 0.5))
TWO = {"sensors": {"spare": {"kind": "imu"}}}
DRIVE = scene(None, 70, more=[SPARE])


def first(change, begin_s=-math.inf):
    return edit(ImuSample, lambda item: {} if item.sensor_name else change(item), begin_s)


def test_while_the_first_works_the_second_changes_nothing():
    result = run(DRIVE, **TWO)
    assert result.apart_m(run(replace(DRIVE, more=()))) == 0 and result.warnings == []
    assert set(result.counts["spare"]) == {"standby"}


def test_it_takes_over_in_a_tunnel_without_a_gap_or_a_jump():
    tunnel = replace(DRIVE, gnss=Gnss(outages_s=[(50, 70)]))
    result = run(replace(tunnel, imu=replace(IMU, outages_s=[(55, 70)])), **TWO)
    assert result.once("imu_takeover", "spare", "silent").sensor == "imu"
    assert sorted(result.warnings) == ["dead_reckoning", "imu_takeover"]
    assert np.diff([each.stamp_ns for each in result.estimates]).max() < 0.5e9
    assert result.worst_m(50) < run(tunnel, **TWO).worst_m(50) + 3 and result.inside(15) > 0.97


def test_the_first_takes_back_over():
    result = run(replace(DRIVE, imu=replace(IMU, outages_s=[(30, 35)])), **TWO)
    assert [f.level for f in result.said if f.code == "imu_takeover"] == ["warning", "info"]
    assert result.active == [] and result.statuses(20) == {"ok"} and result.worst_yaw_deg(20) < 5


def test_it_serves_where_the_first_never_comes():
    result = run(replace(DRIVE, imu=None), **TWO)
    assert result.warnings == ["imu_takeover"] and result.statuses(25) == {"ok"}


@pytest.mark.parametrize(
    "fault",
    [
        first(lambda item: {"gyro_radps": tuple(map(math.degrees, item.gyro_radps))}),
        first(lambda item: {"accel_mps2": tuple(x / 9.81 for x in item.accel_mps2)}),
        first(lambda _: {"gyro_radps": (math.nan,) * 3}, 20),
        first(lambda _: {"gyro_radps": (0.0, 0.0, 0.2), "accel_mps2": (1.0, 0.0, 9.8)}, 20),
    ],
    ids=["deg/s", "g", "nan", "stuck"],
)
def test_it_takes_over_from_a_faulty_one(fault):
    result = run(DRIVE, fault, **TWO)
    assert result.once("imu_takeover").sensor == "imu"
    assert result.statuses(55) == {"ok"} and result.worst_yaw_deg(60) < 5
    assert not [f for f in result.said if f.sensor == "spare"]


def test_a_fault_of_the_second_is_named_with_its_own_parameter():
    in_g = edit(ImuSample, lambda item: {"accel_mps2": tuple(x / 9.81 for x in item.accel_mps2)})
    result = run(replace(DRIVE, imu=None, duration_s=15), in_g, **TWO)
    assert result.once("imu_accel_units", "spare.accel_scale").sensor == "spare"


def test_a_pause_of_both_or_a_late_first_is_no_takeover():
    paused = replace(
        DRIVE, duration_s=30, imu=replace(IMU, outages_s=[(20, 21)], latency_s=0.2),
        more=[replace(SPARE, outages_s=[(20, 21)])],
    )  # fmt: skip
    assert "imu_takeover" not in run(paused, **TWO).warnings


def test_the_smoother_follows_a_takeover_with_every_sensor():
    aids = {"barometer": Barometer(), "compass": Compass(), "odometry": Odometry()}
    drive = replace(
        DRIVE, duration_s=50, imu=replace(IMU, outages_s=[(30, 50)]),
        gnss=Gnss(outages_s=[(25, 40)]), **aids,
    )  # fmt: skip
    localizer = Localizer(Settings(**TWO), keep_trail=True)
    live = [each for arrival_ns, item in drive if (each := localizer.process(item, arrival_ns))]
    smoothed = list(localizer.smoothed())
    errors = drive.errors(smoothed[::2])
    assert len(smoothed) == len(live) and errors.horizontal_m.max() < 2
    assert np.abs(np.diff(errors.position_m, axis=0)).max() < 0.3
