"""A point source or a rupture as potency that is released at points, in a few directions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.covariance.media import is_rupture
from srcxr.errors import InputError
from srcxr.geometry.fault import fault_of
from srcxr.geometry.medium import model_for, rigidity_at
from srcxr.geometry.stations import stations_of
from srcxr.greens import compute_greens, tensor_spectra
from srcxr.greens.survey import positions
from srcxr.schema.seismic import COMPONENTS, GREENS, RUPTURE
from srcxr.schema.sources import POINT_SOURCE
from srcxr.source.point import onset_times, rate_spectra
from srcxr.source.tensor import FULL_BASIS
from srcxr.source.yoffe import yoffe_duration, yoffe_spectrum
from srcxr.waveforms.dataset import sample_interval

TIMING = ("rupture_time", "rise_time", "peak_time")


@dataclass(frozen=True)
class Elements:
    """The directions are the rakes 0 and 90, or six orthogonal tensors of unit moment.

    Attributes
    ----------
    places, potency
        In m over (element, axis), and in m3 over (element, direction).
    rates
        From angular frequencies to spectra (element, frequency) of rates of unit area.
    span
        The first and the last time at which anything is released, in s.
    """

    places: Array
    potency: Array
    rates: Callable[[Array], Array]
    span: tuple[float, float]

    def spectra(self, frequency: Array) -> Array:
        """Of the potency rate in m3, over (frequency in Hz, direction, element)."""
        return self.rates(2 * np.pi * frequency).T[:, None] * self.potency.T


@dataclass(frozen=True)
class Responses:
    """Records (element, direction, station, component, lag) of a step of 1 m3 in potency."""

    values: Array
    lags: Array


def elements_of(source: xr.Dataset, model: xr.Dataset | None) -> Elements:
    """A point source needs the model, for the rigidity that turns its moment into potency."""
    if is_rupture(source):
        return _subfaults(source)
    rigidity = source_rigidity(source, _required(model))
    tensors = source["tensor"].transpose("source", ...).values
    onset = onset_times(source)
    return Elements(
        positions(source),
        np.linalg.solve(FULL_BASIS, tensors.T).T / rigidity[:, None],
        lambda omega: rate_spectra(source, omega),
        (onset.min(), (2 * source["centroid_time"].values - onset).max()),
    )


def source_rigidity(source: xr.Dataset, model: xr.Dataset) -> Array:
    """In Pa at each point source. Where stations have their own models it is their mean."""
    depth = POINT_SOURCE.require(source, "source")["depth"].values
    names = model["station"].values if "station" in model.dims else [""]
    return np.mean([rigidity_at(model_for(model, name), depth) for name in names], axis=0)


def require_timing(rupture: xr.Dataset) -> xr.Dataset:
    RUPTURE.require(rupture, "source")
    if lacking := [name for name in TIMING if name not in rupture]:
        raise InputError(f"source has no {lacking[0]}, which the errors of waveforms depend on.")
    return rupture


def _subfaults(rupture: xr.Dataset) -> Elements:
    require_timing(rupture)
    potency = rupture["slip"].values * rupture["area"].values
    rake = np.radians(rupture["rake"].values)
    # A subfault that does not slip may lack its timing.
    onset, rise, peak = (np.where(potency != 0, rupture[name].values, 1.0) for name in TIMING)
    if not np.isfinite(potency + onset + rise + peak).all():
        raise InputError("source has a missing slip or time. Fill it in.")
    return Elements(
        positions(rupture),
        potency[:, None] * np.nan_to_num(np.column_stack([np.cos(rake), np.sin(rake)])),
        lambda omega: (
            yoffe_spectrum(omega, rise[:, None], peak[:, None])
            * np.exp(-1j * np.outer(onset, omega))
        ),
        (onset.min(), (onset + yoffe_duration(rise, peak)).max()),
    )


def responses_of(
    source: xr.Dataset,
    like: xr.Dataset,
    model: xr.Dataset | None,
    greens: xr.Dataset | None = None,
    *,
    client: Any = None,
) -> Responses:
    """At the stations and components of ``like``. ``greens`` serve if they are this fault's."""
    stations = stations_of(like)
    if not is_rupture(source):
        model = _required(model)
        earliest = min(float(onset_times(source).min()), 0.0)
        north, east, depth = positions(source).T
        table = tensor_spectra(north, east, depth, stations, model, like=like, earliest=earliest)
        dt = sample_interval(like)
        lags = dt * np.arange(-table.transform.lead_samples(dt), int(table.transform.latest / dt))
        order = [COMPONENTS.index(name) for name in like["component"].values]
        records = np.einsum("pscml,md->pdscl", table.traces(lags)[:, :, order], FULL_BASIS)
        return Responses(records * source_rigidity(source, model).reshape(-1, 1, 1, 1, 1), lags)
    if greens is None or not same_fault(source, greens):
        greens = compute_greens(
            fault_of(source), stations, _required(model), like=like, client=client
        )
    return subfault_responses(greens, like)


def subfault_responses(greens: xr.Dataset, like: xr.Dataset) -> Responses:
    GREENS.require(greens, "greens")
    labels = {dim: like[dim].values for dim in ("station", "component")}
    if lacking := sorted(set(labels["station"]) - set(greens["station"].values)):
        raise InputError(f"greens lack station {lacking[0]}. Compute them with like=waveforms.")
    ordered = greens["greens"].sel(labels).sel(rake=[0, 90]).transpose("subfault", "rake", ...)
    values = ordered.transpose(..., "station", "component", "time").values
    return Responses(values / greens["area"].values.reshape(-1, 1, 1, 1, 1), greens["time"].values)


def same_fault(first: xr.Dataset, second: xr.Dataset) -> bool:
    ours, theirs = positions(first), positions(second)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=1.0)


def _required(model: xr.Dataset | None) -> xr.Dataset:
    if model is None:
        raise InputError("These errors need the velocity model. Give it to ModelErrors as model.")
    return model
