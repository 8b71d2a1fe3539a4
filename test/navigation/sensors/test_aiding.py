"""Each optional source helps, and the track survives its loss."""

from dataclasses import replace

import numpy as np
import pytest
from tracking import IMU, errors, rms, scene, track

from ckf_localizer.recordings.simulator import DualAntenna, Gnss, Velocity, Wheel, motions

SEEDS = range(4)
TOWN = motions.town_drive()
OUTAGE = Gnss(outages_s=[(50, 80)])
ROUGH = replace(IMU, vibration_mps2=1.0, vibration_radps=0.05)


def over_seeds(measure, scenario, **settings):
    return rms([measure(errors(replace(scenario, seed=seed), **settings)) for seed in SEEDS])


def in_outage_m(found):
    return found.between(50, 80).horizontal_rms_m


def test_gnss_velocity_sharpens_the_velocity(model):
    def error_mps(found):
        return rms(found.between(20).velocity_mps)

    plain = scene(motions.circles(), 50, gnss=Gnss(white_m=2.0), imu=ROUGH)
    aided = replace(plain, velocity=Velocity())
    assert over_seeds(error_mps, aided, model=model) < 0.5 * over_seeds(
        error_mps, plain, model=model
    )


def test_a_heading_gives_yaw_where_motion_cannot(model):
    found = errors(scene(motions.straight(), 30, heading=DualAntenna()), model=model).between(3)
    assert set(found.status) == {"ok"}
    assert abs(found.yaw_deg).max() < 2


def test_wheel_speed_shortens_the_drift_despite_its_scale_error(model):
    plain = scene(TOWN, 80, gnss=OUTAGE, imu=ROUGH)
    aided = replace(plain, wheel=Wheel(scale=1.05))
    with_m, without_m = (
        over_seeds(in_outage_m, s, model=model, vehicle="car") for s in (aided, plain)
    )
    assert with_m < 0.8 * without_m


def test_the_imus_own_attitude_shortens_the_drift(model):
    plain = scene(TOWN, 80, gnss=OUTAGE, imu=replace(IMU, vibration_radps=0.15))
    aided = replace(plain, imu=replace(plain.imu, orientation_sigma_deg=0.3))
    with_m, without_m = (over_seeds(in_outage_m, s, model=model) for s in (aided, plain))
    assert with_m < 0.8 * without_m


@pytest.mark.parametrize("askew_deg", [(0, 0, 0), (1, -3, 4)])
def test_no_side_slip_shortens_the_drift_even_if_the_imu_is_askew(model, askew_deg):
    drive = scene(TOWN, 80, gnss=OUTAGE, imu=replace(ROUGH, rpy_deg=askew_deg), tf_static=False)
    car_m, generic_m = (
        over_seeds(in_outage_m, drive, model=model, vehicle=v) for v in ("car", "generic")
    )
    assert car_m < 0.5 * generic_m


def test_a_standstill_holds_the_position_through_an_outage(model):
    stop = motions.Route([motions.Leg(5), motions.Leg(8, 8), motions.Leg(8, 8, 10), motions.Leg(6)])
    scenario = scene(stop, 100, gnss=Gnss(outages_s=[(40, 100)]))
    held, free = (
        errors(scenario, model=model, motion_standstill=on).between(41) for on in (True, False)
    )
    assert np.ptp(held.position_m, axis=0).max() < 0.1
    assert np.ptp(free.position_m, axis=0).max() > 1


LOST = {"outages_s": [(40, 100)]}


@pytest.mark.parametrize(
    "aid",
    [{"velocity": Velocity(**LOST)}, {"heading": DualAntenna(**LOST)}, {"wheel": Wheel(**LOST)}],
    ids=lambda aid: next(iter(aid)),
)
def test_a_lost_sensor_leaves_the_track_as_good_as_without_it(model, aid):
    plain = scene(TOWN, 90)
    lost, never = (
        errors(s, model=model, vehicle="car").between(40) for s in (replace(plain, **aid), plain)
    )
    assert lost.horizontal_rms_m < never.horizontal_rms_m + 0.4
    assert abs(lost.yaw_deg).max() < 3
    assert set(lost.status) == {"ok"}


def test_a_lost_attitude_leaves_the_track_as_good_as_without_it(model):
    scenario = scene(TOWN, 90, imu=replace(IMU, orientation_sigma_deg=0.3))
    stream = [
        (
            ns,
            replace(item, orientation_xyzw=None)
            if item.sensor == "imu" and ns > scenario.stamp_ns(40)
            else item,
        )
        for ns, item in scenario
    ]
    estimates, warnings = track(stream, model=model, vehicle="car")
    lost = scenario.errors(estimates[::10]).between(40)
    never = errors(scene(TOWN, 90), model=model, vehicle="car").between(40)
    assert lost.horizontal_rms_m < never.horizontal_rms_m + 0.4
    assert set(lost.status) == {"ok"}
    assert not warnings
