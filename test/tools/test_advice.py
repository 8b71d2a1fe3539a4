"""`check` offers a change only where a replay with it is the better."""

from dataclasses import replace

import pytest
from tool_helpers import recording, scaled

from ckf_localizer import Fix, Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, Wheel, motions
from ckf_localizer.tools.advice import choosing
from ckf_localizer.tools.advice.choosing import advise
from ckf_localizer.tools.advice.sensors import advise_on_named
from ckf_localizer.tools.diagnosis.result import NOTE, WRONG, Result

RTK = Gnss(drift_m=0.02, white_m=0.01)
DRIVE = Scenario(motions.town_drive(), 60, imu=Imu(rate_hz=20), gnss=RTK, tf_static=False)


def misled(monkeypatch, *changes):
    """As by a diagnosis that errs."""
    results = [Result(name, WRONG, "It seems so.", {name: value}) for name, value in changes]
    monkeypatch.setattr(choosing, "diagnose", lambda items, settings: [
        each for each in results if settings.updated(each.parameters) != settings
    ])  # fmt: skip


@pytest.mark.parametrize(
    "change", [("gps.delay", 0.6), ("imu.gyro_scale", [1.0, 1.0, -1.0]), ("wheel.delay", 0.1)]
)
def test_a_change_that_harms_or_does_nothing_is_withheld(monkeypatch, change):
    misled(monkeypatch, change)
    advice = advise(recording(DRIVE), Settings())
    assert (advice.parameters, advice.results[0].verdict) == ({}, NOTE)
    assert "is no better" in advice.results[0].text


def test_a_harmful_change_does_not_ride_along_with_one_that_mends(monkeypatch):
    misled(monkeypatch, ("imu.accel_scale", [9.81] * 3), ("gps.delay", 0.6))
    advice = advise(recording(scaled(DRIVE, 1, 1 / 9.81)), Settings())
    assert list(advice.parameters) == ["imu.accel_scale"]


def test_after_its_advice_it_finds_nothing_wrong():
    stream = list(scaled(replace(DRIVE, gnss=replace(RTK, stamp_delay_s=0.2)), 57.29578, 1))
    for _, item in stream:
        if isinstance(item, Fix):
            item.status = -2
    advice = advise(recording(stream), Settings())
    assert set(advice.parameters) == {"gps.min_status", "imu.gyro_scale", "gps.delay"}
    again = advise(recording(stream), Settings().updated(advice.parameters))
    assert (again.parameters, [r for r in again.results if r.verdict == WRONG]) == ({}, [])


def test_a_named_sensor_is_judged_and_mended_under_its_own_name():
    stream = list(replace(DRIVE, wheel=Wheel(stamp_delay_s=0.4)))
    for _, item in stream:
        if getattr(item, "sensor", "") == "wheel":
            item.sensor_name = "rear"
    advice = advise_on_named(
        recording(stream), Settings(sensors={"rear": {"kind": "wheel"}}), "rear"
    )
    assert advice.parameters == {"rear.delay": pytest.approx(0.4, abs=0.06)}
    speed, delay = advice.results
    assert (speed.subject, delay.subject) == ("rear speed", "rear delay")
    assert "rear.delay is 0" in delay.text
