"""`ckf-localizer replay`, from the words typed to the files written."""

import json
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from recording_helpers import BAGS, SHARED, needs_shared, of

pytest.importorskip("rosbags.highlevel")

from rosbags.highlevel import AnyReader

from ckf_localizer.navigation.frames.map_frame import MapFrame
from ckf_localizer.recordings import open_recording, read_reference
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions
from ckf_localizer.recordings.simulator.bundled import BUNDLED, write_bag
from ckf_localizer.recordings.staging import staged
from ckf_localizer.tools.cli import main

MODELS = ["coordinated_turn", "inertial"]


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """Ten seconds that cross the 180° meridian."""
    path = tmp_path_factory.mktemp("bags") / "short"
    route = motions.straight(10, course_deg=0)
    write_bag(path, Scenario(route, 10, imu=Imu(rate_hz=20), origin=(-17.0, 179.9996, 5.0)))
    return path


def replay(*words):
    return main(["replay", *map(str, words)])


def load(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def scored(tmp_path, name, *words):
    """Time since the start, horizontal error and NEES of each row; RMS error of the fixes."""
    origin, output = BUNDLED[name].origin, tmp_path / "track.csv"
    assert replay(BAGS / name, "-p", f"datum:={list(origin)}", "-o", output, *words) == 0
    track, frame, truth = load(output), MapFrame(*origin), read_reference(BAGS / name)
    true_m, _ = truth.in_map(frame, np.rint(track["time"] * 1e6).astype(np.int64) * 1000)
    x, y = track["x"] - true_m[:, 0], track["y"] - true_m[:, 1]
    xx, xy, yy = track["var_x"], track["cov_xy"], track["var_y"]
    nees = (x * x * yy - 2 * x * y * xy + y * y * xx) / (xx * yy - xy * xy)
    fixes = of(open_recording(BAGS / name), "fix")
    raw_m = np.array([frame.to_map(f.latitude_deg, f.longitude_deg, 0) for f in fixes])
    raw_m -= truth.in_map(frame, [fix.stamp_ns for fix in fixes])[0]
    t_s = track["time"] - BUNDLED[name].start_ns / 1e9
    return t_s, np.hypot(x, y), nees, rms(np.hypot(*raw_m[:, :2].T))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("name", "vehicle"), [("uav", "multirotor"), ("kitti_like", "car")])
def test_a_bundled_bag_beats_its_fixes_with_an_honest_covariance(tmp_path, name, vehicle, model):
    t_s, error_m, nees, raw_m = scored(tmp_path, name, "--vehicle", vehicle, "--model", model)
    aided = (t_s > 10) & ~((name == "kitti_like") & (t_s > 52) & (t_s < 66))
    assert t_s[0] < 1
    assert np.diff(t_s).max() < 0.021
    assert rms(error_m[aided]) < 0.75 * raw_m
    assert error_m[t_s > 10].max() < (2 if name == "uav" else 10)
    assert 0.4 < nees[t_s > 10].mean() < 4
    assert np.mean(nees < 5.99) > 0.85


@pytest.mark.parametrize("model", MODELS)
def test_smoothing_bridges_the_outage(tmp_path, model):
    t_s, filtered_m, *_ = scored(tmp_path, "kitti_like", "--model", model)
    same_t_s, smoothed_m, *_ = scored(tmp_path, "kitti_like", "--model", model, "--smooth")
    assert list(same_t_s) == list(t_s)
    assert rms(smoothed_m) < 0.85 * rms(filtered_m)
    assert smoothed_m[(t_s > 52) & (t_s < 64)].max() < 3


