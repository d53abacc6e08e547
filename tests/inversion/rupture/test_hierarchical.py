"""The default model: rough slip, station terms, shared errors and a user's own terms."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest

import srcxr as sx
from srcxr.analysis.rupture.nuisance import large_shared_errors
from srcxr.analysis.rupture.quantities import rupture_quantities
from srcxr.covariance.dataset import data_vector
from srcxr.geometry.planar import planes_of
from srcxr.geometry.stations import stations_of
from srcxr.greens.synthetics import rough_records
from srcxr.inversion.rupture.error_model import ErrorModel
from srcxr.inversion.rupture.fields import FieldMap
from srcxr.inversion.rupture.kernels import rupture_kernel
from srcxr.inversion.rupture.prior import rupture_prior
from srcxr.inversion.rupture.refit import refit_rupture
from srcxr.inversion.rupture.shared_errors import Displacements
from srcxr.inversion.rupture.waveform_term import Paths
from srcxr.sampling.diagnostics import ess
from srcxr.source.fields import SLIP
from srcxr.source.tensor import double_couple
from tests.inversion.rupture.problems import MODEL, problem, ranks_among, spread_score

ROUGH = {"magnitude": 6.0, "hypocentre": (0.0, 0.0, 6e3)}
SMALL = {"control_shape": (2, 1), "max_spline_points": 4}
SHORT = {"workers": 0, "seed": 0, "chains": 2, "rungs": 1, "warmup": 10, "steps": 2}


class Trench(sx.LogTerm):
    is_likelihood, parameters = True, (sx.Normal("afterslip", 0.1, "m"),)

    def value_and_grad(self, rupture):
        miss = (rupture["slip"][:, 7] + rupture["afterslip"] - 1.0) / 0.2
        d_slip = np.zeros_like(rupture["slip"])
        d_slip[:, 7] = -miss / 0.2
        return -(miss**2) / 2, {"slip": d_slip, "afterslip": -miss / 0.2}


@cache
def inputs(segments=1):
    fault, _, groups = problem(segments)
    rng = np.random.default_rng(0)
    north, east = rng.uniform(-15e3, 15e3, (2, 6))
    offsets = sx.vector_offsets(rng.normal(0, 0.02, (6, 3)), 0.01, north=north, east=east)
    return fault, [
        sx.WaveformData("near", groups["data"], groups["greens"]),
        sx.OffsetData("offsets", offsets, sx.static_greens(fault, offsets, MODEL)),
    ]


def kernel_of(segments=1, terms=(), method="hamiltonian", **options):
    (fault, data), errors = inputs(segments), ErrorModel(True, ())
    data = [errors.with_covariance(each, fault) for each in data]
    prior = rupture_prior(fault, preset="default", **ROUGH, **SMALL | options)
    prior = errors.prior_with_errors(prior, data, fault, list(terms))
    return rupture_kernel(data, fault, FieldMap(prior), method, log_terms=terms)


def draws_of(kernel, count, rng):
    return np.array([kernel.field_map.prior.draw(rng) for _ in range(count)])


def sampled(kernel, shared, starts, steps, rng, step=0.4):
    """Draws (chain, step, parameter) with no warm-up."""
    rngs = rng.spawn(len(starts))
    state, tuning = {"value": starts.copy()}, {"acceptance": np.zeros(len(starts))}
    tuning |= {"step": np.full(len(starts), step), "steps": np.full((len(starts), 3), step)}
    draws = []
    for _ in range(steps):
        state, tuning = kernel.step(state, tuning, shared, np.ones(len(starts)), rngs, None)
        draws.append(state["value"].copy())
    return np.stack(draws, axis=1)


def test_the_gradient_of_every_kind_of_parameter_matches_finite_differences():
    kernel, rng = (
        kernel_of(2, (Trench(), sx.MomentPrior(2e18, 0.3)), from_afar=True),
        np.random.default_rng(0),
    )
    value = draws_of(kernel, 40, rng)
    value = value[np.argsort((kernel.field_map.slip(value) > 0).sum(axis=1))[-3:]]
    shared = kernel.linearised(value, kernel.shared()) | {"anchors": value}
    dynamics = kernel.dynamics(value, shared, np.array([2.0, 50.0]), np.array([0.3, 0.6, 1.0]))
    start = dynamics.refreshed_start(rng.spawn(3))
    np.testing.assert_allclose(dynamics.value_at(start), value, rtol=1e-6, atol=1e-6)
    potential, gradient = dynamics.potential_in_position(start)
    kinds = np.full(start.shape[1], "amplitude", object)
    kinds[: len(kernel.target.columns)] = kernel.field_map.prior.parameters.kind[
        kernel.target.columns
    ]
    assert {"station_delay", "network_broadening", "dip_error", "afterslip", "slip_inset"} < set(
        kinds
    )
    for kind in set(kinds):
        own = gradient * (kinds == kind)
        size = np.linalg.norm(own, axis=1)
        ahead, behind = (
            dynamics.potential(start + h * own / size[:, None])[0] for h in (2e-3, -2e-3)
        )
        # Single precision leaves 1e-7 of the misfit in each evaluation.
        floor = 1e-4 * np.abs(potential).max()
        np.testing.assert_allclose((ahead - behind) / 4e-3, size, 0.01, floor, err_msg=kind)


def test_a_delay_is_a_later_rupture_and_jumps_see_the_same_synthetics():
    kernel, rng = kernel_of(), np.random.default_rng(1)
    term, fields = kernel.likelihood.terms[0], kernel.field_map.stacked(draws_of(kernel, 1, rng))
    fields[:, SLIP] += 0.5
    later = fields + np.array([0, 0, 0, 0, 0.7])[:, None]
    paths = Paths(np.full((1, 5), 0.7), np.full((1, 5), 1.3), np.zeros((1, 1)))
    expected = 1.3 * term.synthetics(later)
    close = {"atol": 1e-4 * np.abs(expected).max()}
    np.testing.assert_allclose(term.along(fields, paths)[0], expected, **close)
    paths = Paths(rng.normal(0, 0.5, (1, 5)), rng.uniform(0.5, 2, (1, 5)), np.array([[0.4]]))
    linear = fields[:, SLIP] @ term.slip_columns(fields[0], paths)
    np.testing.assert_allclose(linear, term.along(fields, paths)[0], **close)


@pytest.mark.parametrize(
    ("error", "size", "plane", "speeds"),
    [
        ("strike_error[one]", 2.0, {"strike": 22}, 1.0),
        ("dip_error[one]", -2.0, {"dip": 68}, 1.0),
        ("hypocentre_error[east]", 400.0, {"anchor": (0, 400, 6e3)}, 1.0),
        ("speed_error[all]", 0.02, {}, np.exp(0.02)),
    ],
)
def test_shared_errors_predict_another_plane_or_medium(error, size, plane, speeds):
    """The other earthquake is made by the public functions, which know nothing of these errors."""
    kernel, (_, data) = kernel_of(), inputs()
    target, block = kernel.target, kernel.field_map.prior.blocks["nuisance"][1]
    value = draws_of(kernel, 20, np.random.default_rng(2))
    value = value[[np.argmax((kernel.field_map.slip(value) > 0).sum(axis=1))]]
    own, latent = kernel.field_map.prior.blocks["nuisance"][0], np.zeros((1, len(block)))
    latent[0, [each.name for each in block.normals].index("network_broadening[near]")] = -20
    gain = [each.name for each in block.normals].index("network_gain[near]")
    latent[0, gain] = -block.normals[gain].centre / block.normals[gain].deviation  # a gain of 1
    value[:, own] = block.from_latent(latent)[0]
    shared, changed = kernel.linearised(value, kernel.shared()), value.copy()
    place = [each.name for each in block.normals].index(error)
    latent[0, place] = size / block.normals[place].deviation
    changed[:, own] = block.from_latent(latent)[0]

    model = MODEL.assign(vp=MODEL["vp"] * speeds, vs=MODEL["vs"] * speeds)
    usual = {"strike": 20, "dip": 70, "rake": 170, "length": 10e3, "width": 6e3, "spacing": 2e3}
    fault = sx.planar_fault(**usual | {"anchor": (0, 0, 6e3)} | plane, model=model, name="one")
    fields = {k: ("subfault", x[0]) for k, x in kernel.field_map.fields(value).items()}
    turn = kernel.field_map.fields(changed, ["rake_shift"])["rake_shift"][0]
    rupture, (near, far) = (
        fault.assign(fields | {"rake": ("subfault", fields["rake"][1] + turn)}),
        data,
    )
    greens = sx.compute_greens(fault, near.observed, model, like=near.observed)
    exact = [
        sx.WaveformData("near", near.observed, greens).predict(rupture),
        sx.OffsetData("far", far.observed, sx.static_greens(fault, far.observed, model)).predict(
            rupture
        ),
    ]
    for part, each, true in zip(target.parts, data, exact, strict=True):
        true = part.term.entries(data_vector(each.observed.assign({each.variable: true}))[None])
        before, after = (
            part.synthetics(source.fields, source.values, shared)[0]
            for source in map(target.source_of, (value, changed))
        )
        miss, change = (np.linalg.norm(true - x) / np.linalg.norm(true) for x in (after, before))
        assert miss < 0.2 * change + 0.005
    moved = kernel.field_map.fields(changed, ["rigidity_factor", "east_shift", "depth_shift"])
    before = inputs()[0]
    np.testing.assert_allclose(moved["rigidity_factor"][0], fault.rigidity / before.rigidity)
    for axis in ("east", "depth"):
        np.testing.assert_allclose(moved[f"{axis}_shift"][0], fault[axis] - before[axis], atol=4)


def test_shared_errors_cannot_stand_in_for_slip():
    """They must not give a fault that does not slip the signal of the rupture of warm-up."""
    kernel, rng = kernel_of(), np.random.default_rng(6)
    value = draws_of(kernel, 20, rng)
    value = value[[np.argmax((kernel.field_map.slip(value) > 0).sum(axis=1))]]
    source, shared = kernel.target.source_of(value), kernel.linearised(value, kernel.shared())
    still = source.fields * (np.arange(source.fields.shape[1]) != SLIP)[:, None]
    for part in kernel.target.parts:
        signal = part.synthetics(source.fields, source.values, kernel.shared())[0][0]
        values = source.values.copy()
        values[:, part.errors] = 0.0
        values[:, kernel.target.places["hypocentre_error[depth]"]] = -2000.0
        with_slip, without = (
            part.synthetics(fields, values, shared)[0][0] @ signal / (signal @ signal)
            for fields in (source.fields, still)
        )
        assert abs(with_slip - 1) > 0.1, "this error must change the amplitude"
        assert abs(without) < 0.1 * abs(with_slip - 1)


def test_no_shared_error_reverses_the_offsets():
    kernel, rng = kernel_of(), np.random.default_rng(6)
    value = draws_of(kernel, 20, rng)
    source, shared = kernel.target.source_of(value), kernel.linearised(value, kernel.shared())
    part, place = kernel.target.parts[1], kernel.target.places["hypocentre_error[depth]"]
    shared[part.columns] = 0 * shared[part.columns]
    values, plain = 0 * source.values, part.term.synthetics(source.fields)
    values[:, place] = np.linspace(-4e4, 4e4, 20)

    def along(by):
        moved = values + by * (np.arange(values.shape[1]) == place)
        return np.vecdot(part.synthetics(source.fields, moved, shared)[0], plain)

    linear = 1 + values[:, part.errors] @ shared[part.scalings]
    assert linear.min() < -1
    assert (along(0.0) >= 0).all()
    d_values = np.zeros_like(values)
    part.synthetics(source.fields, values, shared)[1](plain.astype(float), d_values)
    np.testing.assert_allclose(d_values[:, place], (along(1.0) - along(-1.0)) / 2, rtol=1e-4)


def test_a_turned_plane_has_the_rake_that_keeps_the_direction_of_slip():
    size = {"length": 40e3, "width": 20e3, "shape": (4, 2), "anchor": (0, 0, 20e3)}
    fault = sx.planar_fault(strike=30, dip=12, rake=90, model=MODEL, name="one", **size)
    moved = Displacements(planes_of(fault), {"hypocentre": (0, 0, 20e3)})
    turn = moved.field("rake_shift", {"strike_error[one]": np.array([6.0])}, 1)[0]
    tensors = double_couple(np.array([30, 36, 36]), 12, np.array([90, 90 + turn[0], 90]))
    kept, lost = np.linalg.norm(tensors[1:] - tensors[0], axis=1)
    assert kept < 0.4 * lost
    draws = fault.assign(
        slip=1 + 0 * fault.area, rake=90 + 0 * fault.area, rake_shift=("subfault", turn)
    )
    assert rupture_quantities(draws)["rake[one]"] == pytest.approx(90 + turn[0])


@pytest.mark.parametrize(("method", "steps"), [("hamiltonian", 100), ("random-walk", 12)])
def test_without_a_likelihood_the_blocks_give_back_their_priors(method, steps):
    kernel, rng = (
        kernel_of(method=method, bounds={"peak_time": (0.4, 0.4)}),
        np.random.default_rng(3),
    )
    starts, shared = draws_of(kernel, 8, rng), kernel.shared()
    shared |= {"scale": np.full((2, 3), 1e12), "anchors": starts, "leaps": np.array(4)}
    shared["anchor_scales"] = shared["scale"][:, 0]
    draws, target = sampled(kernel, shared, starts, steps, rng), kernel.target
    latent = target.latent_of(np.concatenate(draws)[:, target.columns]).reshape(8, steps, -1)
    kinds = kernel.field_map.prior.parameters.kind.values[target.columns]
    for kind in set(kinds) - {"peak_time"}:
        for power, expected in ((1, 0.0), (2, 1.0)):
            own = (latent[..., kinds == kind] ** power).mean(axis=2)
            error = own.std() / np.sqrt(min(ess(own), own.size))
            assert abs(own.mean() - expected) < 4.5 * error, (kind, power)


def test_truths_from_the_model_have_uniform_ranks():
    """Chains start at the truth, which is a draw of its own data's posterior."""
    kernel, rng = kernel_of(2), np.random.default_rng(4)
    target, truths = kernel.target, draws_of(kernel, 40, rng)
    shared = kernel.linearised(truths, kernel.shared())
    shared |= {"anchors": truths[:32], "leaps": np.array(6)}
    waves, offsets = target.parts
    # The likelihood is a density only where each entry counts in full and nothing is hidden.
    waves.counts[:], waves.share[:] = len(waves.term.data) / 5, 0.01
    waves.levels.unreachable[:] = waves.levels.floor[:] = 0.0
    shared["scale"][1], shared["anchor_scales"] = 25.0, np.array([1.0, 25.0])
    kinds = kernel.field_map.prior.parameters.kind.values
    nuisance = np.array([k.startswith(("station", "network")) or "error" in k for k in kinds])
    ranks, narrowed = [], []
    for truth in truths:
        source = target.source_of(truth[None])
        level = source.values[0, waves.level].repeat(len(waves.term.data) // 5)
        for part, deviation in ((waves, 10 * level), (offsets, 5.0)):
            clean = part.synthetics(source.fields, source.values, shared)[0][0]
            part.term.data = clean + deviation * rng.standard_normal(len(clean))
        draws = sampled(kernel, shared, np.tile(truth, (4, 1)), 11, rng, step=0.35)[:, 3:]
        draws = np.vstack([truth, *draws])
        found = np.column_stack([*kernel.monitor(draws).values(), draws[:, nuisance]])
        true, drawn = found[0], found[1:]
        middle = np.median(drawn, axis=0)
        ranks.append(ranks_among(true, drawn, rng))
        narrowed.append(ranks_among(true, middle + 0.75 * (drawn - middle), rng))
    assert abs(spread_score(ranks)) < 3.5
    assert spread_score(narrowed) > 3.5, "the test must see intervals a quarter too narrow"
    assert (np.abs(np.mean(ranks, axis=0) - 0.5) < 4 / np.sqrt(12 * len(ranks))).all()


def test_a_prior_on_the_moment_agrees_with_weighted_draws_from_the_prior():
    term = sx.MomentPrior(4e18, 0.25)
    kernel, rng = kernel_of(2, (term,)), np.random.default_rng(5)
    draws = draws_of(kernel, 3000, rng)
    logs = np.log(kernel.monitor(draws)["moment"] + 1)
    weights = np.exp(-0.5 * ((logs - np.log(4e18)) / 0.25) ** 2)
    weights /= weights.sum()
    starts, shared = draws[rng.choice(3000, 8, p=weights)], kernel.shared()
    shared |= {"scale": np.full((2, 3), 1e12), "anchors": starts, "leaps": np.array(6)}
    shared["anchor_scales"] = shared["scale"][:, 0]
    ours = np.concatenate(sampled(kernel, shared, starts, 80, rng, step=0.3))
    ours = np.log(kernel.monitor(ours)["moment"])
    assert ours.mean() == pytest.approx(weights @ logs, abs=0.07)
    assert ours.std() == pytest.approx(np.sqrt(np.cov(logs, aweights=weights)), rel=0.2)


STATION = {"station_delay", "station_gain", "station_level"}
NEW = {*STATION, "rough_slip", "dip_error"}


@pytest.mark.parametrize(
    ("options", "covariance", "method", "kinds"),
    [
        ({}, {}, "relative", NEW),
        ({}, {"method": "acf"}, "acf", NEW - {"station_delay"}),
        ({"variance_scale": 2.0}, {}, "acf", {"rough_slip"}),
        ({"slip_prior": "gaussian", "shared_errors": False}, {}, "relative", STATION),
        ({"station_terms": False}, {}, "acf", NEW - STATION),
        ({"preset": "paper"}, {}, "acf", set()),
    ],
)
def test_choices_keep_their_meaning_and_no_error_counts_twice(options, covariance, method, kinds):
    fault, (near, _) = inputs()
    given = sx.waveform_covariance(near.observed, fault=fault, **covariance)
    run = SHORT | {"warmup": 0, "steps": 1}
    posterior = sx.invert_rupture(near.observed, near.greens, given, **ROUGH, **options, **run)
    assert sx.data_sets(posterior)["waveforms"].covariance.attrs["method"] == method
    assert set(posterior["kind"].values) & NEW == kinds
    if "preset" in options:
        assert posterior.attrs["prior"]["slip_prior"] == "uniform"
        assert posterior.attrs["settings"]["variance_scale"] == {"waveforms": 1.0}


def test_a_stored_run_resumes_predicts_as_its_likelihood_did_and_refits(tmp_path):
    data, options = inputs()[1], ROUGH | SMALL | SHORT | {"terms": [sx.MomentPrior(1e18, 0.5)]}
    sx.invert_rupture(data=data, store=tmp_path / "run.zarr", **options)
    longer = sx.invert_rupture(data=data, store=tmp_path / "run.zarr", **options | {"steps": 4})
    whole = sx.invert_rupture(data=data, **options | {"steps": 4})
    np.testing.assert_array_equal(longer["value"], whole["value"])

    run = sx.open_run(tmp_path / "run.zarr")
    observed = data[0].observed["waveform"]
    residual = (sx.predict(run, "near", draws=8) - observed).compute(scheduler="sync")
    share = (residual**2).sum(["component", "time"]) / (observed**2).sum(["component", "time"])
    explained = 100 * (1 - share.mean("station").values)
    np.testing.assert_allclose(explained, whole["variance_reduction_near"], atol=1.0)

    assert not list(large_shared_errors(whole.assign(value=0.01 + 0 * whole["value"])))
    steep = whole["value"].where(whole["parameter"] != "dip_error[one]", 15.0)
    told = {each.place: each.message for each in large_shared_errors(whole.assign(value=steep))}
    assert "dip of one by +15°. That is 3.0 standard deviations" in told["dip_error[one]"]

    kept = list(sx.data_sets(whole).values())
    weight = observed.isel(time=0, drop=True).notnull() * (observed["station"] != "B")
    fewer = sx.WaveformData(
        "near",
        kept[0].observed.assign_coords(weight=1.0 * weight),
        *[kept[0].greens, kept[0].covariance],
    )
    again = refit_rupture(
        whole, [fewer, kept[1]], whole.encoding["groups"], seed=1, warmup=2, steps=2
    )
    stored, reused = (each.encoding["groups"]["sensitivity_near"] for each in (whole, again))
    assert stored.equals(reused)
    assert (again["parameter"] == whole["parameter"]).all()
    assert (
        again.attrs["independent_data"]["near"]["B"]
        == 0
        < again.attrs["independent_data"]["near"]["A"]
    )


def test_a_term_that_returns_the_wrong_shapes_is_named():
    class Wrong(sx.LogTerm):
        def value_and_grad(self, rupture):
            return rupture["slip"].sum(axis=1), {"moment": 1.0}

    with pytest.raises(sx.InputError, match=r"Wrong\.value_and_grad"):
        sx.invert_rupture(data=inputs()[1], terms=[Wrong()], **ROUGH, **SHORT)
    with pytest.raises(sx.InputError, match="not as a magnitude"):
        sx.MomentPrior(6.3)


def test_a_fault_that_is_moved_down_has_the_rigidity_of_the_rock_there():
    tops = 500.0 * np.arange(40)
    vs = 2500 * np.exp(tops / 40e3)  # so the rigidity grows by 5 % in a km
    model = sx.velocity_model(top_depth=tops, vp=1.8 * vs, vs=vs, density=2700)
    settings = {"hypocentre": ROUGH["hypocentre"], "layer_tops": tops.tolist()}
    settings["layer_rigidities"] = (model.density * model.vs**2).values.tolist()
    moved = Displacements(planes_of(inputs()[0]), settings)
    factor = moved.field("rigidity_factor", {"hypocentre_error[depth]": np.array([2e3])}, 1)
    np.testing.assert_allclose(np.log(factor), 0.1, rtol=0.15)


def test_sensitivities_are_the_same_as_errands_and_close_to_exact_synthetics():
    kernel, rng = kernel_of(), np.random.default_rng(2)
    history = draws_of(kernel, 4, rng)[:, None]
    tuning, rung = {"history": history}, np.zeros(4)
    done = {name: kernel.errand(name, tuning, rung) for name in kernel.errands(0.4)[::-1]}
    spread = kernel.linearised(history[:, 0], kernel.shared() | done)
    alone = kernel_of().linearised(history[:, 0], kernel.shared())
    assert done
    assert spread.keys() == alone.keys()
    for name, values in alone.items():
        np.testing.assert_array_equal(spread[name], values)

    rupture = kernel.sensitivities.reference(kernel.field_map.stacked(history[:, 0]))
    like = inputs()[1][0].observed
    exact = sx.synthesize(rupture, stations_of(like), MODEL, like=like).waveform.values
    assert np.linalg.norm(rough_records(rupture, MODEL, like) - exact) < 0.03 * np.linalg.norm(
        exact
    )


@pytest.mark.parametrize(
    ("magnitude", "top", "preset", "expected"),
    [
        (7.5, 200.0, "default", "free"),
        (7.5, 4e3, "default", "held"),
        (6.5, 200.0, "default", "held"),
        (7.5, 200.0, "paper", "held"),
    ],
)
def test_a_large_rupture_that_reaches_the_ground_may_break_it(magnitude, top, preset, expected):
    size = {"length": 90e3, "width": 40e3, "shape": (9, 4), "anchor_position": (45e3, 0)}
    fault = sx.planar_fault(strike=0, dip=30, rake=90, anchor=(0, 0, top), model=MODEL, **size)
    prior = rupture_prior(fault, magnitude=magnitude, hypocentre=(0, 15e3, 9e3), preset=preset)
    assert prior.settings["top_edge"] == expected


def test_from_afar_a_rupture_may_be_much_shorter_than_its_fault_at_the_same_moment():
    size = {"length": 300e3, "width": 100e3, "shape": (18, 6)}
    fault = sx.planar_fault(strike=0, dip=20, rake=90, anchor=(0, 0, 30e3), model=MODEL, **size)
    rough, short, moments = {"magnitude": 8.2, "hypocentre": (0, 0, 30e3)}, [], []
    for from_afar in (False, True):
        prior = rupture_prior(fault, preset="default", from_afar=from_afar, **rough)
        rng = np.random.default_rng(0)
        slip = FieldMap(prior).slip(np.array([prior.draw(rng) for _ in range(300)])) + 1e-9
        shares, north = slip / slip.sum(axis=1, keepdims=True), fault.north.values
        short.append(np.mean(shares @ north**2 - (shares @ north) ** 2 < 50e3**2))
        moments.append(
            np.mean(slip @ (fault.rigidity * fault.area).values) / 10 ** (1.5 * 8.2 + 9.1)
        )
    assert short[1] > 0.3 > 2 * short[0]
    assert moments == pytest.approx([1, 1], abs=0.3)


def test_divergences_late_in_warm_up_shorten_the_step():
    kernel, rng = kernel_of(), np.random.default_rng(7)
    state, tuning = kernel.start(rng.spawn(4))
    shared, ones, rung = kernel.shared() | {"anchors": state["value"]}, np.ones(4), np.zeros(4, int)
    for warmup, counted in ((0.5, 0), (0.9, 4)):
        tuning["step"] = ones.copy()
        state, tuning = kernel.step(state, tuning, shared, ones, rng.spawn(4), warmup)
        assert tuning["tally"].sum(axis=0).tolist() == [
            counted * state["diverging"].mean(),
            counted,
        ]
    assert state["diverging"].any()
    wild, calm = (
        kernel.pool(state, deepcopy(tuning | own), shared, ones, rung, 1.0, rng)[1]["step"]
        for own in ({}, {"tally": np.tile([0.0, 1.0], (4, 1))})
    )
    np.testing.assert_allclose(wild, 0.75 * calm)
