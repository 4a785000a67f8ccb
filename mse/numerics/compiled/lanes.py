"""`Lanes`: a number for each of several problems, on which the processor's vector instructions work at once.

In compiled code it behaves like a short NumPy array. A comparison gives lanes whose bits are all set or all clear, for
`where`, `&`, `|` and `~`. Every lane meets the same instructions, so no answer depends on its lane or its neighbours.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    overload_method,
    register_jitable,
    register_model,
)

from mse._base.arrays import Array

WIDTH = 16

Lanes = Any
"""It exists only in compiled code, where a float may stand in for it in any operation."""
Rows = Any
"""A pointer to `Lanes`, indexed like a list, but with no check of its bounds."""

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
compiled = register_jitable(**OPTIONS)
_INLINE = {"forceinline": True, **OPTIONS}
inlined = register_jitable(**_INLINE)

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_ROW_BYTES = 8 * WIDTH


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"Lanes{WIDTH}")


register_model(LanesType)(partial(models.PrimitiveModel, be_type=_FLOATS))
_LANES = LanesType()
_ROWS = types.CPointer(_LANES)


def _define(function: Callable, emit: Callable[..., ir.Value], result: types.Type = _LANES) -> None:
    """Have a function of lanes and floats compile to the instructions that `emit` builds."""

    class Typing(AbstractTemplate):
        def generic(self, kinds: tuple[types.Type, ...], keywords: object) -> object:
            ours = _LANES in kinds or function.__module__ == __name__
            fits = ours and all(isinstance(kind, LanesType | types.Float) for kind in kinds)
            return result(*kinds) if fits else None

    def lower(context: Any, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        return emit(builder, *(value if value.type == _FLOATS else _spread(builder, value) for value in values))

    infer_global(function)(Typing)
    if function.__module__ == __name__:
        lower_builtin(function, types.VarArg(types.Any))(lower)
    elif function in (operator.neg, operator.invert, abs):
        lower_builtin(function, LanesType)(lower)
    else:
        for pair in ((LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)):
            lower_builtin(function, *pair)(lower)


def _spread(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _arithmetic(name: str, builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    return getattr(builder, name)(*values, flags=("contract",))


def _compare(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.bitcast(builder.sext(builder.fcmp_ordered(symbol, a, b), _BITS), _FLOATS)


def _bitwise(name: str, builder: ir.IRBuilder, *values: ir.Value, constant: int | None = None) -> ir.Value:
    bits = [builder.bitcast(value, _BITS) for value in values] + ([_BITS([constant] * WIDTH)] if constant else [])
    return builder.bitcast(getattr(builder, name)(*bits), _FLOATS)


def _is_set(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    return builder.icmp_signed("<", builder.bitcast(mask, _BITS), _BITS(None))


def _flags(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    return builder.zext(builder.bitcast(_is_set(builder, mask), ir.IntType(WIDTH)), ir.IntType(64))


def _least(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


def spread(value: float) -> Lanes:
    """The same number in every lane."""


def where(mask: Lanes, value: Lanes, otherwise: Lanes) -> Lanes:
    """A choice, lane by lane."""


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """It is NaN where `a` is."""


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """It is NaN where `a` is."""


def flags(mask: Lanes) -> Any:
    """An integer with a bit for each lane, which is 0 if the mask holds in none."""


def _to_exponent(value: Lanes) -> Lanes:
    """The lowest bits, moved to where a float keeps its exponent."""


def _from_exponent(value: Lanes) -> Lanes:
    """The reverse."""


for _name in ("add", "sub", "mul"):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, partial(_arithmetic, f"f{_name}"))
for _function, _name in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_function, partial(_compare, _name))
_define(operator.truediv, partial(_arithmetic, "fdiv"))
_define(operator.neg, partial(_arithmetic, "fneg"))
_define(operator.and_, partial(_bitwise, "and_"))
_define(operator.or_, partial(_bitwise, "or_"))
_define(operator.invert, partial(_bitwise, "xor", constant=-1))
_define(abs, partial(_bitwise, "and_", constant=2**63 - 1))
_define(_to_exponent, partial(_bitwise, "shl", constant=52))
_define(_from_exponent, partial(_bitwise, "lshr", constant=52))
_define(spread, lambda builder, value: value)
_define(where, lambda builder, mask, a, b: builder.select(_is_set(builder, mask), a, b))
_define(minimum, partial(_least, "<"))
_define(maximum, partial(_least, ">"))
_define(flags, _flags, types.int64)


def room_for(count: int) -> Array:
    """Memory for `rows_in`, with a spare row so that they can be aligned."""
    return np.zeros((count + 1) * WIDTH)


@intrinsic
def rows_in(typing: object, room: types.Type) -> object:
    """`Rows` in an array from `room_for`, which the caller must keep alive."""

    def emit(context: Any, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        address = builder.ptrtoint(context.make_array(room)(context, builder, values[0]).data, cgutils.intp_t)
        aligned = builder.and_(builder.add(address, address.type(_ROW_BYTES - 1)), address.type(-_ROW_BYTES))
        return builder.inttoptr(aligned, _FLOATS.as_pointer())

    return _ROWS(room), emit


@intrinsic(prefer_literal=True)
def scratch(typing: object, count: Any) -> object:
    """A constant number of `Rows`, which hold anything at first, and last until the calling function returns."""
    return _ROWS(count), lambda context, builder, *_: cgutils.alloca_once(builder, _FLOATS, size=count.literal_value)


@intrinsic
def after(typing: object, rows: types.Type, count: types.Type) -> object:
    """The `Rows` that follow the first so many."""
    return _ROWS(rows, types.intp), lambda context, builder, _, values: builder.gep(values[0], [values[1]])


@intrinsic
def cells(typing: object, rows: types.Type, row: types.Type) -> object:
    """The floats of one row, to be read or written by lane."""

    def emit(context: object, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        return builder.bitcast(builder.gep(values[0], [values[1]]), ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(rows, types.intp), emit


# The C library's exp and log take one number at a time. These are series, good to a few units in the last place.

_WHOLE = 2.0**52
"""From here on floats are whole numbers, which stand in their lowest bits."""
_BIAS = 1023.0
_LN2, _ROOT2 = math.log(2), math.sqrt(2)
_LN2_HEAD, _LN2_TAIL = 0.693145751953125, 1.4286068203094173e-06
_EXP = tuple(1 / math.factorial(n) for n in range(14))
_ATANH = tuple(2 / (2 * n + 1) for n in range(10))


@inlined
def _series(x: Lanes, terms: tuple[float, ...]) -> Lanes:
    """The even and the odd powers are summed side by side, so that neither waits for the other."""
    square, even, odd = x * x, spread(terms[-2]), spread(terms[-1])
    for n in range(len(terms) - 4, -1, -2):
        even, odd = even * square + terms[n], odd * square + terms[n + 1]
    return even + x * odd


@inlined
def exp(x: Lanes) -> Lanes:
    """Of x held within -700 and 700."""
    x = minimum(maximum(x, -700.0), 700.0)
    rounded = x * (1 / _LN2) + (_WHOLE + _BIAS)
    doublings = rounded - (_WHOLE + _BIAS)
    return _series(x - doublings * _LN2_HEAD - doublings * _LN2_TAIL, _EXP) * _to_exponent(rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """Of x between 1e-300 and 1e300."""
    power = (x * _ROOT2) & math.inf  # The nearest power of two: infinity has the exponent's bits alone.
    doublings = (_from_exponent(power) | _WHOLE) - (_WHOLE + _BIAS)
    ratio = (x - power) / (x + power)
    return doublings * _LN2 + ratio * _series(ratio * ratio, _ATANH)


@overload(operator.pow, jit_options=_INLINE, strict=False)
def _power(x: types.Type, p: types.Type) -> Callable | None:
    return (lambda x, p: exp(log(x) * p)) if x == _LANES else None


class LaneOps(NamedTuple):
    """In compiled code, the `log`, `minimum` and `limit` of `UncountedOps`, for a model's equations."""

    unused: int = 0


_method = partial(overload_method, types.BaseNamedTuple, jit_options=_INLINE, strict=False, prefer_literal=True)


@_method("log")
def _log(ops: Any, x: types.Type) -> Callable | None:
    return (lambda ops, x: log(x)) if ops.instance_class is LaneOps else None


@_method("minimum")
def _minimum(ops: Any, a: types.Type, b: types.Type) -> Callable | None:
    return (lambda ops, a, b: minimum(a, b)) if ops.instance_class is LaneOps else None


@_method("limit")
def _limit(ops: Any, name: types.Type, value: types.Type, ceiling: types.Type) -> Callable | None:
    return (lambda ops, name, value, ceiling: minimum(value, ceiling)) if ops.instance_class is LaneOps else None
