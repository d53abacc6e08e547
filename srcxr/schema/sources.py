"""The layout of point sources."""

from srcxr.schema import Layout, Variable

_SOURCE = ("source",)

POINT_SOURCE = Layout(
    "point source",
    "point_source",
    {
        "tensor": Variable(("source", "tensor_component"), "N m", "moment tensor"),
        "north": Variable(_SOURCE, "m", "distance north of the frame's origin"),
        "east": Variable(_SOURCE, "m", "distance east of the frame's origin"),
        "depth": Variable(_SOURCE, "m", "depth"),
        "centroid_time": Variable(_SOURCE, "s", "middle of the moment rate"),
        "width": Variable(_SOURCE, "s", "Gaussian's sigma, or else half the duration"),
        "rate_shape": Variable(_SOURCE, "1", "shape of the moment rate", object),
    },
)
