"""Rounding arrays, with no set-up and no state."""

from dataclasses import replace

import ml_dtypes
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.float_mode import ieee
from .._base.foreign import familiar
from .._base.inputs import as_doubles, boolean, flat, generator, number
from .._formats.names import (
    DTYPES,
    E8M0,
    FP32,
    BlockFormat,
    Format,
    FormatLike,
    fits,
    get_format,
    stored_format,
    with_options,
)
from .._formats.types import Numbers, Seed
from .._kernels import rules
from .._kernels.elementwise import chop_all
from .blocks import dense_starts, round_in_blocks
from .rounder import few_bits, is_random, new_key, rounding_mode
from .threads import spread

Floats = NDArray[np.floating]


@ieee
def chop(
    x: ArrayLike,
    format: FormatLike | BlockFormat = "fp16",
    rounding: str | int = "nearest",
    subnormals: bool | None = None,
    saturate: bool = False,
    flip: float = 0.0,
    seed: Seed = None,
    out: Floats | None = None,
    *,
    random_bits: int | None = None,
    random_rule: str = "C",
) -> Numbers:
    """Round to a floating-point format.

    Parameters
    ----------
    x : array_like
        Real numbers.
    format : str, dtype, Format or BlockFormat
        See `get_format` and `BLOCK_FORMATS`. Blocks run along the last axis.
    rounding : str or int
        A name in `ROUNDINGS`, or chop's number from 1 to 6.
    subnormals : bool, optional
        Overrides the format's own setting.
    saturate : bool
        Give the largest value in place of an infinity or NaN on overflow.
    flip : float
        The probability with which a rounded entry has one bit of its stored significand flipped.
    seed : int, optional
        Makes stochastic rounding and flips reproducible.
    out : ndarray, optional
        Receives the result, and may be `x`. Float64, or float32 if the format fits in it.
    random_bits : int, optional
        Round stochastically from this many random bits, 1 to 32, as hardware does.
    random_rule : {"A", "B", "C"}
        IEEE P3109's rule for using those bits. Only "C" is unbiased on average.

    Returns
    -------
    ndarray or scalar
        Values of the format, as float64. Float32 input stays float32 if the format fits in it,
        which no block format does.

    Examples
    --------
    >>> chop([0.1, 65519.0, 65520.0], "fp16").tolist()
    [0.0999755859375, 65504.0, inf]
    """
    format = stored_format(format, "format")
    if isinstance(format, Format):
        format = with_options(format, subnormals, saturate)
    elif subnormals is not None:
        format = replace(format, element=with_options(format.element, subnormals, False))
    mode, random_bits = few_bits(rounding_mode(rounding), random_bits, random_rule)
    flip = number(flip, "flip", 0, 1)
    if flip and isinstance(format, Format) and (format.precision == 1 or format.tapered):
        raise ValueError(f"flip needs a stored significand of fixed length, which {format} lacks")
    random = generator(seed) if is_random(mode) or flip else None
    x = familiar(x, "x")
    dtype = getattr(x, "dtype", None) if hasattr(x, "__array__") else None
    single = isinstance(dtype, np.dtype) and dtype.type is np.float32 and _fits_single(format)
    values = np.asarray(x, np.float32) if single and not np.ma.is_masked(x) else as_doubles(x, "x")
    if out is None:
        result = np.empty(values.shape, values.dtype)
    else:
        _check_out(out, values.shape, format)
        direct = out.flags.c_contiguous and out.flags.aligned and out.dtype.isnative
        result = np.asarray(out) if direct else np.empty(values.shape, values.dtype)

    if isinstance(format, BlockFormat):
        saturate = boolean(saturate, "saturate")
        _chop_blocks(values, result, format, (mode, random_bits), saturate, flip, random)
    else:
        if format.kind == "fnu":  # what is not positive becomes NaN, as in ml_dtypes
            values = np.where(values > 0, np.maximum(values, format.smallest_normal), np.nan)
        rule, key = rules.fastest(format, mode, random_bits), new_key(random, mode)
        source = None if values is result else _apart(values, result)
        spread(chop_all, rule, key, result.size, result.size, (source, result.reshape(-1)))
        if flip and random is not None:
            _flip_bits(result.reshape(-1), format, flip, random)

    if out is None:
        return result[()] if result.ndim == 0 else result
    if not direct:
        out[...] = result
    return out


