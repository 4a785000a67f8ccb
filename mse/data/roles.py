"""What each column of a table holds, from its name and its values."""

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data import vocabulary as known
from mse.data.choices import Choices
from mse.data.names import (
    PART_WORDS,
    holds_own_years,
    in_full,
    is_part,
    key,
    matching,
    option,
    qualifiers,
    role_of,
    words,
)
from mse.data.numbers import EARLIEST_YEAR, is_missing, shown
from mse.data.sheets.table import Table

Roles = list[str | None]
"""For each column, a role of `role_of`; or `unnamed catch` and `unnamed index`, where only the file's name says so;
or `own years`, for a column of years other than the table's."""


_FEWEST_VALUES = 3
"""The fewest values by which a column is judged."""
_MOST_IN_A_COUNT = 366
"""Whole numbers up to this may be days of the year, or counts of hauls, and not an index."""
_FLATTER = 4
"""A column whose logs vary so many times less than an index's is too level to be one."""
_LEAST_CORRELATION = 0.5
"""The correlation with a sure index that a column with an unknown name needs, to be taken for another."""
_LEAST_CORRELATION_OF_COUNTS = 0.7
"""The same for a column that looks like counts, which is less likely to be an index."""


def find_roles(table: Table, choices: Choices) -> Roles:
    """Return the role of each column: as the user named it, or else from its name and its values."""
    named = {column: role for role, name in choices.named for column in matching(table.names, name)}
    roles = [
        "year" if column == table.year_column else named.get(column) or _role(table, column, choices.holds)
        for column in range(len(table.names))
    ]
    has_catch = bool({"catch", "unnamed catch"} & set(roles))
    if not has_catch and choices.holds is None and "index" not in roles:
        for column in _weights(table, roles):
            roles[column] = "catch"
    return roles


def _weights(table: Table, roles: Roles) -> list[int]:
    """Return the column, if there is one, whose name says only that it holds weights, as FAO and NOAA list catches."""
    figures = [column for column in having(roles, None, "other") if table.has_numbers(column)]
    if in_units := [column for column in figures if key(table.names[column]) in known.MASS_UNITS]:
        # NOAA gives the same landings in both, with the tonnes rounded.
        is_twice = {key(table.names[column]) for column in in_units} == {"pounds", "metric tons"}
        if is_twice:
            return [column for column in in_units if key(table.names[column]) == "pounds"]
        return in_units if len(in_units) == 1 else []
    units = {label for column in having(roles, "unit") for label in table.labels(column)}
    said = {word for unit in units for word in words(unit)}
    is_rate = "per" in said or any("/" in unit for unit in units)
    amounts = [column for column, name in enumerate(table.names) if is_amount(name) and table.has_numbers(column)]
    if "part" not in roles or is_rate or len(amounts) != 1:
        return []
    return amounts if (said | set(words(table.names[amounts[0]]))) & known.MASS else []


def refuse_total_beside_weights(table: Table, roles: Roles) -> None:
    """Ask which is the catch where rows have their own weights and a total, which may count a row many times."""
    catches = [table.names[column] for column in having(roles, "catch") if table.has_numbers(column)]
    if not catches or not all(set(words(name)) & known.TOTALS for name in catches) or "part" not in roles:
        return
    if weights := _weights(table, roles):
        names = [table.names[weights[0]], *catches]
        raise InputError(
            f"{table.label}: the catch could be any of {in_full(names)}. Pick the one that holds each row's own "
            f"catch, as in {option('catch', names[0])}."
        )


def having(roles: Roles, *wanted: str | None) -> list[int]:
    """Return the columns that have any of those roles."""
    return [column for column, role in enumerate(roles) if role in wanted]


def is_amount(name: str) -> bool:
    """Whether a name says only that its column holds the figures, as `value` and `Qty_t` do."""
    return bool(set(words(name)) & known.AMOUNT) and set(qualifiers(name)) <= known.AMOUNT


