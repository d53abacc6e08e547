"""Green's functions for Kumamoto, against PyGRT on one thread.

PyGRT gets its fastest route for many distances: one call for each source depth with all that
depth's distances, double couples only, and the coarsest sums that agree with ours to 1e-3.
Reading its files and applying radiation patterns and the filter is left out of its time, and all
of that is inside ours. Both are timed on a share of the depths, since PyGRT needs minutes for all.
"""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path

import dask
import numpy as np
import obspy
import pandas as pd
import pygrt

from srcxr.geometry.fault import join_segments
from srcxr.geometry.planar import planar_fault
from srcxr.geometry.stations import station_set
from srcxr.greens import compute_greens
from srcxr.greens.faults import RAKES, slip_tensors
from srcxr.io.velocity import read_velocity_model
from srcxr.source.tensor import to_matrix
from srcxr.waveforms.dataset import filter_response, waveform_set
from srcxr.waveforms.resampling import EXACT_TO, band_taper

DT, SAMPLES, BAND = 0.4, 101, (0.05, 0.5)
TOLERANCE = 1e-3
PEER = {"nt": 144, "zeta": 1.6}  # Its early stop in wavenumber (keps) misses the tolerance.
PEER_PERIODS = (5.0, 10.0, 20.0)  # in greatest distances; only the first that is enough is timed
PEER_UNIT = 1e-15  # m per N m


def kumamoto(folder):
    model = read_velocity_model(folder / "velocity_model.csv")
    used = pd.read_csv(folder / "stations.csv").query("used == 1")
    stations = station_set(used.station, north=1e3 * used.north_km, east=1e3 * used.east_km)
    segments = [
        planar_fault(
            strike=row.strike_deg,
            dip=row.dip_deg,
            rake=row.reference_rake_deg,
            length=1e3 * row.length_km,
            width=1e3 * row.width_km,
            model=model,
            anchor=1e3 * np.array([row.anchor_north_km, row.anchor_east_km, row.anchor_depth_km]),
            anchor_position=(
                1e3 * row.anchor_along_strike_km,
                1e3 * (row.width_km - row.anchor_up_dip_km),
            ),
            shape=(row.n_subfaults_strike, row.n_subfaults_dip),
            name=row.name,
        )
        for row in pd.read_csv(folder / "fault_segments.csv").itertuples()
    ]
    blank, times = np.zeros((len(used), 3, SAMPLES)), DT * np.arange(SAMPLES)
    like = waveform_set(blank, stations, time=times, quantity="displacement", band=BAND)
    return join_segments(segments), stations, model, like


def timed(function, repeats=1):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def write_peer_model(model, path):
    """PyGRT refers speeds to its highest frequency and not to 1 Hz; the conversion is exact."""
    p, s = (1 + np.log(0.5 / DT) / (np.pi * model[q].values) for q in ("qp", "qs"))
    thickness = np.append(np.diff(model["top_depth"]), 0.0)
    si = [thickness, model["vp"] * p, model["vs"] * s, model["density"]]
    np.savetxt(path, np.column_stack([*np.divide(si, 1e3), model["qp"] * p, model["qs"] * s]))


def peer_level(level, stations, model, like, period, folder):
    """PyGRT's Green's functions for subfaults at one depth, and its seconds."""
    north, east = (stations[a].values - level[a].values[:, None] for a in ("north", "east"))
    distances, index = np.unique(np.hypot(north, east).round(2) / 1e3, return_inverse=True)
    write_peer_model(model, folder / "model")
    peer = pygrt.PyModel1D(grn=folder / "out", modelpath=folder / "model")
    options = {
        "keepAllFreq": True,
        "skipImagComps": True,
        "gf_source": ["DC"],
        "Length": period,
        **PEER,
    }
    depth = level["depth"].values[0] / 1e3
    _, seconds = timed(
        lambda: peer.greenfn(
            depsrc=depth, deprcv=0, dists=distances, dt=DT, nthreads=1, print_log=False, **options
        )
    )
    results = sorted(folder.glob("out/model_*"), key=lambda path: float(path.name.split("_")[-1]))
    g = {
        name: filtered([path / f"{name}.sac" for path in results], like)[index][:, :, None]
        for name in ("DDZ", "DDR", "DSZ", "DSR", "DST", "SSZ", "SSR", "SST")
    }
    m = to_matrix(slip_tensors(level, np.array([RAKES])))[:, None, :, None]
    turn = np.exp(-1j * np.arctan2(east, north))[..., None, None]
    zero = m[..., 2, 2] / 2
    one = -(m[..., 0, 2] + 1j * m[..., 1, 2]) * turn
    two = ((m[..., 0, 0] - m[..., 1, 1]) / 2 + 1j * m[..., 0, 1]) * turn**2
    up, radial = (
        zero * g["DD" + c] + one.real * g["DS" + c] + two.real * g["SS" + c] for c in "ZR"
    )
    level_motion = (radial + 1j * (one.imag * g["DST"] + two.imag * g["SST"])) / turn
    return PEER_UNIT * np.stack([level_motion.real, level_motion.imag, up], axis=-2), seconds


