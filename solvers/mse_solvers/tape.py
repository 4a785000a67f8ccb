"""Reverse-mode derivatives of code that is written for NumPy arrays.

A `Traced` array notes each operation on its `Tape`. A sweep back along the tape then gives the slopes of any number of
weighted sums of the results. Those sums are the *rows*: the first axis of every array of slopes.

Whatever has no rule here raises `TypeError`, and so does turning a traced array into a plain one. No slope is lost
silently.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mse_solvers.types import Array, Term


class _Part(NamedTuple):
    """Slopes for some of an array's items alone."""

    items: tuple[Term, ...]
    slopes: Array


Pull = Callable[[Array], Array | _Part | None]
"""From the slopes with respect to a result, those with respect to one of its arguments. None stands for zeros."""
Slopes = dict[int, Array]
"""By place on the tape."""


class Tape:
    def __init__(self) -> None:
        self._shapes: list[tuple[int, ...]] = []
        self._pulls: list[list[tuple[int, Pull]]] = []
        self._roots: dict[int, Callable[[Array], Slopes]] = {}
        self.recording = True

    def note(self, value: Term, *arguments: tuple[Term, Pull]) -> "Traced":
        """A result, with the pull of each of its arguments. With none, it is an input."""
        value = np.asarray(value)
        self._shapes.append(value.shape)
        self._pulls.append([(each.place, pull) for each, pull in arguments if type(each) is Traced])
        return Traced(self, len(self._pulls) - 1, value)

    def bind(self, root: "Traced", pull: Callable[[Array], Slopes]) -> None:
        """Make an input depend on what came before it, in a way that only later operations could tell."""
        self._roots[root.place] = pull

    def clear(self) -> None:
        """Free the memory at once. Roots refer back to the tape, which would keep it until the next collection."""
        self._pulls.clear()
        self._roots.clear()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Traced arrays behave as their values."""
        before, self.recording = self.recording, False
        try:
            yield
        finally:
            self.recording = before

    def slopes(self, seeds: Iterable[tuple[Term, Array]], of: "Traced") -> Array | None:
        """With respect to an input, given the weights of results as (rows, *shape). None stands for zeros."""
        start = {each.place: weights for each, weights in seeds if type(each) is Traced and weights.any()}
        return self.sweep(start, of.place, only=True).get(of.place)

    def sweep(self, seeds: Slopes, end: int, *, only: bool = False) -> Slopes:
        """Back to a place. What is left are the slopes at it and, unless it is the `only` one wanted, before it."""
        found, own = dict(seeds), set[int]()
        for place in range(max(seeds, default=0), end, -1):
            if (slopes := found.pop(place, None)) is None:
                continue
            if place in self._roots:
                pulled = [*self._roots[place](slopes).items()]
            else:
                pulled = [(to, pull(slopes)) for to, pull in self._pulls[place] if to >= end or not only]  # type: ignore[misc]
            for to, more in pulled:
                if more is not None:
                    self._add(found, own, to, more)
        return found

    def _add(self, found: Slopes, own: set[int], to: int, more: Array | _Part) -> None:
        """Slopes may be shared by several places, so only those that this sweep made, its `own`, change in place."""
        shape = self._shapes[to]
        if isinstance(more, _Part):
            if to not in own:
                found[to] = found[to].copy() if to in found else np.zeros((len(more.slopes), *shape))
                own.add(to)
            found[to][more.items] += more.slopes
            return
        if more.shape[1:] != shape:
            more = _unbroadcast(more, shape)
        if to in own:
            found[to] += more
        elif to in found:
            found[to] = found[to] + more
            own.add(to)
        else:
            found[to] = more


def _unbroadcast(slopes: Array, shape: tuple[int, ...]) -> Array:
    padded = (1,) * (slopes.ndim - 1 - len(shape)) + shape
    axes = tuple(axis for axis, size in enumerate(padded, 1) if size != slopes.shape[axis])
    return (slopes.sum(axis=axes) if axes else slopes).reshape(len(slopes), *shape)


def value_of(x: Term) -> Term:
    return x.value if type(x) is Traced else x


def _values(x: Term) -> Term:
    return type(x)(map(_values, x)) if type(x) in (list, tuple) else value_of(x)


class Traced(NDArrayOperatorsMixin):
    def __init__(self, tape: Tape, place: int, value: Array) -> None:
        self.tape, self.place, self.value = tape, place, value

    def __getattr__(self, name: str) -> Term:
        if name in ("shape", "ndim", "size", "dtype") or not (self.tape.recording or name.startswith("__")):
            return getattr(self.value, name)
        raise AttributeError(f"an array's {name} has no slopes")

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
        values = [value_of(each) for each in inputs]
        if "out" in options and options["out"][0] is inputs[0] and type(inputs[0]) is Traced:
            del options["out"]  # As in x += y, which then makes a new x.
        if not self.tape.recording or ufunc in _FLAT:
            return getattr(ufunc, method)(*values, **options)
        if ufunc not in _UFUNCS or method != "__call__" or options:
            raise TypeError(f"this use of numpy.{ufunc.__name__} has no slopes")
        result = ufunc(*values)
        return self.tape.note(result, *zip(inputs, _UFUNCS[ufunc](result, *values), strict=True))

    def __array_function__(self, function: Term, types: object, given: Term, options: Mapping[str, Term]) -> Term:
        if not self.tape.recording or function in (np.ndim, np.shape, np.size):
            return function(*_values(given), **{key: _values(each) for key, each in options.items()})
        if function not in _FUNCTIONS:
            raise TypeError(f"numpy.{function.__name__} has no slopes")
        return _FUNCTIONS[function](self.tape, *given, **options)

    def _made(self, value: Array, pull: Pull) -> Term:
        return self.tape.note(value, (self, pull)) if self.tape.recording else value

    def __getitem__(self, index: Term) -> Term:
        if not self.tape.recording:
            return self.value[index]
        rows = _by_row(index)
        return self._made(self.value[index], lambda g: _Part(rows, g))

    def __setitem__(self, index: Term, new: Term) -> None:
        rows, value = _by_row(index), self.value.copy()
        value[index] = value_of(new)

        def the_rest(g: Array) -> Array:
            g = g.copy()
            g[rows] = 0
            return g

        self.place, self.value = self.tape.note(value, (self, the_rest), (new, lambda g: g[rows])).place, value

    def sum(self, axis: int | None = None, keepdims: bool = False) -> Term:
        shape, total = self.shape, self.value.sum(axis=axis, keepdims=True)
        kept = total.shape
        return self._made(
            total if keepdims else total.squeeze(axis),
            lambda g: np.broadcast_to(g.reshape(-1, *kept), (len(g), *shape)),
        )

    def mean(self, axis: int | None = None) -> Term:
        return self.sum(axis) / (self.size if axis is None else self.shape[axis])

    def reshape(self, *shape: Term) -> Term:
        before = self.shape
        return self._made(self.value.reshape(*shape), lambda g: g.reshape(len(g), *before))

    def swapaxes(self, a: int, b: int) -> Term:
        first, second = a % self.ndim + 1, b % self.ndim + 1
        return self._made(self.value.swapaxes(a, b), lambda g: g.swapaxes(first, second))

    def copy(self) -> Term:
        return Traced(self.tape, self.place, self.value) if self.tape.recording else self.value.copy()

    def view(self, kind: type) -> Term:
        """As a subclass of ndarray, whose only use can be to carry attributes."""
        return self.copy()


def _by_row(index: Term) -> tuple[Term, ...]:
    parts = index if isinstance(index, tuple) else (index,)
    if not all(part is None or part is ... or isinstance(part, int | slice | np.integer) for part in parts):
        raise TypeError("an array is indexed by a list or by another array")
    return slice(None), *parts


def _same(g: Array) -> Array:
    return g


def _either(first: Array) -> tuple[Pull, Pull]:
    """A branch that is not taken may have infinite slopes, so it is masked, and not multiplied by 0."""
    return lambda g: np.where(first, g, 0.0), lambda g: np.where(first, 0.0, g)


def _product(_: Array, a: Term, b: Term) -> tuple[Pull, Pull]:
    a, b = np.asarray(a), np.asarray(b)
    if b.ndim == 1:
        return lambda g: g[..., None] * b, lambda g: g[..., None] * a
    if a.ndim == 1:
        return lambda g: (g[..., None, :] * b).sum(axis=-1), lambda g: a[:, None] * g[..., None, :]
    return lambda g: g @ b.swapaxes(-1, -2), lambda g: a.swapaxes(-1, -2) @ g


_FLAT = {np.greater, np.greater_equal, np.less, np.less_equal, np.equal, np.not_equal, np.isfinite, np.isinf, np.isnan}
_UFUNCS: dict[np.ufunc, Callable[..., Sequence[Pull]]] = {
    np.add: lambda y, a, b: (_same, _same),
    np.subtract: lambda y, a, b: (_same, np.negative),
    np.negative: lambda y, a: (np.negative,),
    np.multiply: lambda y, a, b: (lambda g: g * b, lambda g: g * a),
    np.divide: lambda y, a, b: (lambda g: g / b, lambda g: g / b * -y),
    np.power: lambda y, a, b: (lambda g: g * (b * a ** (b - 1.0)), lambda g: g * (y * np.log(a))),
    np.sqrt: lambda y, a: (lambda g: g / (2 * y),),
    np.exp: lambda y, a: (lambda g: g * y,),
    np.expm1: lambda y, a: (lambda g: g * (y + 1),),
    np.log: lambda y, a: (lambda g: g / a,),
    np.log1p: lambda y, a: (lambda g: g / (1 + a),),
    np.minimum: lambda y, a, b: _either(a <= b),
    np.maximum: lambda y, a, b: _either(a >= b),
    np.matmul: _product,
}
"""From the result and the arguments, the pull of each argument."""


def _where(tape: Tape, holds: Array, a: Term, b: Term) -> Traced:
    return tape.note(np.where(holds, value_of(a), value_of(b)), *zip((a, b), _either(holds), strict=True))


def _joined(tape: Tape, value: Array, parts: Sequence[Term], axis: int, places: Iterable[int | slice]) -> Traced:
    def pull(place: int | slice) -> Pull:
        index = (slice(None),) * (axis % value.ndim + 1) + (place,)
        # A sweep for an early year then skips all later ones.
        return lambda g: g[index] if g[index].any() else None

    return tape.note(value, *zip(parts, map(pull, places), strict=True))


def _stack(tape: Tape, parts: Sequence[Term], axis: int = 0) -> Traced:
    return _joined(tape, np.stack(_values(parts), axis), parts, axis, range(len(parts)))


def _concatenate(tape: Tape, parts: Sequence[Term], axis: int = 0) -> Traced:
    ends = np.cumsum([0, *(np.shape(part)[axis] for part in parts)])
    return _joined(tape, np.concatenate(_values(parts), axis), parts, axis, map(slice, ends, ends[1:]))


def _at_least_2d(x: Term) -> Term:
    return x[(None,) * (2 - x.ndim)] if type(x) is Traced else np.atleast_2d(x)


def _einsum(tape: Tape, spelling: str, weights: Term, x: Term) -> Traced:
    """Only a weighted sum over the first axis."""
    (summed, whole), left = spelling.partition("->")[0].split(","), spelling.partition("->")[2]
    if type(weights) is Traced or len(summed) != 1 or whole.replace(summed, "", 1) != left:
        raise TypeError("this use of numpy.einsum has no slopes")
    axis = whole.index(summed)
    along = weights.reshape(-1, *[1] * (x.ndim - axis - 1))
    return tape.note(np.einsum(spelling, weights, x.value), (x, lambda g: np.expand_dims(g, axis + 1) * along))


def _least(tape: Tape, x: Traced, axis: int) -> Traced:
    chosen = np.zeros(x.shape)
    np.put_along_axis(chosen, x.value.argmin(axis=axis, keepdims=True), 1.0, axis)
    return (x * chosen).sum(axis)


def _blank(tape: Tape, x: Traced, **options: Term) -> Traced:
    return tape.note(np.zeros_like(x.value, **options))


_FUNCTIONS: dict[object, Callable[..., Traced]] = {
    np.where: _where,
    np.stack: _stack,
    np.concatenate: _concatenate,
    np.vstack: lambda tape, parts: _concatenate(tape, [_at_least_2d(part) for part in parts]),
    np.atleast_2d: lambda tape, x: _at_least_2d(x),
    np.einsum: _einsum,
    np.sum: lambda tape, x, *axis, **options: x.sum(*axis, **options),
    np.min: _least,
    np.empty_like: _blank,
    np.zeros_like: _blank,
}
