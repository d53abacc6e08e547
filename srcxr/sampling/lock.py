"""One writer to a run. The operating system frees the lock of a process that dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from srcxr.errors import RunError
from srcxr.sampling.files import full_path

# Long enough to outlast a reader who is only asking whether the run is alive.
_PATIENCE = 0.5


def _lock_file(store: Path) -> Path:
    return store.with_name(store.name + ".lock")


@contextmanager
def run_lock(store: str | os.PathLike[str]) -> Iterator[None]:
    """Hold the right to write a store, which need not exist yet. The holder may nest this."""
    path = full_path(store).resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(_lock_file(path), is_singleton=True)
        lock.acquire(timeout=_PATIENCE)
    except Timeout:
        raise RunError(
            f"Another process is writing {store}. Wait for it, stop it, or use another folder."
        ) from None
    except NotImplementedError:
        raise RunError(f"{path.parent} cannot lock files. Run on another file system.") from None
    except OSError as error:
        raise RunError(
            f"Cannot write in {path.parent}: {error.strerror}. Use another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def has_writer(store: Path) -> bool:
    """Whether a living process holds the store's lock, as far as we may find out."""
    path = _lock_file(store.resolve())
    if not path.exists():
        return False
    try:
        with FileLock(path, blocking=False):
            return False
    except (OSError, NotImplementedError):  # Held, or in a folder where we cannot tell.
        return True
