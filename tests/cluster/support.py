"""Running an inversion in the background while a test does things to it."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from distributed import LocalCluster

from tests.sampling.problems import run

REPOSITORY = Path(__file__).parents[2]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the awaited condition never came"
        time.sleep(0.01)
    return result


def in_process_cluster(**options):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    local |= {"protocol": "tcp", "worker_dashboard_address": "127.0.0.1:0"}
    return LocalCluster(scheduler_kwargs={"dashboard": False}, **local, **options)


@contextmanager
def in_background(kernel, **options):
    """Yield the future of a gated kernel's run, and open its gate at the end."""
    with ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(run, kernel, time_limit=120, **options)
        finally:
            kernel.open()
