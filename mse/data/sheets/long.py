"""From a long table, with several rows a year, to one row a year. Catches are added up, and indices never are."""

from collections import Counter, defaultdict
from dataclasses import replace

from mse._base.errors import InputError, warn
from mse.data import vocabulary as known
from mse.data.choices import Choices
from mse.data.dating import refuse_in_long_table
from mse.data.grid import check_size
from mse.data.names import SERIES, are_parts, in_full, is_total, listed, option, qualifiers, role_of, words
from mse.data.numbers import Cell, is_missing, is_number, shown
from mse.data.roles import Roles, find_roles, having, is_amount, refuse_total_beside_weights
from mse.data.series import check_one_unit, repeated_year
from mse.data.sheets.adding import Groups, added_by_year, without_totals
from mse.data.sheets.stocks import Label, without
from mse.data.sheets.table import Record, Table

Column = tuple[str, str | None, dict[int, Cell]]
"""A column of the wide table: its name, its role if that is settled, and its cell in each year."""
_CATCHES = ("catch", "discards", "unnamed catch")


def one_row_a_year(table: Table, choices: Choices) -> tuple[Table, Choices]:
    """The wide table, and the choices that are left once those that name rows have been met."""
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
    unclear = [] if picked else [key for key in keys if not _tells_parts(table, roles, key)]
    indices = having(roles, "index", "unnamed index")
    varying = [column for column in indices if _once_a_year(table, column) is None]
    surveys = choices.holds == "cv" or not table.repeats_years or bool(varying)
    columns: list[Column] = []
    for column, (name, role) in enumerate(zip(table.names, roles, strict=True)):
        if column in keys or column == table.year_column or not name:
            continue
        once = _once_a_year(table, column)
        if role in _CATCHES and table.has_numbers(column) and _is_wanted(roles, column, choices):
            # The same catch on each of a year's rows may be the whole, copied beside each survey.
            copied = once is not None and _fills_every_row(table, column) and not picked
            beside_parts = copied and any(_once_a_year(table, c) is None for c in having(roles, "catch"))
            if (unclear and once is None) or (copied and surveys and not unclear and not beside_parts):
                raise _doubt(table, unclear or keys)
            if not unclear and not (beside_parts and role == "catch"):
                once = added_by_year(table, column, keys, picked or without_totals(table, column, groups))
            columns.append((name, role, once or {}))
        elif role == "effort":
            columns += _effort(table, column, keys, groups, choices)
        elif column in (varying if table.repeats_years else indices) or (role == "cv" and (surveys or once is None)):
            if strange := [key for key in unclear if roles[key] != "series"]:
                raise _doubt(table, strange)
            split = _split(table, column, role == "cv", groups, several=len(indices) > 1)
            choices = _renamed(choices, name, [new for new, _, _ in split])
            columns += split
        elif once is None:
            of_catch = not indices or "catch" in map(role_of, words(name))
            if role == "unit" and of_catch and having(roles, *_CATCHES):
                check_one_unit("catch", [(record.place, record[column]) for record in table.records])
            columns.append((name, "other", {record.year: record[column] for record in table.records}))
        elif table.roles.get(column) == "other":
            columns.append((name, "other", once))
        else:
            columns.append((name, None, once))
    return _wide(table, columns), choices


def _surveys_in_turn(table: Table, roles: Roles, choices: Choices) -> list[int]:
    """The column that names surveys which follow one another. Each has its own scale, so they are not one index."""
    fleets = [c for c in having(roles, "part") if set(words(table.names[c])) & known.PARTS["gear"]]
    for column in having(roles, "series") + (fleets if choices.holds == "index" else []):
        rows = Counter(table.labels(column))
        if len(rows) > 1 and min(rows.values()) >= 3 and having(roles, "index", "unnamed index"):
            return [column]
    return []


def _is_a_slip(table: Table, keys: list[int]) -> bool:
    """Whether so few years are repeated that a line was more likely entered twice, as when a figure is revised."""
    rows = Counter(record.year for record in table.records)
    named = any(are_parts(list(set(table.labels(key)))) for key in keys)
    return not named and sum(count > 1 for count in rows.values()) <= len(rows) / 5


def _effort(table: Table, column: int, keys: list[int], groups: Groups, choices: Choices) -> list[Column]:
    """Effort adds up over the parts of a year, but not over fleets, whose days at sea are not alike."""
    name, once = table.names[column], _once_a_year(table, column)
    if not table.repeats_years:
        return [(name, None, once or {})]
    if all(set(words(table.names[key])) & known.SEASONS for key in keys):
        return [(name, None, added_by_year(table, column, keys, without_totals(table, column, groups)))]
    if once is not None and (_fills_every_row(table, column) or not table.has_numbers(column)):
        return [(name, None, once)]
    cause = f"{name} is given by {listed([table.names[key] for key in keys])}, and such efforts cannot be added"
    if choices.effort:
        raise InputError(f"{table.label}: {cause}. Give one effort a year, or a catch rate on each row.")
    warn(f"{table.label}: {cause}, so it is left out. To use it, add a column cpue, of catch over effort.")
    return []


def _is_wanted(roles: Roles, column: int, choices: Choices) -> bool:
    return "catch" not in choices.elsewhere and (roles[column] != "unnamed catch" or "catch" not in roles)


