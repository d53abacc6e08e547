"""Whitened waveforms of a batch of ruptures, in the frequency domain and in single precision.

For each frequency one product takes the subfaults' spectra to the traces'. For each trace one
real matrix then does the inverse transform, the cut to the window and the whitening, into the few
directions that band-limited synthetics can reach. What the data hold outside those directions is
a constant of the misfit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from srcxr.compiled import Array, products
from srcxr.compiled.simd import LANES, aligned_zeros
from srcxr.covariance.dataset import data_vector, datum_weights
from srcxr.covariance.structure import live_data
from srcxr.covariance.whitening import Whitener, whitener
from srcxr.errors import InputError
from srcxr.greens.convolution import convolve, matching_greens
from srcxr.inversion.rupture import spectra, window
from srcxr.inversion.rupture.fields import FieldMap
from srcxr.inversion.rupture.likelihood import Term
from srcxr.inversion.rupture.paths import crowding, is_local, paths_of
from srcxr.source.fields import PEAK_TIME, RAKE, RISE_TIME, RUPTURE_TIME, SLIP
from srcxr.source.yoffe import yoffe_duration
from srcxr.waveforms.dataset import sample_interval
from srcxr.waveforms.shifting import shifted

_AT_ONCE = 2 * products.MODELS  # more would push the sources' spectra out of the cache
_SPARE_LAGS = 9
_SCRATCH = ("_tiles", "_stripes", "_buffers")


class Paths(NamedTuple):
    """Over (model, path): the delay of the synthetics in s, and the factor on them.

    Over (model, 1): the deviation in s of the Gaussian that they are all smoothed with.
    """

    delay: Array
    gain: Array
    broadening: Array


@dataclass(slots=True)
class _Tape:
    """What the forward model and its adjoint both need, for a few models."""

    batch: slice
    fields: Array
    direction: Array
    slipping: Array
    """Over (subfault x rake): whether any of the models slips there."""
    delays: tuple[Array, Array, Array] | None = None
    traces: Array | None = None


class WaveformTerm(Term):
    """One set of seismograms' part of the likelihood."""

    def __init__(
        self,
        waveforms: xr.Dataset,
        greens: xr.Dataset,
        covariance: xr.Dataset,
        field_map: FieldMap,
        *,
        name: str = "waveforms",
        frequency: Array | None = None,
    ) -> None:
        whitening, observed = whitener(covariance, waveforms), data_vector(waveforms)
        used = waveforms["waveform"].transpose("station", "component", ...).notnull().any("time")
        time, step = waveforms["time"].values, sample_interval(waveforms)
        margin = field_map.prior.settings.get("delay_margin", {}).get(name, 0.0)
        responses, lags = _responses(
            matching_greens(greens, waveforms), used.values, time, field_map, margin
        )
        long_time, inside, traces = _trial_traces(responses, lags, time, step, field_map, margin)
        relative = covariance.attrs["method"] == "relative"
        tolerance = window.RELATIVE_TOLERANCE if relative else window.TOLERANCE
        if frequency is None:
            frequency = window.choose_frequencies(
                traces,
                long_time,
                inside,
                lambda x: whitening.apply(x.reshape(len(x), -1)),
                tolerance,
            )
        self.frequency = frequency
        self._words, scale = _packed_spectra(responses, lags, frequency)
        bounds = [segment.bounds for segment in field_map.prior.segments]
        rise, peak = (np.array([own[key] for own in bounds]) for key in ("rise_time", "peak_time"))
        self._tables = spectra.yoffe_tables(
            frequency, (rise.min(), rise.max()), (peak.min(), peak.max())
        )

        white = whitening.apply(observed)
        matrices = _real_rows(step * scale[..., None] * window.synthesis(frequency, time))
        per_trace = _trace_whitening(whitening, len(time))
        self._late_whitening = None if per_trace is not None else whitening
        data, self._projection = white, None
        if per_trace is not None:
            basis = _reachable(traces, long_time, frequency, time, per_trace, tolerance / 4)
            self._projection = (per_trace.mT @ basis).astype(np.float32)
            matrices = matrices @ per_trace.mT @ basis
            data = (white.reshape(len(basis), 1, -1) @ basis).ravel()
        self._synthesis = matrices.astype(np.float32)
        units = np.repeat(np.nonzero(used.values)[0], matrices.shape[2])
        super().__init__(name, data, units=units, log_determinant=whitening.log_determinant)
        self.unreachable = max(float(white @ white) - self.energy, 0.0)
        self.energy, self.count = float(white @ white), int(live_data(whitening).sum())
        self.paths, self.path = paths_of(waveforms)
        """The paths' labels, and the path of each trace."""
        self.white = white.reshape(len(self.path), -1)
        """The whitened records, over (trace, time)."""
        self.weights = datum_weights(waveforms).reshape(self.white.shape)
        self.is_local = is_local(waveforms)
        self.crowding = crowding(waveforms, field_map.prior.planes, self.weights)
        self._step = step

    def __getstate__(self) -> dict[str, Any]:
        # A copy lays out its own aligned arrays.
        return {key: value for key, value in vars(self).items() if key not in _SCRATCH}

    def synthetics(self, fields: Array) -> Array:
        return self._forward(fields, None)[0]

    def adjoint(self, fields: Array, weights: Array) -> Array:
        return self._backward(fields, weights, self._tapes(fields, None), everywhere=True)[0]

    def along(
        self, fields: Array, paths: Paths | None
    ) -> tuple[Array, Callable[[Array], tuple[Array, Paths | None]]]:
        """Delayed and scaled synthetics, and the adjoint, which has the paths' derivatives too.

        It gives zeros where slip is zero: the sampler clips slip there, and needs no derivative.
        """
        synthetics, tapes = self._forward(fields, paths)

        def adjoint(weights: Array) -> tuple[Array, Paths | None]:
            d_fields, d_paths = self._backward(fields, weights, tapes)
            if paths is None:
                return d_fields, None
            d_broadening = 2 * paths.broadening * d_paths[:, 2].sum(axis=1, keepdims=True)
            return d_fields, Paths(d_paths[:, 0], d_paths[:, 1] / paths.gain, d_broadening)

        return synthetics, adjoint

    @property
    def whitens_each_trace(self) -> bool:
        return self._late_whitening is None

    def entries(self, vectors: Array) -> Array:
        """Data vectors (n, datum), whitened as ``data`` is."""
        if self._projection is None:
            return self._whitened(vectors)
        traces = vectors.reshape(len(vectors), *self.white.shape).transpose(1, 0, 2)
        return (traces @ self._projection).transpose(1, 0, 2).reshape(len(vectors), -1)

    def moved(self, vector: Array, paths: Paths) -> Array:
        """A data vector as it would be along one model's paths."""
        delay, gain = paths.delay[0, self.path], paths.gain[0, self.path, None]
        traces = vector.reshape(self.white.shape)
        return (gain * shifted(traces, delay, paths.broadening[0], step=self._step)).ravel()

    def _forward(self, fields: Array, paths: Paths | None) -> tuple[Array, list[_Tape]]:
        count, _, rank = self._synthesis.shape
        out, tapes = np.empty((len(fields), count, rank)), self._tapes(fields, paths)
        for tape in tapes:
            sources, traces, white = self._buffers[(len(tape.fields) - 1) // products.MODELS]
            spectra.source_spectra(self._tables, tape.fields, tape.direction, sources)
            products.multiply(self._tiles, sources.transpose(1, 2, 0, 3, 4), traces, tape.slipping)
            if tape.delays:
                spectra.delay_traces(self._tables.frequency, self.path, *tape.delays, traces)
                tape.traces = traces.copy()
            products.multiply_traces(traces.reshape(*traces.shape[:2], -1), self._stripes[0], white)
            out[tape.batch] = white[:, : len(tape.fields), :rank].transpose(1, 0, 2)
        return self._whitened(out.reshape(len(fields), -1)), tapes

    def _backward(
        self, fields: Array, weights: Array, tapes: list[_Tape], *, everywhere: bool = False
    ) -> tuple[Array, Array]:
        if self._late_whitening is not None:
            weights = self._late_whitening.apply_transpose(weights)
        (count, _, rank), frequency = self._synthesis.shape, self._tables.frequency
        weights, d_fields = weights.reshape(len(fields), count, rank), np.zeros(fields.shape)
        d_paths = np.zeros((len(fields), 3, len(self.paths)))
        for tape in tapes:
            pulls, traces, white = self._buffers[(len(tape.fields) - 1) // products.MODELS]
            white[:, : len(tape.fields), :rank] = weights[tape.batch].transpose(1, 0, 2)
            products.multiply_traces(white, self._stripes[1], traces.reshape(*traces.shape[:2], -1))
            if tape.delays and tape.traces is not None:
                own = d_paths[tape.batch]
                spectra.path_derivatives(frequency, self.path, tape.traces, traces, own)
                spectra.delay_traces(frequency, self.path, *tape.delays, traces)
            by_column = pulls.transpose(1, 2, 0, 3, 4)
            used = None if everywhere else tape.slipping
            products.multiply(self._tiles, traces, by_column, used, transposed=True)
            own = d_fields[tape.batch]
            spectra.field_derivatives(
                self._tables, tape.fields, tape.direction, pulls, own, everywhere
            )
        return d_fields, d_paths

    def _tapes(self, fields: Array, paths: Paths | None) -> list[_Tape]:
        tapes = []
        for first in range(0, len(fields), _AT_ONCE):
            batch = slice(first, first + _AT_ONCE)
            part = fields[batch]
            tape = _Tape(batch, part, _direction(part), part[:, SLIP].any(axis=0).repeat(2))
            if paths is not None:
                delay, gain = (np.ascontiguousarray(each[batch]) for each in paths[:2])
                tape.delays = delay, gain, self._fade(paths.broadening[batch]).astype(np.float32)
            tapes.append(tape)
        return tapes

    def _fade(self, broadening: Array) -> Array:
        return np.exp(-0.5 * np.minimum(2 * np.pi * broadening * self.frequency, 6.0) ** 2)

    def _synthesis_along(self, paths: Paths) -> Array:
        """The synthesis with one model's paths in it."""
        turn = np.exp(-2j * np.pi * paths.delay[0, :, None] * self.frequency)
        turn *= paths.gain[0, :, None] * self._fade(paths.broadening[0])
        turn = turn.astype(np.complex64)[self.path].reshape(len(self.path), -1, LANES, 1)
        parts = self._synthesis.reshape(*turn.shape[:2], 2, LANES, -1)
        turned = np.empty_like(parts)
        turned[:, :, 0] = turn.real * parts[:, :, 0] + turn.imag * parts[:, :, 1]
        turned[:, :, 1] = turn.real * parts[:, :, 1] - turn.imag * parts[:, :, 0]
        return turned.reshape(self._synthesis.shape)

    def slip_columns(self, fields: Array, paths: Paths | None = None) -> Array:
        synthesis = self._synthesis if paths is None else self._synthesis_along(paths)
        unit = fields[None].copy()
        unit[0, SLIP] = 1.0
        (traces, width, rank), count = self._synthesis.shape, fields.shape[1]
        sources = aligned_zeros((len(self._tiles), 2 * count, 1, 2, LANES))
        spectra.source_spectra(self._tables, unit, _direction(unit), sources)
        columns = np.empty((count, traces, rank), np.float32)
        spectrum = aligned_zeros((products.ROWS, count, width))
        for tile, first in enumerate(range(0, traces, products.ROWS)):
            spectra.subfault_spectra(self._tiles, tile, sources, spectrum)
            rows = slice(first, first + products.ROWS)
            matrices = synthesis[rows]
            np.matmul(spectrum[: len(matrices)], matrices, out=columns[:, rows].transpose(1, 0, 2))
        return self._whitened(columns.reshape(count, -1)).astype(np.float32, copy=False)

    def _whitened(self, vectors: Array) -> Array:
        return vectors if self._late_whitening is None else self._late_whitening.apply(vectors)

    @cached_property
    def _buffers(self) -> list[tuple[Array, ...]]:
        """For sources' spectra, traces' spectra and results, by the number of tiles of models."""
        groups = len(self._tiles)
        traces, columns = (count + -count % products.ROWS for count in self._words.shape[:2])
        return [
            (
                aligned_zeros((groups, columns, models, 2, LANES)),
                aligned_zeros((traces, models, groups, 2, LANES)),
                aligned_zeros((len(self._synthesis), models, self._stripes[0].shape[1] * LANES)),
            )
            for models in range(products.MODELS, _AT_ONCE + 1, products.MODELS)
        ]

    @cached_property
    def _tiles(self) -> Array:
        return products.tiled(self._words)

    @cached_property
    def _stripes(self) -> tuple[Array, Array]:
        """The synthesis, and its transpose, conjugated so that the packed matrices need not be."""
        signs = np.tile(np.repeat([1.0, -1.0], LANES), len(self._tiles))
        return products.striped(self._synthesis), products.striped(self._synthesis.mT * signs)


def _direction(fields: Array) -> Array:
    rake = np.multiply(fields[:, RAKE], np.pi / 180, dtype=np.float32)
    direction = np.empty((len(fields), 2, fields.shape[2]), np.float32)
    np.cos(rake, out=direction[:, 0])
    np.sin(rake, out=direction[:, 1])
    return direction


def _responses(
    greens: xr.Dataset, used: Array, time: Array, field_map: FieldMap, margin: float
) -> tuple[Array, Array]:
    """The tapered Green's functions of the traces in use, (trace, subfault, rake, lag)."""
    lags = greens["time"].values
    last_needed = time[-1] - window.earliest_times(field_map.prior)
    segments = field_map.prior.settings["segments"].values()
    early_by_default = any("nucleation_time" in own.get("shapes", {}) for own in segments)
    least = min(last_needed.max(), time[-1] if early_by_default else np.inf)
    if lags[-1] < least - 1e-6:
        raise InputError(
            f"greens end at a lag of {lags[-1]:g} s, but the records and the earliest nucleation "
            f"need {least:g} s. Compute them with like=waveforms and "
            f"earliest={field_map.prior.earliest:g}."
        )
    responses = greens["greens"].transpose("station", "component", "subfault", "rake", "time")
    values = responses.values[used]
    if not np.isfinite(values).all():
        raise InputError("greens hold NaN for a trace that is in use. Compute them again.")
    last_needed = last_needed + margin
    if not field_map.prior.is_plain and (short := last_needed.max() - lags[-1]) > 0:
        # Only the priors' tails reach so late a lag, by when the ground has all but settled.
        more = np.arange(1, int(short / (lags[1] - lags[0])) + _SPARE_LAGS)
        values = np.pad(values, [(0, 0)] * 3 + [(0, len(more))], mode="edge")
        lags = np.append(lags, lags[-1] + (lags[1] - lags[0]) * more)
    values *= window.lag_taper(lags, last_needed)[:, None].astype(values.dtype)
    return values, lags


def _trial_traces(
    responses: Array, lags: Array, time: Array, step: float, field_map: FieldMap, margin: float
) -> tuple[Array, slice, Array]:
    """Times that hold all motion, the records' part of them, and the trial ruptures' traces."""
    trials = window.trial_ruptures(field_map)
    trials[:, RUPTURE_TIME] += margin * np.linspace(-1, 1, len(trials))[:, None]
    ends = trials[:, RUPTURE_TIME] + yoffe_duration(trials[:, RISE_TIME], trials[:, PEAK_TIME])
    before = max(int((time[0] - lags[0] - field_map.prior.earliest + margin) / step) + 1, 0)
    after = max(int((lags[-1] + ends.max() - time[-1]) / step) + 1, 0)
    long_time = time[0] + step * np.arange(-before, len(time) + after)
    traces = convolve(responses, lags, trials, long_time)
    return long_time, slice(before, before + len(time)), traces


def _packed_spectra(responses: Array, lags: Array, frequency: Array) -> tuple[Array, Array]:
    """Packed (trace, subfault x rake, frequency), and the scale (trace, frequency) of each row."""
    transform = np.exp(-2j * np.pi * lags[:, None] * frequency).view(float)
    words = np.empty((len(responses), 2 * responses.shape[1], len(frequency)), np.int32)
    scale = np.empty((len(responses), len(frequency)))
    for trace, response in enumerate(responses):
        spectrum = (response.reshape(-1, len(lags)) @ transform).view(complex)
        scale[trace] = np.abs(spectrum).max(axis=0) / products.LARGEST_ENTRY
        words[trace] = products.pack(spectrum / np.where(scale[trace] > 0, scale[trace], 1.0))
    return words, scale


def _real_rows(matrices: Array) -> Array:
    """Complex (..., frequency, time) as real rows in the order group, real | imaginary, lane."""
    *leading, _, count = matrices.shape
    grouped = matrices.reshape(*leading, -1, LANES, count)
    return np.stack([grouped.real, -grouped.imag], axis=-3).reshape(*leading, -1, count)


def _trace_whitening(whitening: Whitener, samples: int) -> Array | None:
    """W of each trace, if no error is shared between traces."""
    traces = [indices[0] // samples for indices, _ in whitening.blocks]
    apart = all(at[-1] // samples == t for (at, _), t in zip(whitening.blocks, traces, strict=True))
    if len(whitening.shrink) or not apart:
        return None
    matrices = np.zeros((max(traces) + 1, samples, samples))
    for trace, (indices, matrix) in zip(traces, whitening.blocks, strict=True):
        matrices[trace][np.ix_(indices % samples, indices % samples)] = matrix
    return matrices


def _reachable(
    traces: Array,
    long_time: Array,
    frequency: Array,
    time: Array,
    whitening: Array,
    tolerance: float,
) -> Array:
    """Orthonormal bases (trace, time, rank) for whitened traces with the trials' spectra."""
    amplitude = np.abs(traces @ np.exp(-2j * np.pi * long_time[:, None] * frequency))
    amplitude /= np.maximum(np.linalg.norm(amplitude, axis=(1, 2), keepdims=True), 1e-300)
    rows = _real_rows(amplitude.max(axis=0)[..., None] * window.synthesis(frequency, time))
    rows = rows @ whitening.mT
    energy, vectors = np.linalg.eigh(rows.mT @ rows)
    lost = np.cumsum(energy.sum(axis=0))
    rank = max(int((lost > tolerance**2 * lost[-1]).sum()), 1)
    return vectors[..., -rank:]
