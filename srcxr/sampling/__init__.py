"""Samplers, their Dask driver and the store of draws. Nothing here knows seismology."""
