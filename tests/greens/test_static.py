import numpy as np
import pytest

from srcxr.errors import InputError
from srcxr.geodesy.dataset import vector_offsets
from srcxr.geodesy.halfspace import halfspace_greens
from srcxr.geometry.medium import station_models, velocity_model
from srcxr.geometry.mesh import triangular_fault
from srcxr.geometry.planar import planar_fault
from srcxr.greens.static import static_greens
from srcxr.source.tensor import double_couple
from tests.greens.cases import CRUST, HALF_SPACE, misfit, reference_case

POISSON = (6000**2 - 2 * 3400**2) / (2 * (6000**2 - 3400**2))


def sites(north, east):
    return vector_offsets(np.zeros((len(north), 3)), 0.01, north=north, east=east)


SITES = sites([5.0, 300, -2000, 9000, -40e3], [-20.0, 2500, 900, -7000, 65e3])


def outcrop(shape, model=CRUST, dip=50):
    return planar_fault(
        strike=20, dip=dip, rake=0, length=8e3, width=6e3, model=model,
        anchor=(0, 0, 0), anchor_position=(4e3, 0), shape=shape,
    )  # fmt: skip


def by_site(greens):
    """The whole fault's offsets over (site, component, rake)."""
    return greens["offset_greens"].sum("subfault").values.reshape(-1, 3, 2)


def test_a_uniform_stack_equals_the_half_space():
    stack = velocity_model(top_depth=[0, 700, 2500], vp=6000, vs=3400, density=2700, qp=50, qs=20)
    fault = outcrop((2, 2))
    expected = halfspace_greens(fault, SITES, poisson=POISSON)["offset_greens"]
    for model in (stack, HALF_SPACE):
        np.testing.assert_allclose(static_greens(fault, SITES, model)["offset_greens"], expected)


def test_a_thin_skin_of_other_rock_changes_nothing():
    # The exact part now has the wrong Poisson's ratio, which the integrated part must undo.
    skin = velocity_model(top_depth=[0, 0.01], vp=[6000, 6000], vs=[1500, 3400], density=2700)
    fault = outcrop((2, 2))
    expected = by_site(halfspace_greens(fault, SITES, poisson=POISSON))
    assert misfit(by_site(halfspace_greens(fault, SITES, poisson=0.467)), expected).min() > 0.02
    assert misfit(by_site(static_greens(fault, SITES, skin)), expected).max() < 1e-3


def test_a_small_patch_gives_the_reference_offsets():
    case, source, stations, model, _ = reference_case("shallow_static")
    expected = np.array([receiver["static_NEZ_m"] for receiver in case["receivers"]])
    # The reference tensor has no trace, so it is a sum of five double couples.
    planes = [(0, 90), (45, 90), (90, 90), (0, 45), (90, 45)]
    offsets = sites(stations["north"].values, stations["east"].values)
    patch = {"rake": 0, "length": 2, "width": 2, "shape": (1, 1), "model": model}
    tensors, responses = [], []
    for strike, dip in planes:
        fault = planar_fault(strike=strike, dip=dip, anchor=(0, 0, source["depth"].item()), **patch)
        tensors += list(double_couple(strike, dip, [0, 90], 4 * fault["rigidity"].item()))
        responses += list(np.moveaxis(by_site(static_greens(fault, offsets, model)), -1, 0))
    slip = np.linalg.lstsq(np.transpose(tensors), source["tensor"].values[0], rcond=1e-9)[0]
    assert misfit(np.tensordot(slip, responses, 1), expected).max() < 1e-3


def test_a_fault_is_the_sum_of_its_parts_across_boundaries():
    whole = outcrop((1, 1))
    halves = triangular_fault(whole["corners"].values[0], [[0, 1, 2], [0, 2, 3]], rake=0)
    expected = by_site(static_greens(outcrop((7, 9)), SITES, CRUST))
    for fault in (whole, halves):
        assert misfit(by_site(static_greens(fault, SITES, CRUST)), expected).max() < 3e-4


def test_the_two_sides_of_a_trace_part_by_the_slip():
    across = np.array([-np.sin(np.radians(20)), np.cos(np.radians(20))])
    greens = static_greens(outcrop((3, 3), dip=90), sites(*np.outer(across, [0.1, -0.1])), CRUST)
    right, left = by_site(greens)
    expected = [[across[1], 0], [-across[0], 0], [0, 1]]
    np.testing.assert_allclose(right - left, expected, atol=1e-3)


def test_a_level_fault_on_a_boundary_lies_in_the_layer_below():
    def level(depth):
        vertices = [[0, 0, depth], [2e3, 0, depth], [0, 2e3, depth]]
        fault = triangular_fault(vertices, [[0, 1, 2]], rake=0, strike=0)
        return by_site(static_greens(fault, SITES, CRUST))

    assert misfit(level(3000.0), level(3000.1)).max() < 1e-3


def test_station_models_are_refused():
    with pytest.raises(InputError, match="one profile"):
        static_greens(outcrop((1, 1)), SITES, station_models({"A": CRUST}))
