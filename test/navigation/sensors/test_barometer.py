"""Height from pressure, in an outage of the fixes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, edit, run, scene, seconds

from ckf_localizer import Pressure
from ckf_localizer.recordings.simulator import Barometer, Gnss, Leg, Route, motions

OUTAGE_S = (50, 90)
ROUGH = replace(IMU, rate_hz=25, vibration_mps2=1.5, vibration_radps=0.03, accel_bias_walk=3e-3)
BLIND = scene(motions.circles(), 90, gnss=Gnss(outages_s=[OUTAGE_S]), imu=ROUGH)
FLIGHT = replace(BLIND, barometer=Barometer())
PA_PER_M = -11.8


def fly(scenario, *faults):
    return run(scenario, *faults, vehicle="multirotor")


def height_m(result, span_s=OUTAGE_S):
    return math.sqrt(np.mean(result.errors.between(*span_s).position_m[:, 2] ** 2))


def is_covered(result):
    errors = result.errors.between(10)
    return np.mean(errors.position_m[:, 2] ** 2 < 11 * errors.pose_covariance[:, 2, 2]) > 0.97


def off_by(metres, begin_s, end_s=math.inf):
    def change(item):
        return {"pressure_pa": item.pressure_pa + PA_PER_M * metres(seconds(item))}

    return edit(Pressure, change, begin_s, end_s)


def test_it_holds_the_height_in_an_outage():
    result = fly(FLIGHT)
    assert height_m(result) < min(2.5, height_m(fly(BLIND)) / 2)
    assert is_covered(result) and result.warnings == ["dead_reckoning"]


@pytest.mark.parametrize("unit_pa", [100, 1000], ids=["hPa", "kPa"])
def test_the_unit_is_known_by_its_size(unit_pa):
    result = fly(FLIGHT, edit(Pressure, lambda item: {"pressure_pa": item.pressure_pa / unit_pa}))
    assert height_m(result) == pytest.approx(height_m(fly(FLIGHT)), abs=0.01)


@pytest.mark.parametrize(
    "fault",
    [
        off_by(lambda t_s: 3 * math.sin(2 * t_s) + 2 * math.sin(7 * t_s), 0),
        off_by(lambda _: -5, 60, 64),
        off_by(lambda _: 40, 30),
        off_by(lambda _: 40, 65),
        edit(Pressure, {"pressure_pa": math.nan}, 60, 65),
        edit(Pressure, {"pressure_pa": 0.0}, 60, 65),
    ],
    ids=["wash", "ground effect", "step", "step in the outage", "nan", "zero"],
)
def test_errors_of_metres_cost_less_than_having_none(fault):
    result = fly(FLIGHT, fault)
    assert height_m(result) < height_m(fly(BLIND)) and is_covered(result)
    assert height_m(result, (10, 50)) < 1.2 * height_m(fly(FLIGHT), (10, 50))


def test_an_error_that_grows_with_the_speed_is_learned():
    dash = Route(
        [Leg(3), Leg(2, 2)], [Leg(8, 20), Leg(8, 20, 10), Leg(8, 2), Leg(6, 2)], lean="rotor"
    )
    result = fly(replace(FLIGHT, route=dash, barometer=Barometer(suction=0.3)))  # 6 m at the most
    assert height_m(result) < height_m(fly(replace(FLIGHT, route=dash))) + 1 and is_covered(result)


@pytest.mark.parametrize("begin_s", [0, 20])
def test_one_that_sticks_is_named_and_costs_nothing(begin_s):
    climb = Route([Leg(3), Leg(25, 5, 10, climb_mps=1.5), Leg(12, 5, climb_mps=-1)], lean="rotor")
    blind = replace(BLIND, route=climb)
    held = edit(Pressure, {"pressure_pa": 100_500.0}, begin_s)
    result = fly(replace(blind, barometer=Barometer()), held)
    assert result.once("disagrees").sensor == "pressure"
    assert height_m(result) < 1.2 * height_m(fly(blind)) + 0.5 and is_covered(result)


def test_a_coarse_one_at_rest_is_no_fault():
    coarse = edit(Pressure, lambda item: {"pressure_pa": round(item.pressure_pa, -1)})
    assert (
        run(scene(motions.parked(), 60, barometer=Barometer(white_m=0.02)), coarse).warnings == []
    )
