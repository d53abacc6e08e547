"""One self-contained HTML page for a run, and its figures as files."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import dask
import holoviews as hv
import xarray as xr
from bokeh.embed import json_item
from bokeh.util.paths import static_path

from srcxr.analysis.ensemble import Ensemble
from srcxr.analysis.quantities import rupture_quantities
from srcxr.analysis.summary import KIND_NAMES, summarize
from srcxr.errors import SrcxrWarning, require_choice
from srcxr.plot import markup, provenance
from srcxr.plot.fault_maps import slip_map
from srcxr.plot.page import Figure, sampling_figures, source_figures
from srcxr.plot.style import FORMATS, WIDTH, save
from srcxr.sampling.store import STORE_NAME, find_store, open_run, writing

# The browser itself then refuses to fetch anything.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
_EMBED = """
(async () => {
  for (const item of JSON.parse(document.getElementById("plots").textContent)) {
    await Bokeh.embed.embed_item(item);
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "all";
})();
"""


def write_report(
    run: str | Path,
    *,
    formats: Sequence[str] | None = None,
    truth: xr.Dataset | None = None,
    summary: Mapping[str, Any] | None = None,
) -> Path:
    """Write ``report.html`` and ``figures/`` beside a run's store, and return the page's path.

    Parameters
    ----------
    run
        The run folder, or its store. The run may still be going on.
    formats
        Save every figure in these: "png", "pdf", "svg". By default only the first is, as PNG.
    truth
        The rupture that made synthetic data, to show beside the result.
    summary
        What ``summarize`` gave for this run, to save computing it again.
    """
    suffixes = [
        f".{name.lower().lstrip('.')}"
        for name in ([formats] if isinstance(formats, str) else formats or [])
    ]
    for suffix in suffixes:
        require_choice("A figure format", suffix[1:], [known[1:] for known in FORMATS])
    store = find_store(run)
    folder = store.parent if store.name == STORE_NAME else store.with_suffix(".report")
    opened = open_run(store)
    summary = summary or summarize(opened)

    items: list[Any] = []
    drawn = {}
    # Computed here, since a cluster's workers may not see the store.
    with writing(folder), dask.config.set(scheduler="threads"):
        sections = _figures(Ensemble(opened), folder, truth) if opened.sizes["step"] else {}
        for heading, figures in sections.items():
            drawn[heading] = ""
            for figure in figures:
                stem = folder / "figures" / re.sub(r"[^\w-]+", "-", figure.name)
                kinds = suffixes or ([] if items else [".png"])
                drawn[heading] += _draw(figure, items, [stem.with_suffix(kind) for kind in kinds])
        path = folder / "report.html"
        draft = path.with_name(".report.html.part")
        folder.mkdir(exist_ok=True)
        draft.write_text(_page(folder, opened, summary, drawn, items), encoding="utf-8")
        return draft.replace(path)


def _figures(ensemble: Ensemble, folder: Path, truth: xr.Dataset | None) -> dict[str, list[Figure]]:
    known = (
        {} if truth is None else {str(n): float(x) for n, x in rupture_quantities(truth).items()}
    )
    source = source_figures(ensemble, folder, known)
    if truth is not None:
        caption = "The rupture that made the data. The rings above should enclose its slip."
        source.insert(1, Figure("truth", "The true rupture", caption, lambda: slip_map(truth)))
    return {"Source": source, "Sampling": sampling_figures(ensemble)}


def _draw(figure: Figure, items: list[Any], files: list[Path]) -> str:
    """Add the figure's Bokeh document to ``items``, save its files, and return its HTML."""
    target, caption = f"plot-{len(items)}", figure.caption
    try:
        plot = figure.build()
        items.append(json_item(hv.render(plot, backend="bokeh"), target))
        body = f'<div id="{target}"></div>'
    except Exception as error:  # One figure must not cost the user the whole report.
        body, files, caption = "", [], f"This figure could not be drawn: {error!r}"
        warnings.warn(f"{figure.title}: {caption}", SrcxrWarning, stacklevel=3)
    for file in files:
        save(plot, file)
    return (
        f"<figure><h3>{escape(figure.title)}</h3>{body}"
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _page(
    folder: Path,
    run: xr.DataTree,
    summary: Mapping[str, Any],
    figures: Mapping[str, str],
    items: list[Any],
) -> str:
    title = escape(provenance.title_of(folder))
    study = provenance.study_text(folder)
    left_out = list(summary["left_out"].items())
    sections = {
        "Source": figures.get("Source", ""),
        "Estimates": markup.estimates(summary),
        "Sampling": figures.get("Sampling", ""),
        "Data left out": markup.table(("data", "why"), left_out)
        if left_out
        else "<p>The run records none.</p>",
        "Settings": (
            study and f"<details><summary>The study</summary><pre>{escape(study)}</pre></details>"
        )
        + "<details><summary>Prior and sampler, in SI units and degrees</summary>"
        + markup.table(("setting", "value"), provenance.settings(run.attrs))
        + f'</details><p class="quiet">{escape(provenance.versions(run.attrs))}</p>',
        "Papers to cite": markup.bullets(provenance.papers(run)),
    }
    anchors = {name: name.lower().replace(" ", "-") for name, body in sections.items() if body}
    links = "".join(f'<a href="#{anchor}">{name}</a>' for name, anchor in anchors.items())
    body = "".join(f'<h2 id="{a}">{name}</h2>{sections[name]}' for name, a in anchors.items())
    # Bokeh's own inlining would add links to the scripts of every extension that is imported.
    bokeh = (static_path() / "js" / "bokeh.min.js").read_text(encoding="utf-8")
    # No text in a plot can then close its script element.
    plots = json.dumps(items, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,">
<style>body {{ max-width: {WIDTH + 40}px; margin: 32px auto; padding: 0 16px; background: #fff; }}
{markup.STYLE}</style></head>
<body class="srcxr"><h1>{title}</h1><p class="quiet">{KIND_NAMES[summary["kind"]]}</p>
{markup.cards(summary)}{markup.trust(summary)}<nav>{links}</nav>{body}
<script>{bokeh}</script>
<script type="application/json" id="plots">{plots}</script><script>{_EMBED}</script>
</body></html>
"""
