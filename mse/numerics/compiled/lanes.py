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
"""The number of lanes, and so of problems that are worked on at once."""

Lanes = Any
"""A float for each lane. It exists only in compiled code, where a float may stand in for it in any operation."""
Rows = Any
"""A pointer to `Lanes`, indexed like a list, but with no check of its bounds."""

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
compiled = register_jitable(**OPTIONS)
"""Marks a function that compiled code may call."""
_INLINE = {"forceinline": True, **OPTIONS}
inlined = register_jitable(**_INLINE)
"""Marks a function whose body is copied into the compiled code that calls it."""

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_ROW_BYTES = 8 * WIDTH


class LanesType(types.Type):
    """The type by which Numba knows `Lanes`."""

    def __init__(self) -> None:
        super().__init__(f"Lanes{WIDTH}")


register_model(LanesType)(partial(models.PrimitiveModel, be_type=_FLOATS))
_LANES = LanesType()
_ROWS = types.CPointer(_LANES)


def _define(function: Callable, emit: Callable[..., ir.Value], result: types.Type = _LANES) -> None:
    """Teach Numba to compile a function of lanes and floats to the LLVM instructions that `emit` builds.

    The function is one of Python's operators, or one of the empty functions of this module.
    """
    is_declared_here = function.__module__ == __name__

    class Typing(AbstractTemplate):
        def generic(self, kinds: tuple[types.Type, ...], keywords: object) -> object:
            """Return the signature of a call with arguments of these types, or None to leave the call to Numba."""
            if not is_declared_here and _LANES not in kinds:
                return None
            if not all(isinstance(kind, LanesType | types.Float) for kind in kinds):
                return None
            return result(*kinds)

    def lower(context: Any, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        """Emit the call, with each plain float first copied into every lane."""
        vectors = [value if value.type == _FLOATS else _spread(builder, value) for value in values]
        return emit(builder, *vectors)

    infer_global(function)(Typing)
    if is_declared_here:
        lower_builtin(function, types.VarArg(types.Any))(lower)
    elif function in (operator.neg, operator.invert, abs):
        lower_builtin(function, LanesType)(lower)
    else:
        for pair in ((LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)):
            lower_builtin(function, *pair)(lower)


def _spread(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Emit a vector that has one float in every lane."""
    first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _arithmetic(name: str, builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    """Emit the floating-point instruction of that name. LLVM may fuse a multiplication with an addition."""
    return getattr(builder, name)(*values, flags=("contract",))


def _compare(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Emit a comparison, as a mask whose lanes have every bit set where it is true. It is false for NaN."""
    is_true = builder.fcmp_ordered(symbol, a, b)
    return builder.bitcast(builder.sext(is_true, _BITS), _FLOATS)


def _bitwise(name: str, builder: ir.IRBuilder, *values: ir.Value, constant: int | None = None) -> ir.Value:
    """Emit the integer instruction of that name on the floats' bits, with `constant` as its last operand if given."""
    operands = [builder.bitcast(value, _BITS) for value in values]
    if constant:
        operands.append(_BITS([constant] * WIDTH))
    return builder.bitcast(getattr(builder, name)(*operands), _FLOATS)


def _is_set(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    """Emit a boolean for each lane of a mask, by testing its sign bit."""
    return builder.icmp_signed("<", builder.bitcast(mask, _BITS), _BITS(None))


def _flags(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    """Emit a 64-bit integer with one bit for each lane of a mask."""
    packed = builder.bitcast(_is_set(builder, mask), ir.IntType(WIDTH))
    return builder.zext(packed, ir.IntType(64))


def _extreme(symbol: str, builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Emit the smaller of two values if the symbol is "<", or the larger if it is ">"."""
    return builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


# These functions have no body. In compiled code, each becomes the instructions that `_define` gives it below.


def spread(value: float) -> Lanes:
    """Return the same number in every lane."""


def where(mask: Lanes, value: Lanes, otherwise: Lanes) -> Lanes:
    """Return `value` in the lanes where the mask holds, and `otherwise` in the rest."""


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller value in each lane. It is NaN where `a` is."""


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger value in each lane. It is NaN where `a` is."""


def flags(mask: Lanes) -> Any:
    """Return an integer with a bit for each lane, which is 0 if the mask holds in none."""


def _to_exponent(value: Lanes) -> Lanes:
    """Return the float whose exponent field holds the lowest bits of `value`."""


def _from_exponent(value: Lanes) -> Lanes:
    """Return the float whose lowest bits hold the exponent field of `value`."""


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
_define(minimum, partial(_extreme, "<"))
_define(maximum, partial(_extreme, ">"))
_define(flags, _flags, types.int64)


def room_for(count: int) -> Array:
    """Return zeroed memory for `count` rows, to be read by `rows_in`.

    It has a spare row so that they can be aligned.
    """
    return np.zeros((count + 1) * WIDTH)


@intrinsic
def rows_in(typing: object, room: types.Type) -> object:
    """Return the `Rows` in an array from `room_for`, which the caller must keep alive."""

    def emit(context: Any, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        array = context.make_array(room)(context, builder, values[0])
        address = builder.ptrtoint(array.data, cgutils.intp_t)
        # Round the address up to a whole number of rows.
        aligned = builder.and_(builder.add(address, address.type(_ROW_BYTES - 1)), address.type(-_ROW_BYTES))
        return builder.inttoptr(aligned, _FLOATS.as_pointer())

    return _ROWS(room), emit


@intrinsic(prefer_literal=True)
def scratch(typing: object, count: Any) -> object:
    """Return a constant number of `Rows`, which hold anything at first, and last until the calling function returns."""

    def emit(context: object, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        return cgutils.alloca_once(builder, _FLOATS, size=count.literal_value)

    return _ROWS(count), emit


@intrinsic
def after(typing: object, rows: types.Type, count: types.Type) -> object:
    """Return the `Rows` that follow the first `count`, as `rows[count:]` would of an array."""

    def emit(context: object, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        return builder.gep(values[0], [values[1]])

    return _ROWS(rows, types.intp), emit


@intrinsic
def cells(typing: object, rows: types.Type, row: types.Type) -> object:
    """Return the floats of one row, to be read or written by lane."""

    def emit(context: object, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        return builder.bitcast(builder.gep(values[0], [values[1]]), ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(rows, types.intp), emit


# The C library's exp and log take one number at a time. These are series, good to a few units in the last place.

_WHOLE = 2.0**52
"""From here on floats are whole numbers. So adding it rounds a number, and leaves that in the lowest bits."""
_BIAS = 1023.0
"""What a float's exponent field holds for an exponent of 0."""
_ROOT2 = math.sqrt(2)
_LN2 = math.log(2)
_LN2_HEAD = 0.693145751953125
"""The first bits of log 2, which are so few that multiplying them by an exponent is exact."""
_LN2_TAIL = 1.4286068203094173e-06
"""The rest of log 2."""
_EXP = tuple(1 / math.factorial(n) for n in range(14))
"""The coefficients of the Taylor series of exp(x)."""
_ATANH = tuple(2 / (2 * n + 1) for n in range(10))
"""The coefficients of the series of 2 atanh(z) / z, in powers of z squared."""


@inlined
def _series(x: Lanes, terms: tuple[float, ...]) -> Lanes:
    """Return the polynomial in x with an even number of coefficients, lowest power first, by Horner's rule.

    The even and the odd powers are summed side by side, so that neither waits for the other.
    """
    square = x * x
    even = spread(terms[-2])
    odd = spread(terms[-1])
    for n in range(len(terms) - 4, -1, -2):
        even = even * square + terms[n]
        odd = odd * square + terms[n + 1]
    return even + x * odd


@inlined
def exp(x: Lanes) -> Lanes:
    """Return exp(x), with x held within -700 and 700, as 2^n exp(x - n log 2) for the nearest whole n."""
    x = minimum(maximum(x, -700.0), 700.0)
    rounded = x * (1 / _LN2) + (_WHOLE + _BIAS)
    n = rounded - (_WHOLE + _BIAS)
    remainder = x - n * _LN2_HEAD - n * _LN2_TAIL
    return _series(remainder, _EXP) * _to_exponent(rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """Return log(x), for x between 1e-300 and 1e300, as n log 2 + 2 atanh((x - 2^n) / (x + 2^n))."""
    power_of_two = (x * _ROOT2) & math.inf  # The nearest one: infinity has the exponent's bits alone.
    n = (_from_exponent(power_of_two) | _WHOLE) - (_WHOLE + _BIAS)
    z = (x - power_of_two) / (x + power_of_two)
    return n * _LN2 + z * _series(z * z, _ATANH)


@overload(operator.pow, jit_options=_INLINE, strict=False)
def _power(x: types.Type, p: types.Type) -> Callable | None:
    """Return the code that Numba compiles for `x ** p` if x is `Lanes`, and None for any other type."""
    return (lambda x, p: exp(log(x) * p)) if x == _LANES else None


class LaneOps(NamedTuple):
    """What a model's equations get as `ops` in compiled code.

    It has the `log`, `minimum` and `limit` of `UncountedOps`.
    """

    unused: int = 0


_method = partial(overload_method, types.BaseNamedTuple, jit_options=_INLINE, strict=False, prefer_literal=True)


@_method("log")
def _log(ops: Any, x: types.Type) -> Callable | None:
    """Return the code that Numba compiles for `LaneOps.log`, and None for any other named tuple."""
    return (lambda ops, x: log(x)) if ops.instance_class is LaneOps else None


@_method("minimum")
def _minimum(ops: Any, a: types.Type, b: types.Type) -> Callable | None:
    """Return the code that Numba compiles for `LaneOps.minimum`, and None for any other named tuple."""
    return (lambda ops, a, b: minimum(a, b)) if ops.instance_class is LaneOps else None


@_method("limit")
def _limit(ops: Any, name: types.Type, value: types.Type, ceiling: types.Type) -> Callable | None:
    """Return the code that Numba compiles for `LaneOps.limit`, and None for any other named tuple."""
    return (lambda ops, name, value, ceiling: minimum(value, ceiling)) if ops.instance_class is LaneOps else None
