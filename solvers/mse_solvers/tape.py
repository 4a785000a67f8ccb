"""Reverse-mode derivatives of code that is written for NumPy arrays.

A `Traced` array notes each operation on its `Tape`. A sweep back along the tape then gives the gradients of any number
of weighted sums of the results (Griewank and Walther 2008, Evaluating Derivatives).

The *adjoint* of an array is the derivative of those sums with respect to it. It has the array's shape after a first
axis that runs over the sums. A *vjp*, or vector-Jacobian product, takes the adjoint of an operation's result to that of
one of its arguments.

Whatever has no vjp here raises `TypeError`, and so does turning a traced array into a plain one. No derivative is lost
silently.

An array's *place* is its position on the tape.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mse_solvers.types import Array, Term


class _PartialAdjoint(NamedTuple):
    """An adjoint that is zero except at the index `where`, which spares making the whole array."""

    where: tuple[Term, ...]
    adjoint: Array


Vjp = Callable[[Array], Array | _PartialAdjoint | None]
"""A function from the adjoint of a result to that of one of its arguments. None stands for zeros."""
Adjoints = dict[int, Array]
"""Adjoints by the place of their arrays on the tape."""


class Tape:
    """The operations that have been done on traced arrays, in order. An array's *place* is its position here."""

    def __init__(self) -> None:
        self._shapes: list[tuple[int, ...]] = []
        self._arguments: list[list[tuple[int, Vjp]]] = []
        """For each place, the place and the vjp of each traced argument of the operation that made it."""
        self._root_vjps: dict[int, Callable[[Array], Adjoints]] = {}
        self.recording = True

    def note(self, value: Term, *arguments: tuple[Term, Vjp]) -> "Traced":
        """Note a result with each of its arguments and their vjps, and return it traced. With none, it is an input."""
        value = np.asarray(value)
        self._shapes.append(value.shape)
        self._arguments.append([(argument.place, vjp) for argument, vjp in arguments if type(argument) is Traced])
        return Traced(self, len(self._arguments) - 1, value)

    def bind(self, root: "Traced", vjp: Callable[[Array], Adjoints]) -> None:
        """Make the root of an equation, which was noted as an input, depend on earlier places through `vjp`.

        It cannot be noted with its arguments, since they are known only once the equation has been traced at it.
        """
        self._root_vjps[root.place] = vjp

    def clear(self) -> None:
        """Free the memory at once. Roots refer back to the tape, which would keep it until the next collection."""
        self._arguments.clear()
        self._root_vjps.clear()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Within this block, note nothing, and let traced arrays behave as their values."""
        was_recording = self.recording
        self.recording = False
        try:
            yield
        finally:
            self.recording = was_recording

    def gradients(self, weighted_results: Iterable[tuple[Term, Array]], source: "Traced") -> Array | None:
        """Return the gradients of weighted sums of results with respect to `source`, or None if they are all zero.

        Each result comes with its weights, as (sums, *its shape). The gradients are (sums, *the shape of `source`).
        """
        seeds = {}
        for result, weights in weighted_results:
            if type(result) is Traced and weights.any():
                seeds[result.place] = weights
        return self.sweep(seeds, source.place, only_end=True).get(source.place)

    def sweep(self, seeds: Adjoints, end: int, *, only_end: bool = False) -> Adjoints:
        """Carry the adjoints in `seeds` back to the place `end`, and return those at it and before it.

        With `only_end`, those before it are not wanted, and may be missing or incomplete.
        """
        adjoints = dict(seeds)
        writable: set[int] = set()
        earliest = end if only_end else 0
        for place in range(max(seeds, default=0), end, -1):
            adjoint = adjoints.pop(place, None)
            if adjoint is None:
                continue
            contributions: Iterable[tuple[int, Array | _PartialAdjoint | None]]
            if place in self._root_vjps:
                contributions = self._root_vjps[place](adjoint).items()
            else:
                contributions = [
                    (argument, vjp(adjoint)) for argument, vjp in self._arguments[place] if argument >= earliest
                ]
            for argument, contribution in contributions:
                if contribution is not None:
                    self._accumulate(adjoints, writable, argument, contribution)
        return adjoints

    def _accumulate(
        self, adjoints: Adjoints, writable: set[int], place: int, contribution: Array | _PartialAdjoint
    ) -> None:
        """Add a contribution to the adjoint of a place.

        One array may serve as the adjoint of several places. So only those that this sweep made, whose places are
        in `writable`, are changed in place.
        """
        shape = self._shapes[place]
        if isinstance(contribution, _PartialAdjoint):
            if place not in adjoints:
                adjoints[place] = np.zeros((len(contribution.adjoint), *shape))
            elif place not in writable:
                adjoints[place] = adjoints[place].copy()
            writable.add(place)
            adjoints[place][contribution.where] += contribution.adjoint
            return
        if contribution.shape[1:] != shape:
            contribution = _unbroadcast(contribution, shape)
        if place in writable:
            adjoints[place] += contribution
        elif place in adjoints:
            adjoints[place] = adjoints[place] + contribution
            writable.add(place)
        else:
            adjoints[place] = contribution


def _unbroadcast(adjoint: Array, shape: tuple[int, ...]) -> Array:
    """Return the adjoint of an argument of this shape, by summing over the axes along which it was broadcast."""
    # The first axis of the adjoint runs over the sums, and is no part of the shape.
    added_axes = adjoint.ndim - 1 - len(shape)
    padded_shape = (1,) * added_axes + shape
    axes = tuple(axis for axis, size in enumerate(padded_shape, 1) if size != adjoint.shape[axis])
    if axes:
        adjoint = adjoint.sum(axis=axes)
    return adjoint.reshape(len(adjoint), *shape)


def value_of(x: Term) -> Term:
    """Return the plain value of a traced array, and anything else as it is."""
    return x.value if type(x) is Traced else x


def _values_in(x: Term) -> Term:
    """Return `value_of(x)`, reaching into lists and tuples."""
    if type(x) in (list, tuple):
        return type(x)(map(_values_in, x))
    return value_of(x)


class Traced(NDArrayOperatorsMixin):
    """An array whose operations are noted on a tape. NumPy hands them over through its `__array_*__` protocols."""

    def __init__(self, tape: Tape, place: int, value: Array) -> None:
        self.tape = tape
        self.place = place
        self.value = value

    def __getattr__(self, name: str) -> Term:
        """Return an attribute of the plain value, if it only describes the array or the tape is paused."""
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.value, name)
        if self.tape.recording or name.startswith("__"):
            raise AttributeError(f"an array's {name} has no slopes")
        return getattr(self.value, name)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Term]:
        return (self[row] for row in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.value)

    def __array__(self, dtype: Term = None, copy: bool | None = None) -> Array:
        if self.tape.recording:
            raise TypeError("a value is turned into a plain array")
        return np.array(self.value, dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Term, **options: Term) -> Term:
        """Do an elementwise operation, such as + or `np.exp`, and note it with its vjps from `_UFUNC_VJPS`."""
        values = [value_of(each) for each in inputs]
        if "out" in options and options["out"][0] is inputs[0] and type(inputs[0]) is Traced:
            del options["out"]  # As in x += y, which then makes a new x.
        if not self.tape.recording or ufunc in _PREDICATES:
            return getattr(ufunc, method)(*values, **options)
        if ufunc not in _UFUNC_VJPS or method != "__call__" or options:
            raise TypeError(f"this use of numpy.{ufunc.__name__} has no slopes")
        result = ufunc(*values)
        vjps = _UFUNC_VJPS[ufunc](result, *values)
        return self.tape.note(result, *zip(inputs, vjps, strict=True))

    def __array_function__(self, function: Term, types: object, arguments: Term, options: Mapping[str, Term]) -> Term:
        """Do a NumPy function, such as `np.stack`, by its traced version in `_TRACED_FUNCTIONS`."""
        if not self.tape.recording or function in (np.ndim, np.shape, np.size):
            plain_options = {key: _values_in(option) for key, option in options.items()}
            return function(*_values_in(arguments), **plain_options)
        if function not in _TRACED_FUNCTIONS:
            raise TypeError(f"numpy.{function.__name__} has no slopes")
        return _TRACED_FUNCTIONS[function](self.tape, *arguments, **options)

    def _derived(self, value: Array, vjp: Vjp) -> Term:
        """Return a value that was made from this array alone, traced unless the tape is paused."""
        return self.tape.note(value, (self, vjp)) if self.tape.recording else value

    def __getitem__(self, index: Term) -> Term:
        if not self.tape.recording:
            return self.value[index]
        adjoint_index = _adjoint_index(index)
        return self._derived(self.value[index], lambda adjoint: _PartialAdjoint(adjoint_index, adjoint))

    def __setitem__(self, index: Term, new: Term) -> None:
        """Become a changed copy at a new place on the tape, since earlier vjps may still need the old value."""
        adjoint_index = _adjoint_index(index)
        value = self.value.copy()
        value[index] = value_of(new)

        def vjp_of_old(adjoint: Array) -> Array:
            adjoint = adjoint.copy()
            adjoint[adjoint_index] = 0
            return adjoint

        def vjp_of_new(adjoint: Array) -> Array:
            return adjoint[adjoint_index]

        self.place = self.tape.note(value, (self, vjp_of_old), (new, vjp_of_new)).place
        self.value = value

    def sum(self, axis: int | None = None, keepdims: bool = False) -> Term:
        """Return the traced sum. Each item that went into it gets the sum's adjoint."""
        shape = self.shape
        total = self.value.sum(axis=axis, keepdims=True)
        total_shape = total.shape

        def vjp(adjoint: Array) -> Array:
            return np.broadcast_to(adjoint.reshape(-1, *total_shape), (len(adjoint), *shape))

        return self._derived(total if keepdims else total.squeeze(axis), vjp)

    def mean(self, axis: int | None = None) -> Term:
        count = self.size if axis is None else self.shape[axis]
        return self.sum(axis) / count

    def reshape(self, *shape: Term) -> Term:
        old_shape = self.shape
        return self._derived(self.value.reshape(*shape), lambda adjoint: adjoint.reshape(len(adjoint), *old_shape))

    def swapaxes(self, a: int, b: int) -> Term:
        # An adjoint has one more axis in front.
        first = a % self.ndim + 1
        second = b % self.ndim + 1
        return self._derived(self.value.swapaxes(a, b), lambda adjoint: adjoint.swapaxes(first, second))

    def copy(self) -> Term:
        """Return a copy. While recording it shares the value, which is never changed in place."""
        return Traced(self.tape, self.place, self.value) if self.tape.recording else self.value.copy()


