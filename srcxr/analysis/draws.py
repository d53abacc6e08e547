"""Choosing draws from anything over ``chain`` and ``step``."""

from typing import TypeVar

import xarray as xr

from srcxr.errors import InputError

Draws = TypeVar("Draws", xr.Dataset, xr.DataArray)
DRAW_DIMS = ("chain", "step")


def require_draws(draws: xr.Dataset | xr.DataArray) -> None:
    """Refuse what has no draws over ``chain`` and ``step``."""
    if missing := [dim for dim in DRAW_DIMS if dim not in draws.dims]:
        raise InputError(
            f"These values have no {missing[0]!r} dimension. Pass draws over (chain, step); "
            "select with a list or a slice, which keeps the dimension."
        )
    if not draws.sizes["chain"] * draws.sizes["step"]:
        raise InputError("There are no draws yet. Let the run finish its warm-up.")


def thin(draws: Draws, limit: int) -> Draws:
    """Evenly spaced steps of every chain: at most ``limit`` draws, and at least one step."""
    require_draws(draws)
    steps = max(limit // draws.sizes["chain"], 1)
    return draws.isel(step=slice(None, None, -(-draws.sizes["step"] // steps)))


def posterior_of(run: xr.DataTree | xr.Dataset) -> xr.Dataset:
    """The posterior of an opened run, or the posterior itself."""
    posterior = run.to_dataset() if isinstance(run, xr.DataTree) else run
    if not isinstance(posterior, xr.Dataset) or "value" not in posterior:
        raise InputError(
            f"Expected a posterior or an opened run, not this {type(run).__name__}. "
            "Pass what an invert function or open_run returns."
        )
    return posterior


def group_of(run: xr.DataTree | xr.Dataset, name: str) -> xr.Dataset | None:
    """One of a run's stored inputs, without the posterior's coordinates; None if it has none."""
    if not isinstance(run, xr.DataTree) or name not in run.children:
        return None
    return run.children[name].to_dataset(inherit=False)
