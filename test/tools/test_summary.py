"""What `replay` says of a track: shares of time, counts, gaps, and the wait for the first fix."""

import re
from dataclasses import replace

import numpy as np
import pytest
from tool_helpers import judged, recording

from ckf_localizer import Fix, ImuSample
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions

DRIVE = Scenario(motions.town_drive(), 100, imu=Imu(rate_hz=20))
LEGS = [motions.Leg(8, 5 + 5 * (k % 2), 10 * (-1) ** k) for k in range(8)] + [motions.Leg(6, 0)]


def without(scenario, spans_s, kinds=object):
    return [
        (at_ns, item)
        for at_ns, item in scenario
        if not (
            isinstance(item, kinds)
            and any(begin < scenario.elapsed_s(at_ns) < end for begin, end in spans_s)
        )
    ]


def share(text, status):
    return float(re.search(rf"^  track .* {status} ([\d.]+) %", text, re.MULTILINE)[1])


def test_shares_count_time_and_not_rows():
    """Without the IMU, rows come at a twentieth of the rate."""
    drive = replace(DRIVE, gnss=Gnss(rate_hz=1))
    text, _ = judged(recording(without(drive, [(50, 101)], ImuSample)))
    assert share(text, "fixes_only") == pytest.approx(50, abs=4)


@pytest.mark.parametrize("latency_s", [0.0, 0.4])
def test_a_repeated_finding_gives_its_count(latency_s):
    gnss = Gnss(outages_s=[(30, 38), (45, 53), (60, 68)], latency_s=latency_s)
    text, _ = judged(recording(replace(DRIVE, gnss=gnss)))
    (line,) = (line for line in text.splitlines() if "[dead_reckoning]" in line)
    assert re.search(r"\(3 times, the last at 6\d.\d s\.\)$", line)


@pytest.mark.parametrize("imu", [DRIVE.imu, None])
def test_a_pause_in_all_sensors_is_a_gap_and_no_fault_of_the_receiver(imu):
    text, verdict = judged(recording(without(replace(DRIVE, imu=imu), [(40, 48), (70, 78)])))
    assert re.findall(r"^  (?:warning|error) +\[(\w+)\]", text, re.MULTILINE) == ["recording_gap"]
    assert re.search(r"pause for 16.\d s in all.*\(2 times", text)
    assert "without fixes" not in " ".join(verdict.reasons)


def test_an_outage_of_the_only_sensor_that_still_sends_is_no_gap():
    stream = list(drive := replace(DRIVE, imu=None))
    for at_ns, item in stream:
        if isinstance(item, Fix) and 40 < drive.elapsed_s(at_ns) < 55:
            item.status = -1
    text, _ = judged(recording(stream))
    assert ("[no_fix]" in text, "[recording_gap]" in text) == (True, False)


def test_a_slow_receiver_has_no_gaps():
    text, _ = judged(recording(replace(DRIVE, imu=None, gnss=Gnss(rate_hz=0.3))))
    assert "recording_gap" not in text
    assert share(text, "fixes_only") > 95


def test_a_logger_that_keeps_points_at_odd_times_has_no_gaps():
    fixes = list(replace(DRIVE, duration_s=400, imu=None, gnss=Gnss(rate_hz=1)))
    kept = np.cumsum(np.random.RandomState(0).choice([1, 1, 1, 2, 5, 9, 14], 60))
    text, _ = judged(recording(fixes[k] for k in [0, 1, 2, *(kept + 2)] if k < len(fixes)))
    assert "recording_gap" not in text


def test_a_vehicle_that_tips_over_is_not_told_to_change_its_mounting():
    stream = list(drive := replace(DRIVE, route=motions.Route([*LEGS, motions.Leg(60, 0)])))
    for at_ns, item in stream:
        if isinstance(item, ImuSample) and drive.elapsed_s(at_ns) > 80:
            item.accel_mps2 = (0.0, 0.0, -9.81)
    text, _ = judged(recording(stream))
    assert ("[tipped_over]" in text, "[imu_mounting]" in text) == (True, False)


def test_waiting_for_the_first_fix_is_no_reservation():
    stream = list(DRIVE)
    for at_ns, item in stream:
        if isinstance(item, Fix) and DRIVE.elapsed_s(at_ns) < 25:
            item.status = -1
    text, verdict = judged(recording(stream))
    assert verdict.level == "good"
    assert re.search(r"info +\[no_fix\] Before the track began", text)
