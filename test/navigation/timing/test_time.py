"""Stamps that are late, wrong or on another clock, under every kind of arrival clock."""

import re
from dataclasses import replace

import numpy as np
import pytest
from field_runs import (
    IMU,
    SECOND_NS,
    START_NS,
    add,
    arrive,
    edit,
    hold_up,
    restamp,
    run,
    scene,
    seconds,
)

from ckf_localizer import Fix, ImuSample, WheelSpeed
from ckf_localizer.recordings.simulator import Gnss, Imu, Velocity, Wheel, motions

MOVING = motions.town_drive(parked_s=0)
LATE = Gnss(latency_s=0.1)
CLOCKS = {
    "true": lambda arrival_ns, _: arrival_ns,
    "old_recording": lambda arrival_ns, _: arrival_ns + 10**17,
    "stamp": lambda _, item: item.stamp_ns,
    "stopped": lambda *_: 0,
    "coarse": lambda arrival_ns, _: arrival_ns // 10**8 * 10**8,
    "five_times": lambda arrival_ns, _: 10**17 + START_NS + (arrival_ns - START_NS) // 5,
}


@pytest.fixture(params=CLOCKS)
def clock(request):
    return arrive(CLOCKS[request.param])


def named_offset_s(result):
    return float(re.search(r"([\d.]+) s", result.once("clock_offset", "offset").message)[1])


def looped(by_s):
    return lambda stream: stream + [(at + round(by_s * 1e9), item) for at, item in stream]


@pytest.mark.parametrize(
    ("imu_hz", "fix_hz", "latency_s"), [(100, 5, 0.1), (10, 20, 0), (20, 1, 2)]
)
def test_the_arrival_clock_does_not_matter(clock, imu_hz, fix_hz, latency_s):
    gnss = Gnss(rate_hz=fix_hz, latency_s=latency_s)
    scenario = scene(MOVING, 10, imu=Imu(rate_hz=imu_hz), gnss=gnss, wheel=Wheel(latency_s=0.4))
    result, usual = run(scenario, clock), run(scenario)
    assert result.warnings == [] and result.counts["fix"]["fused"] >= 10 * fix_hz - 1
    assert result.estimates[-1].stamp_ns >= usual.estimates[-1].stamp_ns
    steady = [e.stamp_ns for e in result.estimates if 5 <= seconds(e) < 9]
    assert len(steady) == 4 * imu_hz and result.apart_m(usual) < 1e-6


@pytest.mark.parametrize("late_s", [0.2, 2.0, 2.45])
def test_late_fixes_end_in_the_state_of_those_in_order(model, late_s):
    scenario = scene(MOVING, 23, gnss=Gnss(outages_s=[(20, 23)]))
    result, in_order = run(scenario, hold_up(Fix, late_s), model=model), run(scenario, model=model)
    assert result.estimates[-1].values == pytest.approx(in_order.estimates[-1].values, abs=1e-9)
    assert result.counts["fix"] == {"fused": 100} and result.warnings == []


def test_fixes_that_overtake_each_other_are_put_in_order(model):
    scenario, noise = scene(MOVING, 23, gnss=Gnss(outages_s=[(20, 23)])), np.random.RandomState(0)
    faults = [hold_up(Fix, noise.uniform(0, 2), t_s, t_s + 0.1) for t_s in np.arange(1, 20, 0.2)]
    result, in_order = run(scenario, *faults, model=model), run(scenario, model=model)
    assert result.estimates[-1].values == pytest.approx(in_order.estimates[-1].values, abs=1e-9)
    assert result.warnings == []


@pytest.mark.parametrize(("late_s", "history", "fused"), [(3.3, 3, 0), (9, 3, 0), (5, 6, 1)])
def test_a_straggler_older_than_the_history_is_counted(model, late_s, history, fused):
    result = run(scene(MOVING, 20), hold_up(Fix, late_s, 8, 8.1), model=model, history=history)
    assert result.counts["fix"]["too_late"] == 1 - fused
    assert result.counts["fix"]["fused"] == 99 + fused and result.warnings == []


def test_a_burst_of_stragglers_is_no_clock_offset():
    def dammed(stream):
        def arrival(entry):
            is_held = isinstance(entry[1], Fix) and 8 <= seconds(entry[1]) < 14
            return START_NS + 14 * SECOND_NS if is_held else entry[0]

        return sorted(((arrival(entry), entry[1]) for entry in stream), key=lambda entry: entry[0])

    result = run(scene(MOVING, 20), dammed)
    assert result.counts["fix"]["too_late"] == pytest.approx(15, abs=1)
    assert "clock_offset" not in result.warnings and result.worst_m(15) < 4


