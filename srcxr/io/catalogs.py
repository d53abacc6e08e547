"""The example studies, small tables and pinned addresses that ship with the package."""

from pathlib import Path


def catalog_path(*parts: str) -> Path:
    """A file under ``catalogs/``, which is inside an installed package and beside a checkout's."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_catalogs"
    return (installed if installed.is_dir() else package.parent / "catalogs").joinpath(*parts)
