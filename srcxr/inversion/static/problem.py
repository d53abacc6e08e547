"""An inversion of offsets that has been checked, and is ready to sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from srcxr.geometry.ranges import Range
from srcxr.sampling.options import RunOptions
from srcxr.sampling.smc.driver import sample
from srcxr.sampling.smc.population import Effort
from srcxr.sampling.smc.target import Target


@dataclass(frozen=True)
class Problem:
    """``template`` has the posterior's coordinates and attributes, and ``groups`` its inputs."""

    target: Target
    template: xr.Dataset
    groups: Mapping[str, xr.Dataset]
    effort: Effort

    def sample(self, **run: Unpack[RunOptions]) -> xr.Dataset:
        return sample(
            self.target, template=self.template, groups=self.groups, effort=self.effort, **run
        )


def posterior_template(
    parameters: Sequence[tuple[str, str, Range]], *, segment: str, **attrs: Any
) -> xr.Dataset:
    """From each parameter's name, unit and bounds. Its kind is its name without the label."""
    names, units, ranges = zip(*parameters, strict=True)
    texts = {
        "parameter": names,
        "kind": [name.partition("[")[0] for name in names],
        "segment": [segment] * len(names),
        "unit": units,
    }
    columns = {key: np.array(values, dtype=object) for key, values in texts.items()}
    columns["lower"], columns["upper"] = np.array(ranges, dtype=float).T
    coords = {key: ("parameter", values, {"units": "1"}) for key, values in columns.items()}
    return xr.Dataset(coords=coords, attrs=attrs)


def listed(ranges: Mapping[str, Range]) -> list[list[Any]]:
    """Ranges as JSON that keeps their order."""
    return [[name, *bounds] for name, bounds in ranges.items()]
