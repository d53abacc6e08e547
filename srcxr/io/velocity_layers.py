"""Turn thicknesses, gradients and finely sampled profiles into a few constant layers."""

from collections.abc import Callable

import numpy as np

from srcxr.errors import InputError

Layers = dict[str, np.ndarray]

# The largest relative change of a wave speed within one layer that stands for a gradient.
SPEED_STEP = 0.03


def tops_from_thickness(thickness: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
    """The last layer is the half-space, whatever thickness it is given."""
    upper = thickness[:-1]
    if (bad := ~(np.isfinite(upper) & (upper > 0))).any():
        raise InputError(
            f"{place(int(bad.argmax()))}: only the last layer, the half-space, may lack a positive "
            "thickness. If the column holds depths, name it top_depth_km."
        )
    return np.concatenate([[0.0], np.cumsum(upper)])


def layers_from_nodes(depth: np.ndarray, nodes: Layers, place: Callable[[int], str]) -> Layers:
    """Layer a profile that is linear between nodes, keeping its vertical travel times.

    A repeated depth is an interface. The last node's values fill the half-space.
    """
    if (rising := np.diff(depth) < 0).any():
        raise InputError(
            f"{place(int(rising.argmax()) + 1)}: the depth decreases. List from the surface down."
        )
    if (fluid := (nodes["vs"] <= 0) | (nodes["vp"] <= 0)).any():
        raise InputError(
            f"{place(int(fluid.argmax()))}: wave speeds must be positive. Water cannot be "
            "modelled; remove it and start the solid at depth 0."
        )
    pieces = [
        _gradient_steps(depth[n : n + 2], {name: v[n : n + 2] for name, v in nodes.items()})
        for n in np.flatnonzero(np.diff(depth))
    ]
    pieces.append({"top_depth": depth[-1:], **{name: v[-1:] for name, v in nodes.items()}})
    thin = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return merge_layers(thin, similar_layers(thin, 1e-9))


def _gradient_steps(depth: np.ndarray, ends: Layers) -> Layers:
    change = max(abs(np.diff(np.log(ends[name]))[0]) for name in ("vp", "vs"))
    edges = np.linspace(depth[0], depth[1], max(1, int(np.ceil(change / SPEED_STEP))) + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    steps = {"top_depth": edges[:-1], "density": np.interp(middles, depth, ends["density"])}
    for name in ("vp", "vs"):
        speed = np.interp(edges, depth, ends[name])
        growth = np.diff(speed) / speed[:-1]
        # The logarithmic mean of the two ends has the gradient's travel time.
        ratio = np.divide(growth, np.log1p(growth), out=np.ones_like(growth), where=growth != 0)
        steps[name] = speed[:-1] * ratio
    for name in ("qp", "qs"):
        with np.errstate(divide="ignore"):
            steps[name] = 1 / np.interp(middles, depth, 1 / ends[name])
    return steps


def similar_layers(layers: Layers, tolerance: float) -> np.ndarray:
    """The first layer of each run whose properties stay within a relative tolerance."""
    tolerances = {"vp": 1, "vs": 1, "density": 1, "qp": 10, "qs": 10}
    starts = [0]
    for index in range(1, len(layers["vp"])):
        if not all(
            np.isclose(layers[name][index], layers[name][starts[-1]], rtol=scale * tolerance)
            for name, scale in tolerances.items()
        ):
            starts.append(index)
    return np.array(starts)


def merge_layers(layers: Layers, starts: np.ndarray) -> Layers:
    """Join each run of layers into one with the same vertical travel times, t* and mass.

    The half-space has no thickness to weigh by. It takes the mean of the layers that join it.
    """
    thickness = np.append(np.diff(layers["top_depth"]), 0.0)
    if starts[-1] == len(thickness) - 1:
        thickness[-1] = 1.0

    def total(per_metre: np.ndarray | float) -> np.ndarray:
        return np.add.reduceat(thickness * per_metre, starts)

    merged = {
        "top_depth": layers["top_depth"][starts],
        "density": total(layers["density"]) / total(1.0),
    }
    for speed, quality in (("vp", "qp"), ("vs", "qs")):
        slowness = 1 / layers[speed]
        merged[speed] = total(1.0) / total(slowness)
        with np.errstate(divide="ignore"):
            merged[quality] = total(slowness) / total(slowness / layers[quality])
    return merged
