"""Trials of a moment-tensor inversion."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from srcxr.analysis.calibration.sources import MAGNITUDE_SPREAD
from srcxr.analysis.calibration.trials import (
    ERRORS,
    Judged,
    Recipe,
    Source,
    Trial,
    as_run,
    require_recipe,
)
from srcxr.compiled import Array
from srcxr.covariance.waveforms import waveform_covariance
from srcxr.errors import InputError
from srcxr.geometry.stations import stations_of
from srcxr.greens import synthesize
from srcxr.inversion.cmt.invert import draw_shape, invert_cmt, live_stations
from srcxr.inversion.cmt.prior import CmtPrior, cmt_prior
from srcxr.sampling.options import RunOptions
from srcxr.schema.cmt import CENTROID_UNITS, PARAMETER_UNITS
from srcxr.schema.seismic import TENSOR_COMPONENTS
from srcxr.schema.sources import POINT_SOURCE
from srcxr.source.point import point_source
from srcxr.source.tensor import double_couple, moment_from_magnitude, scalar_moment

_NOT_OF_THE_PRIOR = ("variance_scale", "model_errors")


@dataclass(frozen=True)
class CmtExperiment:
    """A `trials.Experiment`. A source is a row of tensor components and centroid."""

    waveforms: xr.Dataset
    model: xr.Dataset
    recipe: Recipe
    prior: CmtPrior
    options: dict[str, Any]
    source: Array | None = None
    errors: tuple[str, ...] = ERRORS

    def styles(self) -> tuple[str, ...]:
        return ("double couple" if self.source is None else "given",)

    def prepared(self, source: Source, run: RunOptions) -> "CmtExperiment":
        draw_shape(run)
        if source is None:
            if self.options.get("magnitude") is None:
                raise InputError("Random sources need a size. Give the magnitude, or a source.")
            return self
        return replace(self, source=_row_of(source))

    def attempt(self, trial: Trial, run: RunOptions) -> tuple[xr.DataTree, list[Judged]]:
        truth = self._random_source(trial.rng) if self.source is None else self.source
        centroid = dict(zip(CENTROID_UNITS, truth[6:], strict=True))
        source = point_source(
            truth[:6], **centroid, shape="triangle", width=self.prior.half_duration
        )
        like = self.waveforms
        clean = synthesize(source, stations_of(like), trial.medium(self.model, like), like=like)
        data, covariance = trial.records(clean, like, self.recipe)
        posterior = invert_cmt(data, self.model, covariance, **self.options, **run)

        draws = posterior["value"].sel(parameter=list(PARAMETER_UNITS)).values
        moment = float(scalar_moment(truth[:6]))
        judged = [
            Judged("tensor", list(TENSOR_COMPONENTS), "N m", truth[:6], draws[..., :6]),
            Judged.one("moment", "N m", moment, scalar_moment(draws[..., :6])),
        ]
        for place, (name, unit) in enumerate(CENTROID_UNITS.items(), 6):
            if np.ptp(self.prior.bounds[name]):
                judged.append(Judged.one(name, unit, truth[place], draws[..., place]))
        groups = {"data": data, "covariance": covariance, "model": self.model}
        return as_run(posterior, {} if self.options.get("model_errors") else groups), judged

    def annotated(self, result: xr.Dataset) -> xr.Dataset:
        return result.assign_attrs(kind="cmt")

    def _random_source(self, rng: np.random.Generator) -> Array:
        """A double couple of any orientation, in the middle half of the centroid's bounds."""
        magnitude = self.options["magnitude"] + rng.uniform(-MAGNITUDE_SPREAD, MAGNITUDE_SPREAD)
        strike, rake = rng.uniform(0, 360, size=2)
        dip = np.degrees(np.arccos(rng.random()))
        low, high = np.array([self.prior.bounds[name] for name in CENTROID_UNITS]).T
        centroid = low + (high - low) * rng.uniform(0.25, 0.75, size=len(low))
        return np.append(
            double_couple(strike, dip, rake, moment_from_magnitude(magnitude)), centroid
        )


def cmt_experiment(
    waveforms: xr.Dataset, model: xr.Dataset, covariance: Recipe | None = None, **options: Any
) -> CmtExperiment:
    """A moment-tensor inversion for `calibrate` to try on made-up earthquakes.

    Parameters
    ----------
    waveforms
        The stations, times, filter and missing traces. Their values may be zero.
    model
        The velocity model that is inverted with, and that the true media scatter about.
    covariance
        A function from waveforms to their covariance; by default that of `invert_cmt`.
    **options
        Those of `invert_cmt`, such as ``hypocentre`` and ``magnitude``.
    """
    require_recipe(covariance)
    live = live_stations(waveforms)
    prior = cmt_prior(live, model, **{k: options[k] for k in options if k not in _NOT_OF_THE_PRIOR})
    recipe = covariance or partial(waveform_covariance, source=prior.hypocentre)
    return CmtExperiment(
        waveforms.sel(station=live["station"].values), model, recipe, prior, options
    )


def _row_of(source: Source) -> Array:
    if isinstance(source, xr.Dataset | xr.DataTree) and source.attrs.get("kind") == "cmt":
        return np.array([source.attrs["best"][name] for name in PARAMETER_UNITS])
    if not (isinstance(source, xr.Dataset) and source.sizes.get("source") == 1):
        raise InputError("The source of a CMT's trials must be a CMT run or one point source.")
    POINT_SOURCE.require(source, "source")
    names = ("tensor", "north", "east", "depth", "centroid_time")
    return np.concatenate([source[name].values.ravel() for name in names])
