"""Workers as jobs of a batch queue, through dask-jobqueue."""

import logging
import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from srcxr.cluster.local import ONE_THREAD
from srcxr.cluster.network import LOOPBACK, Tls, host_of, scheduler_options, security_of
from srcxr.cluster.scaling import scaled
from srcxr.errors import InputError, RunError, require_choice

_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_SHORTEST_WALLTIME = 120


@dataclass(frozen=True, kw_only=True)
class Jobs:
    """The batch jobs to ask for. Each core of a job is one single-threaded worker.

    Parameters
    ----------
    system
        "slurm", "pbs", "sge" or "lsf".
    cores, memory, walltime
        Of one job: a count, a size such as "8 GiB", and "HH:MM:SS".
    minimum, maximum
        The number of jobs follows the work between these. Jobs that end are replaced.
    queue, account
        The queue or partition, and the account or project to charge.
    prologue
        Shell lines to run before the workers, such as ``module load``.
    directives
        Further lines for the queue system, without their ``#SBATCH`` or the like.
    python
        The interpreter on the nodes, if it is not at the same path as this one.
    log_directory
        Where the jobs write their output.
    options
        Further arguments of the dask-jobqueue cluster.
    """

    system: str
    cores: int = 1
    memory: str = "4 GiB"
    walltime: str = "01:00:00"
    minimum: int = 1
    maximum: int = 1
    queue: str | None = None
    account: str | None = None
    prologue: Sequence[str] = ()
    directives: Sequence[str] = ()
    python: str | None = None
    log_directory: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_choice("The queue system", self.system, _CLUSTERS)
        if self.cores < 1 or self.maximum < 1 or not 0 <= self.minimum <= self.maximum:
            raise InputError(
                f"Jobs have cores={self.cores}, minimum={self.minimum} and maximum={self.maximum}; "
                "cores and maximum must be at least 1, and minimum from 0 to maximum."
            )
        for name in ("prologue", "directives"):
            if isinstance(getattr(self, name), str):
                raise InputError(f"The jobs' {name} must be a list of lines.")
        for name in ("queue", "account"):
            if not re.fullmatch(r"[\w.,@:+/-]*", getattr(self, name) or ""):
                raise InputError(
                    f"The jobs' {name} is {getattr(self, name)!r}; give a name without spaces or "
                    "shell characters."
                )
        if self.log_directory and not re.fullmatch(r"[\w.@:+/-]*", self.log_directory):
            raise InputError(
                f"log_directory is {self.log_directory!r}; queue directives need a path without "
                "spaces or shell characters."
            )
        if self.memory_bytes < self.cores * 2**28:
            raise InputError(
                f"The jobs' memory is {self.memory!r}; give at least 256 MiB for each of their "
                f"{self.cores} cores, with its unit, such as '8 GiB'."
            )
        if self.seconds < _SHORTEST_WALLTIME:
            raise InputError(f"walltime is {self.walltime!r}; give 'HH:MM:SS', at least 00:02:00.")

    @property
    def memory_bytes(self) -> int:
        """Of one job, or 0 if it cannot be read."""
        from dask.utils import parse_bytes

        try:
            return int(parse_bytes(self.memory))
        except ValueError:
            return 0

    @property
    def seconds(self) -> int:
        """The wall time, or 0 if it cannot be read."""
        match = re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", str(self.walltime))
        return 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3]) if match else 0


def _job_options(jobs: Jobs, interface: str | None, tls: Tls | None) -> dict[str, Any]:
    # Workers retire at staggered times, the last of them one margin before the queue kills it.
    margin = min(max(jobs.seconds // 20, 30), 300)
    arguments = ["--lifetime", f"{jobs.seconds - 3 * margin // 2}s"]
    arguments += ["--lifetime-stagger", f"{margin // 2}s"]
    arguments += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    arguments += ["--interface", shlex.quote(interface)] if interface else ["--host", LOOPBACK]
    if tls:
        files = tls.security_options()
        for flag, name in (("ca-file", "ca_file"), ("cert", "worker_cert"), ("key", "worker_key")):
            arguments += [f"--tls-{flag}", shlex.quote(files[f"tls_{name}"])]
    hours, minutes = divmod(jobs.seconds // 60, 60)
    options = {
        "cores": jobs.cores,
        "processes": jobs.cores,
        "memory": jobs.memory,
        "walltime": f"{hours:02}:{minutes:02}" if jobs.system == "lsf" else jobs.walltime,
        "queue": jobs.queue,
        "account" if jobs.system in ("slurm", "pbs") else "project": jobs.account,
        "job_name": "srcxr",
        "python": shlex.quote(jobs.python or sys.executable),
        "log_directory": jobs.log_directory,
        "job_extra_directives": list(jobs.directives),
        "job_script_prologue": [*jobs.prologue, *(f"export {name}=1" for name in ONE_THREAD)],
        "worker_extra_args": arguments,
    }
    return options | dict(jobs.options)


def _cluster_class(jobs: Jobs) -> Any:
    import dask_jobqueue

    return getattr(dask_jobqueue, _CLUSTERS[jobs.system])


def _job_class(jobs: Jobs) -> Any:
    """dask-jobqueue's job, made to own up to its end, which its cluster asserts on closing."""
    from distributed.core import Status

    base: Any = _cluster_class(jobs).job_cls

    class Job(base):
        def __init__(self, *arguments: Any, security: Any = None, **options: Any) -> None:
            # The base would put the paths of the TLS files in the script unquoted.
            super().__init__(*arguments, **options)

        async def start(self) -> None:
            self.status = Status.failed
            await super().start()

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job


def job_script(jobs: Jobs, *, interface: str | None = None, tls: Tls | None = None) -> str:
    """The script that will be submitted, with a stand-in for the scheduler's address."""
    options = _job_options(jobs, interface, tls)
    try:
        job = _job_class(jobs)("SCHEDULER", "NAME", **options)
    except (TypeError, ValueError) as error:
        raise InputError(f"dask-jobqueue does not accept the jobs' options: {error}.") from None
    return str(job.job_script())


@contextmanager
def queue_client(
    jobs: Jobs, *, interface: str | None, tls: Tls | None, dashboard: int | None
) -> Iterator[Any]:
    """A Client of a new scheduler here, whose jobs are cancelled when the context ends."""
    from distributed import Client

    cluster_class = _cluster_class(jobs)
    command = cluster_class.job_cls.submit_command.split()[0]
    if shutil.which(command) is None:
        raise RunError(
            f"{command} is not on the PATH, so no {jobs.system} job can be submitted from here. "
            "Run on a login node of the cluster, or use local workers."
        )
    job_script(jobs, interface=interface, tls=tls)
    cluster = cluster_class(
        job_cls=_job_class(jobs),
        scheduler_options=scheduler_options(host_of(interface), dashboard),
        security=security_of(tls),
        silence_logs=logging.CRITICAL,
        **_job_options(jobs, interface, tls),
    )
    with (
        cluster,
        Client(cluster) as client,
        scaled(cluster, cores=jobs.cores, minimum=jobs.minimum, maximum=jobs.maximum),
    ):
        yield client
