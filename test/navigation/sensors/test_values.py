"""Values that are missing, not finite or out of all reason; and runs with nothing wrong."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, diagonal, displace, edit, moved, run, scene, seconds

from ckf_localizer import Fix, GnssVelocity, Heading, ImuSample, WheelSpeed
from ckf_localizer.recordings.simulator import DualAntenna, Gnss, Imu, Velocity, Wheel, motions

NAN, INF = math.nan, math.inf
SHORT = scene(motions.town_drive(parked_s=0), 20)
EVERY_SENSOR = {"velocity": Velocity(), "heading": DualAntenna(), "wheel": Wheel()}


def stating(covariance, begin_s=-INF):
    return edit(Fix, {"covariance_enu_m2": covariance}, begin_s)


@pytest.mark.parametrize(
    "covariance",
    [None, (0.0,) * 9, diagonal(-1, 0, 0), diagonal(-4, -4, -4), (NAN,) * 9, diagonal(1, NAN, 25)],
)
def test_an_unknown_covariance_gets_a_default_said_once(model, covariance):
    result = run(SHORT, stating(covariance), model=model)
    result.once("unknown_covariance", "2.5", "gps.default_sigma")
    stated = run(SHORT, stating(diagonal(6.25, 6.25, 25)), model=model)
    assert result.estimates[-1].values == pytest.approx(stated.estimates[-1].values, abs=0.02)


@pytest.mark.parametrize("shared", [5.0, -1e308, NAN])
def test_of_a_covariance_that_is_not_positive_definite_the_diagonal_is_used(model, shared):
    result = run(SHORT, stating((1.0, shared, 0, shared, 2.0, 0, 0, 0, 4.0)), model=model)
    result.once("bad_covariance", "not positive definite")
    plain = run(SHORT, stating(diagonal(1.0, 2.0, 4.0)), model=model)
    assert result.estimates[-1].packed == plain.estimates[-1].packed


@pytest.mark.parametrize("huge", [1e308, INF, 1e9])
@pytest.mark.parametrize("axis", range(3))
def test_a_huge_variance_skips_that_axis(model, axis, huge):
    """The values on that axis are 200 m off, and must not show."""
    variances, miss_m = [1.1, 1.1, 4.4], [0, 0, 0]
    variances[axis], miss_m[axis] = huge, 200
    faults = stating(diagonal(*variances), 15), edit(Fix, lambda fix: moved(fix, *miss_m), 15)
    result = run(SHORT, *faults, model=model, projection="local")
    last = result.errors.between(19)
    assert abs(last.position_m[:, axis]).max() < 20
    assert abs(np.delete(last.position_m, axis, axis=1)).max() < 4
    assert result.counts["fix"] == {"fused": 100}


def test_fixes_with_nothing_but_huge_variances_are_named(model):
    result = run(SHORT, stating(diagonal(1e308, 1e308, 1e308)), model=model)
    result.once("huge_covariance", "refused")
    assert result.estimates == [] and result.counts["fix"] == {"huge_covariance": 100}


def test_a_status_that_was_never_set_is_named_and_can_be_accepted():
    unset = edit(Fix, {"status": -2})
    run(SHORT, unset).once("status_unset", "gps.min_status: -2")
    assert run(SHORT, unset, gps_min_status=-2).counts["fix"] == {"fused": 100}


def test_no_fix_messages_alone_carry_the_dead_reckoning(model):
    result = run(replace(SHORT, imu=None), edit(Fix, {"status": -1}, 8, 16), model=model)
    assert result.statuses(11.5, 16) == {"dead_reckoning"} and result.inside() > 0.95
    assert result.warnings == ["no_fix", "dead_reckoning"] and result.active == []


def test_a_receiver_that_keeps_losing_its_fix_is_named_once():
    result = run(SHORT, edit(Fix, lambda fix: {"status": -1 * (seconds(fix) % 3 > 1)}))
    result.once("no_fix", "no fix")
    assert result.worst_m(10) < 5


@pytest.mark.parametrize("bad", [NAN, INF, -1e300])
def test_what_is_usable_is_used(model, bad):
    def now_and_then(**spoilt):
        def change(item):
            name = list(spoilt)[round(seconds(item)) % len(spoilt)]
            return {name: spoilt[name](getattr(item, name))} if seconds(item) % 1 < 0.01 else {}

        return change

    def whole(_):
        return bad

    def one_axis(values):
        return (values[0], bad, *values[2:])

    scenario = replace(SHORT, **EVERY_SENSOR)
    faults = (
        edit(ImuSample, now_and_then(gyro_radps=one_axis, accel_mps2=one_axis)),
        edit(Fix, now_and_then(latitude_deg=whole, longitude_deg=whole, height_m=whole)),
        edit(GnssVelocity, now_and_then(velocity_enu_mps=one_axis, variance_enu=one_axis)),
        edit(Heading, now_and_then(yaw_enu_rad=whole)),
        edit(WheelSpeed, now_and_then(forward_mps=whole)),
    )
    result = run(scenario, *faults, model=model)
    assert result.apart_m(run(scenario, model=model), 3) < 0.5 and result.warnings == []
    assert result.counts["imu"]["invalid"] == 1  # the first has nothing to be filled in from
    assert result.counts["fix"]["no_fix"] == 14 and result.counts["wheel"]["invalid"] == 19


@pytest.mark.parametrize("until_s", [0.1, 8, INF])
def test_fixes_without_height(model, until_s):
    result = run(SHORT, edit(Fix, {"height_m": NAN}, end_s=until_s), model=model)
    assert result.counts["fix"] == {"fused": 100}
    assert result.apart_m(run(SHORT, model=model), 3) < 0.5
    assert result.warnings == ["no_height"] * (until_s > 1)
    if until_s < INF:
        assert abs(result.errors.between(10).position_m[:, 2]).max() < 6 and result.active == []
        assert abs(result.estimates[-1].position_map_m[2]) < 10
    else:
        assert result.estimates[-1].pose_covariance[2, 2] > 100**2


@pytest.mark.parametrize("begin_s", [-INF, 8])
@pytest.mark.parametrize(
    "change", [{"gyro_radps": None}, {"accel_mps2": None}, {"accel_mps2": (NAN, NAN, NAN)}]
)
def test_an_imu_that_lacks_a_quantity_is_named(model, change, begin_s):
    result = run(SHORT, edit(ImuSample, change, begin_s), model=model)
    result.once("imu_incomplete", "angular velocity" if "gyro_radps" in change else "acceleration")
    assert result.worst_m(2) < 4 and len(result.errors.between(10).t_s) == 500


@pytest.mark.parametrize(
    "fault", [edit(Heading, {"yaw_enu_rad": NAN}), edit(WheelSpeed, {"variance": 1e6})]
)
def test_an_optional_sensor_that_is_never_usable_is_named(fault):
    result = run(replace(SHORT, **EVERY_SENSOR), fault)
    result.once("unusable", "nothing usable")


def test_a_finding_that_comes_and_goes_is_logged_once():
    spikes = [displace(30, 0, t_s, t_s + 0.1) for t_s in (8, 22, 36)]
    result = run(scene(None, 40), *spikes)
    assert result.counts["fix"]["outlier"] == 3 and result.active == ["fix_jump"]
    result.once("fix_jump")


@pytest.mark.parametrize(
    ("vehicle", "scenario"),
    [
        ("car", scene(None, 60, seed=3, imu=replace(IMU, orientation_sigma_deg=1), **EVERY_SENSOR)),
        ("generic", scene(None, 20, seed=4, imu=Imu(rate_hz=1000), gnss=Gnss(rate_hz=20))),
        ("car", scene(None, 100, seed=5, imu=Imu(rate_hz=10), gnss=Gnss(rate_hz=0.2))),
        ("generic", scene(None, 100, seed=6, imu=None, gnss=Gnss(rate_hz=1))),
        ("rover", scene(motions.spin(), 60, seed=7, gnss=Gnss(rate_hz=1, latency_s=0.8))),
        ("multirotor", scene(motions.circles(0), 60, imu=replace(IMU, vibration_mps2=3))),
        ("fixed_wing", scene(motions.fixed_wing(), 60, seed=8, velocity=Velocity())),
    ],
    ids=["every_sensor", "fast", "slow", "no_imu", "late", "shaking", "in_flight"],
)
def test_a_clean_run_raises_no_warning(model, vehicle, scenario):
    result = run(scenario, model=model, vehicle=vehicle)
    assert result.warnings == [] and result.localizer.restarts == 0
    assert result.inside() > 0.95
    for sensor, counts in result.counts.items():
        used = counts["fused"] + counts["no_position_yet"] + counts["after_last_imu"]
        assert used >= 0.98 * counts.total(), sensor
