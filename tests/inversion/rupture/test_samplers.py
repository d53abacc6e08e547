import numpy as np
import pytest
from scipy import stats

from srcxr.covariance.dataset import as_waveforms, data_vector, dense_covariance
from srcxr.inversion.rupture.invert import invert_rupture, rupture_kernel
from srcxr.sampling.diagnostics import ess
from srcxr.source.spline import spline_covariances
from tests.inversion.rupture.problems import SOURCE, problem, records_of

SMALL = {"control_shape": (2, 1), "max_spline_points": 4}


def invert(groups, **options):
    inputs = (groups[name] for name in ("data", "greens", "covariance"))
    return invert_rupture(*inputs, **SOURCE, **({"workers": 0, "seed": 0} | SMALL | options))


def assert_mean(draws, expected, name):
    """Within four standard errors, of enough draws for that to mean something."""
    draws = np.asarray(draws, float)
    effective = min(float(ess(draws)), draws.size)
    assert effective > 30, name
    assert abs(draws.mean() - expected) < 4 * draws.std() / np.sqrt(effective), name


@pytest.mark.parametrize("slip_prior", ["gaussian", "uniform"])
@pytest.mark.parametrize(("method", "steps"), [("hamiltonian", 200), ("random-walk", 80)])
def test_without_a_likelihood_draws_follow_the_prior(method, steps, slip_prior):
    _, field_map, groups = problem(slip_prior=slip_prior, **SMALL)
    run = {"method": method, "steps": steps, "warmup": 25, "rungs": 1}
    value = invert(groups, variance_scale=1e12, slip_prior=slip_prior, **run).value
    share = (value - value.lower) / (value.upper - value.lower)
    for name in value.parameter.values[: field_map.prior.n_kinematic]:
        assert_mean(share.sel(parameter=name), 1 / 2, name)
        assert_mean(np.abs(share.sel(parameter=name) - 0.5) > 0.4, 0.2, name)
    for count in range(1, 5):
        assert_mean(value.sel(parameter="spline_count[one]") == count, 12 / 25 / count, count)
    for name in ("spline_along_strike[one,0]", "spline_down_dip[one,0]"):
        assert_mean((share.sel(parameter=name) - 0.5) ** 2, 1 / 12, name)
    if slip_prior == "uniform":
        assert_mean((share.sel(parameter="spline_slip[one,0]") - 0.5) ** 2, 1 / 12, "amplitude")
        return
    prior, squares = field_map.prior, np.empty(value.shape[:2])
    for at in np.ndindex(squares.shape):
        points = prior.segments[0].points_of(value.values[at])
        points = points[:, ~np.isnan(points[2])]
        among = prior.slip_scale * spline_covariances(prior.segments[0].spline, points[:2])[0]
        squares[at] = points[2] @ np.linalg.solve(among, points[2]) / points.shape[1]
    assert_mean(squares, 1.0, "amplitudes")


def monitored(fault, field_map, groups, posterior):
    value = posterior.value.values
    found = rupture_kernel(groups, fault, field_map).monitor(value.reshape(-1, value.shape[2]))
    found["slip"] = found["slip"][:, 7]
    found["count"] = value[..., field_map.prior.segments[0].count]
    return {name: draws.reshape(value.shape[:2]) for name, draws in found.items()}


@pytest.mark.parametrize("slip_prior", ["gaussian", "uniform"])
def test_both_methods_agree_with_importance_sampling_from_the_prior(slip_prior):
    fault, field_map, groups = problem(slip_prior=slip_prior, **SMALL)
    kernel, rng = rupture_kernel(groups, fault, field_map), np.random.default_rng(1)
    scale = kernel.likelihood.terms[0].energy / 25
    draws = np.array([field_map.prior.draw(rng) for _ in range(20_000)])
    weights = np.exp(-kernel.misfits(draws)[:, 0] / (2 * scale))
    weights /= weights.sum()
    weighed = kernel.monitor(draws)
    weighed |= {"slip": weighed["slip"][:, 7], "count": draws[:, field_map.prior.segments[0].count]}
    assert 100 < 1 / (weights @ weights) < 2000, "the data must matter, but not too much"

    common = {"variance_scale": scale, "slip_prior": slip_prior, "warmup": 40}
    for options in ({"steps": 150}, {"method": "random-walk", "steps": 120, "rungs": 1}):
        posterior = invert(groups, **common, **options)
        for name, ours in monitored(fault, field_map, groups, posterior).items():
            mean = weights @ weighed[name]
            error = np.hypot(
                np.linalg.norm(weights * (weighed[name] - mean)), ours.std() / ess(ours) ** 0.5
            )
            assert abs(ours.mean() - mean) < 4 * error, (name, options)


def test_truths_from_the_prior_have_uniform_ranks():
    fault, field_map, groups = problem(**SMALL)
    kernel, rng = rupture_kernel(groups, fault, field_map), np.random.default_rng(2)
    scale = kernel.likelihood.terms[0].energy / 300
    noise = np.linalg.cholesky(scale * dense_covariance(groups["covariance"]))
    ranks = {name: [] for name in ("moment", "slip", "rake[one]", "rupture_velocity[one]")}
    for trial in range(30):
        truth = field_map.prior.draw(rng)
        clean = records_of(field_map, truth, groups["data"], groups["greens"])
        noisy = data_vector(clean) + noise @ rng.standard_normal(len(noise))
        data = clean.copy(data={"waveform": as_waveforms(noisy, clean)})
        run = {"seed": trial, "warmup": 20, "steps": 12, "rungs": 1}
        value = invert(groups | {"data": data}, variance_scale=scale, **run).value.values
        found = kernel.monitor(np.vstack([truth, *value]))
        found["slip"] = found["slip"][:, 7]
        for name, own in ranks.items():
            true, draws = found[name][0], found[name][1:]
            ties = (draws == true).sum() + 1
            own.append(((draws < true).sum() + rng.random() * ties) / (len(draws) + 1))
    for name, own in ranks.items():
        assert stats.kstest(own, "uniform").pvalue > 0.002, name
    extreme = np.abs(np.array(list(ranks.values())) - 0.5) > 0.45
    assert extreme.mean() < 0.22
