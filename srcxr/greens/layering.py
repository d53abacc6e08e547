"""What layers add to the offsets of a fault that moves while it is sampled.

As in `static`, the field is that of a half-space of the top layer's rock plus a smooth change. Here
the change is tabulated once for every depth and distance that the fault can reach, and summed by a
coarse rule, at about the cost of the half-space itself.
"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from srcxr.compiled import Array, formula, inlined, kernel
from srcxr.compiled.simd import LANES, load, store
from srcxr.greens.areas import halve, longest_edge
from srcxr.greens.layers import TERMS
from srcxr.greens.radiation import motion_of, tensor_parts
from srcxr.greens.static import change_table, static_medium
from srcxr.greens.tasks import run_tasks

_DEPTHS, _DISTANCES = 128, 160
_MOST_PENDING = 32
_F = np.float32
# The longest edge, over the distance, up to which one point and then three stand for a triangle.
_ONE_POINT, _THREE_POINTS = 0.35, 0.75
_FINER_IF_CUT = 1.6  # since the change jumps at an interface


@dataclass(frozen=True)
class Layering:
    """``table (depth, distance, term)`` is the change for unit potency, integrated down to a depth.

    Both axes are even in the fourth root of their variable, up to ``deepest`` and ``farthest``.
    """

    table: Array
    deepest: float
    farthest: float
    interfaces: Array
    #: The distinct places (site, north | east), and each point's site and look (north, east, down).
    sites: Array
    site_of: Array
    looks: Array

    @classmethod
    def of(cls, model: xr.Dataset, points: Array, deepest: float, farthest: float) -> "Layering":
        medium = static_medium(model)
        depths = deepest * np.linspace(0, 1, _DEPTHS) ** 4
        distances = farthest * np.linspace(0, 1, _DISTANCES) ** 4
        table, tops = np.zeros((_DEPTHS, _DISTANCES, TERMS)), medium.top_depth
        ends = np.minimum(np.append(tops[1:], np.inf), deepest)
        layers = np.flatnonzero(tops < deepest)
        tasks = [(medium, layer, tops[layer], ends[layer], farthest) for layer in layers]
        found = run_tasks(change_table, tasks, client=None, progress=False)
        for layer, (nodes, rings, change) in zip(layers, found, strict=True):
            summed = CubicSpline(
                nodes, CubicSpline(rings, change, axis=1)(distances)
            ).antiderivative()
            table += summed(np.clip(depths, tops[layer], ends[layer])) - summed(tops[layer])
        sites, site_of = np.unique(points[:2].T, axis=0, return_inverse=True)
        looks = np.ascontiguousarray(points[2:5].T)
        return cls(table, deepest, farthest, tops[1:].copy(), sites, site_of.ravel(), looks)

    def change(self, triangles: Array, tensors: Array) -> Array:
        """Offsets (triangle, n, point) for 1 m of slip, given unit tensors (triangle, n, 6)."""
        triangles, tensors = (np.ascontiguousarray(each, float) for each in (triangles, tensors))
        axes = float(self.deepest), float(self.farthest)
        table, places = self.table.reshape(_DEPTHS, -1), (self.sites, self.site_of, self.looks)
        return _offsets(triangles, tensors, table, axes, self.interfaces, *places)


@formula
def _root(x: float) -> float:
    return math.sqrt(math.sqrt(x))


@kernel
def _offsets(
    triangles: Array,
    tensors: Array,
    table: Array,
    axes: tuple[float, float],
    interfaces: Array,
    sites: Array,
    site_of: Array,
    looks: Array,
) -> Array:
    """Each triangle is halved for as long as any site is near it, and only for those sites."""
    count, kinds, smooth = len(sites), tensors.shape[1], interfaces[0]
    offsets = np.empty((len(triangles), kinds, len(site_of)))
    rows, columns = (_DEPTHS - 1) / _root(axes[0]), (_DISTANCES - 1) / _root(axes[1])
    pending, shares = np.zeros((_MOST_PENDING, 3, 3)), np.zeros(_MOST_PENDING)
    # The sites of a pending piece are the first few in this order.
    order, lengths = np.empty(count, np.int64), np.zeros(_MOST_PENDING, np.int64)
    chosen, places = np.empty((2, count), np.uint64), np.empty((2, 2, count), _F)
    width, motion = count + -count % LANES, np.empty((kinds, 3, count))
    ways, terms = np.zeros((3, width), _F), np.zeros((TERMS, width), _F)
    row, added = np.empty(_DISTANCES * TERMS, _F), np.zeros((kinds, 3, width), _F)
    for t in range(len(triangles)):
        for corner in range(3):
            for axis in range(3):
                pending[0, corner, axis] = triangles[t, corner, axis]
        for s in range(count):
            order[s] = s
        motion.fill(0.0)
        shares[0], lengths[0], last = _area(triangles[t]), count, 0
        while last >= 0:
            own = pending[last]
            north = (own[0, 0] + own[1, 0] + own[2, 0]) / 3
            east = (own[0, 1] + own[1, 1] + own[2, 1]) / 3
            depth = (own[0, 2] + own[1, 2] + own[2, 2]) / 3
            spread = (own[0, 2] - depth) ** 2 + (own[1, 2] - depth) ** 2 + (own[2, 2] - depth) ** 2
            start, edge2 = longest_edge(own)
            if _is_cut(own, interfaces):
                edge2 *= _FINER_IF_CUT**2
            near = far = middling = 0
            for at in range(lengths[last]):
                s = order[at]
                x, y = sites[s, 0] - north, sites[s, 1] - east
                range2 = x * x + y * y + max(depth, smooth) ** 2
                if edge2 > _THREE_POINTS**2 * range2 and last + 1 < _MOST_PENDING:
                    order[at], order[near] = order[near], s
                    near += 1
                elif edge2 < _ONE_POINT**2 * range2:
                    chosen[0, far], places[0, 0, far], places[0, 1, far] = s, x, y
                    far += 1
                else:
                    chosen[1, middling], places[1, 0, middling], places[1, 1, middling] = s, x, y
                    middling += 1

            for rule in range(2):
                number, points = (middling, 3) if rule else (far, 1)
                if not number:
                    continue
                half = max(math.sqrt(spread) / (2 * points), 1e-3 * smooth)
                for corner in range(points):
                    x, y = (own[corner, 0] - north) * rule / 2, (own[corner, 1] - east) * rule / 2
                    z = depth + (own[corner, 2] - depth) * rule / 2
                    _find_ways(places, rule, number, _F(x), _F(y), _F(columns), ways)
                    top, bottom = max(z - half, 0.0), z + half
                    span = rows * _root(top), rows * _root(bottom)
                    weight = shares[last] / (points * (bottom - top))
                    _look_up(table, span, weight, ways, number, row, terms)
                    for n in range(kinds):
                        _radiate(terms, tensor_parts(tensors[t, n]), ways, number, added, n)
                for n in range(kinds):
                    for axis in range(3):
                        for at in range(number):
                            motion[n, axis, chosen[rule, at]] += added[n, axis, at]
                        for at in range(number + -number % LANES):
                            added[n, axis, at] = 0.0
            if near:
                halve(own, start, pending[last + 1])
                shares[last] = shares[last + 1] = 0.5 * shares[last]
                lengths[last] = lengths[last + 1] = near
            last += 1 if near else -1
        for n in range(kinds):
            for p in range(len(site_of)):
                s = site_of[p]
                level = motion[n, 0, s] * looks[p, 0] + motion[n, 1, s] * looks[p, 1]
                offsets[t, n, p] = level + motion[n, 2, s] * looks[p, 2]
    return offsets


@inlined
def _find_ways(
    places: Array,
    rule: int,
    count: int,
    north: np.float32,
    east: np.float32,
    columns: np.float32,
    ways: Array,
) -> None:
    """The cosine and sine of each place's azimuth from a source, and its column in the table."""
    for at in range(count):
        x, y = places[rule, 0, at] - north, places[rule, 1, at] - east
        x = x if x * x + y * y > _F(1e-6) else _F(1e-3)
        distance = math.sqrt(x * x + y * y)
        ways[0, at], ways[1, at] = x / distance, y / distance
        ways[2, at] = columns * math.sqrt(math.sqrt(distance))


