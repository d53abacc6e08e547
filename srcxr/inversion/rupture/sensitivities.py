"""How each shared error changes the data that one rupture predicts.

The likelihood is linearised in these errors about a rupture from warm-up. Their largest effect on
seismograms is a delay, which is far from linear, so the stations' delays carry that part.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from srcxr.compiled import Array
from srcxr.covariance.dataset import as_waveforms, data_vector, per_datum
from srcxr.data.base import DataSet
from srcxr.data.offsets import OffsetData
from srcxr.data.waveforms import WaveformData
from srcxr.geodesy.halfspace import halfspace_offsets
from srcxr.geometry.medium import rigidity_at
from srcxr.greens import static_greens
from srcxr.greens.provenance import model_of
from srcxr.greens.synthetics import rough_records
from srcxr.greens.tasks import in_this_thread
from srcxr.inversion.rupture.error_model import names_of
from srcxr.inversion.rupture.fields import FieldMap
from srcxr.inversion.rupture.offset_term import OffsetTerm
from srcxr.inversion.rupture.paths import DELAY
from srcxr.inversion.rupture.scalings import of_entries, scalings_and_rest
from srcxr.inversion.rupture.shared_errors import MEDIUM, SHIFTS
from srcxr.inversion.rupture.target import Part, Source, Target
from srcxr.inversion.rupture.waveform_term import Paths, WaveformTerm
from srcxr.sampling.blocks import NormalBlock
from srcxr.sampling.kernel import Arrays
from srcxr.schema.seismic import AXES, RUPTURE
from srcxr.source.fields import FIELDS, SLIP

_SLIP = "log_slip"  # stands among the errors, for the prediction itself
_STEP = 0.5  # of a deviation
_LEAST_SLIP = 0.03  # of the peak: what slips less is not worth its Green's functions


def sensitivity_group(name: str) -> str:
    """The group of a run that holds a data set's change for a unit of each shared error."""
    return f"sensitivity_{name}"


