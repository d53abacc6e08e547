"""The sampler of the presets "paper" and "0.1.0", whose models have no parameter blocks.

Runs of release 0.1.0 carry on with it, so it must still read their checkpoints.
"""

import numpy as np

from srcxr.compiled import Array
from srcxr.inversion.rupture.base import COOLED_AT, SCALE_ESTIMATES
from srcxr.inversion.rupture.dynamics import RuptureDynamics
from srcxr.inversion.rupture.jumps import jump
from srcxr.inversion.rupture.metric import Curvature, mean_curvature
from srcxr.inversion.rupture.moves import ANCHORS, HamiltonianMoves, recent_models, with_leaps
from srcxr.inversion.rupture.stranded import restarted
from srcxr.sampling.kernel import Arrays, Defaults, Generators

_PROPOSALS = 300  # jumps on each segment in a step
# The jumps' Gram matrix costs the square of the number of subfaults, so large faults skip more.
_JUMP_SHARE, _JUMP_SUBFAULTS = 0.5, 400
# A Gaussian target would have a period of 2 pi, but the nucleation point swings more slowly.
_DURATION = 6.0
_LAST_PROBES = 6.0  # of the curvature, for each parameter


class HamiltonianKernel(HamiltonianMoves):
    """A `sampling.kernel.Kernel`."""

    defaults = Defaults(
        chains=4, rungs=2, block_size=4, warmup=150, round_steps=5, check_every=25, hottest=1.25
    )
    pool_at = (0.0, 0.1, 0.2, *SCALE_ESTIMATES, 0.9, 1.0)
    frozen_at, first_leaps, first_probes = SCALE_ESTIMATES[-1], 20, 1.0

    def state_of(self, value: Array, misfits: Array, scales: Array) -> Arrays:
        return super().state_of(value, misfits, scales) | {"diverging": np.zeros(len(value))}

    def dynamics(self, value: Array, shared: Arrays, scales: Array, beta: Array) -> RuptureDynamics:
        return RuptureDynamics(
            self.field_map,
            self.likelihood,
            value,
            scales=scales,
            beta=beta,
            curvature=self._curvature(shared),
            weight=beta * np.mean(shared["anchor_scales"] / scales),
        )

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
        recent = recent_models(tuning, rung == 0)[:ANCHORS]
        if warmup in SCALE_ESTIMATES:
            shared = shared | {"scale": self.estimated_scales(recent, shared, rng)}
        scales = self.scales(shared, warmup)
        if warmup <= self.frozen_at:
            probes = np.array(_LAST_PROBES if warmup == self.frozen_at else self.first_probes)
            shared = shared | {"anchors": recent, "anchor_scales": scales, "probes": probes}
        if warmup == self.frozen_at:
            tuning["history"] = tuning["history"][:, :0]
        if warmup >= COOLED_AT:
            shared = with_leaps(tuning, shared, rung, _DURATION)
        return self.state_of(state["value"], state["misfits"], scales), tuning, shared

    def _state_after(
        self, value: Array, move: RuptureDynamics, accepted: Array, shared: Arrays, scales: Array
    ) -> Arrays:
        misfits = np.where(accepted[:, None], move.misfits[-1], move.misfits[0])
        return self.state_of(value, misfits, scales)

    def _jump(
        self, value: Array, shared: Arrays, scales: Array, beta: Array, rngs: Generators
    ) -> None:
        prior = self.field_map.prior
        for row, fields, own, rng in zip(
            value, self.field_map.stacked(value), beta, rngs, strict=True
        ):
            if rng.random() < min(_JUMP_SHARE, _JUMP_SUBFAULTS / prior.n_subfaults):
                slope, curvature = self.likelihood.quadratic(fields, scales / own)
                jump(prior, row, slope, curvature, _PROPOSALS, rng)

    def _probed(self, shared: Arrays) -> Curvature:
        prior = self.field_map.prior
        count = int(shared["probes"] * (prior.n_kinematic + 3 * prior.slots * len(prior.segments)))
        return mean_curvature(
            self.field_map, self.likelihood, shared["anchors"], shared["anchor_scales"], count
        )
