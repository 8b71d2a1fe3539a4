"""`replay` of many recordings: resumed, summed up, and on a real Dask cluster on loopback."""

import csv
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import pytest
from tool_helpers import bag, run

from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, motions
from ckf_localizer.tools.batch import cluster

DRIVE = Scenario(motions.town_drive(), 40, imu=Imu(rate_hz=20))
FORMULA, MARKUP = '=1+1;=SUM("a")', "<img src=x>#?&amp;"


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    bag(folder / FORMULA, DRIVE)
    late = Gnss(drift_m=0.02, white_m=0.01, stamp_delay_s=0.2, outages_s=[(50, 58)])
    bag(folder / "007", replace(DRIVE, duration_s=60, gnss=late))
    upside_down = replace(DRIVE, duration_s=5, imu=Imu(rpy_deg=(180, 0, 0)), tf_static=False)
    bag(folder / "flipped", upside_down).rename(folder / MARKUP)
    (folder / "empty.db3").touch()
    return folder


def tables(folder, count):
    """Small and quick."""
    folder.mkdir()
    for k in range(count):
        rows = (f"{t},{49.12345 + 1e-5 * t * (k + 1):.7f},8.4\n" for t in range(1, 40))
        (folder / f"log{k}.csv").write_text("t,lat,lon\n" + "".join(rows))
    return sorted(folder.iterdir())


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def written(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.iterdir()}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name == "href"]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_summaries_have_a_row_for_each_and_names_stay_text(logs, tmp_path, monkeypatch):
    pytest.importorskip("plotly")
    monkeypatch.chdir(logs)
    names, table, page = (
        [FORMULA, "007", MARKUP, "empty.db3"],
        *(tmp_path / "sums" / name for name in ("fleet.csv", "fleet.html")),
    )
    words = "--report", tmp_path / "reports", "--summary", table, "--summary", page
    assert run("replay", *names, *words) == 2

    good, late, flipped, empty = rows = rows_of(table)
    assert [row["verdict"] for row in rows] == ["good", "reservations", "unreliable", "failed"]
    assert (good["recording"], late["recording"]) == ('./=1+1;\'=SUM("a")', "./007")
    assert not [cell for row in rows for cell in row.values() if re.search("(^|;)[=+@]", cell)]
    true_m = DRIVE.truth([DRIVE.start_ns + k * 10**9 for k in range(41)]).position_enu_m
    assert float(good["duration_s"]) == pytest.approx(40, abs=1)
    assert float(good["distance_m"]) == pytest.approx(
        (((true_m[1:] - true_m[:-1]) ** 2).sum(axis=1) ** 0.5).sum(), rel=0.05
    )
    assert sum(float(late[name]) for name in late if "share_" in name) == pytest.approx(1, abs=1e-3)
    assert float(late["share_dead_reckoning"]) == pytest.approx(5 / 60, abs=0.02)
    assert float(late["gps.delay"]) == pytest.approx(0.2, abs=0.05)
    assert "imu_mounting" in flipped["findings"]
    assert "is empty" in empty["reasons"]

    seen = Page(page)
    assert [text for text in seen.texts if text in names] == names[::-1]
    assert not seen.tags & {"img", "script"}
    reports = [(page.parent / unquote(link)).resolve() for link in seen.links]
    assert reports == [Path(row["report"]) for row in (flipped, late)] + reports[2:]
    assert set(reports) == set((tmp_path / "reports").iterdir())


def test_skip_done_runs_only_what_is_missing_or_stale(tmp_path, capsys):
    paths, out, table = tables(tmp_path / "logs", 3), tmp_path / "out", tmp_path / "fleet.csv"

    def redone(*words):
        before = written(out) if out.exists() else {}
        assert run("replay", *paths, "-o", out, "--skip-done", *words) == 0
        return sorted(name for name, _ in written(out).items() - before.items())

    assert len(redone()) == 3
    assert redone() == []
    assert capsys.readouterr().out.endswith("0 of 3 recordings replayed, 3 skipped as done\n")
    (out / "log1.csv").unlink()
    assert redone("--summary", table) == ["log1.csv"]
    rows = rows_of(table)
    assert [float(row["distance_m"]) for row in rows] == pytest.approx([40, 80, 120], rel=0.15)
    paths[2].write_text(paths[2].read_text().rsplit("\n", 2)[0] + "\n")
    assert redone("--summary", table) == ["log2.csv"]
    assert rows_of(table)[:2] == rows[:2]
    assert len(redone("--vehicle", "car")) == 3


