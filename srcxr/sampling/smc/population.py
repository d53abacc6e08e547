"""One population of waste-free sequential Monte Carlo.

Each stage reweights the particles, resamples a few walkers from them, and takes every step of
those walkers as the next particles. At the last stage the walkers simply go on, and the draws lie
walker by walker, so that their autocorrelation is that of a Markov chain.
"""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr

from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.sampling.smc.mixture import fit_mixture
from srcxr.sampling.smc.target import Target
from srcxr.sampling.smc.walk import STRIDES, Walk

Population = dict[str, Array]

PARTICLES = (64, 100_000)

_KEPT_FRACTION = 0.5
_LONGEST_WALK = 32
_MOST_FITTED = 4096
_PER_PARTICLE = ("position", "latent", "increment", "draw")


@dataclass(frozen=True)
class Effort:
    """``walkers`` each take ``steps`` steps of ``moves`` moves in a stage, in tasks of a block."""

    walkers: int
    steps: int
    moves: int
    block_size: int

    @classmethod
    def of(cls, particles: int, *, moves: int, block_size: int) -> "Effort":
        """At least so many particles, from walkers that each make a chain of them."""
        low, high = PARTICLES
        if not (isinstance(particles, Integral) and low <= particles <= high):
            raise InputError(
                f"particles is {particles!r}; give a whole number from {low} to {high}."
            )
        steps = min(_LONGEST_WALK, int(particles) // 8)
        return cls(-(-int(particles) // steps), steps, moves, block_size)


def start(target: Target, effort: Effort, seed: np.random.SeedSequence) -> Population:
    rng = np.random.default_rng(seed)
    shape = (effort.walkers, effort.steps)
    position = rng.standard_normal((effort.walkers * effort.steps, target.size))
    log_prior = target.log_prior(ndtr(position))
    if np.isfinite(log_prior).sum() <= 2 * target.size:
        raise InputError(
            "Hardly any model within the bounds is possible. Narrow the bounds to possible models."
        )
    return {
        "position": position.reshape(*shape, target.size),
        "latent": rng.standard_normal((*shape, target.latent_size)),
        "increment": log_prior.reshape(shape),
        "levels": np.array([-1.0]),
        "log_evidence": np.array(0.0),
        "rounds": np.array(0),
        "stride_odds": np.full(len(STRIDES), 1 / len(STRIDES)),
    }


def level_of(population: Population) -> float:
    return float(population["levels"][-1])


def plan_stage(
    population: Population, effort: Effort, seed: np.random.SeedSequence
) -> tuple[Population, list[Walk]]:
    """The population's record with the next stage entered, and the walks that fill it."""
    rng = np.random.default_rng(seed)
    increment = population["increment"].ravel()
    position = population["position"].reshape(len(increment), -1)
    before = level_of(population)
    record = {name: values for name, values in population.items() if name not in _PER_PARTICLE}
    if before == 1:
        level, weight = 1.0, np.ones(len(increment))
        starts = population["position"][:, -1], population["latent"][:, -1]
        record = population
    else:
        level = next_level(before, increment)
        log_weight = (level - before) * increment
        weight = np.exp(log_weight - logsumexp(log_weight))
        chosen = _resample(weight, effort.walkers, rng)
        starts = position[chosen], population["latent"].reshape(len(increment), -1)[chosen]
        record["levels"] = np.append(population["levels"], level)
        # Below level 0 the same sum is the prior's normaliser, which the evidence must not hold.
        if before >= 0:
            gain = logsumexp(log_weight) - np.log(len(weight))
            record["log_evidence"] = population["log_evidence"] + gain
    some = slice(None, None, -(-len(weight) // _MOST_FITTED))
    mixture = fit_mixture(position[some], weight[some], rng)
    blocks = range(0, effort.walkers, effort.block_size)
    walks = [
        Walk(
            position=starts[0][first : first + effort.block_size],
            latent=starts[1][first : first + effort.block_size],
            level=level,
            mixture=mixture,
            stride_odds=population["stride_odds"],
            steps=effort.steps,
            moves=effort.moves,
            seed=block_seed,
        )
        for first, block_seed in zip(blocks, seed.spawn(len(blocks)), strict=True)
    ]
    return record, walks


def end_stage(record: Population, paths: list[dict[str, Array]]) -> Population:
    """Join the walks to the record. Strides are then favoured by how far they took a walker."""
    population = {**record, "rounds": record["rounds"] + 1}
    for name in _PER_PARTICLE:
        if name in paths[0]:
            fresh = np.concatenate([path[name] for path in paths])
            if name in record and name != "latent":
                fresh = np.concatenate([record[name], fresh], axis=1)
            population[name] = fresh
    tries, travel = (np.sum([path[name] for path in paths], axis=0) for name in ("tries", "travel"))
    merit = np.square(travel / np.maximum(tries, 1)) + 1e-12
    population["stride_odds"] = 0.75 * merit / merit.sum() + 0.25 / len(STRIDES)
    return population


def next_level(level: float, increment: Array) -> float:
    """The next level, at which the weights leave a set fraction of the particles effective."""
    ceiling = 0.0 if level < 0 else 1.0
    possible = increment[np.isfinite(increment)]
    below_best = possible - possible.max()

    def surplus(log_step: float) -> float:
        weight = np.exp(np.exp(log_step) * below_best)
        return weight.sum() ** 2 / np.square(weight).sum() - _KEPT_FRACTION * len(weight)

    widest = np.log(ceiling - level)
    if surplus(widest) >= 0:
        return ceiling
    step = np.exp(brentq(surplus, -200.0, widest, xtol=1e-3))
    return float(np.clip(level + step, np.nextafter(level, ceiling), ceiling))


def _resample(weight: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling, which keeps the offspring of one walker side by side."""
    total = np.cumsum(weight)
    return np.searchsorted(total, total[-1] * (np.arange(count) + rng.random()) / count, "right")
