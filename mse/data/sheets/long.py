"""From a long table, with several rows a year, to one row a year. Catches are added up, and indices never are."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from mse._base.errors import InputError, warn
from mse.data import vocabulary as known
from mse.data.choices import Choices
from mse.data.dating import refuse_in_long_table
from mse.data.grid import check_size
from mse.data.names import SERIES, are_parts, in_full, is_total, option, qualifiers, role_of, short_list, words
from mse.data.numbers import Cell, is_missing, is_number, shown
from mse.data.roles import Roles, find_roles, having, is_amount, refuse_total_beside_weights
from mse.data.series import check_one_unit, repeated_year
from mse.data.sheets.adding import Groups, added_by_year, without_totals
from mse.data.sheets.stocks import Label, without
from mse.data.sheets.table import Record, Table

_CATCHES = ("catch", "discards", "unnamed catch")
_FEWEST_OF_A_SURVEY = 3
"""The rows that each label needs, for a column to be taken as the names of surveys."""


class _WideColumn(NamedTuple):
    """A column of the table that has one row a year."""

    name: str
    role: str | None
    """None unless the long table has settled it."""
    cells: dict[int, Cell]
    """The cell of each year."""


def one_row_a_year(table: Table, choices: Choices) -> tuple[Table, Choices]:
    """Return the table with one row a year, and the choices that are left once those that name rows have been met."""
    if table.lines is not None:
        return table, choices
    if table.repeats_years:
        roles = find_roles(table, choices)
        refuse_in_long_table(table, roles)
        if choices.catch is None:
            refuse_total_beside_weights(table, roles)
        table = _series_to_columns(table, choices)
    roles = find_roles(table, choices)
    keys = _keys(table, roles) if table.repeats_years else _surveys_in_turn(table, roles, choices)
    if not keys or (table.repeats_years and _is_a_slip(table, keys)):
        return table, choices  # A year that is there twice is refused when the series are read.

    refuse_in_long_table(table, roles)
    groups = _groups(table, keys)
    table = table.with_decimal(having(roles, *SERIES, "unnamed catch", "unnamed index", "cv"))
    if picked := _picked(table, groups, choices):
        choices = replace(choices, catch=None, holds=choices.holds or "catch")
        roles = find_roles(table, choices)
    long_table = _LongTable(table, roles, keys, groups, picked, choices)
    columns: list[_WideColumn] = []
    for column, name in enumerate(table.names):
        if name and column not in keys and column != table.year_column:
            columns += long_table.widen(column)
    return _wide(table, columns), long_table.choices


@dataclass
class _LongTable:
    """A table with several rows a year, whose columns are turned one by one into those of a wide table."""

    table: Table
    roles: Roles
    keys: list[int]
    """The columns whose labels tell a year's rows apart."""
    groups: Groups
    picked: Groups
    """The groups that the user named as the catch, if any."""
    choices: Choices
    """Once an index is split into several, these name the new columns in its place."""

    @cached_property
    def unclear_keys(self) -> list[int]:
        """The keys whose labels are not plainly parts of one whole. There are none if the user has picked the rows."""
        if self.picked:
            return []
        return [key for key in self.keys if not _tells_parts(self.table, self.roles, key)]

    @cached_property
    def indices(self) -> list[int]:
        return having(self.roles, "index", "unnamed index")

    @cached_property
    def indices_by_group(self) -> list[int]:
        """The indices that have a series for each group, and not one value a year that is copied to all its rows."""
        if not self.table.repeats_years:
            return self.indices
        return [column for column in self.indices if _once_a_year(self.table, column) is None]

    @cached_property
    def groups_are_surveys(self) -> bool:
        return self.choices.holds == "cv" or not self.table.repeats_years or bool(self.indices_by_group)

    def widen(self, column: int) -> list[_WideColumn]:
        """Return the columns of the wide table that one column of this table becomes."""
        role = self.roles[column]
        yearly = _once_a_year(self.table, column)
        if role in _CATCHES and self.table.has_numbers(column) and _is_wanted(self.roles, column, self.choices):
            return [_WideColumn(self.table.names[column], role, self._catch_by_year(column, yearly))]
        if role == "effort":
            return _effort(self.table, column, self.keys, self.groups, self.choices)
        is_cv_by_group = role == "cv" and (self.groups_are_surveys or yearly is None)
        if column in self.indices_by_group or is_cv_by_group:
            return self._one_for_each_group(column)
        return [self._carried_over(column, yearly)]

    def _catch_by_year(self, column: int, yearly: dict[int, Cell] | None) -> dict[int, Cell]:
        """Return a column of catch by year: the sum over its parts, or its one value where that is already the whole.

        `yearly` has the column's cells if no year has two that differ, and is otherwise None.
        """
        table = self.table
        if self.unclear_keys:
            if yearly is None:
                raise _ambiguous_rows(table, self.unclear_keys)
            return yearly

        # The same catch on each of a year's rows may be the whole, copied beside each part or each survey.
        if yearly is not None and _fills_every_row(table, column) and not self.picked:
            is_beside_parts = any(_once_a_year(table, other) is None for other in having(self.roles, "catch"))
            if is_beside_parts and self.roles[column] == "catch":
                return yearly
            if self.groups_are_surveys and not is_beside_parts:
                raise _ambiguous_rows(table, self.keys)
        return added_by_year(table, column, self.keys, self.picked or without_totals(table, column, self.groups))

    def _one_for_each_group(self, column: int) -> list[_WideColumn]:
        """Return an index or its CV as a column for each survey or fleet, and put their names in the user's choices."""
        if strange := [key for key in self.unclear_keys if self.roles[key] != "series"]:
            raise _ambiguous_rows(self.table, strange)
        split = _split(self.table, column, self.roles[column] == "cv", self.groups, several=len(self.indices) > 1)
        self.choices = _renamed(self.choices, self.table.names[column], [new.name for new in split])
        return split

    def _carried_over(self, column: int, yearly: dict[int, Cell] | None) -> _WideColumn:
        """Return any other column with its one value a year. One that varies within a year can be no series."""
        table = self.table
        name = table.names[column]
        if yearly is not None:
            return _WideColumn(name, "other" if table.roles.get(column) == "other" else None, yearly)
        is_of_catch = not self.indices or "catch" in map(role_of, words(name))
        if self.roles[column] == "unit" and is_of_catch and having(self.roles, *_CATCHES):
            check_one_unit("catch", [(record.place, record[column]) for record in table.records])
        return _WideColumn(name, "other", {record.year: record[column] for record in table.records})


