"""The smoothed track: better than the filter's, as honest, and as complete."""

import numpy as np
import pytest
from tracking import errors, rms, scene, track

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings.simulator import Gnss, motions

TOWN = motions.town_drive(course_deg=140)


def test_an_outage_is_bridged_from_both_ends(model):
    drives = [scene(TOWN, 100, gnss=Gnss(outages_s=[(50, 80)]), seed=seed) for seed in range(6)]
    filtered, smoothed = (
        [errors(drive, model=model, smooth=smooth).between(50, 80) for drive in drives]
        for smooth in (False, True)
    )
    assert rms([e.horizontal_rms_m for e in smoothed]) < 0.3 * rms(
        [e.horizontal_rms_m for e in filtered]
    )
    assert 0.5 < np.mean([e.horizontal_nees.mean() for e in smoothed]) < 3.5


def test_yaw_is_carried_back_to_before_it_was_known(model):
    filtered, smoothed = (
        errors(scene(TOWN, 60), model=model, smooth=smooth).between(1, 5)
        for smooth in (False, True)
    )
    assert set(filtered.status) == {"aligning"}
    assert set(smoothed.status) == {"ok"}
    assert abs(smoothed.yaw_deg).max() < 3


def test_white_fixes_without_an_imu_are_smoothed(model):
    drive = scene(TOWN, 90, imu=None, gnss=Gnss(drift_m=0.1, white_m=2.0))
    filtered, smoothed = (errors(drive, model=model, smooth=smooth) for smooth in (False, True))
    assert smoothed.horizontal_rms_m < 0.7 * filtered.horizontal_rms_m


def test_the_track_has_no_steps(model):
    drive = scene(TOWN, 70, gnss=Gnss(white_m=2.0, rate_hz=1, outages_s=[(40, 55)]))
    found = drive.errors(track(drive, model=model, smooth=True)[0]).between(2)
    assert abs(np.diff(found.position_m, axis=0)).max() < 0.05


def test_every_estimate_comes_again_across_a_reset(model):
    drive = scene(TOWN, 60)
    localizer = Localizer(Settings(model=model), keep_trail=True)
    stamps_ns = []
    for arrival_ns, item in drive:
        if arrival_ns > drive.stamp_ns(30) and not localizer.restarts:
            localizer.reset()
        if estimate := localizer.process(item, arrival_ns):
            stamps_ns.append(estimate.stamp_ns)
    smoothed = list(localizer.smoothed())
    assert localizer.restarts == 1
    assert [estimate.stamp_ns for estimate in smoothed] == stamps_ns
    assert drive.errors(smoothed).horizontal_m.max() < 4


def test_smoothing_without_a_trail_is_refused():
    with pytest.raises(ValueError, match="keep_trail"):
        Localizer().smoothed()
