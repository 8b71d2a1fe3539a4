"""An IMU that is mounted, scaled or oriented wrongly."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from field_runs import IMU, edit, run, scene, seconds
from scipy.spatial.transform import Rotation

from ckf_localizer import ImuSample
from ckf_localizer.recordings.simulator import Gnss, Imu, motions

MOUNTINGS = [(180, 0, 0), (90, 0, -90), (0, -90, 0)]
ORIENTED = replace(IMU, orientation_sigma_deg=0.3)
ROUTES = {"car": motions.town_drive(), "multirotor": motions.circles()}


def scaled(field, factors, *span_s):
    return edit(
        ImuSample, lambda s: {field: tuple(np.multiply(getattr(s, field), factors))}, *span_s
    )


def without_gravity(sample):
    up = Rotation.from_quat(sample.orientation_xyzw).inv().apply([0, 0, 9.81])
    return {"accel_mps2": tuple(sample.accel_mps2 - up)}


def turned(**degrees):
    """Turns the IMU's orientation about the world's axes, by angles that may depend on time."""

    def change(sample):
        angles = [degrees.get(axis, lambda _: 0)(seconds(sample)) for axis in "xyz"]
        turn = Rotation.from_euler("xyz", angles, degrees=True)
        return {"orientation_xyzw": (turn * Rotation.from_quat(sample.orientation_xyzw)).as_quat()}

    return edit(ImuSample, change)


def remedies(finding, parameter):
    """The values that the finding tells the user to try."""
    found = re.search(re.escape(parameter) + r": (\[.*?\])(?:, or else (\[.*?\]))?", finding.remedy)
    return [tuple(json.loads(each.replace("YAW", "0"))) for each in found.groups() if each]


def remedy(finding, parameter):
    (only,) = remedies(finding, parameter)
    return only


def assert_as_good_as_fixes_alone(result, begin_s=2.0):
    settings = result.localizer.settings
    alone = run(replace(result.scenario, imu=None), model=settings.model, vehicle=settings.vehicle)
    assert result.rms_m(begin_s) < 1.15 * alone.rms_m(begin_s) + 0.1
    assert result.worst_m(begin_s) < alone.worst_m(begin_s) + 1.5
    assert result.inside(begin_s) > 0.95


@pytest.mark.parametrize("source", ["tf", "parameter"])
@pytest.mark.parametrize("rpy_deg", MOUNTINGS)
def test_a_given_mounting_gives_the_track_of_a_level_imu(model, rpy_deg, source):
    level = run(scene(None, 40, imu=Imu.perfect(50)), model=model)
    mounted = scene(None, 40, imu=Imu.perfect(50, rpy_deg=rpy_deg), tf_static=source == "tf")
    result = run(mounted, model=model, imu_rpy_deg=() if source == "tf" else rpy_deg)
    assert result.apart_m(level) < 0.01
    assert result.estimates[-1].rpy_rad == pytest.approx(level.estimates[-1].rpy_rad, abs=1e-3)
    assert result.warnings == []


@pytest.mark.parametrize("vehicle", ["generic", "multirotor"])
@pytest.mark.parametrize("rpy_deg", MOUNTINGS)
def test_a_mounting_that_is_not_given_is_named(model, vehicle, rpy_deg):
    scenario = scene(ROUTES.get(vehicle), 40, imu=replace(IMU, rpy_deg=rpy_deg), tf_static=False)
    result = run(scenario, model=model, vehicle=vehicle)
    advised = remedy(result.once("imu_mounting", "Gravity", "set aside"), "imu.rpy_deg")
    up_imu = Rotation.from_euler("xyz", [rpy_deg, advised], degrees=True).inv().apply([0, 0, 1])
    assert up_imu[0] @ up_imu[1] > 0.99
    assert result.statuses(5) == {"fixes_only"}
    assert_as_good_as_fixes_alone(result)


@pytest.mark.parametrize("yaw_deg", [180, -90])
def test_an_imu_turned_about_the_vertical_of_a_wing_is_named(model, yaw_deg):
    vehicle, route = "fixed_wing", motions.fixed_wing()
    scenario = scene(route, 100, imu=replace(IMU, rpy_deg=(0, 0, yaw_deg)), tf_static=False)
    result = run(scenario, model=model, vehicle=vehicle)
    assert remedy(result.once("imu_turned", "set aside"), "imu.rpy_deg") == (0, 0, yaw_deg)
    assert result.statuses(80) == {"fixes_only"}
    assert np.median(abs(result.errors.between(80, 88).yaw_deg)) < 15


def test_manoeuvres_do_not_change_the_cause_that_is_named():
    """In g, a steep turn reads 2: as if gravity were removed, not as if the units were wrong."""
    faults = scaled("accel_mps2", 1 / 9.81), scaled("accel_mps2", 2, 20, 28)
    assert run(scene(motions.fixed_wing(), 40), *faults).warnings == ["imu_accel_units"]


def test_rates_in_degrees_that_shake_the_filter_apart_are_named(model):
    """On a lively multirotor, roll and pitch are lost faster than the fixes can judge the IMU."""
    shaking = scene(motions.circles(), 60, imu=replace(IMU, gyro_noise=0.02))
    result = run(shaking, scaled("gyro_radps", 180 / math.pi), model=model, vehicle="multirotor")
    result.once("imu_gyro_units", "deg/s")
    assert result.warnings.count("realigned") <= 1


@pytest.mark.parametrize("vehicle", ROUTES)
@pytest.mark.parametrize("factor", [1 / 9.80665, 1000 / 9.80665])
def test_acceleration_in_other_units_is_named(model, vehicle, factor):
    scenario, fault = scene(ROUTES[vehicle], 40), scaled("accel_mps2", factor)
    result = run(scenario, fault, model=model, vehicle=vehicle)
    advised = remedy(result.once("imu_accel_units", "units"), "imu.accel_scale")
    assert advised == pytest.approx([1 / factor] * 3, rel=0.03)
    assert_as_good_as_fixes_alone(result)
    mended = run(scenario, fault, model=model, vehicle=vehicle, imu_accel_scale=advised)
    assert mended.warnings == [] and mended.statuses(35) == {"ok"}


@pytest.mark.parametrize("vehicle", ROUTES)
def test_removed_gravity_is_named_and_can_be_put_back(model, vehicle):
    scenario, fault = scene(ROUTES[vehicle], 40, imu=ORIENTED), edit(ImuSample, without_gravity)
    result = run(scenario, fault, model=model, vehicle=vehicle)
    result.once("imu_no_gravity", "gravity has been removed", "imu.gravity_removed")
    assert result.warnings == ["imu_no_gravity"]
    assert_as_good_as_fixes_alone(result)
    mended = run(scenario, fault, model=model, vehicle=vehicle, imu_gravity_removed=True)
    assert mended.warnings == [] and mended.statuses(35) == {"ok"}


@pytest.mark.parametrize("vehicle", ["generic", *ROUTES])
def test_rates_in_degrees_are_named(model, vehicle):
    scenario = scene(ROUTES.get(vehicle), 70)
    result = run(scenario, scaled("gyro_radps", 180 / math.pi), model=model, vehicle=vehicle)
    advised = remedy(result.once("imu_gyro_units", "deg/s"), "imu.gyro_scale")
    assert advised == pytest.approx([math.pi / 180] * 3, rel=1e-4)
    assert_as_good_as_fixes_alone(result)


def test_units_that_are_mended_give_the_track_of_si_units(model):
    """In deg/s, a brisk turn looks like a glitch until it is scaled."""
    scenario = scene(motions.spin(90, drive_first=False), 10)
    faults = scaled("gyro_radps", 180 / math.pi), scaled("accel_mps2", 100)
    mend = {"imu_gyro_scale": (math.pi / 180,) * 3, "imu_accel_scale": (0.01,) * 3}
    result, usual = run(scenario, *faults, model=model, **mend), run(scenario, model=model)
    assert result.estimates[-1].values == pytest.approx(usual.estimates[-1].values, abs=1e-6)


def test_gravity_that_cannot_be_put_back_is_named():
    result = run(scene(None, 5), imu_gravity_removed=True)
    result.once("imu_incomplete", "orientation", "imu.gravity_removed")


@pytest.mark.parametrize(
    ("vehicle", "axis"),
    [("car", 2), ("generic", 2), ("multirotor", 0), ("multirotor", 1), ("multirotor", 2)],
)
def test_a_gyro_axis_with_the_wrong_sign_is_named(model, vehicle, axis):
    signs = tuple(-1 if k == axis else 1 for k in range(3))
    scenario = scene(ROUTES.get(vehicle), 100)
    result = run(scenario, scaled("gyro_radps", signs), model=model, vehicle=vehicle)
    advised = remedies(result.once("imu_gyro_sign", f"{'xyz'[axis]} axis"), "imu.gyro_scale")
    assert signs in advised and len(advised) <= (1 if axis == 2 else 2)
    assert_as_good_as_fixes_alone(result)


@pytest.mark.parametrize(
    ("field", "factors"),
    [("accel_mps2", 1 / 9.81), ("accel_mps2", -1), ("gyro_radps", 57.3), ("gyro_radps", 0)],
)
def test_an_imu_that_goes_wrong_in_mid_run_is_named(model, field, factors):
    result = run(scene(None, 100), scaled(field, factors, 45), model=model, vehicle="car")
    assert any(code.startswith("imu_") for code in result.warnings)
    assert_as_good_as_fixes_alone(result, 45)


@pytest.mark.parametrize("offset_deg", [-90, 180, 5])
def test_the_imus_yaw_never_turns_the_map(model, offset_deg):
    scenario = scene(imu=replace(ORIENTED, orientation_yaw_offset_deg=offset_deg))
    result = run(scenario, model=model)
    assert result.apart_m(run(scene(), model=model), 5) < 1.0
    assert result.worst_yaw_deg(40) < 3
    if offset_deg == 5:
        assert result.warnings == []
    else:
        finding = result.once("orientation_yaw", "dropped", "0 at east")
        assert int(re.search(r"(\d+)°", finding.message)[1]) == pytest.approx(abs(offset_deg), 0.2)


@pytest.mark.parametrize(
    ("fault", "witness"),
    [
        (turned(x=lambda _: 180), "accelerometer"),
        (turned(y=lambda _: 20), "accelerometer"),
        (turned(x=lambda t_s: 25 * (t_s > 35)), ""),
        (turned(z=lambda t_s: 12 * t_s), "gyro"),
        (edit(ImuSample, {"orientation_xyzw": (0.0, 0.0, 0.26, 0.966)}), "gyro"),
    ],
    ids=["upside_down", "tilted", "tilts_later", "spinning", "stuck"],
)
def test_a_false_orientation_is_dropped_and_the_rest_is_used(model, fault, witness):
    result = run(scene(imu=ORIENTED), fault, model=model, vehicle="car")
    result.once("orientation_false", witness, "dropped")
    assert result.statuses(40) == {"ok"}
    assert result.counts["imu"]["set_aside"] == 0
    assert np.degrees(abs(result.errors.between(40).attitude_rad)).max() < 4
    assert result.apart_m(run(scene(), model=model, vehicle="car"), 5) < 1.0


@pytest.mark.parametrize("xyzw", [(0, 0, 0, 0), (0, 0, 0, 1), (math.nan,) * 4, (0, 0, math.inf, 1)])
def test_an_unfilled_orientation_is_no_orientation(model, xyzw):
    result = run(scene(None, 30), edit(ImuSample, {"orientation_xyzw": xyzw}), model=model)
    assert result.estimates[-1].packed == run(scene(None, 30), model=model).estimates[-1].packed
    assert result.warnings == []


def test_an_accelerometer_that_clips_does_not_cost_the_fixes(model):
    def clipped(sample):
        return {"accel_mps2": tuple(np.clip(sample.accel_mps2, -19.6, 19.6))}

    launch = motions.Route([motions.Leg(20), motions.Leg(1, 50), motions.Leg(20, 50)])
    scenario = scene(launch, 35, gnss=Gnss(drift_m=0.01, white_m=0.01))
    result = run(scenario, edit(ImuSample, clipped), model=model, vehicle="fixed_wing")
    assert result.worst_m(5) < 3 and result.inside(5) > 0.98
    assert "outlier" not in result.counts["fix"]
