"""Keeping out workers that have another version of srcxr, or none."""

from collections.abc import Callable
from typing import Any

from srcxr._version import __version__
from srcxr.errors import RunError


def _version_test(wanted: str) -> Callable[[], str | None]:
    """A closure, because that is pickled whole and so runs where srcxr is missing."""

    def complaint() -> str | None:
        try:
            from srcxr._version import __version__ as version

            found = f"srcxr {version}"
        except ImportError:
            found = "no srcxr"
        if found == f"srcxr {wanted}":
            return None
        return f"has {found}, but the client has srcxr {wanted}. Install the same version on both."

    return complaint


def require_same_version(client: Any) -> None:
    """Refuse the cluster if one of its present workers has another version."""
    for address, complaint in client.run(_version_test(__version__)).items():
        if complaint:
            raise RunError(f"The worker at {address} {complaint}")


def version_gate(topic: str) -> Any:
    """A plugin that keeps a worker with another version from joining, and logs why."""
    from distributed import WorkerPlugin

    test = _version_test(__version__)

    class Gate(WorkerPlugin):
        async def setup(self, worker: Any) -> None:
            if complaint := test():
                message = f"The worker at {worker.address} {complaint}"
                await worker.scheduler.log_event(topic=topic, msg=message)
                raise RuntimeError(message)

    return Gate()
