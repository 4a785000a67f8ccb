"""From a table to its series: which columns are catch, effort, indices and CVs."""

from dataclasses import replace

from mse._base.errors import InputError
from mse.data.catches import catch_columns
from mse.data.choices import Choices
from mse.data.dating import Dating, dated_records, dating_notes, find_dating
from mse.data.formats.exports import with_known_roles
from mse.data.names import find_column, in_full, listed, option, role_of, unit_of, words
from mse.data.numbers import is_number, shown
from mse.data.roles import Roles, find_roles, having, sound_indices
from mse.data.series import Reading, Series, check_one_unit, total_catch
from mse.data.sheets.long import one_row_a_year
from mse.data.sheets.stocks import one_stock
from mse.data.sheets.table import Table
from mse.data.vocabulary import LOG_ERROR, TOTALS


def read_table(table: Table, choices: Choices) -> Reading:
    """Return the series of one stock, with notes on how the table was understood."""
    table = one_stock(replace(table, decimal=choices.decimal), choices)
    table, choices = one_row_a_year(with_known_roles(table, choices), choices)
    roles = find_roles(table, choices)
    dating = find_dating(table, roles)
    remarks: list[str] = []
    catches = catch_columns(table, roles, choices, remarks)
    effort = _effort(table, roles, choices)
    indices = [find_column(table.names, name, table.label) for name in choices.index]
    if choices.holds == "cv":
        named_cvs = [find_column(table.names, name, table.label) for name in choices.cv]
        cvs = {column: column for column in named_cvs or having(roles, "cv")}
    else:
        if not indices and "index" not in choices.elsewhere:
            indices = sound_indices(table, roles)
        cvs = _pair_cvs(table, roles, indices, choices.cv)
    used = [*catches, *effort, *indices, *dict.fromkeys(cvs.values())]
    if twice := [column for column in used if used.count(column) > 1 or column == table.year_column]:
        raise InputError(f"{table.label}: column {table.names[twice[0]]} is given two meanings. Name another.")
    table = table.with_decimal(used)
    dating |= {cv: dating[index] for index, cv in cvs.items() if index in dating}

    series = [total_catch([_series(table, column, "catch", dating) for column in catches])] if catches else []
    series += [_series(table, column, "effort", dating) for column in effort]
    series += [_series(table, column, "index", dating) for column in indices]
    series += [replace(_series(table, cv, "cv", dating), name=table.names[index]) for index, cv in cvs.items()]
    unit_columns = [column for one in series if (column := _take_unit(table, roles, one)) is not None]

    parts = {"year": [table.year_column], "catch": catches, "effort": effort, "index": indices, "CV": cvs.values()}
    named = [f"{role} = {in_full([table.names[c] for c in dict.fromkeys(at)])}" for role, at in parts.items() if at]
    notes = [f"{'rows' if table.lines else 'columns'}: {'; '.join(named)}", *dict.fromkeys(table.notes), *remarks]
    notes += dating_notes(table, dating, used)
    if len(catches) > 1:
        notes.append(f"the catch is the sum of {len(catches)} series")
    if table.decimal == ",":
        notes.append("the decimal mark is a comma")
    dates = [dating[column] for column in used if column in dating]
    notes += _ignored(table, roles, {table.year_column, *used, *unit_columns, *dates})
    offered = [table.names[column] for column in having(roles, "index", "unnamed index")]
    # A column that never changes holds a code, and no series.
    varying = [column for column in having(roles, None) if len(set(table.cells(column))) > 1]
    spare = [table.names[column] for column in varying if table.has_numbers(column)]
    return Reading(series, notes, table.stock, offered, spare)


def _effort(table: Table, roles: Roles, choices: Choices) -> list[int]:
    if choices.effort is not None:
        return [find_column(table.names, choices.effort, table.label)]
    found = [] if "effort" in choices.elsewhere else having(roles, "effort")
    totals = [column for column in found if TOTALS & set(words(table.names[column].replace("(", " ")))]
    if len(found) > 1 and len(totals) != 1:
        names = [table.names[column] for column in found]
        raise InputError(
            f"{table.label}: the effort could be any of {in_full(names)}. Pick one, as in {option('effort', names[0])}."
        )
    return totals or found


def _pair_cvs(table: Table, roles: Roles, indices: list[int], named: tuple[str, ...]) -> dict[int, int]:
    """The column of CVs for each index column that has one."""
    if named:
        if len(named) != len(indices):
            raise InputError(
                f"{table.label}: --cv names {len(named)} column(s), but there are {len(indices)} indices. "
                "Give one for each index, in the same order."
            )
        return {index: find_column(table.names, name, table.label) for index, name in zip(indices, named, strict=True)}
    pairs: dict[int, int] = {}
    every = sorted({*indices, *having(roles, "index", "unnamed index")})
    for column in having(roles, "cv") if indices else []:
        rest = set(words(table.names[column])) - {"cv", "log", "se", "sd", "of"} - LOG_ERROR
        owners = [index for index in every if rest == set(words(table.names[index]))]
        owners = owners or [index for index in every if rest <= set(words(table.names[index]))]
        if len(exact := [i for i in every if table.names[column].endswith(f" {table.names[i]}")]) == 1:
            owners = exact
        if not owners and len(every) == 1 and role_of(" ".join(sorted(rest))) == "index":
            owners = every
        if len(owners) > 1 and len(having(roles, "cv")) == len(every) and column - 1 in owners:
            owners = [column - 1]
        if len(owners) > 1 or (owners and owners[0] in pairs):
            raise InputError(
                f"{table.label}: it is not clear which index {table.names[column]} belongs to. "
                "Name the indices with --index, and their CVs in the same order with --cv."
            )
        if owners and owners[0] in indices:
            pairs[owners[0]] = column
    return pairs


def _series(table: Table, column: int, role: str, dating: Dating) -> Series:
    name = table.names[column]
    series = Series(role, name, table.label, unit_of(name) or (table.catch_unit if role == "catch" else None))
    for year, record in dated_records(table, column, dating):
        cell = record[column]
        place = table.place(record, column)
        if role == "cv" and ("%" in name or shown(cell).endswith("%")) and is_number(shown(cell).rstrip("% ")):
            raise InputError(f"{place}: {name} is a percentage, but a CV is a fraction. Write 20% as 0.2.")
        series.add(year, table.number(record, column), place)
    return series


def _take_unit(table: Table, roles: Roles, series: Series) -> int | None:
    """Label a series from a column such as `effort_unit`, and return that column."""
    for column in having(roles, "unit") if series.role in ("catch", "effort") else []:
        owners = set(map(role_of, words(table.names[column]))) & {"catch", "effort", "index"}
        if owners == {series.role} or (len(words(table.names[column])) == 1 and series.role == "catch"):
            cells = [(table.place(record, column), record[column]) for record in table.records]
            series.unit = check_one_unit(series.role, cells) or series.unit
            return column
    return None


def _ignored(table: Table, roles: Roles, used: set[int]) -> list[str]:
    filled = {at for record in table.records for at, cell in enumerate(record.cells) if cell != ""}
    names = dict(enumerate(table.names))
    unused = [names.get(column) or f"column {column + 1} (no name)" for column in sorted(filled - used)]
    errors = [table.names[column] for column in having(roles, "se") if column not in used]
    notes = [f"ignored: {in_full(unused)}"] if unused else []
    if errors:
        notes.append(f"if {listed(errors)} is an index's standard error on the log scale, name it with --cv")
    return notes
