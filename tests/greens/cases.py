"""Small set-ups that the tests of Green's functions share."""

import json
from pathlib import Path

import numpy as np

from srcxr.geometry.medium import velocity_model
from srcxr.geometry.stations import station_set
from srcxr.source.point import point_source

REFERENCE = Path(__file__).parent / "reference"
TENSOR = 1e15 * np.array([0.9, -0.5, 0.2, -0.4, 0.7, 0.6])

HALF_SPACE = velocity_model(top_depth=[0], vp=6000, vs=3400, density=2700)
CRUST = velocity_model(
    top_depth=[0, 600, 3000, 12000],
    vp=[3000, 5000, 6000, 7000],
    vs=[1500, 2800, 3500, 4000],
    density=[2100, 2500, 2700, 3000],
    qp=[80, 300, 600, 800],
    qs=[40, 150, 300, 400],
)


def ring(distance, depth=0.0, azimuth=None):
    """Stations at distances in m, on scattered azimuths unless told."""
    distance = np.asarray(distance, dtype=float)
    angle = 0.7 + 2.4 * np.arange(distance.size) if azimuth is None else np.radians(azimuth)
    names = [f"R{i + 1}" for i in range(distance.size)]
    return station_set(
        names, north=distance * np.cos(angle), east=distance * np.sin(angle), depth=depth
    )


def misfit(found, expected):
    """Relative L2 error of each station, all its components and times together."""
    found, expected = (np.reshape(x, (len(x), -1)) for x in map(np.asarray, (found, expected)))
    return np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)


def reference_case(name):
    """The description, source, stations, model and traces of a reference case."""
    case = json.loads((REFERENCE / f"{name}.json").read_text())

    def column(table, key, scale=1e3):
        return np.array([np.inf if row[key] is None else scale * row[key] for row in case[table]])

    model = velocity_model(
        top_depth=column("layers", "top_km"),
        vp=column("layers", "vp_km_s"),
        vs=column("layers", "vs_km_s"),
        density=column("layers", "density_g_cm3"),
        qp=column("layers", "qp", 1),
        qs=column("layers", "qs", 1),
    )
    stations = ring(
        column("receivers", "distance_km"),
        column("receivers", "depth_km"),
        column("receivers", "azimuth_deg", 1),
    )
    source = point_source(
        list(case["moment_tensor_Nm"].values()),
        depth=1e3 * case["source_depth_km"],
        time=case["moment_rate"]["centre_s"],
        width=case["moment_rate"]["sigma_s"],
    )
    table = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    return case, source, stations, model, table[:, 1:].T.reshape(4, 3, -1)
