"""The default sampler: reversible jumps of the splines, then a Hamiltonian move of the rest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from srcxr.compiled import Array
from srcxr.inversion.rupture.base import COOLED_AT
from srcxr.inversion.rupture.dynamics import Amplitudes
from srcxr.inversion.rupture.hierarchical import LINEARISED_AT, HierarchicalKernel
from srcxr.inversion.rupture.jumps import jump
from srcxr.inversion.rupture.metric import Curvature, Metric, diagonalised
from srcxr.inversion.rupture.moves import (
    ANCHORS,
    HamiltonianMoves,
    caution,
    recent_models,
    with_leaps,
)
from srcxr.inversion.rupture.prior import NUCLEATION
from srcxr.inversion.rupture.stranded import restarted
from srcxr.inversion.rupture.target import Fit, Target
from srcxr.sampling.kernel import Arrays, Defaults, Generators
from srcxr.source.fields import SLIP

_PROPOSALS = 250  # jumps on each segment in a step that has any
# The jumps' Gram matrix costs the square of the number of subfaults, so large faults skip more.
_JUMP_SHARE, _JUMP_SUBFAULTS = 0.25, 120
# Of a trajectory, where a Gaussian's period is 2 pi: in warm-up, and its range after that.
_FIRST_DURATION, _DURATIONS = 5.0, (4.0, 11.0)
_BATCH = 8
_REWEIGHTED_AT = (0.3, LINEARISED_AT, 0.6, 0.8)
_LAST_PROBES = 2400  # of the curvature


class Dynamics:
    """A `sampling.hamiltonian.Dynamics` over the blocks' latent coordinates and the amplitudes."""

    def __init__(
        self,
        target: Target,
        value: Array,
        shared: Arrays,
        *,
        scales: Array,
        beta: Array,
        curvature: Curvature,
        weight: Array,
    ) -> None:
        self._target, self._value, self._conditions = target, value, (shared, scales, beta)
        self._amplitudes = Amplitudes(target.field_map.prior, value)
        self._metric = Metric(curvature, self._amplitudes.typical_basis, weight)
        self._count = len(target.columns)
        self.fits: list[Fit] = []
        """Those of every position evaluated so far."""

    def refreshed_start(self, rngs: Generators) -> Array:
        """Padding and fixed parameters move and count in the energy, so they are drawn afresh."""
        target, values = self._target, self._value[:, self._target.columns]
        start = np.hstack([target.latent_of(values), self._amplitudes.start])
        for row, padding, rng in zip(start, self._amplitudes.padding, rngs, strict=True):
            idle = np.concatenate([target.fixed, padding])
            row[idle] = rng.standard_normal(idle.sum())
        return start

    def velocity(self, momentum: Array) -> Array:
        return self._metric.velocity(momentum)

    def potential(self, position: Array) -> tuple[Array, Array]:
        potential, gradient = self.potential_in_position(position)
        return potential, self._metric.force(gradient)

    def potential_in_position(self, position: Array) -> tuple[Array, Array]:
        """Minus the log density, and its gradient with respect to the position itself."""
        target, count = self._target, self._count
        source = target.source(position[:, :count], self._amplitudes.field(position[:, count:]))
        fit, gradient = target.fit(source, *self._conditions)
        self.fits.append(fit)
        d_latent, d_splines = gradient()
        pull = np.concatenate(
            [d_latent, self._amplitudes.adjoint(position[:, count:], d_splines)], 1
        )
        density = target.log_density(fit, *self._conditions[1:])
        return np.vecdot(position, position) / 2 - density, position - pull

    def value_at(self, position: Array) -> Array:
        value = self._value.copy()
        value[:, self._target.columns] = self._target.values_of(position[:, : self._count])[0]
        self._amplitudes.write(position[:, self._count :], value)
        return value


