"""The figures of a CMT run."""

from typing import Any

import xarray as xr

from srcxr.analysis.cmt.decomposition import clvd_significance
from srcxr.analysis.cmt.predict import predict_waveforms, station_fits
from srcxr.analysis.draws import input_of, posterior_of
from srcxr.covariance.dataset import as_waveforms, data_vector
from srcxr.covariance.whitening import whitener
from srcxr.plot.cmt.balls import beach_ball, beach_balls
from srcxr.plot.cmt.scatter import centroid_marginals, source_type
from srcxr.plot.maps import station_map
from srcxr.plot.page import Figure
from srcxr.plot.waveforms import waveform_fits
from srcxr.sampling.store import group_of

_PREDICTED_DRAWS = 40


def figures(run: xr.DataTree) -> list[Figure]:
    posterior, data = posterior_of(run), input_of(run, "data")
    prior, fits = posterior.attrs["prior"], station_fits(posterior)
    found = [
        Figure(
            "mechanism",
            "Mechanism",
            "The best tensor on the lower hemisphere, shaded where the first motion is "
            "compressional. Thin lines and dots are the nodal planes and P and T axes of draws.",
            lambda: beach_ball(posterior),
        )
    ]
    if any(low < high for low, high in prior["bounds"].values()):
        caption = "Draws of the centroid, from the frame's origin and after the origin time."
        found.append(Figure("centroid", "Centroid", caption, lambda: centroid_marginals(posterior)))
    if prior["tensor"] != "double-couple":
        caption = _source_type_caption(posterior)
        found.append(Figure("source-type", "Source type", caption, lambda: source_type(posterior)))
    if data is not None:
        found += _fit_figures(run, data, fits)
    notes = [
        f"{angle:.0f}°, Mw {change:+z.2f}" if angle >= 0 else "unresolved"
        for angle, change in zip(fits.kagan_angle.values, fits.mw_change.values, strict=True)
    ]
    jackknife = Figure(
        "jackknife",
        "Without each station",
        "The least-squares tensor at the best centroid when the named station is left out, with "
        "the Kagan angle and the change in magnitude that this causes.",
        lambda: beach_balls(fits.tensor, notes=notes),
    )
    return [*found, jackknife]


def _source_type_caption(posterior: xr.Dataset) -> str:
    caption = "A double couple lies at the lune's centre, and deviatoric tensors on its equator."
    if posterior.sizes["chain"] * posterior.sizes["step"] < 2:
        return caption
    test = clvd_significance(posterior).compute()
    return (
        f"{caption} The deviatoric part is {float(test.double_couple):.0f} ± "
        f"{float(test.spread):.0f} % double couple (two standard deviations), so its CLVD part "
        f"is {'' if test.significant else 'not '}significant."
    )


def _fit_figures(run: xr.DataTree, data: xr.Dataset, fits: xr.Dataset) -> list[Figure]:
    by_station = fits.variance_reduction.reindex(station=data.station.values)
    epicentre = run.attrs["prior"]["hypocentre"]
    return [
        Figure(
            "stations",
            "Stations",
            "Each station's variance reduction of whitened data. The star is the epicentre.",
            lambda: station_map(data, epicentre=epicentre, fit=by_station),
        ),
        Figure(
            "waveform-fits",
            "Waveform fits",
            "The records and the predictions of draws, each station at its own scale.",
            lambda: waveform_fits(data, predict_waveforms(run, _PREDICTED_DRAWS)),
        ),
        Figure(
            "whitened-fits",
            "Whitened fits",
            "The records and the best prediction after whitening, as the likelihood compares them.",
            lambda: _whitened_fits(run, data),
        ),
    ]


def _whitened_fits(run: xr.DataTree, data: xr.Dataset) -> Any:
    whitening = whitener(group_of(run, "covariance"), data)
    records = data.waveform.transpose("station", "component", "time")
    best = data.assign(waveform=predict_waveforms(run).reindex_like(records))
    observed, predicted = (
        records.copy(data=as_waveforms(whitening.apply(data_vector(one)), data))
        for one in (data, best)
    )
    return waveform_fits(observed.assign_attrs(units=""), predicted)