@ieee
def to_dtype(
    x: ArrayLike,
    format: FormatLike,
    rounding: str | int = "nearest",
    seed: Seed = None,
    *,
    saturate: bool = False,
) -> np.ndarray:
    """Round once, and return a real NumPy or ml_dtypes array of the format.

    ``astype`` is not a substitute: ml_dtypes rounds float64 twice, through float32.

    Parameters
    ----------
    x, format, rounding, seed, saturate
        As for `chop`. The format must be one that has a dtype.

    Examples
    --------
    >>> to_dtype([0.1], "q43").dtype.name
    'float8_e4m3'
    """
    found = stored_format(format, "format")
    dtype = _dtype_of(found) if isinstance(found, Format) else None
    if dtype is None or isinstance(found, BlockFormat):
        raise ValueError(f"format {found} has no dtype; chop returns its values as float64")
    values = chop(x, found, rounding, saturate=saturate, seed=seed)
    if found.kind == "finite" and np.isnan(values).any():
        raise ValueError(f"x holds NaN, which {found} cannot store")
    return values.astype(dtype)


def _dtype_of(format: Format) -> type | None:
    if format._family != "rules":
        return None
    if replace(format, subnormals=False, saturate=False) == E8M0:
        return ml_dtypes.float8_e8m0fnu
    plain = replace(format, subnormals=True, saturate=False)
    return next((dtype for name, dtype in DTYPES.items() if get_format(name) == plain), None)


def _fits_single(format: Format | BlockFormat) -> bool:
    return isinstance(format, Format) and fits(format, FP32)


def _apart(values: Floats, result: Floats) -> np.ndarray:
    return flat(values.copy() if np.may_share_memory(values, result) else values)


def _chop_blocks(
    values: Floats,
    result: np.ndarray,
    format: BlockFormat,
    rounding: tuple[int, int],
    saturate: bool,
    flip: float,
    random: np.random.Generator | None,
) -> None:
    starts, target = dense_starts(values.shape, format.size), result.reshape(-1)
    mode, random_bits = rounding
    source, key = _apart(values, result), new_key(random, mode)
    rounded = round_in_blocks(source, starts, format, mode, key, saturate, target, random_bits)
    if flip and random is not None:
        scales = np.repeat(rounded.scales * rounded.tensor, np.diff(starts))
        np.divide(target, scales, out=target, where=scales > 0)
        _flip_bits(target, format.element, flip, random)
        target *= scales


def _check_out(out: object, shape: tuple[int, ...], format: Format | BlockFormat) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.type not in (np.float64, np.float32):
        raise TypeError("out must be a float64 or float32 NumPy array")
    if out.dtype.type is np.float32 and not _fits_single(format):
        raise TypeError(f"out is float32, which cannot hold every value of {format}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but x has shape {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


def _flip_bits(x: Floats, format: Format, chance: float, random: np.random.Generator) -> None:
    hit = (random.random(len(x)) < chance) & np.isfinite(x)
    values = x[hit].astype(np.float64)
    binade = np.frexp(np.maximum(np.abs(values), format.smallest_normal))[1] - 1
    last_place = binade - (format.precision - 1)
    significand = np.ldexp(np.abs(values), -last_place).astype(np.int64)
    significand ^= np.int64(1) << random.integers(format.precision - 1, size=len(values))
    # A flip can produce a pattern that is not a value: a subnormal, or the NaN of an "fn" format.
    x[hit] = chop(np.copysign(np.ldexp(significand, last_place), values), format)
