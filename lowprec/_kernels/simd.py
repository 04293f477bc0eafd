"""The operations on vectors of lanes that kernels and staged functions share."""

import operator
from typing import Any, TypeAlias

from llvmlite import ir

from .staging import (
    FLOAT32,
    FLOAT64,
    INT32,
    INT64,
    LANES,
    Value,
    Vector,
    call,
    if_rarely,
    stage,
    staged,
)

# Each is a `Value` in staged code. In a kernel it has a Numba type, with no class to name it by.
Singles: TypeAlias = Any
Integers: TypeAlias = Any
Mask: TypeAlias = Any
Scalar: TypeAlias = Any
Memory: TypeAlias = Any  # a pointer, or a contiguous array

for _name in ("add", "sub", "mul", "and_", "or_", "eq", "ne", "lt"):
    _operation = getattr(operator, _name)
    stage(_operation, _operation, Vector)


@staged
def singles(x: Scalar) -> Singles:
    """Return one float32 in every lane."""
    return x.to(FLOAT32).spread()


@staged
def doubles(x: Scalar) -> Singles:
    """Return one float64 in every lane."""
    return x.to(FLOAT64).spread()


@staged
def integers(x: Scalar) -> Integers:
    """Return one int32 in every lane."""
    return x.to(INT32).spread()


@staged
def patterns(x: Singles) -> Integers:
    """Return the bits of floats."""
    return x.viewed_as(INT32 if x.element == FLOAT32 else INT64)


@staged
def from_patterns(x: Integers) -> Singles:
    """Return the floats that have these bits."""
    return x.viewed_as(FLOAT32 if x.element == INT32 else FLOAT64)


@staged
def where(mask: Mask, x: Any, y: Any) -> Any:
    """Choose lane by lane. One of x and y may be a scalar."""
    model = x if isinstance(x, Value) and x.is_vector else y
    return Value(
        mask.builder, mask.builder.select(mask.code, *(model.like(z).code for z in (x, y)))
    )


@staged
def larger(x: Integers, y: Integers) -> Integers:
    """Return the larger in each lane."""
    return x.call("smax", y)


@staged
def multiply_add(x: Singles, y: Singles, z: Singles) -> Singles:
    """Return x * y + z, fused or not, so only for an exact x * y."""
    return x.call("fmuladd", y, z)


def _reduced(name: str, x: Integers) -> Scalar:
    return call(x.builder, f"llvm.vector.reduce.{name}.v{LANES}i64", INT64, x.to(INT64).code)


@staged
def sum_of(x: Integers) -> Scalar:
    """Add up the lanes."""
    return _reduced("add", x)


def sum_in_any_order(x: Singles) -> Scalar:
    """Add up lanes of floats, which is for sums that are exact."""
    name = f"llvm.vector.reduce.fadd.v{LANES}{x.element.intrinsic_name}"
    total = call(x.builder, name, x.element, x.element(-0.0), x.code)
    total.code.fastmath.add("reassoc")
    return total


@staged
def largest_of(x: Integers) -> Scalar:
    """Return the largest of the lanes."""
    return _reduced("smax", x)


def numbered(model: Value) -> Integers:
    """Return 0, 1, 2 and so on, in the type of `model`."""
    numbers = ir.VectorType(model.element, LANES)(list(range(LANES)))
    return Value(model.builder, numbers)


@staged
def leading(count: Scalar) -> Mask:
    """Return which lanes are among the first `count`."""
    return numbered(count.to(INT32)) < count


def _address(memory: Memory, index: Scalar) -> tuple[ir.Value, ir.Type]:
    """Point at the vector that starts at an entry. Also return that vector's type."""
    builder, vector = memory.builder, ir.VectorType(memory.element.pointee, LANES)
    return builder.bitcast(builder.gep(memory.code, [index.code]), vector.as_pointer()), vector


@staged
def entry(memory: Memory, index: Scalar) -> Scalar:
    """Return one entry of an array, or a float that stands for all entries."""
    if memory.is_float:
        return memory
    return Value(index.builder, index.builder.load(index.builder.gep(memory.code, [index.code])))


@staged
def load(memory: Memory, index: Scalar) -> Any:
    """Return the entries from `index` on."""
    address, vector = _address(memory, index)
    return Value(memory.builder, memory.builder.load(address, align=1, typ=vector))


@staged
def load_first(memory: Memory, index: Scalar, count: Scalar) -> Any:
    """Return at most `count` entries from `index` on. Zeros follow, and are not read."""
    address, vector = _address(memory, index)

    def masked() -> Value:  # slow on some processors, so only for a last, partial vector
        name = f"llvm.masked.load.v{LANES}{vector.element.intrinsic_name}.p0"
        operands = address, INT32(1), leading(count).code, vector(None)
        return call(memory.builder, name, vector, *operands)

    return if_rarely(count < LANES, masked, lambda: load(memory, index))


@staged
def gather(values: Memory, indices: Memory, start: Scalar, count: Scalar) -> Any:
    """Return the values at unsigned indices, from `start` on. Past `count` the last repeats."""
    builder = values.builder
    result = ir.VectorType(values.element.pointee, LANES)(None)
    for lane in range(LANES):  # scalar loads beat the hardware's gather
        at = start + (count - 1).call("smin", lane)
        index = builder.zext(builder.load(builder.gep(indices.code, [at.code])), INT64)
        value = builder.load(builder.gep(values.code, [index]))
        result = builder.insert_element(result, value, INT32(lane))
    return Value(builder, result)


@staged
def prefetch(vectors: tuple[Memory, ...], index: Scalar) -> None:
    """Ask for an entry of each vector to be brought into the cache. No address is an error."""
    for memory in vectors:
        builder = memory.builder
        address = builder.bitcast(
            builder.gep(memory.code, [index.code]), ir.IntType(8).as_pointer()
        )
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, INT32(0), INT32(2), INT32(1))


@staged
def store(memory: Memory, index: Scalar, x: Any) -> None:
    """Put a vector in the entries from `index` on."""
    memory.builder.store(x.code, _address(memory, index)[0], align=1)