def _surveys_in_turn(table: Table, roles: Roles, choices: Choices) -> list[int]:
    """Return a list of the column that names surveys which follow one another, or an empty list.

    Each survey has its own scale, so they are not one index.
    """
    if not having(roles, "index", "unnamed index"):
        return []
    candidates = having(roles, "series")
    if choices.holds == "index":
        candidates += [
            column for column in having(roles, "part") if set(words(table.names[column])) & known.PARTS["gear"]
        ]
    for column in candidates:
        rows = Counter(table.labels(column))
        if len(rows) > 1 and min(rows.values()) >= _FEWEST_OF_A_SURVEY:
            return [column]
    return []


def _is_a_slip(table: Table, keys: list[int]) -> bool:
    """Whether so few years are repeated that a line was more likely entered twice, as when a figure is revised."""
    rows = Counter(record.year for record in table.records)
    named = any(are_parts(list(set(table.labels(key)))) for key in keys)
    return not named and sum(count > 1 for count in rows.values()) <= len(rows) / 5


def _effort(table: Table, column: int, keys: list[int], groups: Groups, choices: Choices) -> list[_WideColumn]:
    """Return a list of the effort by year, or an empty list, with a warning, if it cannot be added up.

    Effort adds up over the parts of a year, but not over fleets, whose days at sea are not alike.
    """
    name = table.names[column]
    yearly = _once_a_year(table, column)
    if not table.repeats_years:
        return [_WideColumn(name, None, yearly or {})]
    if all(set(words(table.names[key])) & known.SEASONS for key in keys):
        return [_WideColumn(name, None, added_by_year(table, column, keys, without_totals(table, column, groups)))]
    if yearly is not None and (_fills_every_row(table, column) or not table.has_numbers(column)):
        return [_WideColumn(name, None, yearly)]
    cause = f"{name} is given by {short_list([table.names[key] for key in keys])}, and such efforts cannot be added"
    if choices.effort:
        raise InputError(f"{table.label}: {cause}. Give one effort a year, or a catch rate on each row.")
    warn(f"{table.label}: {cause}, so it is left out. To use it, add a column cpue, of catch over effort.")
    return []


def _is_wanted(roles: Roles, column: int, choices: Choices) -> bool:
    """Return whether a column of catch is to be read: not if another file has the catch, or a named column does."""
    return "catch" not in choices.elsewhere and (roles[column] != "unnamed catch" or "catch" not in roles)


