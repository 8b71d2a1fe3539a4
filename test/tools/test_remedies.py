"""Following a remedy never leads to the same message again."""

from dataclasses import replace

import numpy as np
import pytest
from tool_helpers import recording, scaled

from ckf_localizer import Fix, Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions
from ckf_localizer.tools.runs.findings import pasted
from ckf_localizer.tools.runs.run import Run

DRIVE = Scenario(motions.town_drive(), 90, imu=Imu(rate_hz=20), tf_static=False)


def faults(stream, settings):
    run = Run(recording(stream), settings).complete()
    return {finding.code: finding for finding in run.findings if finding.level != "info"}


@pytest.mark.parametrize(
    ("code", "gyro", "accel", "given"),
    [
        ("imu_accel_units", 1, 1 / 9.81, {}),
        ("imu_accel_units", 1, -1 / 9.81, {"imu.accel_scale": [-1.0, -1.0, -1.0]}),
        ("imu_accel_units", 1, 1000, {"imu.accel_scale": [0.1, 0.1, 0.1]}),
        ("imu_accel_sign", 1, -1 / 9.81, {"imu.accel_scale": [9.81] * 3, "vehicle": "car"}),
        ("imu_gyro_units", 180 / np.pi, 1, {}),
        ("imu_gyro_sign", np.array([1, 1, -1]) * 180 / np.pi, 1, {"imu.gyro_scale": [0.01745] * 3}),
    ],
)
def test_a_pasted_line_ends_the_fault_and_keeps_what_was_mended(code, gyro, accel, given):
    stream, settings = list(scaled(DRIVE, gyro, accel)), Settings().updated(given)
    assert (line := pasted(faults(stream, settings)[code]))
    assert faults(stream, settings.updated(line)) == {}


def test_a_default_sigma_that_was_set_is_asked_for_no_more():
    stream = list(replace(DRIVE, duration_s=10, gnss=Gnss()))
    for _, item in stream:
        if isinstance(item, Fix):
            item.covariance_enu_m2 = None
    assert "gps.default_sigma" in faults(stream, Settings())["unknown_covariance"].remedy
    assert faults(stream, Settings(gps_default_sigma=1.2)) == {}


@pytest.mark.parametrize("is_set", [False, True])
def test_gravity_is_not_put_back_by_an_orientation_that_is_not_there(is_set):
    stream = list(scaled(replace(DRIVE, duration_s=10), 1, 1e-3))
    found = faults(stream, Settings(imu_gravity_removed=is_set)).values()
    assert [pasted(finding) for finding in found if "raw acceleration" in finding.remedy] == [{}]
