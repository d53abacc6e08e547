"""Keeping out workers that have another version of srcxr, or none."""

from collections.abc import Callable
from typing import Any

from srcxr._version import __version__
from srcxr.errors import RunError


def version_test() -> Callable[[], str | None]:
    """A closure, because that is pickled whole and so runs where srcxr is missing."""
    wanted = __version__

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
    for address, complaint in client.run(version_test(), on_error="ignore").items():
        if complaint:
            raise RunError(f"The worker at {address} {complaint}")
