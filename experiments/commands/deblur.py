"""``lowprec deblur``."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import krylov
from krylov._frontend import Picture, check_writable, get_method, read_deblurring, read_picture
from lowprec._backend import Doubles

from . import solving
from .options import Commands, add_command, given, solver_options
from .outputs import check_outputs
from .own_method import HELP, method_from
from .picture_noise import picture_noise
from .solving import FIGURE_SUFFIXES
from .write_pictures import PICTURE_SUFFIXES, check_picture_writable, shown_range, write_picture

_MM = ("mm", "ss-mm", "sp-mm")
_STEPS = 30
_COLOURS = ("red", "green", "blue")
_TOO_WIDE = (
    "The picture holds detail that this PSF would have blurred away, so the PSF may be too wide. "
    "The picture is sharpened less than usual, to avoid ripples; try a narrower PSF."
)


def register(commands: Commands) -> None:
    """Add the command."""
    example = "lowprec deblur photo.jpg --psf gaussian:2 --out sharp.png --figure both.png"
    parser = add_command(commands, "deblur", "sharpen a blurred picture", example, _run)
    parser.description = (
        f"Sharpen a blurred picture. Unlike `solve`, it defaults to {_STEPS} steps of mm with total"
        "\nvariation, estimates --noise-level, and scales the data to suit the format."
    )
    add = parser.add_argument
    add("image", metavar="IMAGE", help="PNG, JPEG, TIFF, FITS, an array, or a data set with a PSF")
    kinds = ", ".join(PICTURE_SUFFIXES)
    add("--out", metavar="FILE", help=f"{kinds} (default NAME-sharp.png, here)")
    add("--figure", metavar="FILE", help=f"before and after, as {', '.join(FIGURE_SUFFIXES)}")
    add("--method", default="mm", metavar="M", help=f"{HELP} (default mm)")
    add("--no-scale", action="store_true", help="do not scale the picture to suit the format")
    add("--progress", action=argparse.BooleanOptionalAction, default=True, help="show a bar")
    solving.add_run_flags(parser)


def _run(options: argparse.Namespace) -> None:
    blur = given(vars(options), solving.BLUR)
    A, found, notes = read_deblurring(options.image, None, options.x_true, options.psf, **blur)
    if (blurred := found.b) is None:
        raise ValueError(
            f"{options.image}: holds a true picture but no blurred one; to sharpen that picture "
            f"give it as {options.image}:x_true, and to blur it first use `lowprec solve`"
        )
    out = options.out or f"{Path(found.path).name.partition('.')[0]}-sharp.png"
    check_picture_writable(out)
    if options.figure:
        check_writable(options.figure, FIGURE_SUFFIXES)
    check_outputs([out, options.figure], vars(options) | {"x0": None})  # it may be continued
    height, width, colours = blurred.pixels.shape
    start = read_picture(options.x0, blurred) if options.x0 else None
    if start is None and get_method(method_from(options.method)).name in _MM:
        start = blurred.pixels  # It penalises the whole of x, so this only saves steps.
    with solving.plain_warnings():
        values = _with_defaults(vars(options) | {"x0": None})
        settings = solver_options(values, shape=(height, width))
    kind = "colour" if colours > 1 else "grey"
    solving.print_lines(
        {"picture": f"{height} x {width}, {kind}", **dict(sorted(notes.sources.items()))}
    )
    if blurred.headers and not out.lower().endswith(".fits"):
        notes.warnings.append(
            f"{out} cannot hold the FITS header and its sky coordinates; --out NAME.fits keeps them"
        )
    for sentence in notes.warnings:
        solving.warn(sentence)

    planes, failures = [], []
    for colour in range(colours):
        b = blurred.pixels[..., colour].ravel()
        x_true = found.x_true and found.x_true.pixels[..., colour].ravel()
        if colours > 1:
            solving.print_lines({"colour": _COLOURS[colour]})
        level = options.noise_level
        if level is None:
            level, wrong_psf = picture_noise(A, b, blurred.noise_floor)
            if wrong_psf:
                solving.warn(_TOO_WIDE)
        problem = krylov.Problem(A, b, x_true, level, (height, width))
        x0 = None if start is None else start[..., colour].ravel()
        result = _solve(problem, options, settings | {"x0": x0, "noise_level": level})
        planes.append(problem.picture(result.x))
        if result.status in ("overflow", "underflow") and not result.iterations:
            failures.append(result.message)
    if failures:
        raise ValueError(f"no picture was written, since no step succeeded. {failures[0]}")

    sharp = np.dstack(planes)
    solving.print_lines({"wrote": f"{out}, {write_picture(out, sharp, blurred)}"})
    if options.figure:
        _write_figure(options.figure, blurred, sharp, found.x_true)
        solving.print_lines({"wrote": options.figure})


def _with_defaults(values: dict[str, object]) -> dict[str, object]:
    """Fill in what makes a method safe on a photograph, where the user has not chosen."""
    method = get_method(method_from(values["method"]))
    defaults: dict[str, object] = {"maxiter": _STEPS, "scale": not values["no_scale"]}
    if method.name in _MM and not given(values, ["transform"]):
        defaults["regularizer"] = "tv"
    if not (method.chooses_lam or given(values, ["lam", "maxiter", "rtol", "normal_rtol"])):
        defaults["stop"] = "discrepancy"  # or it would go on to fit the noise
    return values | defaults | given(values, defaults)


def _solve(
    problem: krylov.Problem, options: argparse.Namespace, settings: dict[str, Any]
) -> krylov.Result:
    """Sharpen one colour, and report on it."""
    result = solving.solve(problem, options, settings)
    if options.diagnostics:
        solving.print_history(result)
    origin = "estimated" if options.noise_level is None else "given"
    solving.print_lines(
        {
            "noise": f"{problem.noise_level:.3g} ({origin})",
            "method": solving.method_line(result, options),
            **solving.outcome_lines(problem, result),
        }
    )
    for sentence in result.warnings:
        solving.warn(sentence)
    return result


def _write_figure(path: str, blurred: Picture, sharp: Doubles, truth: Picture | None) -> None:
    """Draw the pictures side by side, on one scale of brightness."""
    from .. import figures

    pictures = {"Before": blurred.pixels, "After": sharp} | (
        {"True": truth.pixels} if truth else {}
    )
    black, white = shown_range(blurred, sharp)
    height, width = 4.5 * np.divide(sharp.shape[:2], max(sharp.shape[:2]))
    size = len(pictures) * max(width, 1), height + 0.3
    with figures.canvas(1, len(pictures), size) as (figure, panels):
        for axes, (title, pixels) in zip(panels, pictures.items(), strict=True):
            shown = ((pixels - black) / (white - black)).clip(0, 1)
            axes.imshow(shown, cmap="gray", vmin=0, vmax=1)
            axes.set_title(title)
            axes.set_axis_off()
        figures.write(figure, Path(path), dpi=150)