def test_fixes_later_than_a_short_history_are_named():
    result = run(scene(MOVING, 20), hold_up(Fix, 1.0, 5), history=0.5)
    result.once("too_late", "0.5 s", "Raise history")


@pytest.mark.parametrize("imu", [IMU, None], ids=["imu", "no_imu"])
@pytest.mark.parametrize("delay_s", [0.15, 2.0])
def test_gps_delay_removes_the_lag(model, imu, delay_s):
    exact = Gnss(drift_m=0.05, white_m=0.05, stamp_delay_s=delay_s, latency_s=delay_s * 0.75)
    scenario = scene(motions.straight(10), 15, imu=imu, gnss=exact)
    assert run(scenario, model=model).rms_m(10) > 9 * delay_s
    result = run(scenario, model=model, gps_delay=delay_s)
    assert result.rms_m(10, 12 if delay_s > 1 else 15) < (0.2 if delay_s < 1 else 3)
    assert result.counts["fix"]["too_late"] == 0


@pytest.mark.parametrize("kind", [ImuSample, Fix])
@pytest.mark.parametrize("offset_s", [3, -3, 18, -14 * 3600, 1])
def test_a_clock_offset_is_named_and_removed(model, kind, offset_s):
    scenario = scene(MOVING, 30, gnss=LATE if model == "inertial" else Gnss(rate_hz=10))
    result = run(scenario, restamp(kind, offset_s), model=model)
    assert named_offset_s(result) == pytest.approx(abs(offset_s), abs=0.02)
    finding = result.once("clock_offset", "ahead of" if offset_s > 0 else "behind")
    assert finding.sensor == kind.sensor and result.active == result.warnings == ["clock_offset"]
    assert result.errors.t_s[-1] == pytest.approx(30, abs=0.1)
    assert result.worst_m() < 3 and result.statuses(28) == {"ok"}


@pytest.mark.parametrize("first", [ImuSample, Fix])
@pytest.mark.parametrize("offset_s", [18.4, -50_000.6])
def test_a_clock_offset_is_found_whichever_stream_starts_first(clock, first, offset_s):
    def late_start(stream):
        return [e for e in stream if isinstance(e[1], first) or seconds(e[1]) > 4]

    scenario = scene(MOVING, 15)
    result = run(scenario, late_start, restamp(ImuSample, offset_s), clock)
    assert named_offset_s(result) == pytest.approx(abs(offset_s), abs=0.1)  # the coarse clock
    shift_ns = round(offset_s * 1e9) * (result.once("clock_offset").sensor == "fix")
    last = [replace(e, stamp_ns=e.stamp_ns - shift_ns) for e in result.estimates[-250:]]
    assert scenario.errors(last).between(9.9).horizontal_m.max() < 3
    assert result.warnings.count("reset") <= 1


@pytest.mark.parametrize(
    ("fix_hz", "latency_s", "offset_s"),
    [(1, 0, 18), (1, 0, 50_400), (1, 0, -3), (0.2, 0, 18), (0.2, 0, -18), (5, 0.6, -3), (1, 2, -3)],
)
def test_an_imu_offset_is_found_with_slow_or_late_fixes(fix_hz, latency_s, offset_s):
    gnss = Gnss(rate_hz=fix_hz, latency_s=latency_s)
    scenario = scene(motions.straight(), 8 + 7 / fix_hz, imu=Imu(rate_hz=20), gnss=gnss)
    result = run(scenario, restamp(ImuSample, offset_s))
    assert named_offset_s(result) == pytest.approx(abs(offset_s), abs=0.06)
    assert result.warnings == ["clock_offset"] and result.worst_m(5 + 6 / fix_hz) < 6
    assert seconds(result.estimates[-1]) == pytest.approx(scenario.duration_s, abs=0.11)


@pytest.mark.parametrize("step_s", [18, 400])
def test_the_imus_clock_steps_while_there_are_no_fixes(step_s):
    """Alone, that looks like a gap. The fixes show it to be an offset when they return."""
    scenario = scene(MOVING, 26, gnss=Gnss(outages_s=[(8, 16)]))
    result = run(scenario, restamp(ImuSample, step_s, 10))
    assert named_offset_s(result) == pytest.approx(step_s, abs=0.03)
    result.once("reset", "clock of the fix")
    last = replace(result, estimates=result.estimates[-350:])
    assert last.errors.t_s[0] == pytest.approx(19, abs=0.1) and last.worst_m() < 4


