"""An FLStock in an .RData or .rds file. The file is only parsed: nothing in it is ever run."""

import warnings
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.words import listed
from mse.importing.flstock import benchmarks
from mse.importing.flstock.choosing import Label, choose, short_names
from mse.importing.flstock.slots import BY_AGE, FURTHER, TOTALS, Slot, Slots, refuse_further, refuse_size

if TYPE_CHECKING:
    from rdata.parser import RObject

_WORKSPACES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n")
_OBJECTS = (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n", b"A\r\n2\r", b"A\r\n3\r", b"B\n\2\0", b"B\n\3\0")
MAX_BYTES = 50_000_000
"""Once unpacked. A stock of 20 ages and 100 years takes under 1% of this."""
_ALL_SEQUENCES = 500_000
"""The most numbers that are written out for all the sequences of a file together."""
_LONGEST_SEQUENCE = 10_000
"""R stores 1:n as three numbers. No FLStock needs more of them than this, so the rest are not written out."""
_DEEPEST_LIST = 4
_NUMERIC = ("REAL", "INT")
_ALONE = 'In R, save the stock alone: saveRDS(stock, "stock.rds").'


def is_r_file(start: bytes) -> bool:
    """Return whether the first bytes of a file, once it is unpacked, are those of an .RData or .rds file."""
    return start.startswith(_WORKSPACES + _OBJECTS)


def read_r_file(content: bytes, stock: str | None = None) -> Slots:
    """Return the slots of the FLStock that `stock` names, or of the only one. `content` is already unpacked."""
    if len(content) > MAX_BYTES:
        raise InputError(f"unpacks to over {MAX_BYTES // 10**6} MB, which is the limit for an R file. {_ALONE}")
    try:
        root = _parsed(content)
        found = list(_stocks(root, "", _DEEPEST_LIST))
        if not found:
            held = [f"{name} ({_class(item)})" if name else _class(item) for name, item in _top(root)]
            raise InputError(f"holds no FLStock, but only {listed(held, most=4)}. {_ALONE}")
        labels = [Label(path, _own_name(item)) for path, item in found]
        position = choose(labels, stock)
        return _slots(found[position][1], short_names(labels)[position] if stock else "")
    except InputError:
        raise
    except (NotImplementedError, RecursionError):
        raise InputError(f"holds R objects that cannot be read without R. {_ALONE}") from None
    except Exception:  # The parser has no error of its own, and may raise anything on bytes that make no sense.
        raise InputError(
            f"is an R file that is cut short, or else holds R objects that cannot be read without R. {_ALONE}"
        ) from None


@lru_cache(maxsize=1)  # The models of a study may be many stocks of one file.
def _parsed(content: bytes) -> "RObject":
    """Return the tree of R objects in a file, with a limit on how far its compact sequences are written out."""
    from rdata.parser import DEFAULT_ALTREP_MAP, RObjectInfo, parse_data

    room = _ALL_SEQUENCES

    def expand(name: bytes, state: "RObject") -> tuple[RObjectInfo, object]:
        """Write out a sequence that is stored as its length, start and step, or an empty one if it is too long."""
        nonlocal room
        if not (0 <= state.value[0] <= min(_LONGEST_SEQUENCE, room) and abs(state.value[2]) == 1):
            state.value = np.array([0.0, 1.0, 1.0])
        room -= state.value[0]
        return DEFAULT_ALTREP_MAP[name](state)

    sequences = {name: partial(expand, name) for name in (b"compact_intseq", b"compact_realseq")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about the file's extension, which does not matter.
        return parse_data(content, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **sequences}).object


def _kind(item: "RObject") -> str:
    """Return R's internal type of an object, such as STR, REAL, VEC (a list) or LIST (a chain of pairs)."""
    return item.info.type.name


def _text(item: "RObject") -> str:
    """Return one R string or symbol as a short line of printable text."""
    item = item.referenced_object or item
    if _kind(item) == "SYM":
        return _text(item.value)
    try:
        text = (item.value or b"").decode()
    except UnicodeError:
        text = item.value.decode("latin-1")
    return " ".join("".join(char if char.isprintable() else " " for char in text[:200]).split())


def _texts(item: "RObject | None") -> tuple[str, ...]:
    """Return the strings of a character vector, or none for any other object."""
    return tuple(map(_text, item.value)) if item is not None and _kind(item) == "STR" else ()


def _pairs(pair: "RObject | None") -> dict[str, "RObject"]:
    """Return a chain of pairs, in which R keeps attributes and workspaces, as a dictionary by name."""
    found = {}
    while pair is not None and _kind(pair) == "LIST":
        name = _text(pair.tag) if pair.tag else ""
        value, rest = pair.value
        found[name] = value
        pair = rest
    return found


def _class(item: "RObject") -> str:
    """Return an object's R class, or else a plain word for its type."""
    plain = {"VEC": "list", "STR": "text", "CLO": "function", "REAL": "numbers", "INT": "numbers"}
    return next(iter(_texts(_pairs(item.attributes).get("class"))), plain.get(_kind(item), "another R object"))


def _top(root: "RObject") -> list[tuple[str, "RObject"]]:
    """Return the objects of a workspace with their names, or the one unnamed object of an .rds file."""
    return list(_pairs(root).items()) or [("", root)]


def _stocks(item: "RObject", name: str, depth: int) -> Iterator[tuple[str, "RObject"]]:
    """Yield each FLStock with its path, such as stocks$north, looking also inside lists such as an FLStocks."""
    # Early versions of R stored an S4 object as an empty list, and an FLStocks is a list that is not empty.
    is_object = _kind(item) == "S4" or (_kind(item) == "VEC" and not item.value)
    if is_object and _class(item).startswith("FLStock") and _class(item) != "FLStocks":
        yield name, item
    elif depth and _kind(item) in ("LIST", "VEC"):
        names = _texts(_pairs(item.attributes).get("names"))
        inner = list(_pairs(item).items())
        if not inner:  # An ordinary list, whose items go by their numbers if they have no names.
            keys = names or [str(number) for number in range(1, len(item.value) + 1)]
            inner = list(zip(keys, item.value, strict=False))
        for key, each in inner:
            yield from _stocks(each, f"{name}${key}" if name else key, depth - 1)


def _numbers(item: "RObject") -> Array:
    """Return a numeric vector as floats, with NaN for R's NA."""
    return np.ma.filled(np.ma.asarray(item.value).astype(float), np.nan) + 0.0


def _own_name(stock: "RObject") -> str:
    """Return what an FLStock's slot called name holds, or ""."""
    return "".join(_texts(_pairs(stock.attributes).get("name"))[:1])


def _slots(stock: "RObject", chosen: str) -> Slots:
    """Return an FLStock's slots, its range and any reference points.

    `chosen` is the name by which the user chose it.
    """
    parts = _pairs(stock.attributes)
    with np.errstate(invalid="ignore"):  # R's NA is a NaN that signals.
        slots = {name: _slot(name, parts[name]) for name in (*BY_AGE, *TOTALS) if name in parts}
        span = parts.get("range")
        limits = dict(zip(_texts(_pairs(span.attributes).get("names")), _numbers(span), strict=False)) if span else {}
        points: dict[str, float] = {}
        for name in benchmarks.ATTRIBUTES:
            if name in parts:
                points = _named_numbers(parts[name]) | points
    return Slots(slots, _own_name(stock), limits, chosen, points)


def _named_numbers(item: "RObject") -> dict[str, float]:
    """Return the single numbers in a named vector, a list, a data frame of one row or an FLPar of one iteration."""
    parts = _pairs(item.attributes)
    names = _texts(parts.get("names"))
    if not names and "dimnames" in parts:
        names = _texts(parts["dimnames"].value[0])
    if _kind(item) in _NUMERIC and len(item.value) == len(names):
        return dict(zip(names, _numbers(item).tolist(), strict=True))
    if _kind(item) != "VEC":
        return {}
    return {
        name: _numbers(each).item()
        for name, each in zip(names, item.value, strict=False)
        if _kind(each) in _NUMERIC and len(each.value) == 1
    }


def _slot(name: str, quant: "RObject") -> Slot:
    """Return an FLQuant as a slot by age and year.

    One by length, or with several seasons, areas or the like, is refused.
    """
    parts = _pairs(quant.attributes)
    shape = parts["dim"].value if {"dim", "dimnames"} <= parts.keys() else []
    if len(shape) != 2 + len(FURTHER):
        raise InputError(f"{name} is not an FLQuant of six dimensions. Save the stock again with a current FLCore.")
    first = next(iter(_texts(_pairs(parts["dimnames"].attributes).get("names"))), "age")
    if first.startswith("len") and name in BY_AGE:
        raise InputError(f"{name} is by length, but only a stock by age is supported.")
    for dimension, size in zip(FURTHER, shape[2:], strict=True):
        refuse_further(name, dimension, int(size))
    refuse_size(name, int(shape[0]), int(shape[1]))
    ages, years = map(_texts, parts["dimnames"].value[:2])
    values = _numbers(quant).reshape((len(ages), len(years)), order="F")
    return Slot(ages, years, values, "".join(_texts(parts.get("units"))[:1]))
