"""Restarting the replicas that annealing has left stranded in a far worse fit than the rest.

Two close temperatures cannot free such a replica, and it would keep the run from converging. As in
Vrugt et al. (2009, Int. J. Nonlinear Sci. Numer. Simul. 10, 273-290), this is done in warm-up only.
Only a minority can be restarted, and none for fitting better, so R-hat still sees rival modes.
"""

import numpy as np

from srcxr.compiled import Array
from srcxr.notices import Notice, note
from srcxr.sampling.kernel import Arrays

_FEWEST_STEPS, _FEWEST_REPLICAS, _MOST_RUNGS = 8, 4, 2
_DEVIATIONS, _LEAST_GAP = 2.5, 15.0  # of the log-likelihood within a replica, and in its units
_SUMS = "likelihood_sums"


def with_sums(after: Arrays, before: Arrays) -> Arrays:
    """The state after a step, with the count, sum and sum of squares of its log-likelihoods.

    They move with the state in an exchange, and start afresh when a pooling makes a new one.
    """
    powers = after["log_likelihood"][:, None] ** np.arange(3)
    return after | {_SUMS: before.get(_SUMS, 0.0) + powers}


def stranded(state: Arrays, rung: Array) -> Array:
    """Whether each replica's fit since the last pooling was far below the median replica's."""
    if _SUMS not in state or len(rung) < _FEWEST_REPLICAS or rung.max() >= _MOST_RUNGS:
        return np.zeros(len(rung), bool)
    count, total, squares = state[_SUMS].T
    mean = total / count
    deviation = np.sqrt(np.median(np.maximum(squares / count - mean**2, 0.0)))
    gap = max(_DEVIATIONS * deviation, _LEAST_GAP)
    return (count >= _FEWEST_STEPS) & (mean < np.quantile(mean, 0.5, method="lower") - gap)


def restarted(
    state: Arrays, tuning: Arrays, shared: Arrays, rung: Array, rng: np.random.Generator
) -> tuple[Arrays, Arrays, Arrays]:
    """Each stranded replica as a copy of another. ``shared`` keeps their number."""
    lost = stranded(state, rung)
    if not lost.any():
        return state, tuning, shared
    origin = np.arange(len(rung))
    origin[lost] = rng.choice(origin[~lost], lost.sum(), replace=False)
    state, tuning = ({name: x[origin] for name, x in part.items()} for part in (state, tuning))
    return state, tuning, shared | {"restarted": np.array([lost.sum(), len(lost)])}


def restart_notices(shared: Arrays) -> list[Notice]:
    if "restarted" not in shared:
        return []
    count, total = shared["restarted"].tolist()
    message = (
        f"Late in warm-up, {count} of the {total} replicas still fitted far worse than the rest, "
        "and began again from others. Such local maxima seldom matter. To check that, "
        "run again with another seed, or with rungs = 4."
    )
    return [note("replicas-restarted", message, count=count, replicas=total)]
