"""Delays that nobody has told of are learned, and told as a line to paste."""

import pytest
from field_runs import run, scene

from ckf_localizer.recordings.simulator import Gnss, Velocity, Wheel, motions

ROUTES = {"car": motions.town_drive(), "fixed_wing": motions.fixed_wing()}


def told(result):
    lines = [f.remedy.partition(" set ")[2] for f in result.said if f.code == "learned_delay"]
    return {name: float(value) for name, value in (line.split(": ") for line in lines)}


@pytest.mark.parametrize("vehicle", ROUTES)
@pytest.mark.parametrize("delay_s", [0.13, 0.4, 0.8])
def test_of_the_fixes(model, vehicle, delay_s):
    gnss = Gnss(drift_m=0.3, white_m=0.05, stamp_delay_s=delay_s)
    result = run(scene(ROUTES[vehicle], 140, gnss=gnss), model=model, vehicle=vehicle)
    assert told(result) == {"gps.delay": pytest.approx(delay_s, abs=0.05)}
    assert result.rms_m(110) < 0.9 and result.inside(110) > 0.95 and result.active == []


def test_a_long_one_under_rtk_is_found_by_a_fresh_start():
    gnss = Gnss(drift_m=0.02, white_m=0.01, stamp_delay_s=0.8)
    result = run(scene(motions.fixed_wing(), 150, gnss=gnss), vehicle="fixed_wing")
    assert told(result) == {"gps.delay": pytest.approx(0.8, abs=0.04)}
    assert result.rms_m(130) < 0.1 and result.active == []


@pytest.mark.parametrize("delay_s", [0.2, 0.8])
def test_of_velocity_and_wheels(model, delay_s):
    aids = {"velocity": Velocity(stamp_delay_s=delay_s), "wheel": Wheel(stamp_delay_s=1 - delay_s)}
    result = run(scene(None, 120, **aids), model=model, vehicle="car")
    assert told(result) == pytest.approx(
        {"gps.velocity_delay": delay_s, "wheel.delay": 1 - delay_s}, abs=0.06
    )
    assert result.warnings == []


def test_a_delay_that_is_given_is_where_the_estimate_starts():
    scenario = scene(None, 80, gnss=Gnss(drift_m=0.02, white_m=0.01, stamp_delay_s=0.4))
    assert told(run(scenario, vehicle="car", gps_delay=0.4)) == {}
    assert told(run(scenario, vehicle="car", gps_delay=0.2)) == {
        "gps.delay": pytest.approx(0.4, abs=0.03)
    }


@pytest.mark.parametrize("route", [motions.parked(), motions.straight()], ids=["parked", "steady"])
def test_none_is_told_where_the_motion_cannot_show_it(route):
    aids = {"velocity": Velocity(stamp_delay_s=0.5), "wheel": Wheel(stamp_delay_s=0.5)}
    assert told(run(scene(route, 90, **aids), vehicle="car")) == {}
