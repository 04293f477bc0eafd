"""Problems from files: a matrix with its vectors, or a blurred picture with its PSF."""

import os
import warnings
from typing import TypeAlias

import numpy as np

from lowprec._arguments import Matrix, as_matrix, is_operator, number
from lowprec._backend import Doubles, double_norm

from .._files import Notes, grey, is_data_set, read_blurred, read_system
from .._files.blurred import Blurred
from ._blur import Blur, quiet_blur
from ._measured import background, background_note, fft_order_note
from ._problem import Problem, times
from ._psfs import Centre, off_centre

Source: TypeAlias = str | os.PathLike[str]


def load(
    A: Source | Matrix | Blur,
    b: Source | None = None,
    x_true: Source | None = None,
    *,
    noise_level: float | None = None,
    order: str | None = None,
    layout: str = "auto",
    psf: Source | None = None,
    boundary: str | None = None,
    centre: Centre = None,
    product: str | None = None,
    psf_background: float | str | None = None,
) -> Problem:
    """Read a problem from files, and warn of whatever in them looks wrong.

    Parameters
    ----------
    A : path, matrix or operator
        A matrix; a data set with pictures ``b`` or ``x_true`` and a PSF; or, with `psf`, a blurred
        picture. ``"FILE:NAME"`` chooses a variable, a PSF, or a column by its header. Or the
        matrix or the `blur` itself.
    b, x_true : path, optional
        By default, the variables of these names beside the matrix. With no ``b`` anywhere it is
        ``A @ x_true``, and with no ``x_true`` either that is all ones.
    noise_level : float, optional
        Of the data as they are; no noise is added.
    order : {"columns", "rows"}, optional
        How images are flattened: by default by columns, as in MATLAB, but by rows for a blur.
        "F" and "C" mean the same. ``"columns,rows"`` gives it for `x_true`, then for `b`.
    layout : {"auto", "dense", "triplets", "triplets0", "triplets1"}
        What a text table of three columns is. The digit is the index of the first row.
    psf : path or str, optional
        A file, a variable of the data set, or a name such as ``"gaussian:2"``. One that does not
        come with the pictures is scaled to a sum of 1.
    boundary, centre, product : optional
        Of the `blur`. Here the boundary is "reflect" by default, and a data set's own PSF is
        centred on its peak unless `x_true` shows that the middle fits better.
    psf_background : float or "auto", optional
        A constant to subtract from a measured PSF, in its file's units. "auto" measures it at
        the rim. By default a background only gets a warning, which 0 silences.

    Returns
    -------
    Problem
        Named after the matrix's file, and saying so if ``b`` was made up. Its `sources` say what
        was used for what.
    """
    notes = Notes()
    matrix: Matrix | Blur
    rhs, truth, psf = (None if path is None else os.fspath(path) for path in (b, x_true, psf))
    if isinstance(A, (str, os.PathLike)):
        source, name = os.fspath(A), os.path.basename(A)
    else:
        source, name = A if is_operator(A) else as_matrix(A, "A"), "problem"
    if isinstance(source, str) and (psf is not None or is_data_set(source)):
        if order is not None or layout != "auto":
            raise ValueError(
                "order and layout are for a matrix, not a picture with a PSF; drop them"
            )
        matrix, found, notes = read_deblurring(
            source, rhs, truth, psf, boundary, centre, product, psf_background
        )
        data, solution = (
            None if picture is None else grey(picture.pixels, notes.sources[role], notes).ravel()
            for role, picture in (("b", found.b), ("x_true", found.x_true))
        )
    else:
        if any(option is not None for option in (boundary, centre, product, psf_background)):
            raise ValueError("boundary, centre, product and psf_background need a psf; give one")
        order = order or ("rows" if isinstance(source, Blur) else None)
        matrix, data, solution = read_system(
            source, rhs, truth, order=order, layout=layout, notes=notes
        )
    if isinstance(matrix, Blur):
        notes.shape, notes.by_columns = matrix.image_shape, False
    if data is None:
        notes.sources["b"] = "A @ ones" if solution is None else "A @ x_true"
        name += f" (b = {notes.sources['b']})"
        solution = np.ones(matrix.shape[1]) if solution is None else solution
        data = times(matrix, solution)
    for sentence in notes.warnings:
        warnings.warn(sentence, stacklevel=2)
    fields = matrix, data, solution, noise_level, notes.shape, name
    return Problem(
        *fields, by_columns=notes.by_columns, sources=dict(sorted(notes.sources.items()))
    )


