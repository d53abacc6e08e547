"""Layouts of the medium, the fault, the stations and their records."""

import numpy as np

from srcxr.schema import Layout, Variable

COMPONENTS = ("N", "E", "Z")
AXES = ("north", "east", "depth")
TENSOR_COMPONENTS = ("Mrr", "Mtt", "Mpp", "Mrt", "Mrp", "Mtp")
QUANTITY_UNITS = {"displacement": "m", "velocity": "m/s", "acceleration": "m/s2"}

_LAYER, _STATION, _SUBFAULT = ("layer",), ("station",), ("subfault",)

VELOCITY_MODEL = Layout(
    "velocity model",
    "read_velocity_model or velocity_model",
    {
        "top_depth": Variable(_LAYER, "m", "depth of the layer's top"),
        "vp": Variable(_LAYER, "m/s", "P-wave speed at 1 Hz"),
        "vs": Variable(_LAYER, "m/s", "S-wave speed at 1 Hz"),
        "density": Variable(_LAYER, "kg/m3", "density"),
        "qp": Variable(_LAYER, "1", "P-wave quality factor, infinite if elastic"),
        "qs": Variable(_LAYER, "1", "S-wave quality factor, infinite if elastic"),
    },
)

STATIONS = Layout(
    "stations",
    "read_stations or station_set",
    {
        "north": Variable(_STATION, "m", "distance north of the frame's origin"),
        "east": Variable(_STATION, "m", "distance east of the frame's origin"),
        "depth": Variable(_STATION, "m", "depth of the sensor"),
        "latitude": Variable(_STATION, "degrees_north", "latitude"),
        "longitude": Variable(_STATION, "degrees_east", "longitude"),
    },
    optional=frozenset({"latitude", "longitude"}),
)

FAULT = Layout(
    "fault",
    "planar_fault",
    {
        "north": Variable(_SUBFAULT, "m", "centre's distance north of the frame's origin"),
        "east": Variable(_SUBFAULT, "m", "centre's distance east of the frame's origin"),
        "depth": Variable(_SUBFAULT, "m", "centre's depth"),
        "strike": Variable(_SUBFAULT, "degree", "strike"),
        "dip": Variable(_SUBFAULT, "degree", "dip"),
        "area": Variable(_SUBFAULT, "m2", "area"),
        "rigidity": Variable(_SUBFAULT, "Pa", "shear modulus"),
        "corners": Variable(("subfault", "corner", "axis"), "m", "corners' north, east, depth"),
        "reference_rake": Variable(_SUBFAULT, "degree", "rough rake"),
        "segment": Variable(_SUBFAULT, "1", "segment name", object),
        "along_strike": Variable(_SUBFAULT, "m", "centre's distance along strike"),
        "down_dip": Variable(_SUBFAULT, "m", "centre's distance down dip from the top edge"),
        "subfault_length": Variable(_SUBFAULT, "m", "extent along strike"),
        "subfault_width": Variable(_SUBFAULT, "m", "extent down dip"),
    },
)

RUPTURE = Layout(
    "rupture",
    "best_model or read_rupture",
    {
        **FAULT.variables,
        "slip": Variable(_SUBFAULT, "m", "slip"),
        "rake": Variable(_SUBFAULT, "degree", "rake"),
        "rupture_time": Variable(_SUBFAULT, "s", "rupture time"),
        "rise_time": Variable(_SUBFAULT, "s", "rise time"),
        "peak_time": Variable(_SUBFAULT, "s", "peak time"),
        "rupture_velocity": Variable(_SUBFAULT, "m/s", "rupture velocity"),
        "peak_slip_rate": Variable(_SUBFAULT, "m/s", "peak slip rate"),
    },
    optional=frozenset(
        {"rupture_time", "rise_time", "peak_time", "rupture_velocity", "peak_slip_rate"}
    ),
)

WAVEFORMS = Layout(
    "waveforms",
    "prepare_waveforms or synthesize",
    {
        "waveform": Variable(("station", "component", "time"), "m", "ground motion"),
        "time": Variable(("time",), "s", "time after the origin"),
        **STATIONS.variables,
        "band_low": Variable(_STATION, "Hz", "high-pass corner, 0 if none"),
        "band_high": Variable(_STATION, "Hz", "low-pass corner, infinite if none"),
        "weight": Variable(("station", "component"), "1", "factor on the whitened trace"),
        "excluded": Variable(("station", "component"), "1", "why the trace is left out", object),
    },
    optional=frozenset({"latitude", "longitude", "weight", "excluded"}),
)

GREENS = Layout(
    "Green's functions",
    "compute_greens",
    {
        "greens": Variable(
            ("subfault", "station", "rake", "component", "time"),
            "m/m",
            "response to a 1 m step in slip",
            np.float32,
        ),
        "time": Variable(("time",), "s", "lag after the step"),
        "rake": Variable(("rake",), "degree", "rake of the step"),
        **FAULT.variables,
        **{f"station_{axis}": STATIONS.variables[axis] for axis in AXES},
        "band_low": WAVEFORMS.variables["band_low"],
        "band_high": WAVEFORMS.variables["band_high"],
    },
)

OFFSET_GREENS = Layout(
    "static Green's functions",
    "static_greens",
    {
        "offset_greens": Variable(("subfault", "point", "rake"), "m/m", "offset for 1 m of slip"),
        "rake": GREENS.variables["rake"],
        **FAULT.variables,
    },
)
