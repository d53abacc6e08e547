import numpy as np
import pytest
from scipy import signal

from srcxr.covariance.dataset import data_vector, dense_covariance, factor_of
from srcxr.covariance.elements import elements_of, responses_of
from srcxr.covariance.media import perturbed_predictions, time_shift_widths
from srcxr.covariance.model_errors import ModelErrors
from srcxr.covariance.prediction import prediction_covariance
from srcxr.covariance.whitening import whitener
from srcxr.errors import InputError
from srcxr.geodesy.dataset import vector_offsets
from srcxr.geodesy.halfspace import halfspace_offsets
from srcxr.geometry.medium import station_models, velocity_model
from srcxr.geometry.planar import planar_fault
from srcxr.geometry.random_media import perturbed_models
from srcxr.geometry.stations import station_set
from srcxr.greens import synthesize
from srcxr.schema.seismic import RUPTURE
from srcxr.source.point import point_source
from srcxr.waveforms.dataset import waveform_set
from tests.inversion.cmt.events import CENTROID, MODEL, STATIONS, TENSOR, noisy_event

SOURCE = point_source(TENSOR, **CENTROID, shape="triangle", width=1.0)
UNIFORM = velocity_model(top_depth=[0], vp=6000, vs=3400, density=2700)


def rectangle(strike=30.0, dip=70.0, length=16e3, width=8e3, top=0.0, rake=120.0, east=0.0):
    fault = planar_fault(
        **{"strike": strike, "dip": dip, "rake": rake, "length": length, "width": width},
        anchor=(0, east, top),
        anchor_position=(length / 2, 0),
        shape=(2, 2),
        model=UNIFORM,
    )
    return fault.assign(RUPTURE.labels(slip=np.ones(4), rake=np.full(4, rake)))


def sites(north=(9e3, -7e3, 2e3, -12e3), east=(-6e3, 8e3, 11e3, -15e3)):
    return vector_offsets(np.zeros((len(north), 3)), 0.01, north=list(north), east=list(east))


def test_layers_give_the_first_order_scatter_of_random_media_between_stations_too():
    data = noisy_event()[0]
    options = {"model": MODEL, "uncertainty": 0.005, "water_level": 0.0}
    linear = factor_of(prediction_covariance(data, SOURCE, ModelErrors("layers", **options)))
    errors = ModelErrors("monte-carlo", media=12, **options)
    sampled = factor_of(prediction_covariance(data, SOURCE, errors, seed=5))

    # Each medium's records are the kernels times its own changes in the logarithms.
    media = perturbed_models(MODEL, count=12, uncertainty=0.005, seed=5)
    bulk = media.vp**2 - 4 / 3 * media.vs**2
    logs = np.log(np.hstack([bulk, media.vs**2, media.top_depth[:, 1:]])) / 0.005
    kernels = (linear[:, ::2] - linear[:, 1::2]) / np.sqrt(2)
    expected = kernels @ np.cov(logs.T) @ kernels.T
    assert np.linalg.norm(sampled @ sampled.T - expected) < 0.03 * np.linalg.norm(expected)


def test_stations_with_models_of_their_own_share_no_errors():
    data = noisy_event()[0].sel(station=["A", "D"], component=["Z", "E"])
    own = ModelErrors("monte-carlo", media=3, model=station_models({"A": MODEL, "D": MODEL}))
    apart = prediction_covariance(data, SOURCE, own)
    linked = prediction_covariance(data, SOURCE, ModelErrors("monte-carlo", media=3, model=MODEL))
    assert [len(rows) for rows, _ in whitener(apart, data).blocks] == [48, 24]
    assert "factor" not in apart
    first = dense_covariance(linked)[:48, :48]
    np.testing.assert_allclose(dense_covariance(apart)[:48, :48], first, atol=1e-3 * first.max())


def test_an_uncertain_top_layer_gives_rybickis_offsets():
    """A long strike-slip fault within a layer over a half-space has a series of images."""
    distance, thickness, depth = np.array([2e3, 6e3, 15e3]), 10e3, 6e3
    model = velocity_model(top_depth=[0, thickness], vp=6000, vs=3400, density=2700)
    fault = rectangle(strike=0.0, dip=90.0, length=600e3, width=depth, rake=0.0)
    offsets = sites(np.zeros(3), distance)
    factor = factor_of(prediction_covariance(offsets, fault, ModelErrors("layers", model=model)))

    def along_strike(log_ratio):
        contrast, n = np.tanh(log_ratio / 2), np.arange(1, 30)[:, None]
        images = np.arctan((2 * n * thickness + depth) / distance)
        images -= np.arctan((2 * n * thickness - depth) / distance)
        return (contrast**n * images).sum(axis=0) / np.pi

    north = offsets["look"].sel(component="N").values == 1
    # Either shear modulus changes the contrast, to either side.
    expected = sum(np.outer(along_strike(side), along_strike(side)) for side in (0.1, -0.1))
    np.testing.assert_allclose(factor[north] @ factor[north].T, expected, rtol=0.05)


