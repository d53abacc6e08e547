"""A small made-up earthquake."""

from functools import cache

import numpy as np

from srcxr.geometry.medium import velocity_model
from srcxr.geometry.stations import station_set
from srcxr.greens import synthesize
from srcxr.source.point import point_source
from srcxr.source.tensor import double_couple
from srcxr.waveforms.dataset import waveform_set

MODEL = velocity_model(top_depth=[0, 2e3], vp=[5e3, 6e3], vs=[2.9e3, 3.5e3], density=2700)
TENSOR = double_couple(40, 60, -70, 1e16)
CENTROID = {"north": 1200.0, "east": -800.0, "depth": 9000.0, "time": 0.7}
HYPOCENTRE = (0.0, 0.0, 8000.0)
ORIGIN = (32.7, 130.8)

_PLACES = np.array([22e3, 35e3, 28e3, 40e3, 25e3]) * np.exp(1j * np.radians([5, 80, 150, 215, 290]))
STATIONS = station_set("ABCDE", north=_PLACES.real, east=_PLACES.imag, origin=ORIGIN)
_LIKE = waveform_set(
    np.zeros((5, 3, 24)),
    STATIONS,
    time=1.5 * np.arange(24),
    quantity="displacement",
    band=(0.04, 0.12),
    origin_time="2016-04-14T12:26:35.123Z",
)


def records_of(tensor, **centroid):
    return synthesize(point_source(tensor, **centroid), STATIONS, MODEL, like=_LIKE).waveform.values


@cache
def noisy_event(share=0.1):
    """Records with white noise of this share of their peak, and that noise's size."""
    clean = records_of(TENSOR, **CENTROID)
    sigma = share * np.abs(clean).max()
    values = clean + sigma * np.random.default_rng(0).standard_normal(clean.shape)
    values[3, 1] = np.nan
    return _LIKE.assign(waveform=_LIKE.waveform.copy(data=values)), sigma
