"""The commands with every kind of sensor, and with no GNSS."""

import json
from dataclasses import replace

import numpy as np
import pytest
from tool_helpers import bag, judged, recording, row, run

from ckf_localizer import MapPose, OdometryPose
from ckf_localizer.recordings import simulator as sim
from ckf_localizer.tools.parameter_file import read_parameter_file

DRIVE = sim.Scenario(sim.motions.town_drive(), 50, imu=sim.Imu(rate_hz=20))
INDOORS = replace(DRIVE, duration_s=30, gnss=None)
NO_GNSS = "--fix-topic", "none"


@pytest.fixture(scope="module")
def lidar(tmp_path_factory):
    return bag(tmp_path_factory.mktemp("bags") / "lidar", replace(INDOORS, odometry=sim.Odometry()))


@pytest.fixture(scope="module")
def laden(tmp_path_factory):
    """The standby IMU is upside down, and nothing says so."""
    scenario = replace(
        DRIVE, barometer=sim.Barometer(), compass=sim.Compass(), odometry=sim.Odometry(),
        more=[sim.Imu(name="spare", rate_hz=20, rpy_deg=(180, 0, 0)), sim.Velocimeter()],
        tf_static=False,
    )  # fmt: skip
    path = bag(tmp_path_factory.mktemp("bags") / "laden", scenario)
    return path, "--sensor", "spare=imu:/spare", "--sensor", "radar=twist:/radar"


def test_the_summary_and_the_report_have_each_sensor_that_is_read(laden, tmp_path, capsys):
    pytest.importorskip("plotly")
    page = tmp_path / "report.html"
    assert run("replay", *laden, "--magnetometer-topic", "none", "--report", page) == 0
    labels = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:7]]
    assert labels == ["fix", "imu", "pressure", "odometry", "spare", "radar"]
    data = page.read_text(encoding="utf-8").split('type="application/json">')[1].split("</")[0]
    assert [(gate["title"], gate["unit"]) for gate in json.loads(data)["gates"].values()] == [
        ("Fixes", "m"), ("Barometer", "m"), ("Odometry", "m/s"), ("radar", "m/s"),
    ]  # fmt: skip


def test_check_has_a_line_for_each_and_mends_the_standby_imu(laden, tmp_path, capsys):
    assert run("check", *laden, "-o", tmp_path / "p.yaml") == 0
    lines = {tuple(line.split()[:2]) for line in capsys.readouterr().out.splitlines()}
    assert {("ok", name) for name in ("pressure", "odometry", "radar")} <= lines
    assert ("WRONG", "spare") in lines
    assert read_parameter_file(tmp_path / "p.yaml")["spare.rpy_deg"] == pytest.approx([180, 0, 0])


def test_check_names_an_odometry_that_sticks(tmp_path, capsys):
    stream = list(scenario := replace(DRIVE, odometry=sim.Odometry()))
    poses = [item for _, item in stream if isinstance(item, OdometryPose)]
    for pose in poses[250:]:
        pose.position_m, pose.orientation_xyzw = poses[250].position_m, poses[250].orientation_xyzw
    assert run("check", bag(tmp_path / "bag", scenario, stream)) == 0
    assert "WRONG   odometry" in capsys.readouterr().out


@pytest.mark.parametrize("smooth", [[], ["--smooth"]])
def test_without_gnss_the_map_is_where_it_began(lidar, tmp_path, smooth):
    for name in ("t.csv", "t.tum", "t.mcap", "t.db3", "bag"):
        assert run("replay", lidar, *NO_GNSS, *smooth, "-o", tmp_path / name) == 0
    track = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)
    true_m = INDOORS.truth([INDOORS.stamp_ns(0), INDOORS.stamp_ns(30)]).position_enu_m[:, :2]
    assert np.hypot(track["x"], track["y"])[[0, -1]] == pytest.approx(
        [0, np.linalg.norm(true_m[1] - true_m[0])], rel=0.03, abs=0.1
    )
    assert np.isnan(track["latitude"]).all()
    assert list(np.loadtxt(tmp_path / "t.tum")[:, 1]) == list(track["x"])


@pytest.mark.parametrize("name", ["t.gpx", "t.geojson"])
def test_a_format_of_latitudes_needs_a_datum(lidar, tmp_path, capsys, name):
    assert run("replay", lidar, *NO_GNSS, "-o", tmp_path / name) == 2
    assert "give -p datum:=" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
    assert run("replay", lidar, *NO_GNSS, "-p", "datum:=[49, 8, 0]", "-o", tmp_path / name) == 0
    assert (tmp_path / name).read_text().count("49.000") > 100


def test_evaluate_fits_a_free_track_to_the_truth_and_tune_refuses(lidar, tmp_path, capsys):
    assert run("evaluate", lidar, *NO_GNSS) == 0
    text = capsys.readouterr().out
    assert max(row(text, "horizontal RMSE (m)")) < 1.5
    assert ("shifted and turned" in text, "NEES" in text) == (True, False)
    assert run("tune", lidar, *NO_GNSS, "-o", tmp_path / "p.yaml") == 2
    assert "needs GNSS fixes" in capsys.readouterr().err


def test_the_verdict_goes_by_map_poses_and_without_them_says_that_it_drifts():
    stream = list(replace(INDOORS, poses=sim.MapPoses(), odometry=sim.Odometry()))
    _, verdict = judged(recording(stream), **{"topics.fix": "none"})
    assert (verdict.level, "of the poses fell" in verdict.reasons[0]) == ("good", True)
    blind = (each for each in stream if not isinstance(each[1], MapPose))
    _, verdict = judged(recording(blind), **{"topics.fix": "none"})
    assert (verdict.level, "dead reckoning" in verdict.reasons[0]) == ("warning", True)
