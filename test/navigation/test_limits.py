"""Rates, silence and memory. Cost is counted in calls, not timed."""

import sys
import tracemalloc
from dataclasses import replace

import pytest
from field_runs import SECOND_NS, START_NS, edit, run, scene, seconds

from ckf_localizer import (
    Fix,
    ImuSample,
    InitialPose,
    Localizer,
    Settings,
    SettingsError,
    StaticTransform,
)
from ckf_localizer.navigation.frames.mountings import MAX_FRAMES
from ckf_localizer.recordings.simulator import Gnss, Imu, Wheel, motions

PARKED = motions.parked()


def calls(localizer, stream):
    count = 0

    def note(*_):
        nonlocal count
        count += 1

    sys.setprofile(note)
    try:
        for arrival_ns, item in stream:
            localizer.process(item, arrival_ns)
    finally:
        sys.setprofile(None)
    return count


def growth_bytes(localizer, stream):
    """The peak in the last third over that in the first two, the compiled core's included."""
    stream, peaks = list(stream), []
    split = 2 * len(stream) // 3
    tracemalloc.start()
    try:
        for part in (stream[:split], stream[split:]):
            for arrival_ns, item in part:
                localizer.process(item, arrival_ns)
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    return peaks[1] - peaks[0]


def after_a_gap(stream, gap_s):
    """From 10 s on, stamps and arrivals are this much later."""
    by_ns = round(gap_s * 1e9)
    return [
        (arrival_ns + by_ns, replace(item, stamp_ns=item.stamp_ns + by_ns))
        if seconds(item) >= 10
        else (arrival_ns, item)
        for arrival_ns, item in stream
    ]


def test_an_imu_beyond_5000_hz_is_thinned_and_named():
    result = run(scene(PARKED, 2, imu=Imu(rate_hz=8000)))
    result.once("over_rate", "IMU", "5000")
    assert result.counts["imu"]["over_rate"] == pytest.approx(6000, abs=100)
    assert run(scene(PARKED, 2, imu=Imu(rate_hz=4000))).warnings == []


def test_aiding_beyond_1000_hz_is_thinned_and_named():
    result = run(scene(PARKED, 1, wheel=Wheel(rate_hz=4000)))
    result.once("over_rate", "wheel", "1000")
    assert result.counts["wheel"]["over_rate"] == pytest.approx(1800, abs=10)
    assert run(scene(PARKED, 1, wheel=Wheel(rate_hz=1000))).warnings == []


def test_a_history_beyond_its_limit_is_refused():
    with pytest.raises(SettingsError, match=r"history.*30"):
        Settings(history=31)


def test_frames_beyond_the_limit_are_refused():
    localizer = Localizer()
    for k in range(MAX_FRAMES + 1):
        localizer.process(StaticTransform("world", str(k), (0, 0, 0), (0, 0, 0, 1)), 0)
    [finding] = localizer.ledger.findings
    assert f"more than {MAX_FRAMES} frames" in finding.message


@pytest.mark.parametrize("imu", [Imu(rate_hz=20), None], ids=["imu", "no_imu"])
@pytest.mark.parametrize("gap_s", [590, 610, 86_400])
def test_ten_minutes_without_any_input_are_a_restart(model, imu, gap_s):
    result = run(scene(PARKED, 15, imu=imu), lambda stream: after_a_gap(stream, gap_s), model=model)
    if gap_s > 600:
        result.once("reset", f"nothing usable came for {gap_s} s")
    assert result.localizer.restarts == (gap_s > 600)
    assert result.worst_m(gap_s + 11) < 4 and result.inside(gap_s) == 1


@pytest.mark.parametrize("gap_s", [590, 86_400])
def test_a_long_gap_costs_no_more_than_a_gap_of_a_second(model, gap_s):
    stream = list(scene(motions.town_drive(0), 12))
    short, long = (
        calls(Localizer(Settings(model=model)), after_a_gap(stream, each_s))
        for each_s in (1, gap_s)
    )
    assert long <= 1.02 * short


@pytest.mark.parametrize(
    "scenario",
    [
        scene(None, 100, gnss=Gnss(rate_hz=2, latency_s=0.3)),
        scene(None, 100, gnss=None),
        scene(None, 100, gnss=Gnss(outages_s=[(20, 100)])),
        scene(None, 100, imu=Imu(outages_s=[(10, 100)])),
    ],
    ids=["drive", "never_a_fix", "fixes_stop", "imu_stops"],
)
def test_memory_does_not_grow(scenario):
    assert growth_bytes(Localizer(Settings(model="inertial")), scenario) < 20_000


@pytest.mark.parametrize("flood", ["poses", "stopped_imu", "frames", "unconfirmed"])
def test_memory_does_not_grow_under_a_flood(flood):
    start, now_ns = list(scene(PARKED, 2)), START_NS + 2 * SECOND_NS
    if flood == "poses":
        stream = [(now_ns, InitialPose(0.0, 0.0, k / 1000)) for k in range(3000)]
    elif flood == "stopped_imu":
        stopped = edit(ImuSample, {"stamp_ns": now_ns})(list(scene(PARKED, 100))[len(start) :])
        stream = [(now_ns, item) for _, item in stopped]
    elif flood == "frames":
        stream = edit(ImuSample, lambda s: {"frame_id": str(s.stamp_ns)})(list(scene(PARKED, 40)))
    else:
        start, stream = [], [(k, Fix(k, k % 83, k * k % 79)) for k in range(1, 3000)]
    localizer = Localizer()
    for arrival_ns, item in start:
        localizer.process(item, arrival_ns)
    assert growth_bytes(localizer, stream) < 20_000
