"""px4_msgs of every release, and gps_msgs/GPSFix: their conventions, and bags of them."""

import math
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from optional_bags import Package, as_on_humble, px4_bag
from optional_types import GPS_MSGS, fill_gps_fix, px4_msgs
from recording_helpers import ROOT, codes, of

from ckf_localizer import Localizer, MagneticField, Pressure, Settings, StaticTransform
from ckf_localizer.messages import gps_fix, px4, sensed, table
from ckf_localizer.recordings import RecordingError, open_recording
from ckf_localizer.recordings.simulator import DualAntenna, Imu, Scenario, Velocity, motions
from ckf_localizer.tools.parameter_file import read_parameter_file

FLIGHT = Scenario(motions.circles(), 2, imu=Imu(rate_hz=50), velocity=Velocity())
SETUP = Settings().updated(read_parameter_file(ROOT / "config" / "px4.yaml"))
STAMP_NS = FLIGHT.stamp_ns(2)
MORE = [
    (STAMP_NS, Pressure(STAMP_NS, 99_000.0)),
    (STAMP_NS, MagneticField(STAMP_NS, (2e-5, 1e-5, -4e-5))),
]
PX4, GPS = Package("px4_msgs", px4_msgs("1.18")), Package("gps_msgs", GPS_MSGS)


def values(stream, sensor, *names):
    return np.array([np.hstack([getattr(it, name) for name in names]) for it in of(stream, sensor)])


def test_px4s_axes_and_units():
    sample = px4.imu(PX4.make("SensorCombined", gyro_rad=[1, 2, 3], accelerometer_m_s2=[0, 0, -9]))
    assert (sample.gyro_radps, sample.accel_mps2) == ((1, -2, -3), (0, 0, 9))
    field = px4.magnetic_field(PX4.make("VehicleMagnetometer", magnetometer_ga=[0.25, 0, 0.5]))
    assert field.field_t == pytest.approx((25e-6, 0, -50e-6))
    message = PX4.make(
        "SensorGps", timestamp=7, fix_type=3, vel_ned_valid=True, vel_n_m_s=1, vel_e_m_s=2,
        vel_d_m_s=3, s_variance_m_s=0.5, heading=math.radians(30), eph=2, epv=3,
    )  # fmt: skip
    velocity = px4.velocity(message)
    assert (velocity.velocity_enu_mps, velocity.variance_enu) == ((2, 1, -3), (0.25,) * 3)
    assert px4.heading(message).yaw_enu_rad == pytest.approx(math.radians(60))
    assert (px4.fix(message).stamp_ns, px4.fix(message).covariance_enu_m2[::4]) == (7000, (4, 4, 9))


def test_what_px4_marks_as_unknown():
    good = PX4.make("SensorGps", fix_type=6, vel_ned_valid=True, heading=1, altitude_msl_m=5)
    assert (px4.fix(good).status, px4.fix(good).height_m, px4.heading(good).frame_id) == (2, 5, "")
    assert math.isnan(px4.fix(replace(good, fix_type=2)).height_m)
    guessed = replace(good, fix_type=8)
    assert (px4.fix(guessed).status, px4.velocity(guessed), px4.heading(guessed)) == (
        -1,
        None,
        None,
    )
    assert px4.velocity(replace(good, vel_ned_valid=False)) is None
    assert px4.heading(replace(good, heading=math.nan)) is None
    assert px4.heading(replace(good, heading_offset=math.nan)).frame_id == px4.BASELINE_FRAME
    stale = PX4.make("SensorCombined", accelerometer_timestamp_relative=0x7FFFFFFF)
    assert math.isnan(px4.imu(stale).accel_mps2[0])


def test_time_sync_shifts_an_unset_sample_time_too():
    boot_us = 1_700_000_000 * 10**6
    for sample_us, expected_us in ((0, 50_000_000), (49_900_000, 49_900_000)):
        stamps = {"timestamp": boot_us + 50_000_000, "timestamp_sample": boot_us + sample_us}
        assert px4.fix(PX4.make("SensorGps", **stamps)).stamp_ns == (boot_us + expected_us) * 1000


@pytest.mark.parametrize(
    ("release", "topic", "plugin", "settings"),
    [
        ("1.14", "/fmu/out/{}", "SQLITE3", Settings()),
        ("1.15", "/px4_2/fmu/out/{}", "MCAP", SETUP),
        ("1.18", "/fmu/out/{}_v1", "MCAP", SETUP),
        ("main", "/fmu/out/{}", "SQLITE3", SETUP),
        ("main", "/px4_2/fmu/out/{}_v2", "MCAP", Settings()),
    ],
)
def test_a_bag_of_any_release(tmp_path, release, topic, plugin, settings):
    stream = [*replace(FLIGHT, heading=DualAntenna()), *MORE]
    path = px4_bag(tmp_path / "bag", stream, release, topic, plugin)
    recording = open_recording(path, settings=settings)
    found = list(recording)
    for sensor, names in {
        "imu": ("gyro_radps", "accel_mps2"),
        "fix": ("latitude_deg", "longitude_deg", "covariance_enu_m2"),
        "velocity": ("velocity_enu_mps", "variance_enu"),
        "heading": ("yaw_enu_rad", "variance_rad2"),
        "pressure": ("pressure_pa",),
        "magnetometer": ("field_t",),
    }.items():
        assert values(found, sensor, *names) == pytest.approx(
            values(stream, sensor, *names),
            rel=1e-6,
            abs=1e-10 if sensor == "magnetometer" else 1e-6,
        )
        assert [it.stamp_ns for it in of(found, sensor)] == [
            it.stamp_ns // 1000 * 1000 for it in of(stream, sensor)
        ]
    heights_m = [values(each, "fix", "height_m") for each in (found, stream)]
    assert heights_m[0] == pytest.approx(heights_m[1], abs=1e-3)
    assert not recording.findings