def _adjoint_index(index: Term) -> tuple[Term, ...]:
    """Return the index into an adjoint that matches an index into its array. Only basic indexing is allowed."""
    parts = index if isinstance(index, tuple) else (index,)
    if not all(part is None or part is ... or isinstance(part, int | slice | np.integer) for part in parts):
        raise TypeError("an array is indexed by a list or by another array")
    # The first axis of an adjoint, which runs over the sums, is taken whole.
    return slice(None), *parts


# The vjps of elementwise operations. In these, y is the result, a and b are the arguments, and g is the adjoint of y.


def _identity(g: Array) -> Array:
    return g


def _choice_vjps(first_is_chosen: Array) -> tuple[Vjp, Vjp]:
    """Return the vjps of a choice between two arguments.

    A branch that is not taken may have infinite derivatives, so it is masked, and not multiplied by 0.
    """
    return lambda g: np.where(first_is_chosen, g, 0.0), lambda g: np.where(first_is_chosen, 0.0, g)


def _matmul_vjps(y: Array, a: Term, b: Term) -> tuple[Vjp, Vjp]:
    """Return the vjps of `a @ b`, where either may be a vector."""
    a = np.asarray(a)
    b = np.asarray(b)
    if b.ndim == 1:
        return lambda g: g[..., None] * b, lambda g: g[..., None] * a
    if a.ndim == 1:
        return lambda g: (g[..., None, :] * b).sum(axis=-1), lambda g: a[:, None] * g[..., None, :]
    return lambda g: g @ b.swapaxes(-1, -2), lambda g: a.swapaxes(-1, -2) @ g


