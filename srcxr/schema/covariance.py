"""Layout of the covariance that every likelihood shares."""

import numpy as np

from srcxr.schema import Layout, Variable

_DATUM = ("datum",)

# The units are those of displacement; a Dataset carries those of its own data.
COVARIANCE = Layout(
    "covariance",
    "waveform_covariance or offset_covariance",
    {
        "packed": Variable(("entry",), "m2", "lower triangles of the blocks, row by row"),
        "block": Variable(_DATUM, "1", "number of the block that holds the datum", np.int32),
        "factor": Variable(("datum", "mode"), "m", "factor U of the shared errors U U^T"),
        "datum_station": Variable(_DATUM, "1", "station of the sample", object),
        "datum_component": Variable(_DATUM, "1", "component of the sample", object),
        "datum_time": Variable(_DATUM, "s", "time of the sample"),
        "datum_point": Variable(_DATUM, "1", "label of the offset", object),
    },
    optional=frozenset({"factor", "datum_station", "datum_component", "datum_time", "datum_point"}),
)
