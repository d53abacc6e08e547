import xarray as xr

from srcxr.plot.provenance import papers


def first_authors(kind, **methods):
    groups = {name: xr.Dataset(attrs={"method": method}) for name, method in methods.items()}
    run = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"kind": kind}), **groups})
    return [paper.partition(",")[0] for paper in papers(run)]


def test_each_error_model_adds_its_paper_once():
    assert first_authors("rectangle", offset_covariance="offsets") == ["Dutta"]
    both = {"covariance": "acf+yagi+layers", "offset_covariance": "offsets+geometry"}
    assert first_authors("rupture", **both) == ["Hallo", "Hallo", "Yagi", "Duputel"]
