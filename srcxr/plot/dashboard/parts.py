"""What the dashboard's views are made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from html import escape
from typing import Any

import holoviews as hv
import panel as pn
import xarray as xr

from srcxr.analysis.ensemble import Ensemble
from srcxr.analysis.summary import estimate_cells, interval_of
from srcxr.plot.markup import STYLE


class Canvas:
    """A place for one figure. A figure with the same layers replaces only the data."""

    def __init__(self, name: str, on_click: Callable[[float, float], None] | None = None) -> None:
        self.pane = pn.pane.HoloViews(backend="bokeh", linked_axes=False, css_classes=[name])
        self._on_click = on_click
        self._pipe: Any = None
        self._form: Any = None

    def show(self, figure: Any) -> None:
        """Show a sheet's overlay."""
        options = figure.opts.get("plot", backend="bokeh").kwargs
        form = (list(figure.keys()), options["frame_width"], options["frame_height"])
        if form == self._form:
            self._pipe.send(figure)
            return
        self._form, self._pipe = form, hv.streams.Pipe(data=figure)
        taps = [] if self._on_click is None else [hv.streams.Tap(subscribers=[self._on_click])]
        self.pane.object = hv.DynamicMap(lambda data, **_: data, streams=[self._pipe, *taps])


class View(ABC):
    """One tab. It keeps its controls' state while the run grows, and draws only when shown."""

    ensemble: Ensemble
    layout: Any
    stale = True

    def show(self, ensemble: Ensemble) -> None:
        if self.stale or self.ensemble is not ensemble:
            self.ensemble, self.stale = ensemble, False
            self.refresh()

    @abstractmethod
    def refresh(self) -> None:
        """Draw ``ensemble``."""


class Words:
    """A block of text in the report's style."""

    def __init__(self, text: str = "", *, name: str = "words", width: int = 880) -> None:
        self.pane = pn.pane.HTML(
            stylesheets=[STYLE], css_classes=[name], width=width, disable_math=True
        )
        self.say(text)

    def say(self, text: str) -> None:
        self.show(f'<p class="quiet">{escape(text)}</p>' if text else "")

    def show(self, markup: str) -> None:
        """Show HTML in which users' text has been escaped already."""
        self.pane.object = f'<div class="srcxr">{markup}</div>'


def estimate_words(draws: xr.DataArray) -> str:
    """The median and, in brackets, the central 95 %."""
    median, interval, unit = estimate_cells(interval_of(draws.values) | {"units": draws.units})
    return f"{median} ({interval}) {unit}".strip() if interval else median


def when_changed(action: Callable[[], None], *widgets: Any) -> None:
    for widget in widgets:
        widget.param.watch(lambda event: action(), "value")
