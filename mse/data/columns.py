"""From a table to its series: which columns are catch, effort, indices and CVs."""

from dataclasses import dataclass, replace

from mse._base.errors import InputError
from mse.data.catches import catch_columns
from mse.data.choices import Choices
from mse.data.dating import Dating, dated_records, dating_notes, find_dating
from mse.data.formats.exports import with_known_roles
from mse.data.names import find_column, in_full, option, role_of, short_list, unit_of, words
from mse.data.numbers import is_number, shown
from mse.data.roles import Roles, find_roles, having, sound_indices
from mse.data.series import Reading, Series, check_one_unit, total_catch
from mse.data.sheets.long import one_row_a_year
from mse.data.sheets.stocks import one_stock
from mse.data.sheets.table import Table
from mse.data.vocabulary import LOG_ERROR, TOTALS


@dataclass(frozen=True)
class _Selection:
    """The columns of a table that are read as series."""

    catches: list[int]
    effort: list[int]
    """One column, or none."""
    indices: list[int]
    cvs: dict[int, int]
    """The column of CVs for each index column that has one.

    In a file of CVs alone, each column stands for its index.
    """

    @property
    def used(self) -> list[int]:
        return [*self.catches, *self.effort, *self.indices, *dict.fromkeys(self.cvs.values())]


def read_table(table: Table, choices: Choices) -> Reading:
    """Return the series of one stock, with notes on how the table was understood."""
    table = one_stock(replace(table, decimal=choices.decimal), choices)
    table, choices = one_row_a_year(with_known_roles(table, choices), choices)
    roles = find_roles(table, choices)
    dating = find_dating(table, roles)
    catch_notes: list[str] = []
    selection = _select(table, roles, choices, catch_notes)
    used = selection.used
    table = table.with_decimal(used)
    dating |= {cv: dating[index] for index, cv in selection.cvs.items() if index in dating}

    series = _read_series(table, selection, dating)
    unit_columns = []
    for one in series:
        unit_column = _take_unit(table, roles, one)
        if unit_column is not None:
            unit_columns.append(unit_column)

    notes = [_selection_in_words(table, selection), *dict.fromkeys(table.notes), *catch_notes]
    notes += dating_notes(table, dating, used)
    if len(selection.catches) > 1:
        notes.append(f"the catch is the sum of {len(selection.catches)} series")
    if table.decimal == ",":
        notes.append("the decimal mark is a comma")
    dates = [dating[column] for column in used if column in dating]
    notes += _ignored(table, roles, {table.year_column, *used, *unit_columns, *dates})

    offered = table.names_of(having(roles, "index", "unnamed index"))
    # A column that never changes holds a code, and no series.
    varying = [column for column in having(roles, None) if len(set(table.cells(column))) > 1]
    return Reading(series, notes, table.stock, offered, spare=table.names_of(table.with_numbers(varying)))


def _select(table: Table, roles: Roles, choices: Choices, notes: list[str]) -> _Selection:
    """Return the columns to read, as the user named them or else by their roles. No column may serve twice."""
    catches = catch_columns(table, roles, choices, notes)
    effort = _effort(table, roles, choices)
    indices = [find_column(table.names, name, table.label) for name in choices.index]
    if choices.holds == "cv":
        named_cvs = [find_column(table.names, name, table.label) for name in choices.cv]
        cvs = {column: column for column in named_cvs or having(roles, "cv")}
    else:
        if not indices and "index" not in choices.elsewhere:
            indices = sound_indices(table, roles)
        cvs = _pair_cvs(table, roles, indices, choices.cv)

    selection = _Selection(catches, effort, indices, cvs)
    used = selection.used
    for column in used:
        if used.count(column) > 1 or column == table.year_column:
            raise InputError(f"{table.label}: column {table.names[column]} is given two meanings. Name another.")
    return selection


def _read_series(table: Table, selection: _Selection, dating: Dating) -> list[Series]:
    """Return the selected columns as series: total catch, effort, indices, and CVs named as their indices."""
    series = []
    if selection.catches:
        series.append(total_catch([_series(table, column, "catch", dating) for column in selection.catches]))
    series += [_series(table, column, "effort", dating) for column in selection.effort]
    series += [_series(table, column, "index", dating) for column in selection.indices]
    for index, cv in selection.cvs.items():
        series.append(replace(_series(table, cv, "cv", dating), name=table.names[index]))
    return series


