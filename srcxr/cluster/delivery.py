"""Getting one large object to every worker, also to those that join later, with no shared disk.

The scheduler keeps the pickled object in pieces, and each worker thread fetches them when it first
needs it. Scattered data would be lost with the last worker that held it, and one large message
would cost the scheduler a whole copy for each worker that is fetching.
"""

import pickle
import threading
from typing import Any

from distributed import WorkerPlugin, get_worker
from distributed.utils import sync
from threadpoolctl import threadpool_limits

from srcxr.errors import RunError

_PIECE_BYTES = 2**22


class _Shelf(WorkerPlugin):
    """Holds a copy for each thread of a worker, so that caches in it need no locks."""

    def __init__(self, size: int) -> None:
        self.size = size

    def setup(self, worker: Any) -> None:
        self.copies: dict[int, object] = {}
        self._limits = threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        self.copies.clear()
        self._limits.restore_original_limits()


def deliver(client: Any, name: str, pickled: bytes) -> None:
    """Make an object available to tasks, and keep BLAS to one thread until it is withdrawn."""
    for first in range(0, len(pickled), _PIECE_BYTES):
        client.set_metadata([name, str(first)], pickled[first : first + _PIECE_BYTES])
    client.register_plugin(_Shelf(len(pickled)), name=name)


def withdraw(client: Any, name: str) -> None:
    client.set_metadata(name, {})
    client.unregister_worker_plugin(name)


def delivered(name: str) -> object:
    """Inside a task, this thread's copy of the object."""
    worker, thread = get_worker(), threading.get_ident()
    shelf = worker.plugins.get(name)
    if shelf is None:
        raise RunError("The run that this task belongs to has ended.")
    if thread not in shelf.copies:
        pickled = bytearray(shelf.size)
        for first in range(0, shelf.size, _PIECE_BYTES):
            piece = sync(worker.loop, worker.scheduler.get_metadata, keys=[name, str(first)])
            pickled[first : first + len(piece)] = piece
        shelf.copies[thread] = pickle.loads(pickled)
        threadpool_limits(1)  # Unpickling may have loaded another BLAS.
    return shelf.copies[thread]
