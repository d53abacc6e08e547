"""The moment-tensor experiment of chapter 2 of Hallo's thesis (2018), with every covariance.

An Mw 5.4 source, 327/32/-45 at 8 km, is recorded in media perturbed by 10 %. Each data set is
inverted in the mean medium for all six components, at the true centroid and with no variance
scale, as in the thesis. The thesis's summary gives no model, stations or band; these are ours.
"""

import time
import warnings

import numpy as np
from common import benchmark_parser, show
from scipy.stats import chi2, norm

import srcxr as sx
from srcxr.covariance.dataset import data_vector
from srcxr.covariance.whitening import whitener
from srcxr.greens.tasks import run_tasks
from srcxr.source.axes import rotation_angle
from srcxr.source.tensor import double_couple, moment_from_magnitude, scalar_moment

TENSOR = double_couple(327, 32, -45, moment_from_magnitude(5.4))
DEPTH, UNCERTAINTY = 8e3, 0.1
MODEL = sx.velocity_model(
    top_depth=[0, 2e3, 5e3, 12e3, 30e3],
    vp=[4400, 5400, 5900, 6400, 7900],
    vs=[2500, 3050, 3350, 3650, 4450],
    density=[2400, 2600, 2700, 2850, 3300],
    qp=400,
    qs=200,
)
DISTANCES, AZIMUTHS = [20e3, 55e3, 30e3, 70e3, 40e3, 25e3], [10, 65, 130, 185, 250, 305]
BAND, TIME = (0.05, 0.2), np.arange(48.0)

# Each row's keywords for waveform_covariance. The widths are the rule's unless they are measured.
FROM_RECORDS = {name: {"method": name} for name in ("diagonal", "acf", "sacf", "axcf", "saxcf")}
FROM_SOURCE = ("monte-carlo", "layers", "yagi", "assumed")
TRIALS_PER_TASK = 25


def blank_records():
    places = np.multiply(DISTANCES, np.exp(1j * np.radians(AZIMUTHS)))
    stations = sx.station_set("ABCDEF", north=places.real, east=places.imag)
    values = np.zeros((len(places), 3, len(TIME)))
    return sx.waveform_set(values, stations, time=TIME, quantity="displacement", band=BAND)


def solve(design, data):
    """Equations 2.4 and 2.5, for whitened designs (..., 6, n) and data (..., n)."""
    covariance = np.linalg.inv(design @ design.mT)
    best = (covariance @ design @ data[..., None])[..., 0]
    return best, np.broadcast_to(covariance, (*best.shape, 6))


def from_records(records, like, design, options):
    """Each trial has its own covariance. Its stations pose as further stations of one data set."""
    count = len(records)
    stacked = like.isel(station=np.tile(np.arange(like.sizes["station"]), count))
    names = np.array([str(number) for number in range(stacked.sizes["station"])], dtype=object)
    stacked = stacked.assign_coords(station=names)
    stacked["waveform"] = stacked["waveform"].copy(data=np.concatenate(records))
    if "width" in options:
        options = options | {
            "width": dict(zip(names, np.tile(options["width"], count), strict=True))
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sx.SrcxrWarning)
        covariance = sx.waveform_covariance(stacked, source=(0, 0), **options)
    white = whitener(covariance, stacked).apply(
        np.vstack([np.tile(design, count), records.ravel()])
    )
    white = white.reshape(7, count, -1).swapaxes(0, 1)
    return (
        *solve(white[:, :6], white[:, 6]),
        max(covariance.attrs.get("repairs", {0: 0}).values()),
    )


def scores(best, covariance):
    """Scatter and coverage. The tensor's unit is its own moment."""
    miss = best - TENSOR / scalar_moment(TENSOR)
    deviation = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    distance = np.vecdot(miss, np.linalg.solve(covariance, miss[..., None])[..., 0])
    moment = scalar_moment(best)
    shares = sx.mechanism(best)
    return {
        "kagan_p95_deg": np.percentile(rotation_angle(best, TENSOR), 95),
        "double_couple_p05": np.percentile(shares["double_couple"], 5),
        "moment_median": np.median(moment),
        "scatter": np.sqrt(np.mean(miss**2)),
        "deviation": np.sqrt(np.mean(deviation**2)),
        "coverage_68": np.mean(np.abs(miss) < norm.ppf(0.84) * deviation),
        "coverage_95": np.mean(np.abs(miss) < norm.ppf(0.975) * deviation),
        "joint_coverage_95": np.mean(distance < chi2.ppf(0.95, 6)),
    }


def experiment(media, client):
    like, unit = blank_records(), scalar_moment(TENSOR)
    sources = [sx.point_source(unit * row, depth=DEPTH) for row in np.eye(6)]
    design = np.array([data_vector(sx.synthesize(s, like, MODEL, like=like)) for s in sources])
    truth = sx.point_source(TENSOR, depth=DEPTH)
    spare, *trials = sx.perturbed_predictions(
        truth, like, MODEL, count=media + 1, uncertainty=UNCERTAINTY, seed=0, client=client
    ).values
    records = np.array(trials)
    widths = sx.time_shift_widths(like, MODEL, source=(0, 0, DEPTH), seed=1, client=client).values
    figures = {f"measured_width_s_{r / 1e3:g}km": w for r, w in zip(DISTANCES, widths, strict=True)}

    found = {}
    batches = np.split(records, range(TRIALS_PER_TASK, media, TRIALS_PER_TASK))
    for name, options in (FROM_RECORDS | {"sacf-measured": {"width": widths}}).items():
        tasks = [(batch, like, design, options) for batch in batches]
        parts = run_tasks(from_records, tasks, client=client, progress=False)
        best, covariance, repairs = zip(*parts, strict=True)
        found[name] = np.concatenate(best), np.concatenate(covariance)
        if any(repairs):
            figures[f"{name}_largest_repair"] = max(repairs)

    # The first model is the SACF's solution for a medium that is not among the trials.
    first = sx.point_source(unit * from_records(spare[None], like, design, {})[0][0], depth=DEPTH)
    for method in FROM_SOURCE:
        errors = sx.ModelErrors(method, model=MODEL, uncertainty=UNCERTAINTY)
        covariance = sx.prediction_covariance(like, first, errors, seed=2, client=client)
        whiten = whitener(covariance, like).apply
        found[method] = solve(whiten(design), whiten(records.reshape(media, -1)))
    for name, solutions in found.items():
        figures |= {f"{name}_{key}": value for key, value in scores(*solutions).items()}
    return {name: float(value) for name, value in figures.items()}


def main():
    parser = benchmark_parser(__doc__)
    parser.add_argument("--media", type=int, default=1000, help="perturbed media (default: 1000)")
    parser.add_argument("--workers", type=int, help="local workers; 0 for threads (default: all)")
    arguments = parser.parse_args()
    started = time.perf_counter()
    with sx.connect(workers=arguments.workers) as client:
        figures = experiment(arguments.media, client)
    show({"media": arguments.media, "seconds": time.perf_counter() - started} | figures, arguments)


if __name__ == "__main__":
    main()