def test_the_antennas_place_and_a_receiver_without_heading(tmp_path):
    path = px4_bag(tmp_path / "bag", FLIGHT, "1.18", antenna_frd_m=(0.5, 0.25, -1.0))
    recording = open_recording(path, settings=SETUP)
    assert list(recording.sources) == ["fix", "imu", "velocity"] and not recording.findings
    for _ in range(2):
        (told,) = (item for _, item in recording if isinstance(item, StaticTransform))
        assert (told.parent, told.translation_m) == ("base_link", (0.5, -0.25, 1.0))
    assert {fix.frame_id for fix in of(recording, "fix")} == {told.child}


@pytest.mark.skipif(find_spec("px4_msgs") is not None, reason="px4_msgs is installed")
def test_a_bag_without_definitions_says_so(tmp_path):
    path = as_on_humble(px4_bag(tmp_path / "bag", FLIGHT))
    with pytest.raises(RecordingError, match=r"no definition.*source the ROS workspace.*px4_msgs"):
        open_recording(path)


def gps_fixes(scenario, **changes):
    stream = list(scenario)
    for fix, velocity in zip(of(stream, "fix"), of(stream, "velocity"), strict=True):
        yield fix.stamp_ns, "/gpsfix", fill_gps_fix(GPS.make("GPSFix"), fix, velocity, **changes)


def test_gps_fix_tells_rtk_float_from_fixed_and_has_95_percent_errors():
    statuses = {-1: -1, 0: 0, 2: 2, 18: 1, 19: 2, 20: 1, 33: 1}
    for given, expected in statuses.items():
        assert gps_fix.fix(GPS.make("GPSFix", status={"status": given})).status == expected
    message = GPS.make("GPSFix", err=2.448, err_vert=3.92, track=90, speed=2, climb=1)
    assert gps_fix.fix(message).covariance_enu_m2[::4] == pytest.approx((1, 1, 4))
    assert gps_fix.velocity(message).velocity_enu_mps == pytest.approx((2, 0, 1))
    stated = replace(message, position_covariance=9 * np.eye(3).ravel(), position_covariance_type=2)
    assert gps_fix.fix(stated).covariance_enu_m2[0] == 9
    assert gps_fix.fix(GPS.make("GPSFix", err=math.nan)).covariance_enu_m2 is None
    assert gps_fix.velocity(replace(message, track=math.nan)) is None


def test_a_drivers_navsatfix_goes_before_its_gps_fix(tmp_path):
    entries = list(gps_fixes(FLIGHT))
    recording = open_recording(GPS.write(tmp_path / "alone", entries))
    assert recording.sources == {"fix": "/gpsfix"}
    names = "latitude_deg", "longitude_deg", "height_m", "covariance_enu_m2"
    assert values(recording, "fix", *names) == pytest.approx(values(FLIGHT, "fix", *names))
    plain = (STAMP_NS, "/fix", sensed.measurement(GPS.make(table.FIX), of(FLIGHT, "fix")[0]))
    recording = open_recording(GPS.write(tmp_path / "both", [*entries, plain]))
    assert (
        recording.sources == {"fix": "/fix"}
        and "/gpsfix" in codes(recording)["unused_topics"].message
    )


@pytest.mark.parametrize("track", ["as defined", "degrees from east", "radians from east"])
def test_a_track_in_another_convention_is_set_aside(tmp_path, track):
    scenario = Scenario(motions.circles(), 60, imu=None, velocity=Velocity())
    entries = list(gps_fixes(scenario))
    for *_, message in entries * (track != "as defined"):
        message.track = (90 - message.track) * (math.pi / 180 if "radians" in track else 1)
    settings = Settings(topics_fix="gpsfix", topics_velocity="gpsfix")
    said, last = [], None
    localizer = Localizer(settings, on_finding=said.append)
    for arrival_ns, item in open_recording(GPS.write(tmp_path / "bag", entries), settings=settings):
        last = localizer.process(item, arrival_ns) or last
    is_named = ("disagrees", "velocity") in [(f.code, f.sensor) for f in said]
    assert is_named == (track != "as defined")
    truth_m = scenario.truth([last.stamp_ns]).in_map(localizer.map_frame)[0][0]
    assert math.dist(last.position_map_m[:2], truth_m[:2]) < 4
