"""The simulator is the yardstick of the scenario tests, so it is held to physics and geodesy."""

import dataclasses
import itertools

import numpy as np
import pytest
from pyproj import Geod, Transformer
from recording_helpers import of
from scipy.spatial.transform import Rotation

from ckf_localizer.navigation.frames import estimate as layout
from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.navigation.measurements import Fix, ImuSample, StaticTransform
from ckf_localizer.recordings.simulator import (
    DualAntenna,
    Gnss,
    Imu,
    Scenario,
    Velocity,
    Wheel,
    motions,
)

TO_ECEF = Transformer.from_crs("EPSG:4979", "EPSG:4978")
EARTH_RATE = np.array([0, 0, 7.292115e-5])


def ecef(truth):
    return np.array(TO_ECEF.transform(truth.latitude_deg, truth.longitude_deg, truth.height_m)).T


def ecef_from_enu(truth):
    angles = [90 - truth.latitude_deg, 90 + truth.longitude_deg]
    return Rotation.from_euler("xz", angles, degrees=True)


def gravitation(r):
    """Newton with J2 plus the centrifugal term: not the formula that the simulator uses."""
    norm = np.linalg.norm(r)
    j2 = 1.5 * 1.08262668e-3 * (6378137 / norm) ** 2
    shape = 1 + j2 * (np.array([1, 1, 3]) - 5 * (r[2] / norm) ** 2)
    return -3.986004418e14 / norm**3 * shape * r + EARTH_RATE[2] ** 2 * r * [1, 1, 0]


@pytest.mark.parametrize(
    ("route", "origin"),
    [
        (motions.town_drive(0), (49.0, 8.4, 115.0)),
        (motions.circles(), (-0.00001, 179.99999, 0.0)),
        (motions.fixed_wing(), (89.999, -70.0, 500.0)),
        (motions.spin(drive_first=False), (-33.0, 18.0, 10.0)),
    ],
)
def test_a_perfect_imu_integrates_to_the_truth(route, origin):
    arm, mounting = np.array([0.5, -0.2, 0.3]), (90, 0, -90)
    imu = Imu.perfect(100, rpy_deg=mounting, lever_arm_m=tuple(arm))
    scenario = Scenario(route, 30, origin=origin, imu=imu, gnss=None)
    samples, dt = of(scenario, "imu"), 0.01
    first, last = scenario.truth(samples[0].stamp_ns), scenario.truth(samples[-1].stamp_ns)
    base = ecef_from_enu(first) * Rotation.from_quat(first.orientation_xyzw)
    r = ecef(first) + base.apply(arm)
    v = base.apply(first.velocity_base_mps + np.cross(first.angular_velocity_base_radps, arm))
    mat = (base * Rotation.from_euler("xyz", mounting, degrees=True)).as_matrix()
    gyro = np.array([s.gyro_radps for s in samples])
    steps = Rotation.from_rotvec((gyro[1:] + gyro[:-1]) * dt / 2).as_matrix()
    earth = Rotation.from_rotvec(-EARTH_RATE * dt).as_matrix()
    for step, (a, b) in zip(steps, itertools.pairwise(samples), strict=True):
        after = earth @ mat @ step
        force = (mat @ a.accel_mps2 + after @ b.accel_mps2) / 2
        dv = (force + gravitation(r) - 2 * np.cross(EARTH_RATE, v)) * dt
        r, v, mat = r + (v + dv / 2) * dt, v + dv, after
    base = ecef_from_enu(last) * Rotation.from_quat(last.orientation_xyzw)
    assert np.linalg.norm(r - base.apply(arm) - ecef(last)) < 0.15  # 3 m without the Earth's rate


@pytest.mark.parametrize(
    "name",
    [
        "parked",
        "straight",
        "town_drive",
        "reversing",
        "spin",
        "circles",
        "sideways",
        "hover_yaw",
        "fixed_wing",
    ],
)
def test_every_motion_is_smooth_also_after_a_day(name):
    scenario = Scenario(getattr(motions, name)())
    for begin_s in (0, 3000 if name == "straight" else 86_000):
        stamps = scenario.stamp_ns(begin_s) + np.arange(15_000) * 20_000_000
        truth = scenario.truth(stamps)
        assert np.abs(np.diff(truth.specific_force_base_mps2, axis=0)).max() < 0.15
        assert np.abs(np.diff(truth.gyro_base_radps, axis=0)).max() < 0.05
        moved = np.linalg.norm(np.diff(ecef(truth), axis=0), axis=1) / 0.02
        speed = np.linalg.norm(truth.velocity_enu_mps[1:] + truth.velocity_enu_mps[:-1], axis=1) / 2
        assert moved == pytest.approx(speed, abs=1e-3)
        assert np.abs(truth.position_enu_m[:, 2]).max() < 200


def test_the_motions_do_what_their_names_say():
    def at(route, t_s):
        scenario = Scenario(route)
        return scenario.truth(scenario.stamp_ns(t_s))

    assert at(motions.reversing(), 12).velocity_base_mps == pytest.approx([-3, 0, 0], abs=1e-4)
    assert at(motions.sideways(), 10).velocity_base_mps[:2] == pytest.approx([0, -5], abs=0.05)
    hover = at(motions.hover_yaw(40), 50)
    assert hover.velocity_enu_mps == pytest.approx([0, 0, 0], abs=1e-6)
    assert np.degrees(hover.angular_velocity_base_radps[2]) == pytest.approx(40)
    banked = at(motions.fixed_wing(), 15)
    assert np.degrees(banked.rpy_rad[0]) == pytest.approx(-30.4, abs=0.1)
    assert banked.specific_force_base_mps2[1] == pytest.approx(0, abs=0.01)
    rotor = at(motions.circles(), 60)  # across its thrust it feels only drag
    assert rotor.specific_force_base_mps2[:2] == pytest.approx(
        -0.2 * rotor.velocity_base_mps[:2], abs=0.01
    )


