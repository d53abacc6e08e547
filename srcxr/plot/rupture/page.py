"""The figures of a rupture run, with their captions."""

from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from srcxr.analysis.draws import input_of
from srcxr.analysis.ensemble import Ensemble
from srcxr.analysis.fields import slipping_span
from srcxr.analysis.models import as_resolved, best_model, mean_of_fields, parameters_of
from srcxr.analysis.quantities import by_segment
from srcxr.geometry.fault import fault_of
from srcxr.plot.distributions import marginals
from srcxr.plot.fault_maps import slip_map
from srcxr.plot.maps import station_map
from srcxr.plot.page import Figure
from srcxr.plot.ring_histograms import rph
from srcxr.plot.rupture.timing import moment_rate, nucleation, snapshots
from srcxr.plot.waveforms import waveform_fits


def figures(ensemble: Ensemble) -> list[Figure]:
    """A run without waveforms has no figures of timing, which its data cannot see."""
    best = cache(lambda: best_model(ensemble.whole))
    timed = ensemble.data is not None

    slip = [
        Figure(
            "rph-slip",
            "Slip and its uncertainty",
            "Each subfault's posterior as a ring whose radius is slip. Red is the plausible range "
            "and black the most probable value. A large thin ring is large, well-resolved slip; a "
            "thick one is uncertain; a filled centre means that zero is plausible too. The "
            f"fault is seen from the hanging wall. From {ensemble.size:,} draws."
            + " Stars are where the best model starts."
            * timed,
            lambda: rph(ensemble.field("slip"), starts=best().attrs.get("nucleation")),
        ),
        Figure(
            "best-model",
            "The best-fitting model",
            "The draw of highest likelihood. It is one of many that fit almost equally well, so "
            "trust a feature only if the rings above show it too.",
            lambda: slip_map(best()),
        ),
        Figure(
            "mean-model",
            "The mean model",
            "What the draws have in common. Averaging smooths, so its peak is lower than that of "
            "a typical draw.",
            lambda: slip_map(as_resolved(mean_of_fields(ensemble.timed), ensemble.posterior)),
        ),
    ]
    waveforms = [*_timing(ensemble), *_fits(ensemble, ensemble.data)] if ensemble.data else []
    return [*slip, *waveforms, *_offsets(ensemble)]


def _timing(ensemble: Ensemble) -> list[Figure]:
    def starts_and_counts() -> Any:
        kinds = ("nucleation_time", "spline_count")
        times, counts = (by_segment(parameters_of(ensemble.posterior, kind)) for kind in kinds)
        return marginals(xr.Dataset(times | counts))

    def six_snapshots() -> Any:
        start, end = slipping_span(ensemble.timed)
        interval = float(f"{(end - start) / 8:.2g}")
        first = interval * (np.floor(start / interval) + 1)
        return snapshots(ensemble.timed, np.round(first + interval * np.arange(6), 6))

    return [
        Figure(
            "rph-peak-slip-rate",
            "Peak slip rate",
            "Rings as for slip, with peak slip rate as the radius. Band-limited records cannot see "
            "pulses shorter than their shortest period, so this leans on the bounds of the rise "
            "and peak times.",
            lambda: rph(ensemble.field("peak_slip_rate")),
        ),
        Figure(
            "rph-snapshots",
            "Snapshots of slip rate",
            "Rings of slip rate at six times after the origin. Where rings with empty centres "
            "move together, all draws agree on the rupture's path.",
            six_snapshots,
        ),
        Figure(
            "moment-rate",
            "Moment rate",
            "The source time function of the whole fault. The area beneath it is the moment.",
            lambda: moment_rate(ensemble.timed, draws=80),
        ),
        Figure(
            "nucleation",
            "Where each segment starts",
            "Darker is more probable. A cloud that fills its box is not constrained by the data.",
            lambda: nucleation(ensemble.posterior),
        ),
        Figure(
            "nucleation-time-and-complexity",
            "When each segment starts, and how complex its slip is",
            "Nucleation times after the origin, and the numbers of spline points. Under the "
            "Gaussian slip prior the data constrain those numbers only weakly.",
            starts_and_counts,
        ),
    ]


def _fits(ensemble: Ensemble, data: xr.Dataset) -> list[Figure]:
    hypocentre = ensemble.whole.attrs["prior"]["hypocentre"]
    return [
        Figure(
            "waveform-fits",
            "Waveform fits",
            "Records in black; the median of a few dozen draws in blue, over their central 95 %. "
            "The band shows the source's uncertainty, without the data's error. Each station has "
            "its own scale, and its peak is written under its name.",
            lambda: waveform_fits(data, ensemble.predicted),
        ),
        Figure(
            "standardized-fits",
            "Waveform fits as the likelihood sees them",
            "The same, whitened by the error covariance. Variance reduction is measured on these. "
            "A station with a larger peak here has more say in the result.",
            lambda: waveform_fits(*ensemble.standardized),
        ),
        Figure(
            "stations",
            "Stations",
            "Coloured by the variance reduction of their whitened records. The fault is outlined "
            "in red, its top edge in bold, and the star is the given epicentre.",
            lambda: station_map(
                data, fault=fault_of(ensemble.whole), epicentre=hypocentre, fit=ensemble.station_fit
            ),
        ),
    ]


def _offsets(ensemble: Ensemble) -> list[Figure]:
    offsets, greens = (input_of(ensemble.run, name) for name in ("offsets", "offset_greens"))
    if offsets is None or greens is None:
        return []
    from srcxr.analysis.predictions import mean_offsets
    from srcxr.plot.geodetic.page import offset_figures

    predicted = cache(lambda: mean_offsets(ensemble.timed, greens))
    return offset_figures(offsets, predicted, fault=fault_of(ensemble.whole))
