"""Poses in our map: alone, beside the fixes, and handing over to them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from field_runs import edit, run, scene, seconds

from ckf_localizer import MapPose
from ckf_localizer.navigation.frames import rotations
from ckf_localizer.recordings.simulator import Gnss, MapPoses, Scenario, Wheel, motions

PINNED = {"datum": Scenario.origin, "vehicle": "rover"}
INDOORS = {**PINNED, "topics_fix": "none"}
MOWER = motions.mower()
HALL = scene(MOWER, 60, gnss=None, poses=MapPoses())
YARD = scene(MOWER, 70)


def off_by(offset_m, begin_s=-math.inf, end_s=math.inf, yaw_rad=0.0):
    def change(item):
        return {
            "position_m": tuple(np.add(item.position_m, offset_m(seconds(item))).tolist()),
            "orientation_xyzw": rotations.compose(
                rotations.from_yaw(yaw_rad), item.orientation_xyzw
            ),
        }

    return edit(MapPose, change, begin_s, end_s)


@pytest.mark.parametrize("settings", [INDOORS, PINNED], ids=["no receiver", "no sky"])
@pytest.mark.parametrize("is_planar", [False, True])
def test_it_serves_indoors(settings, is_planar):
    result = run(replace(HALL, poses=MapPoses(is_planar=is_planar)), **settings)
    assert result.worst_m(1) < 0.25 and result.worst_yaw_deg(1) < 3 and result.inside(1) > 0.97
    assert result.statuses(2) == {"ok"} and result.warnings == []


def test_without_an_imu_there_is_an_estimate_for_each_pose():
    result = run(replace(HALL, imu=None), **INDOORS)
    assert len(result.estimates) > 290 and result.worst_m() < 0.3 and result.worst_yaw_deg() < 3


def test_rare_poses_are_bridged_by_the_wheels():
    result = run(
        replace(HALL, duration_s=90, poses=MapPoses(rate_hz=0.1), wheel=Wheel()), **INDOORS
    )
    assert result.worst_m(11) < 0.8 and result.inside(1) > 0.97
    assert result.counts["pose"] == {"fused": 9} and "gave_way" not in result.warnings


def test_silence_at_rest_is_no_fault():
    parked = replace(HALL, route=motions.parked(), poses=MapPoses(outages_s=[(0.1, 60)]))
    result = run(parked, **INDOORS)
    assert result.statuses(2) == {"ok"} and result.warnings == [] and result.worst_m() < 0.3


def test_silence_on_the_move_is_named():
    result = run(replace(HALL, poses=MapPoses(outages_s=[(20, 35)])), **INDOORS)
    assert result.once("dead_reckoning").sensor == "pose" and result.active == []
    assert result.inside(1) > 0.97 and result.worst_m(37) < 0.25


def test_a_relocalisation_is_followed_and_announced():
    result = run(HALL, off_by(lambda _: (4, -3, 0), end_s=30, yaw_rad=0.0), **INDOORS)
    assert result.warnings == ["gave_way"]
    assert result.worst_m(31.5) < 0.25 and result.localizer.restarts >= 2


def test_a_single_wild_pose_is_refused():
    result = run(HALL, off_by(lambda _: (9, 0, 0), 30, 30.1, yaw_rad=1.0), **INDOORS)
    assert result.worst_m(1) < 0.25 and result.warnings == []


@pytest.mark.parametrize("settings", [PINNED, {"vehicle": "rover"}], ids=["datum", "no datum"])
def test_it_hands_over_to_the_fixes_without_a_jump(settings):
    leaving = replace(YARD, gnss=Gnss(outages_s=[(0, 30)]), poses=MapPoses(outages_s=[(35, 70)]))
    result = run(leaving, **settings)
    track_m = np.array([each.position_map_m for each in result.estimates])
    assert len(track_m) > 3400 and np.abs(np.diff(track_m[50:], axis=0)).max() < 0.5
    assert result.warnings == [] and result.worst_m(32) < 3.5


def test_beside_the_fixes_it_sharpens_the_track():
    result = run(replace(YARD, poses=MapPoses()), **PINNED)
    assert result.rms_m(5) < 0.15 and result.warnings == []


@pytest.mark.parametrize(
    "fault",
    [
        off_by(lambda _: (20, 0, 0), 30),
        off_by(lambda _: (20, 0, 0)),
        off_by(lambda _: (300, 40, 0), yaw_rad=2.0),
        edit(MapPose, {"position_m": (5.0, 2.0, 0.0)}, 25),
    ],
    ids=["jumps", "other origin", "other map", "sticks"],
)
def test_disagreement_with_the_fixes_is_named_and_the_fixes_win(fault):
    result = run(replace(YARD, poses=MapPoses()), fault, **PINNED)
    assert result.once("disagrees").sensor == "pose"
    assert result.rms_m(10) < 1.3 * run(YARD, **PINNED).rms_m(10) and result.inside(10) > 0.95
