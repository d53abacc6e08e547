import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from srcxr.inversion.surface.truncated import BoxedGaussian

LOG_TWO_PI = np.log(2 * np.pi)


@given(st.floats(-6.5, 6.5), st.floats(1e-3, 20), st.floats(-5, 5))
def test_one_component_is_the_truncated_normal(lower, width, z):
    boxed = BoxedGaussian.of(np.eye(1), np.zeros(1), np.array([lower]), np.array([lower + width]))
    point, log_weight = boxed.transport(np.array([z]))
    exact = stats.truncnorm(lower, lower + width)
    assert point[0] == pytest.approx(exact.ppf(stats.norm.cdf(z)), abs=1e-5)
    assert log_weight == pytest.approx(-0.5 * point[0] ** 2 - exact.logpdf(point[0]), abs=1e-6)


@pytest.mark.parametrize("distance", [8.0, 60.0, -3000.0])
def test_far_tails_keep_their_mass(distance):
    lower, upper = np.sort([distance, 2 * distance])[:, None]
    boxed = BoxedGaussian.of(np.eye(1), np.zeros(1), lower, upper)
    estimate = boxed.log_integral(np.random.default_rng(0).standard_normal((500, 1)))
    assert estimate == pytest.approx(stats.norm.logsf(abs(distance)) + LOG_TWO_PI / 2, abs=0.003)


def test_an_orthant_of_equally_correlated_components_has_its_known_mass():
    # With all correlations one half, the mass is 1 / (n + 1).
    size = 100
    covariance = (np.eye(size) + 1) / 2
    zeros = np.zeros(size)
    boxed = BoxedGaussian.of(np.linalg.inv(covariance), zeros, zeros, zeros + 50)
    estimate = boxed.log_integral(np.random.default_rng(0).standard_normal((8000, size)))
    whole = (size * LOG_TWO_PI + np.linalg.slogdet(covariance)[1]) / 2
    assert estimate - whole == pytest.approx(-np.log(size + 1), abs=0.1)


def test_weighted_draws_match_rejection_sampling():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((4, 4))
    covariance, mean = root @ root.T + 0.2 * np.eye(4), np.array([-0.5, 1.0, 0.0, 2.0])
    precision = np.linalg.inv(covariance)
    boxed = BoxedGaussian.of(precision, precision @ mean, np.zeros(4), np.full(4, 3.0))
    points, logs = zip(*map(boxed.transport, rng.standard_normal((8000, 4))), strict=True)
    trials = rng.multivariate_normal(mean, covariance, 400_000)
    inside = trials[((trials > 0) & (trials < 3)).all(axis=1)]
    weighted = np.average(points, axis=0, weights=np.exp(logs))
    np.testing.assert_allclose(weighted, inside.mean(axis=0), atol=0.04)
    whole = (4 * LOG_TWO_PI + np.linalg.slogdet(covariance)[1] + mean @ precision @ mean) / 2
    assert np.exp(np.array(logs) - whole).mean() == pytest.approx(len(inside) / 4e5, rel=0.04)
