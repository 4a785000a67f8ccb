"""Which of the indices in real data are the surveys that a rule or its study names, and which is the plain index."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.words import listed
from mse.data.names import matching, option
from mse.data.stock import Records, StockData

PLAIN = "index"
"""Among several indices, the name of the one that rules see as `data.index`."""


@dataclass(frozen=True)
class Unread:
    """Data that are read once the rule is known, since its surveys' names need not look like those of indices."""

    read: Callable[..., StockData]
    """`read_data`, with all its arguments but `index`."""
    announce: Callable[[StockData], object] = lambda stock: None

    def with_indices(self, *wanted: Sequence[str]) -> StockData:
        """With the first of these sets of columns that is there, besides the indices that are plain to see."""
        index = None
        if any(wanted):
            found = list(usual.indices) if (usual := self._tried(None)) else []
            for names in filter(None, wanted):
                if not (others := [name for name in names if not matching(found, name)]):
                    break
                if self._tried(found + others):
                    index = found + others
                    break
        self.announce(stock := self.read(index=index))
        return stock

    def _tried(self, index: list[str] | None) -> StockData | None:
        with warnings.catch_warnings(action="ignore"):
            try:
                return self.read(index=index)
            except InputError:
                return None


def matched(records: Records, needed: Sequence[str], others: Iterable[str], label: str) -> Records:
    """The records with each index under the name that the rule or the study gives it, if that differs only in form."""
    found, names = list(records.indices), {}
    wanted = list(dict.fromkeys([*needed, *others]))
    for name in wanted:
        columns = [found[at] for at in matching(found, name) if found[at] == name or found[at] not in wanted]
        if len(columns) == 1 and columns[0] not in names:
            names[columns[0]] = name
    if set(needed) - set(names.values()):
        raise InputError(
            f"{label}: the rule needs the {'index' if len(needed) == 1 else 'indices'} {listed(needed)}, but "
            f"{f'only {listed(found)}' if found else 'no index'} could be read. Head a column with each name. If you "
            f"choose the columns, give {' '.join(option('index', name) for name in needed)}."
        )
    indices = {names.get(name, name): values for name, values in records.indices.items()}
    cvs = {names.get(name, name): values for name, values in records.index_cvs.items()}
    return replace(records, indices=indices, index_cvs=cvs)


def plain_name(names: Sequence[str]) -> str | None:
    """The index that stands for the model's own: the only one, or the one called index."""
    return names[0] if len(names) == 1 else next((name for name in names if name.casefold() == PLAIN), None)


def unchosen(years: int, message: str) -> Array:
    """Stands for `data.index` where it could be any of several. Only a rule that reads it is refused."""

    def refuse(*_: object, **__: object) -> NoReturn:
        raise InputError(message)

    readers = ("__getitem__", "__iter__", "__array_ufunc__", "__array_function__", "copy", "tolist", "astype")
    return np.full((years, 1), np.nan).view(type("Unchosen", (np.ndarray,), dict.fromkeys(readers, refuse)))