def test_all_formats_hold_the_same_track(tmp_path, short):
    for name in ("t.csv", "t.tum", "t.GPX", "t.geojson", "t.mcap", "t.db3", "bag", "bag"):
        assert replay(short, "--output", tmp_path / name) == 0
    track = load(tmp_path / "t.csv")
    assert ",".join(track.dtype.names) == (
        "time,latitude,longitude,altitude,x,y,z,vx,vy,vz,roll,pitch,yaw,"
        "var_x,cov_xy,var_y,var_z,var_yaw,status"
    )
    assert np.hypot(track["vx"], track["vy"])[-1] == pytest.approx(10, abs=1)

    tum = np.loadtxt(tmp_path / "t.tum")
    assert ([track[name] for name in ("time", "x", "y", "z")] == tum[:, :4].T).all()
    assert np.linalg.norm(tum[:, 4:], axis=1) == pytest.approx(1)

    points = list(ElementTree.parse(tmp_path / "t.GPX").iterfind(".//{*}trkpt"))
    assert [float(point.get("lon")) for point in points] == list(track["longitude"])
    assert points[-1].findtext("{*}time") == "2023-11-14T22:13:29.950000Z"

    features = json.loads((tmp_path / "t.geojson").read_text())["features"]
    lines = [np.atleast_2d(feature["geometry"]["coordinates"]) for feature in features]
    assert set(np.vstack(lines)[:, 0]) == set(track["longitude"])
    assert all(np.ptp(line[:, 0]) < 1 for line in lines)
    assert np.ptp(track["longitude"]) > 359

    for name in ("t.mcap", "t.db3", "bag"):
        with AnyReader([tmp_path / name]) as bag:
            found = {topic: [] for topic in bag.topics}
            for connection, _, data in bag.messages():
                found[connection.topic].append(bag.deserialize(data, connection.msgtype))
        odometry, fix = found["/odometry/filtered"], found["/gps/filtered"][-1]
        assert [m.pose.pose.position.x for m in odometry] == pytest.approx(track["x"], abs=1e-4)
        assert odometry[-1].pose.covariance[1] == pytest.approx(track["cov_xy"][-1], rel=1e-5)
        assert fix.latitude == pytest.approx(track["latitude"][-1], abs=1e-9)
        assert found["/tf"][0].transforms[0].child_frame_id == "base_link"
        assert len(found["/ckf_localizer/datum"]) == 1
    assert read_reference(tmp_path / "t.csv").places[-1, 0] == track["latitude"][-1]
    assert len(list(tmp_path.iterdir())) == 7


