"""Further sensors of a built-in kind."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from field_runs import edit, run, scene

from ckf_localizer import Fix, Localizer, Settings, SettingsError, WheelSpeed
from ckf_localizer.recordings.simulator import Gnss, Wheel

FRONT, REAR = Gnss(lever_arm_m=(1.0, 0, 1.2)), Gnss(name="rear", lever_arm_m=(-0.8, 0.3, 1.1))
TWO = {"vehicle": "car", "sensors": {"rear": {"kind": "fix"}}}


def test_two_receivers_are_better_than_either(model):
    def rms_m(front, more):
        runs = (
            run(scene(duration_s=150, seed=seed, gnss=front, more_gnss=more), model=model, **TWO)
            for seed in range(4)
        )
        return np.sqrt(np.mean([each.rms_m(10) ** 2 for each in runs]))

    assert rms_m(FRONT, [REAR]) < 0.9 * min(rms_m(FRONT, []), rms_m(None, [REAR]))


@pytest.mark.parametrize("lost", ["fix", "rear"])
@pytest.mark.parametrize("from_s", [0, 30])
@pytest.mark.parametrize("has_imu", [True, False])
def test_the_track_survives_the_loss_of_each_receiver(lost, from_s, has_imu):
    front, rear = (
        replace(gnss, drift_m=0.1, white_m=0.05, outages_s=[(from_s, 99)] * (name == lost))
        for name, gnss in (("fix", FRONT), ("rear", REAR))
    )
    result = run(
        scene(duration_s=90, gnss=front, more_gnss=[rear], **({} if has_imu else {"imu": None})),
        **TWO,
    )
    assert result.statuses(30) == {"ok" if has_imu else "fixes_only"}
    assert result.rms_m(30) < (0.3 if has_imu else 1.2) and result.inside(30) > 0.95
    assert result.warnings == []


def test_counts_findings_and_remedies_carry_the_name():
    unset = edit(Fix, lambda fix: {"status": -2} if fix.sensor_name else {}, 20)
    result = run(scene(gnss=FRONT, more_gnss=[REAR]), unset, **TWO)
    assert result.once("status_unset", "rear: ", "rear.min_status: -2").sensor == "rear"
    assert result.counts["rear"]["status_unset"] == 200 and result.counts["fix"]["fused"] > 290


def test_a_named_sensor_has_its_own_delay_and_lever_arm():
    late = replace(REAR, drift_m=0.02, white_m=0.02, stamp_delay_s=0.4)
    scenario = scene(gnss=replace(FRONT, drift_m=3.0), more_gnss=[late], tf_static=False)
    rear = {"kind": "fix", "delay": 0.4, "lever_arm": late.lever_arm_m}
    result = run(scenario, vehicle="car", gps_lever_arm=FRONT.lever_arm_m, sensors={"rear": rear})
    assert result.rms_m(20) < 0.1 and result.warnings == []


def test_a_named_wheel_does_what_the_usual_one_does():
    scenario = scene(wheel=Wheel(), gnss=Gnss(outages_s=[(35, 55)]))
    renamed = edit(WheelSpeed, {"sensor_name": "wheel_left"})
    named = run(scenario, renamed, vehicle="car", sensors={"wheel_left": {"kind": "wheel"}})
    usual = run(scenario, vehicle="car")
    assert named.apart_m(usual) < 0.05 and named.counts["wheel_left"] == usual.counts["wheel"]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"sensors": ["gps"], "gps.kind": "fix"}, "cannot be named gps"),
        ({"sensors": ["vehicle"]}, "cannot be named vehicle"),
        ({"sensors": ["Rear"]}, "small letters"),
        ({"sensors": ["a", "a"], "a.kind": "fix"}, "twice"),
        ({"sensors": "a"}, "must be a list"),
        ({"sensors": ["a"]}, "a.kind must be one of fix,"),
        ({"a.kind": "fix"}, "does not list a"),
        ({"sensors": ["a"], "a.kind": "fix", "a.dealy": 0}, "nearest is 'a.delay'"),
        ({"sensors": ["a"], "a.kind": "fix", "a.delay": 9}, "a.delay must be a number"),
        ({"sensors": ["a"], "a.kind": "nowhere:Ranges"}, "cannot be loaded"),
        ({"sensors": ["a"], "a.kind": "fractions:Fraction"}, "subclass"),
        (
            {"sensors": list("abcdefghijklmnop")}
            | {f"{n}.kind": "fix" for n in "abcdefghijklmnop"},
            "76 at most",
        ),
    ],
)
def test_a_wrong_set_up_is_refused(parameters, words):
    with pytest.raises(SettingsError, match=words):
        Settings().updated(parameters)


def test_only_live_settings_of_a_named_sensor_change():
    localizer = Localizer(pickle.loads(pickle.dumps(Settings(**TWO))))
    localizer.configure(localizer.settings.updated({"rear.sigma_scale": 2}))
    assert localizer.settings.value("rear.sigma_scale") == 2 != localizer.settings.gps_sigma_scale
    for change in ({"rear.delay": 0.1}, {"sensors": []}, {"rear.kind": "wheel"}):
        with pytest.raises(SettingsError, match="cannot change"):
            localizer.configure(localizer.settings.updated(change))


def test_a_measurement_of_an_unknown_sensor_is_refused():
    with pytest.raises(ValueError, match="fix, rear"):
        Localizer(Settings(**TWO)).process(Fix(1, 49.0, 8.4, sensor_name="raer"), 1)
