"""Earthquake sources, with honest uncertainty, from seismic and geodetic data."""

from srcxr._version import __version__

__all__ = ["__version__"]
