"""Fixes that jump, freeze, misstate their error or stay away."""

from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, diagonal, displace, edit, moved, run, scene, seconds

from ckf_localizer import Fix
from ckf_localizer.recordings.simulator import Gnss, Imu, motions

SIGMA_M = 1.04  # what the simulator's fixes state
RTK = Gnss(drift_m=0.015, white_m=0.012, status=2)
PLAIN = Gnss(drift_m=1.9, white_m=0.6)
with_and_without_imu = pytest.mark.parametrize("imu", [IMU, None], ids=["imu", "no_imu"])


def fixes_of(scenario):
    return {item.stamp_ns: item for _, item in scenario if isinstance(item, Fix)}


def taken_from(scenario, begin_s, end_s):
    """The fixes of another receiver stand in for a while."""
    theirs = fixes_of(scenario)
    fields = ("latitude_deg", "longitude_deg", "height_m", "covariance_enu_m2", "status")
    return edit(
        Fix, lambda fix: {f: getattr(theirs[fix.stamp_ns], f) for f in fields}, begin_s, end_s
    )


@with_and_without_imu
@pytest.mark.parametrize("at_s", [3, 26, 41])
def test_a_spike_moves_the_track_by_less_than_the_fixes_sigma(model, imu, at_s):
    scenario = scene(None, 50, imu=imu)
    result = run(scenario, displace(9, -12, at_s, at_s + 0.1), model=model)
    assert result.apart_m(run(scenario, model=model)) < SIGMA_M
    assert result.counts["fix"]["outlier"] == 1


@pytest.mark.parametrize(
    ("vehicle", "route", "imu"),
    [("car", None, IMU), ("generic", None, IMU), ("generic", None, None),
     ("multirotor", motions.circles(), IMU)],
)  # fmt: skip
@pytest.mark.parametrize("at_s", [22, 44])
def test_a_jump_of_some_seconds_does_not_drag_the_track(model, vehicle, route, imu, at_s):
    scenario = scene(route, 65, imu=imu)
    result = run(scenario, displace(36, 48, at_s, at_s + 8), model=model, vehicle=vehicle)
    assert result.apart_m(run(scenario, model=model, vehicle=vehicle)) < SIGMA_M * (1 if imu else 2)
    result.once("fix_jump", "jumped")
    assert set(result.warnings) <= {"fix_jump", "dead_reckoning"} and result.active == []
    assert 39 <= result.counts["fix"]["outlier"] <= 42


@with_and_without_imu
@pytest.mark.parametrize("step_m", [12, 30, 3000])
def test_a_lasting_step_is_followed_and_announced(model, imu, step_m):
    result = run(scene(None, 70, imu=imu), displace(step_m, 0, end_s=35), model=model)
    assert result.worst_m(50) < 4 and result.inside(50) > 0.95
    result.once("gave_way", "Reset of the position")
    assert result.localizer.restarts == 1


@with_and_without_imu
@pytest.mark.parametrize("outage_s", [20, 120])
def test_wrong_fixes_after_an_outage_do_not_lock_the_good_ones_out(model, imu, outage_s):
    back_s = 40 + outage_s
    scenario = scene(None, back_s + 50, imu=imu, gnss=Gnss(outages_s=[(40, back_s)]))
    result = run(scenario, displace(-420, 560, back_s, back_s + 20), model=model, vehicle="car")
    assert result.worst_m(back_s + 35) < 4 and result.inside(back_s + 35) > 0.95
    assert "gave_way" in result.warnings


@with_and_without_imu
@pytest.mark.parametrize("frozen_s", [3, 8])
def test_a_frozen_fix_is_refused_and_named(model, imu, frozen_s):
    scenario = scene(imu=imu)
    last = fixes_of(scenario)[scenario.stamp_ns(35)]
    result = run(scenario, edit(Fix, moved(last), 35, 35 + frozen_s), model=model, vehicle="car")
    result.once("frozen_fix", "same position", "frozen")
    assert result.counts["fix"]["frozen"] >= 5 * frozen_s - 2
    outage = run(
        scenario, edit(Fix, {"status": -1}, 35.1, 35 + frozen_s), model=model, vehicle="car"
    )
    assert result.worst_m(35) < 1.1 * outage.worst_m(35) + 0.5
    assert result.inside(35) > 0.95 and result.worst_m(45) < 4


@with_and_without_imu
def test_a_parked_receiver_may_repeat_itself(model, imu):
    gazebo = Gnss(drift_m=0, white_m=0, stated_sigma_m=0.5)
    result = run(scene(motions.town_drive(20), 125, imu=imu, gnss=gazebo), model=model)
    assert result.warnings == []
    assert result.worst_m(2, 20) < 0.1 and result.worst_m() < 1.5
    assert result.counts["fix"]["fused"] > 0.98 * 5 * 125


