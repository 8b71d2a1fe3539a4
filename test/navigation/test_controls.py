"""What a program may ask of a running Localizer."""

from dataclasses import replace

import numpy as np
import pytest
from field_runs import SECOND_NS, scene

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings.simulator import Gnss

DRIVE = scene(None, 45)
FAR = (49.3, 9.2, 300.0)


def drive(scenario, at_s=None, action=None, each_time=None, **settings):
    said, estimates = [], []
    localizer = Localizer(Settings(**settings), said.append)
    for arrival_ns, item in scenario:
        if action and scenario.elapsed_s(arrival_ns) >= at_s:
            action = action(localizer) and None
        if estimate := localizer.process(item, arrival_ns):
            estimates.append(estimate)
            if each_time:
                each_time(localizer, estimate)
    return localizer, estimates, [each.code for each in said]


def test_a_datum_before_the_first_fix_is_as_if_it_were_a_parameter():
    short = replace(DRIVE, duration_s=5)
    _, estimates, said = drive(short, 0, lambda localizer: localizer.set_datum(*FAR))
    assert [e.packed for e in estimates] == [e.packed for e in drive(short, datum=FAR)[1]]
    assert said == ["datum"]


@pytest.mark.parametrize("projection", ["utm", "local"])
@pytest.mark.parametrize("outages_s", [(), [(29, 33)]], ids=["fixes", "outage"])
def test_a_later_datum_moves_the_map_once_and_the_track_goes_on(projection, outages_s):
    scenario = replace(DRIVE, gnss=Gnss(outages_s=outages_s))
    localizer, estimates, said = drive(
        scenario, 30, lambda localizer: localizer.set_datum(*FAR), projection=projection
    )
    assert said == ["datum", "reset", "datum"] and localizer.restarts == 1
    assert estimates[-1].map_frame.datum == FAR
    assert np.diff([each.stamp_ns for each in estimates]).max() < 0.05 * SECOND_NS
    after = scenario.errors(estimates[::5]).between(30)
    assert after.horizontal_m.max() < 8 and abs(after.yaw_deg).max() < 8
    assert np.mean(after.horizontal_nees < 13.8) > 0.97


@pytest.mark.parametrize("datum", [(91, 0, 0), (float("nan"), 8, 0), (-30, 140, 0)])
def test_a_datum_that_cannot_serve_is_refused_and_changes_nothing(datum):
    localizer, _, said = drive(replace(DRIVE, duration_s=3))
    frame = localizer.map_frame
    with pytest.raises(ValueError, match="datum"):
        localizer.set_datum(*datum)
    assert localizer.map_frame is frame and localizer.restarts == 0 and said == ["datum"]


def test_while_it_is_paused_measurements_are_only_counted():
    localizer, estimates, _ = drive(
        replace(DRIVE, duration_s=10), 5, lambda localizer: setattr(localizer, "paused", True)
    )
    assert DRIVE.elapsed_s(estimates[-1].stamp_ns) < 5
    assert localizer.ledger.counts["imu"]["paused"] == 250


def test_looking_ahead_is_right_and_leaves_no_trace():
    ahead = []
    _, estimates, _ = drive(
        DRIVE,
        each_time=lambda localizer, now: ahead.append(localizer.predicted(now.stamp_ns + 10**8)),
    )
    assert [e.packed for e in estimates] == [e.packed for e in drive(DRIVE)[1]]
    apart_m = [
        a.position_map_m - b.position_map_m for a, b in zip(ahead, estimates[5:], strict=False)
    ]
    assert np.median(np.abs(apart_m)) < 0.02


def test_far_ahead_it_is_dead_reckoning():
    localizer, estimates, said = drive(DRIVE)
    ahead = localizer.predicted(estimates[-1].stamp_ns + 10 * SECOND_NS)
    assert ahead.status == "dead_reckoning" and ahead.pose_covariance[0, 0] > 100
    assert localizer.predicted(DRIVE.start_ns) is None and said == ["datum"]


def test_the_acceleration_is_the_vehicles_own():
    found = []
    _, estimates, _ = drive(
        DRIVE, each_time=lambda localizer, _: found.append(localizer.acceleration())
    )
    truth = DRIVE.truth([each.stamp_ns for each in estimates])
    true_mps2 = truth.specific_force_base_mps2 - 9.81 * truth.mat_enu_base[:, 2]
    linear_mps2, variances = np.array(found).transpose(1, 0, 2)
    error_mps2 = (linear_mps2 - true_mps2)[1000:]
    assert np.abs(true_mps2).max() > 1.5 and np.sqrt(np.mean(error_mps2**2)) < 0.05
    assert np.mean(error_mps2**2 < 9 * variances[1000:]) > 0.97
