"""A small network, on which a moment tensor takes a fraction of a second."""

import numpy as np

from srcxr.geometry.medium import velocity_model
from srcxr.geometry.stations import station_set
from srcxr.waveforms.dataset import waveform_set

MODEL = velocity_model(top_depth=[0, 2e3], vp=[5e3, 6e3], vs=[2.9e3, 3.5e3], density=2700)
_PLACES = np.linspace(16e3, 37e3, 8) * np.exp(1j * np.radians(137.5) * np.arange(8))
STATIONS = station_set("ABCDEFGH", north=_PLACES.real, east=_PLACES.imag)
LIKE = waveform_set(
    np.zeros((8, 3, 32)),
    STATIONS,
    time=1.25 * np.arange(32),
    quantity="displacement",
    band=(0.04, 0.16),
)
FIXED_CENTROID = {
    "hypocentre": (0.0, 0.0, 8e3),
    "magnitude": 5.0,
    "half_duration": 0.0,
    "bounds": {"north": 0.0, "east": 0.0, "depth": 8e3, "time": 0.0},
}
