"""A proper smoothing prior on bounded slip."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from srcxr.compiled import Array
from srcxr.geometry.mesh import face_neighbours, mesh_of
from srcxr.geometry.ranges import Range
from srcxr.inversion.surface.truncated import BoxedGaussian

_NODES_PER_DECADE = 4
_NORMALISER_DRAWS = 2000


def smoothing_operator(corners: Array) -> Array:
    """The matrix that gives, roughly, each subfault's slip less the mean of its neighbours'.

    It is the Laplacian of Maerten et al. (2005; Dutta's thesis, equation 3.9) plus the square of
    the fault's lowest wavenumber, which keeps uniform slip from being free of cost.
    """
    centres = corners.mean(axis=1)
    distance = np.linalg.norm(centres[:, None] - centres, axis=2)
    first, second = face_neighbours(mesh_of(corners)[1]).T
    beside = np.zeros(distance.shape, dtype=bool)
    beside[first, second] = beside[second, first] = True
    operator = np.zeros_like(distance)
    reach = (distance * beside).sum(axis=1, keepdims=True)
    np.divide(-2.0, reach * distance, out=operator, where=beside)
    extent = np.linalg.norm(np.ptp(corners.reshape(-1, 3), axis=0))
    np.fill_diagonal(operator, (np.pi / extent) ** 2 - operator.sum(axis=1))
    return operator / np.diag(operator).mean()


@dataclass(frozen=True)
class SlipPrior:
    """A Gaussian of precision ``precision / roughness**2``, cut to the bounds and normalised.

    The operator belongs to the mesh and not to its present shape, so the normaliser depends on
    the roughness alone, and is tabulated once.
    """

    precision: Array
    lower: Array
    upper: Array
    table: CubicSpline

    @classmethod
    def of(cls, corners: Array, components: list[Range], roughness: Range) -> "SlipPrior":
        """Later components are smoother than the first in proportion to their ranges."""
        precision, lower, upper = slip_terms(corners, components)
        count = len(corners)
        low, high = np.log(roughness) + np.array([-0.1, 0.1])
        nodes = np.linspace(low, high, 2 + int(_NODES_PER_DECADE * (high - low) / np.log(10)))
        # The same numbers serve every node and every run, so that the table is smooth and fixed.
        latent = np.random.default_rng(0).standard_normal((_NORMALISER_DRAWS, count))
        logs = np.zeros(len(nodes))
        for first in range(0, len(lower), count):
            part = slice(first, first + count)
            for index, node in enumerate(nodes):
                scaled = precision[part, part] * np.exp(-2 * node)
                boxed = BoxedGaussian.of(scaled, np.zeros(count), lower[part], upper[part])
                logs[index] += boxed.log_integral(latent)
        return cls(np.asfortranarray(precision), lower, upper, CubicSpline(nodes, logs))

    def log_normaliser(self, roughness: Array) -> Array:
        return self.table(np.log(roughness))


def slip_terms(corners: Array, components: list[Range]) -> tuple[Array, Array, Array]:
    """The precision at unit roughness, and the bounds, with one component after another."""
    operator = smoothing_operator(corners)
    widths = np.ptp(components, axis=1)
    precision = block_diag(*[operator.T @ operator * (widths[0] / width) ** 2 for width in widths])
    lower, upper = np.repeat(components, len(corners), axis=0).T
    return precision, lower, upper
