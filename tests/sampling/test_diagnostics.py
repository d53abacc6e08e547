import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from srcxr.sampling import convergence
from srcxr.sampling.diagnostics import ess, measure, rhat, shortfalls


def autoregressive(memory, shape, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=shape), axis=1)


@pytest.mark.parametrize(("chains", "steps"), [(2, 4), (4, 7), (3, 12), (4, 101), (8, 500)])
def test_estimators_match_arviz(chains, steps):
    shape = (chains, steps, 3)
    plain = [autoregressive(memory, shape, seed) for seed, memory in enumerate([-0.7, 0, 0.9, 1])]
    spread = np.arange(1, chains + 1)[:, None, None]
    x = np.stack([*plain, plain[1] + spread, plain[1] * spread, np.maximum(plain[2], -0.3)], -1)
    x = x[:, :, np.ptp(x[:, : steps // 2], axis=(0, 1)) > 0]
    for ours, theirs in ((rhat, array_stats.rhat), (ess, array_stats.ess)):
        np.testing.assert_allclose(ours(x), theirs(x, chain_axis=0, draw_axis=1), rtol=1e-9)


def test_effective_size_of_an_autoregression():
    sizes = ess(autoregressive(0.8, (4, 4000, 40)))
    assert sizes.mean() == pytest.approx(16000 * 0.2 / 1.8, rel=0.04)


def test_series_that_have_no_figure():
    x = autoregressive(0, (4, 50, 3))
    x[..., 0], x[2, 7, 1] = 5.0, np.nan
    assert np.isnan(rhat(x)).tolist() == np.isnan(ess(x)).tolist() == [True, True, False]
    assert np.isnan(rhat(x[:1, :, 2])) and np.isnan(ess(x[:, :0, 2]))


def test_only_the_worst_twentieth_of_slipping_subfaults_may_lag():
    slip = 10 + autoregressive(0, (4, 200, 200))
    slip[1:, :, 100:] = 0  # These disagree, but their median is zero.

    def reasons(lagging):
        shifted = slip.copy()
        shifted[0, :, :lagging] += 3
        return shortfalls(measure({"slip": shifted}), chains=4, steps=200)

    assert reasons(4) == []
    assert "R-hat of slip" in reasons(6)[0]


@pytest.mark.parametrize(
    ("figures", "chains", "reason"),
    [
        ((1.06, 900), 4, "R-hat of moment is 1.060, above 1.05"),
        ((1.0, 399.9), 4, "399 effective draws"),
        ((1.0, 900), 3, "3 chains"),
        ((np.nan, np.nan), 4, "no quantity varies"),
    ],
)
def test_each_part_of_the_rule(figures, chains, reason):
    (found,) = shortfalls({"moment": figures, "fixed": (None, None)}, chains=chains, steps=500)
    assert reason in found


def test_chains_stuck_apart_have_not_converged():
    stuck = np.repeat(np.arange(4.0)[:, None], 500, axis=1)
    assert "R-hat" in shortfalls(measure({"x": stuck}), chains=4, steps=500)[0]


def test_a_long_watch_is_thinned_evenly_however_it_was_fed(monkeypatch):
    monkeypatch.setattr(convergence, "_MOST_VALUES", 4 * 500)
    x = autoregressive(0.9, (4, 3000))
    for size in (7, 3000):
        watch = convergence.Watch()
        for first in range(0, 3000, size):
            watch.add({"variance_reduction": x[:, first : first + size]})
        watch.converged()
        assert watch.worst == (rhat(x[:, ::8]), ess(x[:, ::8]))
