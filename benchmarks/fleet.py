"""A batch of 100 recordings against one of 10, on a Dask cluster of two workers on loopback.

python benchmarks/fleet.py
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import process_time

from distributed import LocalCluster

from ckf_localizer.recordings.simulator import Imu, Scenario, motions
from ckf_localizer.recordings.simulator.bundled import write_bag

# Times the command without its imports. VmHWM is the peak of this process alone.
_CLIENT = """
import contextlib, re, sys, time
import distributed, ckf_localizer.tools.replay
from ckf_localizer.tools.cli import main
begin_s = time.perf_counter()
with open(sys.argv[1], "w") as log, contextlib.redirect_stdout(log):
    assert main(sys.argv[2:]) == 0
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - begin_s, int(peak_kb) / 1e3)
"""


def batch(folder, count, cluster):
    """Seconds by the clock, the workers' CPU seconds, and the client's peak megabytes."""
    out = Path(tempfile.mkdtemp(dir=folder))
    words = ["replay", *(folder / f"drive{k}" for k in range(count)), "--output", out / "tracks"]
    words += ["--summary", out / "fleet.csv", "--scheduler", cluster.scheduler_address]
    before_s = _workers_cpu_s(cluster)
    done = subprocess.run(
        [sys.executable, "-c", _CLIENT, out / "log", *words],
        stdout=subprocess.PIPE, text=True, check=True, timeout=1200,
    )  # fmt: skip
    clock_s, peak_mb = map(float, done.stdout.split())
    return clock_s, _workers_cpu_s(cluster) - before_s, peak_mb


def _workers_cpu_s(cluster):
    with cluster.get_client() as client:
        return sum(client.run(process_time).values())


def main():
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
    ):
        folder = Path(scratch)
        write_bag(folder / "drive0", Scenario(motions.town_drive(), 60, imu=Imu(rate_hz=100)))
        for k in range(1, 100):
            shutil.copytree(folder / "drive0", folder / f"drive{k}")
        batch(folder, 4, cluster)  # the workers import the package
        few, many = (batch(folder, count, cluster) for count in (10, 100))
    for count, figures in ((10, few), (100, many)):
        print(count, "recordings: {:.1f} s, {:.1f} CPU s of workers, {:.0f} MB".format(*figures))
    ratios = (large / small for large, small in zip(many, few, strict=True))
    print("100 over 10: time={:.1f} workers_cpu={:.1f} client_memory={:.2f}".format(*ratios))


if __name__ == "__main__":
    main()
