"""Layouts of the measured errors of Green's functions."""

import numpy as np

from srcxr.schema import Layout, Variable

_EVENT, _FREQUENCY = ("event",), ("frequency",)

TRACTION_ERRORS = Layout(
    "traction errors",
    "traction_errors",
    {
        "traction_error": Variable(
            ("event", "station", "component", "frequency"),
            "1/m2",
            "spectrum of the error in velocity for a step of 1 m3 in potency",
            np.complex128,
        ),
        "north": Variable(_EVENT, "m", "distance north of the frame's origin"),
        "east": Variable(_EVENT, "m", "distance east of the frame's origin"),
        "depth": Variable(_EVENT, "m", "depth"),
        "frequency": Variable(_FREQUENCY, "Hz", "frequency"),
    },
)

GREENS_ERROR = Layout(
    "Green's-function error",
    "fit_greens_error or assumed_greens_error",
    {
        "variance": Variable(
            ("station", "component", "frequency"), "1/m4", "mean square of the traction error"
        ),
        "length": Variable(("station", "frequency"), "m", "correlation length"),
        "frequency": Variable(_FREQUENCY, "Hz", "middle of the band"),
        "covariance": Variable(
            ("station", "frequency", "separation"), "1/m4", "binned covariance of pairs of events"
        ),
        "separation": Variable(("separation",), "m", "median distance between the events"),
        "pairs": Variable(("separation",), "1", "pairs of events in the bin", np.int64),
    },
    optional=frozenset({"covariance", "separation", "pairs"}),
)
