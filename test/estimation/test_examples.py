"""Each experiment runs as a user runs it, at a small size, and shows what its paper found."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("matplotlib")

ROOT = Path(__file__).resolve().parents[2]
KITTI = ROOT.parent / "shared/recordings/kitti/2011_09_29_drive_0071_sync"


@pytest.fixture
def run(tmp_path):
    def run(name, *arguments):
        """The first row of each name among the tables, as numbers; and the last line."""
        done = subprocess.run(
            [sys.executable, ROOT / "examples" / f"{name}.py", *arguments],
            cwd=tmp_path, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            capture_output=True, text=True, timeout=600,
        )  # fmt: skip
        assert done.returncode == 0, done.stderr
        assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        lines, rows = done.stdout.splitlines(), {}
        for line in lines:
            label, *cells = re.split(r"  +", line.rstrip())
            if label and cells and label != "n, variance":
                rows.setdefault(label, [float(cell) for cell in cells])
        return rows | {"last": lines[-1]}

    return run


def test_linear_target(run):
    rows = run("linear_target", "--runs=10")
    assert rows["CKF"][2] < 1e-9 and rows["SCKF"][2] < 1e-9
    assert 2.5 < rows["KF"][1] < 3.5


def test_radar_target(run):
    rows = run("radar_target", "--runs=50")
    assert max(rows["CKF"][0], rows["UKF κ=1"][0]) < rows["EKF"][0]


def test_circling_uav(run):
    pytest.importorskip("rosbags.highlevel")
    fixes, _, _, filtered, smoothed, _ = run("circling_uav").values()
    assert smoothed[0] < filtered[0] < fixes[0]


def test_multiquadric(run):
    rows = run("multiquadric", "--runs=2")
    for case in ("20, 1", "50, 1", "100, 1", "50, 10"):
        assert all(ckf < cdkf for cdkf, ckf in zip(rows[case][::2], rows[case][1::2], strict=True))


def test_air_traffic(run):
    halted, lost, *errors = run("air_traffic", "--runs=40")["SCKF"]
    assert halted == lost == 0
    assert errors[::2] == pytest.approx(errors[1::2], rel=0.25)


def test_turning_bearings(run):
    rows = run("turning_bearings", "--runs=8")
    assert rows["UKF"] == pytest.approx(rows["CKF"], rel=0.03)
    assert rows["GHKF"] == pytest.approx(rows["CKF"], rel=0.03)
    assert rows["CKF"][1] < 0.6 * rows["CKF"][0]
    assert rows["EKF"][2] > rows["CKF"][2]


def test_perceptron(run):
    rows = run("perceptron", "--runs=1", "--epochs=2")
    assert all(rows[name][0] > 50 for name in ("EKF", "UKF", "CKF"))  # one class alone gives 35


def test_double_well(run):
    last = run("double_well", "--runs=1000")["last"]
    found = re.fullmatch(r"ekf=(\S+) ckf=(\S+) ukf=(\S+) ghkf=(\S+) gif=(\S+)", last)
    failed = [float(text) for text in found.groups()]
    assert failed == pytest.approx([37.59, 17.55, 14.03, 14.03, 12.53], abs=4.5)  # 3 sigmas


def test_platform_bearings(run):
    rows = run("platform_bearings", "--runs=300")
    for name in ("CKF", "UKF", "GHKF", "GIF"):
        assert max(rows[name][:4]) < 1.5 and rows[name][4] < 5


@pytest.mark.skipif(not KITTI.is_dir(), reason="the KITTI drive is not beside this checkout")
def test_kitti_drive(run):
    rows = run("kitti_drive", KITTI, "--runs=1")
    assert rows["UKF"][0] == pytest.approx(rows["EKF"][0], rel=0.05)
    for name in ("KF", "EKF", "coordinated_turn", "inertial"):
        assert rows[name][0] < 0.6 * rows["fixes"][0]