@pytest.mark.parametrize("kind", [ImuSample, Fix, WheelSpeed])
@pytest.mark.parametrize("step_s", [0.7, -5, 3600])
def test_one_clock_steps_in_mid_run_and_back(kind, step_s):
    scenario = scene(MOVING, 30, gnss=LATE, wheel=Wheel())
    result = run(scenario, restamp(kind, step_s, 12, 20), vehicle="car")
    assert named_offset_s(result) == pytest.approx(abs(step_s), abs=0.03)
    assert result.once("clock_offset").sensor == kind.sensor
    assert result.worst_m(3) < 3 and result.localizer.restarts == 0
    assert "clock_offset" not in result.active


def test_an_offset_that_drifts_is_followed():
    def drifting(sample):
        return {"stamp_ns": sample.stamp_ns + round((100 + 0.01 * seconds(sample)) * 1e9)}

    result = run(scene(motions.parked(), 90, imu=Imu(rate_hz=20)), edit(ImuSample, drifting))
    assert seconds(result.estimates[-1]) == pytest.approx(90, abs=0.4)
    assert result.warnings == ["clock_offset"]


@pytest.mark.parametrize("step_s", [-1.0, -1000])
def test_all_clocks_step_back_together(step_s):
    scenario = scene(MOVING, 25, gnss=LATE)
    result = run(scenario, restamp((Fix, ImuSample), step_s, 12))
    result.once("reset", "time fell back")
    last = [replace(e, stamp_ns=e.stamp_ns - round(step_s * 1e9)) for e in result.estimates[-500:]]
    assert scenario.errors(last).horizontal_m.max() < 3 and result.warnings == ["reset"]


@pytest.mark.parametrize("arrival_step_s", [40, 0], ids=["arrival_goes_on", "arrival_loops"])
@pytest.mark.parametrize("imu", [IMU, None], ids=["imu", "no_imu"])
def test_a_looping_bag_is_one_reset(model, imu, arrival_step_s):
    scenario = scene(MOVING, 40, imu=imu, gnss=LATE, velocity=Velocity())
    result = run(scenario, looped(arrival_step_s), model=model)
    result.once("reset", "time fell back", "bag loops")
    assert result.warnings == ["reset"] and result.localizer.restarts == 1
    stamps = [e.stamp_ns for e in result.estimates]
    second = result.estimates[np.argmin(np.diff(stamps)) + 1 :]
    assert seconds(second[0]) < 1.5 and seconds(second[-1]) > 39.7
    assert scenario.errors(second[::5]).horizontal_m.max() < 4
    result.once("datum")


@pytest.mark.parametrize("fix_hz", [0.5, 20])
def test_a_loop_is_one_reset_on_any_clock(clock, fix_hz):
    scenario = scene(MOVING, 16, imu=Imu(rate_hz=10), gnss=Gnss(rate_hz=fix_hz))
    result = run(scenario, looped(16), clock)
    assert result.warnings == ["reset"] and seconds(result.estimates[-1]) > 15.8


@pytest.mark.parametrize("kind", [ImuSample, Fix])
@pytest.mark.parametrize("at_s", [0, 6])
@pytest.mark.parametrize("stamp_ns", [0, -5, START_NS - 40 * SECOND_NS, START_NS + 10**15, 2**63])
def test_a_single_wild_stamp_is_dropped_and_resets_nothing(clock, kind, at_s, stamp_ns):
    scenario = scene(MOVING, 9, imu=Imu(rate_hz=20))
    result = run(scenario, edit(kind, {"stamp_ns": stamp_ns}, at_s, at_s + 0.01), clock)
    assert result.warnings == [] and result.localizer.restarts == 0
    assert len(result.errors.between(3, 9).t_s) >= 119 and result.worst_m(3) < 3
    assert result.counts["fix"]["fused"] >= (44 if at_s else 40)


@pytest.mark.parametrize("kind", [ImuSample, Fix])
def test_a_wild_first_stamp_is_not_held_against_the_later_ones(kind):
    result = run(scene(MOVING, 30), restamp(kind, 10**6, 0, 0.01))
    assert result.warnings == [] and seconds(result.estimates[0]) < 1.5


@pytest.mark.parametrize("by_s", [-40, 3600])
def test_a_single_wild_stamp_resets_nothing_without_an_imu(clock, by_s):
    result = run(scene(MOVING, 10, imu=None), restamp(Fix, by_s, 6, 6.1), clock)
    assert result.warnings == [] and result.counts["fix"]["fused"] == 49


