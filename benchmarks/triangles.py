"""Surface displacement matrix of a curved mesh: srcxr against cutde, one thread each.

Both give all nine responses of every pair: three components for three directions of slip. An
inversion needs only two directions along one look vector, which `projected_ms` times.
"""

import cutde.halfspace
import numpy as np
from common import benchmark_parser, median_seconds, show
from threadpoolctl import threadpool_limits

from srcxr.geodesy.polygons import polygon_matrix
from srcxr.geodesy.triangles import Topology, triangle_matrix
from srcxr.geometry.mesh import orient_faces, triangle_axes


def curved_mesh(columns, rows):
    along, down = np.meshgrid(np.linspace(-1, 1, columns + 1), np.linspace(0, 1, rows + 1))
    east = 6e3 * down + 14e3 * down**2 + 3e3 * along**2
    vertices = np.column_stack([20e3 * along.ravel(), east.ravel(), 500 + 15e3 * down.ravel()])
    first = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).ravel()[:, None]
    faces = np.vstack(
        [first + np.array(c) for c in ([0, 1, columns + 1], [1, columns + 2, columns + 1])]
    )
    return vertices, orient_faces(vertices, faces)


def measure(count, repeats):
    vertices, faces = curved_mesh(10, 5)
    topology = Topology.of(faces)
    sites = np.random.default_rng(0).uniform(-60e3, 60e3, (count, 2))
    east_north_up = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
    points = np.vstack([sites.repeat(3, axis=0).T, np.tile(east_north_up, count)])
    points, one_look = np.ascontiguousarray(points), np.ascontiguousarray(points[:, ::3])

    def ours():
        out = np.empty((len(faces), 3, 3 * count))
        axes, _ = triangle_axes(vertices, faces, 0.0)
        polygon_matrix(vertices, *topology[1:], axes, points, 0.25, out)
        return out

    observers = np.column_stack([sites[:, 1], sites[:, 0], np.zeros(count)])
    triangles = np.ascontiguousarray(vertices[faces] @ east_north_up)

    def theirs():
        return cutde.halfspace.disp_matrix(observers, triangles, 0.25)

    peer, own = median_seconds(theirs, repeats), median_seconds(ours, 10 * repeats)
    projected = median_seconds(
        lambda: triangle_matrix(vertices, topology, one_look, 0.25), 10 * repeats
    )
    expected = theirs()
    difference = ours().transpose(2, 0, 1).reshape(expected.shape) - expected
    return {
        "triangles": len(faces),
        "points": count,
        "cutde_ms": 1e3 * peer,
        "srcxr_ms": 1e3 * own,
        "projected_ms": 1e3 * projected,
        "speedup": peer / own,
        "relative_difference": float(np.abs(difference).max() / np.abs(expected).max()),
    }


if __name__ == "__main__":
    parser = benchmark_parser(__doc__)
    parser.add_argument("--points", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        show(measure(arguments.points, arguments.repeats), arguments)