def _role(table: Table, column: int, holds: str | None) -> str | None:
    """Return the role of a column that the user did not name. `holds` is the kind of series that its file is for."""
    if column in table.roles:
        return table.roles[column]
    if _is_own_years(table, column):
        return "own years"
    if not table.names[column]:
        return "other"
    if table.has_numbers(column):
        return _role_of_numbers(table, column, holds)
    return _role_of_text(table, column, holds)


def _role_of_text(table: Table, column: int, holds: str | None) -> str | None:
    """Return the role of a column without numbers. It is "series" if it names the surveys of a long table."""
    name = table.names[column]
    role = role_of(name)
    has_text = not all(map(is_missing, table.cells(column)))
    if role == "index" and has_text:
        return "series"
    if key(name) in ("series", "serie") or (holds == "index" and key(name) == "name" and table.repeats_years):
        return "series"
    if role == "area" and all(set(words(label)) & known.PARTS["gear"] for label in table.labels(column)):
        return "part" if key(name) in known.FISHERY else role
    if role == "cv" and has_text:
        return None
    return role


def _role_of_numbers(table: Table, column: int, holds: str | None) -> str | None:
    """Return the role of a column of numbers: that of its name, unless its values or its file say otherwise."""
    name = table.names[column]
    role = role_of(name)
    cells = table.cells(column)
    if key(name) in known.ROW_NAMES | {"i", "id"} and _counts_rows([shown(cell) for cell in cells]):
        return "other"
    if role in (None, "index") and _is_timing(table, column):
        return "other"
    if role is None and _described_as_index(table, name):
        return "index"
    if role in ("area", "stock") and len(set(cells)) > len(cells) / 2 and not table.repeats_years:
        role = None  # A series that is called `Fishery`, or `Stock weight`.
    if holds == "cv" and role in (None, "index", "se"):
        return "cv"
    is_fleet = role == "part" and not table.repeats_years and key(name) not in known.SEASONS
    name_says_no_series = role is None or is_fleet or (role == "other" and is_amount(name))
    if holds and name_says_no_series:
        return holds if holds in ("effort", "cv") else f"unnamed {holds}"
    return role


def _is_own_years(table: Table, column: int) -> bool:
    """Return whether a column holds years of its own for some series. None does where the years run across."""
    if table.lines is not None:
        return False
    records = [*table.records, *table.below]
    cells = [record[column] for record in records]
    return holds_own_years(table.names[column], cells, [record.year for record in records])


def _counts_rows(cells: list[str]) -> bool:
    """Return whether the cells just number the rows, from 0 or from 1."""
    return any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))


def _is_timing(table: Table, column: int) -> bool:
    """Return whether the values are dates near each row's year: decimal years, or such as 200106 or 20010615."""
    values = table.rough(column)
    years = np.array([record.year for record in table.records])
    seen = ~np.isnan(values)
    if seen.sum() < _FEWEST_VALUES or years.min() < EARLIEST_YEAR:
        return False
    for per_year in (1, 100, 10_000):
        from_midyear = values[seen] / per_year - years[seen] - 0.5
        if (np.abs(from_midyear) <= 1.5).all():
            return True
    return False


def _described_as_index(table: Table, name: str) -> bool:
    """Whether a column such as StockSizeDescription calls this one an index."""
    for column in matching(table.names, f"{name} description"):
        labels = set(filter(None, table.labels(column)))
        return bool(labels) and all(role_of(label) == "index" for label in labels)
    return False