def _series_to_columns(table: Table, choices: Choices) -> Table:
    """Return the table with a column for each series, if one column names them and another holds all their values.

    Any other table is returned as it is.
    """
    roles = find_roles(table, choices)
    value = _column_of_values(table, roles)
    if value is None:
        return table
    keys = _keys(table, roles)
    variable = next((key for key in keys if _names_series(table, roles, key, value, choices)), None)
    if variable is None:
        return table
    unit_columns = having(roles, "unit")[:1]
    cv_columns = having(roles, "cv")[:1]
    other_keys = [key for key in keys if key != variable and roles[key] in ("part", "area", "period")]

    # Rows that differ only in the series that they name become one row.
    rows: dict[tuple[int, Label], dict[str, tuple[Record, Cell]]] = defaultdict(dict)
    units: dict[str, list[tuple[str, Cell]]] = defaultdict(list)
    labelled = zip(table.records, table.labels(variable), *map(table.labels, other_keys), strict=True)
    for record, label, *other_labels in labelled:
        row = rows[record.year, tuple(other_labels)]
        if label in row:
            earlier, _ = row[label]
            raise repeated_year(record.year, record.place, earlier.place, table.label)
        row[label] = record, record[value]
        if cv_columns and role_of(label) == "index":
            row[f"{label} cv"] = record, record[cv_columns[0]]
        units[label] += [(record.place, record[column]) for column in unit_columns]

    labels = list(dict.fromkeys(label for row in rows.values() for label in row))
    check_size(table.label, len(labels) * len(rows))
    unit_of = {label: check_one_unit(label, cells) for label, cells in units.items()}
    names = [f"{label} ({unit_of[label]})" if unit_of.get(label) else label for label in labels]
    records = []
    for row in rows.values():
        first, _ = next(iter(row.values()))
        cells = [first[column] for column in range(len(table.names))]
        cells += [row[label][1] if label in row else "" for label in labels]
        records.append(replace(first, cells=cells))
    table.notes.append(f"each {table.names[variable]} is read as a column of its own")
    widened = replace(table, names=[*table.names, *names], records=records)
    return without(widened, {value, variable, *unit_columns, *cv_columns})


def _column_of_values(table: Table, roles: Roles) -> int | None:
    """Return the one column that holds the table's figures, or None if there is not just one.

    A column that is named for a series comes before one called `value` or the like, and that before any other.
    """
    numeric = table.with_numbers(having(roles, None, "other", *SERIES, "unnamed catch", "unnamed index"))
    series = [column for column in numeric if roles[column] in SERIES]
    amounts = [column for column in numeric if is_amount(table.names[column])]
    candidates = series or amounts or numeric
    return candidates[0] if len(candidates) == 1 else None


def _names_series(table: Table, roles: Roles, key: int, value: int, choices: Choices) -> bool:
    """Return whether the labels in the column `key` say which series the figure in the column `value` belongs to."""
    if roles[value] in ("index", "unnamed index"):
        return False
    labels = [label for label in set(table.labels(key)) if len(label) > 1]
    if roles[value] == "catch" and not is_amount(table.names[value]):  # Only kinds of catch, such as discards, will do.
        return any(role_of(label) in _CATCHES and not qualifiers(label) and not is_total(label) for label in labels)
    named = {name.casefold() for _, name in choices.named}
    return any(role_of(label) in SERIES or (label.casefold() in named and roles[key] != "part") for label in labels)


def _keys(table: Table, roles: Roles) -> list[int]:
    """Return the columns that tell a year's rows apart: those that name parts, and others only if need be."""
    years = [record.year for record in table.records]

    def distinct(columns: list[int]) -> int:
        """Return the number of rows that the year and these columns tell apart."""
        return len(set(zip(years, *map(table.labels, columns), strict=True)))

    parts = having(roles, "part", "area", "period", "series")
    keys = [column for column in parts if table.names[column] and distinct([column]) > len(set(years))]
    for column in having(roles, None, "other", "variant", "catch"):
        labels = set(table.labels(column))
        figures = any(map(is_number, labels)) and (roles[column] == "catch" or len(labels) > len(years) / 3)
        if table.names[column] and not figures and distinct(keys) < distinct([*keys, column]):
            keys.append(column)
    return keys


def _groups(table: Table, keys: list[int]) -> Groups:
    """Return the rows by their labels in the `keys`, and then by year. A year that a group has twice is refused."""
    groups: Groups = defaultdict(dict)
    for record, label in zip(table.records, zip(*map(table.labels, keys), strict=True), strict=True):
        if (first := next((at for at, part in enumerate(label) if is_total(part)), None)) is not None:
            # The blanks after a total do not repeat the row above.
            label = tuple(
                label[first] if at > first and record[keys[at]] == "" else part for at, part in enumerate(label)
            )
        if record.year in groups[label]:
            raise repeated_year(record.year, record.place, groups[label][record.year].place, table.label)
        groups[label][record.year] = record
    return dict(groups)


