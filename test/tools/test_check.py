"""`ckf-localizer check` finds the fault that was put in, and none that was not."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tool_helpers import bag, row, run, scaled, shared

from ckf_localizer import ImuSample, Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, Velocity, Wheel, motions
from ckf_localizer.tools.diagnosis import WRONG, diagnose, mends
from ckf_localizer.tools.diagnosis.result import NOTE, OK, UNKNOWN
from ckf_localizer.tools.parameter_file import read_parameter_file

IMU, RTK = Imu(rate_hz=25), Gnss(drift_m=0.02, white_m=0.01)
DRIVE = Scenario(motions.town_drive(), 100, imu=IMU, gnss=RTK, tf_static=False)


def results(stream, **parameters):
    return {each.subject: each for each in diagnose(stream, Settings().updated(parameters))}


def mended(stream, **parameters):
    return mends(results(stream, **parameters).values())


def apart_deg(rpy_deg, other_deg):
    one, other = Rotation.from_euler("xyz", [rpy_deg, other_deg], degrees=True)
    return np.degrees((one * other.inv()).magnitude())


@pytest.mark.parametrize("route", [motions.town_drive, motions.circles, motions.reversing])
def test_a_sound_set_up_needs_no_change(route):
    found = results(Scenario(route(), 100, imu=IMU, velocity=Velocity()))
    assert [each.text for each in found.values() if each.verdict == WRONG] == []
    assert found["rates"].text == "fixes 5 Hz, IMU 25 Hz, velocity 5 Hz."


@pytest.mark.parametrize("route", [motions.parked, motions.straight])
def test_where_the_motion_cannot_tell_it_says_so(route):
    late, turned = Gnss(stamp_delay_s=0.3), replace(IMU, rpy_deg=(0, 0, 90))
    found = results(Scenario(route(), 60, imu=turned, gnss=late, tf_static=False))
    assert {found[name].verdict for name in ("gyro", "IMU mounting", "fix delay")} == {UNKNOWN}
    assert mends(found.values()) == {}


@pytest.mark.parametrize("delay_s", [0.05, 0.2, 0.5])
def test_a_delay_is_found(delay_s):
    late = replace(DRIVE, gnss=replace(RTK, stamp_delay_s=delay_s))
    assert mended(late) == {"gps.delay": pytest.approx(delay_s, abs=0.03)}


def test_a_delay_that_is_set_needs_no_change():
    late = replace(DRIVE, gnss=replace(RTK, stamp_delay_s=0.3))
    assert results(late, **{"gps.delay": 0.3})["fix delay"].verdict == OK


def test_the_delays_of_velocity_and_wheel_and_the_wheels_scale():
    wheel = Wheel(stamp_delay_s=0.4, scale=3.6)
    found = results(replace(DRIVE, velocity=Velocity(stamp_delay_s=0.25), wheel=wheel))
    delays_s = {"gps.velocity_delay": 0.25, "wheel.delay": 0.4}
    assert mends(found.values()) == pytest.approx(delays_s, abs=0.05)
    assert found["wheel speed"].verdict == WRONG
    assert found["wheel speed"].text.startswith("It is 3.6")


@pytest.mark.parametrize("rpy_deg", [(90, 0, -90), (180, 0, 0), (0, 0, 180), (20, -35, 130)])
def test_a_mounting_is_found(rpy_deg):
    parameters = mended(replace(DRIVE, imu=replace(IMU, rpy_deg=rpy_deg)))
    assert list(parameters) == ["imu.rpy_deg"]
    assert apart_deg(parameters["imu.rpy_deg"], rpy_deg) < 4


def test_a_mounting_on_tf_is_taken_as_given():
    turned = replace(DRIVE, imu=replace(IMU, rpy_deg=(90, 0, -90)), tf_static=True)
    assert results(turned)["IMU mounting"].verdict == OK


@pytest.mark.parametrize(
    ("gyro", "accel"),
    [(180 / np.pi, 1), (1, 1 / 9.80665), ((1, 1, -1), 1), (1, -1), (180 / np.pi, -1 / 9.80665)],
)
def test_units_and_signs_are_found(gyro, accel):
    settings = Settings().updated(mended(scaled(DRIVE, gyro, accel)))
    assert np.multiply(settings.imu_gyro_scale, gyro) == pytest.approx(1, rel=1e-4)
    assert np.multiply(settings.imu_accel_scale, accel) == pytest.approx(1, rel=1e-4)
    assert settings.imu_rpy_deg == ()


def test_a_gyro_that_the_driver_never_fills():
    assert "never changes" in results(scaled(DRIVE, 0, 1))["gyro"].text


def test_a_clock_offset_that_arrival_does_not_show_is_found_from_the_motion():
    stream = replace(DRIVE, gnss=replace(RTK, stamp_delay_s=18))
    found = results(sorted(stream, key=lambda each: each[0]))
    assert found["clocks"].verdict == WRONG
    assert float(found["clocks"].text.split(" s ")[0].split()[-1]) == pytest.approx(18, abs=0.05)
    assert "gps.delay" not in mends(found.values())


def test_rates_and_gaps_are_told():
    gaps = replace(RTK, outages_s=[(20, 23), (50, 58)])
    found = results(replace(DRIVE, imu=Imu(rate_hz=4), gnss=gaps))
    assert (found["rates"].verdict, found["gaps"].verdict) == (WRONG, NOTE)
    assert "Raise the rate of the IMU" in found["rates"].text
    assert found["gaps"].text == "fixes: 2, the longest of 8.2 s at 50 s."


@pytest.mark.parametrize("imu", [IMU, None])
def test_a_covariance_that_claims_too_much(imu):
    boastful = Gnss(drift_m=0.5, white_m=0.8, stated_sigma_m=0.05)
    assert 10 < mended(replace(DRIVE, imu=imu, gnss=boastful))["gps.sigma_scale"] < 40


def test_the_file_it_writes_mends_the_replay_and_keeps_what_was_given(tmp_path, capsys):
    turned = replace(IMU, rpy_deg=(180, 0, 90))
    path = bag(tmp_path / "bag", replace(DRIVE, imu=turned, gnss=replace(RTK, stamp_delay_s=0.2)))
    assert run("check", path, "--vehicle", "car", "-o", tmp_path / "p.yaml") == 0
    text = capsys.readouterr().out
    without, with_them = row(text, "time with status ok")
    assert without < 80 < with_them  # without them, it must first learn the mounting
    assert "    imu.rpy_deg: [180.0, 0.0, 90.0]\n" in text
    assert read_parameter_file(tmp_path / "p.yaml")["vehicle"] == "car"
    assert run("check", path, "--params", tmp_path / "p.yaml") == 0
    assert "No parameter needs a change" in capsys.readouterr().out


def test_a_recording_without_a_fix_gets_one_line_and_no_file(tmp_path, capsys):
    path = bag(tmp_path / "bag", Scenario(motions.parked(), 5, gnss=Gnss(status=-1)))
    assert run("check", path, "-o", tmp_path / "p.yaml") == 2
    assert "no fix could be used" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [path]


def test_the_huskys_mounting(tmp_path):
    pytest.importorskip("rosbags.highlevel")
    assert run("check", shared("ros1/husky.bag"), "-o", tmp_path / "p.yaml") == 0
    assert apart_deg(read_parameter_file(tmp_path / "p.yaml")["imu.rpy_deg"], (90, 0, -90)) < 10


def test_the_quadcopters_delays(tmp_path):
    pytest.importorskip("pymavlink")
    assert run("check", shared("ardupilot/quad.bin"), "-o", tmp_path / "p.yaml") == 0
    delays_s = {"gps.delay": 0.12, "gps.velocity_delay": 0.29}
    assert read_parameter_file(tmp_path / "p.yaml") == pytest.approx(delays_s, abs=0.06)


def test_aerobatics_say_nothing_against_a_mounting(tmp_path, capsys):
    """It rolls on and on, so that its lift points nowhere in particular."""

    def rolled(sample):
        t_s = flight.elapsed_s(sample.stamp_ns)
        back = Rotation.from_euler("x", 0.5 * t_s + 0.4 * math.sin(0.5 * t_s + 2)).inv()
        rate = back.apply(sample.gyro_radps) + np.array([0.5 + 0.2 * math.cos(0.5 * t_s + 2), 0, 0])
        return replace(
            sample, gyro_radps=tuple(rate), accel_mps2=tuple(back.apply(sample.accel_mps2))
        )

    flight = replace(DRIVE, route=motions.fixed_wing())
    items = [(ns, rolled(item) if isinstance(item, ImuSample) else item) for ns, item in flight]
    results = diagnose(items, Settings(vehicle="fixed_wing"))
    assert next(each for each in results if each.subject == "IMU mounting").verdict != WRONG
