"""A rupture's likelihood with its nuisance parameters, and its gradient.

``values`` hold the parameters of all blocks, one after another, without the splines.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.inversion.rupture.fields import FieldMap
from srcxr.inversion.rupture.likelihood import Term
from srcxr.inversion.rupture.log_terms import LogTerm
from srcxr.inversion.rupture.offset_term import OffsetTerm
from srcxr.inversion.rupture.paths import (
    BROADENING,
    DELAY,
    GAIN,
    HIDDEN_ERROR,
    LEVEL,
    independent_counts,
)
from srcxr.inversion.rupture.residuals import (
    Levels,
    levelled_misfit,
    pull_shared,
    shared_factors,
    with_shared,
)
from srcxr.inversion.rupture.rough import clipped
from srcxr.inversion.rupture.scalings import never_reversed
from srcxr.inversion.rupture.waveform_term import Paths, WaveformTerm
from srcxr.sampling.blocks import Pullback
from srcxr.sampling.kernel import Arrays
from srcxr.source.fields import FIELDS, SLIP

#: From weights on a term's synthetics to derivatives: it returns those with respect to the fields,
#: and adds those with respect to the values to its second argument.
Adjoint = Callable[[Array, Array], Array]


class Part:
    """A term with the places of its nuisance parameters, where it has any.

    Shared errors e turn its synthetics s into s (1 + e @ scalings) + e @ columns. Warm-up settles
    both, and they travel in the sampler's ``shared`` arrays, under the keys of those names.
    """

    def __init__(self, term: Term, number: int, places: dict[str, int], errors: list[str]) -> None:
        self.term, self.columns, self.scalings = term, f"columns_{number}", f"scalings_{number}"
        self.errors = np.array([places[name] for name in errors], int)
        labels = term.paths if isinstance(term, WaveformTerm) else []
        self.delay, self.gain, self.level = (
            np.array([places.get(f"{kind}[{term.name},{x}]", -1) for x in labels], int)
            for kind in (DELAY, GAIN, LEVEL)
        )
        self.broadening = [places.get(f"{BROADENING}[{term.name}]", -1)]
        self.has_delays, self.has_gains, self.has_levels = (
            bool(len(at) and at.min() >= 0) for at in (self.delay, self.gain, self.level)
        )
        if isinstance(term, WaveformTerm) and self.has_levels:
            self._sizes = np.bincount(term.path) * (len(term.data) // len(term.path))
            starts = np.append(0, np.cumsum(self._sizes))
            energy = np.bincount(term.path, np.square(term.white).sum(axis=1))
            unreachable = np.maximum(energy - np.add.reduceat(term.data**2, starts[:-1]), 0.0)
            samples = np.maximum(np.bincount(term.path, (term.weights > 0).sum(axis=1)), 1)
            counts = np.minimum(
                independent_counts(term.white, term.path, local=term.is_local), samples
            )
            self.share = counts / term.crowding / samples
            """Of each path's samples, how many count as independent."""
            # The user's weights are in the residuals. With them here too, no level undoes them.
            self.counts = self.share * np.bincount(term.path, np.square(term.weights).sum(axis=1))
            self.levels = Levels(
                starts, self.level, self.share, self.counts, unreachable, HIDDEN_ERROR * energy
            )

    def paths(self, values: Array) -> Paths:
        shape = len(values), len(self.gain)
        return Paths(
            values[:, self.delay] if self.has_delays else np.zeros(shape),
            values[:, self.gain] if self.has_gains else np.ones(shape),
            values[:, self.broadening] if self.has_delays else np.zeros((len(values), 1)),
        )

    def _factors(self, values: Array, shared: Arrays) -> tuple[Array, Array]:
        """The shared errors' factors on the synthetics, and their slopes in the linear ones."""
        factors = shared_factors(values, self.errors, shared[self.scalings])
        if isinstance(self.term, WaveformTerm) or factors.min() > 0.5:
            return factors, np.ones(factors.shape)
        factors = never_reversed(factors)
        return factors, np.minimum(2 * factors, 1.0)

    def synthetics(self, fields: Array, values: Array, shared: Arrays) -> tuple[Array, Adjoint]:
        term, columns = self.term, shared[self.columns]
        along = None
        if isinstance(term, WaveformTerm):
            synthetics, along = term.along(fields, self.paths(values) if self.has_gains else None)
        else:
            synthetics = np.array(term.synthetics(fields), float, order="C")
        plain = synthetics
        if len(columns):
            factors, slopes = self._factors(values, shared)
            synthetics = with_shared(values, self.errors, factors, columns, plain)

        def adjoint(weights: Array, d_values: Array) -> Array:
            if len(columns):
                effects = factors, slopes, shared[self.scalings], columns
                weights = pull_shared(weights, self.errors, *effects, plain, d_values)
            if along is None:
                return term.adjoint(fields, weights)
            d_fields, d_paths = along(weights)
            if d_paths is None:
                return d_fields
            d_values[:, self.gain] += d_paths.gain
            if self.has_delays:
                d_values[:, self.delay] += d_paths.delay
                d_values[:, self.broadening] += d_paths.broadening
            return d_fields

        return synthetics, adjoint

    def misfit(
        self, synthetics: Array, values: Array, scale: Array, d_values: Array
    ) -> tuple[Array, Array, Array]:
        """See `levelled_misfit`. Without levels the misfit is the sum of squares."""
        if self.has_levels:
            data = self.term.data
            return levelled_misfit(self.levels, data, synthetics, values, scale, d_values)
        residual = self.term.data - synthetics
        squares = np.vecdot(residual, residual) + self.term.unreachable
        return squares, squares, residual / scale[:, None]

    def probe(
        self, values: Array, scale: float, d_values: Array, rng: np.random.Generator
    ) -> Array:
        """Weights for the adjoint, such that the derivatives' covariance is the curvature."""
        weights = _unit_noise((len(values), len(self.term.data)), rng) / np.sqrt(scale)
        if not self.has_levels:
            return weights
        level = values[:, self.level]
        precision, counts = self.share / (level * level), self.counts
        d_values[:, self.level] += (
            np.sqrt(2 * counts / scale) / level * _unit_noise(level.shape, rng)
        )
        return weights * np.sqrt(precision).repeat(self._sizes, 1)

    def quadratic(self, fields: Array, values: Array, shared: Arrays) -> tuple[Array, Array]:
        """One model's g and H; see `Likelihood.quadratic`. ``values`` are (1, parameter)."""
        term, modes = self.term, shared[self.columns]
        if self.has_gains and isinstance(term, WaveformTerm):
            columns = term.slip_columns(fields, self.paths(values))
        else:
            columns = term.slip_columns(fields)
        if len(modes):
            factors = self._factors(values, shared)[0]
            columns *= factors[0].repeat(len(term.data) // factors.size).astype(np.float32)
        residual = term.data - fields[SLIP].astype(np.float32) @ columns
        if len(modes):
            residual -= values[0, self.errors] @ modes
        if self.has_levels:
            root = (np.sqrt(self.share) / values[0, self.level]).repeat(self._sizes)
            columns *= root.astype(np.float32)
            residual *= root
        return columns @ residual.astype(np.float32), columns @ columns.T


class Fit(NamedTuple):
    """Over (model, term): minus twice the log-likelihood before any scale, and sums of squares.

    Over (model,): the totals of the user's terms.
    """

    misfits: Array
    squares: Array
    log_prior: Array
    log_terms: Array


@dataclass(frozen=True)
class Source:
    """A batch of ruptures, with the adjoint from (d_fields, d_values) to (d_latent, d_splines)."""

    fields: Array
    values: Array
    adjoint: Callable[[Array, Array], tuple[Array, Array]]


class Target:
    """The data's terms and the user's, as functions of latent coordinates and splines."""

    def __init__(
        self,
        field_map: FieldMap,
        terms: Sequence[Term],
        log_terms: Sequence[LogTerm],
        fault: xr.Dataset,
    ) -> None:
        self.field_map, self.log_terms, prior = field_map, list(log_terms), field_map.prior
        self.columns = np.concatenate(
            [np.arange(a.start, a.stop) for a, _ in prior.blocks.values()]
        )
        """The places of the values in a whole parameter vector."""
        table = prior.parameters.isel(parameter=self.columns)
        self.fixed = (table["lower"] == table["upper"]).values
        self.places = {str(name): at for at, name in enumerate(table["parameter"].values)}
        stops = np.cumsum([len(block) for _, block in prior.blocks.values()]).tolist()
        self._blocks = {
            name: (slice(stop - len(block), stop), block)
            for (name, (_, block)), stop in zip(prior.blocks.items(), stops, strict=True)
        }
        reached, acting = (prior.settings.get(key, []) for key in ("reached_data", "acting_errors"))
        self.errors = [name for name in acting if name != "speed_error[all]"]
        """The shared errors that change predictions."""
        self.parts = [
            Part(term, number, self.places, self.errors if term.name in reached else [])
            for number, term in enumerate(terms)
        ]
        static = np.array([isinstance(term, OffsetTerm) for term in terms])
        self.tempered = static.all() | ~static
        """The terms that a ladder tempers. Offsets have one mode, and would only keep it short."""
        self._area, self._rigidity = fault["area"].values, fault["rigidity"].values
        slopes = field_map.displacements.rigidity_slopes()
        self._stiffeners = [self.places[name] for name in slopes if name in self.places]
        self._slopes = np.array([each for name, each in slopes.items() if name in self.places])

    def latent_of(self, values: Array) -> Array:
        return np.hstack([block.to_latent(values[:, at]) for at, block in self._blocks.values()])

    def values_of(self, latent: Array) -> tuple[Array, list[Pullback]]:
        pairs = [block.from_latent(latent[:, at]) for at, block in self._blocks.values()]
        return np.concatenate([own for own, _ in pairs], axis=1), [pull for _, pull in pairs]

    def source(self, latent: Array, splines: Array) -> Source:
        field_map, (values, pulls) = self.field_map, self.values_of(latent)
        kinematic, rough = self._blocks["kinematics"][0], self._blocks.get("rough_slip")
        fields, tape = field_map.kinematics(values)
        if rough is not None:
            added, pull_rough = field_map.rough_of(values[:, rough[0]])
            splines = splines + added
        fields[:, SLIP], slope = clipped(splines, field_map.toe)

        def adjoint(d_fields: Array, d_values: Array) -> tuple[Array, Array]:
            d_splines = d_fields[:, SLIP] * slope
            d_values[:, kinematic] += field_map.kinematics.adjoint(tape, d_fields)
            if rough is not None:
                d_values[:, rough[0]] += pull_rough(d_splines)
            for (at, _), pull in zip(self._blocks.values(), pulls, strict=True):
                d_values[:, at] = pull(d_values[:, at])
            return d_values, d_splines

        return Source(fields, values, adjoint)

    def source_of(self, value: Array) -> Source:
        """For whole parameter vectors."""
        return self.source(self.latent_of(value[:, self.columns]), self.field_map.splines(value))

    def fit(
        self, source: Source, shared: Arrays, scales: Array, beta: Array
    ) -> tuple[Fit, Callable[[], tuple[Array, Array]]]:
        """The fit, and a function for the gradient of `log_density`."""
        fields, values = source.fields, source.values
        misfits, squares = np.empty((2, len(values), len(self.parts)))
        d_values, later = np.zeros(values.shape), []
        divisors = np.ascontiguousarray(1 / self.weights(scales, beta).T)
        for at, part in enumerate(self.parts):
            synthetics, adjoint = part.synthetics(fields, values, shared)
            misfits[:, at], squares[:, at], weights = part.misfit(
                synthetics, values, divisors[at], d_values
            )
            later.append(partial(adjoint, weights, d_values))
        totals = np.zeros((2, len(values)))
        for term in self.log_terms:
            value, pull = self.log_term(term, fields, values)
            totals[int(term.is_likelihood)] += value
            later.append(
                partial(pull, beta if term.is_likelihood else np.ones_like(beta), d_values)
            )

        def gradient() -> tuple[Array, Array]:
            d_fields = later[0]()
            for each in later[1:]:
                d_fields = d_fields + each()
            return source.adjoint(d_fields, d_values)

        return Fit(misfits, squares, *totals), gradient

    def log_density(self, fit: Fit, scales: Array, beta: Array) -> Array:
        """All but the priors of the blocks and the splines, up to a constant."""
        misfit = np.vecdot(fit.misfits, self.weights(scales, beta))
        return fit.log_prior + beta * fit.log_terms - misfit / 2

    def weights(self, scales: Array, beta: Array) -> Array:
        """Of the misfits, over (model, term)."""
        return np.where(self.tempered, beta[:, None], 1.0) / scales

    def probe(
        self, source: Source, shared: Arrays, scales: Array, rng: np.random.Generator
    ) -> Callable[[], Array]:
        """A maker of random rows (model, latent + subfault) whose covariance is the curvature."""
        fields, values = source.fields, source.values
        adjoints = [part.synthetics(fields, values, shared)[1] for part in self.parts]
        # A user's term has only its gradient, whose square is its curvature on average.
        pulls = [self.log_term(term, fields, values)[1] for term in self.log_terms]

        def rows() -> Array:
            d_fields, d_values = np.zeros_like(fields), np.zeros_like(values)
            for part, adjoint, scale in zip(self.parts, adjoints, scales, strict=True):
                d_fields += adjoint(part.probe(values, scale, d_values, rng), d_values)
            for pull in pulls:
                d_fields += pull(_unit_noise((len(values),), rng), d_values)
            return np.hstack(source.adjoint(d_fields, d_values))

        return rows

    def rigidity(self, values: Array) -> Array:
        """Over (model, subfault), with the shared errors."""
        if not self._stiffeners:
            return np.tile(self._rigidity, (len(values), 1))
        return self._rigidity * np.exp(values[:, self._stiffeners] @ self._slopes)

    def log_term(self, term: LogTerm, fields: Array, values: Array) -> tuple[Array, Adjoint]:
        """A user's term, and its adjoint, which takes one weight for each model."""
        rupture = dict(zip(FIELDS, fields.transpose(1, 0, 2), strict=True))
        rupture |= {each.name: values[:, self.places[each.name]] for each in term.parameters}
        rupture["rigidity"] = self.rigidity(values)
        value, derivatives = term.value_and_grad(rupture | {"area": self._area})
        shapes = {name: np.shape(each) for name, each in derivatives.items()}
        if np.shape(value) != (len(values),) or any(
            name not in rupture or shape != rupture[name].shape for name, shape in shapes.items()
        ):
            raise InputError(
                f"{type(term).__name__}.value_and_grad gave the shape {np.shape(value)} for "
                f"{len(values)} models, and the derivatives {shapes}. Give one value for each "
                f"model, and derivatives shaped like any of {', '.join(rupture)}."
            )

        def adjoint(weight: Array, d_values: Array) -> Array:
            d_fields = np.zeros_like(fields)
            for name, each in derivatives.items():
                if name in FIELDS:
                    d_fields[:, FIELDS.index(name)] = weight[:, None] * each
                elif name != "rigidity":
                    d_values[:, self.places[name]] += weight * each
                elif self._stiffeners:
                    by_log = weight[:, None] * each * rupture[name]
                    d_values[:, self._stiffeners] += by_log @ self._slopes.T
            return d_fields

        return value, adjoint


def _unit_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return np.sqrt(12) * (rng.random(shape) - 0.5)
