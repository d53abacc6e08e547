"""The task of sequential Monte Carlo: a block of walkers makes Metropolis moves at one stage."""

from dataclasses import dataclass

import numpy as np

from srcxr.compiled import Array
from srcxr.sampling.smc.cube import unit_of
from srcxr.sampling.smc.mixture import Mixture
from srcxr.sampling.smc.stages import Stage
from srcxr.sampling.smc.target import Target

STRIDES = np.array([1.0, 0.7, 0.45, 0.25, 0.12, 0.05])
_MOVES_PER_PRIOR_STEP = 4


@dataclass(frozen=True)
class Walk:
    """Where the walkers start, as `unit_of` takes it, and what they sample."""

    position: Array
    latent: Array
    cut: Array
    stage: Stage
    mixture: Mixture
    stride_odds: Array
    steps: int
    moves: int
    seed: np.random.SeedSequence


def walk(target: Target, plan: Walk) -> dict[str, Array]:
    """Every step of every walker as (walker, step, ...), and each stride's tries and travel."""
    walkers = _Walkers(target, plan)
    moves = plan.moves * (_MOVES_PER_PRIOR_STEP if plan.stage.level < 0 else 1)
    steps = []
    for _ in range(plan.steps):
        for _ in range(moves):
            walkers.move()
        steps.append(walkers.state())
    path = {name: np.stack([step[name] for step in steps], axis=1) for name in steps[0]}
    return {**path, "tries": walkers.tries, "travel": walkers.travel}


class _Walkers:
    def __init__(self, target: Target, plan: Walk) -> None:
        self.target, self.plan = target, plan
        self.rng = np.random.default_rng(plan.seed)
        self.position = plan.position.copy()
        self.log_prior = target.log_prior(unit_of(self.position, plan.cut))
        self.cheap = self._cheap_part(self.position, self.log_prior)
        self.fits = (
            list(target.fit(unit_of(self.position, plan.cut), plan.latent))
            if plan.stage.level >= 0
            else []
        )
        self.tries, self.travel = np.zeros((2, len(STRIDES)))

    def _cheap_part(self, position: Array, log_prior: Array) -> Array:
        """The log of the stage's density over the mixture's, without the likelihood."""
        tempered = min(1.0, 1.0 + self.plan.stage.level) * log_prior
        normal = -0.5 * np.square(position).sum(axis=1)
        return tempered + normal - self.plan.mixture.log_density(position)

    def move(self) -> None:
        if self.target.size:
            self._move_position()
        for fit in self.fits:
            fit.refresh(self.plan.stage, self.rng)

    def _move_position(self) -> None:
        plan, count = self.plan, len(self.position)
        choice = self.rng.choice(len(STRIDES), size=count, p=plan.stride_odds)
        trial = plan.mixture.move(self.position, STRIDES[choice], self.rng)
        log_prior = self.target.log_prior(unit_of(trial, plan.cut))
        cheap = self._cheap_part(trial, log_prior)
        margin = cheap - self.cheap + self.rng.standard_exponential(count)
        counted = self._better_half()
        if self.fits:
            self._weigh_likelihood(trial, margin)
        accepted = margin > 0
        self.position[accepted] = trial[accepted]
        self.log_prior[accepted], self.cheap[accepted] = log_prior[accepted], cheap[accepted]
        renewed = 1 - np.sqrt(1 - STRIDES[choice] ** 2)
        self.tries += np.bincount(choice, counted, minlength=len(STRIDES))
        self.travel += np.bincount(choice, counted * accepted * renewed, minlength=len(STRIDES))

    def _better_half(self) -> Array:
        """The walkers whose like will fill the next stage, and so whose moves are tuned for."""
        merit = np.array([fit.log_weight for fit in self.fits]) if self.fits else self.log_prior
        return merit >= np.sort(merit)[len(merit) // 2]

    def _weigh_likelihood(self, trial: Array, margin: Array) -> None:
        """Add the likelihood's share to ``margin``, and keep the fits of those that pass."""
        allowed = np.flatnonzero(margin > -np.inf)
        if not allowed.size:
            return
        latent = np.array([self.fits[walker].latent for walker in allowed])
        fits = self.target.fit(unit_of(trial[allowed], self.plan.cut), latent)
        old = np.array([self.fits[walker].log_weight for walker in allowed])
        new = np.array([fit.log_weight for fit in fits])
        margin[allowed] += self.plan.stage(new) - self.plan.stage(old)
        for walker, fit in zip(allowed, fits, strict=True):
            if margin[walker] > 0:
                self.fits[walker] = fit

    def state(self) -> dict[str, Array]:
        """``increment`` is the log of the factor that later stages raise to a power."""
        state = {"position": self.position.copy()}
        if not self.fits:
            latent = self.rng.standard_normal(self.plan.latent.shape)
            return {**state, "latent": latent, "increment": self.log_prior.copy()}
        return {
            **state,
            "latent": np.array([fit.latent for fit in self.fits]),
            "increment": np.array([fit.log_weight for fit in self.fits]),
            "draw": np.array([fit.draw() for fit in self.fits]),
        }