_PREDICATES = {
    np.greater,
    np.greater_equal,
    np.less,
    np.less_equal,
    np.equal,
    np.not_equal,
    np.isfinite,
    np.isinf,
    np.isnan,
}
"""The operations that give true or false, which have no derivatives and are not traced."""
_UFUNC_VJPS: dict[np.ufunc, Callable[..., Sequence[Vjp]]] = {
    np.add: lambda y, a, b: (_identity, _identity),
    np.subtract: lambda y, a, b: (_identity, np.negative),
    np.negative: lambda y, a: (np.negative,),
    np.multiply: lambda y, a, b: (lambda g: g * b, lambda g: g * a),
    np.divide: lambda y, a, b: (lambda g: g / b, lambda g: g / b * -y),
    np.power: lambda y, a, b: (lambda g: g * (b * a ** (b - 1.0)), lambda g: g * (y * np.log(a))),
    np.sqrt: lambda y, a: (lambda g: g / (2 * y),),
    np.exp: lambda y, a: (lambda g: g * y,),
    np.expm1: lambda y, a: (lambda g: g * (y + 1),),
    np.log: lambda y, a: (lambda g: g / a,),
    np.log1p: lambda y, a: (lambda g: g / (1 + a),),
    np.minimum: lambda y, a, b: _choice_vjps(a <= b),
    np.maximum: lambda y, a, b: _choice_vjps(a >= b),
    np.matmul: _matmul_vjps,
}
"""For each operation, a function from its result and its arguments to the vjp of each argument."""


