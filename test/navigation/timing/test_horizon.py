"""The filter waits for a steadily late sensor, and does not take its steps twice."""

from dataclasses import replace

import pytest
from field_runs import run, scene

from ckf_localizer import Localizer, Settings
from ckf_localizer.navigation.estimator import Estimator
from ckf_localizer.recordings.simulator import Gnss, Wheel

DRIVE = scene(None, 40, wheel=Wheel(rate_hz=10))


def steps_in_each_call(scenario, monkeypatch):
    steps, apply = [], Estimator.apply

    def counted(estimator, event):
        steps[-1] += 1
        return apply(estimator, event)

    monkeypatch.setattr(Estimator, "apply", counted)
    localizer = Localizer(Settings(vehicle="car"))
    for arrival_ns, item in scenario:
        steps.append(0)
        localizer.process(item, arrival_ns)
    monkeypatch.undo()
    return steps


@pytest.mark.parametrize("latency_s", [0.1, 1.0])
def test_late_fixes_add_few_steps_and_no_long_call(latency_s, monkeypatch):
    prompt = replace(DRIVE, gnss=Gnss(outages_s=[(20, 25)]))
    late = steps_in_each_call(
        replace(prompt, gnss=replace(prompt.gnss, latency_s=latency_s)), monkeypatch
    )
    assert sum(late) < 1.2 * sum(steps_in_each_call(prompt, monkeypatch))
    assert max(late[len(late) // 8 : len(late) // 2 + 200]) <= 4


@pytest.mark.parametrize("latency_s", [0.1, 1.0])
def test_the_output_is_as_good_and_as_prompt(latency_s):
    late = run(replace(DRIVE, gnss=Gnss(latency_s=latency_s)), vehicle="car")
    assert late.rms_m(15) < 1.3 * run(DRIVE, vehicle="car").rms_m(15) and late.inside(15) > 0.97
    assert late.estimates[-1].stamp_ns == run(DRIVE, vehicle="car").estimates[-1].stamp_ns
    assert late.warnings == []
