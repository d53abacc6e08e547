"""The catalogue Dataset: moment tensors of many events, each with draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from srcxr.geometry.frame import Origin, frame_attrs
from srcxr.schema.cmt import CATALOGUE
from srcxr.schema.seismic import AXES, TENSOR_COMPONENTS

_LABELS = ("group", "origin_time", "constraint", "warnings")
_BEST = ("tensor", "centroid", "centroid_time")


def catalogue_set(
    names: Sequence[str], *, origin: Origin | None = None, **given: Any
) -> xr.Dataset:
    """Label the variables of `CATALOGUE`. What is not given is NaN or empty, and an event
    without draws has its best solution as its only draw."""
    count = len(names)
    values = {
        "centroid": np.zeros((count, 3)),
        "centroid_time": np.zeros(count),
        **dict.fromkeys(["hypocentre", "given_plane"], np.full((count, 3), np.nan)),
        **dict.fromkeys(["variance_reduction", "half_duration"], np.full(count, np.nan)),
        **dict.fromkeys(_LABELS, [""] * count),
        **given,
    }
    draws = np.shape(given["tensor_draws"])[1] if "tensor_draws" in given else 1
    for name in _BEST:
        values.setdefault(f"{name}_draws", np.repeat(np.asarray(values[name])[:, None], draws, 1))
    indexes = {
        "event": [str(name) for name in names],
        "tensor_component": TENSOR_COMPONENTS,
        "axis": AXES,
        "angle": ("strike", "dip", "rake"),
    }
    coords = {name: np.array(labels, dtype=object) for name, labels in indexes.items()}
    return xr.Dataset(CATALOGUE.labels(**values), coords, frame_attrs(origin)).set_coords(_LABELS)
