"""A rupture example, from the command to the report, with its wall time and peak memory.

The options change the written study as a user would. The memory is that of all processes together.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from common import benchmark_parser, released, show

import srcxr as sx
from srcxr.geometry.fault import fault_of
from srcxr.geometry.planar import planes_of
from srcxr.study.examples.writing import write_example

COMMAND = (sys.executable, "-m", "srcxr")


def edited(text, arguments):
    if arguments.magnitude:
        text = re.sub(r"(?m)^magnitude = \S+", f"magnitude = {arguments.magnitude}", text)
    if arguments.variance_scale:
        text = re.sub(r"(?m)^variance_scale = .*\n", "", text)
        scale = f"\nvariance_scale = {arguments.variance_scale}"
        text = re.sub(r"(?m)^\[covariance\].*", lambda match: match[0] + scale, text)
    if arguments.preset:
        text = re.sub(r"(?m)^preset = .*\n", "", text)
        text = f'preset = "{arguments.preset}"\n{text}'
    if arguments.steps:
        text = text.replace("[sampler]", f"[sampler]\nsteps = {arguments.steps}", 1)
    if arguments.default_bounds:
        text = re.sub(r"(?m)^\[(segments\.)?bounds\].*\n(?:[^\[\n].*\n)*", "", text)
    return text


def watched(command):
    """Run a command, and give its wall seconds, its CPU-seconds and its peak memory in bytes."""
    start, peak, cpu = time.perf_counter(), 0, {}
    process = psutil.Popen(command, stdout=sys.stderr)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        except psutil.Error:
            pass  # One of them has just ended.
        time.sleep(0.25)
    if process.returncode:
        sys.exit(process.returncode)
    return time.perf_counter() - start, sum(cpu.values()), peak


def hypocentre_shift(posterior):
    """Km from the study's hypocentre to the median nucleation point of the first segment."""
    plane = planes_of(fault_of(posterior))[0]
    names = [f"nucleation_{axis}[{plane.name}]" for axis in ("along_strike", "down_dip")]
    position = np.median(posterior["value"].sel(parameter=names).values, axis=(0, 1))
    point = plane.top_corner + position @ plane.axes
    return float(np.linalg.norm(point - posterior.attrs["prior"]["hypocentre"]) / 1e3)


def measure(folder, arguments):
    study = write_example(arguments.example, folder, source=arguments.folder)
    study.write_text(edited(study.read_text("utf-8"), arguments), "utf-8")
    options = ["--seed", str(arguments.seed), "--time-limit", str(arguments.time_limit)]
    seconds, cpu_seconds, memory = watched([*COMMAND, "run", str(study), *options])
    summary = json.loads(subprocess.check_output([*COMMAND, "summary", folder / "run", "--json"]))
    posterior, quantities = sx.open_run(folder / "run").to_dataset(), summary["quantities"]
    return {
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "peak_memory_gib": memory / 2**30,
        "converged": summary["converged"],
        "steps": posterior.sizes["step"],
        "rhat_max": max(quantity["rhat"] for quantity in quantities.values()),
        "ess_min": min(quantity["ess"] for quantity in quantities.values()),
        "slip_rhat_p95": summary["slip"]["rhat_p95"],
        "slip_ess_p05": summary["slip"]["ess_p05"],
        "variance_scale": next(iter(posterior.attrs["variance_scale"].values()))["value"],
        "hypocentre_shift_km": hypocentre_shift(posterior),
        **{name: quantity["median"] for name, quantity in quantities.items()},
        **{
            f"{n}_{end}": quantities[n][end]
            for n in ("moment", "peak_slip")
            for end in ("low", "high")
        },
    }


def of_release(folder, arguments):
    """The same example and seed under 0.1.0, by its own benchmark, after a run that compiles it."""
    command = [sys.executable, released(folder) / "benchmarks" / "inversion.py", arguments.example]
    command += ["--json", "--from", arguments.folder, "--seed", str(arguments.seed)]
    if arguments.variance_scale:
        command += ["--variance-scale", str(arguments.variance_scale)]
    path = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"PYTHONPATH": path}
    demo = [*COMMAND, "demo"]
    subprocess.run(demo, cwd=folder, env=environment, stdout=sys.stderr, check=True)
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


if __name__ == "__main__":
    parser = benchmark_parser(__doc__)
    parser.add_argument("example", nargs="?", default="kumamoto2016")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=1800)
    parser.add_argument("--steps", type=int, help="stop here instead of at convergence")
    parser.add_argument("--preset")
    parser.add_argument("--magnitude", type=float)
    parser.add_argument("--variance-scale", type=float)
    parser.add_argument("--default-bounds", action="store_true", help="drop the authors' bounds")
    parser.add_argument("--keep", type=Path, help="a new folder for the study and its run")
    parser.add_argument("--release", action="store_true", help="time release 0.1.0 too")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        figures = measure(arguments.keep or Path(scratch) / "study", arguments)
        if arguments.release:
            figures["old_seconds"] = of_release(Path(scratch) / "release", arguments)["seconds"]
            figures["time_ratio"] = figures["seconds"] / figures["old_seconds"]
    show(figures, arguments)