@with_and_without_imu
@pytest.mark.parametrize(("begin_s", "apart_m"), [(0, 40), (20, 40), (20, 12), (0, 5000)])
def test_two_publishers_are_named_and_one_is_followed(model, imu, begin_s, apart_m):
    def second(fix):
        return moved(fix, apart_m * (round(10 * seconds(fix)) % 2))

    scenario = scene(imu=imu, gnss=Gnss(rate_hz=10))
    result = run(scenario, edit(Fix, second, begin_s), model=model)
    result.once("two_sources", "two publishers")
    assert result.worst_m(3) < 4
    assert len(result.warnings) <= 2


@with_and_without_imu
@pytest.mark.parametrize(("drift_m", "white_m"), [(0.0, 2.0), (1.7, 1.0)])
def test_fixes_that_claim_too_much_are_weighted_not_refused(model, imu, drift_m, white_m):
    honest = Gnss(drift_m=drift_m, white_m=white_m)
    result = run(scene(imu=imu, gnss=replace(honest, stated_sigma_m=0.1)), model=model)
    result.once("understated_error", "0.10 m", "gps.sigma_scale")
    assert result.counts["fix"]["fused"] > 0.93 * 300
    assert result.rms_m(10) < 1.3 * run(scene(imu=imu, gnss=honest), model=model).rms_m(10)
    assert result.statuses(40) == {"ok" if imu else "fixes_only"}


def test_poor_but_honest_fixes_are_all_used(model):
    noise = np.random.RandomState(0)

    def poor_height(fix):
        return {**moved(fix, up_m=21 * noise.randn()), "covariance_enu_m2": diagonal(36, 36, 576)}

    scenario = scene(gnss=Gnss(drift_m=3, white_m=5.2))
    result = run(scenario, edit(Fix, poor_height), model=model)
    assert result.counts["fix"]["fused"] >= 298 and result.warnings == []
    assert result.rms_m(10) < 6 and result.inside(10) > 0.95


@pytest.mark.parametrize("up_m", [40, 2000])
def test_a_wild_height_never_costs_the_horizontal_part(model, up_m):
    def wild(fix):
        return moved(fix, up_m=up_m * (seconds(fix) % 14 > 7))

    result = run(scene(), edit(Fix, wild, 20), model=model)
    assert result.counts["fix"]["fused"] >= 298
    assert result.apart_m(run(scene(), model=model)) < 0.3


@with_and_without_imu
@pytest.mark.parametrize("seed", [0, 1])
def test_fixes_move_between_rtk_and_plain(model, imu, seed):
    plain = scene(None, 80, seed=seed + 7, imu=None, gnss=PLAIN)
    faults = taken_from(plain, 0, 10), taken_from(plain, 30, 50), taken_from(plain, 60, 62)
    result = run(scene(None, 80, seed=seed, imu=imu, gnss=RTK), *faults, model=model)
    for begin_s, end_s in ((12, 30), (52, 60), (64, 80)):
        assert result.rms_m(begin_s, begin_s + 1) < 0.08 and result.rms_m(begin_s, end_s) < 0.08
    assert result.counts["fix"]["fused"] >= 396 and result.warnings == []
    assert result.inside(30, 50) > 0.95


def test_a_least_status_refuses_and_counts_lesser_fixes(model):
    plain = taken_from(scene(imu=None, gnss=PLAIN), 40, 44)
    result = run(scene(gnss=RTK), plain, model=model, gps_min_status=2)
    assert result.counts["fix"]["low_status"] == 20
    result.once("low_status", "gps.min_status is 2")
    assert result.rms_m(46) < 0.08 and result.active == []


@pytest.mark.parametrize(
    ("vehicle", "route"),
    [("car", None), ("generic", None), ("multirotor", motions.circles()),
     ("fixed_wing", motions.fixed_wing())],
)  # fmt: skip
def test_minutes_without_gnss(model, vehicle, route):
    scenario = scene(route, 260, imu=Imu(rate_hz=25), gnss=Gnss(outages_s=[(60, 240)]))
    result = run(scenario, model=model, vehicle=vehicle)
    assert result.statuses(65, 240) == {"dead_reckoning"}
    assert len(result.errors.between(230, 240).t_s) > 30
    assert result.inside(60, 240) > 0.95
    result.once("dead_reckoning", "covariance grows")
    assert result.worst_m(243) < 4 and "dead_reckoning" not in result.statuses(243)
    assert "dead_reckoning" not in result.active


def test_parked_for_an_hour(model):
    legs = [motions.Leg(5), motions.Leg(8, 8), motions.Leg(8, 8, 15), motions.Leg(8, 8, -15)]
    route = motions.Route([*legs, motions.Leg(6, 0), motions.Leg(2, 0)])
    scenario = scene(route, 3640, imu=Imu(rate_hz=10), gnss=Gnss(rate_hz=1))
    result = run(scenario, model=model, vehicle="car")
    parked = result.errors.between(45)
    assert parked.horizontal_rms_m < 1.5 and parked.horizontal_m.max() < 4
    assert np.ptp(parked.yaw_deg) < 2
    assert np.linalg.norm(parked.velocity_mps, axis=1).max() < 0.2
    assert result.inside(45) > 0.95 and result.warnings == []
    assert abs(parked.attitude_rad[-1, 2]) < 4 * np.sqrt(parked.pose_covariance[-1, 5, 5])
