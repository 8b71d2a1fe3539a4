"""`make accuracy`, on a simulated drive and on repositories that are made here."""

import math
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, Velocity, Wheel, motions

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))

from accuracy import clone, table
from accuracy.cases import Case, cases_of
from accuracy.peers import PEERS, peer_errors_m
from accuracy.recording import Recording, Stream
from accuracy.replay import ReplayError, measure
from accuracy.scoring import Score, score

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


@pytest.fixture(scope="module")
def drive():
    scenario = Scenario(
        motions.town_drive(), 70, imu=Imu(rate_hz=50), gnss=Gnss(rate_hz=5, latency_s=0),
        velocity=Velocity(), wheel=Wheel(),
    )  # fmt: skip
    items = [item for _, item in scenario]

    def stream(sensor, row):
        chosen = [item for item in items if item.sensor == sensor]
        return Stream(np.array([i.stamp_ns / 1e9 for i in chosen]), np.array([*map(row, chosen)]))

    stamps_ns = scenario.start_ns + np.arange(350) * 200_000_000
    truth = scenario.truth(stamps_ns)
    places = np.column_stack([truth.latitude_deg, truth.longitude_deg, truth.height_m])
    return Recording(
        "simulated",
        Stream(stamps_ns / 1e9, places),
        0.0,
        imu=stream("imu", lambda i: [*i.gyro_radps, *i.accel_mps2]),
        fixes=stream("fix", lambda f: [f.latitude_deg, f.longitude_deg, f.height_m, 1, 1, 2, 0]),
        velocity=stream("velocity", lambda v: v.velocity_enu_mps),
        wheel=stream("wheel", lambda w: w.forward_mps),
    )


def moved(drive, azimuth_deg, distance_m, others=(1.0, 0.0, 1.0)):
    """The reference, that far off. The other columns are by default a track's covariance."""
    latitude, longitude, _ = drive.reference.values.T
    ones = np.ones_like(latitude)
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(
        longitude, latitude, azimuth_deg * ones, distance_m * ones
    )
    values = np.column_stack([latitude, longitude, np.outer(ones, others)])
    return Stream(drive.reference.t_s, values)


def elapsed_s(drive, stream):
    return stream.t_s - drive.fixes.t_s[0]


def test_known_errors_score_as_themselves(drive):
    drive = replace(drive, fixes=moved(drive, 200, 8.0, others=(0, 1, 1, 2, 0)))
    result = score(Case(drive, outages=False, aided=False), moved(drive, 30, 2.0))
    assert (result.rms_m, result.fixes_rms_m) == pytest.approx((2.0, 8.0), rel=1e-4)
    assert result.over_fixes == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize(
    ("azimuth_deg", "covariance_m2", "reference_sigma_m", "inside"),
    [
        (90, (1.6, 0, 0.1), 0, 1),  # 3 m is 2.37 sigma, and the ellipse ends at 2.45
        (90, (1.4, 0, 9.0), 0, 0),
        (90, (1.4, 0, 9.0), 0.5, 1),
        (45, (1.0, 0.9, 1.0), 0, 1),
        (135, (1.0, 0.9, 1.0), 0, 0),
    ],
)
def test_the_stated_ellipse(drive, azimuth_deg, covariance_m2, reference_sigma_m, inside):
    case = Case(replace(drive, reference_sigma_m=reference_sigma_m), outages=False, aided=False)
    assert score(case, moved(drive, azimuth_deg, 3.0, covariance_m2)).inside == inside


def test_the_start_is_not_scored_and_with_outages_only_they_are(drive):
    t_s = elapsed_s(drive, drive.reference)
    track = moved(drive, 0, np.select([t_s < 9.9, (t_s > 39.7) & (t_s < 60.1)], [500.0, 3.0], 0.0))
    plain, outage = (score(Case(drive, outages, aided=False), track) for outages in (False, True))
    assert plain.rms_m == pytest.approx(3 * math.sqrt(20 / 60), rel=0.02)
    assert outage.rms_m == pytest.approx(3.0, rel=1e-4)
    assert outage.over_fixes is None


def test_a_track_cannot_gain_by_leaving_out_a_second(drive):
    case, track = Case(drive, outages=False, aided=False), moved(drive, 0, 1.0)
    hole = np.abs(elapsed_s(drive, track) - 30) < 0.5
    assert score(case, track.where(~hole)) == Score(math.inf, 0.0)
    track.values[hole, 0] = math.nan
    assert score(case, track) == Score(math.inf, 0.0)