class Sensitivities:
    """The derivatives of the data sets' predictions, by finite differences."""

    def __init__(self, fault: xr.Dataset, field_map: FieldMap, data: Sequence[DataSet]) -> None:
        self.fault, self.displacements = fault, field_map.displacements
        block = field_map.prior.blocks.get("nuisance", (None, None))[1]
        normals = block.normals if isinstance(block, NormalBlock) else []
        self._normals = {each.name: each for each in normals}
        self.known: dict[str, xr.Dataset] = {}
        """Groups of an earlier run on these data, which save working them out again."""
        self._before: tuple[bytes, dict[tuple[str, bool], Array]] = b"", {}
        """The fields of the last rupture, and its predictions with no error."""
        # Green's functions are large, and workers need only the medium that they were made for.
        self._data = [
            (replace(each, greens=None, covariance=None), model_of(each.greens))
            for each in data
            if isinstance(each, WaveformData | OffsetData)
        ]

    @property
    def group_names(self) -> list[str]:
        return [sensitivity_group(data.name) for data, _ in self._data]

    def groups(self, shared: Arrays, errors: list[str]) -> dict[str, xr.Dataset]:
        """The effects on the data themselves, labelled, so that a run's predictions have them."""
        found = {}
        for number, (data, _) in enumerate(self._data):
            if (changes := shared.get(f"changes_{number}")) is None:
                continue
            scalings, dims = shared[f"data_scalings_{number}"], ["shared_error", "point"]
            if isinstance(data, WaveformData):
                dims[1:] = ["station", "component", "time"]
                spread = scalings.repeat(data.observed.sizes["time"], axis=1)
                changes, spread = (as_waveforms(each, data.observed) for each in (changes, spread))
                scalings = spread[..., 0]
            found[sensitivity_group(data.name)] = xr.Dataset(
                {
                    "scaling": (dims[:3], scalings.astype(np.float32)),
                    "sensitivity": (dims, changes.astype(np.float32)),
                },
                {"shared_error": np.array(errors, object)}
                | {dim: data.observed[dim].values for dim in dims[1:]},
            )
        return found

    def wanted(self, target: Target) -> dict[str, tuple[int, str]]:
        """The data set's number and the error of each `change` that is not known, by its name."""
        return {
            f"change_{number}_{error}": (number, error)
            for number, (data, _) in enumerate(self._data)
            if _parts(target, data) and sensitivity_group(data.name) not in self.known
            for error in (*target.errors, _SLIP)
        }

    def change(self, target: Target, source: Source, name: str) -> Array:
        """Of a data vector, for a unit of one error, or of the logarithm of all slip."""
        number, error = self.wanted(target)[name]
        data, model = self._data[number]
        part, rupture = _parts(target, data)[0], self.reference(source.fields)
        vector, term = np.zeros(len(data_vector(data.observed))), part.term
        paths = Paths(*(each.mean(axis=0, keepdims=True) for each in part.paths(source.values)))
        if error == _SLIP and (model is not None or not _is_local(data)):
            vector = self._unchanged(rupture, model, data)
            vector = term.moved(vector, paths) if isinstance(term, WaveformTerm) else vector
        errors = [] if error == _SLIP else [error]
        for _, step, before, after in self.differences(rupture, data, model, errors):
            if isinstance(term, WaveformTerm):
                rest = paths._replace(delay=paths.delay - step * self._carried(term, error))
                before, after = term.moved(before, paths), term.moved(after, rest)
            vector = (after - before) / step
        # A site that a step puts right on the fault's trace has no offset.
        return np.nan_to_num(vector, posinf=0.0, neginf=0.0)

    def with_columns(self, target: Target, source: Source, shared: Arrays) -> Arrays:
        """``shared`` with each term's scalings and columns, for a unit of each error; see `Part`.

        It may hold some of the changes that are `wanted`, and then loses them.
        """
        wanted = self.wanted(target)
        found = {name: each for name, each in shared.items() if name not in wanted}
        for number, (data, _) in enumerate(self._data):
            if not (parts := _parts(target, data)):
                continue
            terms = [p.term for p in parts if isinstance(p.term, WaveformTerm | OffsetTerm)]
            if (known := self.known.get(sensitivity_group(data.name))) is not None:
                scalings, changes = _unlabelled(known, data)
            else:
                names = [name for name, (own, _) in wanted.items() if own == number]
                rows = np.array(
                    [shared[n] if n in shared else self.change(target, source, n) for n in names]
                )
                if isinstance(data, OffsetData):
                    rows *= np.isin(data.observed["dataset"].values, [t.name for t in terms])
                scalings, changes = scalings_and_rest(terms, rows[:-1], rows[-1])
            scalings, changes = scalings.astype(np.float32), changes.astype(np.float32)
            found |= {f"changes_{number}": changes, f"data_scalings_{number}": scalings}
            for part, term in zip(parts, terms, strict=True):
                found[part.columns] = term.entries(changes).astype(np.float32, order="C")
                found[part.scalings] = of_entries(term, scalings)
        return found

    def _carried(self, term: WaveformTerm, error: str) -> Array:
        """The delay on each path that a unit of this error already gives."""
        delays = [self._normals.get(f"{DELAY}[{term.name},{label}]") for label in term.paths]
        return np.array([0.0 if own is None else own.follows.get(error, 0.0) for own in delays])

    def reference(self, fields: Array) -> xr.Dataset:
        """The mean of models (model, field, subfault), with timing and rake weighted by slip."""
        slip = fields[:, SLIP]
        mean = np.average(
            fields, axis=0, weights=np.broadcast_to(slip[:, None] + 1e-9, fields.shape)
        )
        mean[SLIP] = slip.mean(axis=0) + 1e-9
        mean[SLIP, mean[SLIP] < _LEAST_SLIP * mean[SLIP].max()] = 0.0
        return self.fault.assign(RUPTURE.labels(**dict(zip(FIELDS, mean, strict=True))))

    def differences(
        self, rupture: xr.Dataset, data: DataSet, model: xr.Dataset | None, errors: Sequence[str]
    ) -> Iterator[tuple[str, float, Array, Array]]:
        """Each error's name, a step in it, and the data vectors before and after that step."""
        is_local = _is_local(data)
        for name in errors:
            if model is None and (is_local or name in MEDIUM):
                continue
            # A shallower dip and a greater depth keep the fault in the ground.
            step = _STEP * self._normals[name].deviation * (-1 if "dip_error" in name else 1)
            # Layers hardly alter how offsets follow the geometry, and a half-space is far quicker.
            medium = changed = model if is_local or name in MEDIUM else None
            source = rupture if name in MEDIUM else self._moved(rupture, name, step)
            if medium is not None:
                changed = (
                    self.displacements.changed_model(medium, name, step)
                    if name in MEDIUM
                    else medium
                )
                if name in MEDIUM and changed.equals(medium):
                    continue
            if model is not None:
                # Slip stays as it is, so the moment follows the rock.
                ratio = rigidity_at(model if changed is None else changed, source["depth"].values)
                ratio /= rigidity_at(model, rupture["depth"].values)
                source = source.assign(rigidity=source["rigidity"] * ratio)
            before = self._unchanged(rupture, medium, data)
            yield name, step, before, _predicted(source, changed, data)

    def _unchanged(self, rupture: xr.Dataset, model: xr.Dataset | None, data: DataSet) -> Array:
        fields = b"".join(rupture[field].values.tobytes() for field in FIELDS)
        if self._before[0] != fields:
            self._before = fields, {}
        before = self._before[1]
        if (key := (data.name, model is None)) not in before:
            before[key] = _predicted(rupture, model, data)
        return before[key]

    def _moved(self, rupture: xr.Dataset, name: str, by: float) -> xr.Dataset:
        old = rupture["corners"].transpose("subfault", "corner", "axis").values
        corners = old.copy()
        angles = {angle: rupture[angle].values.astype(float) for angle in ("strike", "dip", "rake")}
        if name in SHIFTS:
            corners[..., SHIFTS.index(name)] += by
        else:
            own, about, pivot = self.displacements.turns[name]
            turn = Rotation.from_rotvec(by * about, degrees=True).as_matrix()
            corners[own] = (corners[own] - pivot) @ turn.T + pivot
            angles[name.partition("_")[0]][own] += by
            angles["rake"][own] += by * self.displacements.rake_turns.get(name, 0.0)
        corners[..., 2] = np.maximum(corners[..., 2].round(6), 0.0)
        centres = {
            axis: rupture[axis].values + (corners - old)[..., at].mean(axis=1)
            for at, axis in enumerate(AXES)
        }
        return rupture.assign(RUPTURE.labels(corners=corners, **centres, **angles))


