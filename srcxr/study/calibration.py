"""Calibrate a study, or an experiment that was set up in Python."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack, cast

import xarray as xr

from srcxr.analysis.calibration.job import checked_cases, run_trials
from srcxr.analysis.calibration.trials import Experiment, Source
from srcxr.cluster import connect
from srcxr.errors import InputError
from srcxr.io.ruptures.files import read_rupture
from srcxr.sampling.options import RunOptions
from srcxr.sampling.store import open_run
from srcxr.study.kinds import Study
from srcxr.study.reading import find_study, read_study
from srcxr.study.resources import require_room
from srcxr.study.running import check_study


def calibrate(
    study: str | os.PathLike[str] | Experiment,
    *,
    trials: int = 20,
    errors: str | Sequence[str] | None = None,
    uncertainty: float = 0.1,
    source: Source | os.PathLike[str] = None,
    **run: Unpack[RunOptions],
) -> xr.Dataset:
    """Invert made-up earthquakes at a study's own stations, to see if intervals hold the truth.

    Each trial is one Dask task: it draws a source, makes its data in a random medium, and inverts
    them with the study's settings.

    Parameters
    ----------
    study
        A study file or its folder, or what `cmt_experiment` or `rupture_experiment` gives.
    trials
        Their number for each kind of error.
    errors
        ``"one-medium"``, a random medium for all stations; ``"own-media"``, one for each; or
        ``"covariance"``, the study's own medium and noise from its covariance. By default the
        first two, or the first for offsets alone. Offsets always get noise from their errors.
    uncertainty
        The standard deviation of the logarithms of the layers' moduli and thicknesses.
    source
        By default each trial has a random source. To test the recovery of one, give
        ``"checkerboard"``, a run or its folder for its best model, a rupture or its file, or a
        point source.
    **run
        ``client``, ``workers``, ``seed`` and ``progress`` for the job; ``chains``, ``steps``,
        ``warmup``, ``rungs`` and ``time_limit`` for each trial, in place of the study's.

    Returns
    -------
    Dataset
        ``truth``, ``median``, ``rank``, ``low`` and ``high`` over ``trial`` and ``quantity``, for
        `coverage` and ``plot.ranks``. With one seed, fewer trials are the first of more.
    """
    options: dict[str, Any] = {"trials": trials, "errors": errors, "uncertainty": uncertainty}
    if isinstance(study, str | os.PathLike):
        file = find_study(Path(study))
        return calibrate_study(read_study(file), file, source=source, run=run, **options)
    if not hasattr(study, "attempt"):
        raise InputError(
            f"study is a {type(study).__name__}; give a study file, or what cmt_experiment or "
            "rupture_experiment makes."
        )
    return run_trials(study, source=_read_source(source, None), **options, **run)


def calibrate_study(
    study: Study, file: Path, *, source: Source | os.PathLike[str], run: RunOptions, **options: Any
) -> xr.Dataset:
    """Run on the study's own cluster, unless ``run`` names a client or workers."""
    plan = check_study(study, file).plan
    if plan.experiment is None:
        raise InputError(f"A {study.kind} study cannot be calibrated.")
    experiment = plan.experiment()
    given = {name: value for name, value in run.items() if value is not None}
    settings: dict[str, Any] = study.sampler.options() | given
    checked_cases(experiment, **options, run=cast(RunOptions, settings))
    options["source"] = _read_source(source, getattr(study, "event").origin)  # noqa: B009
    place: dict[str, Any] = {
        name: settings.pop(name) for name in ("client", "workers") if name in settings
    }
    with connect(**(place or study.cluster.options())) as client:
        if client is not None:
            require_room(plan, study.cluster, client)
        settings |= {"workers": 0} if client is None else {"client": client}
        return run_trials(experiment, **options, **settings)


def _read_source(source: Source | os.PathLike[str], origin: tuple[float, float] | None) -> Source:
    if not isinstance(source, str | os.PathLike):
        return source
    if source == "checkerboard":
        return "checkerboard"
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(
            f"source is {str(source)!r}; give 'checkerboard', a run folder or a rupture file."
        )
    return open_run(path) if path.is_dir() else read_rupture(path, origin=origin)
