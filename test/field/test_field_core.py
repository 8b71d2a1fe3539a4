"""The compiled navigation core refuses wrong shapes and indices, and takes any number."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ckf_localizer.navigation.filter.core._filter import (
    Filter,
    ImuBuffer,
    Motion,
    Reading,
    SmoothTrack,
    State,
    mixed_estimate,
)
from ckf_localizer.navigation.frames.estimate import SIZE

REFUSED = (ValueError, TypeError, OverflowError)
STATES = int(State.STATE_SIZE)


def belief(motion=Motion.STRAPDOWN):
    imu = ImuBuffer()
    for k in range(1, 50):
        imu.push(k * 10**7, 0.0, 0.0, 0.1, 0.0, 0.0, 9.8)
    first = State.VELOCITY if motion == Motion.KINEMATIC else State.ATTITUDE
    states = [State.TURN_RATE, *range(first, STATES)]
    return Filter(motion, 10**7, dict.fromkeys(map(int, states), 0.1), {}, imu, keep_trail=True)


def view():
    """Zeros, as many as the core takes."""
    for size in range(32):
        with contextlib.suppress(ValueError):
            assert len(mixed_estimate([belief()], 10**7, (0.0,) * size)) == 8 * SIZE
            return (0.0,) * size
    raise AssertionError("no view fits")


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: Filter(Motion.STRAPDOWN, 0, {}, {}, ImuBuffer()),
        lambda: Filter(Motion.STRAPDOWN, 0, dict.fromkeys(range(STATES + 1), 1.0), {}, ImuBuffer()),
        lambda: Filter(
            Motion.STRAPDOWN, 0, dict.fromkeys(range(STATES), 1.0), {-1: 0}, ImuBuffer()
        ),
        lambda: Filter(Motion.STRAPDOWN, 0, dict.fromkeys(range(STATES), 1.0), {}, None),
        lambda: belief().test(Reading.FIX_PLANE, (0.0,), (1.0,)),
        lambda: belief().test(Reading.FIX_PLANE, (0.0, 0.0), (1.0,) * 3),
        lambda: belief().test(Reading.FIX_PLANE, (0.0, 0.0), (1.0, 1.0), (0.0,) * 100),
        lambda: belief().test(Reading.STATES, (0.0,) * 100, (1.0,) * 100, (0,)),
        lambda: belief().test(Reading.STATES, (0.0, 0.0), (1.0, 1.0), (STATES - 1,)),
        lambda: belief().test(Reading.STATES, (0.0,), (1.0,), (math.nan,)),
        lambda: belief().test(1000, (0.0,), (1.0,)),
        lambda: belief().fuse(),
        lambda: belief().mean(STATES),
        lambda: belief().sigma(-1),
        lambda: belief().set_walk(STATES, 1.0),
        lambda: belief().set_noise((1.0,)),
        lambda: belief().set_site(9.8, 1.0, (0.0,)),
        lambda: belief().change(((STATES, State.POSITION, 1.0),)),
        lambda: belief().change(((State.POSITION, -1, 1.0),)),
        lambda: belief().change((), (((STATES, 1.0),),)),
        lambda: belief().change((), (((State.POSITION, 1.0),),) * 1000),
        lambda: Filter.__new__(Filter).predict(1),
        lambda: mixed_estimate([], 0, view()),
        lambda: mixed_estimate([belief()] * 1000, 0, view()),
        lambda: mixed_estimate([None], 0, view()),
        lambda: mixed_estimate([belief()], 0, view()[1:]),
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


CALLS = st.one_of(
    st.tuples(st.just("predict"), stamps_ns),
    st.tuples(st.just("fuse")),
    st.tuples(st.just("sigma"), states),
    st.tuples(st.just("test"), st.integers(-1, len(Reading)), *[tuples(numbers, 4)] * 3),
    st.tuples(
        st.just("change"),
        tuples(st.tuples(states, states, numbers), 2),
        tuples(tuples(st.tuples(states, numbers), 2), 3),
    ),
)


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.sampled_from(Motion), st.lists(CALLS, max_size=12), stamps_ns)
def test_any_calls_end_in_a_refusal_a_finite_estimate_or_none(motion, calls, stamp_ns):
    subject = belief(motion)
    for name, *arguments in calls:
        with contextlib.suppress(*REFUSED):
            getattr(subject, name)(*arguments)
    seen = view()
    for packed in (
        mixed_estimate([subject], stamp_ns, seen),
        SmoothTrack(subject).estimate(stamp_ns, seen),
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
