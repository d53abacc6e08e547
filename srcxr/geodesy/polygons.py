"""Surface displacement of a uniform half-space by slip on flat polygons, as a sum over edges.

By reciprocity, the displacement at a surface point along a look vector l is the flux
∫ b·S·n dA, through the polygon, of the stress S of a unit force along l at that point. With r
running from the point to the fault, R = |r|, z down and ψ = z ln(R + z) - R, the solutions of
Boussinesq and Cerruti are

    2π S_ij = -3 r_i r_j (l·r) / R⁵ + (1 - 2 nu) ε_ia ε_jb ∂_a ∂_b (l·∇ψ),

where ε turns horizontal vectors by a right angle. Stokes' theorem makes both terms integrals
along the edges, which have closed forms. An edge's share depends on neither the slip b nor the
polygon, so it is found once for the two polygons that meet there. It costs one logarithm and one
arctangent; a vertex costs one logarithm and one root.

For a rectangle this is Okada's (1985) solution, and for a triangle that of Nikkhoo and Walter
(2015). No dip is a special case, and nearly vertical edges lose no precision. On the trace of a
fault that breaks the surface, the result lies between those of the two sides.
"""

import math

import numpy as np

from srcxr.compiled import Array, inlined, kernel
from srcxr.geodesy.elementary import atan_ratio, log, odd_series

# Points are taken in blocks, each quantity in a row of fixed length, so that all tables stay in
# the cache and the compiler sees that the rows do not overlap.
BLOCK = 32
# Rows of the point table, and of a vertex's table: R, 1/R, 1/(R + z) and ln(R + z).
NORTH, EAST, LOOK_NORTH, LOOK_EAST, LOOK_DOWN = (row * BLOCK for row in range(5))
RANGE, PER_RANGE, PER_W, LOG_W = (row * BLOCK for row in range(4))
# An edge closer to the vertical than this sine takes the series, which then converges.
STEEP = 0.19
# Square metres added to squared distances, which keeps points on an edge or vertex finite.
SOFTENING = 1e-20


@kernel
def polygon_matrix(
    vertices: Array,
    edges: Array,
    sides: Array,
    signs: Array,
    slips: Array,
    points: Array,
    poisson: float,
    out: Array,
) -> None:
    """Fill ``out (polygon, slip, point)`` with displacements along the points' look vectors.

    `vertices` (vertex, 3) are north, east and depth ≥ 0, and `edges` (edge, 2) index them.
    `sides` (polygon, side) index the edges, and `signs` are +1 where an edge runs anticlockwise
    seen from the hanging wall, else -1. `slips` (polygon, slip, 3) are motions of the hanging wall
    (north, east, down). `points` (5, point) are north, east and the look's north, east and down.
    """
    count = points.shape[1]
    block = np.empty(5 * BLOCK)
    at_vertex = np.empty((len(vertices), 4 * BLOCK))
    shares = np.empty((len(edges), 3 * BLOCK))
    total = np.empty(3 * BLOCK)
    for start in range(0, count, BLOCK):
        used = min(BLOCK, count - start)
        for row in range(5):
            for j in range(BLOCK):
                block[row * BLOCK + j] = points[row, start + min(j, used - 1)]
        _fill_vertices(vertices, block, at_vertex)
        _fill_edges(vertices, edges, block, at_vertex, poisson, shares)
        for polygon in range(len(sides)):
            for j in range(3 * BLOCK):
                total[j] = 0.0
            for side in range(sides.shape[1]):
                edge, sign = sides[polygon, side], signs[polygon, side]
                for j in range(3 * BLOCK):
                    total[j] += sign * shares[edge, j]
            for k in range(slips.shape[1]):
                north, east, down = slips[polygon, k, 0], slips[polygon, k, 1], slips[polygon, k, 2]
                for j in range(used):
                    out[polygon, k, np.uint64(start + j)] = (
                        north * total[j] + east * total[BLOCK + j] + down * total[2 * BLOCK + j]
                    )


@inlined
def _fill_vertices(vertices: Array, block: Array, at_vertex: Array) -> None:
    for vertex in range(len(vertices)):
        north, east, depth = vertices[vertex, 0], vertices[vertex, 1], vertices[vertex, 2]
        for j in range(BLOCK):
            x, y = north - block[NORTH + j], east - block[EAST + j]
            distance = math.sqrt(x * x + y * y + depth * depth + SOFTENING)
            at_vertex[vertex, RANGE + j] = distance
            at_vertex[vertex, PER_RANGE + j] = 1.0 / distance
            at_vertex[vertex, PER_W + j] = 1.0 / (distance + depth)
            at_vertex[vertex, LOG_W + j] = log(distance + depth)


