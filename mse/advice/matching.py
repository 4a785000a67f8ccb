"""Which of the indices in real data are the surveys that a rule or its study names, and which is the plain index."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.settings import Table
from mse._base.words import listed
from mse.data import read_data
from mse.data.names import matching, option
from mse.data.stock import Records, StockData

PLAIN = "index"
"""Among several indices, the name of the one that rules see as `data.index`."""


@dataclass(frozen=True)
class Unread:
    """Data that are read once the rule and its study are known, since those say which columns matter."""

    files: Sequence[Any]
    options: Table = field(default_factory=dict)
    """The user's options of `read_data`."""
    announce: Callable[[StockData], object] = lambda stock: None

    def read(self, studys_options: Table, *wanted: Sequence[str]) -> StockData:
        """Read the files as the study read its own, if they can be, and with the first set of indices that they have.

        The user's options come before the study's. A survey's name need not look like that of an index.
        """
        if "index" in self.options:
            studys_options = {key: value for key, value in studys_options.items() if key not in ("index", "cv")}
        options = studys_options | self.options
        if studys_options and not self._tried(options):
            options = self.options
        if any(wanted) and "index" not in self.options:
            options = self._with_indices(options, wanted)
        stock = read_data(*self.files, **options)
        self.announce(stock)
        return stock

    def _with_indices(self, options: Table, wanted: Iterable[Sequence[str]]) -> Table:
        usual = self._tried(options)
        found = list(usual.indices) if usual else []
        for names in filter(None, wanted):
            others = [name for name in names if not matching(found, name)]
            if not others:
                break
            with_others = options | {"index": found + others, "cv": None}
            if self._tried(with_others):
                return with_others
        return options

    def _tried(self, options: Table) -> StockData | None:
        with warnings.catch_warnings(action="ignore"):
            try:
                return read_data(*self.files, **options)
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
