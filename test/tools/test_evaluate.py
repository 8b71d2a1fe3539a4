"""`ckf-localizer evaluate` prints the figures that the simulator's own truth gives."""

from dataclasses import replace

import numpy as np
import pytest
from tool_helpers import bag, row, run

from ckf_localizer import Fix, Localizer, Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, Velocity, motions
from ckf_localizer.tools.runs import outages

DRIVE = Scenario(motions.town_drive(), 60, imu=Imu(rate_hz=20))


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return bag(tmp_path_factory.mktemp("bags") / "drive", DRIVE)


def table(path, scenario, *, true=False, later_s=0.0):
    fixes = [item for _, item in scenario if isinstance(item, Fix)]
    stamps_ns = np.array([fix.stamp_ns for fix in fixes])
    places = [(fix.latitude_deg, fix.longitude_deg, fix.height_m) for fix in fixes]
    if true:
        truth = scenario.truth(stamps_ns)
        places = np.column_stack([truth.latitude_deg, truth.longitude_deg, truth.height_m])
    rows = np.column_stack([stamps_ns / 1e9 + later_s, places])
    np.savetxt(path, rows, "%.9f", ",", header="time,lat,lon,alt")
    return path


def test_rmse_and_nees_are_those_of_each_model(drive, capsys):
    assert run("evaluate", drive, "--outage", 0) == 0
    text = capsys.readouterr().out
    for column, model in enumerate(["coordinated_turn", "inertial"]):
        localizer = Localizer(Settings(model=model))
        errors = DRIVE.errors(e for at_ns, item in DRIVE if (e := localizer.process(item, at_ns)))
        expected = errors.horizontal_rms_m, errors.horizontal_nees.mean()
        names = "horizontal RMSE (m)", "horizontal NEES (2 is honest)"
        assert [row(text, name)[column] for name in names] == pytest.approx(expected, abs=0.02)
    assert "outages" not in text


def test_a_reference_track_serves_as_the_truth_topic_does(tmp_path, drive, capsys):
    figures = []
    for words in ([], ["--reference", table(tmp_path / "true.csv", DRIVE, true=True)]):
        assert run("evaluate", drive, "--outage", 0, *words) == 0
        figures.append(row(capsys.readouterr().out, "horizontal RMSE (m)"))
    assert figures[1] == pytest.approx(figures[0], abs=0.011)


def test_smoothing_is_scored_on_request(tmp_path, capsys):
    path = bag(tmp_path / "bag", replace(DRIVE, gnss=Gnss(drift_m=0.1, white_m=2)))
    figures = []
    for words in ([], ["--smooth"]):
        assert run("evaluate", path, "--outage", 0, *words) == 0
        figures.append(row(capsys.readouterr().out, "horizontal RMSE (m)"))
    assert list(np.divide(*figures) > 1.3) == [True, True, False]  # the last is the raw fixes


def test_without_truth_it_scores_outages(tmp_path, capsys):
    path = table(tmp_path / "log.csv", Scenario(motions.straight(10), 100, imu=None))
    assert run("evaluate", path, "--outage", 5) == 0
    text = capsys.readouterr().out
    assert "There is no truth" in text
    assert row(text, "outages scored") == row(text, "outages cut")
    assert min(row(text, "outages cut")) >= 8
    assert row(text, "distance crossed, median (m)") == pytest.approx([52, 52], abs=1.5)
    assert 0.3 < max(row(text, "drift, median (m)")) < 10


def test_an_outage_that_loses_the_track_is_not_scored_as_no_drift(tmp_path, capsys):
    path = table(tmp_path / "log.csv", Scenario(motions.straight(10), 330, gnss=Gnss(rate_hz=1)))
    assert run("evaluate", path, "--outage", 300, "-p", "motion.accel_noise:=100") == 0
    text = capsys.readouterr().out
    assert (row(text, "outages cut"), row(text, "outages scored")) == ([1, 1], [0, 0])
    assert "the filter starts again" in text


def test_an_outage_withholds_all_that_comes_from_the_receiver():
    sensed = replace(DRIVE, velocity=Velocity())
    gap = [(30.15, 40.15)]  # between fixes, so that both runs lose the same ones
    (end,) = (p for p in outages.run(list(sensed), Settings(), gap) if p.withheld_s)
    real = replace(sensed, gnss=Gnss(outages_s=gap), velocity=Velocity(outages_s=gap))
    (same,) = (
        p
        for p in outages.run(list(real), Settings(), [])
        if p.innovation.stamp_ns == end.innovation.stamp_ns
    )
    assert (end.withheld_s, end.t_s) == pytest.approx((10, 40), abs=0.21)
    assert end.innovation.residual == pytest.approx(same.innovation.residual)
    assert end.innovation.variance == pytest.approx(same.innovation.variance)


def test_a_fault_that_spoils_the_figures_is_named(tmp_path, capsys):
    upside_down = replace(DRIVE, duration_s=10, imu=Imu(rpy_deg=(180, 0, 0)), tf_static=False)
    assert run("evaluate", bag(tmp_path / "bag", upside_down)) == 0
    text = capsys.readouterr().out
    assert "Gravity reads along -z" in text
    assert "No outage could be scored" in text


def test_a_truth_that_cannot_serve_gets_one_line(tmp_path, drive, capsys):
    later = table(tmp_path / "later.csv", DRIVE, later_s=3600)
    elsewhere = table(tmp_path / "elsewhere.csv", replace(DRIVE, origin=(-40.0, -170.0, 0.0)))
    for words, cause in [
        ([drive, "--truth-topic", "/absent"], "these have one: /gps/fix, /truth/fix"),
        ([drive, "--reference", later], "covers none of the track"),
        ([drive, "--reference", elsewhere], "somewhere else"),
        ([later, "--outage", 0], "nothing to score"),
    ]:
        assert run("evaluate", *words) == 2
        out, err = capsys.readouterr()
        assert (out, err.count("\n")) == ("", 1)
        assert cause in err
