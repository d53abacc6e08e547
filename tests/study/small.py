"""A rupture study that is quick to read. Its traces are plausible wiggles, not seismograms."""

import numpy as np

STUDY = """\
kind = "rupture"

[event]
depth_km = 8
magnitude = 6.0

[medium]
model = "data/model.csv"

[waveforms]
stations = "data/stations.csv"
table = "data/traces.csv"
band_hz = [0.05, 0.4]

[[segments]]
strike_deg = 40
dip_deg = 60
rake_deg = 90
length_km = 12
width_km = 8
subfaults = [6, 4]
control_nodes = [2, 2]
"""
STATIONS = {"A": (12, 3), "B": (-8, 14), "0123": (-5, -16)}


def write_small_study(folder):
    (folder / "data").mkdir(parents=True)
    (folder / "data/model.csv").write_text(
        "top_depth_km,vp_km_s,vs_km_s,density_g_cm3\n0,5.0,2.9,2.5\n3,6.0,3.5,2.7\n"
    )
    rows = "".join(f"{name},{north},{east}\n" for name, (north, east) in STATIONS.items())
    (folder / "data/stations.csv").write_text(f"station,north_km,east_km\n{rows}")
    write_traces(folder)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def write_traces(folder, *, amplitude=0.02):
    time = 0.5 * np.arange(41)
    names = [f"{station}_{component}_m" for station in STATIONS for component in "NEZ"]
    traces = [np.exp(-(((time - 8) / 3) ** 2)) * np.sin(time + phase) for phase in range(9)]
    table = np.column_stack([time, amplitude * np.transpose(traces)])
    header = ",".join(["time_s", *names])
    np.savetxt(folder / "data/traces.csv", table, "%.6g", ",", header=header, comments="")


def edit(path, old="", new=""):
    """Replace text in a file, or with no ``old`` add to its end."""
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new) if old else f"{text}\n{new}\n", encoding="utf-8")
    return path
