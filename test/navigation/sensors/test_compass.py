"""Yaw from the magnetometer: at once where it is sound, and at no cost where it is not."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, edit, run, scene, seconds

from ckf_localizer import MagneticField
from ckf_localizer.navigation.sensors.magnetometer import earth_field
from ckf_localizer.recordings.simulator import Compass, Gnss, motions

HOVER = scene(motions.parked(100), 30, compass=Compass())
ROUGH = replace(IMU, rate_hz=25, vibration_mps2=0.4, vibration_radps=0.015)
BLIND = scene(None, 100, gnss=Gnss(outages_s=[(80, 100)]), imu=ROUGH)
DRIVE = replace(BLIND, compass=Compass())
IRON_T = (30e-6, -25e-6, 10e-6)
TOLD = {"imu_declination_deg": Compass.declination_deg}


def plus(offset_t, begin_s=-math.inf, end_s=math.inf):
    def change(item):
        return {"field_t": tuple(np.add(item.field_t, offset_t(seconds(item))).tolist())}

    return edit(MagneticField, change, begin_s, end_s)


def yaw_is_covered(result):
    errors = result.errors
    return np.mean(errors.attitude_rad[:, 2] ** 2 < 16 * errors.pose_covariance[:, 5, 5]) > 0.97


@pytest.fixture
def no_model(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygeomag", None)
    earth_field._field.cache_clear()
    yield
    earth_field._field.cache_clear()


@pytest.mark.parametrize(
    "unit", [1, 1e4, 1e6, 1e10, 21_000], ids=["T", "gauss", "µT", "mavros", "any"]
)
def test_a_hover_has_yaw_from_the_start(unit):
    scaled = edit(MagneticField, lambda item: {"field_t": tuple(unit * x for x in item.field_t)})
    result = run(HOVER, scaled, vehicle="multirotor", **TOLD)
    assert result.worst_yaw_deg(3) < 5 and result.statuses(3) == {"aligning"}
    assert result.once("declination", "imu.declination_deg") and result.warnings == []


def test_the_status_is_ok_on_one_that_is_said_to_be_calibrated():
    compass = Compass(rpy_deg=(180, 0, 90))
    result = run(replace(HOVER, compass=compass), magnetometer_calibrated=True, **TOLD)
    assert result.statuses(3) == {"ok"} and result.worst_yaw_deg(3) < 5


def test_the_declination_comes_from_the_world_magnetic_model():
    pytest.importorskip("pygeomag")
    alaska = Compass(declination_deg=14.7, dip_deg=74.0, strength_t=55.2e-6)
    result = run(replace(HOVER, origin=(61.2, -149.9, 30), compass=alaska))
    assert result.once("declination", "14.", "World Magnetic Model")
    assert result.worst_yaw_deg(3) < 5


def test_an_unknown_declination_is_covered_by_the_variance(no_model):
    result = run(replace(HOVER, compass=Compass(declination_deg=20)), magnetometer_calibrated=True)
    assert result.once("declination", "not known") and yaw_is_covered(result)
    assert result.worst_yaw_deg(3) < 25


@pytest.mark.parametrize("iron_t", [IRON_T, (-8e-6, 25e-6, 0), (200e-6, 0, 0)])
def test_one_that_was_never_calibrated_never_gives_ok(iron_t):
    result = run(replace(HOVER, compass=Compass(hard_iron_t=iron_t)))
    assert result.statuses(3) == {"aligning"} and yaw_is_covered(result)


def test_turning_on_the_spot_shows_the_hard_iron_and_then_yaw():
    turning = scene(motions.hover_yaw(), 40, compass=Compass(hard_iron_t=IRON_T))
    result = run(turning, vehicle="multirotor", **TOLD)
    said = result.once("learned_hard_iron", "magnetometer.hard_iron")
    told_t = [float(each) for each in said.remedy.partition("[")[2].rstrip("]").split(",")]
    assert told_t[:2] == pytest.approx(IRON_T[:2], abs=2e-6)
    assert result.worst_yaw_deg(25) < 10


@pytest.mark.parametrize(
    ("fault", "is_named"),
    [
        (plus(lambda _: (0, 0, 0)), False),
        (plus(lambda _: IRON_T), None),
        (plus(lambda _: IRON_T, 40, 55), True),
        (plus(lambda t_s: (12e-6 * math.sin(t_s / 3), 12e-6 * math.cos(t_s / 7), 0)), None),
        (plus(lambda t_s: (0, 40e-6 * (t_s % 8 < 5), 0), 10), True),
        (edit(MagneticField, {"field_t": (2e-5, 0, -4e-5)}), True),
        (edit(MagneticField, lambda item: {"field_t": item.field_t[::-1]}), True),
        (edit(MagneticField, {"field_t": (math.nan, 0, 0)}), None),
    ],
    ids=["sound", "uncalibrated", "steel", "wandering", "currents", "stuck", "other-axes", "nan"],
)
@pytest.mark.parametrize("vehicle", ["generic", "car"])
def test_it_never_makes_the_track_worse(fault, is_named, vehicle):
    result, alone = run(DRIVE, fault, vehicle=vehicle, **TOLD), run(BLIND, vehicle=vehicle)
    assert result.rms_m(0, 80) < 1.05 * alone.rms_m(0, 80)
    assert result.rms_m(80) < 1.4 * alone.rms_m(80)  # any other start changes that by chance
    assert yaw_is_covered(result) and result.worst_yaw_deg(30) < alone.worst_yaw_deg(30) + 1.5
    assert is_named in (None, "compass_disturbed" in result.warnings)
    assert {f.sensor for f in result.said if f.level != "info"} <= {"magnetometer", "fix"}
