"""`ckf-localizer tune` mends noise settings that are far off, and leaves sound ones alone."""

from dataclasses import replace

import pytest
from tool_helpers import bag, row, run

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions
from ckf_localizer.tools.parameter_file import read_parameter_file
from ckf_localizer.tools.printing import parameter_file
from ckf_localizer.tools.tuning.search import Score, choose

DRIVE = Scenario(motions.town_drive(), 200, seed=3, imu=Imu(rate_hz=10), gnss=Gnss(rate_hz=2))
LIKELIHOOD = "log likelihood of a fix"


def tuned(tmp_path, *words, runs=25):
    assert run("tune", *words, "--runs", runs, "--output", tmp_path / "p.yaml") == 0
    return Settings().updated(read_parameter_file(tmp_path / "p.yaml"))


def errors(scenario, settings):
    """On another drive, which has outages."""
    gaps = replace(scenario.gnss, outages_s=[(s, s + 10) for s in range(60, 400, 45)])
    other, localizer = replace(scenario, duration_s=400, seed=4, gnss=gaps), Localizer(settings)
    return other.errors(e for at_ns, i in other if (e := localizer.process(i, at_ns))).between(30)


def test_from_settings_ten_times_off_it_comes_near_the_true_ones(tmp_path, capsys):
    noises = ("gyro_noise", "accel_noise", "gyro_bias_walk", "accel_bias_walk")
    true = {f"imu.{name}": getattr(Imu, name) for name in noises} | {"gps.sigma_scale": 1}
    off = {"model": "inertial"} | {name: 10.0 * value for name, value in true.items()}
    (given := tmp_path / "given.yaml").write_text(parameter_file(off))
    settings = tuned(tmp_path, bag(tmp_path / "bag", DRIVE), "--params", given)
    assert settings.model == "inertial"
    true_m, off_m, tuned_m = (
        errors(DRIVE, each).horizontal_rms_m
        for each in (Settings().updated(off | true), Settings().updated(off), settings)
    )
    assert tuned_m < 1.15 * true_m < off_m
    _, before, after = row(capsys.readouterr().out, LIKELIHOOD)
    assert after > before


def test_fixes_that_claim_too_much_get_an_honest_covariance(tmp_path, capsys):
    boastful = replace(DRIVE, gnss=Gnss(rate_hz=2, stated_sigma_m=0.1))
    settings = tuned(tmp_path, bag(tmp_path / "bag", boastful))
    assert "The fixes scatter more than they state" in capsys.readouterr().out
    assert 4 < settings.gps_sigma_scale < 25
    before, after = (errors(boastful, s).horizontal_nees.mean() for s in (Settings(), settings))
    assert after < min(before, 5)


def test_fixes_far_better_than_they_state_get_a_slow_drift_and_keep_their_sigma(tmp_path):
    modest = replace(DRIVE, gnss=Gnss(rate_hz=2, stated_sigma_m=10))
    settings = tuned(tmp_path, bag(tmp_path / "bag", modest))
    assert settings.gps_sigma_scale >= 1
    assert settings.gps_drift_time > 1000
    before, after = (errors(modest, s).horizontal_rms_m for s in (Settings(), settings))
    assert after < 0.8 * before


def test_without_an_imu_the_manoeuvre_noise_is_fitted_to_all_recordings(tmp_path, capsys):
    steady = replace(DRIVE, route=motions.straight(), imu=None, duration_s=100)
    paths = [bag(tmp_path / f"bag{seed}", replace(steady, seed=seed)) for seed in (1, 2)]
    settings = tuned(tmp_path, *paths, runs=60)  # accel_noise matters only once turn_noise is low
    text = capsys.readouterr().out
    assert settings.motion_turn_noise < Settings().motion_turn_noise / 10
    assert settings.motion_accel_noise < Settings().motion_accel_noise
    assert (text.count("(ROS 2 bag)"), text.count("imu.")) == (2, 0)


def test_a_fit_that_does_not_hold_on_the_rest_is_not_kept(tmp_path, capsys):
    """Steady while it is fitted, and winding after."""
    legs = [motions.Leg(145, 10), *(motions.Leg(6, 10, 20 * (-1) ** k) for k in range(10))]
    scenario = replace(DRIVE, route=motions.Route(legs), imu=None)
    assert tuned(tmp_path, bag(tmp_path / "bag", scenario)) == Settings()
    text = capsys.readouterr().out
    default, fitted = row(text, "motion.turn_noise")
    assert fitted < default
    assert "Nothing clearly beats the defaults" in text


def test_a_gain_in_one_stretch_alone_beats_nothing():
    def score(*blocks):
        return Score({(0, k): value for k, value in enumerate(blocks)}, 100.0, 0.0, 0.0, 1.0)

    defaults = score(0, 0, 0, 0)
    assert choose({"defaults": defaults, "fitted": score(30, -8, -8, -8)}) == "defaults"
    assert choose({"defaults": defaults, "fitted": score(2, 1, 2, 1)}) == "fitted"


@pytest.mark.parametrize("is_understated", [False, True])
@pytest.mark.parametrize(("judged_m", "whole_m"), [(2.0, 1.0), (1.0, 1.2)])
def test_a_likelier_fit_that_drifts_more_is_not_kept(judged_m, whole_m, is_understated):
    defaults = Score(dict.fromkeys(enumerate(range(4)), 0.0), 100.0, 0.1, 1.0, 1.0, 1.0)
    likelier = replace(defaults, blocks=dict.fromkeys(defaults.blocks, 20.0))
    drifting = replace(likelier, drift_m=judged_m, whole_drift_m=whole_m)
    assert choose({"defaults": defaults, "fitted": likelier}, is_understated) == "fitted"
    assert choose({"defaults": defaults, "fitted": drifting}, is_understated) == "defaults"


def test_given_settings_stay_unless_something_beats_them():
    same = Score(dict.fromkeys(enumerate(range(4)), 0.0), 100.0, 0.1, 1.0, 1.0, 1.0)
    assert choose(dict.fromkeys(("defaults", "given", "fitted"), same)) == "given"


def test_a_short_recording_and_an_output_over_an_input_are_refused(tmp_path, capsys):
    path, given = bag(tmp_path / "bag", replace(DRIVE, duration_s=20)), tmp_path / "given.yaml"
    given.write_text("vehicle: car\n")
    for output, cause in (tmp_path / "p.yaml", "tuning takes 60 s"), (given, "is an input"):
        assert run("tune", path, "--params", given, "--output", output) == 2
        assert cause in capsys.readouterr().err
    assert (set(tmp_path.iterdir()), given.read_text()) == ({path, given}, "vehicle: car\n")


@pytest.mark.live
def test_the_file_loads_in_the_node_as_it_is(tmp_path, ros):
    from ckf_localizer.ros.parameters import declare, read, unused

    path = bag(tmp_path / "bag", replace(DRIVE, duration_s=61))
    given = "-p", "imu.rpy_deg:=[0, 0, 1]", "-p", "gps.min_status:=-2", "-p", "wheel.delay:=1e-5"
    settings, file = tuned(tmp_path, path, "--vehicle", "car", *given), tmp_path / "p.yaml"
    words = ["--ros-args", "--params-file", str(file)]
    node = ros.create_node("ckf_localizer", namespace="robot", cli_args=words)
    try:
        assert read(node) == settings != Settings()
        declare(node, settings)
        assert list(unused(node, settings, [file])) == []
    finally:
        node.destroy_node()
