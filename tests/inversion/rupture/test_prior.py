import json

import numpy as np
import pytest

from srcxr.errors import InputError
from srcxr.geometry.planar import planes_of
from srcxr.inversion.rupture.invert import invert_rupture
from srcxr.inversion.rupture.prior import RupturePrior
from srcxr.source.spline import spline_covariances
from srcxr.source.tensor import moment_from_magnitude
from tests.inversion.rupture.problems import SOURCE, field_map_of, problem, setting


@pytest.mark.parametrize("top_edge", ["held", "free"])
def test_a_spline_of_many_points_has_the_magnitudes_mean_moment(top_edge):
    fault, rng = setting(2)[0], np.random.default_rng(0)
    prior = field_map_of(fault, top_edge=top_edge).prior
    fields = []
    for segment in prior.segments:
        among = prior.slip_scale * spline_covariances(segment.spline, segment.spline.centres)[0]
        fields.append(rng.multivariate_normal(np.zeros(len(among)), among, 20_000))
    moments = np.maximum(np.hstack(fields), 0) @ (fault.rigidity * fault.area).values
    assert moments.mean() == pytest.approx(moment_from_magnitude(6.0), rel=0.03)


def test_a_segments_bounds_override_the_common_ones_and_survive_json():
    fault = setting(2)[0]
    bounds = {"rise_time": (1, 2), "two": {"rise_time": (3, 3)}}
    prior = field_map_of(fault, bounds=bounds).prior
    stored = RupturePrior.from_dict(planes_of(fault), json.loads(json.dumps(prior.to_dict())))
    assert [segment.bounds["rise_time"] for segment in stored.segments] == [(1, 2), (3, 3)]
    assert stored.parameters.identical(prior.parameters)
    assert stored.parameters.indexes["parameter"].is_unique


def test_a_later_segment_cannot_start_before_the_front_could_reach_it():
    one, two = field_map_of(setting(2)[0]).prior.segments
    distance = two.plane.nearest(np.array(SOURCE["hypocentre"]))[1]
    assert one.bounds["nucleation_time"][0] == 0
    assert two.bounds["nucleation_time"][0] == pytest.approx(distance / (1.25 * 3500), rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"rise_time": (3, 1)}}, "rise_time on segment 'one'.*upside down"),
        ({"bounds": {"rake": (135, -135)}}, "may pass 180"),
        ({"bounds": {"rupture_velocity": (2, 4)}}, "check the unit"),
        ({"bounds": {"rise_tme": (1, 3)}}, "Did you mean 'rise_time'"),
        ({"bounds": {"one": {"nucleation_down_dip": (0, 9e3)}}}, "spans 0 to 6000"),
        ({"bounds": {"slip": (0, 5)}}, "no effect"),
        ({"bounds": {"nucleation_time": (-20, 0)}}, "earliest=-20"),
        ({"magnitude": 1e18}, "not a moment"),
        ({"hypocentre": (9e4, 0, 6e3)}, "km from the fault"),
        ({"control_shape": (0, 3)}, "each 1 or more"),
        ({"variance_scale": 0}, "positive number"),
        ({"variance_scale": {"gnss": 2}}, "'waveforms'"),
        ({"method": "hmc"}, "'hamiltonian'"),
        ({"step": 10}, "Did you mean 'steps'"),
    ],
)
def test_bad_settings_are_refused_before_sampling(options, message):
    groups = problem()[2]
    with pytest.raises(InputError, match=message):
        invert_rupture(groups["data"], groups["greens"], groups["covariance"], **SOURCE | options)
