"""Rounding arrays, with no set-up and no state."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._engine import is_random, new_key, rounding_mode
from ._formats import DTYPES, FP32, Format, fits, get_format, with_options
from ._inputs import as_doubles, flat, generator, number
from ._kernels import rules
from ._kernels.elementwise import chop_all
from ._threads import spread


def chop(
    x: ArrayLike,
    format: Any = "fp16",
    rounding: str | int = "nearest",
    subnormals: bool | None = None,
    saturate: bool = False,
    flip: float = 0.0,
    seed: Any = None,
    out: NDArray[Any] | None = None,
) -> Any:
    """Round to a floating-point format.

    Parameters
    ----------
    x : array_like
        Real numbers.
    format : str, dtype or Format
        See `get_format`.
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

    Returns
    -------
    ndarray or scalar
        Values of the format, as float64. Float32 input stays float32 if the format fits in it.

    Examples
    --------
    >>> chop([0.1, 65519.0, 65520.0], "fp16").tolist()
    [0.0999755859375, 65504.0, inf]
    """
    format = with_options(get_format(format), subnormals, saturate)
    mode, flip = rounding_mode(rounding), number(flip, "flip", 0, 1)
    random = generator(seed) if is_random(mode) or flip else None
    dtype = getattr(x, "dtype", None)
    single = isinstance(dtype, np.dtype) and dtype.type is np.float32 and fits(format, FP32)
    values = np.asarray(x, np.float32) if single and not np.ma.is_masked(x) else as_doubles(x, "x")
    if out is None:
        result = np.empty(values.shape, values.dtype)
    else:
        _check_out(out, values.shape, format)
        direct = out.flags.c_contiguous and out.flags.aligned and out.dtype.isnative
        result = np.asarray(out) if direct else np.empty(values.shape, values.dtype)

    source: NDArray[Any] | None = None
    if values is not result:
        source = flat(values.copy() if np.may_share_memory(values, result) else values)
    target = result.reshape(-1)
    spread(
        chop_all, _rule(format, mode), new_key(random), len(target), len(target), (source, target)
    )
    if flip and random is not None:
        _flip_bits(target, format, flip, random)

    if out is None:
        return result[()] if result.ndim == 0 else result
    if not direct:
        out[...] = result
    return out


def to_dtype(x: ArrayLike, format: Any, rounding: str | int = "nearest", seed: Any = None) -> Any:
    """Round once, and return a real NumPy or ml_dtypes array of the format.

    ``astype`` is not a substitute: ml_dtypes rounds float64 twice, through float32.

    Parameters
    ----------
    x, format, rounding, seed
        As for `chop`. The format must be one that has a dtype.

    Examples
    --------
    >>> to_dtype([0.1], "q43").dtype.name
    'float8_e4m3'
    """
    format = get_format(format)
    plain = replace(format, subnormals=True, saturate=False)
    dtype = next((dtype for name, dtype in DTYPES.items() if get_format(name) == plain), None)
    if dtype is None:
        raise ValueError(f"format {format} has no dtype; chop returns its values as float64")
    values = chop(x, format, rounding, seed=seed)
    if format.kind == "finite" and np.isnan(values).any():
        raise ValueError(f"x holds NaN, which {format} cannot store")
    return values.astype(dtype)


@functools.lru_cache(maxsize=256)
def _rule(format: Format, mode: int) -> rules.Rule:
    return rules.shortcut(format, mode) or rules.make_rule(format, mode)


def _check_out(out: Any, shape: tuple[int, ...], format: Format) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.type not in (np.float64, np.float32):
        raise TypeError("out must be a float64 or float32 NumPy array")
    if out.dtype.type is np.float32 and not fits(format, FP32):
        raise TypeError(f"out is float32, which cannot hold every value of {format}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but x has shape {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


def _flip_bits(x: NDArray[Any], format: Format, chance: float, random: np.random.Generator) -> None:
    hit = (random.random(len(x)) < chance) & np.isfinite(x)
    values = x[hit].astype(np.float64)
    binade = np.frexp(np.maximum(np.abs(values), format.smallest_normal))[1] - 1
    last_place = binade - (format.precision - 1)
    significand = np.ldexp(np.abs(values), -last_place).astype(np.int64)
    significand ^= np.int64(1) << random.integers(format.precision - 1, size=len(values))
    # A flip can produce a pattern that is not a value: a subnormal, or the NaN of an "fn" format.
    x[hit] = chop(np.copysign(np.ldexp(significand, last_place), values), format)