def test_an_outage_takes_all_gnss_and_nothing_else(drive):
    aided, bare = (Case(drive, outages=True, aided=aided).given() for aided in (True, False))
    for stream in (bare.fixes, aided.fixes, aided.velocity):
        t_s = elapsed_s(drive, stream)
        assert t_s[t_s < 50].max() == pytest.approx(39.8, abs=0.19)
        assert t_s[t_s > 50].min() == pytest.approx(60.0, abs=0.21)
    assert aided.wheel is drive.wheel and aided.imu is drive.imu
    assert bare.wheel is None and bare.velocity is None


def test_a_drive_goes_through_a_bag_and_replay_to_a_score(drive):
    result = measure(Case(drive, outages=True, aided=True))
    assert 0.05 < result.rms_m < 4 and result.inside > 0.8


def test_a_refused_option_is_reported(drive):
    with pytest.raises(ReplayError, match=r"^the replay of simulated.plain failed: .*sideways.*$"):
        measure(Case(drive.between(0, 1), outages=False, aided=False), ["--model", "sideways"])


@pytest.fixture
def results(drive):
    """Half the better tuned peer's error while fixes come, and twice it in outages."""
    peers_m = peer_errors_m()
    names = sorted({case.partition(".")[0] for case, _, _ in peers_m})
    results = {}
    for case in (case for name in names for case in cases_of(replace(drive, name=name))):
        best_m = min(peers_m[case.name, peer, "tuned"] for peer in PEERS)
        results[case.name] = (
            Score(2 * best_m, 0.9) if case.outages else Score(best_m / 2, 1, 4, 0.1)
        )
    return results


def test_the_table_has_each_case_and_the_means(results):
    lines = [" ".join(line.split()) for line in table.render(results).splitlines()]
    assert "tokyo_nov_rtk.plain 0.49 100% 4.00 0.10 1.27 7.88 0.98 7.14" in lines
    assert "the better tuned peer 0.50 2.00" in lines
    assert "the raw fixes 0.10 -" in lines


def test_the_plot_shows_every_figure_and_a_lost_track(results, tmp_path):
    pytest.importorskip("matplotlib")
    from accuracy import plot

    figure = plot.draw(results | {"tokyo_nov_rtk.outage": Score(math.inf, 0.0)}, "ours")
    figure.savefig(tmp_path / "plot.png", dpi=30)
    points = [line for axes in figure.axes for line in axes.lines if len(line.get_xdata()) == 1]
    theirs_m = [point.get_xdata()[0] for point in points if "tuned" in point.get_label()]
    assert sorted(theirs_m) == sorted(peer_errors_m().values())
    assert sum(point.get_label() == "ours" for point in points) == len(results) - 1
    assert "no track" in [text.get_text() for text in figure.axes[1].texts]


@pytest.fixture
def origin(tmp_path):
    """The address of a repository whose one file is only in the history, and that file's id."""
    folder = tmp_path / "origin"
    folder.mkdir()

    def git(*words):
        author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        command = ["git", *author, "-c", "commit.gpgsign=false", *words]
        return subprocess.check_output(command, cwd=folder, text=True).strip()

    git("init", "--quiet")
    (folder / "drive.csv").write_bytes(b"1,2\n")
    git("add", "drive.csv")
    git("commit", "-m", "Add")
    git("rm", "drive.csv")
    git("commit", "-m", "Remove")
    return folder.as_uri(), {"drive.csv": git("rev-parse", "HEAD~:drive.csv")}


@needs_git
def test_a_clone_gives_files_from_the_history(origin, tmp_path):
    url, blobs = origin
    clone.download(url, tmp_path / "out" / "data.git")
    assert clone.read(tmp_path / "out" / "data.git", blobs, url) == {"drive.csv": b"1,2\n"}


@needs_git
def test_a_failed_clone_is_one_line_and_leaves_nothing(tmp_path):
    with pytest.raises(clone.CloneError, match=r"^cannot clone .*nowhere.*set DATA$"):
        clone.download((tmp_path / "nowhere").as_uri(), tmp_path / "data.git")
    assert not list(tmp_path.iterdir())


@needs_git
@pytest.mark.parametrize("name", ["missing", "empty", "shallow"])
def test_a_wrong_folder_is_one_line(origin, tmp_path, name):
    url, blobs = origin
    (tmp_path / "empty").mkdir()
    subprocess.run(["git", "clone", "--quiet", "--depth=1", url, tmp_path / "shallow"], check=True)
    with pytest.raises(clone.CloneError, match=rf"^.*{name}.*with all its history$"):
        clone.read(tmp_path / name, blobs, url)
