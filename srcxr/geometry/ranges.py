"""Numbers that are either fixed or free between bounds."""

import numpy as np

from srcxr.errors import InputError

Range = tuple[float, float]
Span = float | Range


def as_range(name: str, given: object, *, within: Range = (-np.inf, np.inf)) -> Range:
    """``(low, high)`` from such a pair, or from one number, which fixes the value."""
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((1,), (2,)) or not np.isfinite(values).all() or values[0] > values[-1]:
        raise InputError(
            f"{name} is {given!r}; give one finite number, or (low, high) with low below high."
        )
    if values[0] < within[0] or values[-1] > within[1]:
        raise InputError(f"{name} is {given!r}; keep it from {within[0]:g} to {within[1]:g}.")
    return float(values[0]), float(values[-1])


def require_buried(name: str, depth: Range) -> None:
    """Refuse a range of depths that reaches above the ground."""
    if depth[0] < 0:
        raise InputError(
            f"{name} reaches {-depth[0] / 1e3:g} km above the ground. "
            "Depth is positive down; start at 0 or deeper."
        )


def require_rigidity(rigidity: float) -> None:
    if not 1e7 <= rigidity <= 1e12:
        raise InputError(f"rigidity is {rigidity:g} Pa, which no rock has. 30 GPa is 30e9.")
