"""The fine grid search of Hallo, Asano and Gallovič (2017), Green's functions included.

A made-up event is recorded at 12 stations, 15 to 60 km away, in the band 0.08 to 0.14 Hz at one
sample a second for 100 s. The grid has steps of 0.4 km within 4 km, and 41 times 0.1 s apart.
"""

import resource
import sys
import time
import warnings

import numpy as np
from common import benchmark_parser, show

from srcxr.analysis.cmt.mechanism import kagan_angle
from srcxr.errors import SrcxrWarning
from srcxr.geometry.medium import velocity_model
from srcxr.geometry.stations import station_set
from srcxr.greens import synthesize
from srcxr.inversion.cmt import invert_cmt
from srcxr.source.point import point_source
from srcxr.source.tensor import double_couple
from srcxr.waveforms.dataset import waveform_set

DEPTH, CENTROID_TIME, STEP = 8400.0, 1.5, 400.0
TENSOR = double_couple(29, 69, -149, 1.4e17)
MODEL = velocity_model(
    top_depth=[0, 500, 1500, 3e3, 7e3, 16e3, 32e3],
    vp=[2600, 4200, 5300, 5700, 6000, 6600, 7700],
    vs=[1200, 2400, 3100, 3300, 3500, 3800, 4400],
    density=[2200, 2450, 2600, 2670, 2720, 2850, 3200],
    qp=[200, 400, 500, 600, 700, 800, 1000],
    qs=[100, 200, 250, 300, 350, 400, 500],
)


def records():
    rng = np.random.default_rng(0)
    places = rng.permutation(np.linspace(15e3, 60e3, 12)) * np.exp(2j * np.pi * np.arange(12) / 12)
    stations = station_set([f"S{i:02d}" for i in range(12)], north=places.real, east=places.imag)
    like = waveform_set(
        np.zeros((12, 3, 101)),
        stations,
        time=np.arange(101.0),
        quantity="displacement",
        band=(0.08, 0.14),
    )
    source = point_source(TENSOR, depth=DEPTH, time=CENTROID_TIME, shape="triangle", width=1.0)
    data = synthesize(source, stations, MODEL, like=like)
    noise = 0.01 * abs(data.waveform).max(["component", "time"])
    return data.assign(
        waveform=data.waveform.copy(
            data=data.waveform + noise.values[:, None, None] * rng.standard_normal((12, 3, 101))
        )
    )


def main():
    parser = benchmark_parser(__doc__)
    parser.add_argument("--reach-km", type=float, default=4.0, help="half the grid's side")
    parser.add_argument("--workers", type=int, default=2, help="threads")
    arguments = parser.parse_args()

    began = time.perf_counter()
    data, reach = records(), 1e3 * arguments.reach_km
    across = (-reach, reach)
    started, cpu_started = time.perf_counter(), time.process_time()
    # The steps are the paper's, whether or not they resolve this event's posterior.
    warnings.simplefilter("ignore", SrcxrWarning)
    posterior = invert_cmt(
        data,
        MODEL,
        hypocentre=(0, 0, DEPTH),
        half_duration=1.0,
        bounds={"north": across, "east": across, "depth": np.add(DEPTH, across), "time": (0, 4)},
        spacing={"north": STEP, "east": STEP, "depth": STEP, "time": 0.1},
        workers=arguments.workers,
        seed=0,
    )
    best = list(posterior.attrs["best"].values())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures = {
        "nodes": int(np.prod([len(nodes) for nodes in posterior.attrs["grid"].values()])),
        "stations": data.sizes["station"],
        "workers": arguments.workers,
        "seconds": time.perf_counter() - started,
        "cpu_seconds": time.process_time() - cpu_started,
        "seconds_with_making_the_data": time.perf_counter() - began,
        "peak_memory_gib": peak / 2 ** (30 if sys.platform == "darwin" else 20),
        "centroid_error_m": float(np.linalg.norm(np.subtract(best[6:9], (0, 0, DEPTH)))),
        "kagan_angle": float(kagan_angle(best[:6], TENSOR)),
    }
    show(figures, arguments)


if __name__ == "__main__":
    main()
