"""The commands that take a run: ``summary``, ``report`` and ``dashboard``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from srcxr.cli.output import say, say_next

RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]


def summary(
    folder: RunFolder,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Print a run's estimates, intervals, convergence and warnings."""
    from srcxr.analysis.summary import format_summary, summarize
    from srcxr.sampling.store import open_run

    folder = find_run(folder)
    result = summarize(open_run(folder))
    if as_json:
        say(json.dumps(result, indent=1))
    else:
        say(format_summary(result))
        say_next("report", folder)


def report(folder: RunFolder) -> None:
    """Write a run's report.html and figures."""
    folder = find_run(folder)
    show_report(folder)
    say_next("dashboard", folder)


def dashboard(
    folder: RunFolder,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="On loopback; 0 takes a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open it in a browser.")] = True,
) -> None:
    """Explore a run in the browser, also while it goes on."""
    folder = find_run(folder)


def find_run(path: Path) -> Path:
    """The run folder, given it, its store, or the study that was run into its usual place."""
    if path.suffix == ".toml":
        from srcxr.study.run_folder import default_run_folder

        return default_run_folder(path)
    if path.name == "posterior.zarr":
        return path.parent
    is_study_folder = not (path / "posterior.zarr").exists() and (path / "run").is_dir()
    return path / "run" if is_study_folder else path


def show_report(folder: Path) -> None:
    from srcxr.plot.report import write_report

    say(f"\nReport: {write_report(folder)}")