def _parts(target: Target, data: DataSet) -> list[Part]:
    """Those of a data set that the shared errors reach."""
    return [part for part in target.parts if len(part.errors) and part.term.name in names_of(data)]


def _is_local(data: DataSet) -> bool:
    return isinstance(data, WaveformData) and not hasattr(data, "predict_moved")


def _unlabelled(group: xr.Dataset, data: DataSet) -> tuple[Array, Array]:
    """Undo `Sensitivities.groups`, for data that may be fewer."""
    group = group.sel({dim: data.observed[dim].values for dim in group["sensitivity"].dims[1:]})
    scalings, changes = (per_datum(data.observed, group[n]) for n in ("scaling", "sensitivity"))
    return scalings[:, :: group.sizes.get("time", 1)], changes


def _predicted(rupture: xr.Dataset, model: xr.Dataset | None, data: DataSet) -> Array:
    rupture, observed = rupture.isel(subfault=rupture["slip"].values > 0), data.observed
    # This runs inside a task of the sampler, which must not wait for other workers.
    with in_this_thread():
        if hasattr(data, "predict_moved"):
            moved = data.predict_moved(rupture, **({} if model is None else {"model": model}))
            return per_datum(observed, moved.reset_coords(drop=True))
        if model is None:
            return halfspace_offsets(rupture, observed).values
        if isinstance(data, OffsetData):
            greens = static_greens(rupture, observed, model)["offset_greens"].values
            slip = rupture["slip"].values * np.exp(1j * np.radians(rupture["rake"].values))
            return slip.real @ greens[..., 0] + slip.imag @ greens[..., 1]
        records = rough_records(rupture, model, observed)
    return per_datum(observed, xr.DataArray(records, dims=("station", "component", "time")))
