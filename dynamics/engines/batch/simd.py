"""A numba type for a pack of floats that every operation treats side by side, as SIMD.

LLVM vectorises loops over lanes by itself, but keeps every intermediate in memory and checks the
arrays for overlap on each entry. A pack stays in registers. LLVM splits it to fit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Pack = Any
"""`LANES` floats, inside compiled code only. A plain number stands for itself in every lane."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract", "nsz")  # NaN and infinity must survive: they mark a diverged run


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


_PACK = _PackType()


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments as vectors, with numbers repeated in every lane."""
    vectors, lane = [], ir.IntType(32)
    for kind, value in zip(kinds, values, strict=True):
        if kind != _PACK:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(None), number, lane(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(lane, LANES)(None))
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    data = context.make_array(kinds[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.bitcast(
        builder.gep(data, [builder.mul(row, row.type(LANES))]), _VECTOR.as_pointer()
    )


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (types.float64, "C")


@intrinsic
def load(_typing: Any, table: Any, row: Any) -> Any:
    """One row of a contiguous array whose last axis is the lane. The other axes count as one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=8)

    return (_PACK(table, row), emit) if _is_table(table) else None


@intrinsic
def store(_typing: Any, table: Any, row: Any, pack: Any) -> Any:
    """Write such a row."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (vector,) = _vectors(context, builder, signature.args[2:], values[2:])
        builder.store(vector, _address(context, builder, signature.args, values), align=8)

    return (types.void(table, row, pack), emit) if _is_table(table) else None


@intrinsic
def if_less(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then if left < right else otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, yes, no = _vectors(context, builder, signature.args, values)
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return _PACK(left, right, then, otherwise), emit


@intrinsic
def any_negative(_typing: Any, pack: Any) -> Any:
    """Whether some lane is below 0."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        lanes = builder.bitcast(
            builder.fcmp_ordered("<", values[0], _VECTOR(None)), ir.IntType(LANES)
        )
        return builder.icmp_unsigned("!=", lanes, lanes.type(0))

    return types.boolean(pack), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Make an operator one instruction. An overload would be a function to compile and inline."""

    @type_callable(symbol)
    def result_type(_typing: Any) -> Any:
        return lambda left, right: _PACK if _PACK in (left, right) else None

    @lower_builtin(symbol, _PackType, _PackType)
    @lower_builtin(symbol, _PackType, types.Number)
    @lower_builtin(symbol, types.Number, _PackType)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _vectors(context, builder, signature.args, values)
        return getattr(builder, instruction)(*vectors, flags=_FLAGS)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
