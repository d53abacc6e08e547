"""A rupture's station terms and shared errors: in its predictions, and where they are too large."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from srcxr.analysis.draws import DRAW_DIMS, groups_of
from srcxr.analysis.station_terms import delayed_and_scaled, sampled_station_terms
from srcxr.data.base import DataSet
from srcxr.inversion.rupture.prior import RupturePrior
from srcxr.inversion.rupture.scalings import never_reversed
from srcxr.inversion.rupture.sensitivities import sensitivity_group
from srcxr.notices import Notice, warning
from srcxr.sampling.blocks import NormalBlock

_LARGE = 2.5  # of the prior's deviations
_CHANGED = {
    "speed_error": "the wave speeds of the {} layers",
    "vp_vs_error": "the ratio of P to S speed",
    "interface_depth_error": "the depths of the interfaces",
    "hypocentre_error": "the hypocentre's {} coordinate",
    "strike_error": "the strike of {}",
    "dip_error": "the dip of {}",
}


def with_nuisance(
    run: xr.DataTree, draws: xr.Dataset, data: DataSet, predicted: xr.DataArray
) -> xr.DataArray:
    terms = sampled_station_terms(run, draws, data)
    predicted = delayed_and_scaled(predicted, terms, data.observed)
    group = groups_of(run).get(sensitivity_group(data.name))
    if group is None:
        return predicted
    labels = {dim: predicted[dim].values for dim in group["sensitivity"].dims[1:]}
    per_unit = group[["scaling", "sensitivity"]].compute().reindex(labels).fillna(0.0)
    errors = draws["value"].sel(parameter=group["shared_error"].values).variable
    errors = xr.Variable((*DRAW_DIMS, "shared_error"), errors.transpose(*DRAW_DIMS, ...).data)
    scaling, added = (
        xr.dot(errors, per_unit[name].variable.astype(np.float64), dim="shared_error")
        for name in ("scaling", "sensitivity")
    )
    factor = never_reversed(1 + scaling) if "point" in predicted.dims else 1 + scaling
    values = predicted.variable * factor + added
    return predicted.copy(data=values.transpose(*predicted.dims).data)


def _words(error: str) -> str:
    kind, _, label = error.removesuffix("]").partition("[")
    return _CHANGED[kind].format(label)


def large_shared_errors(posterior: xr.Dataset) -> Iterator[Notice]:
    """Shared errors whose median lies so far out that their linearisation may fail."""
    prior = RupturePrior.of(posterior)
    if not (names := prior.settings.get("acting_errors")):
        return
    places, block = prior.blocks["nuisance"]
    assert isinstance(block, NormalBlock)
    values = posterior["value"].transpose(..., "parameter")[..., places].values
    median = np.median(values.reshape(-1, len(block)), axis=0)
    for normal, value, z in zip(
        block.normals, median, block.to_latent(median[None])[0], strict=True
    ):
        if normal.name in names and abs(z) > _LARGE:
            size = {"m": f"{value / 1e3:+.2g} km", "degree": f"{value:+.2g}°"}
            change = size.get(normal.unit, f"{value:+.0%}")
            yield warning(
                "large-shared-error",
                f"The data change {_words(normal.name)} by {change}. "
                f"That is {abs(z):.1f} standard deviations of the prior, and so large an error is "
                "modelled only roughly. Correct the fault, the hypocentre or the velocity model, "
                "and run again.",
                normal.name,
                median=value,
                deviations=z,
            )