def sound_indices(table: Table, roles: Roles) -> list[int]:
    """Return the columns that are indices, or refuse the table if some of them may be something else.

    One whose name leaves that open must behave like one whose name does not. None may be the bounds of another.
    """
    indices = having(roles, "index", "unnamed index")
    plainly_named = [column for column in indices if column in table.roles or not _unknown_words(table.names[column])]
    sure = table.with_numbers(plainly_named)
    suspects = []
    for column in indices:
        if sure and column not in sure:
            is_named = roles[column] == "index"
            if not any(_is_like(table, column, index, named=is_named) for index in sure):
                suspects.append(column)
    unlike = set(suspects)
    for index in indices:
        suspects += [column for column in _bounds(table, index, indices) if column not in unlike]
    if suspects:
        sound = " ".join(option("index", table.names[column]) for column in indices if column not in suspects)
        raise InputError(
            f"{table.label}: the indices could be any of {in_full(table.names_of(indices))}, but neither the "
            f"name nor the values of {in_full(table.names_of(suspects))} show abundance. "
            f"Name each index that is one, as in {sound}."
        )
    return indices


def _unknown_words(name: str) -> list[str]:
    """Return the words of a name that do not belong in the name of an index."""
    said = set(words(name))
    fitting = PART_WORDS | known.MEASURE | known.BIOMASS | known.RATE | known.UNIT | {"day"}
    if said & (known.RATE | known.MASS):
        fitting |= known.TIME
    own = [*qualifiers(name), *({"weight", "code", "group"} & said)]
    return [word for word in own if word not in fitting and not word.isdigit() and not _is_code(word, name)]


def _is_code(word: str, name: str) -> bool:
    """Return whether a word of a name is a survey's or fleet's code: one letter other than n, or a word in capitals.

    In a name that is all capitals, only a short word counts.
    """
    if len(word) == 1:
        return word != "n"
    has_small_letters = name != name.upper()
    return word.upper() in name and (has_small_letters or len(word) < 5)


def _bounds(table: Table, index: int, columns: list[int]) -> list[int]:
    """Return the columns that look like an index's interval: they extend its name, and lie close on each side."""
    values = table.rough(index)
    own_words = set(words(table.names[index]))
    below = []
    above = []
    for column in columns:
        extends_name = own_words < set(words(table.names[column]))
        if not extends_name or is_part(table.names[column]):
            continue
        other = table.rough(column)
        both = (values > 0) & (other > 0)
        ratio = other[both] / values[both]
        if both.sum() >= _FEWEST_VALUES and _spread(ratio) < _spread(values[both]) / 2:
            if (ratio > 1).all():
                above.append(column)
            elif (ratio <= 1).all():
                below.append(column)
    return below + above if below and above else []


def _is_like(table: Table, column: int, index: int, *, named: bool) -> bool:
    """Return whether a column could be an index of abundance, as the column `index` is.

    It must not be nearly level. If it looks like counts, or is `named` an index but ends in an unknown word, it must
    also be correlated with the other.
    """
    name = table.names[column]
    values = table.rough(column)
    other = table.rough(index)
    if (values > 0).sum() < _FEWEST_VALUES or (other > 0).sum() < _FEWEST_VALUES:
        return True
    last_word = words(name)[-1] if words(name) else ""
    if last_word in known.INDEX | known.BIOMASS and last_word != "survey":
        return True
    if _spread(values) < _spread(other) / _FLATTER:
        return False

    looks_like_counts = _is_whole(values) and not _is_whole(other) and np.nanmax(values) <= _MOST_IN_A_COUNT
    ends_strangely = named and last_word in _unknown_words(name)
    if not looks_like_counts and not ends_strangely:
        return True
    both = (values > 0) & (other > 0)
    if both.sum() < _FEWEST_VALUES:
        return not looks_like_counts
    logs = np.log([values[both], other[both]])
    least = _LEAST_CORRELATION_OF_COUNTS if looks_like_counts else _LEAST_CORRELATION
    return bool(logs.std(axis=1).all() and np.corrcoef(logs)[0, 1] > least)


def _is_whole(values: Array) -> bool:
    """Return whether every value that is not NaN is a whole number."""
    return not (values % 1 > 0).any()


def _spread(values: Array) -> float:
    """Return the standard deviation of the logs of the values above 0."""
    return float(np.log(values[values > 0]).std())
