"""The seismicity prior on the shape of a curved fault (Dutta's thesis, section 4.4.3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from srcxr.compiled import Array, kernel
from srcxr.geometry.curved import CurvedShape
from srcxr.inversion.static.bounds import Bounds
from srcxr.inversion.static.hypocentres import Hypocentres, Weight, settle_weight


@dataclass(frozen=True)
class SeismicityPrior:
    """An event's distance is to the plane of the triangle whose centre is nearest."""

    shape: CurvedShape
    position: Array
    precision: Array
    record: dict[str, Any]

    @classmethod
    def of(cls, shape: CurvedShape, events: Hypocentres, weight: Weight) -> "SeismicityPrior":
        """The errors are projected on the surface within the bounds that fits the events best."""
        bounds, position = Bounds(shape.ranges), np.ascontiguousarray(events.position.T)

        def measure(unit: Array) -> tuple[Array, Array]:
            distance, normals, nearest = _distances(shape, bounds.from_unit(unit[None]), position)
            return distance[0], events.precision(normals[0, nearest[0]])

        def residuals(unit: Array) -> Array:
            distance, precision = measure(unit)
            return distance * np.sqrt(precision)

        best = least_squares(residuals, np.full(len(bounds.free), 0.5), bounds=(0, 1), max_nfev=60)
        distance, precision = measure(best.x)
        record = settle_weight(weight, distance, precision)
        return cls(shape, position, record["weight"] * precision, record)

    def log_density(self, named: Mapping[str, Array]) -> Array:
        return -0.5 * np.square(_distances(self.shape, named, self.position)[0]) @ self.precision


def _distances(
    shape: CurvedShape, named: Mapping[str, Array], position: Array
) -> tuple[Array, Array, Array]:
    """Distances (model, event), the faces' unit normals, and each event's nearest face."""
    corners, normals = shape.planes(named)
    normals = np.ascontiguousarray(normals / np.linalg.norm(normals, axis=-1, keepdims=True))
    distance = np.empty((len(corners), position.shape[1]))
    nearest = np.zeros(distance.shape, np.int64)
    _measure(np.ascontiguousarray(corners.mean(axis=-2)), normals, position, distance, nearest)
    return distance, normals, nearest


@kernel
def _measure(centres: Array, normals: Array, position: Array, out: Array, nearest: Array) -> None:
    for model in range(len(centres)):
        least, chosen = out[model], nearest[model]
        least[:] = np.inf
        for face in range(centres.shape[1]):
            x, y, z = centres[model, face, 0], centres[model, face, 1], centres[model, face, 2]
            for i in range(len(least)):
                away = (position[0, i] - x) ** 2 + (position[1, i] - y) ** 2
                away += (position[2, i] - z) ** 2
                chosen[i] = face if away < least[i] else chosen[i]
                least[i] = min(away, least[i])
        for i in range(len(least)):
            out[model, i] = 0.0
            for axis in range(3):
                offset = position[axis, i] - centres[model, chosen[i], axis]
                out[model, i] += offset * normals[model, chosen[i], axis]
