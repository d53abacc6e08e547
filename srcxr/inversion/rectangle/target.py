"""The rectangle as the sampler sees it."""

from dataclasses import dataclass

import numpy as np

from srcxr.compiled import Array
from srcxr.geodesy.rectangles import rectangle_offsets
from srcxr.inversion.rectangle.prior import AftershockPrior, MagnitudePrior
from srcxr.inversion.rectangle.source import aligned, kernel_rows, moment_of
from srcxr.inversion.static.bounds import Bounds
from srcxr.inversion.static.data import WhiteData
from srcxr.sampling.smc.target import PlainFit


@dataclass(frozen=True)
class RectangleTarget:
    bounds: Bounds
    priors: list[MagnitudePrior | AftershockPrior]
    data: WhiteData
    poisson: float
    latent_size: int = 0

    @property
    def size(self) -> int:
        return len(self.bounds.free)

    @property
    def periodic(self) -> list[int]:
        angles = [name for name in ("strike", "rake") if np.ptp(self.bounds.ranges[name]) == 360]
        return [self.bounds.free.index(name) for name in angles]

    @property
    def reach(self) -> float:
        return self.data.reach

    def log_prior(self, unit: Array) -> Array:
        named = self.bounds.from_unit(unit)
        return sum((prior.log_density(named) for prior in self.priors), np.zeros(len(unit)))

    def fit(self, unit: Array, latent: Array) -> list[PlainFit]:
        named = self.bounds.from_unit(unit)
        predicted = rectangle_offsets(kernel_rows(named), self.data.points, self.poisson)
        misfit = self.data.misfit([part.whiten(predicted) for part in self.data.parts])
        likelihood = self.data.log_likelihood(misfit, self.data.scales_of(named))
        draws = [self.bounds.values(named), likelihood, self.data.variance_reduction(misfit)]
        return [PlainFit(row) for row in np.column_stack(draws)]

    def monitor(self, value: Array) -> dict[str, Array]:
        named = aligned(self.bounds, value)
        return {**named, "moment": moment_of(named, 1.0)}