def test_fixes_err_as_they_state():
    gnss = Gnss(rate_hz=1, drift_m=2, drift_time_s=10, white_m=0.5)
    fixes = of(Scenario(motions.parked(), 20_000, imu=None, gnss=gnss), "fix")
    latitude, longitude = np.array([(f.latitude_deg, f.longitude_deg) for f in fixes]).T
    bearing, _, distance = Geod(ellps="WGS84").inv(
        np.full_like(latitude, 8.4), np.full_like(latitude, 49), longitude, latitude
    )
    north = distance * np.cos(np.radians(bearing))
    assert fixes[0].covariance_enu_m2[4] == pytest.approx(4.25)
    assert north.var() == pytest.approx(4.25, rel=0.1)
    assert np.mean(north[10:] * north[:-10]) == pytest.approx(4 / np.e, rel=0.2)


@pytest.mark.parametrize("rate_hz", [10, 1000])
def test_imu_noise_is_a_density(rate_hz):
    imu = Imu(rate_hz=rate_hz, accel_noise=0.01, accel_bias_mps2=(0.3, 0, 0), accel_bias_walk=0)
    samples = of(Scenario(motions.parked(), 4000 / rate_hz, imu=imu, gnss=None), "imu")
    forward = np.array([sample.accel_mps2[0] for sample in samples])
    assert len(samples) == 4000
    assert forward.std() == pytest.approx(0.01 * rate_hz**0.5, rel=0.05)
    assert forward.mean() == pytest.approx(0.3, abs=0.02)


def test_the_aiding_sensors_follow_the_truth():
    scenario = Scenario(
        motions.spin(90, drive_first=False), 10,
        imu=Imu(orientation_sigma_deg=0, orientation_yaw_offset_deg=5),
        gnss=Gnss(lever_arm_m=(2, 0, 1)), velocity=Velocity(sigma_mps=0),
        heading=DualAntenna(sigma_deg=0), wheel=Wheel(),
    )  # fmt: skip
    assert next(iter(scenario))[1] == StaticTransform(
        "base_link", "gps_link", (2, 0, 1), (0, 0, 0, 1)
    )
    velocity = of(scenario, "velocity")[-1].velocity_enu_mps
    assert np.linalg.norm(velocity) == pytest.approx(np.pi, rel=1e-3)
    heading, sample = of(scenario, "heading")[0], of(scenario, "imu")[0]
    assert np.degrees(heading.yaw_enu_rad) == pytest.approx(30)
    assert Rotation.from_quat(sample.orientation_xyzw).as_euler("xyz", True)[2] == pytest.approx(35)
    assert {wheel.forward_mps for wheel in of(scenario, "wheel")} == {0}
    driving = Scenario(motions.straight(10), 1, wheel=Wheel(sigma_mps=0, scale=1.05))
    assert of(driving, "wheel")[0].forward_mps == pytest.approx(10.5)


def test_timing_and_outages_change_no_value():
    plain = Scenario(motions.town_drive(), 30, seed=3)
    gnss = Gnss(latency_s=0.3, stamp_delay_s=0.1, outages_s=[(10, 20)])
    late = dataclasses.replace(plain, gnss=gnss, wheel=Wheel())
    arrivals = [arrival for arrival, _ in late]
    assert arrivals == sorted(arrivals)
    assert of(late, "imu") == of(plain, "imu")
    assert [(a, item) for a, item in late if isinstance(item, Fix)] == [
        (a + 400_000_000, dataclasses.replace(item, stamp_ns=a + 100_000_000))
        for a, item in plain
        if isinstance(item, Fix) and not 10 <= plain.elapsed_s(a) < 20
    ]
    other = next(item for _, item in dataclasses.replace(plain, seed=4) if type(item) is ImuSample)
    assert other != of(plain, "imu")[0]


def test_errors_are_taken_in_the_map_frame():
    scenario = Scenario(motions.straight(10, course_deg=0), origin=(60, 11.9, 0))
    values = np.zeros(layout.SIZE)  # 1000 m due east, where the grid is turned by 2.512°
    values[layout.POSITION] = 998.96 + 3, 43.83, 0
    values[layout.ORIENTATION] = Rotation.from_euler("z", 3.512, degrees=True).as_quat()
    values[layout.VELOCITY_MAP] = 9.9896, 0.4383, 0
    values[layout.POSE_COVARIANCE] = 4 * np.eye(6).ravel()
    estimate = layout.Estimate(
        scenario.stamp_ns(100), "ok", values.tobytes(), MapFrame(*scenario.origin)
    )
    errors = scenario.errors([estimate])
    assert errors.position_m[0] == pytest.approx([3, 0, 0], abs=0.02)
    assert errors.velocity_mps[0] == pytest.approx([0, 0, 0], abs=0.002)
    assert errors.yaw_deg[0] == pytest.approx(1, abs=0.01)
    assert errors.horizontal_nees[0] == pytest.approx(2.25, abs=0.03)
    with pytest.raises(ValueError, match="no estimate"):
        errors.between(0, 50)
