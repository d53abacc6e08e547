"""Responses to the six elementary moment tensors, for a search over many points."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from srcxr.compiled import Array
from srcxr.greens.engine import Table
from srcxr.greens.survey import Piece, split_work, stations_like
from srcxr.greens.transform import Transform, plan_transform

_ALL = slice(None)


@dataclass(frozen=True)
class TensorSpectra:
    """Tables over distance, from which any of the points' responses are made on demand.

    A response is the record, with the quantity and filter of ``like``, of a step of 1 N m at
    lag 0 in one of ``Mrr, Mtt, Mpp, Mrt, Mrp, Mtp`` and its symmetric partner.
    """

    transform: Transform
    pieces: list[tuple[Piece, dict[float, Table]]]
    size: int

    @property
    def omega(self) -> Array:
        """Complex angular frequencies, for time dependence exp(+i w t)."""
        return self.transform.omega

    def spectra(self, points: slice | Array = _ALL) -> Array:
        """Complex64 spectra over (point, station, component, tensor, frequency)."""
        chosen = np.arange(self.size)[points]
        response = self.transform.response.astype(np.complex64)
        result = np.empty((chosen.size, len(response), 3, 6, self.omega.size), np.complex64)
        for piece, tables in self.pieces:
            places = np.flatnonzero(np.isin(chosen, piece.points))
            rows = np.searchsorted(piece.points, chosen[places])
            for depth, table in tables.items():
                level = piece.sources[rows, 2] == depth
                elementary = np.broadcast_to(np.eye(6), (level.sum(), 6, 6))
                motion = piece.motion(table, rows[level], elementary)
                motion *= response[piece.stations, None, None]
                result[np.ix_(places[level], piece.stations)] = motion.swapaxes(2, 3)
        return result

    def synthesis(self, lags: ArrayLike) -> Array:
        """The float32 matrix with which ``traces = spectra.view(float32) @ synthesis``."""
        return self.transform.synthesis(np.asarray(lags)).astype(np.float32)

    def traces(self, lags: ArrayLike, points: slice | Array = _ALL) -> Array:
        """Float32 records over (point, station, component, tensor, lag), at any lags in s."""
        return self.transform.to_time(self.spectra(points), np.asarray(lags, dtype=float))


def tensor_spectra(
    north: ArrayLike,
    east: ArrayLike,
    depth: ArrayLike,
    stations: xr.Dataset,
    model: xr.Dataset,
    *,
    like: xr.Dataset,
    earliest: float = 0.0,
) -> TensorSpectra:
    """Prepare the responses of ``like``'s stations, in its order, to tensors at many points.

    The cost grows with the number of distinct depths and hardly with the number of points.
    The work is serial, so that it can be done inside a Dask task.

    Parameters
    ----------
    north, east, depth
        The points, in m. They are broadcast and flattened.
    stations, model
        The stations, and the velocity model or one for each station.
    like
        Waveforms whose quantity, filter and sampling the responses share.
    earliest
        The earliest source time in s. Lags reach the end of ``like`` from it.
    """
    stations = stations_like(stations, like)
    sources = np.stack(np.broadcast_arrays(north, east, depth), axis=-1, dtype=float).reshape(-1, 3)
    pieces = split_work(sources, stations, model)
    transform = plan_transform(like, float(like["time"].values[-1]) - earliest)
    tables = [(piece, piece.tables(transform)) for piece in pieces]
    return TensorSpectra(transform, tables, len(sources))
