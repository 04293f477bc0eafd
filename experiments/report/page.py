"""One HTML page that needs no other file and no network."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import pandas as pd

from . import charts
from .summary import SETTING, explanation, summary, tally

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Precision sweep</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; margin: 2rem auto; padding: 0 1rem;
  max-width: 75rem }
img { max-width: 100% }
figure { margin: 1rem 0 2rem }
figcaption { color: #555 }
.scroll { overflow: auto; max-height: 36rem }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: left; border-bottom: 1px solid #ddd }
th { position: sticky; top: 0; background: #f3f3f3 }
#runs { white-space: nowrap }
input { font: inherit; margin: 0 0 .5rem .5rem }
</style>
<h1>Precision sweep</h1>
"""
_FILTER = """<script>
document.querySelector("input").addEventListener("input", event => {
  const words = event.target.value.toLowerCase().split(/\\s+/);
  for (const row of document.querySelectorAll("#runs tbody tr")) {
    const text = [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every(word => text.includes(word));
  }
});
</script>
"""
_CHARTS = {
    charts.histories: "Median over seeds, in a band from the least to the greatest, for up to eight"
    " formats. A cross marks where a run failed.",
    charts.heat_map: "Best result by format. A cross marks a format that overflowed for some seed.",
}


def page(table: pd.DataFrame, margin: float) -> str:
    """Return the report of a sweep's table with histories."""
    parts = [
        f"<p>{escape(tally(table))}</p><h2>How few bits</h2><p>{escape(explanation(margin))}</p>",
        _table("summary", *summary(table, margin)),
    ]
    ran = table[table.status != "error"]
    for (problem, rounding, accumulate), runs in ran.groupby(SETTING, sort=False):
        title = f"{problem}: {rounding} rounding" + f", {accumulate} sums" * (accumulate != "none")
        parts.append(f"<h2>{escape(title)}</h2>")
        for chart, caption in _CHARTS.items():
            # As an image, an SVG can run no script and cannot clash with another's ids.
            source = f"data:image/svg+xml;base64,{base64.b64encode(chart(runs)).decode()}"
            parts.append(
                f'<figure><img alt="{chart.__name__.replace("_", " ")}" src="{source}">'
                f"<figcaption>{caption}</figcaption></figure>"
            )
    columns = [name for name in table if not name.endswith(("_history", "_bits"))]
    parts += [
        '<h2>All runs</h2><label>Filter<input type="search" placeholder="fp16 overflow"></label>',
        _table("runs", columns, table[columns].itertuples(index=False)),
    ]
    return _HEAD + "\n".join(parts) + _FILTER + "</html>\n"


def _table(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def row(tag: str, cells: Sequence[Any]) -> str:
        texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

    head = row("th", [title.replace("_", " ") for title in header])
    body = "\n".join(row("td", cells) for cells in rows)
    return (
        f'<div class="scroll"><table id="{name}"><thead>{head}</thead>'
        f"<tbody>\n{body}</tbody></table></div>"
    )
