"""Each variable's dimensions, unit and meaning, stated once.

A module of this package holds the layouts of one family of Datasets.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from srcxr.errors import InputError


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    units: str
    meaning: str
    dtype: Any = np.float64

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.meaning}


@dataclass(frozen=True)
class Layout:
    """The variables of one kind of Dataset, and the function that makes one."""

    name: str
    maker: str
    variables: Mapping[str, Variable]
    optional: frozenset[str] = frozenset()

    def label(self, name: str, values: Any, *, leading: tuple[str, ...] = ()) -> xr.Variable:
        """Give values their dimensions, unit and meaning. Dask arrays stay lazy."""
        spec = self.variables[name]
        if not hasattr(values, "dask"):
            values = np.asarray(values, dtype=spec.dtype)
        return xr.Variable((*leading, *spec.dims), values, spec.attrs)

    def labels(self, **values: Any) -> dict[str, xr.Variable]:
        return {name: self.label(name, value) for name, value in values.items()}

    def require(self, dataset: object, argument: str) -> xr.Dataset:
        """Return the Dataset if it has this layout, or say what it lacks."""
        cure = f"Make it with {self.maker}."
        if not isinstance(dataset, xr.Dataset):
            raise InputError(
                f"{argument} must be a {self.name} Dataset, not {type(dataset).__name__}. {cure}"
            )
        for name, spec in self.variables.items():
            if name not in dataset.variables:
                if name in self.optional:
                    continue
                raise InputError(f"{argument} lacks the {self.name} variable {name!r}. {cure}")
            if lost := [dim for dim in spec.dims if dim not in dataset[name].dims]:
                raise InputError(
                    f"{argument}: {name!r} has no {lost[0]!r} dimension. "
                    "Select with a list of labels, which keeps the dimension."
                )
        return dataset
