"""Independent half-space solutions, and small faults to try them on."""

import cutde.halfspace
import numpy as np

from srcxr.geodesy.dataset import vector_offsets
from srcxr.geometry.medium import velocity_model
from srcxr.geometry.planar import planar_fault

TO_EAST_NORTH_UP = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])


def sites(north, east, **options):
    return vector_offsets(np.zeros((np.size(north), 3)), 0.01, north=north, east=east, **options)


def scattered_sites(count, reach, seed=0, **options):
    return sites(*np.random.default_rng(seed).uniform(-reach, reach, (2, count)), **options)


def cutde_matrix(corners, offsets, poisson=0.25):
    """(triangle, rake, point) for corners that circle the hanging wall's normal anticlockwise."""
    north, east = offsets.north.values[::3], offsets.east.values[::3]
    observers = np.column_stack([east, north, np.zeros_like(east)])
    triangles = np.ascontiguousarray(corners @ TO_EAST_NORTH_UP)
    matrix = cutde.halfspace.disp_matrix(observers, triangles, poisson)[:, [1, 0, 2], :, :2]
    return matrix.reshape(-1, len(corners), 2).transpose(1, 2, 0)


def okada_point(north, east, source, strike, dip, poisson=0.25):
    """Okada's (1985) equations 8 to 12: (rake, site, N E Z) for unit potency."""
    turn = np.exp(1j * np.radians(strike))
    local = (north - source[0] + 1j * (east - source[1])) / turn
    x, y, d = local.real, -local.imag, source[2]
    s, c = np.sin(np.radians(dip)), np.cos(np.radians(dip))
    p, q, r, k = y * c + d * s, y * s - d * c, np.sqrt(x * x + y * y + d * d), 1 - 2 * poisson
    a, b = 1 / (r * (r + d) ** 2), (3 * r + d) / (r * (r + d)) ** 3
    e = (2 * r + d) / (r**3 * (r + d) ** 2)
    i1, i2 = k * y * (a - x * x * b), k * x * (a - y * y * b)
    i3, i4, i5 = k * x / r**3 - i2, -k * x * y * e, k * (1 / (r * (r + d)) - x * x * e)
    ray = 3 * q / r**5 * np.array([x, y, np.full_like(x, d)])
    along = ray * x + np.array([i1, i2, i4]) * s
    up_dip = ray * p - np.array([i3, i1, i5]) * s * c
    u = -np.array([along, up_dip]) / (2 * np.pi)
    horizontal = (u[:, 0] - 1j * u[:, 1]) * turn
    return np.stack([horizontal.real, horizontal.imag, u[:, 2]], axis=-1)


def listric_mesh(columns=4, rows=3, *, top=500.0, east=lambda t: 4e3 * t + 9e3 * t**2):
    """A surface that strikes north, with its faces in mixed vertex orders."""
    along, down = np.meshgrid(np.linspace(-1, 1, columns + 1), np.linspace(0, 1, rows + 1))
    vertices = np.stack([10e3 * along, east(down) + 1e3 * along**2, top + 9e3 * down], axis=-1)
    first = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).reshape(-1, 1)
    shapes = np.array([[0, 1, columns + 1], [1, columns + 2, columns + 1]])
    faces = np.vstack([first + shape for shape in shapes])
    return vertices.reshape(-1, 3), np.random.default_rng(1).permuted(faces, axis=1)


def rectangle(*, strike, dip, length, width, top, shape=(1, 1), **options):
    """A planar fault whose top edge has its middle beneath the origin."""
    model = velocity_model(top_depth=[0.0], vp=[6000.0], vs=[3464.0], density=[2700.0])
    size = {"length": length, "width": width, "shape": shape, "anchor_position": (length / 2, 0)}
    return planar_fault(
        strike=strike, dip=dip, rake=0, model=model, anchor=(0, 0, top), **size, **options
    )


def slipping(fault, slip, rake):
    return fault.assign(slip=0 * fault.area + slip, rake=0 * fault.area + rake)
