"""Compilation settings, and the machine operations that Numba does not expose."""

import gc
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NoReturn, TypeAlias, cast

import numba
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.compiler import Compiler
from numba.core.typing import Signature
from numba.extending import intrinsic

from .cache import cached

Compiled: TypeAlias = Callable[..., Any]  # Numba decides its types, at each call
Values: TypeAlias = Sequence[ir.Value]
Typed: TypeAlias = tuple[Signature, Callable[..., ir.Value]]  # an intrinsic's types, and its code
_njit: Any = numba.njit  # its type stubs lack the options for leaving out wrappers


class _Compiler(Compiler):
    """Numba's compiler, with the garbage collector paused."""

    def compile_extra(self, function: Compiled) -> Any:
        """Compile. Collections meanwhile would scan Numba's many objects over and over."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _refuse_to_interpret(*_: object) -> NoReturn:
    raise RuntimeError(
        "lowprec cannot compute while NUMBA_DISABLE_JIT is set: its rounding uses machine"
        " operations that exist only in compiled code. Unset that variable and start Python again"
    )


def kernel(function: Compiled, self_contained: bool = False, **options: object) -> Compiled:
    """Compile at the first call, cache on disk, and run without the GIL."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse_to_interpret
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["pipeline_class"] = _Compiler
    return cached(cast(FunctionType, function), options, self_contained)


def standalone_kernel(function: Compiled) -> Compiled:
    """Do as `kernel` outside this folder. Callees and constants must be in the kernel's file."""
    return kernel(function, self_contained=True)


def inline(function: Compiled, **options: object) -> Compiled:
    """Compile into the calling kernel, so that its loop can be vectorised."""
    return _njit(
        forceinline=True,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
        pipeline_class=_Compiler,
        **options,
    )(function)


def _bit_cast(source: types.Type, target: types.Type) -> Compiled:
    def typer(_: object, value: types.Type) -> Typed:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, _: object, args: Values
        ) -> ir.Value:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


bits = _bit_cast(types.float64, types.int64)
from_bits = _bit_cast(types.int64, types.float64)
single_bits = _bit_cast(types.float32, types.int32)
single_from_bits = _bit_cast(types.int32, types.float32)


def _fused(_: object, a: types.Type, b: types.Type, c: types.Type) -> Typed:
    def generate(_: object, builder: ir.IRBuilder, __: object, args: Values) -> ir.Value:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), generate


def _pointer_like(_: object, address: types.Type, sample: types.Array) -> Typed:
    pointer = types.CPointer(sample.dtype)

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(types.int64, sample), generate


def _class_constant(name: str) -> Compiled:
    def typer(_: object, rule: types.NamedTuple) -> Typed:
        def generate(context: BaseContext, *_: object) -> ir.Value:
            return context.get_constant(types.int64, getattr(rule.instance_class, name))

        return types.int64(rule), generate

    return intrinsic(typer)


fused: Compiled = intrinsic(_fused)  # a * b + c with one rounding
pointer_like: Compiled = intrinsic(_pointer_like)  # an address as a pointer to the sample's dtype
# These are constants, so the branches of the other modes and tiers are compiled away.
mode_of, tier_of = _class_constant("mode"), _class_constant("tier")
