"""Whitened static offsets of a batch of ruptures."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.compiled.products import RowProduct
from srcxr.covariance.structure import links, live_data
from srcxr.covariance.whitening import Whitener, whitener
from srcxr.errors import InputError
from srcxr.geodesy.dataset import dataset_rows, require_offsets
from srcxr.inversion.rupture.likelihood import Term
from srcxr.schema.seismic import OFFSET_GREENS
from srcxr.source.fields import RAKE, SLIP

Product = Callable[[Array], Array]

_DEGREE = np.pi / 180
_HALVINGS = 4  # so a data set has at most 16 spatial blocks
_RANK_TOLERANCE = 1e-3  # of the largest singular value


class OffsetTerm(Term):
    """One geodetic data set's part of the likelihood.

    ``responses`` are whitened, over (rake 0 | 90, subfault, point).
    """

    def __init__(self, name: str, data: Array, places: Array, responses: Array) -> None:
        super().__init__(name, data, units=_spatial_blocks(places))
        self.responses = np.ascontiguousarray(responses)
        self.whitening: tuple[Whitener, Array] | None = None
        """That of all the offsets that these came with, and the rows of these among them."""
        self.has_site_errors = False
        self._basis: Array | None = None
        rows = self.responses.reshape(-1, len(self.data))
        self._products: list[Product] = [partial(_times, each) for each in (rows, rows.T)]
        self._precision: type = np.float64

    @property
    def points(self) -> Array:
        """The places of these offsets among all that they came with."""
        assert self.whitening is not None
        return self.whitening[1]

    def entries(self, vectors: Array) -> Array:
        """Data vectors (n, point), whitened as ``data`` is."""
        assert self.whitening is not None
        white = self.whitening[0].apply(vectors)[:, self.whitening[1]]
        return white if self._basis is None else white @ self._basis

    def compress(self) -> None:
        """Keep only the directions that slip can reach, which for a scene are few.

        The entries then have no places, so the variance scale must come from the misfit alone.
        """
        rows = self.responses.reshape(-1, len(self.data))
        if len(self.data) > len(rows) / 2:
            _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
            self._basis = basis[sizes > _RANK_TOLERANCE * sizes[0]].T
            self.data, self.responses = self.data @ self._basis, self.responses @ self._basis
            self.unreachable = max(self.energy - float(self.data @ self.data), 0.0)
        self.units = np.zeros(len(self.data), int)
        self.has_site_errors = True
        # Site errors keep the whitened data small enough for single precision.
        rows = self.responses.reshape(-1, len(self.data))
        self._products, self._precision = [RowProduct(rows), RowProduct(rows.T)], np.float32

    def synthetics(self, fields: Array) -> Array:
        slips = fields[:, SLIP] * _direction(fields, self._precision)
        return self._products[0](np.concatenate(slips, axis=1))

    def adjoint(self, fields: Array, weights: Array) -> Array:
        (cos, sin), pulls = _direction(fields, self._precision), self._products[1](weights)
        along, up = pulls[:, : fields.shape[2]], pulls[:, fields.shape[2] :]
        d_fields = np.zeros(fields.shape)
        d_fields[:, SLIP] = cos * along + sin * up
        d_fields[:, RAKE] = fields[:, SLIP] * (_DEGREE * (cos * up - sin * along))
        return d_fields

    def slip_columns(self, fields: Array) -> Array:
        return np.einsum("rs,rsp->sp", _direction(fields), self.responses).astype(np.float32)


def offset_terms(
    offsets: xr.Dataset, greens: xr.Dataset, covariance: xr.Dataset
) -> list[OffsetTerm]:
    """One term for each data set. Errors that data sets share are whitened across them.

    That mixes their data, so such sets have one variance scale between them.
    """
    require_offsets(offsets)
    responses = _matching(OFFSET_GREENS.require(greens, "offset_greens"), offsets)
    whitening = whitener(covariance, offsets)
    data, white = whitening.apply(offsets["offset"].values), whitening.apply(responses)
    places = np.column_stack([offsets["north"].values, offsets["east"].values])
    rows = dataset_rows(offsets)
    linked, live = links(whitening, offsets["dataset"].values), live_data(whitening)
    terms = []
    for name, own in rows.items():
        term = OffsetTerm(name, data[own], places[own], white[..., own])
        term.whitening = whitening, own
        term.count = int(live[own].sum())
        term.log_determinant = whitening.log_determinant / len(rows)
        term.scale_name = next(iter(rows)) if linked else name
        if "site" in covariance.attrs["method"].split("+"):
            term.compress()
        terms.append(term)
    return terms


def _matching(greens: xr.Dataset, offsets: xr.Dataset) -> Array:
    cure = "Compute them with static_greens for these offsets."
    points = offsets["point"].values
    if not np.isin(points, greens["point"].values).all():
        raise InputError(f"offset_greens lack some of the offsets' points. {cure}")
    matched = greens.sel(point=points, rake=[0, 90], component=offsets["component"].values)
    for name, own in (("point_north", "north"), ("point_east", "east"), ("look", "look")):
        theirs = matched[name].transpose(*offsets[own].dims).values
        if not np.allclose(theirs, offsets[own].values, atol=1e-3):
            raise InputError(f"offset_greens and offsets differ in {own}. {cure}")
    return matched["offset_greens"].transpose("rake", "subfault", "point").values


def _times(matrix: Array, rows: Array) -> Array:
    return rows @ matrix


def _direction(fields: Array, precision: type = np.float64) -> Array:
    rake = np.multiply(fields[..., RAKE, :], _DEGREE, dtype=precision)
    return np.array([np.cos(rake), np.sin(rake)])


def _spatial_blocks(places: Array) -> Array:
    """Halve the points again and again across their longer extent. A site stays whole."""
    block = np.zeros(len(places), int)
    for _ in range(_HALVINGS):
        beyond = np.zeros(len(places), bool)
        for label in np.unique(block):
            own = places[block == label]
            along = own[:, np.ptp(own, axis=0).argmax()]
            beyond[block == label] = along > np.median(along)
        block = 2 * block + beyond
    return block
