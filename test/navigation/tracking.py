"""A simulated scenario through the Localizer, and how far its track is from the truth."""

import numpy as np

from ckf_localizer import Localizer, Settings
from ckf_localizer.recordings.simulator import Imu, Scenario

IMU = Imu(rate_hz=50)


def scene(route, duration_s, **changes):
    return Scenario(route, duration_s, **{"imu": IMU, **changes})


def track(stream, smooth=False, **settings):
    """Every estimate, and the codes of the warnings."""
    said = []
    localizer = Localizer(Settings(**settings), said.append, keep_trail=smooth)
    estimates = [e for arrival_ns, item in stream if (e := localizer.process(item, arrival_ns))]
    warnings = [finding.code for finding in said if finding.level != "info"]
    return list(localizer.smoothed()) if smooth else estimates, warnings


def errors(scenario, **settings):
    estimates, _ = track(scenario, **settings)
    return scenario.errors(estimates[:: len(estimates) // 600 or 1])


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
