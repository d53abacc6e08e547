import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.stats import norm

from srcxr.errors import InputError
from srcxr.geometry.medium import station_models, velocity_model
from srcxr.greens import quadrature
from srcxr.greens.synthetics import synthesize
from srcxr.source.point import point_source
from srcxr.source.tensor import to_matrix
from srcxr.waveforms.dataset import waveform_set
from tests.greens.cases import CRUST, HALF_SPACE, REFERENCE, TENSOR, misfit, reference_case, ring


def records(depth, stations, model=CRUST, *, tensor=TENSOR, duration=20.0, **options):
    source = point_source(tensor, depth=depth, time=3.6, width=0.6)
    return synthesize(source, stations, model, dt=0.25, duration=duration, **options)["waveform"]


@pytest.mark.parametrize("name", sorted(path.stem for path in REFERENCE.glob("*.json")))
def test_reference_cases(name):
    case, source, stations, model, expected = reference_case(name)
    duration = case["dt_s"] * case["n_samples"]
    found = synthesize(source, stations, model, dt=case["dt_s"], duration=duration)
    assert misfit(found["waveform"], expected).max() < 1e-3


def full_space(way, time, centre=3.6, sigma=0.6, vp=6000.0, vs=3400.0, density=2700.0):
    """Aki and Richards' equation 4.29 for a Gaussian moment rate, as N, E, Z."""
    r = np.linalg.norm(way)
    g, m = way / r, to_matrix(TENSOR)
    radial, trace, pushed = g * (g @ m @ g), g * np.trace(m), m @ g
    moment, rate = norm(centre, sigma).cdf, norm(centre, sigma).pdf
    delay = np.linspace(r / vp, r / vs, 400)
    near = np.trapezoid(delay * moment(time[:, None] - delay), delay)
    parts = [
        (15 * radial - 3 * trace - 6 * pushed, near / r**4),
        (6 * radial - trace - 2 * pushed, moment(time - r / vp) / (vp * r) ** 2),
        (trace + 3 * pushed - 6 * radial, moment(time - r / vs) / (vs * r) ** 2),
        (radial, rate(time - r / vp) / (vp**3 * r)),
        (pushed - radial, rate(time - r / vs) / (vs**3 * r)),
    ]
    return sum(np.outer(*part) for part in parts) * [[1], [1], [-1]] / (4 * np.pi * density)


def test_deep_receivers_above_below_and_beside_the_source_see_the_full_space():
    heights = np.array([-4000, 4000, 0, 0, 0, 2000, -2000, 1, -30])
    stations = ring([5000, 5000, 9000, 300, 2, 0, 0, 4000, 10], 60e3 + heights)
    found = records(60e3, stations, HALF_SPACE, duration=15.0)
    ways = np.column_stack([stations["north"], stations["east"], heights])
    assert misfit(found, [full_space(way, found["time"].values) for way in ways]).max() < 5e-4


@pytest.mark.parametrize("depths", [(200.0, 7000.0), (2000.0, 15000.0), (600.0, 2900.0)])
def test_explosion_and_dilatation_are_reciprocal_across_layers(depths):
    def dilatation(source_depth, depth, step=2.0):
        azimuth = [0, 0, 0, 0, 0.01]
        lower = depth + np.array([1, 1, 0, 2, 1]) * step
        stations = ring(6000 + np.array([-1, 1, 0, 0, 0]) * 20.0, lower, azimuth)
        u = records(source_depth + step, stations, tensor=[1, 1, 1, 0, 0, 0]).values
        return (u[1, 0] - u[0, 0]) / 40 + u[4, 0] / 6000 - (u[3, 2] - u[2, 2]) / (2 * step)

    assert misfit([dilatation(*depths)], [dilatation(*depths[::-1])]) < 5e-3


@pytest.mark.parametrize("depth", [0.0, 600.0, 3000.0])
def test_a_source_on_a_boundary_is_the_limit_from_below(depth):
    stations = ring([500, 3000, 20e3])
    assert misfit(records(depth, stations), records(depth + 0.02, stations)).max() < 1e-3


def test_a_receiver_is_continuous_across_a_boundary_and_the_source_depth():
    for depth in (600.0, 2000.0):
        u = records(2000.0, ring([3000] * 3, depth + np.array([-0.02, 0, 0.02]), [40] * 3)).values
        assert misfit(u[[0, 2]], u[[1, 1]]).max() < 3e-4


@pytest.mark.parametrize("depth", [5.0, 4000.0])
def test_a_station_right_above_the_source_is_the_limit_from_any_side(depth):
    u = records(depth, ring([0, 1e-5 * depth, 1e-5 * depth])).values
    assert misfit(u[1:], u[[0, 0]]).max() < 3e-4


def test_many_distances_are_interpolated_to_the_direct_sum():
    stations = ring(np.linspace(0, 25e3, 400))
    few = stations.isel(station=[1, 2, 57, 211, 398])
    found = records(300.0, stations).sel(station=few["station"])
    assert misfit(found, records(300.0, few)).max() < 1e-4


