"""Slip on a fault as the sampler sees it.

Slip is linear, so for one shape and one set of weights its posterior is a Gaussian in a box. The
sampler moves the shape and the weights, and holds the standard normal numbers from which that
Gaussian makes the slip. Slip so follows every move, and is all but integrated out.
"""

import math
from dataclasses import dataclass

import numpy as np

from srcxr.compiled import Array
from srcxr.inversion.static.data import WhiteData
from srcxr.inversion.surface.layout import SurfaceLayout
from srcxr.inversion.surface.response import Design, FixedResponse, MovingResponse
from srcxr.inversion.surface.seismicity import SeismicityPrior
from srcxr.inversion.surface.slip_prior import SlipPrior
from srcxr.inversion.surface.truncated import BoxedGaussian
from srcxr.sampling.smc.stages import Stage

# Crank-Nicolson strides of the slip updates that follow each move; 1 is a fresh draw.
_SLIP_STRIDES = (1.0, 0.6, 1.0, 0.3)
# Loose, since fitting the sites is most of a move's cost and Metropolis corrects for them.
# The latent coordinates depend on it, so runs that release 0.1.0 could have begun keep its value.
SITE_TOLERANCE, FIRST_SITE_TOLERANCE = 0.4, 0.25


@dataclass(frozen=True)
class SurfaceTarget:
    layout: SurfaceLayout
    response: FixedResponse | MovingResponse
    data: WhiteData
    slip_prior: SlipPrior
    seismicity: SeismicityPrior | None
    periodic: tuple[int, ...] = ()
    site_tolerance: float = FIRST_SITE_TOLERANCE

    @property
    def size(self) -> int:
        return len(self.layout.bounds.free)

    @property
    def latent_size(self) -> int:
        return len(self.slip_prior.lower)

    @property
    def reach(self) -> float:
        return self.data.reach

    def log_prior(self, unit: Array) -> Array:
        if self.seismicity is None:
            return np.zeros(len(unit))
        return self.seismicity.log_density(self.layout.bounds.from_unit(unit))

    def fit(self, unit: Array, latent: Array) -> list["SlipFit"]:
        named = self.layout.bounds.from_unit(unit)
        scales, values = self.data.scales_of(named), self.layout.bounds.values(named)
        constant = self.data.log_likelihood([0.0] * len(self.data.parts), scales)
        constant -= self.slip_prior.log_normaliser(named["roughness"])
        fits = []
        for i, design in enumerate(self.response.designs(named)):
            boxed = self.conditional(design, scales[i], named["roughness"][i])
            fits.append(
                SlipFit(self.data, design, scales[i], values[i], boxed, constant[i], latent[i])
            )
        return fits

    def conditional(self, design: Design, scales: Array, roughness: float) -> BoxedGaussian:
        """The density of slip, given the shape and the weights."""
        precision, shift = design.normal_equations(scales, self.slip_prior.precision / roughness**2)
        box = self.slip_prior.lower, self.slip_prior.upper
        return BoxedGaussian.of(precision, shift, *box, tolerance=self.site_tolerance)

    def monitor(self, value: Array) -> dict[str, Array]:
        bounds = self.layout.bounds
        named = bounds.from_values(value)
        shared = {name: named[name] for name in bounds.free}
        return {**shared, **self.layout.quantities(value), "slip": self.layout.slip(value)["slip"]}


class SlipFit:
    """One shape and set of weights, with the slip that ``latent`` makes of them."""

    def __init__(
        self,
        data: WhiteData,
        design: Design,
        scales: Array,
        values: Array,
        boxed: BoxedGaussian,
        constant: float,
        latent: Array,
    ) -> None:
        self.data, self.design, self.scales, self.values = data, design, scales, values
        self.boxed, self.constant, self.latent = boxed, constant, latent
        self.slip, self.log_weight = self._weigh(latent)

    def _weigh(self, latent: Array) -> tuple[Array, float]:
        slip, log_weight = self.boxed.transport(latent)
        return slip, self.constant + log_weight

    def refresh(self, stage: Stage, rng: np.random.Generator) -> None:
        noise = rng.standard_normal((len(_SLIP_STRIDES), len(self.latent)))
        for stride, fresh in zip(_SLIP_STRIDES, noise, strict=True):
            latent = math.sqrt(1 - stride**2) * self.latent + stride * fresh
            slip, log_weight = self._weigh(latent)
            if stage(log_weight) - stage(self.log_weight) + rng.standard_exponential() > 0:
                self.latent, self.slip, self.log_weight = latent, slip, log_weight

    def draw(self) -> Array:
        white = self.design.predict(self.slip)
        explained = self.data.variance_reduction(self.data.misfit(white))
        fit = [self.data.log_likelihood(white, self.scales), explained]
        return np.concatenate([self.values, self.slip * self.design.taper, fit])
