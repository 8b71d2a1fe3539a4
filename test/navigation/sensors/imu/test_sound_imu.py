"""A sound IMU is never blamed, and the errors that any IMU has are learned."""

from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, displace, edit, run, scene, seconds
from scipy.spatial.transform import Rotation

from ckf_localizer import ImuSample
from ckf_localizer.recordings.simulator import Gnss, Leg, Route, TownGnss, motions

RTK, PLAIN = Gnss(drift_m=0.015, white_m=0.012), Gnss(white_m=0.05)
ABOUT = [Leg(3), Leg(4, 5), Leg(8, 5, 25, 0), Leg(8, 5, -25, 0), Leg(4, 0)]


def assert_not_blamed(result, begin_s):
    assert not [code for code in result.warnings if code.startswith("imu")]
    assert "fixes_only" not in result.statuses(begin_s)


def gyro(change):
    return edit(ImuSample, lambda s: {"gyro_radps": tuple(change(np.array(s.gyro_radps), s))})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("speed_mps", [0.2, 0.4])
def test_a_slow_rover_on_smooth_ground(model, speed_mps, seed):
    result = run(
        scene(motions.mower(speed_mps), 100, gnss=RTK, seed=seed), model=model, vehicle="rover"
    )
    assert_not_blamed(result, 2)
    assert result.worst_yaw_deg(45) < 8


@pytest.mark.parametrize("seed", range(3))
def test_an_imu_that_is_polled_too_slowly_for_its_vibration(model, seed):
    polled = replace(IMU, rate_hz=10, vibration_mps2=0.8, vibration_radps=0.05)
    result = run(scene(None, 100, imu=polled, gnss=RTK, seed=seed), model=model, vehicle="car")
    assert_not_blamed(result, 2)


@pytest.mark.parametrize("seed", range(3))
def test_poor_fixes_accuse_nobody(model, seed):
    assert_not_blamed(
        run(scene(None, 150, gnss=TownGnss(), seed=seed), model=model, vehicle="car"), 2
    )


def test_nor_does_multipath_at_a_tunnels_exit(model):
    fading = [displace(25 * 0.8**k, -20 * 0.8**k, 80 + k, 81 + k) for k in range(15)]
    scenario = scene(None, 110, gnss=Gnss(outages_s=[(45, 80)]))
    assert_not_blamed(run(scenario, *fading, model=model, vehicle="car"), 2)


def test_inverted_flight(model):
    """It rolls onto its back from 40 to 42 s, and stays so."""

    def rolled(sample):
        x = min(max((seconds(sample) - 40) / 2, 0), 1)
        roll = Rotation.from_euler("x", np.pi * x * x * (3 - 2 * x))
        rate = roll.inv().apply(np.array(sample.gyro_radps)) + np.array(
            [3 * np.pi * x * (1 - x), 0, 0]
        )
        return {"gyro_radps": tuple(rate), "accel_mps2": tuple(roll.inv().apply(sample.accel_mps2))}

    imu = replace(IMU, gyro_bias_radps=0, accel_bias_mps2=0)
    flight = scene(motions.fixed_wing(), 90, imu=imu, gnss=replace(PLAIN, outages_s=[(75, 80)]))
    result = run(flight, edit(ImuSample, rolled, 40), model=model, vehicle="fixed_wing")
    assert_not_blamed(result, 2)
    assert result.worst_m(75, 80) < 5


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("rate_dps", "read"),
    [(150, lambda rate, _: 1.03 * rate), (300, lambda rate, _: rate.clip(-4.36, 4.36))],
    ids=["scale error", "clipping"],
)
def test_yaw_is_right_or_in_doubt_after_pirouettes(model, rate_dps, read, seed):
    spin = [Leg(15, 0, 0, rate_dps), Leg(4)]
    flight = scene(Route([*ABOUT, *spin], ABOUT, lean="rotor"), 100, gnss=PLAIN, seed=seed)
    result = run(flight, gyro(read), model=model, vehicle="multirotor")
    assert_not_blamed(result, 2)
    assert result.worst_yaw_deg(75) < 12 and result.inside(2) > 0.98


def test_a_gyros_scale_is_learned_on_the_road(model):
    scenario = scene(None, 180, gnss=replace(RTK, outages_s=[(150, 180)]))
    result = run(scenario, gyro(lambda rate, _: 1.03 * rate), model=model, vehicle="car")
    assert result.worst_yaw_deg(150) < 1.0 and result.inside(150) > 0.95


@pytest.mark.parametrize("vehicle", ["car", "multirotor"])
def test_a_bias_that_moves_as_the_gyro_warms(model, vehicle):
    warming = gyro(
        lambda rate, s: rate + np.array([0.01, -0.008, 0.012]) * np.expm1(-seconds(s) / 90)
    )
    route = motions.circles() if vehicle == "multirotor" else None
    result = run(scene(route, 180, gnss=PLAIN), warming, model=model, vehicle=vehicle)
    assert result.warnings == [] and result.worst_yaw_deg(40) < 10 and result.inside(2) > 0.98