# The traced versions of NumPy's functions. Each takes the tape, and then NumPy's own arguments.


def _where(tape: Tape, holds: Array, a: Term, b: Term) -> Traced:
    vjp_of_a, vjp_of_b = _choice_vjps(holds)
    return tape.note(np.where(holds, value_of(a), value_of(b)), (a, vjp_of_a), (b, vjp_of_b))


def _note_joined(tape: Tape, whole: Array, parts: Sequence[Term], axis: int, spans: Iterable[int | slice]) -> Traced:
    """Note an array that was joined from parts, each of which fills one of the `spans` along `axis`."""
    # The adjoint has one more axis in front.
    earlier_axes = (slice(None),) * (axis % whole.ndim + 1)

    def vjp_of_part(span: int | slice) -> Vjp:
        index = (*earlier_axes, span)
        # None in place of zeros lets a sweep for an early year skip all later ones.
        return lambda adjoint: adjoint[index] if adjoint[index].any() else None

    return tape.note(whole, *zip(parts, map(vjp_of_part, spans), strict=True))


def _stack(tape: Tape, parts: Sequence[Term], axis: int = 0) -> Traced:
    return _note_joined(tape, np.stack(_values_in(parts), axis), parts, axis, range(len(parts)))


def _concatenate(tape: Tape, parts: Sequence[Term], axis: int = 0) -> Traced:
    edges = np.cumsum([0, *(np.shape(part)[axis] for part in parts)])
    spans = [slice(start, stop) for start, stop in pairwise(edges)]
    return _note_joined(tape, np.concatenate(_values_in(parts), axis), parts, axis, spans)


def _vstack(tape: Tape, parts: Sequence[Term]) -> Traced:
    return _concatenate(tape, [_at_least_2d(tape, part) for part in parts])


def _at_least_2d(tape: Tape, x: Term) -> Term:
    """Return an array, traced or not, with axes of length 1 put in front until it has two."""
    if type(x) is not Traced:
        return np.atleast_2d(x)
    new_axes = (None,) * (2 - x.ndim)
    return x[new_axes]


def _einsum(tape: Tape, subscripts: str, weights: Term, x: Term) -> Traced:
    """Trace a sum over one axis of `x` with a plain vector of weights, as in "a,agr->gr". No other use is allowed."""
    input_axes, _, result_axes = subscripts.partition("->")
    summed_axis, x_axes = input_axes.split(",")
    if type(weights) is Traced or len(summed_axis) != 1 or x_axes.replace(summed_axis, "", 1) != result_axes:
        raise TypeError("this use of numpy.einsum has no slopes")
    axis = x_axes.index(summed_axis)
    later_axes = (1,) * (x.ndim - axis - 1)
    aligned_weights = weights.reshape(-1, *later_axes)

    def vjp(adjoint: Array) -> Array:
        return np.expand_dims(adjoint, axis + 1) * aligned_weights

    return tape.note(np.einsum(subscripts, weights, x.value), (x, vjp))


def _min(tape: Tape, x: Traced, axis: int) -> Traced:
    """Trace the minimum along an axis, as a sum in which only the smallest item has any weight."""
    is_smallest = np.zeros(x.shape)
    np.put_along_axis(is_smallest, x.value.argmin(axis=axis, keepdims=True), 1.0, axis)
    return (x * is_smallest).sum(axis)


def _zeros_like(tape: Tape, x: Traced, **options: Term) -> Traced:
    """Return traced zeros, into which traced values can be written."""
    return tape.note(np.zeros_like(x.value, **options))


_TRACED_FUNCTIONS: dict[object, Callable[..., Traced]] = {
    np.where: _where,
    np.stack: _stack,
    np.concatenate: _concatenate,
    np.vstack: _vstack,
    np.atleast_2d: _at_least_2d,
    np.einsum: _einsum,
    np.sum: lambda tape, x, *axis, **options: x.sum(*axis, **options),
    np.min: _min,
    np.empty_like: _zeros_like,
    np.zeros_like: _zeros_like,
}
