"""The compiled loops over a term's entries: its noise levels and its shared errors."""

import math
from typing import NamedTuple

import numpy as np

from srcxr.compiled import Array, kernel
from srcxr.source.spline import dot


class Levels(NamedTuple):
    """Over the paths. A path's entries run from its ``start`` to the next one's."""

    start: Array
    place: Array
    """Of its level among the values."""
    share: Array
    """Of its samples, how many count as independent."""
    independent: Array
    unreachable: Array
    """The part of its energy that its entries leave out."""
    floor: Array


@kernel
def levelled_misfit(
    levels: Levels, data: Array, synthetics: Array, values: Array, scale: Array, d_values: Array
) -> tuple[Array, Array, Array]:
    """Minus twice the log-likelihood, the sum of squares, and the weights for the adjoint.

    A path with the level s, the count n and N samples adds (n / N) (r.r + f) / s^2 + 2 n log s,
    where the floor f is a share of its energy. Derivatives are those of the log-likelihood over
    each model's ``scale``.
    """
    models = len(values)
    misfit, squares, weights = np.zeros(models), np.zeros(models), np.empty_like(synthetics)
    for model in range(models):
        for path in range(len(levels.place)):
            own = slice(levels.start[path], levels.start[path + 1])
            observed, predicted, weight = data[own], synthetics[model, own], weights[model, own]
            level, total = values[model, levels.place[path]], levels.unreachable[path]
            precision = levels.share[path] / (level * level)
            factor = precision / scale[model]
            for entry in range(len(observed)):
                total += (observed[entry] - predicted[entry]) ** 2
            for entry in range(len(observed)):
                weight[entry] = (observed[entry] - predicted[entry]) * factor
            scaled, count = precision * (total + levels.floor[path]), levels.independent[path]
            d_values[model, levels.place[path]] += (scaled - count) / (level * scale[model])
            misfit[model] += scaled + 2 * count * math.log(level)
            squares[model] += total
    return misfit, squares, weights


@kernel
def shared_factors(values: Array, places: Array, scalings: Array) -> Array:
    """By which the errors, at their places among the values, multiply each run of entries."""
    factors = np.ones((len(values), scalings.shape[1]))
    for model in range(len(values)):
        for error in range(len(places)):
            for run in range(scalings.shape[1]):
                factors[model, run] += values[model, places[error]] * scalings[error, run]
    return factors


@kernel
def with_shared(
    values: Array, places: Array, factors: Array, columns: Array, plain: Array
) -> Array:
    """The ``plain`` synthetics times their factors, plus each column times its error."""
    synthetics = _scaled(plain, factors)
    for error in range(len(places)):
        column = columns[error]
        for model in range(len(values)):
            size, row = values[model, places[error]], synthetics[model]
            for entry in range(len(row)):
                row[entry] += size * column[entry]
    return synthetics


@kernel
def pull_shared(
    weights: Array,
    places: Array,
    factors: Array,
    slopes: Array,
    scalings: Array,
    columns: Array,
    plain: Array,
    d_values: Array,
) -> Array:
    """The adjoint of `with_shared`. It adds to ``d_values``, and gives the weights on ``plain``."""
    length = plain.shape[1] // factors.shape[1]
    for model in range(len(weights)):
        for run in range(factors.shape[1]):
            own = slice(run * length, (run + 1) * length)
            total = slopes[model, run] * dot(weights[model, own], plain[model, own], length)
            for error in range(len(places)):
                d_values[model, places[error]] += total * scalings[error, run]
    for error in range(len(places)):
        for model in range(len(weights)):
            d_values[model, places[error]] += dot(weights[model], columns[error], columns.shape[1])
    return _scaled(weights, factors)


@kernel
def _scaled(vectors: Array, factors: Array) -> Array:
    scaled, length = np.empty_like(vectors), vectors.shape[1] // factors.shape[1]
    for model in range(len(vectors)):
        for run in range(factors.shape[1]):
            own, factor = slice(run * length, (run + 1) * length), factors[model, run]
            given, row = vectors[model, own], scaled[model, own]
            for entry in range(length):
                row[entry] = factor * given[entry]
    return scaled