def test_repeated_and_swapped_imu_stamps(model):
    def shuffled(stream):
        at = [k for k, (_, item) in enumerate(stream) if isinstance(item, ImuSample)]
        for k in range(20, len(at) - 1, 20):
            stream[at[k]], stream[at[k + 1]] = stream[at[k + 1]], stream[at[k]]
            stream[at[k - 9]] = stream[at[k - 10]]
        return stream

    result = run(scene(MOVING, 30), shuffled, model=model)
    assert result.counts["imu"]["repeated"] == result.counts["imu"]["out_of_order"] == 74
    assert result.apart_m(run(scene(MOVING, 30), model=model), 2) < 0.2 and result.warnings == []


def test_an_imu_whose_clock_stops_is_named(model):
    stuck = edit(ImuSample, {"stamp_ns": START_NS + 10 * SECOND_NS}, 10)
    result = run(scene(MOVING, 25), stuck, model=model)
    result.once("stuck_stamps", "IMU", "stopped clock")
    assert result.worst_m(10) < 4 and len(result.errors.between(11).t_s) == 70


@pytest.mark.parametrize("gap_s", [2, 8])
def test_output_goes_on_through_a_gap_in_the_imu(model, gap_s):
    scenario = scene(MOVING, 45, imu=replace(IMU, outages_s=[(20, 20 + gap_s)]), gnss=LATE)
    result = run(scenario, model=model)
    assert np.diff([seconds(e) for e in result.estimates]).max() < 0.45
    assert result.worst_m(3) < 3 and result.inside(3) > 0.95 and result.statuses(43) == {"ok"}
    result.once("imu_silent", "goes on from the fixes")
    assert result.active == [] and result.localizer.restarts == 0


def test_what_happens_again_after_a_rewind_is_announced_once():
    scenario = scene(MOVING, 20, imu=replace(IMU, outages_s=[(10, 16)]), gnss=Gnss(latency_s=1.1))
    run(scenario).once("realigned", "long gap")


@pytest.mark.parametrize("both", [False, True], ids=["imu", "everything"])
@pytest.mark.parametrize("gap_s", [2, 40])
def test_a_gap_is_no_offset_and_no_reset_on_any_clock(clock, gap_s, both):
    gap = [(6, 6 + gap_s)]
    scenario = scene(
        MOVING, 12 + gap_s, imu=Imu(rate_hz=20, outages_s=gap), gnss=Gnss(outages_s=gap * both)
    )
    result = run(scenario, clock)
    assert not {"clock_offset", "reset", "stuck_stamps"} & set(result.warnings)
    assert len(result.errors.between(7 + gap_s).t_s) == 100 and result.worst_m(9 + gap_s) < 4


def test_the_imu_stops_for_good(model, clock):
    scenario = scene(MOVING, 30, imu=replace(IMU, outages_s=[(15, 30)]), gnss=LATE)
    result = run(scenario, clock, model=model)
    assert len(result.errors.between(19).t_s) == 55 and result.statuses(19) == {"fixes_only"}
    assert result.worst_m(3) < 3 and result.active == ["imu_silent"]
    result.once("imu_silent", "IMU has been silent")


def test_simulated_time_starts_at_zero_and_pauses(model):
    def paused(arrival_ns, _):
        return START_NS + arrival_ns + 60 * SECOND_NS * (arrival_ns > 10 * SECOND_NS)

    scenario = scene(MOVING, 20, start_ns=0)
    usual = run(scenario, model=model)
    assert usual.estimates[0].stamp_ns < SECOND_NS and usual.worst_m(2) < 3
    no_clock_yet = arrive(lambda arrival_ns, _: arrival_ns * (arrival_ns > 3 * SECOND_NS))
    for fault in (arrive(paused), no_clock_yet):
        result = run(scenario, fault, model=model)
        assert result.estimates[-1].values == pytest.approx(usual.estimates[-1].values)
        assert result.warnings == []


@pytest.mark.parametrize("kind", [ImuSample, Fix, (ImuSample, Fix)], ids=["imu", "fix", "both"])
def test_zero_stamps_give_way_to_arrival_time(model, kind):
    result = run(scene(MOVING, 30), edit(kind, {"stamp_ns": 0}), model=model)
    assert result.warnings == ["zero_stamps"] * (2 if isinstance(kind, tuple) else 1)
    assert "arrival time is used" in result.said[0].message
    assert result.worst_m(2) < 3 and result.statuses(28) == {"ok"}


def test_a_second_imu_on_another_clock_is_named():
    twins = [
        (seconds(item), replace(item, stamp_ns=item.stamp_ns + 500 * SECOND_NS))
        for _, item in scene(MOVING, 20)
        if isinstance(item, ImuSample)
    ]
    result = run(scene(MOVING, 20), add(*twins))
    result.once("stuck_stamps", "second publisher")
    assert result.worst_m(2) < 3 and result.localizer.restarts == 0
