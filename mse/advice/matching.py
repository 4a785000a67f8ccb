"""Which of the indices in real data are the surveys that a rule or its study names, and which is the default.

The *default index* is the series that a rule sees as `data.index`. It stands for the operating model's own index, as
opposed to its named surveys.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mse._base.errors import InputError
from mse._base.settings import Table
from mse._base.words import listed
from mse.data import read_data
from mse.data.names import matching, option
from mse.data.stock import Records, StockData

DEFAULT_INDEX = "index"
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
        """Return the options with the first set of wanted columns that reads as indices, beside the usual ones."""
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
        """Return the data as these options read them, or None if they cannot. Nothing is warned of."""
        with warnings.catch_warnings(action="ignore"):
            try:
                return read_data(*self.files, **options)
            except InputError:
                return None


def matched(records: Records, needed: Sequence[str], others: Iterable[str], label: str) -> Records:
    """Return the records with each index under the name that the rule or the study gives it.

    Names match if they differ only in form, such as case. Raise `InputError`, led by the file's `label`, if one of the
    `needed` indices is missing. The `others` are renamed if they are there.
    """
    columns = list(records.indices)
    wanted = list(dict.fromkeys([*needed, *others]))
    new_names = {}
    for name in wanted:
        similar = [columns[position] for position in matching(columns, name)]
        # A column that bears another wanted name exactly belongs to that one.
        candidates = [column for column in similar if column == name or column not in wanted]
        if len(candidates) == 1 and candidates[0] not in new_names:
            new_names[candidates[0]] = name
    if set(needed) - set(new_names.values()):
        noun = "index" if len(needed) == 1 else "indices"
        read = f"only {listed(columns)}" if columns else "no index"
        flags = " ".join(option("index", name) for name in needed)
        raise InputError(
            f"{label}: the rule needs the {noun} {listed(needed)}, but {read} could be read. Head a column with each "
            f"name. If you choose the columns, give {flags}."
        )
    indices = {new_names.get(column, column): values for column, values in records.indices.items()}
    cvs = {new_names.get(column, column): values for column, values in records.index_cvs.items()}
    return replace(records, indices=indices, index_cvs=cvs)


def default_index_name(names: Sequence[str]) -> str | None:
    """Return the index that stands for the model's own: the only one, or the one called index. Else return None."""
    if len(names) == 1:
        return names[0]
    return next((name for name in names if name.casefold() == DEFAULT_INDEX), None)
