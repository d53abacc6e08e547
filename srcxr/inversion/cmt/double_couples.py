"""Sampling double couples, under a prior that is uniform in orientation and flat in moment.

The moment is integrated in closed form. Node and orientation lie on a unit cube, which sequential
Monte Carlo explores using the normal equations alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, ndtri_exp

from srcxr.compiled import Array
from srcxr.errors import RunError
from srcxr.inversion.cmt.grid import Grid, shape_of
from srcxr.inversion.cmt.linear import Draws, Solutions
from srcxr.sampling.smc.driver import sample
from srcxr.sampling.smc.population import Effort
from srcxr.sampling.smc.target import PlainFit
from srcxr.source.axes import principal_axes
from srcxr.source.tensor import DEVIATORIC_BASIS, from_matrix

_EFFORT = Effort(walkers=128, steps=8, most_moves=6, block_size=128)
_TO_COEFFICIENTS = np.linalg.pinv(DEVIATORIC_BASIS).T


def unit_double_couples(unit: Array, axes: Array) -> Array:
    """Tensors of unit moment, uniform in orientation for points (n, 3) uniform in the cube.

    The T axis covers a hemisphere and the P axis half a turn about it, so each mechanism occurs
    once. The cube's centre is the mechanism with these principal axes.
    """
    pressure, null, tension = axes
    longitude, twist = np.pi * (unit[:, :1] - 0.5), np.pi * (unit[:, 2:] - 0.5)
    height = 2 * unit[:, 1:2] - 1
    outward = np.cos(longitude) * tension + np.sin(longitude) * pressure
    eastward = np.cos(longitude) * pressure - np.sin(longitude) * tension
    radius = np.sqrt(1 - height**2)
    t = radius * outward + height * null
    p = np.cos(twist) * eastward + np.sin(twist) * (radius * null - height * outward)
    return from_matrix(t[:, :, None] * t[:, None] - p[:, :, None] * p[:, None])


def draw_double_couples(
    solutions: Solutions, grid: Grid, scale: float, shape: tuple[int, int], rng: np.random.Generator
) -> Draws:
    """Draws from one independent population for each chain."""
    axes = principal_axes(DEVIATORIC_BASIS @ solutions.mean_at(solutions.best))[1]
    target = _Target(solutions, grid, scale, axes)
    rows = sample(
        target,
        template=xr.Dataset(coords={"parameter": np.arange(6)}),
        groups={},
        effort=_EFFORT,
        chains=shape[0],
        steps=shape[1],
        seed=int(rng.integers(2**62)),
        workers=0,
    )["value"].values
    if rows.shape[:2] != shape:
        raise RunError("The sampling of double couples was stopped before it ended. Run it again.")
    node, mechanisms = rows[..., 0].astype(int), rows[..., 1:]
    mean, sigma = target.moment_given(node, mechanisms)
    # The inverse of a Gaussian's distribution function, cut off at a moment of zero.
    moment = mean - sigma * ndtri_exp(log_ndtr(mean / sigma) - rng.standard_exponential(shape))
    return Draws(node, moment[..., None] * mechanisms)


@dataclass(frozen=True)
class _Target:
    solutions: Solutions
    grid: Grid
    scale: float
    axes: Array
    latent_size, periodic, reach = 0, (), np.inf

    @property
    def size(self) -> int:
        return 3 + sum(count > 1 for count in shape_of(self.grid))

    def log_prior(self, unit: Array) -> Array:
        return np.zeros(len(unit))

    def moment_given(self, node: Array, mechanisms: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the likelihood in the moment."""
        gram, reach = self.solutions.equations_at(node)
        curvature = ((gram @ mechanisms[..., None])[..., 0] * mechanisms).sum(axis=-1)
        return (reach * mechanisms).sum(axis=-1) / curvature, np.sqrt(self.scale / curvature)

    def fit(self, unit: Array, latent: Array) -> list[PlainFit]:
        columns = iter(unit.T[3:])
        cells = [
            np.searchsorted(np.cumsum(axis.shares)[:-1], next(columns))
            if len(axis.nodes) > 1
            else np.zeros(len(unit), dtype=int)
            for axis in self.grid
        ]
        node = np.asarray(np.ravel_multi_index(cells, shape_of(self.grid)))
        mechanisms = unit_double_couples(unit[:, :3], self.axes) @ _TO_COEFFICIENTS
        mean, sigma = self.moment_given(node, mechanisms)
        log_weight = np.log(sigma) + (mean / sigma) ** 2 / 2 + log_ndtr(mean / sigma)
        rows = np.column_stack([node, mechanisms, log_weight, np.zeros(len(unit))])
        return [PlainFit(row) for row in rows]

    def monitor(self, value: Array) -> Mapping[str, Array]:
        return {}
