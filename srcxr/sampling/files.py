"""Writing files safely, and saying clearly when that or reading them fails."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from srcxr.errors import RunError


def full_path(path: str | os.PathLike[str]) -> Path:
    """A path that means the same after a change of directory, with ``~`` as the home folder."""
    return Path(path).expanduser().absolute()


def to_json(value: Any) -> Any:
    """The value as it will read back from a store: lists for tuples and arrays, plain numbers."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist()))


def replace_file(path: Path, content: bytes, *, spare: Path | None = None) -> None:
    """Replace a file so that a crash leaves the old or the new one, never a part of either."""
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if spare is not None and path.exists():
            path.replace(spare)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(store: Path) -> Iterator[None]:
    """Turn a full disk, or any other failure to write, into advice."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write {store}: {error.strerror or error}. What was saved before is intact. "
            "Make room or mend the cause, then run the same command to carry on."
        ) from error


@contextmanager
def reading(store: Path) -> Iterator[None]:
    """Turn a failed checksum, or any other failure to read, into advice."""
    try:
        yield
    except RunError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise RunError(
            f"{store} is damaged ({error}). Restore it from a copy, or run into another folder."
        ) from error
