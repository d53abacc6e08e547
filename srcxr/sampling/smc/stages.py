"""The densities between the prior and the posterior, and the choice of the next one.

The usual stage raises the likelihood to a power. When the noise level is sampled too, that path
has a cliff: up to some power, all is explained as noise, and just past it the mass lies in a peak
that no particle has seen. The log-likelihood is then about ``-n / 2`` times the log of the misfit,
so the path is bent to temper the misfit itself, and is straightened at the last stage.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from srcxr.compiled import Array

_KEPT_FRACTION = 0.5
_LOG_RANGE = 600.0


@dataclass(frozen=True)
class Stage:
    """``level`` runs from -1 to 0 as the prior rises from a flat one, and then on to 1.

    From 0 it is the power on a likelihood whose log is ``anchor``. For each ``reach`` by which the
    log is lower, the power is e times as large.
    """

    level: float
    anchor: float = 0.0
    reach: float = math.inf

    def __call__(self, log_likelihood: Any) -> Any:
        """The log of the factor that stands for the likelihood, from level 0 on."""
        if self.level in (0, 1) or self.reach == math.inf:
            return self.level * log_likelihood
        shortfall = np.minimum((self.anchor - log_likelihood) / self.reach, _LOG_RANGE)
        return -self.level * self.reach * np.exp(shortfall)


def next_stage(stage: Stage, increment: Array) -> tuple[Stage, Array]:
    """The next stage and its log weights, which leave half of the possible particles effective.

    ``increment`` is each particle's log prior below level 0, and its log-likelihood from then on.
    """
    possible = np.isfinite(increment)
    values = increment[possible]
    anchor = float(values.max())

    def trial(level: float) -> Stage:
        return replace(stage, level=level, anchor=anchor)

    def gain(level: float) -> Array:
        if stage.level < 0:
            return (level - stage.level) * values
        return trial(level)(values) - stage(values)

    floor, ceiling = stage.level, (0.0 if stage.level < 0 else 1.0)
    if floor > 0:  # The same stage, by its power at the new anchor.
        floor *= math.exp(min((stage.anchor - anchor) / stage.reach, -math.log(floor)))
    level = _highest_level(gain, floor, ceiling)
    log_weight = np.full(len(increment), -np.inf)
    log_weight[possible] = gain(level)
    return trial(level), log_weight


def _highest_level(gain: Callable[[float], Array], floor: float, ceiling: float) -> float:
    def surplus(level: float) -> float:
        log_weight = gain(level)
        weight = np.exp(log_weight - log_weight.max())
        return weight.sum() ** 2 / np.square(weight).sum() - _KEPT_FRACTION * len(weight)

    def level_at(log_share: float) -> float:
        level = floor + (ceiling - floor) * math.exp(log_share)
        return min(max(level, math.nextafter(floor, 2)), math.nextafter(ceiling, -2))

    if surplus(ceiling) >= 0 or surplus(level_at(0)) >= 0:
        return ceiling
    if surplus(level_at(-_LOG_RANGE)) <= 0:
        return level_at(-_LOG_RANGE)
    return level_at(brentq(lambda x: surplus(level_at(x)), -_LOG_RANGE, 0, xtol=1e-3))
