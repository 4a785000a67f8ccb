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
from mse.data.numbers import is_missing, shown
from mse.data.sheets.table import Table

Roles = list[str | None]
"""For each column, a role of `role_of`; or `unnamed catch` and `unnamed index`, where only the file's name says so;
or `own years`, for a column of years other than the table's."""


def find_roles(table: Table, choices: Choices) -> Roles:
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
    for column in _weights(table, roles):
        names = [table.names[column], *catches]
        raise InputError(
            f"{table.label}: the catch could be any of {in_full(names)}. Pick the one that holds each row's own "
            f"catch, as in {option('catch', names[0])}."
        )


def having(roles: Roles, *wanted: str | None) -> list[int]:
    return [column for column, role in enumerate(roles) if role in wanted]


def is_amount(name: str) -> bool:
    """Whether a name says only that its column holds the figures, as `value` and `Qty_t` do."""
    return bool(set(words(name)) & known.AMOUNT) and set(qualifiers(name)) <= known.AMOUNT


def _role(table: Table, column: int, holds: str | None) -> str | None:
    name = table.names[column]
    if column in table.roles:
        return table.roles[column]
    if _is_own_years(table, column):
        return "own years"
    if not name:
        return "other"
    role, cells = role_of(name), table.cells(column)
    if not table.has_numbers(column):
        if role == "index" and not all(map(is_missing, cells)):
            return "series"  # The names of surveys, in a long table.
        if key(name) in ("series", "serie") or (holds == "index" and key(name) == "name" and table.repeats_years):
            return "series"
        if role == "area" and all(set(words(label)) & known.PARTS["gear"] for label in table.labels(column)):
            return "part" if key(name) in known.FISHERY else role
        return None if role == "cv" and not all(map(is_missing, cells)) else role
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
    fleet = role == "part" and not table.repeats_years and key(name) not in known.SEASONS
    if holds and (role is None or fleet or (role == "other" and is_amount(name))):
        return holds if holds in ("effort", "cv") else f"unnamed {holds}"
    return role


def _is_own_years(table: Table, column: int) -> bool:
    if table.lines is not None:
        return False
    records = [*table.records, *table.below]
    cells = [record[column] for record in records]
    return holds_own_years(table.names[column], cells, [record.year for record in records])


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))


def _is_timing(table: Table, column: int) -> bool:
    """Whether the values are dates: decimal years, or numbers such as 20010615."""
    values, years = table.rough(column), np.array([record.year for record in table.records])
    seen = ~np.isnan(values)
    if seen.sum() < 3 or years.min() < 1500:
        return False
    return any(bool((np.abs(values[seen] / scale - years[seen] - 0.5) <= 1.5).all()) for scale in (1, 100, 10_000))


def _described_as_index(table: Table, name: str) -> bool:
    """Whether a column such as StockSizeDescription calls this one an index."""
    for column in matching(table.names, f"{name} description"):
        labels = set(filter(None, table.labels(column)))
        return bool(labels) and all(role_of(label) == "index" for label in labels)
    return False


def sound_indices(table: Table, roles: Roles) -> list[int]:
    """The columns that are indices. One whose name leaves that open must behave like those whose names do not."""
    found = having(roles, "index", "unnamed index")
    sure = [column for column in found if column in table.roles or not _unknown_words(table.names[column])]
    sure = [column for column in sure if table.has_numbers(column)]
    unsure = [column for column in found if sure and column not in sure]
    doubtful = [c for c in unsure if not any(_is_like(table, c, i, named=roles[i] == "index") for i in sure)]
    doubtful += [column for index in found for column in _bounds(table, index, found) if column not in doubtful]
    if doubtful:
        sound = " ".join(option("index", table.names[column]) for column in found if column not in doubtful)
        raise InputError(
            f"{table.label}: the indices could be any of {in_full([table.names[c] for c in found])}, but neither the "
            f"name nor the values of {in_full([table.names[c] for c in doubtful])} show abundance. "
            f"Name each index that is one, as in {sound}."
        )
    return found


def _unknown_words(name: str) -> list[str]:
    """The words of a name that do not belong in an index's. A short code in capitals names a survey or a fleet."""
    fitting = PART_WORDS | known.MEASURE | known.BIOMASS | known.RATE | known.UNIT | {"day"}
    if set(words(name)) & (known.RATE | known.MASS):
        fitting |= known.TIME
    mixed = name != name.upper()
    own = [*qualifiers(name), *({"weight", "code", "group"} & set(words(name)))]
    codes = {word for word in own if len(word) == 1 or (word.upper() in name and (mixed or len(word) < 5))} - {"n"}
    return [word for word in own if word not in fitting | codes and not word.isdigit()]


def _bounds(table: Table, index: int, columns: list[int]) -> list[int]:
    """Columns that extend an index's name and follow it closely, one always below it and one always above."""
    values, own = table.rough(index), set(words(table.names[index]))
    sides: dict[bool, list[int]] = {True: [], False: []}
    for column in columns:
        if own < set(words(table.names[column])) and not is_part(table.names[column]):
            other = table.rough(column)
            both = (values > 0) & (other > 0)
            ratio = other[both] / values[both]
            if both.sum() > 2 and len(set(ratio > 1)) == 1 and _spread(ratio) < _spread(values[both]) / 2:
                sides[bool(ratio[0] > 1)].append(column)
    return sides[False] + sides[True] if all(sides.values()) else []


def _is_like(table: Table, column: int, index: int, *, named: bool) -> bool:
    """Whether a column could be an index, as the other is. A count or a nearly level series must also follow it."""
    name, values, other = table.names[column], table.rough(column), table.rough(index)
    if (values > 0).sum() < 3 or (other > 0).sum() < 3:
        return True
    last = "".join(words(name)[-1:])
    if last in known.INDEX | known.BIOMASS and last != "survey":
        return True
    counts = _is_whole(values) and not _is_whole(other) and np.nanmax(values) <= 366
    if _spread(values) < _spread(other) / 4:
        return False
    both = (values > 0) & (other > 0)
    if not counts and (not named or last not in _unknown_words(name) or both.sum() < 3):
        return True
    pair = np.log([values[both], other[both]])
    return bool(both.sum() >= 3 and pair.std(axis=1).all() and np.corrcoef(pair)[0, 1] > (0.7 if counts else 0.5))


def _is_whole(values: Array) -> bool:
    return not (values % 1 > 0).any()


def _spread(values: Array) -> float:
    return float(np.log(values[values > 0]).std())
