"""The short way of an IMU sample gives what the long way does, which a kept trail enforces."""

import math
from dataclasses import replace

import pytest
from field_runs import edit, hold_up, restamp, scene, seconds

from ckf_localizer import Fix, ImuSample, Localizer, Settings
from ckf_localizer.recordings.simulator import Gnss, Imu, Wheel

DRIVE = scene(None, 20, imu=Imu(rate_hz=200), gnss=Gnss(latency_s=0.1), wheel=Wheel(rate_hz=7))
CALLS = {
    "pause": lambda localizer: setattr(localizer, "paused", not localizer.paused),
    "reset": Localizer.reset,
    "datum": lambda localizer: localizer.set_datum(49.001, 8.4, 100.0),
    "configure": lambda localizer: localizer.configure(
        replace(localizer.settings, imu_accel_noise=1.0)
    ),
    "acceleration": Localizer.acceleration,
}


def told(stream, keep_trail, call=None):
    """Everything that a caller can see. `call` is made twice, each time between two events."""
    seen = []
    settings = Settings(vehicle="car", imu_rpy_deg=(0, 0, 3), imu_accel_scale=(1.01,) * 3)
    localizer = Localizer(settings, seen.append, keep_trail=keep_trail)
    for arrival_ns, item in stream:
        if estimate := localizer.process(item, arrival_ns):
            seen.append((estimate.stamp_ns, estimate.status, estimate.packed))
        seen.append(dict(localizer.ledger.counts["imu"]))
        if call and isinstance(item, ImuSample) and round(seconds(item), 3) in (12.05, 13.05):
            seen.append(call(localizer))
    assert localizer.ledger.counts["imu"]["fused"] > 2500
    return seen


@pytest.mark.parametrize(
    "fault",
    [
        edit(ImuSample, {"gyro_radps": (math.nan, 0.0, 0.0)}, 12.03, 12.05),
        edit(ImuSample, {"accel_mps2": None}, 12.03, 13.5),
        edit(ImuSample, {"frame_id": "other"}, 12.03, 12.06),
        edit(ImuSample, {"stamp_ns": 0}, 12.03, 12.04),
        restamp(ImuSample, -0.02, 12.03, 12.05),
        restamp(ImuSample, 18),
        hold_up(Fix, 0.7, 12, 13),
        lambda stream: stream + stream,
    ],
    ids=["glitch", "absent", "frame", "zero", "back", "offset", "held up", "loop"],
)
def test_with_a_fault(fault):
    stream = fault(list(DRIVE))
    assert told(stream, keep_trail=False) == told(stream, keep_trail=True)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_with_a_call(call):
    assert told(DRIVE, False, call) == told(DRIVE, True, call)
