"""Frames, the datum and the map."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, add, displace, edit, run, scene, seconds
from pyproj import Geod

from ckf_localizer import Fix, ImuSample, StaticTransform
from ckf_localizer.recordings.simulator import Gnss, Leg, Route, motions

MOUNTED = scene(
    None, 30, imu=replace(IMU, rpy_deg=(180, 0, 90)), gnss=Gnss(lever_arm_m=(0.5, 0, 1))
)
TRANSFORMS = (MOUNTED.imu.mounting, MOUNTED.gnss.mounting)
UNTURNED = (0.0, 0.0, 0.0, 1.0)
EXACT = Gnss(drift_m=0.02, white_m=0.02)


def test_an_empty_frame_is_the_base_frame(model):
    result = run(scene(None, 10), edit((Fix, ImuSample), {"frame_id": ""}), model=model)
    assert result.estimates[-1].packed == run(scene(None, 10), model=model).estimates[-1].packed
    assert result.warnings == []


def test_a_leading_slash_means_nothing(model):
    slashed = edit((Fix, ImuSample), lambda item: {"frame_id": "/" + item.frame_id})
    result = run(MOUNTED, slashed, model=model)
    assert result.estimates[-1].packed == run(MOUNTED, model=model).estimates[-1].packed
    assert result.warnings == []


@pytest.mark.parametrize("duration_s", [1, 20])
@pytest.mark.parametrize(
    ("kind", "parameter"), [(Fix, "gps.lever_arm"), (ImuSample, "imu.rpy_deg")]
)
def test_a_missing_frame_is_named_once_and_output_goes_on(model, kind, parameter, duration_s):
    elsewhere = StaticTransform("other_robot", "sensor", (1.0, 0.0, 0.0), UNTURNED)
    scenario = scene(None, duration_s)
    result = run(scenario, edit(kind, {"frame_id": "/sensor"}), add((0.5, elsewhere)), model=model)
    result.once("missing_frame", "'sensor'", "'base_link'", parameter)
    assert result.estimates[-1].packed == run(scenario, model=model).estimates[-1].packed


@pytest.mark.parametrize("at_s", [0.1, 1.5, 8])
def test_late_static_transforms_are_applied_with_one_restart(model, at_s):
    late = add(*((t_s, each) for each in TRANSFORMS for t_s in (at_s, 20)))
    result = run(replace(MOUNTED, tf_static=False), late, model=model, vehicle="car")
    if at_s > 0.4:  # before that there is no track to restart
        result.once("reset", "mounting")
    assert result.localizer.restarts == (at_s > 0.4) and result.active == []
    assert result.worst_yaw_deg(25) < 5 and result.statuses(25) == {"ok"}
    assert result.apart_m(run(MOUNTED, model=model, vehicle="car"), 25) < 0.6


def test_parameters_come_before_static_transforms():
    wrong = StaticTransform("base_link", "imu_link", (0.0, 0.0, 0.0), UNTURNED)
    result = run(MOUNTED, add((10, wrong)), imu_rpy_deg=(180, 0, 90))
    assert result.warnings == [] and result.apart_m(run(MOUNTED)) < 1e-6


@pytest.mark.parametrize(
    "transform",
    [
        StaticTransform("base_link", "imu_link", (math.nan, 0, 0), UNTURNED),
        StaticTransform("base_link", "imu_link", (0, 0, 0), (0, 0, 0, 0)),
        StaticTransform("base_link", "imu_link", (0, 1e300, 0), UNTURNED),
        StaticTransform("imu_link", "imu_link", (0, 0, 0), UNTURNED),
    ],
)
def test_a_bad_transform_is_named_and_changes_nothing(transform):
    result = run(MOUNTED, add((10, transform), (11, transform)))
    result.once("bad_transform", "imu_link")
    assert result.estimates[-1].packed == run(MOUNTED).estimates[-1].packed


@pytest.mark.parametrize("kind", [Fix, ImuSample])
def test_a_second_sensor_on_a_topic_does_not_restart_the_filter(kind):
    rear = StaticTransform("base_link", "rear", (-2.0, 0.0, 0.0), UNTURNED)
    twins = [
        (seconds(item) + 0.005, replace(item, stamp_ns=item.stamp_ns + 5_000_000, frame_id="rear"))
        for _, item in MOUNTED
        if isinstance(item, kind)
    ]
    result = run(MOUNTED, add((-1, rear), *twins))
    result.once("two_frames", "'rear'", "a topic of its own")
    assert result.counts[kind.sensor]["other_frame"] == len(twins)
    assert result.estimates[-1].packed == run(MOUNTED).estimates[-1].packed


def test_a_sensor_that_changes_its_frame_for_good_is_followed():
    rear = StaticTransform("base_link", "rear", (-0.5, 0.0, 0.0), UNTURNED)
    result = run(MOUNTED, add((-1, rear)), edit(Fix, {"frame_id": "rear"}, 10))
    result.once("reset", "mounting")
    assert result.active == [] and result.worst_m(17) < 4


@pytest.mark.parametrize(
    "fault",
    [
        edit(Fix, {"latitude_deg": 0.0, "longitude_deg": 0.0, "status": -1}, end_s=3),
        edit(Fix, {"latitude_deg": 0.0, "longitude_deg": 0.0}, end_s=3),
        edit(Fix, {"latitude_deg": math.nan, "longitude_deg": math.nan}, end_s=3),
        displace(300, -400, end_s=0.1),
        displace(300, -400, end_s=0.3),
        displace(300, -400, 0.1, 0.3),
    ],
    ids=["no_fix", "null_island", "nan", "first_off", "two_off", "second_off"],
)
def test_the_datum_comes_from_valid_fixes_that_agree(model, fault):
    result = run(scene(None, 10), fault, model=model)
    latitude, longitude, height_m = result.localizer.map_frame.datum
    assert Geod(ellps="WGS84").inv(longitude, latitude, 8.4, 49.0)[2] < 4
    assert result.worst_m() < 4 and result.active == []
    pinned = json.loads(result.once("datum", "UTM zone 32N").remedy.split("datum: ")[1])
    assert pinned == pytest.approx([latitude, longitude, height_m], abs=1e-3)
    again = run(scene(None, 10), fault, model=model, datum=tuple(pinned))
    last = result.estimates[-1].position_map_m
    assert again.estimates[-1].position_map_m == pytest.approx(last, abs=2e-3)


@pytest.mark.parametrize("rate_hz", [0.2, 1, 20])
def test_a_wrong_first_fix_is_left_out_at_any_rate(rate_hz):
    scenario = scene(motions.straight(15), 5 / rate_hz, imu=None, gnss=Gnss(rate_hz=rate_hz))
    result = run(scenario, displace(300, -400, end_s=0.01))
    assert result.counts["fix"] == {"unconfirmed": 1, "fused": 4} and result.worst_m() < 4


def test_a_datum_on_the_wrong_continent_does_not_lock_the_fixes_out(model):
    remembered = edit(Fix, {"latitude_deg": -33.9, "longitude_deg": 151.2}, end_s=2)
    result = run(scene(None, 20), remembered, model=model)
    result.once("reset", "datum")
    assert result.localizer.map_frame.zone == "32N" and result.active == []
    assert replace(result, estimates=result.estimates[-300:]).worst_m() < 4


def test_fixes_beyond_a_pinned_datum_are_named():
    result = run(scene(None, 15), datum=(-33.9, 151.2, 0.0))
    result.once("off_map", "2000 km", "datum")
    assert result.estimates == [] and result.counts["fix"] == {"off_map": 75}


def test_fixes_that_never_agree_are_named():
    noise = np.random.RandomState(0)
    result = run(scene(None, 10), edit(Fix, lambda _: {"latitude_deg": noise.uniform(-80, 80)}))
    result.once("no_agreement", "no output")
    assert result.estimates == []


@pytest.mark.parametrize(
    ("origin", "course_deg"),
    [((48.0, 11.998, 500), 0), ((-0.001, 30, 0), 90), ((0.001, -60, 0), -90),
     ((-17.0, 179.999, 0), 10), ((52.0, -179.998, 0), 170), ((86.0, 40.0, 0), 60),
     ((-89.99, 0.0, 2800), 0)],
    ids=["zone_edge", "equator", "equator_south", "180_east", "180_west", "86N", "south_pole"],
)  # fmt: skip
def test_the_track_is_continuous_anywhere_on_earth(model, origin, course_deg):
    legs = [Leg(2), Leg(6, 15), Leg(4, 15, 10), Leg(4, 15, -10), Leg(20, 15)]
    scenario = scene(Route(legs, course_deg=course_deg), 30, origin=origin, gnss=EXACT)
    result = run(scenario, model=model, vehicle="car")
    track_m = np.array([e.position_map_m for e in result.estimates])
    assert np.linalg.norm(np.diff(track_m, axis=0), axis=1).max() < 0.6
    assert result.worst_m(10) < 0.3 and result.worst_yaw_deg(20) < 2
    truth, (latitude, longitude, _) = (
        scenario.truth(result.estimates[-1].stamp_ns),
        result.estimates[-1].geodetic,
    )
    assert (
        Geod(ellps="WGS84").inv(longitude, latitude, truth.longitude_deg, truth.latitude_deg)[2]
        < 0.3
    )
    if abs(origin[0]) > 84:
        result.once("beyond_utm", "local projection")
    assert len(result.warnings) == (abs(origin[0]) > 84)


def test_the_maps_axes_are_the_grids(model):
    """At 60°N 11.9°E, 1000 m due east is (998.96, 43.83) in zone 32."""
    gnss = Gnss(drift_m=0, white_m=0, stated_sigma_m=0.02)
    scenario = scene(motions.straight(50, 0), 20.1, origin=(60, 11.9, 0), gnss=gnss)
    for projection, expected_m in (("utm", (998.96, 43.83)), ("local", (1000, 0))):
        result = run(scenario, model=model, projection=projection)
        at_20_s = next(e for e in result.estimates if seconds(e) == 20)
        assert at_20_s.position_map_m[:2] == pytest.approx(expected_m, abs=0.2)


@pytest.mark.parametrize("projection", ["utm", "local"])
def test_a_fix_far_from_the_datum_keeps_its_height(model, projection):
    scenario = scene(motions.parked(), 5, origin=(49.09, 8.4, 115), gnss=EXACT)
    result = run(scenario, model=model, projection=projection, datum=(49.0, 8.4, 115.0))
    last = result.estimates[-1]
    assert np.hypot(*last.position_map_m[:2]) == pytest.approx(10_000, abs=20)
    assert last.geodetic[:2] == pytest.approx((49.09, 8.4), abs=2e-6)
    assert last.geodetic[2] == pytest.approx(115, abs=0.15)