def _series_to_columns(table: Table, choices: Choices) -> Table:
    """Where one column names the series (catch, CPUE, discards) and another holds the values, give each a column."""
    roles = find_roles(table, choices)
    figures = list(filter(table.has_numbers, having(roles, None, "other", *SERIES, "unnamed catch", "unnamed index")))
    figures = [c for c in figures if roles[c] in SERIES] or [c for c in figures if is_amount(table.names[c])] or figures
    if len(figures) != 1:
        return table
    [value], keys = figures, _keys(table, roles)
    named = {name.casefold() for _, name in choices.named}

    def names_series(key: int) -> bool:
        labels = [label for label in set(table.labels(key)) if len(label) > 1]
        if roles[value] in ("index", "unnamed index"):
            return False
        if roles[value] == "catch" and not is_amount(table.names[value]):
            return any(role_of(label) in _CATCHES and not qualifiers(label) and not is_total(label) for label in labels)
        return any(role_of(label) in SERIES or (label.casefold() in named and roles[key] != "part") for label in labels)

    variable = next(filter(names_series, keys), None)
    if variable is None:
        return table
    units, errors = having(roles, "unit")[:1], having(roles, "cv")[:1]
    others = [key for key in keys if key != variable and roles[key] in ("part", "area", "period")]
    rows: dict[tuple[int, Label], dict[str, tuple[Record, Cell]]] = defaultdict(dict)
    given: dict[str, list[tuple[str, Cell]]] = defaultdict(list)
    for record, label, *rest in zip(table.records, table.labels(variable), *map(table.labels, others), strict=True):
        row = rows[record.year, tuple(rest)]
        if label in row:
            raise repeated_year(record.year, record.place, row[label][0].place, table.label)
        row[label] = record, record[value]
        row.update({f"{label} cv": (record, record[c]) for c in errors if role_of(label) == "index"})
        given[label] += [(record.place, record[column]) for column in units]
    labels = list(dict.fromkeys(label for row in rows.values() for label in row))
    check_size(table.label, len(labels) * len(rows))
    units_of = {label: check_one_unit(label, cells) for label, cells in given.items()}
    names = [f"{label} ({units_of[label]})" if units_of.get(label) else label for label in labels]
    records = []
    for row in rows.values():
        first = next(iter(row.values()))[0]
        cells = [first[column] for column in range(len(table.names))]
        cells += [row[label][1] if label in row else "" for label in labels]
        records.append(replace(first, cells=cells))
    table.notes.append(f"each {table.names[variable]} is read as a column of its own")
    return without(replace(table, names=[*table.names, *names], records=records), {value, variable, *units, *errors})


def _keys(table: Table, roles: Roles) -> list[int]:
    """The columns that tell a year's rows apart: those that name parts, and others only if these are not enough."""
    years = [record.year for record in table.records]

    def distinct(columns: list[int]) -> int:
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
    labels = [label for label in set(table.labels(key)) if not is_total(label)]
    if any(set(words(label)) & {"tac", "quota", "advice", "scenario"} for label in labels):
        return False
    return roles[key] in ("part", "area", "period") or are_parts(labels)


def _picked(table: Table, groups: Groups, choices: Choices) -> Groups:
    """The rows that --catch names, if it names rows."""
    wanted = {part.casefold() for part in choices.catch_parts}
    found = {label: wanted & {part.casefold() for part in (*label, "/".join(label))} for label in groups}
    if not wanted or set().union(*found.values()) != wanted or wanted <= set(map(str.casefold, table.names)):
        return {}
    if left := ["/".join(label) for label in groups if not found[label]]:
        table.notes.append(f"left out of the catch: the rows of {listed(left)}")
    return {label: rows for label, rows in groups.items() if found[label]}


def _once_a_year(table: Table, column: int) -> dict[int, Cell] | None:
    """A column's cells, if no year has two that differ."""
    cells: dict[int, Cell] = {}
    for record in table.records:
        if not is_missing(cell := record[column]) and cells.setdefault(record.year, cell) != cell:
            return None
    return cells


def _fills_every_row(table: Table, column: int) -> bool:
    return sum(not is_missing(cell) for cell in table.cells(column)) > len({record.year for record in table.records})


def _split(table: Table, column: int, is_cv: bool, groups: Groups, *, several: bool) -> list[Column]:
    """An index or its CV, as one column for each survey or fleet."""
    name = table.names[column]
    columns: list[Column] = []
    for label, rows in groups.items():
        cells = {year: row[column] for year, row in rows.items() if not is_missing(row[column])}
        text = " ".join(label)
        if cells:
            title = f"{name} {text}" if several or is_cv or is_number(text) else text
            columns.append((title, "cv" if is_cv else "index", cells))
    if not is_cv:
        table.notes.append(f"{name} is read as {len(columns)} separate indices")
    return columns


def _renamed(choices: Choices, old: str, new: list[str]) -> Choices:
    def swap(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(one for name in names for one in (new if name.casefold() == old.casefold() else [name]))

    return replace(choices, index=swap(choices.index), cv=swap(choices.cv))


def _wide(table: Table, columns: list[Column]) -> Table:
    places = {record.year: record.place for record in reversed(table.records)}
    check_size(table.label, len(places) * len(columns))
    records = [
        Record(year, [shown(float(year)), *(cells.get(year, "") for _, _, cells in columns)], places[year])
        for year in sorted(places)
    ]
    names = [table.names[table.year_column], *(name for name, _, _ in columns)]
    roles = {at: role for at, (_, role, _) in enumerate(columns, start=1) if role}
    return replace(table, names=names, records=records, year_column=0, roles=roles)


def _doubt(table: Table, keys: list[int]) -> InputError:
    labels = list(dict.fromkeys(map("/".join, zip(*map(table.labels, keys), strict=True))))
    stock = "/".join(filter(None, [table.stock, labels[0]]))
    return InputError(
        f"{table.label}: a year has rows for more than one {in_full([table.names[key] for key in keys])} "
        f"({in_full(labels)}), which are not plainly parts of one whole. Pick one, as in {option('stock', stock)}. "
        "Only if they are separate parts of one catch, join their names with + and give that as the catch."
    )