@inlined
def _fill_edges(
    vertices: Array, edges: Array, block: Array, at_vertex: Array, poisson: float, shares: Array
) -> None:
    """Each edge's share of the displacement, for unit slip to the north, the east and down.

    An edge runs down from vertex a to vertex b, at an angle from the vertical with the given
    sine and cosine. In its own frame x is horizontal along it, y is across, and s is along it.
    """
    row = np.empty(3 * BLOCK)
    for edge in range(len(edges)):
        a, b, scale = edges[edge, 0], edges[edge, 1], 0.5 / math.pi
        if vertices[a, 2] > vertices[b, 2]:
            a, b, scale = b, a, -scale
        north, east, za, zb = vertices[a, 0], vertices[a, 1], vertices[a, 2], vertices[b, 2]
        to_north, to_east = vertices[b, 0] - north, vertices[b, 1] - east
        run = math.sqrt(to_north**2 + to_east**2)
        length = math.sqrt(run**2 + (zb - za) ** 2)
        x_north, x_east = (to_north / run, to_east / run) if run > 0 else (1.0, 0.0)
        sine, cosine = (run / length, (zb - za) / length) if length > 0 else (0.0, 1.0)
        compressible = (1 - 2 * poisson) * cosine
        for j in range(BLOCK):
            dn, de = north - block[NORTH + j], east - block[EAST + j]
            xa, y = dn * x_north + de * x_east, de * x_north - dn * x_east
            xb = xa + run
            ra, rb = at_vertex[a, RANGE + j], at_vertex[b, RANGE + j]
            sa = xa * sine + za * cosine
            sb = sa + length
            per_wa, per_wb = at_vertex[a, PER_W + j], at_vertex[b, PER_W + j]
            log_w = at_vertex[b, LOG_W + j] - at_vertex[a, LOG_W + j]
            # tan(angle / 2) = y run / spread, for the solid angle of the curtain below the edge.
            spread = max((ra + za) * (rb + zb) + xa * xb + y * y, 1e-15 * length**2 + SOFTENING)
            gap = za * sine - xa * cosine
            miss = y * y + gap * gap + SOFTENING
            # h_ij is the integral of ∂_i ∂_j ψ along the edge.
            if sine < STEEP:
                h_xx, h_xy, h_xz, h_yz, h_zz = _steep_integrals(
                    xa, xb, za, zb, per_wa, per_wb, log_w, y * length / spread, sine, cosine
                )
            else:
                h_zz = _log_ratio(ra, rb, sa, sb, miss)
                h_yz = 2.0 * atan_ratio(y * run, spread) / sine
                h_xz = (log_w - cosine * h_zz) / sine
                h_xx = (xa * per_wa - xb * per_wb - cosine * h_xz) / sine
                h_xy = (y * (per_wa - per_wb) - cosine * h_yz) / sine
            look_x = block[LOOK_NORTH + j] * x_north + block[LOOK_EAST + j] * x_east
            look_y = block[LOOK_EAST + j] * x_north - block[LOOK_NORTH + j] * x_east
            look_z = block[LOOK_DOWN + j]
            per_ra, per_rb = at_vertex[a, PER_RANGE + j], at_vertex[b, PER_RANGE + j]
            across = look_y * y + (look_z * sine - look_x * cosine) * gap
            along = look_x * sine + look_z * cosine
            # The integral of l·r / R³.
            pull = across * (sb * per_rb - sa * per_ra) / miss - along * (per_rb - per_ra)
            angle = sine * h_yz
            h_y = look_x * h_xy - look_y * (h_xx + h_zz) + look_z * h_yz
            h_x = look_x * h_xx + look_y * h_xy + look_z * h_xz
            share_x = angle * look_x - y * cosine * pull + compressible * h_y
            share_y = angle * look_y - gap * pull - compressible * h_x
            row[j] = share_x * x_north - share_y * x_east
            row[BLOCK + j] = share_x * x_east + share_y * x_north
            row[2 * BLOCK + j] = angle * look_z + y * sine * pull
        for j in range(3 * BLOCK):
            shares[edge, j] = scale * row[j]


@inlined
def _log_ratio(ra: float, rb: float, sa: float, sb: float, miss: float) -> float:
    """ln((rb + sb) / (ra + sa)). Where s < 0, R + s would cancel, and equals miss / (R - s)."""
    far_a, far_b = ra + abs(sa), rb + abs(sb)
    above = far_a if sb < 0 else (far_a * far_b if sa < 0 else far_b)
    below = far_b if sb < 0 else (miss if sa < 0 else far_a)
    return log(above / below)


@inlined
def _steep_integrals(
    xa: float,
    xb: float,
    za: float,
    zb: float,
    per_wa: float,
    per_wb: float,
    log_w: float,
    v: float,
    sine: float,
    cosine: float,
) -> tuple[float, float, float, float, float]:
    """The same integrals, with their powers of 1 / sine cancelled in the algebra."""
    half = 1.0 / (1.0 + cosine)
    # R + s = (R + z)(1 + sine q)
    qa, qb = (xa - sine * half * za) * per_wa, (xb - sine * half * zb) * per_wb
    rest = qb * qb * _log_remainder(sine * qb) - qa * qa * _log_remainder(sine * qa)
    excess = qb - qa + sine * rest
    cubic = 2.0 * sine * v * v * v * odd_series(-sine * sine * v * v)
    slant = xb * per_wb - xa * per_wa
    drop = zb * per_wb - za * per_wa
    return (
        cosine * (cosine * (rest - half * drop) - half * log_w) - sine * slant,
        v * (xa * per_wa + xb * per_wb) + cosine * cubic,
        sine * half * log_w - cosine * excess,
        2.0 * v - sine * cubic,
        log_w + sine * excess,
    )


@inlined
def _log_remainder(u: float) -> float:
    """(ln(1 + u) - u) / u², for |u| ≤ 1/3."""
    share = 1.0 / (2.0 + u)
    return share * (2.0 * u * share * share * odd_series(u * u * share * share) - 1.0)
