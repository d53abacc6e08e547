"""Layouts of moment tensors and of sequences of them."""

from srcxr.schema import Layout, Variable
from srcxr.schema.seismic import TENSOR_COMPONENTS

CENTROID_UNITS = {"north": "m", "east": "m", "depth": "m", "time": "s"}
PARAMETER_UNITS = {**dict.fromkeys(TENSOR_COMPONENTS, "N m"), **CENTROID_UNITS}

CMT_GREENS = Layout(
    "elementary records",
    "invert_cmt",
    {
        "greens": Variable(
            ("tensor_component", "station", "component", "time"),
            "m/(N m)",
            "record of each tensor component at the best centroid",
        )
    },
)

_EVENT, _DRAWS = ("event",), ("event", "draw")

CATALOGUE = Layout(
    "catalogue",
    "read_catalogue, cmt_catalogue or invert_sequence",
    {
        "tensor": Variable(("event", "tensor_component"), "N m", "best moment tensor"),
        "centroid": Variable(("event", "axis"), "m", "best centroid"),
        "centroid_time": Variable(_EVENT, "s", "centroid time after the origin time"),
        "hypocentre": Variable(("event", "axis"), "m", "hypocentre, NaN if unknown"),
        "tensor_draws": Variable((*_DRAWS, "tensor_component"), "N m", "draws of the tensor"),
        "centroid_draws": Variable((*_DRAWS, "axis"), "m", "draws of the centroid"),
        "centroid_time_draws": Variable(_DRAWS, "s", "draws of the centroid time"),
        "variance_reduction": Variable(_EVENT, "%", "variance reduction of whitened data"),
        "half_duration": Variable(_EVENT, "s", "half-duration of the triangular moment rate"),
        "constraint": Variable(_EVENT, "1", "full, deviatoric or double-couple, if known", object),
        "given_plane": Variable(("event", "angle"), "degree", "fault plane known otherwise"),
        "origin_time": Variable(_EVENT, "1", "origin time in UTC, empty if unknown", object),
        "group": Variable(_EVENT, "1", "part of the sequence", object),
        "warnings": Variable(_EVENT, "1", "the inversion's warnings", object),
    },
)