def filtered(paths, like):
    """Damped impulse responses as step responses with the data's filter."""
    damped = np.array([obspy.read(path, "SAC")[0].data for path in paths], dtype=float)
    damping = PEER["zeta"] * np.pi / (PEER["nt"] * DT)
    omega = 2 * np.pi * np.fft.rfftfreq(PEER["nt"], DT) - 1j * damping
    response = filter_response(like, omega)[0] * band_taper(omega, EXACT_TO * np.pi / DT)
    series = np.fft.irfft(np.fft.rfft(damped) * response / (1j * omega))
    return series[:, :SAMPLES] * np.exp(damping * like["time"].values)


def pair_norms(greens):
    return np.linalg.norm(greens.reshape(-1, len(RAKES) * 3 * SAMPLES), axis=1)


def measure(folder, every):
    fault, stations, model, like = kumamoto(folder)

    def ours(subfaults):
        return compute_greens(subfaults, stations, model, like=like, cache=False)

    depths = np.unique(fault["depth"])[every // 2 :: every]
    share = fault.isel(subfault=np.isin(fault["depth"], depths))
    ours(share)  # Compiling is not timed.
    _, all_threads = timed(lambda: ours(fault), 3)
    with dask.config.set(scheduler="synchronous"):
        _, one_thread = timed(lambda: ours(fault), 3)
        greens, seconds = timed(lambda: ours(share), 3)

    peer_seconds, misfits = 0.0, []
    for depth in depths:
        rows = share["depth"].values == depth
        level = share.isel(subfault=rows)
        found = greens["greens"].sel(time=like["time"], method="nearest").values[rows]
        for period in PEER_PERIODS:
            with tempfile.TemporaryDirectory() as scratch:
                theirs, spent = peer_level(level, stations, model, like, period, Path(scratch))
            misfit = pair_norms(found - theirs) / pair_norms(found)
            if misfit.max() <= TOLERANCE:
                break
        misfits += list(misfit)
        peer_seconds += spent
    return {
        "speedup": peer_seconds / seconds,
        "seconds": seconds,
        "pygrt_seconds": peer_seconds,
        "share_subfaults": share.sizes["subfault"],
        "share_depths": depths.size,
        "median_misfit": float(np.median(misfits)),
        "largest_misfit": float(np.max(misfits)),
        "kumamoto_subfaults": fault.sizes["subfault"],
        "kumamoto_seconds_one_thread": one_thread,
        "kumamoto_seconds": all_threads,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--from",
        dest="folder",
        type=Path,
        default=os.environ.get("SRCXR_REFERENCE_DATA"),
        help="the reference data folder (default: SRCXR_REFERENCE_DATA)",
    )
    parser.add_argument("--every", type=int, default=5, help="time every Nth of the 18 depths")
    arguments = parser.parse_args()
    if arguments.folder is None:
        parser.error("give --from, or set SRCXR_REFERENCE_DATA")
    figures = measure(arguments.folder / "kumamoto2016", arguments.every)
    lines = (f"{name}: {value:.4g}" for name, value in figures.items())
    print(json.dumps(figures) if arguments.json else "\n".join(lines))


if __name__ == "__main__":
    main()
