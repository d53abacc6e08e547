"""Where tasks run: local processes, an existing Dask scheduler, or a batch queue."""

from srcxr.cluster.connection import connect
from srcxr.cluster.jobs import Jobs
from srcxr.cluster.memory import require_memory, worker_memory
from srcxr.cluster.network import Tls

__all__ = ["Jobs", "Tls", "connect", "require_memory", "worker_memory"]
