"""Refusing options that make no sense together. What concerns one family is in that family."""

from collections.abc import Mapping
from typing import Any

from lowprec._arguments import is_operator

from .._given.data import Data, has_transpose
from .._given.parts import Parts
from .._spaces.preconditioners import check_fit
from .algorithm import Algorithm
from .idle import idle_options
from .options import OPTIONS, Options, check_values


def settle(method: Algorithm, given: Mapping[str, object], data: Data, parts: Parts) -> Options:
    """Return the options of one solve, or raise before any work is done."""
    stated = {name: value for name, value in given.items() if value is not OPTIONS[name].default}
    values = check_values(stated, data)
    for name in lacked(method, values):
        raise ValueError(method.refusal(name, OPTIONS[name].instead))
    values = {name: value for name, value in values.items() if not _is_implied(method, name, value)}
    options = Options(method, **values, adaptive=_adaptive(method, values))
    if options.adaptive:
        setattr(options, options.adaptive, None)
    _check_matrix(options, data, parts)
    method.settle(options, data)
    _check_stopping(options)
    if options.M is not None:
        _check_preconditioner(options, data)
    options.idle = idle_options(options)
    return options


def lacked(method: Algorithm, values: Mapping[str, object]) -> list[str]:
    """Return the options that have a value, and that a method does not have."""
    return [
        name
        for name, value in values.items()
        if not (value is None or name == "regularizer" or OPTIONS[name].applies(method))
        and not (_is(value, OPTIONS[name].default) or _is_implied(method, name, value))
    ]


def _is_implied(method: Algorithm, name: str, value: object) -> bool:
    """Tell whether a value only says what a method that lacks the option does anyway."""
    implied = "auto" if name == "lam" else method.implies.get(name)
    return _is(value, implied) and name not in method.takes


def drop_unreached_restart(options: Options) -> None:
    """Spare a run the work of restarting if `maxiter` comes first."""
    if (options.restart or 0) >= options.maxiter:
        options.restart, options.unreached_restart = None, options.restart


def settle_lam(options: Options, data: Data, gcv_weight: str) -> None:
    """Fill in and check how a method is to choose lam. `gcv_weight` is its default."""
    options.lam = "auto" if options.lam is None else options.lam
    if options.lam == "optimal" and data.x_true is None:
        raise ValueError("lam='optimal' needs x_true; give it, or use lam='auto'")
    if options.gcv_weight is not None and options.lam != "wgcv":
        raise ValueError("gcv_weight applies only with lam='wgcv'")
    if options.gcv_weight is None and options.lam == "wgcv":
        options.gcv_weight = gcv_weight


def settle_sketch(options: Options, data: Data, good: int) -> None:
    """Give the sketch `good` rows by default, and refuse too few."""
    options.sketch_size = options.sketch_size or good
    if options.sketch_size <= options.most_steps(data) and options.sketch_size < data.m:
        limit = "restart" if options.restart else "maxiter"
        raise ValueError(
            f"sketch_size must exceed {limit}, {getattr(options, limit)}, or the sketched problem"
            f" has more unknowns than rows; {good} is a good size"
        )


def _is(value: object, default: object) -> bool:
    return isinstance(value, str | bool) and value == default


def _adaptive(method: Algorithm, values: Mapping[str, Any]) -> str | None:
    """Return the option that is "adaptive", if one is."""
    names = [name for name in ("restart", "sketch_size") if values.get(name) == "adaptive"]
    if len(names) > 1:
        raise ValueError(
            "restart and sketch_size cannot both be 'adaptive', since both would react to the"
            " same steps; give one of them a number"
        )
    if names and "adaptive" not in method.takes:
        raise ValueError(
            f"{names[0]}='adaptive' is for the irw- and ss-irw- forms of fcmrh and flslu, whose"
            f" steps may raise the objective; give a number for {method.name!r}"
        )
    return names[0] if names else None


def _check_matrix(options: Options, data: Data, parts: Parts) -> None:
    method = options.method
    if (method.two_sided or options.normal_rtol) and not has_transpose(data.A):
        who = repr(method.name) if method.two_sided else "normal_rtol"
        raise TypeError(
            f"A has no rmatvec, and {who} needs products with the transpose;"
            " supply it, or for a square A use a method of the CMRH or GMRES family with rtol"
        )
    if method.for_rectangles and data.m != data.n:
        raise ValueError(
            f"A is {data.m} x {data.n}, but {method.name!r} needs a square matrix;"
            f" use {method.for_rectangles!r}"
        )
    if parts.blocks and is_operator(data.A):
        raise ValueError(
            f"the part A can be stored in {parts.blocks.name} only if A is a dense or sparse"
            " matrix, not an operator"
        )


def _check_stopping(options: Options) -> None:
    if options.stop == "gcv" and ("gcv" not in options.method.takes or options.restart):
        raise ValueError(
            "stop='gcv' needs a method that keeps its whole basis, such as lsqr or gmres without"
            " restart; use stop='discrepancy'"
        )
    for name, other in (("lam", "lam='auto'"), ("stop", "rtol")):
        if getattr(options, name) == "discrepancy" and options.noise_level is None:
            raise ValueError(f"{name}='discrepancy' needs noise_level; give it, or use {other}")


def _check_preconditioner(options: Options, data: Data) -> None:
    left = options.side == "left"
    assert options.M is not None
    check_fit(options.M, data, left, transposed=options.method.two_sided)
    if left and (options.lam or options.stop):
        raise ValueError(
            "M on the left changes the residual, so that lam and stop lose their meaning; use"
            " side='right'"
        )
    if options.bounds:
        raise ValueError(
            "M cannot be combined with bounds, because a preconditioned step that is cut back to"
            " the bounds may make x worse; drop one of them"
        )