def test_evo_reads_the_tum_track(tmp_path, short, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there at import
    evo_files = pytest.importorskip("evo.tools.file_interface")
    for name in ("t.csv", "t.tum"):
        assert replay(short, "--output", tmp_path / name) == 0
    track, read = load(tmp_path / "t.csv"), evo_files.read_tum_trajectory_file(tmp_path / "t.tum")
    assert read.check()[0]
    assert ([track[name] for name in "xyz"] == read.positions_xyz.T).all()
    assert read.get_orientations_euler()[:, 2] == pytest.approx(track["yaw"], abs=1e-3)


def test_the_last_setting_wins_and_files_come_first(tmp_path, short, capsys):
    (tmp_path / "p.yaml").write_text("vehicle: rover\nmodel: inertial\n")
    replay(short, "--vehicle", "car", "--vehicle", "multirotor", "--params", tmp_path / "p.yaml")
    assert "inertial, multirotor" in capsys.readouterr().out
    replay("--vehicle", "car", short, "-p", "vehicle:=generic")
    assert "coordinated_turn, generic" in capsys.readouterr().out


def test_the_summary_accounts_for_every_fix(tmp_path, capsys):
    scenario = Scenario(motions.straight(), 10, imu=None)
    stream = list(scenario)
    stream[20][1].status = stream[21][1].status = -1
    write_bag(tmp_path / "bag", scenario, stream)
    assert replay(tmp_path / "bag") == 0
    text = capsys.readouterr().out
    assert "/gps/fix: 48 of 50 fused, 2 no_fix" in text
    assert "[no_imu]" in text


def test_bad_input_gets_one_line_and_status_2_and_loses_nothing(tmp_path, short, capsys):
    bag, old, empty = tmp_path / "bag", tmp_path / "old.csv", tmp_path / "empty.db3"
    shutil.copytree(short, bag)
    shutil.copytree(short, tmp_path / "other")
    write_bag(tmp_path / "blind", Scenario(motions.parked(), 2, gnss=Gnss(status=-1)))
    old.write_text("t,lat,lon\n1,49.12345,8.4\n2,49.12346,8.4\n3,49.12347,8.4\n")
    empty.touch()
    (tmp_path / "link.csv").symlink_to(old)
    before = {file: file.is_dir() or file.read_bytes() for file in tmp_path.rglob("*")}
    for words, cause in [
        ([tmp_path / "absent"], "No such file"),
        ([empty], "is empty"),
        ([tmp_path / "blind", "-o", old], "no fix could be used (0 of 10 fused, 10 no_fix)"),
        ([old, "-o", tmp_path / "link.csv"], "is an input"),
        ([bag, "-o", bag / "short.db3"], "is an input"),
        ([bag, "-o", bag], "will not be replaced"),
        ([bag, "-o", tmp_path / "other"], "will not be replaced"),
        ([bag, "-o", old / "track.csv"], "cannot write"),
        ([bag, "-o", tmp_path / "track.xls"], "cannot tell a format"),
        ([bag, old, "-o", tmp_path / "track.csv"], "need a folder"),
        ([bag, "--vehicle", "boat"], "one of generic, car"),
        ([bag, "--params", tmp_path / "absent.yaml"], "No such file"),
        ([bag, "-p", "gps.dlay:=1"], "nearest is 'gps.delay'"),
    ]:
        assert replay(*words) == 2
        out, err = capsys.readouterr()
        assert (out, err.count("\n")) == ("", 1)
        assert cause in err
    assert {file: file.is_dir() or file.read_bytes() for file in tmp_path.rglob("*")} == before


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (target := tmp_path / "track.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), staged(target) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_many_recordings_go_on_past_a_bad_one(tmp_path, short):
    twin = shutil.copytree(short, tmp_path / "day2" / "short")
    words = ["replay", short, tmp_path / "absent", twin, "-o", tmp_path / "out", "--format", "tum"]
    done = subprocess.run(
        [sys.executable, "-m", "ckf_localizer", *words], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stdout.endswith("2 of 3 recordings replayed\n")
    assert replay(short, "-o", tmp_path / "alone.tum") == 0
    tracks = {file.name: file.read_text() for file in (tmp_path / "out").iterdir()}
    assert len(tracks) == 2
    assert "day2_short.tum" in tracks
    assert set(tracks.values()) == {(tmp_path / "alone.tum").read_text()}


def test_a_track_in_a_folder_never_replaces_the_input(tmp_path):
    (table := tmp_path / "short.csv").write_text(text := "t,lat,lon\n1,49.12345,8.4\n")
    assert replay(table, "-o", tmp_path) == 2
    assert table.read_text() == text


def test_replay_starts_without_the_heavy_packages(short):
    code = (
        "import sys; from ckf_localizer.tools.cli import main; main(['replay', sys.argv[1]]);"
        "print('loaded:', *{'scipy', 'plotly', 'rclpy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, short], capture_output=True, text=True)
    assert done.stdout.endswith("loaded:\n")


@needs_shared
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("name", "within_m", "said"),
    [
        ("kitti/2011_09_29_drive_0071_sync", 3.0, []),
        ("ros1/husky.bag", 1.5, ["imu_mounting", "missing_frame"]),
        ("ros2/rosbag2_2025_08_06-16_27_01", 0.5, ["orientation_false", "unknown_type"]),
        ("ros2/rosbag2_2025_08_18-19_05_28", 2.5, ["imu_mounting", "orientation_false"]),
        ("csv/car_logger.csv", 6.0, ["imu_mounting", "assumed_units"]),
    ],
)
def test_real_recordings_stay_by_their_fixes(tmp_path, capsys, model, name, within_m, said):
    assert replay(SHARED / name, "--model", model, "-o", tmp_path / "track.csv") == 0
    text = capsys.readouterr().out
    assert [code for code in said if f"[{code}]" not in text] == []
    fixes = of(open_recording(SHARED / name), "fix")
    frame = MapFrame(fixes[0].latitude_deg, fixes[0].longitude_deg, 0)
    track_m, _ = read_reference(tmp_path / "track.csv").in_map(frame, [f.stamp_ns for f in fixes])
    apart_m = track_m - [frame.to_map(f.latitude_deg, f.longitude_deg, 0) for f in fixes]
    assert np.isnan(apart_m[:, 0]).mean() < 0.02
    assert np.nanpercentile(np.hypot(*apart_m[:, :2].T), 95) < within_m
