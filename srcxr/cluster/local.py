"""Worker processes on this machine, with the scheduler in a thread of this process."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from srcxr.cluster.network import LOOPBACK, Tls, scheduler_options, security_of
from srcxr.errors import RunError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# Dask's profilers and monitors take several per cent of a core, and only its dashboard reads them.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
_START_SECONDS = 300


def core_count() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


class _Processes:
    """Starts worker processes, and replaces any that dies."""

    def __init__(self, count: int) -> None:
        self._running = [self._spawn() for _ in range(count)]
        self._closing = threading.Event()
        self._watcher: threading.Thread | None = None

    @staticmethod
    def _spawn() -> subprocess.Popen[bytes]:
        # In its own session, or on Windows its own group, a worker does not hear Ctrl-C.
        return subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            bufsize=0,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    @staticmethod
    def _instruct(process: subprocess.Popen[bytes], settings: dict[str, Any]) -> None:
        assert process.stdin is not None
        with suppress(BrokenPipeError):
            process.stdin.write(json.dumps(settings).encode() + b"\n")

    def join(self, scheduler: Any, settings: dict[str, Any]) -> None:
        """Point the workers at the scheduler, and wait until it has them all."""
        for process in self._running:
            self._instruct(process, settings)
        deadline = time.monotonic() + _START_SECONDS
        while len(scheduler.workers) < len(self._running):
            if time.monotonic() > deadline or any(p.poll() is not None for p in self._running):
                raise RunError(
                    "A local worker did not start; any message of its own is above. "
                    "Use fewer workers, or 0 to run without worker processes."
                )
            time.sleep(0.02)
        self._watcher = threading.Thread(target=self._replace_dead, args=(settings,), daemon=True)
        self._watcher.start()

    def _replace_dead(self, settings: dict[str, Any]) -> None:
        while not self._closing.wait(0.5):
            for index, process in enumerate(self._running):
                if process.poll() is not None:
                    process.communicate()
                    self._running[index] = self._spawn()
                    self._instruct(self._running[index], settings)

    def close(self) -> None:
        self._closing.set()
        if self._watcher:
            self._watcher.join()
        while self._running:
            process = self._running.pop()
            process.kill()
            process.communicate()


@contextmanager
def local_client(count: int, *, host: str, tls: Tls | None, dashboard: int | None) -> Iterator[Any]:
    """A Client of new single-threaded workers, which end with the context or with this process."""
    with ExitStack() as stack:
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="srcxr-", ignore_cleanup_errors=True)
        )
        processes = _Processes(count)
        stack.callback(processes.close)

        import dask
        from distributed import Client, Scheduler, SpecCluster

        config = _UNWATCHED if dashboard is None else {}
        security = security_of(tls)
        options = scheduler_options(host, dashboard)
        options |= {"security": security, "protocol": "tls" if tls else "tcp"}
        with dask.config.set(config):
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": options},
                security=security,
                silence_logs=logging.CRITICAL,
            )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster))
        # Workers go first, or the scheduler would wait for tasks whose results nobody wants.
        stack.callback(processes.close)
        worker = {
            "scheduler_ip": cluster.scheduler_address,
            "host": host,
            "nthreads": 1,
            "memory_limit": 0,
            "local_directory": scratch,
            "dashboard": False,
            "dashboard_address": f"{LOOPBACK}:0",
        }
        settings = {"worker": worker, "config": config, "path": list(map(str, sys.path))}
        settings["security"] = tls.security_options() if tls else {}
        processes.join(cluster.scheduler, settings)
        client.scheduler_info()  # Brings the client's repr up to date.
        yield client
