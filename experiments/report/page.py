"""One HTML page that needs no other file and no network."""

import base64
import io
from collections.abc import Iterable, Iterator

from krylov._frontend import Findings

from .. import figures
from . import charts, tables
from .assets import SCRIPT, STYLE
from .heat_map import LEGEND, heat_map
from .markup import Html, lines, tag
from .summary import causes, explanation, notes, summary, tally, tracebacks
from .verdicts import Judgement

_HEAD = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Precision sweep</title>
<style>{STYLE}</style>
<h1>Precision sweep</h1>
"""
_HISTORIES = (
    "Median over seeds, in a band from the least to the greatest, for fp64, the recommended formats"
    " and a few others. A large marker, or a ring around one, shows where a run failed."
)
_PROFILE = (
    "The share of problems that each solves within a factor of the best. The height at 1 is how"
    " often it is the best, and that at the right how often it succeeds at all."
)
_PIXELS = 112  # to an inch of a figure
_RECONSTRUCTIONS = (
    "The {judge} iterate and its {measure}, in fp64 and in the recommended format. They share the"
    " truth's scale, where that is known. Large ones are averaged over blocks."
)


def page(judgement: Judgement, against: str | None = None) -> str:
    """Return the report of a sweep whose table has histories."""
    found = judgement.found
    search = tag("input", type="search", placeholder="e4m3 overflow")
    count = tag("output", f"{len(found.table)} of {len(found.table)} runs")
    parts = [
        *_headline(judgement),
        *_settings(found),
        *_charts(judgement, against),
        tag("h2", "All runs"),
        tag("div", tag("label", "Filter", search), count),
        tables.all_runs(found),
    ]
    return _HEAD + "\n".join(parts) + f"\n<script>{SCRIPT}</script>\n</html>\n"


def _headline(judgement: Judgement) -> Iterator[Html]:
    header, rows = summary(judgement)
    yield tag("p", tally(judgement.found.table))
    yield tag("h2", "How few bits")
    if answer := judgement.found.about.answer:
        yield tag("pre", lines(answer))
        return
    yield tag("p", explanation(judgement))
    yield tables.table("summary", header, (tables.row(header, cells) for cells in rows))
    for note in notes(judgement):
        yield tag("p", note, class_="note")
    if why := causes(judgement):
        yield tag("h2", "Causes and remedies")
        yield _definitions("causes", why)
    for method, text in tracebacks(judgement).items():
        yield tag("h2", f"An exception in {method}")
        yield tag("pre", lines(text))


def _settings(found: Findings) -> Iterator[Html]:
    about = found.about
    axes = ["problem", "method", "format", "rounding", "accumulate", *about.varied, "seed"]
    settings = [(name, ", ".join(map(str, found.table[name].unique()))) for name in axes]
    yield tag("h2", "Settings")
    yield _definitions("settings", [*settings, *about.fixed.items()])
    if about.command:
        yield tag("p", "Other options have their defaults. To repeat the sweep:")
        yield tag("pre", lines(about.command), id="command")
    else:
        yield tag("p", "This sweep was stored by a release that kept no command and no solutions.")
    if about.config:
        yield tag("p", "Its TOML file held:")
        yield tag("pre", lines(about.config))


def _definitions(name: str, entries: Iterable[tuple[str, object]]) -> Html:
    return tag("dl", *(Html(tag("dt", term) + tag("dd", text)) for term, text in entries), id=name)


def _charts(judgement: Judgement, against: str | None) -> Iterator[Html]:
    if profile := _image(charts.performance(judgement, against), "performance profile"):
        yield tag("h2", "All problems")
        yield from _panels("Performance profile", _PROFILE, [profile])
    for setting, verdicts in charts.settings(judgement):
        words = {"judge": judgement.criterion.judge, "measure": verdicts[0].measure}
        formats = [*map(heat_map, verdicts)]
        formats.append(_image(charts.by_format(judgement, verdicts), "all formats"))
        histories = [
            _image(drawing, f"histories of {method or 'all methods'}")
            for method, drawing in charts.histories(verdicts, against).items()
        ]
        pictures = [
            _image(charts.reconstructions(judgement, v), f"reconstructions of {v.labels['method']}")
            for v in verdicts
        ]
        yield tag("h2", setting)
        yield from _panels("Formats", LEGEND.format(**words), formats)
        yield from _panels("Histories", _HISTORIES, histories)
        yield from _panels("Reconstructions", _RECONSTRUCTIONS.format(**words), pictures)


def _panels(heading: str, legend: str, panels: Iterable[Html | None]) -> Iterator[Html]:
    if drawn := list(filter(None, panels)):
        yield tag("h3", heading)
        yield tag("p", legend, class_="legend")
        yield tag("div", *drawn, class_="panels")


def _image(drawing: charts.Drawing | None, what: str) -> Html | None:
    if drawing is None:
        return None
    figures.save(drawing.figure, svg := io.BytesIO(), "svg")
    # As an image, an SVG can run no script and cannot clash with another's ids.
    source = Html(f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}")
    width = round(drawing.figure.get_figwidth() * _PIXELS)
    return tag("figure", tag("img", alt=what, src=source, width=width))
