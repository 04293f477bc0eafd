"""The charts of a sweep, each with the numbers behind it. The page and the PDFs show the same."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from krylov._frontend import chart, draw, profile
from lowprec._backend import Doubles

from .. import figures
from ..text import printable
from .summary import title
from .verdicts import Judgement, Verdict, is_double

_MOST = 5  # formats in a chart, beside fp64
_MOST_IN_PROFILE = 48  # curves, beyond which it summarizes nothing
_WIDTH = 3.4


class Drawing(NamedTuple):
    """A figure, and its numbers."""

    figure: Figure
    numbers: pd.DataFrame


def settings(judgement: Judgement) -> Iterator[tuple[str, list[Verdict]]]:
    """Yield the name of each problem in each setting, with its methods' verdicts."""
    found: dict[str, list[Verdict]] = {}
    for verdict in judgement.verdicts:
        if (verdict.runs.status != "error").any():
            name = title({k: v for k, v in verdict.labels.items() if k != "method"})
            found.setdefault(name, []).append(verdict)
    yield from found.items()


def _runs(verdicts: Sequence[Verdict]) -> pd.DataFrame:
    """Return a table whose only axes are the method, the format and the seed, widest first."""
    narrow = [verdict.runs[~is_double(verdict.runs)] for verdict in verdicts]
    doubles = [verdict.references.assign(format="fp64") for verdict in verdicts]
    runs = pd.concat(filter(len, [*doubles, *narrow]))
    runs = runs.sort_values(["bits", "significand_bits"], ascending=False, kind="stable")
    return runs[["method", "format", "significand_bits", *runs.loc[:, "seed":].columns]]


def _few_formats(runs: pd.DataFrame, verdicts: Sequence[Verdict]) -> set[str]:
    """Choose fp64 and the recommended formats, then a spread of the others."""
    names = list(runs.format.unique())
    chosen = {name for name in names if name in ("fp64", *(v.recommended for v in verdicts))}
    rest = [name for name in names if name not in chosen]
    places = np.linspace(0, len(rest) - 1, min(max(_MOST + 1 - len(chosen), 0), len(rest)))
    return chosen | {rest[place] for place in places.round().astype(int)}


def histories(verdicts: Sequence[Verdict], against: str | None) -> dict[str, Drawing]:
    """Draw each method's convergence in a few formats, and under "" that of all together."""
    runs = _runs(verdicts)
    whole = chart(runs[runs.format.isin(_few_formats(runs, verdicts))], against=against)
    recommended = {(verdict.labels["method"], verdict.recommended) for verdict in verdicts}
    curves = []
    for curve in whole.curves:
        name = curve.setting["format"]
        label = f"{name} (recommended)" if (curve.method, name) in recommended else name
        curves.append(curve._replace(label=printable(label).replace("$", r"\$")))
    numbers = whole.numbers()
    drawings = {
        method: Drawing(
            draw(whole._replace(curves=curves), Figure, method), numbers[numbers.method == method]
        )
        for method in numbers.method.unique()
    }
    return drawings | ({"": Drawing(draw(whole, Figure), numbers)} if len(drawings) > 1 else {})


def by_format(judgement: Judgement, verdicts: Sequence[Verdict]) -> Drawing | None:
    """Draw what was judged against the formats, if there are several."""
    if (runs := _runs(verdicts)).format.nunique() == 1:
        return None
    measure = "true_residual" if verdicts[0].tolerance else judgement.criterion.column
    finals = chart(runs, measure, "format")
    return Drawing(draw(finals, Figure), finals.numbers())


def performance(judgement: Judgement, against: str | None) -> Drawing | None:
    """Draw the performance profile, if there are several problems and something to compare."""
    verdicts = judgement.verdicts
    if not verdicts:
        return None
    runs = pd.concat([verdict.runs for verdict in verdicts]).drop(columns=judgement.part or [])
    runs = runs.sort_values("bits", ascending=False, kind="stable")
    if runs.problem.nunique() == 1 and not any(
        name == "size" or name.startswith("problem.") for name in judgement.axes
    ):
        return None
    runs = runs[runs.format.isin(_few_formats(runs, []))]
    aimed = all(verdict.tolerance for verdict in verdicts)
    shares = profile(runs, against or "iterations" if aimed else judgement.criterion.column)
    if not 1 < len(shares.curves) <= _MOST_IN_PROFILE:
        return None
    return Drawing(draw(shares, Figure), shares.numbers())


def reconstructions(judgement: Judgement, verdict: Verdict) -> Drawing | None:
    """Draw the truth, and one seed's judged iterate in fp64 and in the recommended format."""
    found, judge = judgement.found, judgement.criterion.judge
    groups = {"fp64": verdict.references}
    if verdict.recommended not in (None, *verdict.references.format):
        groups[str(verdict.recommended)] = verdict.runs[verdict.runs.format == verdict.recommended]
    for seed in verdict.references.seed:
        rows = {name: runs.index[runs.seed == seed] for name, runs in groups.items()}
        kept = {name: found.picture(row[0], judge) for name, row in rows.items() if len(row)}
        errors = found.table[judgement.criterion.column]
        pictures = {
            printable(f"{name}: {errors[rows[name][0]]:.3g}"): picture
            for name, picture in kept.items()
            if picture is not None
        }
        if len(pictures) == len(groups):
            truth = found.picture(rows["fp64"][0], "true")
            shown = pictures if truth is None else {"true": truth} | pictures
            arrange = _signals if all(x.ndim == 1 for x in pictures.values()) else _images
            figure = arrange(printable(f"{verdict.labels['method']}, seed {seed}"), shown)
            return Drawing(figure, pd.DataFrame({name: x.ravel() for name, x in shown.items()}))
    return None


def _signals(title: str, signals: dict[str, Doubles]) -> Figure:
    truth = signals.get("true")
    size = _WIDTH, 0.4 + 1.1 * len(signals)
    with figures.canvas(len(signals), 1, size, sharex=True, sharey=True) as (figure, panels):
        for axes, (name, x) in zip(panels, signals.items(), strict=True):
            if truth is not None:
                axes.fill_between(np.arange(truth.size), truth.ravel(), color="0.85", linewidth=0)
            axes.plot(x, color=figures.GREY if name == "true" else figures.BLUE, linewidth=1)
            axes.set_title(name, loc="left")
            axes.set_xticks([])
        figure.suptitle(title, fontsize=9)
        return figure


def _images(title: str, images: dict[str, Doubles]) -> Figure:
    scale, size = next(iter(images.values())), (0.2 + 1.6 * len(images), 2.2)
    with figures.canvas(1, len(images), size) as (figure, panels):
        for axes, (name, image) in zip(panels, images.items(), strict=True):
            pixels = np.atleast_2d(image)
            axes.imshow(pixels, "gray", vmin=scale.min(), vmax=scale.max(), interpolation="none")
            axes.set_title(name)
            axes.set_axis_off()
        figure.suptitle(title, fontsize=9)
        return figure
