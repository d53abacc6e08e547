import numpy as np
import pytest

from srcxr.source.eikonal import rupture_front
from srcxr.source.grids import Bilinear

X, Y = np.meshgrid(np.arange(35) * 1e3, np.arange(19) * 1e3)
SPACING = (1e3, 1e3)


def rough_slowness(rng, count):
    return 1 / Bilinear.to_nodes((13, 7), (35, 19))(rng.uniform(1700, 5000, (count, 7, 13)))


@pytest.mark.parametrize("source", [(0, 0), (34e3, 6e3), (12345, 9876)])
def test_uniform_speed_gives_circles(source):
    times = rupture_front(np.full((1, *X.shape), 1 / 3e3), np.array([source], float), SPACING).times
    # A twentieth of a cell. First-order marching is out by more than a whole one.
    assert np.abs(times[0] - np.hypot(X - source[0], Y - source[1]) / 3e3).max() < 0.016


def test_linear_speed_gives_the_closed_form():
    gradient, (x, y) = 0.1, (5300.0, 4200.0)
    speed = 2000 + gradient * Y
    squared = gradient**2 * ((X - x) ** 2 + (Y - y) ** 2)
    exact = np.arccosh(1 + squared / (2 * speed * (2000 + gradient * y))) / gradient
    times = rupture_front(1 / speed[None], np.array([[x, y]]), SPACING).times[0]
    # The deepest rays would leave the grid.
    assert np.abs(times - exact)[:14].max() < 0.03


def test_times_are_continuous_in_the_source():
    slowness = rough_slowness(np.random.default_rng(1), 1)
    path = np.linspace([9e3, 5e3], [12e3, 7.3e3], 1500)
    times = rupture_front(np.repeat(slowness, len(path), axis=0), path, SPACING).times
    stride = np.hypot(*(path[1] - path[0]))
    assert np.abs(np.diff(times, axis=0)).max() < 3 * stride * slowness.max()


def test_adjoint_matches_finite_differences():
    rng = np.random.default_rng(2)
    slowness, source = rough_slowness(rng, 20), rng.uniform(100, 17e3, (20, 2))
    weights = rng.standard_normal(slowness.shape)
    change = 1e-12 * rng.standard_normal(slowness.shape), 1e-5 * rng.standard_normal(source.shape)
    d_slowness, d_source = rupture_front(slowness, source, SPACING).adjoint(weights)
    ahead, behind = (
        rupture_front(slowness + sign * change[0], source + sign * change[1], SPACING).times
        for sign in (1, -1)
    )
    predicted = (d_slowness * change[0]).sum((1, 2)) + (d_source * change[1]).sum(1)
    measured = (weights * (ahead - behind)).sum((1, 2)) / 2
    np.testing.assert_allclose(predicted, measured, rtol=1e-4)
