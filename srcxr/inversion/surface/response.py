"""The whitened response of the data to each slip unknown, for fixed and for moving faults."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from srcxr.compiled import Array
from srcxr.geodesy.triangles import Topology, triangle_matrix
from srcxr.geometry.curved import CurvedShape
from srcxr.inversion.static.data import WhiteData


@dataclass(frozen=True)
class Design:
    """For each part of the data: the matrix (unknown, datum), its Gram matrix and its pull."""

    matrices: list[Array]
    grams: list[Array]
    pulls: Array

    @classmethod
    def of(cls, greens: Array, directions: Array, data: WhiteData) -> "Design":
        """``greens`` is (subfault, rake 0 and 90, point); see `slip_directions`."""
        count, components = directions.shape[:2]
        matrix = np.empty((components, count, greens.shape[2]))
        np.matmul(directions, greens, out=matrix.transpose(1, 0, 2))
        matrices = [part.whiten(matrix.reshape(components * count, -1)) for part in data.parts]
        pulls = np.array([own @ white for own, white in zip(matrices, data.white, strict=True)])
        return cls(matrices, [own @ own.T for own in matrices], pulls)

    def normal_equations(self, scales: Array, prior: Array) -> tuple[Array, Array]:
        """The precision of slip, in Fortran order like ``prior``, and its linear term."""
        precision = sum((gram.T / s for gram, s in zip(self.grams, scales, strict=True)), prior)
        return precision, (1 / scales) @ self.pulls

    def predict(self, slip: Array) -> list[Array]:
        return [slip @ matrix for matrix in self.matrices]


def slip_directions(rake: Array, components: int) -> Array:
    """(subfault, component, rake 0 and 90): along the rake, and then 90 degrees on from it."""
    angle = np.radians(rake[:, None] + 90.0 * np.arange(components))
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


@dataclass(frozen=True)
class FixedResponse:
    design: Design

    def designs(self, named: Mapping[str, Array]) -> Iterator[Design]:
        return (self.design for _ in named["roughness"])


@dataclass(frozen=True)
class MovingResponse:
    shape: CurvedShape
    topology: Topology
    directions: Array
    poisson: float
    data: WhiteData

    def designs(self, named: Mapping[str, Array]) -> Iterator[Design]:
        for vertices in self.shape.vertices(named):
            greens = triangle_matrix(
                vertices, self.topology, self.data.points, self.poisson, self.shape.strike
            )
            yield Design.of(greens, self.directions, self.data)
