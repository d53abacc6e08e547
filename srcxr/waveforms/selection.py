"""Settings by station or trace: bands, weights, time shifts and switches."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from srcxr.errors import InputError
from srcxr.schema.seismic import COMPONENTS, WAVEFORMS
from srcxr.waveforms.dataset import sample_interval

SWITCHED_OFF = "switched off"


def trace_mask(name: str, codes: Sequence[str], setting: str) -> np.ndarray:
    """A mask over station and component, for names like ``CMB``, ``CMB.Z``, ``KMM*`` or ``*.Z``."""
    station, _, component = name.rpartition(".")
    if name in codes or component not in COMPONENTS or not station:
        station, component = name, ""
    rows = np.array([code == station or fnmatchcase(code, station) for code in codes])
    if not rows.any():
        close = get_close_matches(station.upper(), codes, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"They are {', '.join(codes[:20])}."
        raise InputError(f"{setting} names {name!r}, which is not among the stations. {hint}")
    return np.outer(rows, [component in ("", each) for each in COMPONENTS])


def by_trace(
    values: Mapping[str, float] | None, codes: Sequence[str], setting: str, default: float
) -> np.ndarray:
    """Spread numbers over station and component. The narrower of two names wins."""
    result = np.full((len(codes), len(COMPONENTS)), default)
    masks = {name: trace_mask(name, codes, setting) for name in values or {}}
    for name in sorted(masks, key=lambda name: -masks[name].sum()):
        value = (values or {})[name]
        if not np.isfinite(value):
            raise InputError(f"{setting} of {name!r} is {value}; give a finite number.")
        result[masks[name]] = value
    return result


def station_bands(band: ArrayLike | Mapping[str, Any] | None, codes: Sequence[str]) -> Any:
    """Turn a mapping of corners by station, with "*" for the rest, into a pair for each."""
    if not isinstance(band, Mapping):
        return band
    masks = {name: trace_mask(name, codes, "band") for name in band}
    corners = np.full((len(codes), 2), np.nan)
    for name in sorted(masks, key=lambda name: (name != "*", -masks[name].sum())):
        if np.shape(band[name]) != (2,) or not masks[name].any(axis=0).all():
            raise InputError(f"band of {name!r}: give (low, high) in Hz for a whole station.")
        corners[masks[name][:, 0]] = band[name]
    if (lacking := np.isnan(corners).any(axis=1)).any():
        raise InputError(
            f"band has no corners for station {codes[int(lacking.argmax())]}. "
            'Add them, or add "*" for all other stations.'
        )
    return corners


def select_traces(
    waveforms: xr.Dataset,
    *,
    weights: Mapping[str, float] | None = None,
    exclude: Iterable[str] = (),
) -> xr.Dataset:
    """Weight traces or switch them off, by names like ``CMB``, ``CMB.Z``, ``KMM*`` or ``*.Z``.

    A weight multiplies the whitened trace, and a weight of 0 switches it off.
    """
    WAVEFORMS.require(waveforms, "waveforms")
    codes = list(waveforms["station"].values)
    weight = by_trace(weights, codes, "weights", 1.0)
    if (weight < 0).any():
        raise InputError(f"weights: {weight.min():g} is negative. Give 0 or more.")
    off = weight == 0
    for name in [exclude] if isinstance(exclude, str) else exclude:
        off |= trace_mask(name, codes, "exclude")
    if weights:
        earlier = waveforms["weight"].values if "weight" in waveforms else 1.0
        weight = earlier * np.where(off, 1.0, weight)
        waveforms = waveforms.assign_coords(WAVEFORMS.labels(weight=weight))
    return leave_out(waveforms, np.where(off, SWITCHED_OFF, ""))


def keep_stations(waveforms: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Drop every station that is not named."""
    codes = list(waveforms["station"].values)
    kept = np.zeros(len(codes), dtype=bool)
    for name in names:
        mask = trace_mask(name, codes, "only")
        if not mask.any(axis=0).all():
            raise InputError(f"only names the trace {name!r}. Name stations, and exclude traces.")
        kept |= mask[:, 0]
    return waveforms.isel(station=kept)


def cut_window(waveforms: xr.Dataset, window: tuple[float, float]) -> xr.Dataset:
    """Keep the samples from the window's start to its end, both included."""
    time, dt = waveforms["time"].values, sample_interval(waveforms)
    inside = (time >= window[0] - 1e-3 * dt) & (time <= window[1] + 1e-3 * dt)
    if window[0] < time[0] - dt or window[1] > time[-1] + dt or inside.sum() < 2:
        raise InputError(
            f"the window is {window[0]:g} to {window[1]:g} s, but the traces run from "
            f"{time[0]:g} to {time[-1]:g} s. Choose a window of two or more of their samples."
        )
    return waveforms.isel(time=inside)


def leave_out(waveforms: xr.Dataset, reasons: np.ndarray) -> xr.Dataset:
    """Blank the traces that have a reason. An earlier reason stands."""
    excluded = reasons.astype(object)
    if "excluded" in waveforms:
        earlier = waveforms["excluded"].values
        excluded = np.where(earlier == "", excluded, earlier)
    waveforms = waveforms.assign_coords(WAVEFORMS.labels(excluded=excluded))
    used = (waveforms["excluded"] == "").variable
    traces = [name for name in ("waveform", "noise") if name in waveforms]
    return waveforms.assign(
        {name: waveforms[name].copy(data=waveforms[name].where(used).data) for name in traces}
    )
