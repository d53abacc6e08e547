"""Figures, as HoloViews objects that render in Bokeh and in matplotlib.

Only the names listed here are public. Each is loaded when it is first used.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "corner": "distributions",
    "fault_map": "fault_maps",
    "marginals": "distributions",
    "moment_rate": "rupture.timing",
    "nucleation": "rupture.timing",
    "rph": "ring_histograms",
    "save": "style",
    "slip_map": "fault_maps",
    "snapshots": "rupture.timing",
    "station_fit": "waveforms",
    "station_map": "maps",
    "traces": "distributions",
    "waveform_fits": "waveforms",
}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"srcxr.plot has no {name!r}. It has {', '.join(__all__)}.")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
