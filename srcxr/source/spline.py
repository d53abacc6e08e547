"""Slip as a biharmonic spline (Sandwell, 1987) that is held at zero on the fault's edges.

With phi(r) = r^2 (ln r - 1), r in metres, and E the held points, the edges are eliminated once:

    K(x, y) = phi(x, y) - phi(x, E) inv(phi(E, E)) phi(E, y)

The spline through amplitudes a at points P is then K(x, P) inv(K(P, P)) a. K is positive
definite, so it is also the covariance of the Gaussian slip prior.
"""

import math
from typing import NamedTuple

import numpy as np

from srcxr.compiled import Array, inlined, kernel


class Spline(NamedTuple):
    """A segment's fixed part. Positions are rows along strike and down dip, in m."""

    edges: Array
    centres: Array
    edge_factor: Array
    """F, with inv(phi(E, E)) = F.T diag(signs) F. The inverse itself would lose three digits."""
    edge_signs: Array
    edge_response: Array
    """diag(signs) F phi(E, centres)."""

    @property
    def is_covariance(self) -> bool:
        """phi has three negative directions, and K is positive definite if the edges take all."""
        return int((self.edge_signs < 0).sum()) == 3

    @property
    def variance(self) -> Array:
        """K(x, x) at the centres."""
        return -self.edge_signs @ self.edge_response**2


def slip_spline(size: Array, shape: tuple[int, int], *, top_free: bool) -> Spline:
    """Hold the middle of each outer subfault side of a segment of ``size`` m."""
    along, down = ((np.arange(n) + 0.5) * extent / n for extent, n in zip(size, shape, strict=True))
    sides = [(along, size[1]), (0.0, down), (size[0], down), *([] if top_free else [(along, 0.0)])]
    edges = np.concatenate([np.broadcast_arrays(*side) for side in sides], axis=1)
    centres = np.array([grid.ravel() for grid in np.meshgrid(along, down)])
    eigenvalues, vectors = np.linalg.eigh(_phi(edges, edges))
    factor, signs = (vectors / np.sqrt(np.abs(eigenvalues))).T.copy(), np.sign(eigenvalues)
    return Spline(edges, centres, factor, signs, signs[:, None] * (factor @ _phi(edges, centres)))


def spline_covariances(spline: Spline, points: Array) -> tuple[Array, Array]:
    """K(P, P) and K(P, centres) for points (2, k)."""
    points = np.ascontiguousarray(points)
    to_edges = _phi(points, spline.edges) @ spline.edge_factor.T
    among = _phi(points, points) - (to_edges * spline.edge_signs) @ to_edges.T
    return among, _phi(points, spline.centres) - to_edges @ spline.edge_response


def spline_field(spline: Spline, points: Array) -> Array:
    """The spline at the subfaults' centres, not yet clipped at zero.

    ``points`` is (model, 3, slot): position along strike, down dip, and amplitude, then NaN.
    """
    field = np.zeros((len(points), spline.centres.shape[1]))
    _evaluate(spline, np.ascontiguousarray(points, dtype=float), field)
    return field


def _phi(points: Array, nodes: Array) -> Array:
    matrix = np.empty((points.shape[1], nodes.shape[1]))
    _phi_rows(points, nodes, matrix)
    return matrix


@inlined
def _log(x: float) -> float:
    """The logarithm of a positive number to 2e-15, in a form that vectorises."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa within root 2 of 1
    mantissa = float(np.int64(bits - (exponent << 52)).view(np.float64))
    z = (mantissa - 1) / (mantissa + 1)
    w = z * z
    tail = 1 / 9 + w * (1 / 11 + w * (1 / 13 + w * (1 / 15 + w / 17)))
    series = 1 + w * (1 / 3 + w * (1 / 5 + w * (1 / 7 + w * tail)))
    return 2 * z * series + int(exponent) * math.log(2.0)


@kernel
def phi_row(x: float, y: float, nodes: Array, count: int, row: Array) -> None:
    """phi from one point to the first ``count`` nodes."""
    for i in range(count):
        squared = (nodes[0, i] - x) ** 2 + (nodes[1, i] - y) ** 2
        row[i] = squared * (0.5 * _log(squared + 1e-30) - 1)


@kernel
def _phi_rows(points: Array, nodes: Array, matrix: Array) -> None:
    for j in range(len(matrix)):
        phi_row(points[0, j], points[1, j], nodes, nodes.shape[1], matrix[j])


@kernel
def dot(first: Array, second: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@kernel
def add_scaled(target: Array, factor: float, values: Array, count: int) -> None:
    for i in range(count):
        target[i] += factor * values[i]


@kernel
def edge_terms(spline: Spline, x: float, y: float, terms: Array, signed: Array) -> None:
    """Fill ``terms`` with F phi(E, point), and ``signed`` with that times the signs."""
    held = len(terms)
    phi_row(x, y, spline.edges, held, signed)
    for e in range(held):
        terms[e] = dot(spline.edge_factor[e], signed, held)
    for e in range(held):
        signed[e] = terms[e] * spline.edge_signs[e]


@kernel
def _evaluate(spline: Spline, points: Array, field: Array) -> None:
    slots, (held, size) = points.shape[2], spline.edge_response.shape
    to_edges, signed = np.empty((slots, held)), np.empty(held)
    lower, strength, row = np.empty((slots, slots)), np.empty(slots), np.empty(size)
    for model in range(len(points)):
        these, count = points[model], 0
        # One row of the Cholesky factor of K(P, P), and of the forward solve, for each point.
        while count < slots and not math.isnan(these[2, count]):
            x, y, new = these[0, count], these[1, count], lower[count]
            edge_terms(spline, x, y, to_edges[count], signed)
            phi_row(x, y, these, count + 1, new)
            for j in range(count + 1):
                rest = new[j] - dot(signed, to_edges[j], held) - dot(new, lower[j], j)
                new[j] = rest / lower[j, j] if j < count else math.sqrt(rest)
            strength[count] = (these[2, count] - dot(new, strength, count)) / new[count]
            count += 1
        for e in range(held):
            signed[e] = 0.0
        for j in range(count - 1, -1, -1):
            strength[j] /= lower[j, j]
            add_scaled(strength, -strength[j], lower[j], j)
            add_scaled(signed, strength[j], to_edges[j], held)
            phi_row(these[0, j], these[1, j], spline.centres, size, row)
            add_scaled(field[model], strength[j], row, size)
        for e in range(held):
            add_scaled(field[model], -signed[e], spline.edge_response[e], size)