def test_options_that_cannot_work_get_one_line_before_any_work(tmp_path, capsys):
    paths = tables(tmp_path / "logs", 2)
    for words, cause in [
        (["--skip-done"], "needs results to go by"),
        (["--summary", paths[0]], "is an input"),
        (["-o", tmp_path / "out", "--summary", tmp_path / "out" / "log1.csv"], "cannot both be"),
        (["-o", tmp_path / "out", "--summary", paths[0] / "fleet.csv"], "cannot write"),
    ]:
        assert run("replay", *paths, *words) == 2
        out, err = capsys.readouterr()
        assert (out, err.count("\n"), cause in err) == ("", 1, True)
    assert sorted(path for path in tmp_path.rglob("*") if path.is_file()) == paths


def test_a_scheduler_that_does_not_answer_gets_one_line(tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.3)
    with socket.socket() as ours:  # bound, so that no one else has the port; it never listens
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert run("replay", *tables(tmp_path / "logs", 1), "--scheduler", address) == 2
    err = capsys.readouterr().err
    assert (err.count("\n"), f"no Dask scheduler answers at {address}" in err) == (1, True)


@contextmanager
def started(*words, **options):
    """The process ends with the block, or by itself if this test is killed."""
    command = ["timeout", "-s", "KILL", "240", sys.executable, "-m", *map(str, words)]
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            kill(process)


def kill(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def until(condition):
    for _ in range(12_000):
        if found := condition():
            return found
        time.sleep(0.01)
    raise TimeoutError


def writes_into(process, folder):
    """Whether the child of `timeout` has a file open there."""
    with suppress(OSError):
        for child in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
            return any(
                folder in fd.readlink().parents for fd in Path(f"/proc/{child}/fd").iterdir()
            )
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
def test_a_cluster_gives_the_same_bytes_though_a_worker_is_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    first = bag(tmp_path / "logs" / "0", replace(DRIVE, imu=Imu(rate_hz=200)))
    for k in range(1, 6):
        shutil.copytree(first, first.with_name(str(k)))
    first.with_name("bad.db3").write_text("SQLite format 3\0 and no more")
    names = [path.relative_to(tmp_path) for path in sorted(first.parent.iterdir())]
    assert run("replay", first, "-o", tmp_path / "alone.csv") == 0

    out, note = tmp_path / "out", tmp_path / "scheduler.json"
    quiet = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    shared = *quiet, "--scheduler-file", note
    worker = "distributed.cli.dask_worker", *shared, "--no-nanny", "--nthreads", 1
    worker += "--local-directory", tmp_path / "scratch"
    with (
        started("distributed.cli.dask_scheduler", *shared, "--port", 0),
        started(*worker) as victim,
        started(*worker),
    ):
        with distributed.Client(scheduler_file=str(note), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            words = "-o", "out", "--summary", "fleet.csv", "--scheduler", client.scheduler.address
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": tmp_path}
        with started("ckf_localizer", "replay", *names, *words, **pipes) as replay:
            until(lambda: writes_into(victim, out))
            kill(victim)
            said, complaints = replay.communicate()

    assert (replay.returncode, complaints.count("\n"), "bad.db3" in complaints) == (2, 1, True)
    assert said.endswith("6 of 7 recordings replayed\n")
    assert sorted(path.name for path in out.iterdir()) == [f"{k}.csv" for k in range(6)]
    assert {path.read_bytes() for path in out.iterdir()} == {(tmp_path / "alone.csv").read_bytes()}
    assert [row["verdict"] for row in rows_of(tmp_path / "fleet.csv")] == [*6 * ["good"], "failed"]
