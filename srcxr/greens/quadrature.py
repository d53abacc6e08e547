"""Which wavenumbers and distances to compute, chosen by rule from the medium and the geometry.

Every rule is the same at all frequencies. Each wavenumber then adds a causal signal, and the
quadrature's error does not grow when the damping is taken out of the time series.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc, j0, j1

from srcxr.compiled import Array
from srcxr.greens.algebra import LANES

STENCIL = 8  # nodes of one interpolation in distance

_DECAY = 17.0  # e-foldings between source and receiver, past which a wavenumber is dropped
_TAPER_WIDTH = 7.5  # times 1 / r: a taper this wide changes the field beyond r by 1e-6
_TAPER_REACH = 3.4  # widths from a taper's middle to either end
_BAND_RATIO = 3.0
_PERIOD_MARGIN = 1.15
_EASE_IN = 8.0  # steps over which the spacing grows from nothing at k = 0
_NODES_PER_RADIAN = 1.0
_NODES_PER_E_FOLD = 12.0


@dataclass(frozen=True)
class Quadrature:
    """Rising wavenumbers with the weights of k dk / (2 pi); each serves distances below `reach`."""

    wavenumber: Array
    weight: Array
    reach: Array

    def split(self, size: int) -> Iterator[tuple[int, "Quadrature"]]:
        """Pieces of about ``size`` wavenumbers, each with the index of its first."""
        size = LANES * int(np.clip(size // LANES, 4, 64))
        for start in range(0, self.wavenumber.size, size):
            part = slice(start, start + size)
            yield start, Quadrature(self.wavenumber[part], self.weight[part], self.reach[part])

    def bessel(self, distance: Array, count: int) -> Array:
        """Weighted J0 to J3 over (order, distance, the first ``count`` wavenumbers)."""
        x = np.multiply.outer(distance, self.wavenumber[:count])
        table = np.empty((4, *x.shape))
        j0(x, out=table[0])
        j1(x, out=table[1])
        small = x < 0.02  # The upward recurrence loses its digits here.
        twice_inverse = 2.0 / np.maximum(x, 0.02)
        table[2] = twice_inverse * table[1] - table[0]
        table[3] = 2.0 * twice_inverse * table[2] - table[1]
        near = x[small]
        table[2][small] = near**2 / 8.0 * (1.0 - near**2 / 12.0)
        table[3][small] = near**3 / 48.0 * (1.0 - near**2 / 16.0)
        table *= self.weight[:count] * (distance[:, None] < self.reach[:count])
        return table


def period_of(extent: float) -> float:
    """The distance to the sum's first repeated source, if none may lie within ``extent``."""
    return _PERIOD_MARGIN * extent


def quadrature(extent: float, slowest: float, closest: float, last: float) -> Quadrature:
    """Discrete wavenumbers, up to ``last``, in overlapping bands.

    The first band is Bouchon's sum, with repeated sources beyond ``extent``, and holds all waves:
    ``slowest`` is their largest wavenumber. Past that the response is smooth, and what a band
    adds is confined near the source. So each further band is three times coarser and wider, and
    serves distances three times shorter, down to ``closest``. The cost of a shallow source, or
    one at the receiver's depth, grows only with the logarithm of its closeness.
    """
    period = period_of(extent)
    span = 2.0 * _TAPER_REACH * _TAPER_WIDTH
    radius = min(period - extent, 3.0 * span / slowest if slowest else np.inf)

    def taper(k: Array, radius: float) -> Array:
        return 0.5 * erfc((k - slowest) * radius / _TAPER_WIDTH - _TAPER_REACH)

    # Even steps from k = 0 would leave an error of second order, a false plane wave.
    step = 2.0 * np.pi / period
    index = np.arange(1.0, min(slowest + span / radius, last) / step + _EASE_IN + 1.0)
    ease = np.tanh(index / _EASE_IN)
    k = step * (index - _EASE_IN * ease)
    bands = [(k, step * ease**2 * taper(k, radius), np.full(k.size, np.inf))]
    while radius > closest and slowest < last:
        step, inner = np.pi / radius, radius / _BAND_RATIO
        k = np.arange(slowest + step, min(slowest + span / inner, last), step)
        bands.append((k, step * (taper(k, inner) - taper(k, radius)), np.full(k.size, radius)))
        radius = inner

    k, weight, reach = (np.concatenate(column) for column in zip(*bands, strict=True))
    order = np.argsort(k)
    order = np.pad(order, (0, -k.size % LANES), mode="edge")
    weight = (weight * k)[order] / (2.0 * np.pi)
    weight[k.size :] = 0.0
    return Quadrature(k[order], weight, reach[order])


def last_wavenumber(path: Array, shear_wavenumber: Array) -> float:
    """The wavenumber that dies out along a vertical path, given as a length in each layer."""
    total = path.sum()
    if total == 0.0:
        return np.inf
    crossed = shear_wavenumber[path > 0.0]
    trial = np.geomspace(_DECAY / total, np.hypot(_DECAY / total, crossed.max()), 64)
    decay = np.sqrt(np.maximum(trial[:, None] ** 2 - crossed**2, 0.0)) @ path[path > 0.0]
    return float(trial[np.searchsorted(decay[:-1], _DECAY)])


def graded_nodes(low: float, high: float, scale: float, wavenumber: float = 0.0) -> Array:
    """Nodes that resolve a wave, and a near field that varies over hypot(x, ``scale``)."""
    scale = max(scale, 0.1 * low)
    angle = np.linspace(np.arcsinh(low / scale), np.arcsinh(high / scale), 1024)
    x = scale * np.sinh(angle)
    position = _NODES_PER_E_FOLD * angle + _NODES_PER_RADIAN * wavenumber * x
    count = max(int(position[-1] - position[0]) + 2, STENCIL)
    return np.interp(np.linspace(position[0], position[-1], count), position, x)


def distance_nodes(distance: Array, height: float, wavenumber: float) -> Array:
    """The distances themselves, or a table to interpolate in if that is shorter."""
    distinct = np.unique(distance)
    if distinct.size <= STENCIL:
        return distinct
    # The table is kept from collapsing when the distances differ only by rounding.
    high = max(distinct[-1], distinct[0] + 1e-3 * np.hypot(distinct[0], height))
    nodes = graded_nodes(distinct[0], high, height, wavenumber)
    return nodes if nodes.size < distinct.size else distinct