@inlined
def _look_up(
    table: Array,
    span: tuple[float, float],
    weight: float,
    ways: Array,
    count: int,
    row: Array,
    terms: Array,
) -> None:
    """The terms of a source that stands for the depths between two rows of the table.

    Taking their mean keeps the sum from jumping when the source crosses an interface.
    """
    first, last = _DISTANCES, 0
    for at in range(count):
        column = min(int(ways[2, at]), _DISTANCES - 2)
        first, last = min(first, column), max(last, column)
    i, k = min(int(span[0]), _DEPTHS - 2), min(int(span[1]), _DEPTHS - 2)
    upper, lower = span[0] - i, span[1] - k
    for entry in range(np.uint64(first * TERMS), np.uint64((last + 2) * TERMS)):
        above = table[i, entry] + upper * (table[i + 1, entry] - table[i, entry])
        below = table[k, entry] + lower * (table[k + 1, entry] - table[k, entry])
        row[entry] = weight * (below - above)
    for at in range(count):
        column = min(int(ways[2, at]), _DISTANCES - 2)
        beyond, start = ways[2, at] - _F(column), np.uint64(column * TERMS)
        for term in range(TERMS):
            near = row[start + np.uint64(term)]
            terms[term, at] = near + beyond * (row[start + np.uint64(TERMS + term)] - near)


@inlined
def _radiate(
    terms: Array, parts: tuple[float, ...], ways: Array, count: int, motion: Array, n: int
) -> None:
    """Add to ``motion (tensor, axis, place)`` for the tensor ``n``."""
    step = terms.shape[1]
    for at in range(0, count, LANES):
        g = (
            load(terms, at),
            load(terms, at + step),
            load(terms, at + 2 * step),
            load(terms, at + 3 * step),
            load(terms, at + 4 * step),
            load(terms, at + 5 * step),
            load(terms, at + 6 * step),
            load(terms, at + 7 * step),
            load(terms, at + 8 * step),
            load(terms, at + 9 * step),
        )
        moved = motion_of(g, parts, load(ways, at), load(ways, at + step))
        for axis in range(3):
            place = (3 * n + axis) * step + at
            store(motion, place, load(motion, place) + moved[axis])


@formula
def _is_cut(corners: Array, interfaces: Array) -> bool:
    top = min(corners[0, 2], corners[1, 2], corners[2, 2])
    bottom = max(corners[0, 2], corners[1, 2], corners[2, 2])
    cut = False
    for depth in interfaces:
        cut |= top < depth < bottom
    return cut


@formula
def _area(corners: Array) -> float:
    first = second = both = 0.0
    for axis in range(3):
        u, v = corners[1, axis] - corners[0, axis], corners[2, axis] - corners[0, axis]
        first, second, both = first + u * u, second + v * v, both + u * v
    return 0.5 * math.sqrt(max(first * second - both * both, 0.0))