@dataclass
class HierarchicalHamiltonian(HamiltonianMoves, HierarchicalKernel):
    """A `sampling.kernel.Kernel`."""

    defaults = Defaults(
        chains=4, rungs=2, block_size=4, warmup=100, round_steps=5, check_every=10, hottest=1.2
    )
    pool_at = (0.0, 0.1, 0.2, *_REWEIGHTED_AT, 1.0)
    frozen_at, first_leaps, first_probes = _REWEIGHTED_AT[-1], 12, 500

    def dynamics(self, value: Array, shared: Arrays, scales: Array, beta: Array) -> Dynamics:
        return Dynamics(
            self.target,
            value,
            shared,
            scales=scales,
            beta=beta,
            curvature=self._curvature(shared),
            weight=np.mean(shared["anchor_scales"] * self.target.weights(scales, beta), axis=1),
        )

    def errands(self, warmup: float) -> list[str]:
        is_due = warmup == LINEARISED_AT and self.starts is None
        return list(self.sensitivities.wanted(self.target)) if is_due else []

    def errand(self, name: str, tuning: Arrays, rung: Array) -> Array:
        source = self.target.source_of(recent_models(tuning, rung == 0)[:ANCHORS])
        return self.sensitivities.change(self.target, source, name)

    def pool(
        self,
        state: Arrays,
        tuning: Arrays,
        shared: Arrays,
        beta: Array,
        rung: Array,
        warmup: float,
        rng: np.random.Generator,
    ) -> tuple[Arrays, Arrays, Arrays]:
        if warmup == self.frozen_at:
            state, tuning, shared = restarted(state, tuning, shared, rung, rng)
        recent, settled = recent_models(tuning, rung == 0)[:ANCHORS], self.starts is not None
        if self.starts is not None and warmup == 0:
            recent = self.starts[rng.permutation(len(self.starts))[:ANCHORS]]
        if warmup == (0.0 if settled else LINEARISED_AT):
            shared = self.linearised(recent, shared)
        if warmup in ((0.0,) if settled else _REWEIGHTED_AT):
            shared = self.reweighted(recent, shared, rng)
        scales = self.scales(shared, warmup)
        if warmup == 0 or (warmup <= self.frozen_at and not settled):
            probes = _LAST_PROBES if warmup == self.frozen_at else self.first_probes * (1 + settled)
            shared = shared | {"anchors": recent, "anchor_scales": scales}
            shared["probes"] = np.array(probes)
        duration = _FIRST_DURATION
        if warmup == 1 and tuning["history"].size:
            duration = duration if settled else self._duration(tuning, shared)
            # The energy's error grows along a trajectory.
            tuning["step"] *= (_FIRST_DURATION / duration) ** 0.12 * caution(tuning)
            tuning["history"] = tuning["history"][:, :0]
        if warmup >= COOLED_AT or settled:
            shared = with_leaps(tuning, shared, rung, duration)
        return self.state_at(state["value"], shared, scales), tuning, shared

    def _duration(self, tuning: Arrays, shared: Arrays) -> float:
        """Long enough for the nucleation, the slowest quantity, to cross its posterior.

        It trades off against the rest along a curved valley. The mass matrix, which is the same
        everywhere, takes that for a narrow one, and so moves it slowly.
        """
        target, prior = self.target, self.field_map.prior
        places = np.flatnonzero(
            np.isin(prior.parameters["kind"].values[target.columns], NUCLEATION)
        )
        models = recent_models(tuning, np.arange(len(tuning["step"]))[: 2 * ANCHORS])
        spread = target.latent_of(models[:, target.columns])[:, places].var(axis=0)
        slowness = np.sqrt(spread / self._curvature(shared).variances(places)).max()
        return float(np.clip(2.2 * slowness, *_DURATIONS))

    def _state_after(
        self, value: Array, move: Dynamics, accepted: Array, shared: Arrays, scales: Array
    ) -> Arrays:
        ends = zip(move.fits[-1], move.fits[0], strict=True)
        fit = Fit(*(np.where(accepted, last.T, first.T).T for last, first in ends))
        return self.state_at(value, shared, scales, fit)

    def _jump(
        self, value: Array, shared: Arrays, scales: Array, beta: Array, rngs: Generators
    ) -> None:
        field_map, target = self.field_map, self.target
        share = min(_JUMP_SHARE, _JUMP_SUBFAULTS / field_map.prior.n_subfaults)
        rows = [row for row, rng in enumerate(rngs) if rng.random() < share]
        if not rows:
            return
        chosen = value[rows]
        for row, fields, rough in zip(
            rows, field_map.stacked(chosen), field_map.rough(chosen), strict=True
        ):
            values, trial, rng = value[row, target.columns][None], value[row].copy(), rngs[row]
            slope, curvature = np.zeros(len(rough)), np.zeros((len(rough),) * 2, np.float32)
            for part, weight in zip(
                target.parts, target.weights(scales, beta)[row].tolist(), strict=True
            ):
                own = part.quadratic(fields, values, shared)
                slope += weight * own[0]
                curvature += weight * own[1]
            # Taking the segments either way round makes the whole series of jumps reversible, so
            # it can serve as one proposal for the user's terms, which are not quadratic.
            options: dict[str, Any] = {"rough": rough, "toe": field_map.toe}
            options["backwards"] = rng.random() < 0.5
            jump(field_map.prior, trial, slope, curvature, _PROPOSALS, rng, **options)
            odds, both = 0.0, np.array([fields, fields])
            for term in target.log_terms:
                both[1, SLIP] = field_map.slip(trial[None])[0]
                before, after = target.log_term(term, both, values.repeat(2, axis=0))[0]
                odds += (after - before) * (beta[row] if term.is_likelihood else 1.0)
            if -rng.exponential() < odds:
                value[row] = trial

    def _probed(self, shared: Arrays) -> Curvature:
        anchors, scales, probes = shared["anchors"], shared["anchor_scales"], int(shared["probes"])
        count, rng = len(self.target.columns), np.random.default_rng(0)
        size = count + self.field_map.prior.n_subfaults
        total = np.zeros((size, size), np.float32)
        repeats = -(-min(probes, probes * size // 300) // len(anchors))
        for batch in np.split(anchors, range(_BATCH, len(anchors), _BATCH)):
            probe = self.target.probe(self.target.source_of(batch), shared, scales, rng)
            rows = np.vstack([probe() for _ in range(repeats)], dtype=np.float32)
            total += rows.T @ rows
        return diagonalised(total / (repeats * len(anchors)), count)
