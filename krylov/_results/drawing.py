"""Drawing a chart. Every size and style is given to its artist, so no setting is touched."""

import itertools
import math
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .curves import Chart, Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Style: TypeAlias = dict[str, Any]  # Matplotlib's keyword arguments

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness. In
# grey, a method is known by its marker.
_COLOURS = ("#0072B2", "#E69F00", "#000000", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#888888")
_MARKERS = "os^Dv<>ph"
_DASHES = ((), (4, 1.6), (1, 1.3), (6, 1.4, 1, 1.4), (2, 3.5), (3, 1.2, 1, 1.2, 1, 1.2))
_LINE: Style = {"linewidth": 1.1, "markersize": 3.5, "markerfacecolor": "white", "mew": 0.8}
_CROSSES = {"overflow": "X", "underflow": "P", "breakdown": "*", "stalled": "8"}
_COLUMN, _PAGE = 3.4, 7.0  # inches
_POINTS = 8  # the size of text
_MOST_PANELS = 48
_NAMED_IN_FULL = 4  # with more curves, the legend lists the methods and the settings apart
_DIVERGED = 1e4  # a relative error above which a curve leaves the figure
# What each line shows, so that a later call on the same axes can continue the styles and legend.
_drawn: "weakref.WeakKeyDictionary[object, Curve]" = weakref.WeakKeyDictionary()


def draw_on(ax: "Axes", chart: Chart) -> "Axes":
    """Draw on the user's axes, in styles that continue those of earlier calls."""
    earlier = [_drawn[line] for line in ax.lines if line in _drawn]
    curves = [_apart_from(earlier, curve) for curve in chart.curves]
    _Looks(chart._replace(curves=earlier + curves), []).draw({ax: curves}, earlier)
    return ax


def draw(chart: Chart, new_figure: Callable[[], "Figure"], only: str | None = None) -> "Figure":
    """Fill a new figure.

    With `only`, that method is drawn alone, in the styles and on the scale of the whole chart.
    """
    apart = [] if only else _panel_names(chart)
    panels: dict[str, list[Curve]] = {}
    for curve in chart.curves:
        if only in (None, curve.method):
            panels.setdefault(only or _words(curve.setting, apart), []).append(curve)
    if len(panels) > _MOST_PANELS:
        raise ValueError(
            f"the table would need {len(panels)} panels; select some of its rows, or draw the"
            " final errors with against='format'"
        )
    figure = new_figure()
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(_COLUMN if columns == 1 else _PAGE, 0.4 + 2.0 * rows)
    # Different problems have different scales.
    shared = "problem" not in apart
    grid = list(figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False).flat)
    for unused in grid[len(panels) :]:
        unused.remove()
    for axes, title in zip(grid, panels, strict=False):
        axes.set_title(_printable(title), fontsize=_POINTS, parse_math=False)
    drawn = dict(zip(grid, panels.values(), strict=False))
    _Looks(chart, apart).draw(drawn, None)
    for number, axes in enumerate(drawn):
        axes.tick_params(which="both", labelsize=_POINTS - 1, labelbottom=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.label.set(fontsize=_POINTS, visible=number + columns >= len(panels))
        axes.yaxis.label.set(fontsize=_POINTS, visible=number % columns == 0)
    return figure


def _apart_from(earlier: list[Curve], curve: Curve) -> Curve:
    """Number a curve's format if an earlier call drew its like, or it would look the same."""
    name = curve.setting.get("format")
    for number in itertools.count(2):
        if not any((c.method, c.setting) == (curve.method, curve.setting) for c in earlier):
            break
        curve = curve._replace(setting=curve.setting | {"format": f"{name} ({number})"})
    return curve


def _varying(curves: Sequence[Curve]) -> list[str]:
    return [name for name in curves[0].setting if len({c.setting.get(name) for c in curves}) > 1]


def _panel_names(chart: Chart) -> list[str]:
    """Choose what gets panels: problems, and then whatever the line styles cannot tell apart."""
    curves = chart.curves
    if not (chart.is_profile or "problem" in curves[0].setting):  # results are drawn together
        return []
    left = _varying(curves)
    apart = [name for name in left if name == "problem"]
    left = left[len(apart) :]
    while len({_words(curve.setting, left) for curve in curves}) > len(_DASHES):
        apart.append(left.pop())
    return apart


def _words(setting: Mapping[str, object], names: Iterable[str]) -> str:
    bare = ("problem", "format")
    return ", ".join(
        f"{setting[n]}" if n in bare else f"{n}={setting[n]}" for n in names if n in setting
    )


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


class _Looks:
    """Draws a chart, with a colour and a marker for each method and dashes for each setting."""

    def __init__(self, chart: Chart, apart: list[str]) -> None:
        self._chart, curves = chart, chart.curves
        self._same_scale = "problem" not in apart
        self._names = [name for name in _varying(curves) if name not in apart]
        if "format" in curves[0].setting and "format" not in apart:
            self._names = self._names or ["format"]
        self._methods: dict[str, Style] = {
            method: {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}
            for i, method in enumerate(dict.fromkeys(curve.method for curve in curves))
        }
        self._settings: dict[str, Style] = {
            words: {"dashes": _DASHES[i % len(_DASHES)], "linewidth": 1.1 + i // len(_DASHES) * 0.8}
            for i, words in enumerate(dict.fromkeys(map(self._setting, curves)))
        }

    def _setting(self, curve: Curve) -> str:
        return _words(curve.setting, self._names)

    def _style(self, curve: Curve, alone: bool) -> Style:
        setting = self._setting(curve)
        style = _LINE | self._methods[curve.method] | self._settings[setting]
        if alone:  # with one method, the markers are free to help the dashes
            style["marker"] = _MARKERS[list(self._settings).index(setting) % len(_MARKERS)]
        return style

    def _label(self, curve: Curve) -> str:
        joint = " in " if self._names[:1] == ["format"] else ", "
        label = curve.label or joint.join(filter(None, [curve.method, self._setting(curve)]))
        if self._chart.ticks or len(curve.failures) != 1 or curve.draws > 1:
            return label
        return f"{label}: {curve.failures[0].status} at step {curve.failures[0].step}"

    def draw(self, panels: Mapping["Axes", list[Curve]], earlier: list[Curve] | None) -> None:
        """Draw each panel's curves, and one legend. The user's own axes may hold `earlier` ones."""
        chart, own = self._chart, earlier is None
        drawn = [*(earlier or ()), *(curve for curves in panels.values() for curve in curves)]
        # Not on the user's axes, where a later call may add another method.
        alone = own and len({curve.method for curve in drawn}) == 1
        for axes, curves in panels.items():
            top = _scale(axes, chart, chart.curves if self._same_scale else curves, own)
            crosses: Counter[tuple[float, str]] = Counter()
            for number, curve in enumerate(curves):
                style = self._style(curve, alone)
                style["label"] = self._label(curve).replace("$", "$" if curve.label else r"\$")
                # A few markers, at other places on each curve, since curves often coincide.
                every = 1 if chart.ticks else max(len(curve.x) // 4, 1)
                style["markevery"] = every * number // len(curves), every
                style["drawstyle"] = "steps-post" if chart.is_profile else "default"
                _curve(axes, curve, style, crosses, top)
        is_labelled = any(curve.label is not None for curve in drawn)
        if len(panels) == 1 and (is_labelled or len(drawn) <= _NAMED_IN_FULL):
            entries = [(self._label(curve), self._style(curve, alone)) for curve in drawn]
        else:
            entries = [
                (method, _LINE | style | ({"marker": "None"} if alone else {}))
                for method, style in self._methods.items()
            ]
            for words, curve in {self._setting(curve): curve for curve in drawn}.items():
                grey: Style = {} if alone else {"color": "0.3", "marker": "None"}
                entries += [(words, self._style(curve, alone) | grey)] if words else []
        statuses = {failure.status for curve in drawn for failure in curve.failures}
        entries += [
            (status, _cross(status, "0.3", 0) | {"linestyle": "None"})
            for status in _CROSSES
            if status in statuses
        ]
        _legend(list(panels), entries, own, literal=not is_labelled)


def _legend(
    panels: list["Axes"], entries: list[tuple[str, Style]], own: bool, literal: bool
) -> None:
    """Put the legend above a figure of our own, and within the axes of the user's."""
    from matplotlib.lines import Line2D

    handles: list[Any] = [Line2D([], [], **style) for _, style in entries]
    # Matplotlib drops a label that starts with an underscore, so the texts are set later.
    blanks = ["x"] * len(entries)
    look: Style = {"handlelength": 3.5, "columnspacing": 1.2, "labelspacing": 0.3}
    if not own:
        theirs = zip(*panels[0].get_legend_handles_labels(), strict=True)
        for handle, label in theirs:
            if handle not in _drawn:
                handles.append(handle)
                blanks.append(label)
        look["fontsize"], look["ncols"] = ("x-small", 2) if len(handles) > 6 else ("small", 1)
        legend = panels[0].legend(handles, blanks, **look)
    else:
        figure: Any = panels[0].figure
        width, height = figure.get_size_inches()
        entry = 0.52 + 0.052 * max(len(text) for text, _ in entries)  # inches
        columns = max(int((width - 0.4) / entry), 1)
        figure.set_size_inches(width, height + 0.14 * math.ceil(len(entries) / columns))
        look |= {"fontsize": _POINTS - 1, "frameon": False, "ncols": columns}
        if len(panels) == 1 and not panels[0].get_title():
            place: Style = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
            legend = panels[0].legend(handles, blanks, **look | place)
        else:
            legend = figure.legend(handles, blanks, loc="outside lower center", **look)
    for text, (label, _) in zip(legend.get_texts(), entries, strict=False):
        text.set_text(_printable(label) if literal else label)
        if literal:
            text.set_parse_math(False)


def _scale(axes: "Axes", chart: Chart, curves: Sequence[Curve], own: bool) -> float:
    """Set up axes to hold `curves`, and return the height at which diverging ones are cut off."""
    from matplotlib.ticker import MaxNLocator

    axes.set(xlabel=chart.xlabel, ylabel=chart.ylabel)
    if chart.is_profile:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set_ylim(-0.03, 1.03)
        return math.inf
    if chart.ticks:
        upright = 90 if sum(map(len, chart.ticks)) > 24 else 0
        names = list(map(_printable, chart.ticks))
        axes.set_xticks(range(len(names)), names, rotation=upright, parse_math=False)
    elif _is_lopsided(chart, curves):
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    values = np.concatenate([side for curve in curves for side in (curve.low, curve.high)])
    if not (values := values[(values > 0) & (values < math.inf)]).size:
        return math.inf
    axes.set_yscale("log")
    if values.max() < 30 * values.min():  # too narrow a range for powers of ten
        plain_ticks(axes, values.max() / values.min())
    top = _DIVERGED * max(1.0, values.min()) if "relative" in chart.ylabel else math.inf
    if own or values.max() > top:
        low, high = values.min(), min(values.max(), top)
        margin = max((high / low) ** 0.06, 1.02)
        axes.set_ylim(low / margin, high * margin)
    return top


def _is_lopsided(chart: Chart, curves: Sequence[Curve]) -> bool:
    """Tell whether a linear axis would hide the methods that need few reductions."""
    ends: dict[str, float] = {}
    for curve in curves:
        ends[curve.method] = max(ends.get(curve.method, 0), curve.x[-1])
    is_positive = all(curve.x[0] > 0 for curve in curves)
    return (
        chart.xlabel == "reductions"
        and is_positive
        and max(ends.values()) > 10 * min(ends.values())
    )


def plain_ticks(axes: "Axes", ratio: float) -> None:
    """Label a logarithmic vertical axis, whose ends have this ratio, with plain numbers."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    steps = (1,) if ratio > 200 else (1, 2, 5) if ratio > 14 else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if ratio > 2.5 else MaxNLocator(5))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _curve(
    axes: "Axes", curve: Curve, style: Style, crosses: Counter[tuple[float, str]], top: float
) -> None:
    """Draw a median, its band and its failures. `crosses` counts the failures at each place."""
    colour = style["color"]
    _drawn[axes.plot(curve.x, curve.median, **style)[0]] = curve
    if (curve.low < curve.high).any():
        axes.fill_between(curve.x, curve.low, curve.high, color=colour, alpha=0.11, linewidth=0)
    heights: dict[tuple[float, str], list[float]] = {}
    for x, y, status, _ in curve.failures:
        heights.setdefault((x, status), []).append(y)
    for (x, status), ys in heights.items():
        y = min(float(np.median(ys)), top)
        look = _cross(status, colour, crosses[x, f"{y:.2g}"])
        crosses[x, f"{y:.2g}"] += 1
        marker, size, face, edge, width = look.values()
        # Not a line, so that ``axes.lines`` has one for each curve.
        axes.scatter(
            x, y, size**2, marker=marker, fc=face, ec=edge, lw=width, zorder=3, clip_on=False
        )


def _cross(status: str, colour: str, earlier: int) -> Style:
    """Return a failure's marker, or a ring around the `earlier` ones at its place."""
    names = "marker", "markersize", "markerfacecolor", "markeredgecolor", "markeredgewidth"
    size = {"breakdown": 9, "stalled": 5}.get(status, 6.5)
    ring = "o", 7 + 3 * earlier, "none", colour, 0.9
    values = ring if earlier else (_CROSSES[status], size, colour, "black", 0.5)
    return dict(zip(names, values, strict=True))
