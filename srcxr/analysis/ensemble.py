"""A few thousand draws of a run, held in memory for its figures."""

from functools import cached_property

import xarray as xr

from srcxr.analysis.draws import input_of, posterior_of, sample, thin
from srcxr.analysis.fields import rupture_fields
from srcxr.analysis.quantities import quantities, rupture_quantities, with_fit
from srcxr.sampling.diagnostics import varies
from srcxr.sampling.store import group_of

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 4000, 400, 2**22
_TIMED_DRAWS = 600
_PREDICTED_DRAWS = 40


class Ensemble:
    """Each property is computed when first asked for, at a cost that does not grow with the run."""

    def __init__(self, run: xr.DataTree) -> None:
        self.run = run
        self.whole = posterior_of(run)
        self.kind = self.whole.attrs["kind"]
        self._fields: dict[str, xr.DataArray] = {}

    @cached_property
    def posterior(self) -> xr.Dataset:
        affordable = _MOST_VALUES // self.whole.sizes.get("subfault", 1)
        return sample(self.whole, min(max(affordable, _FEWEST_DRAWS), _MOST_DRAWS))

    @property
    def size(self) -> int:
        return self.posterior.sizes["chain"] * self.posterior.sizes["step"]

    @cached_property
    def lazy_fields(self) -> xr.Dataset:
        return rupture_fields(self.posterior)

    def field(self, name: str) -> xr.DataArray:
        if name not in self._fields:
            self._fields[name] = self.lazy_fields[name].compute()
        return self._fields[name]

    @cached_property
    def timed(self) -> xr.Dataset:
        """All fields of fewer draws, since rupture times cost most."""
        return rupture_fields(thin(self.posterior, _TIMED_DRAWS)).compute()

    @cached_property
    def quantities(self) -> xr.Dataset:
        if self.kind != "rupture":
            return quantities(self.posterior).compute()
        fields = self.lazy_fields.assign(slip=self.field("slip").variable)
        return with_fit(rupture_quantities(fields), self.posterior).compute()

    @property
    def varying(self) -> xr.Dataset:
        """The quantities that were not held fixed, unless all were."""
        names = [n for n, x in self.quantities.items() if x.isnull().any() or varies(x.values)]
        return self.quantities[names] if names else self.quantities

    @cached_property
    def data(self) -> xr.Dataset | None:
        """The observed waveforms, if there are any."""
        data = input_of(self.run, "data")
        return None if data is None else data.compute()

    @cached_property
    def predicted(self) -> xr.DataArray:
        """The waveforms of a few dozen draws."""
        if self.kind == "cmt":
            from srcxr.analysis.cmt.predict import predict_waveforms

            return predict_waveforms(self.run, draws=_PREDICTED_DRAWS)
        from srcxr.analysis.predictions import predicted_waveforms

        few = thin(self.posterior, _PREDICTED_DRAWS)
        return predicted_waveforms(
            few, greens=input_of(self.run, "greens"), like=self.data
        ).compute()

    @cached_property
    def standardized(self) -> tuple[xr.DataArray, xr.DataArray]:
        """The observed and the predicted waveforms, whitened."""
        from srcxr.analysis.predictions import standardized

        data, covariance = (group_of(self.run, name).compute() for name in ("data", "covariance"))
        observed, predicted = (
            standardized(x, data, covariance) for x in (data.waveform, self.predicted)
        )
        return observed, predicted

    @cached_property
    def station_fit(self) -> xr.DataArray:
        """Each station's variance reduction in per cent."""
        if self.kind == "cmt":
            from srcxr.analysis.cmt.predict import station_fits

            fits = station_fits(self.whole)["variance_reduction"]
            return fits.reindex(station=group_of(self.run, "data")["station"].values)
        from srcxr.analysis.predictions import station_variance_reduction

        return station_variance_reduction(*self.standardized)
