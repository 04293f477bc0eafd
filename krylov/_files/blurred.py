"""Choose a blurred picture, its point-spread function and its true image from files."""

import os
import re
from typing import Any, NamedTuple

import numpy as np

from .archives import suffix_of
from .arrays import dense
from .errors import FileError, listing
from .limits import dimensions
from .nesting import cell_names
from .source import Notes, Source, leaf, long_sides, opened, split_source
from .vectors import grey

Grid = list[list[np.ndarray]]

_PSF_NAME = re.compile(r"(\w*_)?psfs?(_?\d+|_\w+)?(\{[\d,]+\})?", re.I)


class Picture(NamedTuple):
    """Pixels as rows, columns and one or three colours, with what their file needs again."""

    pixels: np.ndarray
    dtype: np.dtype = np.dtype(float)  # in the file
    alpha: np.ndarray | None = None
    profile: bytes | None = None
    noise_floor: float = 0.0  # about what rounding or compression has added to a pixel
    headers: tuple[Any, ...] = ()  # as in `Variable`


class Blurred(NamedTuple):
    """A deblurring problem as files hold it. At least one of the pictures is there."""

    b: Picture | None
    x_true: Picture | None
    psf: Grid | str  # text that names no file
    own_psf: bool  # whether it came with the pictures
    path: str  # of the first file, without a variable's name


def is_data_set(source: str) -> bool:
    """Tell whether a source stands for a PSF beside pictures, and not for a matrix."""
    if suffix_of(split_source(source)[0]) not in (".mat", ".npz"):
        return False
    with opened(source) as file:
        if not file.name and "A" in file.variables:
            return False
        return any(
            long_sides(file.variables[other].shape) > 1
            for name in _psf_names(file, file.name)
            for role in ("b", "x_true")
            if (other := file.beside(name, role))
        )


def with_finest_psf(source: str) -> str:
    """Return ``FILE:NAME`` for the data set's grid of most PSFs, unless `source` names one."""
    with opened(source) as file:
        if file.name:
            return source
        if not (names := _psf_names(file)):
            raise FileError("holds no PSF; give a data set with x_true and a variable named PSF")
        counts = {name: sum(map(len, _grid(file, name, Notes()))) for name in names}
        return f"{file.path}:{max(counts, key=counts.__getitem__)}"


def read_blurred(
    image: str, psf: str | None, rhs: str | None, truth: str | None, notes: Notes
) -> Blurred:
    """Read a blurred picture, or a data set with ``b``, ``x_true`` and PSFs.

    Parameters
    ----------
    image : str
        Its name, if it has one, chooses the picture or one of the data set's PSFs.
    psf : str or None
        A source, a variable of `image`, or text that is passed on.
    rhs, truth : str or None
        Sources that take the place of the data set's ``b`` and ``x_true``.
    notes : Notes
    """
    b = x_true = None
    grid: Grid | str | None = None
    with opened(image) as file:
        named_psf = bool(file.name and _psf_names(file, file.name))
        if psf is None or psf in file.variables:
            own = psf or (file.name if named_psf and file.name else _only_psf(file))
            grid = _grid(file, own, notes)
            file = file._replace(name=file.beside(own, "b")) if named_psf else file
        elif named_psf:
            raise FileError("names a PSF, and so does --psf; give only one")
        if rhs is None:
            name = _picture_name(file)
            if leaf(name) != "x_true" or file.name:
                b = _picture(file, name, "b", notes)
                name = (file.beside(name, "x_true") or "") if leaf(name) == "b" else ""
            if name and truth is None:
                x_true = _picture(file, name, "x_true", notes)
    if rhs is not None:
        with opened(rhs) as file:
            b = _picture(file, _picture_name(file), "b", notes)
    if truth is not None:
        with opened(truth) as file:
            x_true = _picture(file, file.choose("x_true"), "x_true", notes)
    if b and x_true and b.pixels.shape != x_true.pixels.shape:
        raise ValueError(
            f"{notes.sources['x_true']} is {_size(x_true)}, but {notes.sources['b']} is "
            f"{_size(b)}; x_true must be a picture of the same size"
        )
    own_psf, path = grid is not None, split_source(image)[0]
    return Blurred(b, x_true, grid or _separate_psf(psf or "", notes), own_psf, path)


def read_picture(source: str, like: Picture) -> np.ndarray:
    """Read the pixels of one more picture, which must be of the same size as `like`."""
    with opened(source) as file:
        picture = _picture(file, file.choose("image"), "", Notes())
        if picture.pixels.shape != like.pixels.shape:
            raise FileError(f"is {_size(picture)}; give a picture that is {_size(like)}")
        return picture.pixels


