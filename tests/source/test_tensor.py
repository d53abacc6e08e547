import numpy as np
import pytest

from srcxr.source import tensor


def test_double_couple_matches_aki_and_richards_box_4_4():
    s, d, r = np.radians([233.0, 66.0, -36.0])
    sin, cos = np.sin, np.cos
    xx = -(sin(d) * cos(r) * sin(2 * s) + sin(2 * d) * sin(r) * sin(s) ** 2)
    xy = sin(d) * cos(r) * cos(2 * s) + sin(2 * d) * sin(r) * sin(2 * s) / 2
    xz = -(cos(d) * cos(r) * cos(s) + cos(2 * d) * sin(r) * sin(s))
    yy = sin(d) * cos(r) * sin(2 * s) - sin(2 * d) * sin(r) * cos(s) ** 2
    yz = -(cos(d) * cos(r) * sin(s) - cos(2 * d) * sin(r) * cos(s))
    zz = sin(2 * d) * sin(r)
    found = tensor.double_couple(233, 66, -36)
    np.testing.assert_allclose(found, [zz, xx, yy, xz, -yz, -xy])
    np.testing.assert_allclose(tensor.to_matrix(found), [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    np.testing.assert_allclose(tensor.from_matrix(tensor.to_matrix(found)), found)


def test_moment_and_magnitude():
    tensors = tensor.double_couple([10, 200], 40, 70, [1e15, 10**19.6])
    np.testing.assert_allclose(tensor.scalar_moment(tensors), [1e15, 10**19.6])
    assert tensor.moment_magnitude(10**19.6) == pytest.approx(7.0)
    assert tensor.moment_from_magnitude(7) == pytest.approx(10**19.6)