def _selection_in_words(table: Table, selection: _Selection) -> str:
    """Return the line of the summary that says which column, or row, was read as what."""
    by_role = {
        "year": [table.year_column],
        "catch": selection.catches,
        "effort": selection.effort,
        "index": selection.indices,
        "CV": list(dict.fromkeys(selection.cvs.values())),
    }
    parts = [f"{role} = {in_full(table.names_of(columns))}" for role, columns in by_role.items() if columns]
    return f"{'rows' if table.lines else 'columns'}: {'; '.join(parts)}"


def _effort(table: Table, roles: Roles, choices: Choices) -> list[int]:
    """Return a list of the column of effort, or an empty one. Among several, only a lone total is taken unasked."""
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
    """Return the column of CVs for each index column that has one: in the order `named`, or else by their names."""
    if named:
        if len(named) != len(indices):
            raise InputError(
                f"{table.label}: --cv names {len(named)} column(s), but there are {len(indices)} indices. "
                "Give one for each index, in the same order."
            )
        return {index: find_column(table.names, name, table.label) for index, name in zip(indices, named, strict=True)}
    if not indices:
        return {}
    pairs: dict[int, int] = {}
    all_indices = sorted({*indices, *having(roles, "index", "unnamed index")})
    cv_columns = having(roles, "cv")
    for column in cv_columns:
        owners = _indices_named_by(table, column, all_indices)
        # Where every index has a CV, one whose name fits several belongs to the index on its left.
        if len(owners) > 1 and len(cv_columns) == len(all_indices) and column - 1 in owners:
            owners = [column - 1]
        if len(owners) > 1 or (owners and owners[0] in pairs):
            raise InputError(
                f"{table.label}: it is not clear which index {table.names[column]} belongs to. "
                "Name the indices with --index, and their CVs in the same order with --cv."
            )
        if owners and owners[0] in indices:
            pairs[owners[0]] = column
    return pairs


def _indices_named_by(table: Table, cv: int, indices: list[int]) -> list[int]:
    """Return the index columns that the name of a column of CVs fits, by the strictest test that any of them passes."""
    name = table.names[cv]
    at_its_end = [index for index in indices if name.endswith(f" {table.names[index]}")]
    if len(at_its_end) == 1:
        return at_its_end
    subject = set(words(name)) - {"cv", "log", "se", "sd", "of"} - LOG_ERROR
    if same_words := [index for index in indices if subject == set(words(table.names[index]))]:
        return same_words
    if more_words := [index for index in indices if subject <= set(words(table.names[index]))]:
        return more_words
    if len(indices) == 1 and role_of(" ".join(sorted(subject))) == "index":
        return indices
    return []


def _series(table: Table, column: int, role: str, dating: Dating) -> Series:
    """Return one column as a series with that role, by its own years if it has any. A CV in percent is refused."""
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
    """Set the unit of a catch or an effort from a column such as `effort_unit`, and return that column, or None."""
    if series.role not in ("catch", "effort"):
        return None
    for column in having(roles, "unit"):
        said = words(table.names[column])
        owners = set(map(role_of, said)) & {"catch", "effort", "index"}
        is_bare = len(said) == 1  # A column that is just called `unit` is that of the catch.
        if owners == {series.role} or (is_bare and series.role == "catch"):
            cells = [(table.place(record, column), record[column]) for record in table.records]
            series.unit = check_one_unit(series.role, cells) or series.unit
            return column
    return None


def _ignored(table: Table, roles: Roles, used: set[int]) -> list[str]:
    """Return notes that list the columns with values that were not used, and say how to use a standard error."""
    filled = {at for record in table.records for at, cell in enumerate(record.cells) if cell != ""}
    names = dict(enumerate(table.names))
    unused = [names.get(column) or f"column {column + 1} (no name)" for column in sorted(filled - used)]
    errors = [table.names[column] for column in having(roles, "se") if column not in used]
    notes = [f"ignored: {in_full(unused)}"] if unused else []
    if errors:
        notes.append(f"if {short_list(errors)} is an index's standard error on the log scale, name it with --cv")
    return notes
