"""Model errors in the inversions of offsets alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.covariance.model_errors import ModelErrors
from srcxr.errors import InputError
from srcxr.geodesy.dataset import dataset_rows
from srcxr.geometry.fault import fault_dataset, fault_of
from srcxr.inversion.pilot.run import (
    Groups,
    best_values,
    check_model_errors,
    with_defaults,
    with_model_errors,
)
from srcxr.inversion.rectangle.source import bounds_of, rectangle_columns, rigidity_of
from srcxr.inversion.static.data import VarianceScale
from srcxr.inversion.static.defaults import default_errors
from srcxr.inversion.static.ground import layers_of
from srcxr.inversion.static.problem import Problem
from srcxr.inversion.surface.layout import SurfaceLayout
from srcxr.sampling.options import RunOptions
from srcxr.sampling.smc.population import Effort
from srcxr.schema.seismic import RUPTURE

_PILOT_CHAINS, _PILOT_SHARE, _FEWEST_PARTICLES = 2, 2, 64
# The default errors follow the source's broad shape, which a rough pilot finds.
_DEFAULT_PILOT_SHARE = 6


def sample_with_errors(
    problem_of: Callable[[Groups], Problem],
    groups: Groups,
    errors: ModelErrors | None,
    variance_scale: VarianceScale,
    run: RunOptions,
) -> xr.Dataset:
    """Sample the problem that ``problem_of`` makes of the groups, once the errors are in them."""
    problem = problem_of(groups)
    prior, usual = problem.template.attrs["prior"], problem.effort
    moves, layers = "bounds" in prior or bool(prior["shape"]), layers_of(prior)
    share = _PILOT_SHARE
    if prior.get("shared_errors"):
        errors = replace(default_errors(layers, moves=moves), poisson=prior["poisson"])
        share = _DEFAULT_PILOT_SHARE
    elif errors is None:
        return problem.sample(**run)
    else:
        errors = with_defaults(errors, model=layers)
        errors = offset_errors(groups, errors, variance_scale, prior["poisson"], moves=moves)
    particles = max(usual.particles // share, _FEWEST_PARTICLES)
    effort = Effort.of(particles, most_moves=usual.most_moves, block_size=usual.block_size)

    def pilot(own: Groups, options: RunOptions) -> xr.Dataset:
        is_first = own["offset_covariance"] is groups["offset_covariance"]
        short = replace(problem if is_first else problem_of(own), effort=effort)
        options = {**options, "chains": _PILOT_CHAINS, "steps": particles}
        posterior = short.sample(**options)
        return _SOURCES[posterior.attrs["kind"]](posterior, best_values(posterior))

    settled, run = with_model_errors(groups, errors, pilot, run)
    return problem_of(settled).sample(**run)


def offset_errors(
    groups: Groups, errors: ModelErrors, scale: VarianceScale, poisson: float, *, moves: bool
) -> ModelErrors:
    """The checked errors, with the inversion's own choices. ``moves``: is its geometry sampled?"""
    apart = scale == "auto" and len(dataset_rows(groups["offsets"])) > 1
    errors = replace(with_defaults(errors, shared=not apart), poisson=poisson)
    check_model_errors(errors, [groups["offsets"]])
    if moves and "geometry" in errors.methods:
        raise InputError(
            "This inversion samples the fault's geometry, so the geometry errors would count it "
            "twice. Use layers or monte-carlo, or invert for slip on a fixed fault."
        )
    if apart and errors.shared:
        raise InputError(
            "Shared errors link the data sets, so these cannot each have a variance scale. "
            "Set variance_scale to 'common' or a number."
        )
    return errors


def _rectangle(posterior: xr.Dataset, values: Array) -> xr.Dataset:
    prior = posterior.attrs["prior"]
    named = bounds_of(prior).from_values(np.atleast_2d(values))
    columns = rectangle_columns(named) | {"rigidity": rigidity_of(named, prior)}
    slip = {name: columns.pop(name) for name in ("slip", "rake")}
    fault = fault_dataset(**columns, segment="main", origin=None)
    return fault.assign(RUPTURE.labels(**slip))


def _surface(posterior: xr.Dataset, values: Array) -> xr.Dataset:
    layout = SurfaceLayout.of_posterior(posterior)
    fields = layout.geometry(values) | layout.slip(values)
    known = {name: field for name, field in fields.items() if name in RUPTURE.variables}
    return fault_of(posterior).assign(RUPTURE.labels(**known))


_SOURCES = {"rectangle": _rectangle, "surface": _surface}
