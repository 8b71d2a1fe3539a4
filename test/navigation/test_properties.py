"""Any sequence of messages at all, then good data."""

import math
import os
from collections import Counter
from dataclasses import fields, replace
from functools import cache

import numpy as np
from field_runs import SECOND_NS, START_NS, scene
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ckf_localizer import (
    Fix,
    GnssVelocity,
    Heading,
    ImuSample,
    InitialPose,
    Localizer,
    Settings,
    StaticTransform,
    WheelSpeed,
)
from ckf_localizer.recordings.simulator import DualAntenna, Imu, Velocity, Wheel, motions

EXAMPLES = int(os.environ.get("CKF_PROPERTY_EXAMPLES", 40))
SEEDED = settings(
    max_examples=EXAMPLES, derandomize=True, database=None, deadline=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
BEFORE_S = 20
SCENARIO = scene(
    motions.town_drive(2), BEFORE_S + 31, imu=Imu(rate_hz=10, orientation_sigma_deg=1),
    velocity=Velocity(rate_hz=1), heading=DualAntenna(rate_hz=1), wheel=Wheel(rate_hz=2),
)  # fmt: skip

numbers = st.one_of(
    st.floats(),
    st.floats(-200, 200),
    st.sampled_from([0.0, 1.0, -1.0, 1e-300, 39.0, 399.0, 999.0, 9e3, 9e4, 1e308, -1e308]),
    st.sampled_from([math.nan, math.inf, -math.inf]),
)
steps_ns = st.one_of(
    st.integers(-5 * SECOND_NS, 5 * SECOND_NS),
    st.sampled_from([0, 1, 10**8, -40 * SECOND_NS, 500 * SECOND_NS, 10**14, -START_NS]),
    st.integers(-(2**64), 2**64),
)
stamps_ns = steps_ns.map(lambda step_ns: START_NS + step_ns)
frames = st.sampled_from(["", "base_link", "/base_link", "a", "b"])


def vectors(size):
    return st.tuples(*[numbers] * size)


VALUES = {
    "gyro_radps": st.none() | vectors(3), "accel_mps2": st.none() | vectors(3),
    "orientation_xyzw": st.none() | vectors(4), "covariance_enu_m2": st.none() | vectors(9),
    "velocity_enu_mps": vectors(3), "variance_enu": st.none() | vectors(3),
    "translation_m": vectors(3), "rotation_xyzw": vectors(4) | st.just((1.0, 0.0, 0.0, 0.0)),
    "status": st.integers(-128, 127), "stamp_ns": stamps_ns,
    "sensor_name": st.just(""), "frame_id": frames, "parent": frames, "child": frames,
}  # fmt: skip
MEASUREMENTS = [Fix, ImuSample, GnssVelocity, Heading, WheelSpeed]


def every_field(kind):
    return {field.name: VALUES.get(field.name, numbers) for field in fields(kind)}


anything = st.one_of(
    st.builds(kind, **every_field(kind)) for kind in (*MEASUREMENTS, InitialPose, StaticTransform)
)
configurations = st.builds(
    Settings,
    model=st.sampled_from(["coordinated_turn", "inertial"]),
    vehicle=st.sampled_from(["generic", "car", "multirotor"]),
)


@cache
def good():
    """The first part is there to be damaged. Wild values alone seldom get past the start."""
    stream = list(SCENARIO)
    split = sum(arrival_ns < SCENARIO.stamp_ns(BEFORE_S) for arrival_ns, _ in stream)
    return stream[:split], stream[split:]


@st.composite
def damaged(draw):
    stream = list(good()[0])
    for _ in range(draw(st.integers(1, 8))):
        begin = draw(st.integers(0, len(stream)))
        span = slice(begin, begin + draw(st.sampled_from([1, 5, 30, 120, 400])))
        kind, part = draw(st.sampled_from([Fix, ImuSample, *MEASUREMENTS])), stream[span]
        how = draw(st.sampled_from(["values", "values", "time", "time", "insert", "order"]))
        if how == "values":
            name = draw(st.sampled_from(list(every_field(kind))))
            change = {name: draw(every_field(kind)[name])}
            part = [(at, replace(it, **change) if type(it) is kind else it) for at, it in part]
        elif how == "time":
            kinds = draw(st.sampled_from([[kind], MEASUREMENTS]))
            by_ns = draw(steps_ns)
            arrival_by_ns = draw(st.just(0) | st.just(by_ns) | steps_ns)
            part = [
                (at + arrival_by_ns, replace(it, stamp_ns=it.stamp_ns + by_ns))
                if type(it) in kinds
                else (at, it)
                for at, it in part
            ]
        elif how == "insert":
            part = draw(st.lists(st.tuples(stamps_ns, anything), max_size=8)) + part
        else:
            part = draw(st.sampled_from([[], part[::-1], part * 2, part[::2] + part[1::2]]))
        stream[span] = part
    return stream


def assert_sound_and_recovers(configuration, stream):
    said, estimates, given_count = [], [], Counter()
    localizer = Localizer(configuration, said.append)
    last_ns = heard = 0
    for arrival_ns, item in stream + good()[1]:
        given_count[getattr(item, "sensor", None)] += 1
        if estimate := localizer.process(item, arrival_ns):
            was_reset = any(finding.code == "reset" for finding in said[heard:])
            assert estimate.stamp_ns > (0 if was_reset else last_ns)
            last_ns, heard = estimate.stamp_ns, len(said)
            estimates.append(estimate)
    for sensor, counts in localizer.ledger.counts.items():
        assert counts.total() == given_count[sensor] and min(counts.values(), default=1) > 0

    assert np.isfinite([e.values for e in estimates]).all()
    assert np.allclose(np.linalg.norm([e.orientation_xyzw for e in estimates], axis=1), 1)
    covariances = np.array([(e.pose_covariance, e.twist_covariance) for e in estimates])
    assert np.allclose(covariances, covariances.swapaxes(2, 3))
    spectra = np.linalg.eigvalsh(covariances)
    assert (spectra[..., 0] >= -1e-12 * spectra[..., -1]).all()

    story = [str(finding) for finding in said]
    assert abs(SCENARIO.elapsed_s(last_ns) - SCENARIO.duration_s) < 0.4, story
    errors = SCENARIO.errors(estimates[-5:])
    assert errors.horizontal_m.max() < 5 and abs(errors.position_m[:, 2]).max() < 10, story
    assert "dead_reckoning" not in errors.status, story


@SEEDED
@given(configurations, st.lists(st.tuples(stamps_ns, anything), max_size=30))
def test_any_messages_at_all(configuration, stream):
    assert_sound_and_recovers(configuration, stream)


@SEEDED
@given(configurations, damaged())
def test_a_good_run_damaged_in_any_way(configuration, stream):
    assert_sound_and_recovers(configuration, stream)
