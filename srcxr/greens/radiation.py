"""From the ten azimuth-free terms g0 to g9 to the motion that a moment tensor causes.

In axes r (away from the source), t (90 degrees clockwise from r) and z (down), with
m0 = (Mrr + Mtt) / 2 and m2 = (Mrr - Mtt) / 2,

    u_z = m0 g0 + Mzz g1 + Mrz g3 + m2 g7
    u_r = m0 g4 + Mzz g5 + Mrz (g2 + g8) + m2 (g6 + g9)
    u_t = Mtz (g2 - g8) + Mrt (g6 - g9)
"""

import math
from typing import Any

import numpy as np

from srcxr.compiled import Array, formula, kernel
from srcxr.greens.layers import TERMS
from srcxr.greens.quadrature import STENCIL


@formula
def stencil(nodes: Array, x: float, weights: Array) -> tuple[int, int]:
    """Set Lagrange weights for the nodes around x; return the first of them and their number."""
    low, high = 0, nodes.size
    while low < high:
        middle = (low + high) // 2
        if nodes[middle] < x:
            low = middle + 1
        else:
            high = middle
    if low < nodes.size and nodes[low] == x:
        weights[0] = 1.0
        return low, 1
    size = min(weights.size, nodes.size)
    first = min(max(low - size // 2, 0), nodes.size - size)
    for i in range(size):
        top = bottom = 1.0
        for j in range(size):
            if j != i:
                top *= x - nodes[first + j]
                bottom *= nodes[first + i] - nodes[first + j]
        weights[i] = top / bottom
    return first, size


@formula
def tensor_parts(tensor: Array) -> tuple[float, ...]:
    """Mzz, m0, (Mnn - Mee) / 2, Mnz, Mez and Mne."""
    m0, half_difference = (tensor[1] + tensor[2]) / 2, (tensor[1] - tensor[2]) / 2
    return tensor[0], m0, half_difference, tensor[3], -tensor[4], -tensor[5]


@formula
def motion_of(g: tuple[Any, ...], parts: tuple[float, ...], cos: Any, sin: Any) -> tuple[Any, ...]:
    """North, east and down, at the azimuth of this cosine and sine. For numbers or for lanes."""
    zz, m0, half_difference, nz, ez, ne = parts
    rz, tz = nz * cos + ez * sin, ez * cos - nz * sin
    cos2, sin2 = cos * cos - sin * sin, 2.0 * sin * cos
    m2, rt = half_difference * cos2 + ne * sin2, ne * cos2 - half_difference * sin2
    down = m0 * g[0] + zz * g[1] + rz * g[3] + m2 * g[7]
    radial = m0 * g[4] + zz * g[5] + rz * (g[2] + g[8]) + m2 * (g[6] + g[9])
    transverse = tz * (g[2] - g[8]) + rt * (g[6] - g[9])
    return radial * cos - transverse * sin, radial * sin + transverse * cos, down


@formula
def add_motion(terms: Array, tensor: Array, north: float, east: float, motion: Array) -> None:
    """Add to ``motion (N E Z, n)``, given ``terms (term, n)`` and the way to the receiver."""
    distance, parts, t = math.sqrt(north * north + east * east), tensor_parts(tensor), terms
    cos, sin = (north / distance, east / distance) if distance > 0.0 else (1.0, 0.0)
    for i in range(terms.shape[1]):
        g = t[0, i], t[1, i], t[2, i], t[3, i], t[4, i], t[5, i], t[6, i], t[7, i], t[8, i], t[9, i]
        to_north, to_east, down = motion_of(g, parts, cos, sin)
        motion[0, i] += to_north
        motion[1, i] += to_east
        motion[2, i] -= down


@kernel
def radiate(
    nodes: Array, table: Array, north: Array, east: Array, distance: Array, tensors: Array
) -> Array:
    """Motion over (point, station, tensor, component, n) from ``table (node, term * n)``.

    ``north``, ``east`` and ``distance`` lead from each point to each station, and ``tensors``
    is over (point, tensor, 6).
    """
    width = table.shape[1]
    motion = np.zeros((*distance.shape, tensors.shape[1], 3, width // TERMS), np.float32)
    weights, flat = np.zeros(STENCIL), np.zeros(width)
    terms = flat.reshape(TERMS, width // TERMS)
    for p in range(distance.shape[0]):
        for s in range(distance.shape[1]):
            first, size = stencil(nodes, distance[p, s], weights)
            for i in range(width):
                flat[i] = 0.0
            for j in range(size):
                row, weight = table[first + j], weights[j]
                for i in range(width):
                    flat[i] += weight * row[i]
            for t in range(tensors.shape[1]):
                add_motion(terms, tensors[p, t], north[p, s], east[p, s], motion[p, s, t])
    return motion
