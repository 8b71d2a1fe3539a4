"""`replay --report`, as headless Chromium shows it."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from tool_helpers import bag, run

from ckf_localizer import Fix, ImuSample, Localizer
from ckf_localizer.recordings.simulator import Gnss, Imu, Scenario, Wheel, motions
from ckf_localizer.tools.runs.sampling import MOST_POINTS, Sampler, peaks

pytest.importorskip("plotly")

DRIVE = Scenario(motions.town_drive(), 60, imu=Imu(rate_hz=20))
MARKUP = "</script><img src=x onerror=document.title='run'>$name"
# Added to a copy of the page: it uses the controls, and leaves what it saw in the DOM.
_PROBE = """<script>(async () => {
  const errors = [], pause = () => new Promise((resolve) => setTimeout(resolve, 200));
  for (const kind of ["error", "unhandledrejection", "securitypolicyviolation"])
    addEventListener(kind, (event) => errors.push(`${kind}: ${event.message ?? event.reason}`));
  while (!document.body.dataset.drawn && !errors.length) await pause();
  const charts = [...document.querySelectorAll(".chart")];
  const seen = {
    errors, title: document.title, text: document.body.innerText, images: document.images.length,
    loaded: performance.getEntriesByType("resource").map((entry) => entry.name),
    level: document.getElementById("verdict").className,
    shapes: Object.fromEntries(charts.map((c) => [c.id, c.querySelectorAll(".trace path").length])),
    track: Object.fromEntries(
      track.data.map((t) => [t.name, t.x.filter(Number.isFinite).length])),
  };
  document.querySelector("a[data-time]")?.click();
  document.querySelector("input[value=band]").click();
  await pause();
  seen.times = charts.slice(1).map((chart) => chart.layout.xaxis.range);
  seen.band = document.getElementById("state-x").layout.yaxis.range;
  document.documentElement.replaceChildren(JSON.stringify(seen));
})()</script>"""


def opened(tmp_path, recording, *words):
    if not (chromium := shutil.which("chromium")):
        assert not os.environ.get("CKF_REQUIRE_ROS"), "CI must have Chromium"
        pytest.skip("needs Chromium")
    page = tmp_path / "report.html"
    assert run("replay", recording, "--report", page, *words) == 0
    before, end, after = page.read_text(encoding="utf-8").rpartition("</body>")
    page.write_text(before + _PROBE + end + after, encoding="utf-8")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    done = subprocess.run(
        [chromium, "--headless", *as_root, "--disable-gpu", "--disable-dev-shm-usage",
         "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}",
         "--window-size=1200,900", "--virtual-time-budget=60000", "--dump-dom", page.as_uri()],
        capture_output=True, encoding="utf-8", timeout=240, check=True,
    )  # fmt: skip
    found = re.search(r'<html lang="en">(\{.*\})</html>', done.stdout)
    assert found, "the page never finished drawing"
    seen = json.loads(html.unescape(found[1]))
    assert (seen["errors"], seen["loaded"]) == ([], [])
    return seen


def numbers(page):
    text = page.read_text(encoding="utf-8")
    return json.loads(re.search('<script id="data"[^>]*>(.*?)</script>', text)[1])


def test_every_part_is_drawn_offline_and_the_controls_work(tmp_path):
    scenario = replace(DRIVE, gnss=Gnss(outages_s=[(35, 45)]), wheel=Wheel())
    stream = list(scenario)
    fixes = [item for _, item in stream if isinstance(item, Fix)]
    for fix in fixes[100:140:20]:
        fix.latitude_deg += 3e-4
    seen = opened(tmp_path, bag(tmp_path / "bag", scenario, stream))

    headings = ["usable, with reservations", "Findings", "Track", "States", "Innovations", "Status"]
    places = [seen["text"].index(heading) for heading in headings]
    assert places == sorted(places)
    assert seen["level"] == "warning"
    assert "it ran without fixes" in seen["text"]
    assert len(seen["shapes"]) == 13  # the track, nine states, two sensors and the status
    assert min(seen["shapes"].values()) > 0
    assert seen["track"]["refused fixes"] == 2
    assert seen["track"]["fixes"] == pytest.approx(len(fixes) - 2, abs=3)
    assert min(seen["track"]["95% ellipses"], seen["track"]["track: dead reckoning"]) > 50

    begin_s, end_s = seen["times"][0]
    assert seen["times"] == 12 * [[begin_s, end_s]]
    assert end_s - begin_s == pytest.approx(30)
    assert seen["band"][0] == pytest.approx(-seen["band"][1])


def test_text_from_the_recording_stays_text_and_a_fault_leads(tmp_path):
    scenario = replace(DRIVE, duration_s=10, imu=Imu(rpy_deg=(180, 0, 0)), tf_static=False)
    stream = list(scenario)
    for _, item in stream:
        if isinstance(item, ImuSample):
            item.frame_id = MARKUP
    path = bag(tmp_path / "bag", scenario, stream).rename(tmp_path / "<img src=y>&amp;")
    seen = opened(tmp_path, path, "--smooth")
    assert (seen["title"], seen["images"]) == ("<img src=y>&amp; · ckf_localizer", 0)
    assert MARKUP in seen["text"]
    assert seen["level"] == "error"
    assert seen["text"].index("Do not rely") < seen["text"].index("Gravity reads along -z")


@pytest.mark.parametrize("smooth", [[], ["--smooth"]])
def test_the_page_holds_the_track_that_was_written(tmp_path, smooth):
    page, output = tmp_path / "report.html", tmp_path / "track.csv"
    assert run("replay", bag(tmp_path / "bag", DRIVE), "--report", page, "-o", output, *smooth) == 0
    track, data = np.genfromtxt(output, delimiter=",", names=True), numbers(page)
    assert data["states"]["x"]["value"] == pytest.approx(track["x"], abs=1e-3)
    assert data["states"]["y"]["band"] == pytest.approx(1.96 * np.sqrt(track["var_y"]), rel=1e-3)
    assert data["states"]["yaw"]["value"][-1] == pytest.approx(np.degrees(track["yaw"][-1]), 1e-3)
    x, y, long_m, short_m, _ = data["ellipses"][-1]
    assert (x, y) == pytest.approx((track["x"][-1], track["y"][-1]), abs=1e-3)
    assert long_m**2 + short_m**2 == pytest.approx(
        5.99 * (track["var_x"] + track["var_y"])[-1], 0.01
    )
    assert "The track agrees with its sensors." in page.read_text(encoding="utf-8")


def test_a_long_track_is_thinned_but_keeps_its_ends_and_each_change_of_status():
    scenario = replace(DRIVE, imu=Imu(rate_hz=400), gnss=Gnss(outages_s=[(35, 45)]))
    localizer, sampler = Localizer(), Sampler()
    track = list(sampler.watch(e for at_ns, i in scenario if (e := localizer.process(i, at_ns))))
    kept = {estimate.stamp_ns for estimate in sampler.estimates}
    assert MOST_POINTS / 2 <= len(kept) <= MOST_POINTS < len(track) / 2
    changes = [k for k in range(1, len(track)) if track[k].status != track[k - 1].status]
    assert len(changes) >= 3
    assert {track[k - side].stamp_ns for k in [0, *changes] for side in (0, 1)} <= kept


def test_thinned_innovations_keep_the_worst():
    values = np.random.RandomState(0).rand(100_000)
    values[[17, 77_777]] = 5
    kept = peaks(values, 2000)
    assert len(kept) == 2000
    assert {17, 77_777} <= set(kept)
