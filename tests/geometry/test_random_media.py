import numpy as np
import pytest

from srcxr.errors import InputError
from srcxr.geometry.medium import model_for, station_models, velocity_model
from srcxr.geometry.random_media import perturbed_models

MODEL = velocity_model(
    top_depth=[0, 2e3, 9e3], vp=[4e3, 5.8e3, 6.5e3], vs=[2.2e3, 3.4e3, 3.7e3], density=2700, qs=200
)


def logarithms(model):
    shear = model.density.values * model.vs.values**2
    bulk = model.density.values * model.vp.values**2 - 4 / 3 * shear
    return np.log(np.concatenate([bulk, shear, np.diff(model.top_depth.values)], axis=-1))


def test_moduli_and_thicknesses_vary_independently_by_the_uncertainty():
    media = perturbed_models(MODEL, count=20_000, uncertainty=0.1)
    errors = logarithms(media) - logarithms(MODEL)
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=3e-3)
    np.testing.assert_allclose(np.cov(errors.T), 0.01 * np.eye(8), atol=4e-4)
    assert (media.qs == 200).all()
    assert (media.density == 2700).all()


def test_fewer_media_are_the_first_of_more():
    few, many = (perturbed_models(MODEL, count=n, stations=["A", "B"], seed=3) for n in (2, 5))
    assert few.identical(many.isel(medium=[0, 1]))


def test_stations_share_their_errors_unless_they_are_named():
    models = station_models({"A": MODEL, "B": MODEL.isel(layer=[0, 1])})
    shared = perturbed_models(models, count=1).isel(medium=0)
    own = perturbed_models(models, count=1, stations=["A", "B"]).isel(medium=0)
    np.testing.assert_array_equal(model_for(shared, "B").vs, model_for(shared, "A").vs[:2])
    assert (model_for(own, "B").vs.values != model_for(own, "A").vs.values[:2]).all()


@pytest.mark.parametrize(
    ("given", "words"), [({"uncertainty": 10}, "0.1 for"), ({"count": 0}, "1")]
)
def test_refuses_per_cent_and_no_media(given, words):
    with pytest.raises(InputError, match=words):
        perturbed_models(MODEL, **{"count": 3, **given})
