"""The covariance of a given source's predictions, by any of the methods of `ModelErrors`."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.covariance.dataset import (
    Block,
    covariance_from_blocks,
    data_vector,
    holds_offsets,
    per_datum,
    used_traces,
)
from srcxr.covariance.elements import Responses, elements_of, responses_of
from srcxr.covariance.greens_error import assumed_error
from srcxr.covariance.media import Case, in_media, is_rupture, predictions
from srcxr.covariance.misplacement import misplaced_points, misplaced_ruptures
from srcxr.covariance.model_errors import ModelErrors
from srcxr.covariance.spectral import covered_stations, error_matrices
from srcxr.covariance.waveforms import OFFSET_METHODS
from srcxr.covariance.yagi import yagi_matrices
from srcxr.errors import InputError, SrcxrWarning
from srcxr.geodesy.dataset import dataset_rows
from srcxr.geometry.medium import velocity_model
from srcxr.geometry.random_media import PROPERTIES, changed_models, perturbed_models

#: Where a half-space is cut, so that its moduli can be uncertain depth by depth.
HALF_SPACE_TOPS = (0.0, 2e3, 5e3, 12e3, 30e3)
_CRUST = {"vs": 3400.0, "density": 2700.0}  # Offsets depend on neither.


def prediction_covariance(
    data: xr.Dataset,
    source: xr.Dataset,
    errors: ModelErrors,
    *,
    greens: xr.Dataset | None = None,
    seed: int = 0,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """The covariance of the errors in predicting waveforms or offsets from one source.

    Add it to that of the noise with `add_covariances`. For offsets it is singular until then.

    Parameters
    ----------
    data
        Waveforms or offsets. Only their places and their processing matter.
    source
        A point source or a rupture, such as a first inversion's `best_model`.
    errors
        The methods and their settings.
    greens
        The rupture's Green's functions, if they are at hand.
    seed
        Of the random media.
    client, progress
        A Dask client to compute on, and whether to show a progress bar.
    """
    require_errors(errors)
    size, methods = len(data_vector(data)), errors.methods_for(data)
    if not methods:
        raise InputError(
            f"The {errors.method} errors are those of waveforms. For offsets use "
            f"{', '.join(OFFSET_METHODS)}."
        )
    errors.require_suited(data, source, greens)
    job = _Job(data, source.compute(), errors, greens, seed, client, progress)
    factors = [_FACTORS[name](job) for name in methods if name in _FACTORS]
    factor = np.hstack([np.zeros((size, 0)), *factors])
    matrices = [_MATRICES[name](job) for name in methods if name in _MATRICES]
    blocks = [] if holds_offsets(data) else _trace_blocks(job, matrices, factor)
    if not job.is_shared and factor.size:
        blocks += [(rows, factor[rows] @ factor[rows].T) for rows in _independent_parts(data)]
        factor = factor[:, :0]
    covariance = covariance_from_blocks(data, blocks, factor=factor, method="+".join(methods))
    return covariance.assign_attrs(model_errors=errors.settings())


def require_errors(errors: object) -> None:
    if not isinstance(errors, ModelErrors):
        raise InputError(f"Give the errors as ModelErrors('layers', ...), not as {errors!r:.40}.")


@dataclass(frozen=True)
class _Job:
    data: xr.Dataset
    source: xr.Dataset
    errors: ModelErrors
    greens: xr.Dataset | None
    seed: int
    client: Any
    progress: bool

    @property
    def model(self) -> xr.Dataset | None:
        return self.errors.model_for(self.data)

    @property
    def layers(self) -> xr.Dataset:
        if self.model is not None:
            return self.model
        ratio = np.sqrt((2 - 2 * self.errors.poisson) / (1 - 2 * self.errors.poisson))
        return velocity_model(top_depth=HALF_SPACE_TOPS, vp=ratio * _CRUST["vs"], **_CRUST)

    @property
    def is_shared(self) -> bool:
        if self.errors.shared is None:
            return "station" not in self.layers.dims
        return self.errors.shared

    @cached_property
    def responses(self) -> Responses:
        return responses_of(self.source, self.data, self.model, self.greens, client=self.client)

    def predict(self, cases: list[Case]) -> Array:
        return predictions(cases, self.data, client=self.client, progress=self.progress)

    def one_at_a_time(self, centre: Case, sides: Iterable[list[Case]]) -> Array:
        """A factor of K C K^T, from each parameter's changes by one deviation to either side.

        The two changes are opposite to first order. Keeping both, and not their difference, stops
        the variance from vanishing where one deviation moves a wave by half a period.
        """
        groups = list(sides)
        base, *changed = self.predict([centre, *(case for group in groups for case in group)])
        weights = [len(group) ** -0.5 for group in groups for _ in group]
        return (np.reshape(changed, (-1, len(base))) - base).T * weights


def _monte_carlo(job: _Job) -> Array:
    count, uncertainty = job.errors.media, job.errors.uncertainty
    media = perturbed_models(job.layers, count=count, uncertainty=uncertainty, seed=job.seed)
    vectors = job.predict(in_media(job.source, job.layers, media))
    return (vectors - vectors.mean(axis=0)).T / np.sqrt(count - 1)


def _layers(job: _Job) -> Array:
    model = job.layers
    count = len(PROPERTIES) * model.sizes["layer"]
    # The last parameter is the thickness of the half-space. One rock's boundaries mean nothing.
    varied = count - (model.sizes["layer"] if job.model is None else 1)
    steps = job.errors.uncertainty * np.kron(np.eye(count)[:varied], [[1], [-1]])
    steps = steps.reshape(len(steps), *[1] * ("station" in model.dims), len(PROPERTIES), -1)
    cases = in_media(job.source, model, changed_models(model, steps))
    pairs = (cases[first : first + 2] for first in range(0, len(cases), 2))
    return job.one_at_a_time((job.source, model), pairs)


def _geometry(job: _Job) -> Array:
    errors, medium = job.errors, job.errors.poisson if job.model is None else job.model
    sides: Iterable[list[xr.Dataset]]
    if is_rupture(job.source):
        sizes = {"strike": errors.strike, "dip": errors.dip, "position": errors.position}
        sides = misplaced_ruptures(job.source, **sizes)
    else:
        sides = misplaced_points(job.source, errors.position)
    return job.one_at_a_time((job.source, medium), ([(s, medium) for s in pair] for pair in sides))


def _yagi(job: _Job) -> Array:
    elements = elements_of(job.source, job.model)
    return np.array(yagi_matrices(job.data, elements, job.responses, job.errors.level))


def _assumed(job: _Job) -> Array:
    error = assumed_error(job.responses, job.data, job.errors.level, job.errors.length)
    return _of_error(job, error)


def _measured(job: _Job) -> Array:
    assert job.errors.measured is not None
    matrices = _of_error(job, job.errors.measured)
    live = job.data["station"].values[used_traces(job.data).any(axis=1)]
    if lacking := sorted(set(live) - set(covered_stations(job.errors.measured))):
        message = (
            f"No error was measured at {len(lacking)} of the stations, first {lacking[0]}. They "
            f"get the assumed one, with a level of {job.errors.level:g}."
        )
        warnings.warn(message, SrcxrWarning, stacklevel=4)
        return np.where(np.isnan(matrices), _assumed(job), matrices)
    return matrices


def _of_error(job: _Job, error: xr.Dataset) -> Array:
    elements = elements_of(job.source, job.model)
    return error_matrices(error, job.data, elements)[used_traces(job.data)]


# A method gives a factor (n, rank) over all data, or matrices (trace, time, time).
_FACTORS = {"monte-carlo": _monte_carlo, "layers": _layers, "geometry": _geometry}
_MATRICES = {"yagi": _yagi, "measured": _measured, "assumed": _assumed}


def _trace_blocks(job: _Job, terms: list[Array], factor: Array) -> list[Block]:
    """Each trace's own matrix, with the water level of its station."""
    count = job.data.sizes["time"]
    rows = np.arange(len(factor)).reshape(-1, count)
    matrices = sum(terms, np.zeros((len(rows), count, count)))
    variance = matrices.diagonal(axis1=1, axis2=2) + np.square(factor).sum(axis=1)[rows]
    station = np.nonzero(used_traces(job.data))[0]
    floors = [job.errors.water_level * variance[station == own].max() for own in station]
    return list(zip(rows, matrices + np.multiply.outer(floors, np.eye(count)), strict=True))


def _independent_parts(data: xr.Dataset) -> list[Array]:
    if holds_offsets(data):
        return list(dataset_rows(data).values())
    station = per_datum(data, data["station"])
    return [np.flatnonzero(station == name) for name in dict.fromkeys(station)]
