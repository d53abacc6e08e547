"""A run's estimates, their uncertainty, and whether they can be trusted."""

import textwrap
from collections.abc import Mapping
from typing import Any

import dask
import numpy as np
import xarray as xr

from srcxr.analysis import cautions
from srcxr.analysis.display import display_name, format_estimate
from srcxr.analysis.draws import DRAW_DIMS, affordable, posterior_of
from srcxr.analysis.fields import rupture_fields
from srcxr.analysis.models import mean_of_fields
from srcxr.analysis.quantities import quantities, rupture_quantities, with_fit
from srcxr.compiled import Array
from srcxr.sampling.diagnostics import Thresholds, measure, shortfalls

_FIT_PREFIX = "variance_reduction_"
_SLIP = "slip on the subfaults"
_LINE = 96

KIND_NAMES = {
    "rupture": "Kinematic rupture",
    "cmt": "Centroid moment tensor",
    "rectangle": "Rectangular fault",
    "surface": "Slip on a fault surface",
}
COLUMNS = ("quantity", "median", "95 % interval", "unit", "R-hat", "effective draws")


def summarize(run: xr.DataTree | xr.Dataset) -> dict[str, Any]:
    """Estimates, intervals, convergence and warnings, as plain JSON values.

    Parameters
    ----------
    run
        From ``open_run``, or a posterior alone, which cannot tell what data were left out.

    Returns
    -------
    dict
        ``quantities`` gives each one's ``median``, central 95 % from ``low`` to ``high``, ``rhat``,
        bulk ``ess`` and ``units``. ``converged`` applies the run's own thresholds to them and to
        the slipping subfaults. A very long run is thinned evenly to ``draws_used`` draws.
    """
    posterior = posterior_of(run)
    attrs, chains, steps = posterior.attrs, posterior.sizes["chain"], posterior.sizes["step"]
    excluded = cautions.left_out(run)
    summary = {
        "kind": attrs["kind"],
        "converged": False,
        "warnings": [],
        "seconds": attrs.get("seconds"),
        "quantities": {},
        "slip": None,
        "status": attrs.get("status"),
        "chains": chains,
        "steps": steps,
        "draws_used": 0,
        "fit": {},
        "notes": list(cautions.notes(attrs)),
        "left_out": excluded,
    }
    if "log_evidence" in attrs:
        summary["log_evidence"] = {key: attrs["log_evidence"][key] for key in ("value", "error")}
    if steps:
        summary |= _from_draws(posterior)
    else:
        summary["warnings"] = list(cautions.unconverged(["it has no draws yet"], attrs, chains))
    summary["warnings"] += [*attrs.get("warnings", []), *cautions.data_left_out(excluded)]
    return summary


def format_summary(summary: Mapping[str, Any]) -> str:
    """What `summarize` returns, as text for a terminal."""
    lines = [f"{KIND_NAMES[summary['kind']]}: {verdict(summary)}"]
    if rows := estimate_rows(summary):
        columns = [column for column in zip(COLUMNS, *rows, strict=True) if any(column[1:])]
        widths = [max(map(len, column)) for column in columns]
        lines.append("")
        for cells in zip(*columns, strict=True):
            padded = (
                cell.ljust(width) if column[0] in ("quantity", "unit") else cell.rjust(width)
                for cell, width, column in zip(cells, widths, columns, strict=True)
            )
            lines.append(f"  {'  '.join(padded)}".rstrip())
    if remarks := detail_lines(summary):
        lines += ["", *(textwrap.fill(remark, _LINE) for remark in remarks)]
    for heading in ("warnings", "notes"):
        if summary[heading]:
            indent = {"initial_indent": "  - ", "subsequent_indent": "    "}
            items = (textwrap.fill(item, _LINE, **indent) for item in summary[heading])
            lines += ["", heading.capitalize(), *items]
    return "\n".join(lines)


def verdict(summary: Mapping[str, Any]) -> str:
    """Whether the run converged, and on how many draws, in half a line."""
    state = "converged" if summary["converged"] else "NOT converged"
    chains, steps = summary["chains"], summary["steps"]
    draws = f"{chains} chain{'s' * (chains != 1)} of {steps:,} steps"
    if summary["kind"] == "cmt":
        draws = f"{chains * steps:,} independent draws"
    seconds = "" if summary["seconds"] is None else f" in {summary['seconds']:,.0f} s"
    return f"{state} ({draws}{seconds})"


def estimate_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """The cells under `COLUMNS`, one row a quantity."""
    rows = []
    for name, found in summary["quantities"].items():
        ends = [found[key] for key in ("median", "low", "high")]
        estimate = ("", "", "") if None in ends else format_estimate(*ends, found["units"])
        rhat = "" if found["rhat"] is None else f"{found['rhat']:.3f}"
        size = "" if found["ess"] is None else f"{int(found['ess']):,}"
        rows.append((display_name(name), *estimate, rhat, size))
    return rows


