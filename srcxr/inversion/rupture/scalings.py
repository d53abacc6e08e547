"""The part of a shared error's effect that only makes a prediction larger or smaller.

That part must multiply each model's own synthetics. Were it added, as the rest is, an error could
stand in for slip: it would give the fitted rupture's signal to a model that has not paid for it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from srcxr.compiled import Array
from srcxr.inversion.rupture.offset_term import OffsetTerm
from srcxr.inversion.rupture.waveform_term import WaveformTerm

_NODAL = 0.03  # of the mean energy: a weaker trace's change is not in proportion to it


def scalings_and_rest(
    terms: Sequence[WaveformTerm | OffsetTerm], changes: Array, prediction: Array
) -> tuple[Array, Array]:
    """Split one data set's changes (error, datum) into scalings (error, trace or point) and a rest.

    Data that are whitened together share a scaling, so that it may come after the whitening.
    """
    vectors, first = np.vstack([changes, prediction]), terms[0]
    if isinstance(first, WaveformTerm):
        traces = len(first.path)
        runs = traces if first.whitens_each_trace else 1
        scalings = _slopes(first.entries(vectors), runs).repeat(traces // runs, axis=1)
    else:
        scalings = np.zeros(changes.shape)
        for name in dict.fromkeys(term.scale_name for term in terms):
            own = [
                term for term in terms if isinstance(term, OffsetTerm) and term.scale_name == name
            ]
            white = np.hstack([term.entries(vectors) for term in own])
            scalings[:, np.hstack([term.points for term in own])] = _slopes(white, 1)
    return scalings, changes - scalings.repeat(len(prediction) // scalings.shape[1], 1) * prediction


def of_entries(term: WaveformTerm | OffsetTerm, scalings: Array) -> Array:
    """A data set's scalings, for each of the equal runs of one term's entries."""
    own = scalings if isinstance(term, WaveformTerm) else scalings[:, term.points[:1]]
    return own.astype(float, order="C")


def never_reversed(factors: Any) -> Any:
    """Factors on offsets, which below a half fade towards zero. Their slope is min(1, 2 factor).

    An error may reverse one trace near a node, but not a whole network or scene.
    """
    return np.maximum(factors, 0.5) * np.exp(2 * np.minimum(factors - 0.5, 0.0))


def _slopes(white: Array, runs: int) -> Array:
    """Of each row against the last, in each run of entries."""
    rows = white.reshape(len(white), runs, -1)
    energy = np.vecdot(rows[-1], rows[-1])
    return np.vecdot(rows[:-1], rows[-1]) / (energy + (runs > 1) * _NODAL * energy.mean() + 1e-300)
