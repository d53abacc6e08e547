"""Made-up slip on a study's own fault."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from srcxr.compiled import Array
from srcxr.errors import InputError
from srcxr.geometry.fault import segment_names
from srcxr.geometry.planar import Plane
from srcxr.inversion.rupture.fields import FieldMap
from srcxr.schema.seismic import RUPTURE
from srcxr.source.tensor import moment_from_magnitude

MAGNITUDE_SPREAD = 0.1
_MOST_DRAWS = 200
_TAPER = 0.25
_SQUARES_ACROSS = 2


def made_up_rupture(
    style: str, fault: xr.Dataset, field_map: FieldMap, rng: np.random.Generator
) -> xr.Dataset:
    """A rupture of about the prior's magnitude, whose slip is a "spline" or among `PATTERNS`.

    Its timing and rake are drawn from the prior.
    """
    prior, per_slip = field_map.prior, fault["rigidity"].values * fault["area"].values
    magnitude = prior.settings["magnitude"] + rng.uniform(-MAGNITUDE_SPREAD, MAGNITUDE_SPREAD)
    moment = float(moment_from_magnitude(magnitude))
    # Of many draws the nearest in moment needs next to no scaling, so it stays a prior draw.
    values = np.array([prior.draw(rng) for _ in range(_MOST_DRAWS if style == "spline" else 1)])
    nearest = np.abs(field_map.fields(values, ["slip"])["slip"] @ per_slip - moment).argmin()
    fields = {name: rows[0] for name, rows in field_map.fields(values[[nearest]]).items()}
    if style != "spline":
        parts = [PATTERNS[style](segment.plane, rng).ravel() for segment in prior.segments]
        fields["slip"] = np.concatenate(parts)
    if not fields["slip"].any():
        raise InputError("The prior gives next to no slip. Raise the bounds of slip.")
    fields["slip"] *= moment / (fields["slip"] @ per_slip)
    return fault.assign(RUPTURE.labels(**fields))


def with_checkerboard(rupture: xr.Dataset) -> xr.Dataset:
    """The same moment in alternate squares, of which two span each segment's shorter side."""
    slip = np.zeros(rupture.sizes["subfault"])
    centres = np.array([rupture[name].values for name in ("along_strike", "down_dip")])
    halves = np.array([rupture[f"subfault_{name}"].values for name in ("length", "width")]) / 2
    for name in segment_names(rupture):
        own = rupture["segment"].values == name
        start = (centres - halves)[:, own].min(axis=1, keepdims=True)
        size = (centres + halves)[:, own].max(axis=1, keepdims=True) - start
        squares = np.rint(_SQUARES_ACROSS * size / size.min())
        slip[own] = (np.floor((centres[:, own] - start) / size * squares).sum(axis=0) + 1) % 2
    if slip.all() or not slip.any():
        raise InputError("The fault has too few subfaults for a checkerboard. Use another source.")
    per_slip = rupture["rigidity"].values * rupture["area"].values
    slip *= (rupture["slip"].values @ per_slip) / (slip @ per_slip)
    return rupture.assign(RUPTURE.labels(slip=slip))


def require_same_fault(rupture: xr.Dataset, fault: xr.Dataset) -> None:
    theirs, ours = RUPTURE.require(rupture, "source")["corners"].values, fault["corners"].values
    reach = 0.25 * np.sqrt(fault["area"].values.min())
    if theirs.shape != ours.shape or not np.allclose(theirs, ours, rtol=0, atol=reach):
        raise InputError(
            "The source does not lie on the study's subfaults, so its slip cannot be compared. "
            "Give a run of this study, or a rupture on the same fault."
        )
    slip = rupture["slip"]
    if slip.dims != ("subfault",) or not (slip.values >= 0).all() or not slip.values.any():
        raise InputError(
            "The source needs one slip of zero or more on each subfault, not all zero."
        )


def _rough(plane: Plane, rng: np.random.Generator) -> Array:
    """A field whose amplitude falls as the wavenumber squared, tapered at the edges."""
    along, down = _shares(plane)
    shape = 2 * along.shape[0], 2 * along.shape[1]
    wavenumber = np.hypot(*np.meshgrid(*(np.fft.fftfreq(n, 2 / n) for n in shape), indexing="ij"))
    spectrum = np.fft.fft2(rng.standard_normal(shape)) / np.sqrt(1 + wavenumber**4)
    field = np.fft.ifft2(spectrum).real[: along.shape[0], : along.shape[1]]
    edges = (np.minimum(np.minimum(share, 1 - share) / _TAPER, 1) for share in (along, down))
    return np.maximum(1 + (field - field.mean()) / field.std(), 0) * np.prod(list(edges), axis=0)


def _asperities(plane: Plane, rng: np.random.Generator) -> Array:
    """Two sharp-edged patches, each of a ninth of the fault, in a rupture of a third their slip."""
    along, down = _shares(plane)
    slip = 1.0 * (np.maximum(np.abs(along - 0.5), np.abs(down - 0.5)) < 0.4)
    for x, y in rng.uniform(0.25, 0.75, size=(2, 2)):
        slip[np.maximum(np.abs(along - x), np.abs(down - y)) < 1 / 6] = 3.0
    return slip


def _shares(plane: Plane) -> tuple[Array, Array]:
    """Each subfault's place along strike and down dip, from 0 to 1, over (row, column)."""
    along, down = np.meshgrid(*((np.arange(count) + 0.5) / count for count in plane.shape))
    return along, down


PATTERNS: dict[str, Callable[[Plane, np.random.Generator], Array]] = {
    "rough": _rough,
    "asperities": _asperities,
}
