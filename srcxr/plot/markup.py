"""A summary as HTML, for the report and the dashboard. All text passes through ``escape``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from srcxr.analysis.display import display_name
from srcxr.analysis.summary import COLUMNS, detail_lines, estimate_cells, estimate_rows, verdict

_HEADLINES = {
    "rupture": ("mw", "moment", "peak_slip", "variance_reduction"),
    "cmt": ("mw", "strike", "dip", "rake", "depth"),
    "rectangle": ("mw", "strike", "dip", "rake", "slip"),
    "surface": ("mw", "moment", "peak_slip", "variance_reduction"),
}

STYLE = """
.srcxr { font: 15px/1.5 system-ui, Helvetica, Arial, sans-serif; color: #1b1f24;
  overflow-wrap: anywhere; }
.srcxr h1 { font-size: 28px; line-height: 1.2; margin: 0 0 4px; }
.srcxr h2 { font-size: 21px; margin: 40px 0 10px; padding-top: 14px;
  border-top: 1px solid #d9dde3; }
.srcxr h3 { font-size: 16px; margin: 22px 0 6px; }
.srcxr p { margin: 6px 0; }
.srcxr ul { margin: 6px 0; padding-left: 20px; }
.srcxr .quiet, .srcxr figcaption { color: #565e69; font-size: 14px; }
.srcxr .cards { display: flex; flex-wrap: wrap; gap: 10px; margin: 16px 0; }
.srcxr .card { flex: 1 1 140px; background: #f3f5f7; border-radius: 6px; padding: 10px 14px; }
.srcxr sup { line-height: 0; }
.srcxr figcaption { margin-top: 6px; }
.srcxr .card b { font-size: 26px; }
.srcxr .verdict { border-left: 5px solid; border-radius: 4px; padding: 8px 14px; margin: 12px 0; }
.srcxr .good { border-color: #1a7f4b; background: #e9f6ef; }
.srcxr .wary { border-color: #c98a00; background: #fdf6e3; }
.srcxr .bad { border-color: #c62f1d; background: #fcecea; }
.srcxr table { border-collapse: collapse; font-size: 14px; margin: 8px 0; }
.srcxr th, .srcxr td { padding: 3px 22px 3px 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e8ebee; font-variant-numeric: tabular-nums; }
.srcxr th { border-bottom-color: #6b7480; }
.srcxr figure { margin: 0 0 30px; overflow-x: auto; break-inside: avoid; }
.srcxr pre { background: #f3f5f7; padding: 12px; overflow-x: auto; font-size: 13px; }
.srcxr a { color: #1f6fb5; }
.srcxr nav a { margin-right: 16px; }
.srcxr summary { cursor: pointer; margin: 6px 0; }
"""


def cards(summary: Mapping[str, Any]) -> str:
    """The few numbers that answer the question."""
    shown = []
    for name in _HEADLINES[summary["kind"]]:
        found = summary["quantities"].get(name)
        if found and found["median"] is not None:
            median, interval, unit = map(escape, estimate_cells(found))
            unit = re.sub(r"^1e(-?\d+)", r"&times; 10<sup>\1</sup>", unit)
            median, unit = (median + unit, "") if unit == "°" else (median, unit)
            interval = interval if interval == "fixed" else f"95 %: {interval}"
            shown.append(
                f'<div class="card"><div class="quiet">{display_name(name)}</div><b>{median}</b> '
                f'{unit}<div class="quiet">{interval}</div></div>'
            )
    return f'<div class="cards">{"".join(shown)}</div>'


def trust(summary: Mapping[str, Any]) -> str:
    """The verdict on convergence, and every warning."""
    tone = "bad" if not summary["converged"] else "wary" if summary["warnings"] else "good"
    words = verdict(summary)
    count = len(summary["warnings"])
    tally = f"{count or 'No'} warning{'s' * (count != 1)}."
    heading = f"<b>{escape(words[0].upper() + words[1:])}.</b> {tally}"
    return f'<div class="verdict {tone}">{heading}{bullets(summary["warnings"])}</div>'


def estimates(summary: Mapping[str, Any]) -> str:
    """The table of all quantities, and the notes."""
    remarks = bullets([*detail_lines(summary), *summary["notes"]])
    return table(COLUMNS, estimate_rows(summary)) + f'<div class="quiet">{remarks}</div>'


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A table without its empty columns."""
    kept = [place for place in range(len(header)) if any(row[place] != "" for row in rows)]

    def line(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cells[i]))}</{tag}>' for i in kept)}</tr>"

    return f"<table>{line(header, 'th')}{''.join(line(row, 'td') for row in rows)}</table>"


def bullets(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return listed and f"<ul>{listed}</ul>"
