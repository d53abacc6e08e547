"""The synthetic earthquake as a study, and its posterior beside its truth."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from srcxr.analysis.display import display_name, format_estimate
from srcxr.compiled import Array
from srcxr.geometry.fault import fault_of
from srcxr.inversion.rupture.fields import NAMES, FieldMap
from srcxr.io.waveform_tables import write_waveform_table
from srcxr.schema.seismic import RUPTURE
from srcxr.source.tensor import moment_magnitude
from srcxr.study import synthetic
from srcxr.study.data_files import segment_table, write_csv, write_data_files
from srcxr.study.examples import write_example
from srcxr.study.reading import build_study
from srcxr.study.sections import KM
from srcxr.study.writing import write_study

_MOST_DRAWS = 2000
_COLUMNS = {name: f"{name}_{RUPTURE.variables[name].units}".replace("/", "_") for name in NAMES}
_ABOUT = """\
A made-up earthquake. Its rupture, in truth.csv, was drawn from this study's prior, and its noise \
from this study's covariance, so the posterior's intervals should hold the truth as often \
as they say.

For records of your own, remove the keys of [covariance]: its defaults come from the data."""


def build_synthetic(folder: Path) -> None:
    quake = synthetic.synthetic_earthquake()
    write_waveform_table(quake.noise_free, folder / "noise_free.csv")
    truth = {column: quake.truth[name] for name, column in _COLUMNS.items()}
    write_csv(folder / "truth.csv", subfault=quake.truth["subfault"], **truth)
    tables = {
        "kind": "rupture",
        "title": "A synthetic earthquake",
        "event": {
            **dict(zip(("latitude", "longitude"), synthetic.ORIGIN, strict=True)),
            "depth_km": quake.prior["hypocentre"][2] / KM,
            "magnitude": quake.prior["magnitude"],
        },
        **write_data_files(folder, quake.model, quake.stations, quake.waveforms),
        "covariance": {
            "width_s": synthetic.ERRORS["width"],
            "water_level": synthetic.ERRORS["water_level"],
            "reference": "noise_free.csv",
            "variance_scale": 1.0,
        },
        "prior": {
            "control_nodes": quake.prior["control_shape"],
            "max_spline_points": quake.prior["max_spline_points"],
        },
        "segments": [segment_table(**synthetic.SEGMENT)],
    }
    write_study(build_study(tables, folder / "study.toml"), folder, heading=_ABOUT)


def write_demo(run_folder: Path) -> Path:
    """The demo's study, which lives in its run folder. One that is there already is kept."""
    inputs = run_folder / "inputs"
    if not (inputs / "truth.csv").exists():
        write_example("synthetic", inputs)
    return inputs / "study.toml"


def field_draws(posterior: xr.Dataset) -> dict[str, Array]:
    """Fields (draw, subfault) from evenly spaced steps of every chain."""
    stride = -(-posterior.sizes["chain"] * posterior.sizes["step"] // _MOST_DRAWS)
    values = posterior["value"].isel(step=slice(None, None, stride)).values
    return FieldMap.of(posterior).fields(values.reshape(-1, values.shape[-1]))


def coverage(draws: Mapping[str, Array], truth: Mapping, level: float) -> dict[str, float]:
    """For each field, the share of slipping subfaults whose central interval holds the truth."""
    slipping = np.median(draws["slip"], axis=0) > 0
    shares = {}
    for name, values in draws.items():
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        true = np.asarray(truth[name])
        shares[name] = float(np.mean((low <= true) & (true <= high), where=slipping))
    return shares


def compare_with_truth(posterior: xr.Dataset, inputs: Path) -> str:
    """Two small tables for the terminal."""
    table = pd.read_csv(inputs / "truth.csv")
    truth = {name: table[column].to_numpy() for name, column in _COLUMNS.items()}
    draws, fault = field_draws(posterior), fault_of(posterior)
    slips = np.vstack([truth["slip"], draws["slip"]])
    moments = slips @ (fault["rigidity"].values * fault["area"].values)
    lines = [f"{'Against the truth':24}{'truth':>8}{'median':>8}  95 % interval"]
    for name, (true, *values), units in (
        ("moment", moments, "N m"),
        ("mw", moment_magnitude(moments), "1"),
        ("peak_slip", slips.max(axis=1), "m"),
    ):
        low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
        middle, interval, unit = format_estimate(median, low, high, units)
        true_text = format_estimate(true, low, high, units)[0]
        label = f"{display_name(name)} ({unit})".removesuffix(" ()")
        lines.append(f"  {label:22}{true_text:>8}{middle:>8}  {interval}")
    wide, narrow = coverage(draws, truth, 0.95), coverage(draws, truth, 0.5)
    lines += [
        "",
        "Slipping subfaults whose truth lies within the",
        f"{'':24}{'95 %':>8}{'50 %':>8}  interval",
    ]
    wide["all"], narrow["all"] = np.mean(list(wide.values())), np.mean(list(narrow.values()))
    lines += [f"  {display_name(n):22}{100 * wide[n]:6.0f} %{100 * narrow[n]:6.0f} %" for n in wide]
    lines.append("Neighbours err together, so one earthquake's shares scatter widely about these.")
    return "\n".join(lines)