def detail_lines(summary: Mapping[str, Any]) -> list[str]:
    """The convergence of slip, the fit of each data set, the evidence, and any thinning."""
    lines, slip = [], summary["slip"]
    if slip and None not in slip.values():
        lines.append(
            f"Slip: 95 % of the slipping subfaults have R-hat at most {slip['rhat_p95']:.3f}, "
            f"and 95 % have at least {int(slip['ess_p05']):,} effective draws."
        )
    if summary["fit"]:
        fits = ", ".join(f"{name} {fit['median']:.1f} %" for name, fit in summary["fit"].items())
        lines.append(f"Variance reduction by data set: {fits}.")
    if evidence := summary.get("log_evidence"):
        error = "" if evidence["error"] is None else f" ± {evidence['error']:.2f}"
        lines.append(f"Natural logarithm of the evidence: {evidence['value']:.2f}{error}.")
    if 0 < summary["draws_used"] < summary["chains"] * summary["steps"]:
        lines.append(f"These figures are from {summary['draws_used']:,} evenly spaced draws.")
    return lines


def _from_draws(whole: xr.Dataset) -> dict[str, Any]:
    attrs, chains = whole.attrs, whole.sizes["chain"]
    posterior = _tested(whole).compute()
    found, fields = _computed(posterior)
    series = {str(name): one.transpose(*DRAW_DIMS).values for name, one in found.items()}

    thresholds = Thresholds(**attrs.get("thresholds", {}))
    if attrs["kind"] == "cmt":
        # Its draws are independent; the inversion itself judged and described its grid.
        measured, converged, warnings = {}, attrs.get("status") == "converged", []
    else:
        slip = {} if fields is None else {_SLIP: fields["slip"].values}
        measured = measure(series | slip, thresholds)
        steps = posterior.sizes["step"]
        named = {display_name(name): figures for name, figures in measured.items()}
        reasons = shortfalls(named, chains=chains, steps=steps, thresholds=thresholds)
        converged, warnings = not reasons, list(cautions.unconverged(reasons, attrs, chains))

    fit = {
        str(name).removeprefix(_FIT_PREFIX): _interval(draws.values)
        for name, draws in posterior.data_vars.items()
        if str(name).startswith(_FIT_PREFIX)
    }
    fits = fit or {"the data": _interval(series["variance_reduction"])}
    warnings += cautions.poor_fit(
        {n: f["median"] for n, f in fits.items() if f["median"] is not None}
    )
    warnings += cautions.pressed_bounds(posterior)
    if fields is not None:
        warnings += cautions.slip_at_edges(mean_of_fields(fields), attrs)
    warnings += cautions.poor_exchange(attrs)

    def described(name: str, keys: tuple[str, str]) -> dict[str, float | None]:
        return dict(zip(keys, map(_number, measured.get(name, (np.nan, np.nan))), strict=True))

    return {
        "converged": converged,
        "warnings": warnings,
        "quantities": {
            name: _interval(draws) | described(name, ("rhat", "ess")) | {"units": found[name].units}
            for name, draws in series.items()
        },
        "slip": None if fields is None else described(_SLIP, ("rhat_p95", "ess_p05")),
        "draws_used": chains * posterior.sizes["step"],
        "fit": fit,
    }


def _tested(posterior: xr.Dataset) -> xr.Dataset:
    """All draws, or as many as fit in memory. A converged run gives those that it was tested on."""
    stride = posterior.attrs.get("sampler", {}).get("test_stride")
    if stride and posterior.attrs["status"] == "converged":
        return posterior.isel(step=slice(None, None, stride))
    widest = max(posterior.sizes["parameter"], posterior.sizes.get("subfault", 0), 32)
    return affordable(posterior, widest)


def _computed(posterior: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The quantities, and the slip where the source has subfaults, in one pass."""
    if posterior.attrs["kind"] not in ("rupture", "surface"):
        return quantities(posterior).compute(), None
    fields = rupture_fields(posterior)
    if posterior.attrs["kind"] == "rupture":
        found = with_fit(rupture_quantities(fields), posterior)
    else:
        found = quantities(posterior)
    return dask.compute(found, fields[["slip"]])


def _interval(draws: Array) -> dict[str, Any]:
    known = draws[np.isfinite(draws)]
    ends = np.quantile(known, [0.5, 0.025, 0.975]) if known.size else [np.nan] * 3
    return dict(zip(("median", "low", "high"), map(_number, ends), strict=True))


def _number(value: float) -> float | None:
    """JSON has neither NaN nor infinity."""
    return None if np.isnan(value) else float(np.nan_to_num(value))
