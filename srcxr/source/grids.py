"""Bilinear interpolation between regular grids on a rectangle."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from srcxr.compiled import Array

Shape = tuple[int, int]


@dataclass(frozen=True)
class Bilinear:
    """A map from nodes that include the rectangle's edges, over arrays (..., dip, strike)."""

    down: Array
    along: Array

    @classmethod
    def to_nodes(cls, nodes: Shape, target: Shape) -> Self:
        """Both shapes count along strike, then along dip."""
        along, down = (np.linspace(0, 1, count) for count in target)
        return cls(_hats(nodes[1], down).T.copy(), _hats(nodes[0], along))

    @classmethod
    def to_centres(cls, nodes: Shape, cells: Shape) -> Self:
        along, down = ((np.arange(count) + 0.5) / count for count in cells)
        return cls(_hats(nodes[1], down).T.copy(), _hats(nodes[0], along))

    def __call__(self, values: Array) -> Array:
        return self.down @ values @ self.along

    def adjoint(self, values: Array) -> Array:
        return self.down.T @ values @ self.along.T


def _hats(count: int, positions: Array) -> Array:
    """The weight of each node (rows) at each position from 0 to 1. One node gives a constant."""
    distance = np.abs(positions * (count - 1) - np.arange(count)[:, None])
    return np.maximum(1 - distance, 0.0)
