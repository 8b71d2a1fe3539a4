"""Fixes among buildings: lesser solutions, false fixed ones, and multipath while standing."""

from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, diagonal, displace, edit, moved, run, scene, seconds
from tracking import rms, track

from ckf_localizer import Fix, WheelSpeed
from ckf_localizer.recordings.simulator import Gnss, Leg, Route, TownGnss, Velocity, Wheel, motions

SEEDS = range(3)
RTK = Gnss(drift_m=0.01, white_m=0.01, status=2)
PLAIN_TOWN = TownGnss(rtk=False, multipath_m=10.0, drift_m=1.5)
STOPS = Route([Leg(5), Leg(8, 8), Leg(8, 8, 15), Leg(8, 8, -15), Leg(6, 0), Leg(2, 0)])  # from 35 s


def fix_errors_m(scenario):
    fixes = [item for _, item in scenario if isinstance(item, Fix)]
    truth = scenario.truth([fix.stamp_ns for fix in fixes])
    north_deg = [fix.latitude_deg for fix in fixes] - truth.latitude_deg
    east_deg = [fix.longitude_deg for fix in fixes] - truth.longitude_deg
    return 111_200 * np.hypot(north_deg, east_deg * np.cos(np.radians(truth.latitude_deg)))


def as_float(east_m, begin_s, end_s):
    claim = {"covariance_enu_m2": diagonal(0.25, 0.25, 1)}
    return edit(Fix, lambda fix: moved(fix, east_m) | claim, begin_s, end_s)


@pytest.mark.parametrize(
    ("gnss", "most"), [(TownGnss(), 0.25), (PLAIN_TOWN, 0.5)], ids=["rtk", "plain"]
)
def test_a_town_drive_is_far_better_than_its_fixes_and_says_how_good(model, gnss, most):
    scenarios = [scene(None, 200, gnss=gnss, seed=seed) for seed in SEEDS]
    runs = [run(scenario, model=model, vehicle="car") for scenario in scenarios]
    assert rms([each.rms_m(10) for each in runs]) < most * rms(
        [rms(fix_errors_m(s)) for s in scenarios]
    )
    assert np.mean([each.errors.between(10).horizontal_nees < 5.99 for each in runs]) > 0.88
    assert not [code for each in runs for code in each.warnings if code.startswith("imu")]


@pytest.mark.parametrize("gnss", [TownGnss(), PLAIN_TOWN], ids=["rtk", "plain"])
def test_the_smoother_is_better_still_and_as_honest(gnss):
    scenarios = [scene(None, 200, gnss=gnss, seed=seed) for seed in SEEDS]
    smoothed = [s.errors(track(s, smooth=True, vehicle="car")[0][::10]) for s in scenarios]
    filtered = [
        run(scenario, model="coordinated_turn", vehicle="car").rms_m() for scenario in scenarios
    ]
    assert rms([each.horizontal_rms_m for each in smoothed]) < rms(filtered)
    assert np.mean([each.horizontal_nees < 5.99 for each in smoothed]) > 0.88


def test_velocity_and_late_wheels_are_witnesses_against_bad_positions():
    aids = {"velocity": Velocity(), "wheel": Wheel(stamp_delay_s=0.6)}
    alone, aided = (
        [
            run(
                scene(None, 200, gnss=PLAIN_TOWN, seed=seed, **more),
                model="coordinated_turn",
                vehicle="car",
            )
            for seed in SEEDS
        ]
        for more in ({}, aids)
    )
    assert rms([each.rms_m(10) for each in aided]) < 0.9 * rms([each.rms_m(10) for each in alone])
    assert not [each for each in aided if "disagrees" in each.warnings]


@pytest.mark.parametrize("late_s", [0.0, 0.3, 0.7])
def test_late_wheels_carry_an_outage_as_well_as_prompt_ones(model, late_s):
    gnss = replace(RTK, outages_s=[(70, 100)])
    result = run(
        scene(None, 100, gnss=gnss, wheel=Wheel(stamp_delay_s=late_s)), model=model, vehicle="car"
    )
    assert result.worst_m(70) < 2 and result.inside(70) > 0.95
    assert result.counts[WheelSpeed.sensor]["outlier"] < 10


@pytest.mark.parametrize("east_m", [3, 15])
def test_float_solutions_do_not_undo_what_fixed_ones_have_shown(model, east_m):
    result = run(scene(None, 80, gnss=RTK), as_float(east_m, 45, 65), model=model, vehicle="car")
    assert result.worst_m(45, 65) < east_m / 3 and result.inside(45) > 0.95
    assert result.worst_m(67) < 0.1 and "gave_way" not in result.warnings


def test_float_solutions_win_in_the_end_where_no_fixed_one_comes():
    result = run(
        scene(None, 200, gnss=RTK), as_float(0, 45, 200), displace(-30, 0, end_s=45), vehicle="car"
    )
    assert result.worst_m(160) < 3


@pytest.mark.parametrize(
    ("gnss", "fault"),
    [
        (RTK, as_float(8, 45, 85)),
        (RTK, displace(2, 1, 45, 70)),
        (Gnss(), displace(25, -10, 45, 75)),
    ],
    ids=["float", "false fixed", "plain"],
)
def test_a_standing_vehicle_does_not_move_with_multipath(model, gnss, fault):
    scenario = scene(STOPS, 95, gnss=gnss)
    result = run(scenario, fault, model=model, vehicle="car")
    assert result.apart_m(run(scenario, model=model, vehicle="car")) < (0.1 if gnss is RTK else 1)
    assert result.localizer.restarts == 0


