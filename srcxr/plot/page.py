"""The figures of a run, as the report and the dashboard list them."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import xarray as xr

from srcxr.errors import require_choice

_PAGES = {"rupture": "rupture", "cmt": "cmt", "rectangle": "geodetic", "surface": "geodetic"}


@dataclass(frozen=True)
class Figure:
    """A figure that is drawn only when it is wanted.

    ``name`` is its file's stem, ``caption`` says in plain text how to read it, and ``build``
    returns a HoloViews object that renders in Bokeh and in matplotlib.
    """

    name: str
    title: str
    caption: str
    build: Callable[[], Any]


def source_figures(run: xr.DataTree) -> list[Figure]:
    """The figures of this kind of run, the most telling first."""
    require_choice("The run's kind", run.attrs.get("kind"), _PAGES)
    return list(import_module(f"srcxr.plot.{_PAGES[run.attrs['kind']]}.page").figures(run))
