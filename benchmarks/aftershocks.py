"""Plant errors of known covariance in aftershocks' records, measure them, and check the variance.

As at L'Aquila there are 37 events, and 60 s of velocity from 0.02 to 0.5 Hz. Each of 20 stations
has errors of its own, and so is one trial.
"""

import numpy as np
from common import benchmark_parser, show
from scipy.spatial.distance import cdist

import srcxr as sx
from srcxr.covariance.tractions import record_response, spectral_lines
from srcxr.geometry.medium import rigidity_at
from srcxr.greens.survey import positions
from srcxr.schema.seismic import RUPTURE
from srcxr.source.tensor import double_couple
from srcxr.source.yoffe import yoffe_spectrum

EVENTS, STATIONS, DRAWS = 37, 20, 4000
DT, SAMPLES, BAND = 0.5, 120, (0.02, 0.5)
MOMENT, DEVIATION, LENGTH = 1e14, 1e-9, 4e3
MODEL = sx.velocity_model(top_depth=[0, 2e3], vp=[5e3, 6e3], vs=[2.9e3, 3.5e3], density=2700)


def planted(places, shape, rng):
    """Traction errors (*shape, place), with an exponential correlation."""
    root = np.linalg.cholesky(np.exp(-cdist(places, places) / LENGTH))
    real, imaginary = rng.standard_normal((2, *shape, len(places)))
    return DEVIATION * (real + 1j * imaginary) @ root.T / np.sqrt(2)


def aftershocks(like, rng):
    places = rng.uniform((-12e3, 0, 2e3), (12e3, 0, 14e3), (EVENTS, 3))
    frequency = np.fft.rfftfreq(SAMPLES, DT)[1:]
    errors = planted(places, (STATIONS, 3, len(frequency)), rng)
    errors *= record_response(like, frequency)[:, None, :, None]
    traces = np.fft.irfft(np.insert(errors, 0, 0, axis=2), axis=2) / DT
    records, sources = {}, {}
    for event, (north, _, depth) in enumerate(places):
        source = sx.point_source(double_couple(0, 90, 0, MOMENT), north=north, depth=depth)
        clean = sx.synthesize(source, like, MODEL, like=like)
        error = MOMENT / rigidity_at(MODEL, depth) * traces[..., event]
        records[str(event)] = clean.assign(waveform=clean["waveform"] + error)
        sources[str(event)] = source
    return records, sources


def main_shock():
    plane = {"strike": 0, "dip": 90, "rake": 0, "length": 24e3, "width": 12e3}
    fault = sx.planar_fault(**plane, anchor=(0, 0, 8e3), spacing=1.5e3, model=MODEL)
    north, depth, ones = fault["north"].values, fault["depth"].values, np.ones(fault["area"].shape)
    fields = {
        "slip": np.exp(-((north / 8e3) ** 2) - ((depth - 8e3) / 4e3) ** 2),
        "rupture_time": np.hypot(north + 6e3, depth - 10e3) / 2500,
    }
    return fault.assign(RUPTURE.labels(**fields, rake=0 * ones, rise_time=ones, peak_time=ones / 5))


def sampled_variance(rupture, like, rng):
    """Over frequency: the mean square of the sum over subfaults of slip rate times error."""
    frequency, variance = spectral_lines(like), []
    potency = rupture["slip"].values * rupture["area"].values
    for omega in 2 * np.pi * frequency:
        rate = yoffe_spectrum(omega, 1.0, 0.2) * np.exp(
            -1j * omega * rupture["rupture_time"].values
        )
        sums = planted(positions(rupture), (DRAWS,), rng) @ (potency * rate)
        variance.append(np.mean(np.abs(sums) ** 2))
    return np.abs(record_response(like, frequency)[0]) ** 2 * variance


def spread(name, ratios):
    low, middle, high = np.percentile(ratios, [5, 50, 95]).tolist()
    return {f"{name}_p05": low, f"{name}_median": middle, f"{name}_p95": high}


def main():
    arguments, rng = benchmark_parser(__doc__).parse_args(), np.random.default_rng(0)
    ring = 30e3 * np.exp(2j * np.pi * np.arange(STATIONS) / STATIONS)
    stations = sx.station_set([f"S{i}" for i in range(STATIONS)], north=ring.real, east=ring.imag)
    values, time = np.zeros((STATIONS, 3, SAMPLES)), DT * np.arange(SAMPLES)
    like = sx.waveform_set(values, stations, time=time, quantity="velocity", band=BAND)

    fitted = sx.fit_greens_error(sx.traction_errors(*aftershocks(like, rng), MODEL))
    true = fitted.assign(
        variance=0 * fitted["variance"] + DEVIATION**2, length=0 * fitted["length"] + LENGTH
    )
    rupture = main_shock()
    greens = sx.compute_greens(rupture, stations, MODEL, like=like, cache=False)
    sampled = sampled_variance(rupture, like, rng)
    figures = spread("length_ratio", fitted["length"] / LENGTH)
    figures |= spread("variance_ratio", fitted["variance"] / DEVIATION**2)
    for name, error in {"planted": true, "fitted": fitted}.items():
        predicted = sx.variance_spectra(rupture, greens, error, like=like)["greens_error"]
        figures |= spread(f"{name}_over_monte_carlo", predicted / sampled)
    show(figures, arguments)


if __name__ == "__main__":
    main()
