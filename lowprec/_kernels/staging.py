"""Arithmetic on vectors of 16 numbers, for loops that LLVM would not vectorise well by itself.

A `staged` function is plain Python that runs while a kernel is compiled. Its arguments are
`Value`s, whose operators write machine instructions. So its ``if`` and ``for`` cost nothing at run
time, and Numba has nothing to compile for it. LLVM splits the vectors to suit the processor, so
they mean the same with any instruction set.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
FLOAT32, FLOAT64 = ir.FloatType(), ir.DoubleType()
BOOLEAN, INT32, INT64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Vector(types.Type):
    """The Numba type of `LANES` numbers."""

    def __init__(self, element: ir.Type) -> None:
        self.machine_type = ir.VectorType(element, LANES)
        super().__init__(f"{element}x{LANES}")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, vector: Vector) -> None:
        super().__init__(manager, vector, vector.machine_type)


def _operator(on_integers: str, on_floats: str = "", *relation: str) -> Callable[..., "Value"]:
    def operate(self: "Value", other: "Value | float") -> "Value":
        if isinstance(other, Value) and other.is_vector and not self.is_vector:
            self = other.like(self)
        emit = getattr(self.builder, on_floats if self.is_float else on_integers)
        return Value(self.builder, emit(*relation, self.code, self.like(other).code))

    return operate


class Value:
    """A number, a vector or a pointer in the code that is being written.

    Operators work lane by lane. A scalar stands for all lanes, and takes the vector's type.
    """

    def __init__(self, builder: ir.IRBuilder, code: ir.Value) -> None:
        self.builder, self.code = builder, code
        self.is_vector = isinstance(code.type, ir.VectorType)
        self.element = code.type.element if self.is_vector else code.type
        self.is_float = self.element in (FLOAT32, FLOAT64)

    __add__, __sub__ = _operator("add", "fadd"), _operator("sub", "fsub")
    __mul__, __truediv__ = _operator("mul", "fmul"), _operator("", "fdiv")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("ashr")
    shifted_down = _operator("lshr")  # as if unsigned
    below = _operator("icmp_unsigned", "", "<")
    __lt__, __le__, __gt__, __ge__, __eq__ = (  # type: ignore[assignment]
        _operator("icmp_signed", "fcmp_ordered", sign) for sign in ("<", "<=", ">", ">=", "==")
    )
    __ne__ = _operator("icmp_signed", "fcmp_unordered", "!=")  # type: ignore[assignment]
    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Value":
        return self.like(other) - self

    def __neg__(self) -> "Value":
        return Value(self.builder, self.builder.fneg(self.code)) if self.is_float else 0 - self

    def __invert__(self) -> "Value":
        return Value(self.builder, self.builder.not_(self.code))

    def __abs__(self) -> "Value":
        return self.call("fabs")

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known while compiling; use `where` or `if_rarely`")

    def like(self, other: "Value | float") -> "Value":
        """Return `other` with this value's type."""
        if not isinstance(other, Value):
            other = Value(self.builder, self.element(other))
        return other.to(self.element).spread() if self.is_vector else other.to(self.element)

    def spread(self) -> "Value":
        """Return a scalar in every lane."""
        if self.is_vector:
            return self
        empty = ir.VectorType(self.element, LANES)(ir.Undefined)
        first = self.builder.insert_element(empty, self.code, INT32(0))
        zeros = ir.VectorType(INT32, LANES)(None)
        return Value(self.builder, self.builder.shuffle_vector(first, empty, zeros))

    def to(self, element: ir.Type) -> "Value":
        """Convert as C does: a float is cut toward zero, and an integer wraps round."""
        if element == self.element:
            return self
        if isinstance(element, ir.IntType):
            grows = "zext" if self.element == BOOLEAN else "sext"
            if self.is_float:
                return self._cast("fptosi", element)
            return self._cast(grows if element.width > self.element.width else "trunc", element)
        if self.is_float:
            return self._cast("fpext" if element == FLOAT64 else "fptrunc", element)
        return self._cast("sitofp", element)

    def viewed_as(self, element: ir.Type) -> "Value":
        """Return the same bits as another type."""
        return self._cast("bitcast", element)

    def call(self, name: str, *others: "Value | float") -> "Value":
        """Apply one of LLVM's intrinsic functions, such as "floor" or "smax"."""
        element = self.element.intrinsic_name
        full_name = f"llvm.{name}.{f'v{LANES}' if self.is_vector else ''}{element}"
        operands = [self.code, *(self.like(other).code for other in others)]
        return call(self.builder, full_name, self.code.type, *operands)

    def _cast(self, instruction: str, element: ir.Type) -> "Value":
        target = ir.VectorType(element, LANES) if self.is_vector else element
        return Value(self.builder, getattr(self.builder, instruction)(self.code, target))


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> Value:
    """Call a function that LLVM knows by its full name."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return Value(builder, builder.call(function, arguments))


def if_rarely(condition: Value, compute: Callable[[], Any], usual: Callable[[], Any]) -> Any:
    """Branch on a scalar, or on any lane of a vector, with the rare case out of the way.

    Both cases return a value, or nested tuples of them.
    """
    builder, outcomes = condition.builder, []
    if condition.is_vector:
        condition = Value(builder, builder.bitcast(condition.code, ir.IntType(LANES))) != 0
    with builder.if_else(condition.code, likely=False) as branches:
        for branch, emit in zip(branches, (compute, usual), strict=True):
            with branch:
                outcomes.append((emit(), builder.block))

    def merged(*cases: Any) -> Any:
        if isinstance(cases[0], tuple):
            return tuple(map(merged, *cases))
        result = builder.phi(cases[0].code.type)
        for case, (_, block) in zip(cases, outcomes, strict=True):
            result.add_incoming(case.code, block)
        return Value(builder, result)

    return merged(*(outcome for outcome, _ in outcomes))


def _wrapped(context: BaseContext, builder: ir.IRBuilder, kind: Any, code: ir.Value) -> Any:
    """Return an argument as staged code sees it. An array becomes a pointer to its first entry."""
    if kind == types.none:
        return None
    if isinstance(kind, types.BaseTuple):
        parts = zip(cast(Any, kind), cgutils.unpack_tuple(builder, code), strict=True)
        fields = [_wrapped(context, builder, *part) for part in parts]
        return getattr(kind, "instance_class", lambda *fields: fields)(*fields)
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        code = context.make_array(kind)(context, builder, code).data
    return Value(builder, code)


def _type_of(result: Any) -> types.Type:
    if isinstance(result, tuple):
        return types.Tuple([_type_of(part) for part in result])
    if result is None:
        return types.none
    scalars = {
        BOOLEAN: types.boolean,
        INT64: types.int64,
        FLOAT32: types.float32,
        FLOAT64: types.float64,
    }
    return Vector(result.element) if result.is_vector else scalars[result.element]


def _unwrapped(context: BaseContext, builder: ir.IRBuilder, result: Any) -> ir.Value:
    if isinstance(result, tuple):
        parts = [_unwrapped(context, builder, part) for part in result]
        return context.make_tuple(builder, _type_of(result), parts)
    return context.get_dummy_value() if result is None else result.code


def stage(name: Callable[..., Any], function: Callable[..., Any], *first: type) -> None:
    """Let kernels call `name`, with a first argument of the class `first`, to run `function`."""

    def run(context: BaseContext, builder: ir.IRBuilder, kinds: Any, codes: Any) -> Any:
        pairs = zip(kinds, codes, strict=True)
        return function(*(_wrapped(context, builder, *pair) for pair in pairs))

    @functools.cache
    @functools.wraps(function)
    def result_type(*kinds: types.Type) -> types.Type | None:
        """Find the type by a trial, whose code is thrown away."""
        if first and not isinstance(kinds[0], first):
            return None
        context = cpu_target.target_context
        signature = ir.FunctionType(ir.VoidType(), map(context.get_value_type, kinds))
        trial = ir.Function(ir.Module(), signature, "trial")
        return _type_of(run(context, ir.IRBuilder(trial.append_basic_block()), kinds, trial.args))

    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Any, codes: Any) -> ir.Value:
        return _unwrapped(context, builder, run(context, builder, signature.args, codes))

    type_callable(name)(lambda _: result_type)
    lower_builtin(name, *first, types.VarArg(types.Any))(lower)


def staged(function: _Function) -> _Function:
    """Let kernels call a function of `Value`s. Other staged functions call it as it is."""
    stage(function, function)
    return function