@pytest.mark.parametrize(
    ("key", "size", "start", "changes"),
    [
        ("dip", 4.0, {"dip": 80.0}, [{"dip": 84.0}, {"dip": 76.0}]),
        ("strike", 3.0, {"dip": 90.0}, [{"strike": 33.0}, {"strike": 27.0}]),
        ("position", 500.0, {"strike": 0.0}, [{"east": 500.0}, {"east": -500.0}]),
    ],
)
def test_uncertain_geometry_is_that_of_faults_built_anew(key, size, start, changes):
    errors = ModelErrors("geometry", **{"strike": 0, "dip": 0, "position": 0, key: size})
    found = dense_covariance(prediction_covariance(sites(), rectangle(**start), errors))
    base = halfspace_offsets(rectangle(**start), sites()).values
    moves = [
        halfspace_offsets(rectangle(**start | each), sites()).values - base for each in changes
    ]
    np.testing.assert_allclose(found, np.transpose(moves) @ moves / 2, atol=1e-10)


def test_a_dip_that_passes_the_vertical_keeps_its_hanging_wall():
    errors = ModelErrors("geometry", strike=0, dip=0.5, position=0)
    factor = factor_of(prediction_covariance(sites(), rectangle(dip=90.0), errors))
    np.testing.assert_allclose(factor[:, 0], -factor[:, 1], atol=0.05 * np.abs(factor).max())


def test_in_one_rock_the_time_shifts_are_those_of_the_shear_waves_travel_time():
    stations = station_set("AB", north=[60e3, 0], east=[0, 120e3])
    like = waveform_set(
        np.zeros((2, 3, 40)), stations, time=np.arange(40.0), quantity="velocity", band=(0.1, 0.3)
    )
    options = {"uncertainty": 0.02, "count": 12}
    widths = time_shift_widths(like, UNIFORM, source=(0, 0, 10e3), **options)
    slowness = 1 / perturbed_models(UNIFORM, **options).vs.values
    expected = 4 * slowness.std(ddof=1) * np.hypot([60e3, 120e3], 10e3)
    np.testing.assert_allclose(widths, expected, rtol=0.15)


def test_without_uncertainty_every_medium_gives_the_synthetics():
    data = noisy_event()[0]
    found = perturbed_predictions(SOURCE, data, MODEL, count=2, uncertainty=0.0)
    expected = synthesize(SOURCE, STATIONS, MODEL, like=data).waveform.where(
        data.waveform.notnull()
    )
    np.testing.assert_allclose(found.isel(medium=1), expected, atol=1e-9)


def test_yagi_is_the_scatter_of_noise_that_is_added_to_the_greens_functions():
    like = waveform_set(
        np.ones((1, 3, 80)),
        STATIONS.sel(station=["D"]),
        time=0.4 * np.arange(80),
        quantity="displacement",
        band=(0.05, 0.2),
        order=2,
    )
    source = point_source(TENSOR, depth=9e3, time=4.0, shape="triangle", width=2.0)
    errors = ModelErrors("yagi", model=MODEL, level=0.2, water_level=0.0)
    found = dense_covariance(prediction_covariance(like, source, errors))[160:, 160:]

    responses = responses_of(source, like, MODEL)
    motion = np.abs(responses.values[0, :, 0])
    onset = responses.lags[(motion.max(axis=(0, 1)) >= 0.05 * motion.max()).argmax()]
    size = 0.2 * np.linalg.norm(elements_of(source, MODEL).potency[0] * motion[:, 2].max(axis=1))
    time = 0.4 * np.arange(400)
    analog = signal.butter(2, 2 * np.pi * np.array([0.05, 0.2]), "bandpass", analog=True)
    ring = signal.impulse(analog, T=time)[1]
    triangle = np.maximum(1 - np.abs(time - 4.0) / 2.0, 0)
    pulse = np.convolve(ring / np.linalg.norm(ring), triangle / triangle.sum())[:80]
    pulses = np.array([np.pad(pulse, (lag, 0))[:80] for lag in range(round(onset / 0.4), 80)])
    expected = size**2 * pulses.T @ pulses
    np.testing.assert_allclose(found, expected, atol=0.03 * expected.max())
    assert found[15, 15] < 1e-3 * found[-1, -1]


def test_elements_and_their_responses_make_the_synthetics():
    data = noisy_event()[0].sel(station=["A"])
    step = point_source(TENSOR, depth=9e3)
    responses = responses_of(step, data, MODEL)
    records = np.tensordot(elements_of(step, MODEL).potency, responses.values, 2)
    expected = data_vector(synthesize(step, STATIONS, MODEL, like=data)).reshape(3, -1)
    found = records[0][:, responses.lags >= 0]
    np.testing.assert_allclose(found, expected[:, : found.shape[1]], atol=5e-3 * expected.max())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ModelErrors("duputel"), "use one of 'monte-carlo'"),
        (lambda: ModelErrors("layers", uncertainty=10), "0.1 for 10 %"),
        (lambda: ModelErrors("monte-carlo", media=10**6), "from 2 to 5000"),
        (lambda: ModelErrors("measured"), "use the method 'assumed'"),
        (lambda: prediction_covariance(sites(), rectangle(), ModelErrors("yagi")), "For offsets"),
        (lambda: prediction_covariance(sites(), SOURCE, ModelErrors("layers")), "need a rupture"),
        (lambda: prediction_covariance(sites(), rectangle(), "layers"), "as ModelErrors"),
        (lambda: prediction_covariance(noisy_event()[0], SOURCE, ModelErrors("yagi")), "its model"),
        (
            lambda: prediction_covariance(
                noisy_event()[0], rectangle(), ModelErrors("layers", model=MODEL)
            ),
            "no rupture_time",
        ),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
