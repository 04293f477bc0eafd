"""One method's formats, as a grid over exponent and significand bits."""

import math

from matplotlib import colormaps
from matplotlib.colors import to_hex

from .. import figures
from ..text import printable
from .charts import Drawing
from .markup import Html, tag
from .summary import FAILURES, shown
from .verdicts import WIDTHS, Verdict, is_double

LEGEND = (
    "Median {judge} {measure} by exponent bits (e) and stored significand bits (m), which for a"
    " posit or a takum are those at 1. ✓ passes, and"
    " the recommended format is framed. ?\xa0passes by luck. ✗\xa0misses, darker the"
    " further from fp64. !\xa0overflowed or failed for some seed."
)
_DARKEST = 10  # times fp64's error


def heat_map(verdict: Verdict) -> Html | None:
    """Return the grid, unless the sweep has fp64 alone."""
    formats = verdict.formats[~is_double(verdict.formats)]
    if formats.empty:
        return None
    exponents, significands = (sorted(formats[name].unique()) for name in WIDTHS)
    # Formats such as q43 and float8_e4m3fn share a cell.
    cells = formats.groupby(WIDTHS).groups
    runs = verdict.runs
    troubled = set(runs.format[(runs.overflow > 0) | runs.status.isin([*FAILURES, "error"])])

    def cell(exponent: int, significand: int) -> Html:
        names = cells.get((exponent, significand), [])
        return tag("td", *(_entry(verdict, name, name in troubled) for name in names))

    rows = [
        tag("tr", tag("th", f"e{e}"), *(cell(e, m) for m in significands)) for e in exponents[::-1]
    ]
    rows.append(tag("tr", tag("th"), *(tag("th", f"m{m}") for m in significands)))
    reference = "" if math.isnan(verdict.reference) else f" (fp64: {shown(verdict.reference)})"
    return tag(
        "figure",
        tag("figcaption", verdict.labels["method"], reference),
        tag("div", tag("table", *rows, class_="heat"), class_="scroll"),
    )


def _look(verdict: Verdict, name: str) -> tuple[str, str, str]:
    """Return a format's verdict as a word, a mark and a colour."""
    format = verdict.formats.loc[name]
    if math.isnan(verdict.reference) and not verdict.tolerance:
        return "unjudged", "", "#f3f3f3"
    if format.passes:
        return ("passes", "✓", "#bfe3f7") if format.safe else ("luck", "?", "#eef7fc")
    ratio = format.error / max(verdict.reference, 1e-17)
    depth = min(math.log(ratio, _DARKEST), 1) if ratio > 1 else 0
    return "misses", "✗", to_hex(colormaps["Oranges"](0.1 + 0.5 * depth))


def drawn_heat_map(verdict: Verdict) -> Drawing | None:
    """Return the grid as a figure, unless the sweep has fp64 alone."""
    if (formats := verdict.formats[~is_double(verdict.formats)]).empty:
        return None
    exponents, significands = (sorted(formats[name].unique()) for name in WIDTHS)
    deepest = formats.groupby(WIDTHS).size().max()
    size = 0.8 + 0.6 * max(len(significands), 2), 0.7 + 0.34 * len(exponents) * deepest
    with figures.canvas(1, 1, size) as (figure, (axes,)):
        for (e, m), names in formats.groupby(WIDTHS).groups.items():
            for number, name in enumerate(names):  # those that share a cell lie in stripes
                _, mark, colour = _look(verdict, name)
                height = 0.92 / len(names)
                x, y = significands.index(m), exponents.index(e) - 0.46 + (number + 0.5) * height
                frame = "black" if name == verdict.recommended else "none"
                axes.barh(y, 0.95, height, x - 0.475, color=colour, edgecolor=frame)
                text = f"{printable(name)}\n{formats.error[name]:.2g} {mark}"
                points = min(6.5, 60 / len(name))
                axes.text(x, y, text, ha="center", va="center", fontsize=points)
        axes.set_xticks(range(len(significands)), significands)
        axes.set_yticks(range(len(exponents)), exponents)
        axes.set(xlim=(-0.5, len(significands) - 0.5), ylim=(-0.5, len(exponents) - 0.5))
        axes.set(xlabel="stored significand bits", ylabel="exponent bits")
        axes.set_title(printable(verdict.labels["method"]))
    return Drawing(figure, formats.reset_index())


def _entry(verdict: Verdict, name: str, troubled: bool) -> Html:
    format = verdict.formats.loc[name]
    word, mark, colour = _look(verdict, name)
    return tag(
        "div",
        tag("small", name),
        "-" if math.isnan(format.error) else shown(format.error),
        tag("b", f" {mark}", "!" if troubled else ""),
        class_=f"{word} recommended" if name == verdict.recommended else word,
        style=f"background: {colour}",
        title=f"{name}: {word}",
    )
