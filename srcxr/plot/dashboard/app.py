"""The dashboard's frame: its tabs, following a run as it grows, and serving it."""

import socket
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import panel as pn

from srcxr.analysis.ensemble import Ensemble
from srcxr.analysis.fields import ON_A_FAULT
from srcxr.analysis.summary import KIND_NAMES, summarize
from srcxr.errors import InputError, RunError
from srcxr.plot.dashboard.fault import FaultView
from srcxr.plot.dashboard.parts import View, Words
from srcxr.plot.dashboard.views import (
    CompareView,
    ConvergenceView,
    DrawView,
    FigureView,
    StationView,
)
from srcxr.plot.provenance import title_of
from srcxr.sampling.lock import has_writer
from srcxr.sampling.store import METADATA, STORE_NAME, find_store, open_run

_LOOPBACK = "127.0.0.1"
_STATES = {
    "running": "running",
    "converged": "converged",
    "time-limit": "stopped at its time limit, NOT converged",
    "interrupted": "interrupted, NOT converged",
    "steps": "finished its steps; see Convergence",
}


def dashboard(run: str | Path, *, other: str | Path | None = None, follow: float = 10.0) -> Any:
    """An interactive view of a run, as a Panel layout that shows in a notebook.

    Parameters
    ----------
    run
        A run folder or its store. It may still be going on.
    other
        A second run to compare it with.
    follow
        Seconds between looks for new draws; 0 never looks.
    """
    return Dashboard(Followed(run), None if other is None else Followed(other), follow).layout


def serve(
    run: str | Path,
    *,
    other: str | Path | None = None,
    port: int = 0,
    browser: bool = True,
    announce: Callable[[str], None] = print,
) -> None:
    """Serve the dashboard on the loopback address until Ctrl-C. Port 0 takes a free one."""
    server = make_server(run, other=other, port=port)
    server.start()
    announce(f"Dashboard: http://localhost:{server.port}/  (Ctrl-C stops it)")
    if browser:
        server.io_loop.add_callback(server.show, "/")
    try:
        with suppress(KeyboardInterrupt):
            server.io_loop.start()
    finally:
        server.stop()


def make_server(
    run: str | Path, *, other: str | Path | None = None, port: int = 0, follow: float = 10.0
) -> Any:
    """A server that has not been started. Its pages share one sample of each run."""
    first, second = Followed(run), None if other is None else Followed(other)
    port = _free_port(port)
    server = pn.io.server.get_server(
        lambda: Dashboard(first, second, follow).layout,
        address=_LOOPBACK,
        port=port,
        websocket_origin=[f"{host}:{port}" for host in ("localhost", _LOOPBACK)],
        title="srcxr",
        verbose=False,
    )
    server.io_loop.add_callback(first.read_ahead)  # while the browser starts
    return server


class Followed:
    """A stored run, opened again whenever its store has changed."""

    def __init__(self, path: str | Path) -> None:
        if not isinstance(path, str | Path):
            raise InputError("The dashboard reads a stored run. Give its folder.")
        self.store = find_store(path)
        self.folder = self.store.parent if self.store.name == STORE_NAME else self.store
        self.title = title_of(self.folder)
        self._stamp: tuple[int, bool] | None = None
        self.look()

    def look(self) -> None:
        stamp = (self.store / METADATA).stat().st_mtime_ns, has_writer(self.store)
        if stamp != self._stamp:
            self.ensemble, self._stamp = Ensemble(open_run(self.store)), stamp
            self.__dict__.pop("summary", None)

    def read_ahead(self) -> None:
        if self.ensemble.kind in ON_A_FAULT and self.ensemble.whole.sizes["step"]:
            self.ensemble.field("slip")

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summarize(self.ensemble.run, quick=True)


class Dashboard:
    """One page. A tab is drawn when it is first opened, and again if the run has grown since."""

    def __init__(self, run: Followed, other: Followed | None, follow: float) -> None:
        self.run, self.other = run, other
        self.views = self._views()
        self.header = Words(name="header")
        self.following = pn.widgets.Checkbox(label="Follow the run", value=True, align="center")
        pages = [(name, view.layout) for name, view in self.views.items()]
        self.tabs = pn.Tabs(*pages, dynamic=True, sizing_mode="stretch_width")
        self.tabs.param.watch(lambda event: self._draw(), "active")
        top = pn.Row(self.header.pane, self.following)
        self.layout = pn.Column(top, self.tabs, sizing_mode="stretch_width", margin=(6, 16))
        run.look()
        self._draw()
        if follow > 0:
            pn.state.add_periodic_callback(self.look, period=max(round(1000 * follow), 1))
        self.following.visible = follow > 0

    def look(self) -> None:
        if not self.following.value:
            return
        # A store may be away for a moment while it is replaced; the next look finds it.
        with suppress(OSError, RunError):
            self.run.look()
            if self.other is not None:
                before = self.other.ensemble
                self.other.look()
                if self.other.ensemble is not before:
                    self.views["Compare"].stale = True
        self._draw()

    def _views(self) -> dict[str, View]:
        ensemble, other = self.run.ensemble, self.other
        has_records = "data" in ensemble.run.children
        views: dict[str, View] = {}
        if other is not None:
            views["Compare"] = CompareView(lambda: other.ensemble, (self.run.title, other.title))
        if ensemble.kind in ON_A_FAULT:
            views["Fault"] = FaultView(timed=ensemble.kind == "rupture" and has_records)
        views["Figures"] = FigureView(self.run.folder)
        if has_records:
            views["Stations"] = StationView()
        views["Draws"] = DrawView()
        views["Convergence"] = ConvergenceView(lambda: self.run.summary)
        return views

    def _draw(self) -> None:
        ensemble = self.run.ensemble
        sizes, status = ensemble.whole.sizes, ensemble.whole.attrs.get("status", "")
        draws = f"{sizes['chain'] * sizes['step']:,} draws" if sizes["step"] else "no draws yet"
        state = escape(f"{KIND_NAMES[ensemble.kind]}: {draws}, {_STATES.get(status, status)}")
        self.header.show(f'<h1>{escape(self.run.title)}</h1><p class="quiet">{state}</p>')
        self.tabs.visible = bool(sizes["step"])
        if sizes["step"]:
            list(self.views.values())[self.tabs.active].show(ensemble)


def _free_port(port: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"Port {port} cannot be used: {error.strerror}. Give another, or 0 for any."
            ) from None
        return int(probe.getsockname()[1])
