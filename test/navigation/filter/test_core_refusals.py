"""The compiled navigation core refuses wrong shapes and indices, and takes any number."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckf_localizer.navigation.filter.core import (
    ATTITUDE,
    POSITION,
    STATE_SIZE,
    TURN_RATE,
    VELOCITY,
    Filter,
    ImuBuffer,
    Model,
    Motion,
    Move,
    OutputPredictor,
    Quantity,
    SmoothTrack,
    View,
    members_near,
    mixed_estimate,
    set_members_walk,
    third_difference,
)
from ckf_localizer.navigation.frames.estimate import SIZE

REFUSED = (ValueError, TypeError, OverflowError)
STATES = STATE_SIZE
PLANE, VIEW = Model(Quantity.POSITION_MAP, range(2)), View((0, 0, 0))


def belief(motion=Motion.STRAPDOWN):
    imu = ImuBuffer()
    for k in range(1, 50):
        imu.push(k * 10**7, 0.0, 0.0, 0.1, 0.0, 0.0, 9.8)
    first = VELOCITY if motion == Motion.KINEMATIC else ATTITUDE
    states = [TURN_RATE, *range(first, STATES)]
    return Filter(motion, 10**7, dict.fromkeys(map(int, states), 0.1), {}, imu, keep_trail=True)


def test_an_estimate_has_the_size_of_its_layout():
    assert len(mixed_estimate([belief()], 10**7, VIEW)) == 8 * SIZE


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: Filter(Motion.STRAPDOWN, 0, {}, {}, ImuBuffer()),
        lambda: Filter(Motion.STRAPDOWN, 0, dict.fromkeys(range(STATES + 1), 1.0), {}, ImuBuffer()),
        lambda: Filter(
            Motion.STRAPDOWN, 0, dict.fromkeys(range(STATES), 1.0), {-1: 0}, ImuBuffer()
        ),
        lambda: Filter(Motion.STRAPDOWN, 0, dict.fromkeys(range(STATES), 1.0), {}, None),
        lambda: belief().test(PLANE, (0.0,), (1.0,)),
        lambda: belief().test(PLANE, (0.0, 0.0), (1.0,) * 3),
        lambda: belief().test(None, (0.0, 0.0), (1.0, 1.0)),
        lambda: belief().test(Model.__new__(Model), (), ()),
        lambda: belief().test_images(bytes(8), (0.0,), (1.0,)),
        lambda: belief().test_images(bytes(8 * 20 * 100), (0.0,) * 100, (1.0,) * 100),
        lambda: Model(Quantity.STATES, range(100)),
        lambda: Model(Quantity.STATES, range(2), offsets=(STATES - 1,)),
        lambda: Model(Quantity.STATES, range(1), offsets=(0,) * 100),
        lambda: Model(Quantity.VELOCITY_BASE, range(1), misalignment=STATES),
        lambda: Model(1000, range(1)),
        lambda: belief().add_states({POSITION: 1.0}),
        lambda: belief().add_states({-1: 1.0}),
        lambda: Filter.__new__(Filter).add_states({0: 1.0}),
        lambda: belief().fuse(),
        lambda: belief().mean(STATES),
        lambda: belief().sigma(-1),
        lambda: belief().vector(STATES - 2),
        lambda: set_members_walk([belief()], STATES - 1, range(2), 1.0, 0.0),
        lambda: members_near([None], 0.0),
        lambda: PLANE.bare_axis(3),
        lambda: third_difference(((0.0, (1.0,)),) * 3),
        lambda: third_difference(tuple((float(k), (1.0,) * (k + 1)) for k in range(4))),
        lambda: OutputPredictor.__new__(OutputPredictor),
        lambda: belief().set_walk(STATES, 1.0),
        lambda: belief().set_imu_noise(gyro=1.0),
        lambda: belief().set_site(9.8, 1.0, (0.0,)),
        lambda: belief().change(moves=[Move(STATES, POSITION, 1.0)]),
        lambda: belief().change(moves=[Move(POSITION, -1, 1.0)]),
        lambda: belief().change(noises=[{STATES: 1.0}]),
        lambda: belief().change(noises=[None]),
        lambda: belief().change(noises=[{POSITION: 1.0}] * 1000),
        lambda: Filter.__new__(Filter).predict(1),
        lambda: mixed_estimate([], 0, VIEW),
        lambda: mixed_estimate([belief()] * 1000, 0, VIEW),
        lambda: mixed_estimate([None], 0, VIEW),
        lambda: mixed_estimate([belief()], 0, None),
        lambda: SmoothTrack(belief()).estimate(0, ()),
    ],
)
def test_a_wrong_shape_is_refused(misuse):
    with pytest.raises(REFUSED):
        misuse()


numbers = st.floats() | st.floats(-3, 40)
states = st.integers(-2, STATES + 2)
stamps_ns = st.integers(0, 10**9) | st.integers(-(2**62), 2**62)


def tuples(elements, most):
    return st.lists(elements, max_size=most).map(tuple)


MODELS = st.builds(
    Model,
    st.sampled_from(Quantity),
    st.sampled_from([range(1), range(2), range(1, 3)]),
    lever_m=st.tuples(numbers, numbers, numbers),
)
CALLS = st.one_of(
    st.tuples(st.just("predict"), stamps_ns),
    st.tuples(st.just("fuse")),
    st.tuples(st.just("sigma"), states),
    st.tuples(st.just("test"), MODELS, *[tuples(numbers, 4)] * 2),
    st.tuples(st.just("add_states"), st.dictionaries(states, numbers, max_size=2)),
    st.tuples(
        st.just("change"),
        st.fixed_dictionaries(
            {
                "moves": tuples(st.builds(Move, states, states, numbers), 2),
                "noises": tuples(st.dictionaries(states, numbers, max_size=2), 3),
            }
        ),
    ),
)


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.sampled_from(Motion), st.lists(CALLS, max_size=12), stamps_ns)
def test_any_calls_end_in_a_refusal_a_finite_estimate_or_none(motion, calls, stamp_ns):
    subject = belief(motion)
    for name, *arguments in calls:
        with contextlib.suppress(*REFUSED):
            named = arguments.pop() if name == "change" else {}
            getattr(subject, name)(*arguments, **named)
    for packed in (
        mixed_estimate([subject], stamp_ns, VIEW),
        SmoothTrack(subject).estimate(stamp_ns, VIEW),
    ):
        assert packed is None or all(map(math.isfinite, memoryview(packed).cast("d")))


@settings(max_examples=100, derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(1, 1000), max_size=40), st.integers(-10, 1010), st.integers(-10, 1010))
def test_the_imu_buffer_gives_the_mean_of_the_samples_asked_for(stamps, start, end):
    imu = ImuBuffer()
    kept = [stamp for stamp in stamps if imu.push(stamp, stamp, 0, 0, 0, 0, 0)]
    assert kept == sorted(set(kept)) and len(imu) == len(kept)
    asked = [stamp for stamp in kept if start < stamp <= end]
    mean = imu.mean(start, end)
    assert mean[0] == pytest.approx(sum(asked) / len(asked)) if asked else mean is None


@pytest.mark.parametrize("motion", [Motion.DRIVEN_TURN, Motion.STRAPDOWN])
def test_the_largest_filter_fits_every_buffer(motion):
    subject = belief(motion)
    subject.add_states(dict.fromkeys(range(TURN_RATE), 0.01))
    set_members_walk([subject], 0, range(TURN_RATE), 0.001, 0.1)
    subject.predict(10**8)
    subject.change(noises=[{POSITION: 0.1}] * 112)
    for quantity in Quantity:
        subject.test(Model(quantity, range(3), lever_m=(1, 0, 0)), (0.0,) * 3, (1.0,) * 3)
        subject.fuse()
    subject.test_images(bytes(8 * 2 * STATES * 12), (0.0,) * 12, (1.0,) * 12)
    subject.fuse()
    subject.reshape(STATES - 1, 0.0, 1.0)
    assert mixed_estimate([subject], 10**8, VIEW) and SmoothTrack(subject).estimate(10**7, VIEW)
