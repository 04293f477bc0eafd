"""One look for every figure. Nothing here needs a display."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from krylov._frontend import plain_ticks, whole_file

from .text import write_csv

if TYPE_CHECKING:
    import pandas as pd

Style: TypeAlias = dict[str, Any]  # Matplotlib's keyword arguments

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, SKY, GREEN, ORANGE = "#0072B2", "#56B4E9", "#009E73", "#E69F00"
RED, PURPLE, GREY, BLACK = "#D55E00", "#CC79A7", "#888888", "#000000"
PALETTE = (BLACK, BLUE, SKY, GREEN, ORANGE, RED, PURPLE, GREY)

_COLOURS = {"": BLUE, "h-": SKY, "f": RED, "h-f": ORANGE, "irw-f": GREEN}  # by a name's prefix
_OTHERS = {
    "mm": (PURPLE, "-"),
    "fista": (BLACK, "-."),
    "sparsa": (GREY, "-."),
    "cg": (BLACK, "-"),
    "minres": (SKY, "-."),
    "bicgstab": (GREY, "--"),
    "cgls": (GREY, "-"),
    "landweber": (BLACK, ":"),
    "chebyshev": (GREY, ":"),
    "richardson": (BLACK, "--"),
}
_NAMES = {"sparsa": "SpaRSA", "bicgstab": "BiCGSTAB"} | {
    name: name.title() for name in ("landweber", "chebyshev", "richardson")
}
_SKETCHES = {"ss": "--", "sp": (0, (4, 1, 1, 1, 1, 1))}
_FILES: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "lowprec"}
_STYLE: Any = _FILES | {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.4,
    "lines.dotted_pattern": (1, 0.9),
    "text.parse_math": False,  # a user's name may hold dollar signs
}


@contextmanager
def canvas(
    rows: int, columns: int, size: tuple[float, float], **sharing: Any
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure of `size` inches and its flat list of axes. Save it inside the block."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(size, layout="constrained")
        yield figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def label(method: str) -> str:
    """Return a method's name as the paper writes it."""
    return _NAMES.get(method) or method.upper().replace("SS-", "S&S-").replace("SP-", "S&P-")


def line(method: str) -> Style:
    """Return a method's line: the colour tells the variant, and the dashes the family."""
    name = method.removeprefix("ss-").removeprefix("sp-")
    dotted = name.endswith(("cmrh", "lslu"))
    prefix = re.sub("cmrh|lslu|gmres|lsqr", "", name)
    colour, dashes = _OTHERS.get(name) or (_COLOURS[prefix], ":" if dotted else "-")
    style = _SKETCHES.get(method.partition("-")[0], dashes)
    width = 1.7 if style == ":" else 1.3
    return {"color": colour, "linestyle": style, "linewidth": width, "label": label(method)}


def log_scale(axes: Axes) -> None:
    """Make the vertical axis logarithmic, with plain numbers that suit its present range."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    plain_ticks(axes, high / low)


def cross(earlier: int) -> Style:
    """Return a failure's marker: a cross, or a ring around the `earlier` ones at its place."""
    if not earlier:
        return {"marker": "X", "markersize": 8, "zorder": 3}
    return {"marker": "o", "markersize": 9 + 4.5 * earlier, "fillstyle": "none", "mew": 1.5}


def save(figure: Figure, file: Path | IO[bytes], kind: str, dpi: int = 300) -> None:
    """Write a figure with no date, and as a PDF with its fonts embedded."""
    undated = {"pdf": "CreationDate", "svg": "Date", "png": "Software"}[kind]
    with matplotlib.rc_context(_FILES), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a browser draws an SVG's text, in any script
        figure.savefig(file, format=kind, dpi=dpi, metadata={undated: None})


def write(figure: Figure, path: Path, dpi: int = 300) -> None:
    """Write a figure whole or not at all, in the format that its name says."""
    with whole_file(path) as temporary:
        save(figure, temporary, path.suffix[1:].lower(), dpi)


def save_with_numbers(figure: Figure, numbers: "pd.DataFrame", path: Path) -> list[Path]:
    """Write a figure, and beside it the numbers behind it. Return both paths."""
    write(figure, path)
    write_csv(path.with_suffix(".csv"), numbers)
    return [path, path.with_suffix(".csv")]
