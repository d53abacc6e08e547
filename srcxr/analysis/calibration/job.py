"""Many trials as one Dask job."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Unpack, cast

import numpy as np
import xarray as xr

from srcxr.analysis.calibration.trials import (
    COVARIANCE,
    ERRORS,
    LEVELS,
    Experiment,
    Source,
    Trial,
    run_trial,
)
from srcxr.cluster import connect
from srcxr.errors import InputError, SrcxrWarning, require_choice
from srcxr.geometry.random_media import require_uncertainty
from srcxr.progress import progress_bar
from srcxr.sampling.options import RunOptions, check_options
from srcxr.sampling.tasks import Tasks, open_tasks
from srcxr.schema.calibration import CALIBRATION

MAX_TRIALS = 10_000
_OF_THE_JOB = ("client", "workers", "seed", "progress")


def run_trials(
    experiment: Experiment,
    *,
    trials: int,
    errors: str | Sequence[str] | None,
    uncertainty: float,
    source: Source,
    **run: Unpack[RunOptions],
) -> xr.Dataset:
    """See `calibrate`."""
    cases = checked_cases(experiment, trials, errors, uncertainty, run)
    seed, show = run.get("seed") or 0, bool(run.get("progress"))
    each = cast(RunOptions, {name: run[name] for name in run if name not in _OF_THE_JOB})  # type: ignore[literal-required]
    with connect(run.get("client"), workers=run.get("workers")) as client:
        place: RunOptions = {"workers": 0} if client is None else {"client": client}
        experiment = experiment.prepared(source, {**each, **place, "seed": seed, "progress": show})
        styles = experiment.styles()
        plan = [
            Trial(
                case,
                styles[number % len(styles)],
                uncertainty,
                np.random.default_rng([seed, number, ERRORS.index(case)]),
            )
            for number in range(trials)
            for case in cases
        ]
        with open_tasks(experiment, place) as tasks:
            outcomes = _outcomes(tasks, plan, each, show=show)
    attrs = {"uncertainty": float(uncertainty), "seed": seed}
    return experiment.annotated(_gathered(outcomes, len(plan))).assign_attrs(attrs)


def checked_cases(
    experiment: Experiment,
    trials: int,
    errors: str | Sequence[str] | None,
    uncertainty: float,
    run: RunOptions,
) -> list[str]:
    """The kinds of error to try, once every option is found sound."""
    check_options(run)
    require_uncertainty(uncertainty)
    if run.get("store") is not None:
        raise InputError("Trials are not stored. Leave out store, and save the result instead.")
    if not (isinstance(trials, Integral) and 1 <= trials <= MAX_TRIALS):
        raise InputError(f"trials is {trials!r}; give a whole number from 1 to {MAX_TRIALS:,}.")
    if not errors:
        return [case for case in experiment.errors if case != COVARIANCE]
    cases = list(dict.fromkeys([errors] if isinstance(errors, str) else errors))
    for case in cases:
        require_choice("errors", case, experiment.errors)
    return cases


def _outcomes(tasks: Tasks, plan: list[Trial], run: RunOptions, *, show: bool) -> dict[int, Any]:
    """By the trial's number. After Ctrl-C, those that have finished."""
    for number, trial in enumerate(plan):
        tasks.submit(number, run_trial, trial, run, order=number)
    outcomes: dict[int, Any] = {}
    try:
        with progress_bar("Trials", show=show) as update:
            while len(outcomes) < len(plan):
                if done := tasks.next_result():
                    outcomes[done[0]] = done[1]
                    update(len(outcomes) / len(plan), f"{len(outcomes)} of {len(plan)}")
    except KeyboardInterrupt:
        if not outcomes:
            raise
        message = f"Interrupted after {len(outcomes)} of {len(plan)} trials, which are kept."
        warnings.warn(message, SrcxrWarning, stacklevel=4)
    return dict(sorted(outcomes.items()))


def _gathered(outcomes: dict[int, Any], planned: int) -> xr.Dataset:
    failures = [outcome for outcome in outcomes.values() if isinstance(outcome, str)]
    rows = {number: row for number, row in outcomes.items() if not isinstance(row, str)}
    if not rows:
        raise InputError(f"No trial could be inverted. {failures[0]}")
    if failures:
        message = f"{len(failures)} of {planned} trials failed and are not counted. {failures[0]}"
        warnings.warn(message, SrcxrWarning, stacklevel=4)
    first = next(iter(rows.values()))
    by_trial = {
        name: [row[name] for row in rows.values()]
        for name, variable in CALIBRATION.variables.items()
        if "trial" in variable.dims
    }
    coords = {
        "trial": list(rows),
        "quantity": np.array(first["quantity"], dtype=object),
        **CALIBRATION.labels(level=LEVELS, group=first["group"], unit=first["unit"]),
    }
    result = xr.Dataset(CALIBRATION.labels(**by_trial), coords, {"failed": len(failures)})
    return result.set_coords(["errors", "style"])