def _tells_parts(table: Table, roles: Roles, key: int) -> bool:
    """Return whether a column's labels are parts of one catch, and so may be added up. TACs and scenarios are not."""
    labels = [label for label in set(table.labels(key)) if not is_total(label)]
    if any(set(words(label)) & {"tac", "quota", "advice", "scenario"} for label in labels):
        return False
    return roles[key] in ("part", "area", "period") or are_parts(labels)


def _picked(table: Table, groups: Groups, choices: Choices) -> Groups:
    """Return the groups that --catch names, and note the others as left out. There are none unless it names rows."""
    wanted = {part.casefold() for part in choices.catch_parts}
    found = {label: wanted & {part.casefold() for part in (*label, "/".join(label))} for label in groups}
    if not wanted or set().union(*found.values()) != wanted or wanted <= set(map(str.casefold, table.names)):
        return {}
    if left := ["/".join(label) for label in groups if not found[label]]:
        table.notes.append(f"left out of the catch: the rows of {short_list(left)}")
    return {label: rows for label, rows in groups.items() if found[label]}


def _once_a_year(table: Table, column: int) -> dict[int, Cell] | None:
    """Return a column's cell for each year that has one, or None if some year has two that differ."""
    cells: dict[int, Cell] = {}
    for record in table.records:
        cell = record[column]
        if is_missing(cell):
            continue
        if record.year in cells and cells[record.year] != cell:
            return None
        cells.setdefault(record.year, cell)
    return cells


def _fills_every_row(table: Table, column: int) -> bool:
    """Return whether a column has more values than there are years, as when each year's is copied to all its rows."""
    return sum(not is_missing(cell) for cell in table.cells(column)) > len({record.year for record in table.records})


def _split(table: Table, column: int, is_cv: bool, groups: Groups, *, several: bool) -> list[_WideColumn]:
    """Return an index or its CV as one column for each survey or fleet. `several` says that there are other indices."""
    name = table.names[column]
    columns: list[_WideColumn] = []
    for label, rows in groups.items():
        cells = {year: row[column] for year, row in rows.items() if not is_missing(row[column])}
        text = " ".join(label)
        if cells:
            title = f"{name} {text}" if several or is_cv or is_number(text) else text
            columns.append(_WideColumn(title, "cv" if is_cv else "index", cells))
    if not is_cv:
        table.notes.append(f"{name} is read as {len(columns)} separate indices")
    return columns


def _renamed(choices: Choices, old: str, new: list[str]) -> Choices:
    """Return the choices with the name `old`, wherever it is given as an index or a CV, replaced by the `new` ones."""

    def swap(names: tuple[str, ...]) -> tuple[str, ...]:
        swapped = []
        for name in names:
            swapped += new if name.casefold() == old.casefold() else [name]
        return tuple(swapped)

    return replace(choices, index=swap(choices.index), cv=swap(choices.cv))


def _wide(table: Table, columns: list[_WideColumn]) -> Table:
    """Return a table of the years and these columns, with one row a year, each placed at its year's first row."""
    places = {record.year: record.place for record in reversed(table.records)}
    check_size(table.label, len(places) * len(columns))
    records = [
        Record(year, [shown(float(year)), *(cells.get(year, "") for _, _, cells in columns)], places[year])
        for year in sorted(places)
    ]
    names = [table.names[table.year_column], *(name for name, _, _ in columns)]
    roles = {at: role for at, (_, role, _) in enumerate(columns, start=1) if role}
    return replace(table, names=names, records=records, year_column=0, roles=roles)


def _ambiguous_rows(table: Table, keys: list[int]) -> InputError:
    """Return the error for rows of one year whose labels, in the `keys`, may be stocks and not parts of one."""
    labels = list(dict.fromkeys(map("/".join, zip(*map(table.labels, keys), strict=True))))
    stock = "/".join(filter(None, [table.stock, labels[0]]))
    return InputError(
        f"{table.label}: a year has rows for more than one {in_full([table.names[key] for key in keys])} "
        f"({in_full(labels)}), which are not plainly parts of one whole. Pick one, as in {option('stock', stock)}. "
        "Only if they are separate parts of one catch, join their names with + and give that as the catch."
    )