def _size(picture: Picture) -> str:
    colour = " in colour" if picture.pixels.shape[2] == 3 else ""
    return dimensions(picture.pixels.shape[:2]) + colour


def _separate_psf(psf: str, notes: Notes) -> Grid | str:
    if re.fullmatch(r"[A-Za-z]+(:[^/\\]*)?", psf) and not os.path.isfile(split_source(psf)[0]):
        notes.sources["A"] = psf
        return psf
    with opened(psf) as file:
        named = not file.name and _psf_names(file)
        return _grid(file, _only_psf(file) if named else file.choose("image"), notes)


def _psf_names(file: Source, only: str | None = None) -> list[str]:
    """List the variables that are called PSFs, or see whether `only` is one."""
    if only:
        variable = file.variables.get(only)
        is_psf = variable and (variable.kind == "cell" or _PSF_NAME.fullmatch(leaf(only)))
        return [only] if is_psf else []
    return [n for n in file.variables if _PSF_NAME.fullmatch(leaf(n)) and "{" not in n]


def _only_psf(file: Source) -> str:
    names = _psf_names(file)
    if len(names) > 1:
        raise FileError(
            f"holds several PSFs, {listing(names)}; choose one, as in {file.path}:{names[-1]}"
        )
    if not names:
        raise FileError(
            "holds no PSF (the point-spread function of the blur); "
            "give one, as --psf FILE or --psf gaussian:2"
        )
    return names[0]


def _picture_name(file: Source) -> str:
    if file.name:
        return file.choose("image")
    pictures = {n: v for n, v in file.variables.items() if not _PSF_NAME.fullmatch(leaf(n))}
    if len(data := [name for name in pictures if leaf(name) == "b"]) == 1:
        return data[0]
    if [name for name, v in pictures.items() if long_sides(v.shape) > 1] == ["x_true"]:
        return "x_true"
    return file._replace(variables=pictures).choose("image")


def _picture(file: Source, name: str, role: str, notes: Notes) -> Picture:
    with file.loaded(name) as stored:
        pixels = dense(stored, 3)
        if pixels.ndim < 2 or min(pixels.shape[:2]) < 2 or np.atleast_3d(pixels).shape[2] > 4:
            raise FileError(
                f"is {dimensions(pixels.shape)}, not a picture; "
                "save rows by columns, with any colours along a third axis"
            )
    variable, pixels = file.variables[name], np.atleast_3d(pixels)
    notes.sources[role] = file.label(name)
    colours = 3 if pixels.shape[2] >= 3 else 1
    alpha = pixels[..., colours:] if pixels.shape[2] > colours else None
    # MATLAB packs whole doubles as integers, so there only bytes say something of the range.
    typed = variable.kind == "picture" or (stored.dtype == np.uint8 and pixels.max() > 1)
    dtype = stored.dtype.newbyteorder("=") if typed else np.dtype(float)
    floor = 1.2 if suffix_of(file.path) in (".jpg", ".jpeg") else 0.4 if dtype.kind in "iu" else 0.0
    return Picture(pixels[..., :colours], dtype, alpha, variable.profile, floor, variable.headers)


def _grid(file: Source, name: str, notes: Notes) -> Grid:
    """Load a PSF, a cell of them, or an array whose first two axes are a grid."""
    variable = file.variables[name]
    notes.sources["A"] = file.label(name)
    if variable.kind == "cell" and len(variable.shape) == 2 and min(variable.shape) > 0:
        psfs = [_psf(file, member, 2, notes) for member in cell_names(name, variable.shape)]
        return [psfs[row :: variable.shape[0]] for row in range(variable.shape[0])]
    psf = _psf(file, name, 4, notes)
    return list(map(list, psf)) if psf.ndim == 4 else [[psf]]


def _psf(file: Source, name: str, axes: int, notes: Notes) -> np.ndarray:
    with file.loaded(name) as stored:
        psf = np.atleast_2d(dense(stored, axes))
        if psf.ndim == 3 and psf.shape[2] > 4:
            raise FileError(f"is {dimensions(psf.shape)}; save a grid of PSFs with four axes")
        psf = grey(psf, file.label(name), notes) if psf.ndim == 3 else psf
        if (psf.sum(axis=(-2, -1)) <= 0).any():
            raise FileError("does not add up to a positive number, as a PSF must; check the file")
        return psf
