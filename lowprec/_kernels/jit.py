"""Compilation settings, and the machine operations that Numba does not expose."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

# Numba checks only a kernel's own file for changes, so the cache's file names carry a digest of
# the files that kernels inline from.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


class _CheckedCache(FunctionCache):
    """Rejects an entry for other argument types.

    Two processes that compile different versions of a kernel at the same moment can pick the same
    file name, and Numba would then run one rounding mode for another.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = super().load_overload(sig, target_context)
        return found if found is not None and tuple(found.signature.args) == tuple(sig) else None


_njit: Any = numba.njit  # its type stubs lack the options for leaving out wrappers


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile at the first call, cache on disk, and run without the GIL."""
    function.__qualname__ += f"_{_DIGEST}"
    compiled = _njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable, not even the user's cache
        compiled._cache = _CheckedCache(function)
    return compiled


def inline(function: Callable[..., Any], **options: Any) -> Any:
    """Compile into the calling kernel, so that its loop can be vectorised."""
    return _njit(
        forceinline=True,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
        **options,
    )(function)


def _bit_cast(source: Any, target: Any) -> Any:
    def typer(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


bits = _bit_cast(types.float64, types.int64)
from_bits = _bit_cast(types.int64, types.float64)
single_bits = _bit_cast(types.float32, types.int32)
single_from_bits = _bit_cast(types.int32, types.float32)


def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), generate


def _pointer_like(_: Any, address: Any, sample: Any) -> Any:
    pointer = types.CPointer(sample.dtype)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(types.int64, sample), generate


def _class_constant(name: str) -> Any:
    def typer(_: Any, rule: Any) -> Any:
        def generate(context: Any, *_: Any) -> Any:
            return context.get_constant(types.int64, getattr(rule.instance_class, name))

        return types.int64(rule), generate

    return intrinsic(typer)


fused: Any = intrinsic(_fused)  # a * b + c with one rounding
pointer_like: Any = intrinsic(_pointer_like)  # an address as a pointer to the sample's dtype
# These are constants, so the branches of the other modes and tiers are compiled away.
mode_of, tier_of = _class_constant("mode"), _class_constant("tier")