@pytest.mark.parametrize(("gnss", "speed_mps"), [(RTK, 0.3), (Gnss(), 2.0)])
def test_fixes_that_travel_steadily_win_over_a_quiet_imu(gnss, speed_mps):
    """The IMU feels nothing of it, as on a ferry that gathers way."""
    carried = edit(Fix, lambda fix: moved(fix, speed_mps * (seconds(fix) - 50)), 50)
    result = run(scene(STOPS, 110, gnss=gnss), carried)
    errors = result.errors.between(95)
    assert abs(errors.position_m[:, 0] - speed_mps * (errors.t_s - 50)).max() < (
        0.3 if gnss is RTK else 4
    )


def test_the_covariance_covers_refused_fixes_before_it_gives_way_and_then_shrinks(model):
    result = run(scene(None, 60), displace(30, 0, end_s=35), model=model, vehicle="car")
    assert result.worst_m(42, 44) > 25 and (result.errors.between(43).horizontal_nees < 5.99).all()
    assert result.errors.between(50).pose_covariance[:, 0, 0].max() < 2


def test_a_lone_false_fixed_solution_among_floats_is_not_taken(model):
    faults = as_float(0, 40, 50), displace(1.5, 0, 50, 50.1), as_float(0, 50.1, 55)
    assert run(scene(gnss=RTK), *faults, model=model, vehicle="car").worst_m(45) < 0.5


def test_multipath_at_a_tunnels_exit_is_weighed_against_dead_reckoning(model):
    fading = edit(Fix, lambda fix: moved(fix, 25 * np.exp((85 - seconds(fix)) / 4)), 85, 100)
    result = run(
        scene(None, 110, gnss=Gnss(outages_s=[(45, 85)])), fading, model=model, vehicle="car"
    )
    assert result.worst_m(85) < 15 and result.worst_m(100) < 4
    assert result.statuses(90) == {"ok"}


def republished(times):
    def fault(stream):
        again = [
            (arrival_ns + k * 10**8, replace(item, stamp_ns=item.stamp_ns + k * 10**8))
            for arrival_ns, item in stream
            if isinstance(item, Fix)
            for k in range(1, times)
        ]
        return sorted(stream + again, key=lambda entry: entry[0])

    return fault


@pytest.mark.parametrize("imu", [IMU, None], ids=["imu", "no_imu"])
@pytest.mark.parametrize("route", [motions.town_drive(0), motions.mower(0.4)], ids=["car", "mower"])
def test_a_fix_republished_on_a_timer_counts_once_from_the_start(imu, route):
    scenario = scene(route, 50, imu=imu, gnss=Gnss(rate_hz=1))
    result = run(scenario, republished(10), vehicle="rover")
    once = run(scenario, vehicle="rover")
    assert set(result.warnings) - set(once.warnings) == {"republished_fix"}
    assert result.counts["fix"]["fused"] == 50 and result.apart_m(once, 4) < 0.5


@pytest.mark.parametrize("speed_mps", [0.15, 0.5])
def test_a_receiver_that_freezes_at_a_crawl_is_named(model, speed_mps):
    scenario = scene(motions.mower(speed_mps), 100, gnss=RTK, wheel=Wheel(sigma_mps=0.02))
    last = next(item for _, item in scenario if isinstance(item, Fix) and seconds(item) >= 75)
    result = run(scenario, edit(Fix, moved(last), 75, 90), model=model, vehicle="rover")
    assert set(result.warnings) == {"frozen_fix", "dead_reckoning"} and result.worst_m(75) < 0.5


def test_coordinates_rounded_to_32_bits_are_named_and_nothing_else_is_blamed(model):
    def rounded(fix):
        return {
            name: float(np.float32(getattr(fix, name)))
            for name in ("latitude_deg", "longitude_deg")
        }

    result = run(
        scene(motions.mower(0.7), 100, gnss=RTK), edit(Fix, rounded), model=model, vehicle="rover"
    )
    assert result.warnings == ["rounded_fix"]
    assert result.rms_m(30) < 0.2 and result.inside(30) > 0.95


def test_a_frozen_fix_is_not_believed_again_as_dead_reckoning_grows_vague(model):
    rough = scene(motions.mower(0.3), 100, gnss=RTK, imu=replace(IMU, vibration_mps2=0.15))
    held = next(item for _, item in rough if isinstance(item, Fix) and seconds(item) >= 70)
    place = {name: getattr(held, name) for name in ("latitude_deg", "longitude_deg", "height_m")}
    result = run(rough, edit(Fix, place, 70, 90), model=model, vehicle="rover")
    assert result.counts["fix"]["frozen"] > 95 and result.inside(70) > 0.95


def test_false_fixed_solutions_that_move_away_between_floats_are_no_slide(model):
    lone = [displace(4 + k, 0, 44 + k, 44.1 + k) for k in range(6)]
    floats = [as_float(0, 43.1 + k, 44 + k) for k in range(7)]
    result = run(scene(gnss=RTK), *lone, *floats, model=model, vehicle="car")
    assert result.worst_m(43) < 0.5 and "gave_way" not in result.warnings


def test_a_reset_of_the_position_does_not_get_the_wheels_of_a_standing_car_blamed(model):
    scenario = scene(Route([Leg(30)]), 30, gnss=RTK, wheel=Wheel())
    result = run(scenario, displace(0, 25, end_s=3), model=model, vehicle="car")
    assert "gave_way" in result.warnings and "disagrees" not in result.warnings


@pytest.mark.parametrize("east_m", [8.55, 8.6, 8.65])
def test_two_floats_at_the_edge_of_the_gate_do_not_overrule_a_fixed_solution(east_m):
    floats = as_float(east_m, 45, 45.1), as_float(east_m + 1, 45.1, 48)
    result = run(scene(gnss=RTK), *floats, vehicle="car")
    assert result.worst_m(44) < 1 and "gave_way" not in result.warnings
