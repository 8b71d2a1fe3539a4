"""Every subset of the aids, each sound, late and broken, against the track without any."""

import math
from dataclasses import replace
from itertools import product

import pytest
from field_runs import IMU, edit, run, scene

from ckf_localizer import GnssVelocity, ImuSample, WheelSpeed
from ckf_localizer.recordings.simulator import Gnss, Leg, Route, Velocity, Wheel, motions

OUTAGES_S = [(70, 85), (110, 125)]
ROUGH = replace(IMU, rate_hz=25, vibration_mps2=0.4, vibration_radps=0.015)
DRIVE = scene(None, 125, gnss=Gnss(white_m=0.2, outages_s=OUTAGES_S), imu=ROUGH)
FLIGHT = replace(DRIVE, route=motions.circles())
STATES = ["absent", "sound", "late", "broken"]

FAULTS = {
    "velocity": edit(GnssVelocity, {"velocity_enu_mps": (0.0, 0.0, 0.0)}, 50),
    "wheel": edit(WheelSpeed, {"forward_mps": 9.0}, 55),
    "attitude": edit(ImuSample, {"orientation_xyzw": (0.0, 0.0, 0.26, 0.966)}, 45),
}


def late_attitude(stream):
    past = [item.orientation_xyzw for _, item in stream if isinstance(item, ImuSample)]
    late = iter([*past[:1] * 10, *past])
    return edit(ImuSample, lambda _: {"orientation_xyzw": next(late)})(stream)


def aided(scenario, vehicle, *faults, **states):
    delays_s = {aid: 0.7 * (state == "late") for aid, state in states.items() if state != "absent"}
    changes = {}
    if "velocity" in delays_s:
        changes["velocity"] = Velocity(stamp_delay_s=delays_s["velocity"], outages_s=OUTAGES_S)
    if "wheel" in delays_s:
        changes["wheel"] = Wheel(rate_hz=10, stamp_delay_s=delays_s["wheel"])
    if "attitude" in delays_s:
        changes["imu"] = replace(ROUGH, orientation_sigma_deg=0.3)
    faults += tuple(FAULTS[aid] for aid, state in states.items() if state == "broken")
    faults += (late_attitude,) * (states.get("attitude") == "late")
    return run(replace(scenario, **changes), *faults, vehicle=vehicle)


def drift_m(*results):
    return math.hypot(*(each.rms_m(*outage_s) for each in results for outage_s in OUTAGES_S))


def assert_no_worse(result, alone, broken):
    assert drift_m(result) < 1.25 * drift_m(alone)
    assert_only_these_are_blamed(result, broken)


def assert_only_these_are_blamed(result, broken):
    assert result.inside(20) > 0.97
    blamed = {f.sensor for f in result.said if f.code.startswith(("disagrees", "orientation"))}
    assert blamed == {"imu" if aid == "attitude" else aid for aid in broken}
    assert not [code for code in result.warnings if code.startswith("imu")]


@pytest.mark.parametrize(("velocity", "wheel", "attitude"), list(product(STATES, repeat=3))[1:])
def test_on_a_car(velocity, wheel, attitude):
    states = {"velocity": velocity, "wheel": wheel, "attitude": attitude}
    broken = [aid for aid, state in states.items() if state == "broken"]
    assert_no_worse(aided(DRIVE, "car", **states), run(DRIVE, vehicle="car"), broken)


@pytest.mark.parametrize(("velocity", "attitude"), list(product(STATES, repeat=2))[1:])
def test_on_a_multirotor(velocity, attitude):
    states = {"velocity": velocity, "attitude": attitude}
    broken = [aid for aid, state in states.items() if state == "broken"]
    flights = [replace(FLIGHT, seed=seed) for seed in range(3)]  # one alone may just be lucky
    results = [aided(flight, "multirotor", **states) for flight in flights]
    assert drift_m(*results) < 1.2 * drift_m(*(run(each, vehicle="multirotor") for each in flights))
    assert_only_these_are_blamed(results[0], broken)


def swapped(item):
    east, north, up = item.velocity_enu_mps
    return {"velocity_enu_mps": (north, east, -up)}


@pytest.mark.parametrize(
    ("aid", "fault"),
    [
        ("velocity", edit(GnssVelocity, swapped)),
        ("wheel", edit(WheelSpeed, lambda item: {"forward_mps": 3.6 * item.forward_mps})),
        ("wheel", edit(WheelSpeed, {"forward_mps": 0.0}, 50)),
        ("wheel", edit(WheelSpeed, {"forward_mps": 0.0})),
    ],
    ids=["north-east-down", "km/h", "dead encoder", "empty twist"],
)
def test_other_faults(aid, fault):
    assert_no_worse(aided(DRIVE, "car", fault, **{aid: "sound"}), run(DRIVE, vehicle="car"), [aid])


@pytest.mark.parametrize("imu", [IMU, None], ids=["imu", "no imu"])
@pytest.mark.parametrize("begin_s", [0, 40], ids=["empty twist", "dead encoder"])
def test_wheels_that_read_zero_at_walking_pace_do_not_beat_the_fixes(imu, begin_s):
    walk = scene(Route([Leg(5), Leg(3, 1), Leg(9, 1, 10), Leg(5, 1)]), 120, imu=imu, wheel=Wheel())
    result = run(walk, edit(WheelSpeed, {"forward_mps": 0.0}, begin_s), vehicle="rover")
    assert result.once("disagrees").sensor == "wheel" and result.worst_m(100) < 3.5


def test_coarse_wheels_that_repeat_themselves_stay_in_use():
    in_kmh = edit(WheelSpeed, lambda item: {"forward_mps": round(3.6 * item.forward_mps) / 3.6})
    result = aided(DRIVE, "car", in_kmh, wheel="sound")
    assert_no_worse(result, run(DRIVE, vehicle="car"), [])
    assert result.counts["wheel"]["fused"] > 0.8 * result.counts["wheel"].total()