def read_deblurring(
    image: str,
    b: str | None,
    x_true: str | None,
    given_psf: str | None,
    boundary: str | None = None,
    centre: Centre = None,
    product: str | None = None,
    psf_background: float | str | None = None,
) -> tuple[Blur, Blurred, Notes]:
    """Return the blur, the pictures in their colours, and how they were read. See `load`."""
    notes = Notes()
    found = read_blurred(image, given_psf, b, x_true, notes)
    picture, psf = found.b or found.x_true, found.psf
    assert picture is not None

    def make(centre: Centre) -> Blur:
        shape = picture.pixels.shape[:2]
        return quiet_blur(psf, shape, boundary or "reflect", centre, product or "direct")

    def misfit(A: Blur) -> float:
        if not (found.b and found.x_true):
            return 0.0
        data, truth = (p.pixels.mean(axis=2).ravel() for p in (found.b, found.x_true))
        return double_norm(A @ truth - data) / (double_norm(data) or 1)

    details = []
    if psf_background is not None:
        psf = _without_background(psf, psf_background)
        details.append(f"background {psf_background} subtracted")
    if not isinstance(psf, str):
        psfs: list[Doubles] = [taps for row in psf for taps in row]
        if len(psfs) > 1:
            details.append(f"{len(psf)} x {len(psf[0])} PSFs")
        if not found.own_psf and any(abs(taps.sum() - 1) > 1e-12 for taps in psfs):
            psf = [[taps / taps.sum() for taps in row] for row in psf]
            details.append("scaled to a sum of 1")
        if psf_background is None and (
            note := next(filter(None, map(background_note, psfs)), None)
        ):
            notes.warnings.append(
                f'{note}; --psf-background auto (psf_background="auto" in Python) subtracts it, '
                "and 0 keeps it"
            )
        if note := fft_order_note(psfs, centre):
            notes.warnings.append(f'{note}; use --centre corner (centre="corner" in Python)')
        elif centre is None and (offset := off_centre(psfs)):
            usual = ["peak", "middle"] if found.own_psf else ["middle", "peak"]
            centre = min(usual, key=lambda choice: misfit(make(choice)))
            notes.warnings.append(
                f"{offset}; the {centre} was taken as its centre, and a wrong centre shifts the "
                "picture; --centre (centre= in Python) takes peak, middle or ROW,COLUMN"
            )
    A = make("middle" if centre is None else centre)
    notes.sources["A"] = ", ".join(
        [f"blur by {notes.sources['A']}", *details, f"boundary {A.boundary}"]
    )
    if (miss := misfit(A)) > 0.3:
        notes.warnings.append(
            f"the blurred x_true misses b by {miss:.0%}; check the PSF and its centre"
        )
    return A, found, notes


def _without_background(psf: list[list[Doubles]] | str, level: float | str) -> list[list[Doubles]]:
    if isinstance(psf, str):
        raise ValueError(f"psf_background is for a PSF from a file, and {psf} has none; drop it")
    if isinstance(level, str) and level.lower() != "auto":
        try:
            level = float(level)
        except ValueError:
            raise ValueError(f"psf_background must be a number or 'auto', not {level!r}") from None

    def subtracted(taps: Doubles) -> Doubles:
        # Noise below the level stays negative, since clipping it would leave half of it behind.
        rest = taps - (
            background(taps) if isinstance(level, str) else number(level, "psf_background")
        )
        if rest.sum() <= 1e-9 * taps.sum():
            raise ValueError(
                f"psf_background={level!r} leaves nothing of the PSF; give a lower one"
            )
        return rest

    return [list(map(subtracted, row)) for row in psf]
