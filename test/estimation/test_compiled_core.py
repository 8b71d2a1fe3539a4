"""The compiled code refuses what does not fit, and stays inside its arrays on what does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

from ckf_localizer.estimation._cubature import Core
from ckf_localizer.estimation._factor import factor

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
sizes, seeds = st.integers(1, 7), st.integers(0, 2**32 - 1)


def core_of(runs, n, angles=(), drop=False):
    return Core(np.zeros((runs, n)), np.tile(np.eye(n), (runs, 1, 1)), angles, drop)


def fenced(array):
    """A copy amid NaN, and a check that the NaN is still there. A stray read spreads it."""
    field = np.full(array.size + 256, np.nan)
    inside = field[128:-128].reshape(array.shape)
    inside[...] = array
    return inside, lambda: np.isnan(field[:128]).all() and np.isnan(field[-128:]).all()


@quick
@given(st.data(), st.integers(1, 3), sizes, sizes, st.sampled_from(["predict", "turn", "update"]))
def test_one_wrong_shape_is_refused_and_changes_nothing(data, runs, n, m, step):
    n = 5 if step == "turn" else n
    core, joint = core_of(runs, n), (runs, 3 * n, 2 * n)
    call, shapes = {
        "predict": (core.predict, [(2 * n * runs, n), (runs, n, n), joint]),
        "turn": (lambda out: core.predict_turn(1, 1, 1, out), [joint]),
        "update": (core.update, [(2 * n * runs, m), (runs, m), (runs, m, m)]),
    }[step]
    k = data.draw(st.integers(0, len(shapes) - 1))
    right = shapes[k]
    near = st.tuples(*(st.sampled_from([size, size, size - 1, size + 1, 0]) for size in right))
    shared_noise = (1, *right[1:]) if (step, k) in [("predict", 1), ("update", 2)] else right
    wrong = near | array_shapes(min_dims=0, max_dims=4, min_side=0)
    shapes[k] = data.draw(wrong.filter(lambda shape: shape not in (right, shared_noise)))
    with pytest.raises(ValueError):
        call(*map(np.ones, shapes))
    assert not core.mean.any()
    assert_array_equal(core.root, core_of(runs, n).root)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Core(np.zeros(3), np.eye(3)),
        lambda: Core(np.zeros((1, 0)), np.zeros((1, 0, 0))),
        lambda: Core(np.zeros((2, 3)), np.eye(3)[None]),
        lambda: Core(np.zeros((1, 3)), np.ones((1, 3, 3))),
        lambda: Core.__new__(Core),
        lambda: core_of(1, 3, (3,)),
        lambda: core_of(1, 3, (-1,)),
        lambda: core_of(1, 3, (1.0,)),
        lambda: core_of(1, 4).predict_turn(1, 1, 1),
        lambda: core_of(1, 2).predict(None, np.eye(2)[None]),
        lambda: core_of(1, 2).predict(np.ones((4, 2), np.float32), np.eye(2)[None]),
        lambda: core_of(1, 2).predict(np.ones((4, 4))[:, ::2], np.eye(2)[None]),
        lambda: core_of(2, 2, (0,)).predict(np.ones((9, 2)), np.eye(2)[None]),
        lambda: core_of(1, 2).update(None, np.ones((1, 3)), np.eye(3)[None]),
        lambda: core_of(1, 2).update(None, np.ones((1, 2)), None),
        lambda: core_of(1, 2).update(np.ones((5, 1)), np.ones((1, 1)), np.eye(1)[None], (1,)),
        lambda: factor(np.ones((1, 2, 3))),
        lambda: factor(np.ones((1, 0, 0))),
        lambda: factor(np.eye(2)),
        lambda: factor(None),
    ],
)
def test_other_misuse_is_refused(call):
    with pytest.raises((ValueError, TypeError)):
        call()


@quick
@given(seeds, st.integers(1, 3), sizes, st.lists(sizes, min_size=1, max_size=3))
def test_any_sizes_give_the_kalman_answer_and_stay_inside(seed, runs, n, measurement_sizes):
    rng, core = np.random.default_rng(seed), core_of(runs, n)
    mean, covariance = np.zeros(n), np.eye(n)
    for m in measurement_sizes:
        step, seen, measured = rng.normal(size=(n, n)), rng.normal(size=(m, n)), rng.normal(size=m)
        q_root, r_root = rng.normal(size=(n, n)), rng.normal(size=(m, m)) / 9 + np.eye(m)
        here = rng.random(m) < 0.7
        measured[~here] = np.nan
        joint, intact = fenced(np.zeros((runs, 3 * n, 2 * n)))
        images = fenced(core.points(False) @ step.T)[0]
        assert core.predict(images, fenced(q_root[None])[0], joint) == 0
        given_arrays = core.points(False) @ seen.T, np.tile(measured, (runs, 1)), r_root[None]
        assert core.update(*(fenced(array)[0] for array in given_arrays)) == 0
        assert intact()

        cross = step @ covariance
        mean, covariance = step @ mean, cross @ step.T + q_root.T @ q_root
        assert_allclose(covariance @ joint[-1, :n, n:], cross, atol=1e-7)
        seen, noise = seen[here], (r_root.T @ r_root)[np.ix_(here, here)]
        gain = covariance @ seen.T @ np.linalg.inv(seen @ covariance @ seen.T + noise)
        mean = mean + gain @ (measured[here] - seen @ mean)
        covariance = covariance - gain @ seen @ covariance
        assert_allclose(core.mean[-1], mean, atol=1e-7)
        assert_allclose(core.root[-1].T @ core.root[-1], covariance, atol=1e-7)


@quick
@given(st.data(), st.integers(1, 2), st.integers(1, 5), st.integers(1, 3), st.booleans())
def test_any_values_leave_a_finite_triangular_state(data, runs, n, m, drop):
    def anything(*shape):
        return data.draw(arrays(float, shape, elements=st.floats() | st.floats(-9, 9)))

    core, count = core_of(runs, n, (0,), drop), runs * (2 * n + 1)
    steps = [
        lambda: core.predict(anything(count, n), anything(1, n, n), anything(runs, 3 * n, 2 * n)),
        lambda: core.update(anything(count, m), anything(runs, m), anything(1, m, m), (m - 1,)),
        *([lambda: core.predict_turn(*anything(3))] if n == 5 else []),
    ]
    for step in steps:
        before = core.mean.copy()
        if step() and not drop:
            assert_array_equal(core.mean, before)
        assert np.isfinite(core.mean).all() and np.isfinite(core.root).all()
        assert not np.tril(core.root, -1).any()


@quick
@given(seeds, sizes, st.integers(0, 7))
def test_a_covariance_of_any_rank_and_units_is_factored(seed, n, rank):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-8, 9, n) * (rng.random(n) < 0.9)
    spokes = rng.normal(size=(rank, n)) * units
    covariance = spokes.T @ spokes
    indefinite = covariance - 1.001 * np.diag(np.diag(covariance)) - 1e-300 * np.eye(n)
    roots, valid = factor(fenced(np.array([covariance, indefinite, covariance * np.nan]))[0])
    assert valid.tolist() == [True, False, False]
    assert not np.tril(roots[0], -1).any()
    assert (np.abs(roots[0].T @ roots[0] - covariance) <= 1e-11 * np.outer(units, units)).all()
