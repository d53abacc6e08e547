"""The ``calibrate`` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from srcxr.cli.output import say, say_next
from srcxr.cli.studies import Scheduler, Seed, StudyFile, Workers


def calibrate(
    file: StudyFile,
    trials: Annotated[int, typer.Option(metavar="N", help="For each kind of error.")] = 20,
    errors: Annotated[
        list[str] | None,
        typer.Option(
            metavar="one-medium|own-media|covariance",
            help="Where the data's errors come from; may repeat. By default the first two.",
        ),
    ] = None,
    uncertainty: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the layers' moduli and thicknesses.")
    ] = 0.1,
    source: Annotated[
        str | None,
        typer.Option(
            metavar="checkerboard|RUN|FILE", help="Recover this source, instead of random ones."
        ),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="Of each trial, instead of the study's rule.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="By default calibration, or recovery with --source."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
) -> None:
    """Test a study's intervals on made-up earthquakes."""
    from srcxr.analysis.calibration.coverage import format_coverage
    from srcxr.study.calibration import calibrate_study
    from srcxr.study.reading import find_study, read_study
    from srcxr.study.run_folder import RECORD

    file = find_study(file)
    study = read_study(file, seed=seed, workers=workers, scheduler=scheduler)
    name = "calibration" if source is None else "recovery"
    folder = out or file.with_name(name if file.name == RECORD else f"{file.stem}-{name}")
    _require_writable(folder)
    result = calibrate_study(
        study,
        file,
        source=source,
        run={"steps": steps, "progress": True},
        trials=trials,
        errors=errors,
        uncertainty=uncertainty,
    )
    table = format_coverage(result)
    say(f"\n{table}\n")
    for path in _write(result, table, folder, recovery=source is not None):
        say(f"Wrote {path}")
    say_next("run", file)


def _require_writable(folder: Path) -> None:
    """Before the long work, and without leaving a folder behind if that is refused."""
    from tempfile import TemporaryFile

    from srcxr.errors import InputError

    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Use --out.") from None


def _write(result: Any, table: str, folder: Path, *, recovery: bool) -> list[Path]:
    from srcxr.io.netcdf import netcdf_bytes, save_bytes
    from srcxr.plot import calibration
    from srcxr.plot.style import save

    folder.mkdir(parents=True, exist_ok=True)
    contents = {"coverage.txt": f"{table}\n".encode(), "trials.nc": netcdf_bytes(result)}
    for name, content in contents.items():
        save_bytes(folder / name, content)
    written = [folder / name for name in contents]
    written.append(save(calibration.ranks(result), folder / "ranks.png"))
    (folder / "recovery.png").unlink(missing_ok=True)
    if recovery and "subfault" in result.dims:
        written.append(save(calibration.recovery(result), folder / "recovery.png"))
    return written
