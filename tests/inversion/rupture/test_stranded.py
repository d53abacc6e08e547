"""Replicas that warm-up leaves in a far worse fit begin again, and the run says so."""

import numpy as np
import pytest

from srcxr.inversion.rupture.stranded import stranded, with_sums
from tests.inversion.rupture.test_hierarchical import draws_of, kernel_of

RUNG = np.tile([0, 1], 4)


def state_of(means, rng, steps=20, deviation=5.0):
    state = {}
    for _ in range(steps):
        state = with_sums({"log_likelihood": rng.normal(means, deviation)}, state)
    return state


@pytest.mark.parametrize(
    ("means", "lost"),
    [
        ([0, -8, 0, -8, 0, -8, 0, -8], []),  # a hotter rung fits a little worse
        ([0, -8, -200, -208, 0, -8, 0, -8], [2, 3]),
        ([200, 192, 0, -8, 0, -8, 0, -8], []),  # one better mode is for R-hat to see
        ([200, 192, 200, 192, 0, -8, 0, -8], []),  # and so is a tie
    ],
)
def test_only_a_minority_that_fits_far_worse_is_stranded(means, lost):
    state = state_of(np.array(means) - 1e4, np.random.default_rng(0))
    assert np.flatnonzero(stranded(state, RUNG)).tolist() == lost


def test_replicas_of_one_posterior_are_never_stranded_however_wide_it_is():
    rng = np.random.default_rng(1)
    for deviation in rng.uniform(1, 100, 200):
        assert not stranded(state_of(np.zeros(8), rng, deviation=deviation), RUNG).any()


def test_a_long_ladder_or_a_short_warm_up_restarts_nothing():
    means, rng = np.array([0, 0, -200, -200, 0, 0, 0, 0.0]), np.random.default_rng(2)
    assert not stranded(state_of(means, rng), np.tile(np.arange(4), 2)).any()
    assert not stranded(state_of(means, rng, steps=3), RUNG).any()


def test_the_sampler_restarts_once_in_warm_up_and_notes_it():
    kernel, rng = kernel_of(), np.random.default_rng(3)
    value, rung = draws_of(kernel, 4, rng), np.zeros(4, int)
    state = state_of(np.array([0, 0, -200, 0.0]), rng) | {"value": value}
    tuning = {"history": value[:, None], "step": np.full(4, 0.2)}

    def pooled(warmup):
        return kernel.pool(state, dict(tuning), kernel.shared(), np.ones(4), rung, warmup, rng)

    before, _, shared = pooled(0.6)
    np.testing.assert_array_equal(before["value"], value)
    assert kernel.describe(shared)["notices"] == []
    after, _, shared = pooled(kernel.frozen_at)
    np.testing.assert_array_equal(after["value"][[0, 1, 3]], value[[0, 1, 3]])
    assert any(np.array_equal(after["value"][2], x, equal_nan=True) for x in value[[0, 1, 3]])
    (notice,) = kernel.describe(shared)["notices"]
    assert "1 of the 4 replicas" in notice.message