@settings(max_examples=12)
@given(st.integers(0, 2**32 - 1))
def test_random_media_are_converged(seed):
    random = np.random.default_rng(seed)
    count = random.integers(1, 7)
    vs = np.exp(random.uniform(np.log(400), np.log(4500), count))
    quality = random.choice([10.0, 100.0, np.inf])
    model = velocity_model(
        top_depth=np.append(0, np.cumsum(10 ** random.uniform(1, 4, count - 1))),
        vp=vs * random.uniform(1.5, 3.0, count),
        vs=vs,
        density=random.uniform(1700, 3300, count),
        qp=2 * quality,
        qs=quality,
    )
    depth = 10 ** random.uniform(0, 3.7)
    stations = ring(10 ** random.uniform(1, 3.7, 3), random.choice([0, depth, 900]))
    found = records(depth, stations, model)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_DECAY", "_TAPER_WIDTH", "_PERIOD_MARGIN", "_EASE_IN"):
            patch.setattr(quadrature, name, 1.5 * getattr(quadrature, name))
        finer = records(depth, stations, model, duration=30.0)
    assert misfit(found, finer[..., :80]).max() < 5e-4


def test_a_record_that_ends_before_the_large_waves_does_not_hold_them():
    stations = ring([120e3])
    short, long = (records(1000.0, stations, duration=seconds) for seconds in (26.0, 80.0))
    assert np.abs(long).max() > 5 * np.abs(short).max()
    assert misfit(short, long[..., :104]) < 1e-4


def test_each_station_has_its_own_model():
    stations = ring([4000, 9000])
    found = records(2000.0, stations, station_models({"R2": HALF_SPACE, "R1": CRUST}))
    expected = [records(2000.0, stations, model)[i] for i, model in enumerate([CRUST, HALF_SPACE])]
    assert misfit(found, expected).max() < 1e-4


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize("band", [(0.1, 0.4), (0.0, 0.3), (0.15, np.inf)])
def test_like_gives_what_filtering_a_finely_sampled_record_gives(band, zero_phase):
    stations, source = ring([8000]), point_source(TENSOR, depth=4000, time=70, width=0.8)
    raw = synthesize(source, stations, CRUST, dt=0.02, duration=160, quantity="velocity")
    kind = "lowpass" if band[0] == 0 else "highpass" if np.isinf(band[1]) else "bandpass"
    corners = np.squeeze([corner for corner in band if 0 < corner < np.inf])
    sections = signal.butter(4, corners, kind, fs=50, output="sos")
    run = signal.sosfiltfilt if zero_phase else signal.sosfilt
    window = slice(3003, 4800, 15)
    expected = run(sections, raw["waveform"].values)[..., window]
    like = waveform_set(
        expected,
        stations,
        time=raw["time"].values[window],
        quantity="velocity",
        band=band,
        zero_phase=zero_phase,
    )
    assert misfit(synthesize(source, stations, CRUST, like=like)["waveform"], expected) < 1e-3


def test_velocity_and_acceleration_are_derivatives():
    source, stations = point_source(TENSOR, depth=4000, time=5, width=0.8), ring([8000])
    u, v, a = (
        synthesize(source, stations, CRUST, dt=0.02, duration=15, quantity=quantity)["waveform"]
        for quantity in ("displacement", "velocity", "acceleration")
    )
    assert misfit(u.differentiate("time"), v) < 2e-3
    assert misfit(v.differentiate("time"), a) < 2e-3
    assert a.attrs["units"] == "m/s2"


def test_a_triangle_is_the_sum_of_delayed_steps():
    stations, times = ring([8000]), np.linspace(-1, 1, 201)
    weights = (1 - np.abs(times)) / 100
    steps = point_source(np.outer(weights, TENSOR), depth=4000, time=3 + times)
    triangle = point_source(TENSOR, depth=4000, time=3, shape="triangle", width=1)
    found, expected = (
        synthesize(source, stations, CRUST, dt=0.25, duration=15)["waveform"]
        for source in (triangle, steps)
    )
    assert misfit(found, expected) < 5e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stations": ring([0.0], 2000.0)}, "lies on a point source"),
        ({"stations": ring([7e6])}, "same origin"),
        ({"dt": None}, "give dt and duration"),
        ({"dt": -1.0}, "positive"),
        ({"dt": 1e-4}, "limit"),
        ({"quantity": "speed"}, "use one of"),
        ({"model": CRUST.assign(vs=CRUST["vs"] * [0, 1, 1, 1])}, "water"),
        ({"model": station_models({"other": CRUST})}, "no layers for station 'R1'"),
        ({"model": CRUST.assign(qs=1 / CRUST["qs"])}, "not 1 / Q"),
        ({"source": TENSOR}, "point_source"),
    ],
)
def test_bad_input_is_refused(options, message):
    source = point_source(TENSOR, depth=2000)
    good = {"source": source, "stations": ring([5e3]), "model": CRUST, "dt": 0.5, "duration": 20}
    with pytest.raises(InputError, match=message):
        synthesize(**good | options)
