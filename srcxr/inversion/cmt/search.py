"""From a coarse grid to one that holds and resolves the posterior, and to its draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from srcxr.compiled import Array
from srcxr.inversion.cmt.double_couples import draw_double_couples
from srcxr.inversion.cmt.grid import Grid, node_at, probabilities, refined, shape_of
from srcxr.inversion.cmt.linear import Draws, Solutions
from srcxr.inversion.cmt.normal import UNIT, Problem, Runner, normal_equations
from srcxr.inversion.cmt.prior import CmtPrior
from srcxr.inversion.cmt.stations import Linearised

MOST_GRIDS = 14


@dataclass(frozen=True)
class Found:
    """The last grid, and what it gave. ``scale`` is a value with its low and high, and
    ``linearised`` is at the best node if the scale was estimated."""

    grid: Grid
    solutions: Solutions
    scale: tuple[float, float, float]
    log_density: Array
    draws: Draws
    grids: int
    linearised: Linearised | None


def search(
    problem: Problem,
    prior: CmtPrior,
    *,
    variance_scale: float | None,
    shape: tuple[int, int],
    rng: np.random.Generator,
    run: Runner,
    carry_on: Callable[[int, Grid], bool],
) -> Found:
    """Refine while ``carry_on`` allows it. A double couple starts from the deviatoric grid."""
    grid, count, sampled, linearised = prior.first_grid(), 0, None, None
    while True:
        solutions = Solutions.of(normal_equations(problem, grid, run))
        if variance_scale is None:
            tensor = UNIT * problem.basis @ solutions.mean_at(solutions.best)
            linearised = Linearised.at(problem, prior, node_at(grid, solutions.best))
            scale = linearised.variance_scale(tensor, rng)
        else:
            scale = (variance_scale,) * 3
        count += 1
        last = not carry_on(count, grid) or count == MOST_GRIDS

        log_density = solutions.log_density(scale[0])
        better = None if last or sampled is not None else refined(grid, log_density)
        if better is None and prior.tensor == "double-couple":
            sampled = draw_double_couples(solutions, grid, scale[0], shape, rng)
            log_density = _log_density_of(sampled, grid)
            better = None if last else refined(grid, log_density)
        if better is None:
            draws = sampled or solutions.draw(grid, scale[0], shape, rng)
            return Found(grid, solutions, scale, log_density, draws, count, linearised)
        grid = better


def _log_density_of(draws: Draws, grid: Grid) -> Array:
    volume = probabilities(grid, np.zeros(shape_of(grid)))
    counts = np.bincount(draws.node.ravel(), minlength=volume.size).reshape(volume.shape)
    with np.errstate(divide="ignore"):
        return np.log(counts / volume)
