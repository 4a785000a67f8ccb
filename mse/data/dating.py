"""Series that stand beside years of their own, as where two tables were pasted side by side."""

from mse._base.errors import InputError, warn
from mse.data import vocabulary as known
from mse.data.names import SERIES, in_full, key, qualifiers, role_of, words
from mse.data.numbers import is_missing, is_number, quoted, year_within
from mse.data.roles import Roles, having
from mse.data.sheets.table import Record, Table

Dating = dict[int, int]
"""For each column that does not go by the table's years, the column that holds its own."""
_OTHER_EVENTS = known.vocabulary("tac, quota, advice, recruitment, previous, prev, next, last, lag, start, end")
"""Words of a year in which something happened other than the catch or the survey."""


def find_dating(table: Table, roles: Roles) -> Dating:
    """Return which columns have years of their own. A column of years whose series is in doubt is refused."""
    series = having(roles, *SERIES, "unnamed catch", "unnamed index")
    if not series:  # A file of CVs alone.
        series = having(roles, "cv")
    dates = [column for column in having(roles, "own years") if not _agrees(table, column)]
    starts = sorted([table.year_column, *having(roles, "own years")])
    _check_namesakes(table, roles)
    dating: Dating = {}
    for date in dates:
        for column in _dated_by(table, roles, date, series, starts):
            if dating.setdefault(column, date) != date:
                raise _ambiguous_years(table, date, [column])
    return dating


def dated_records(table: Table, column: int, dating: Dating) -> list[tuple[int, Record]]:
    """Return each row in which a column may have a value, with the year that the value is of."""
    date = dating.get(column)
    if date is None:
        for record in table.below:
            if is_number(record[column]):
                raise InputError(
                    f"{record.place}: the year of {table.names[column]} is missing. Give one row a year, or start the "
                    "row with # to skip it."
                )
        return [(record.year, record) for record in table.records]
    found = []
    for record in [*table.records, *table.below]:
        year = year_within(record[date])
        if year is not None:
            found.append((year, record))
        elif not is_missing(record[column]):
            cause = "is missing" if is_missing(record[date]) else f"is {quoted(record[date])}, which is not a year"
            raise InputError(
                f"{record.place}: {_name(table, date)} {cause}. Give the year of each value of {table.names[column]}."
            )
    return found


def refuse_in_long_table(table: Table, roles: Roles) -> None:
    """Refuse an index with years of its own in a table whose rows are regrouped, which would misdate it."""
    for date in having(roles, "own years"):
        if role_of(_subject(table.names[date])) == "index" and not _agrees(table, date):
            raise InputError(
                f"{table.label}: {_name(table, date)} and {_name(table, table.year_column)} disagree, and a table with "
                "rows for several fleets or surveys can have only one column of years. Save the index, with its years, "
                "in a file of its own."
            )
    if table.below:
        raise InputError(f"{table.below[0].place}: the year is missing. Give one, or start the row with # to skip it.")


def dating_notes(table: Table, dating: Dating, used: list[int]) -> list[str]:
    """Return a line of the summary for each column of years that dates a series in use."""
    dated: dict[int, list[str]] = {}
    for column in used:
        if column in dating:
            dated.setdefault(dating[column], []).append(table.names[column])
    return [f"{_name(table, date)} gives the years of {in_full(names)}" for date, names in dated.items()]


def _check_namesakes(table: Table, roles: Roles) -> None:
    """Refuse a second column with the name of the years, if it neither agrees with them nor dates the rows itself."""
    year_name = key(table.names[table.year_column])
    for column, name in enumerate(table.names):
        is_namesake = year_name != "" and key(name) == year_name and column != table.year_column
        if is_namesake and roles[column] != "own years" and not _agrees(table, column):
            raise _ambiguous_years(table, column, [])


def _agrees(table: Table, date: int) -> bool:
    """Whether a column gives each row's own year. A day may fall in the next or the last, as a season spans two."""
    if any(year_within(record[date]) for record in table.below):
        return False
    is_day = bool(set(words(table.names[date])) & known.MOMENT) and not _is_year_name(table.names[date])
    slack = 1 if is_day else 0
    years = ((year_within(record[date]), record.year) for record in table.records)
    return all(abs(own - year) <= slack for own, year in years if own is not None)


def _is_year_name(name: str) -> bool:
    return bool(set(words(name)) & known.YEAR)


def _subject(name: str) -> str:
    """Return what a column holds the years of: `survey` for `Survey year`, and nothing for `year`."""
    return " ".join(word for word in words(name) if word not in known.YEAR | known.MOMENT | {"of", "de", "du"})


def _dated_by(table: Table, roles: Roles, date: int, series: list[int], starts: list[int]) -> list[int]:
    """Return the series that a column of years belongs to: those that it names, or else those that it heads.

    `starts` are all the columns of years. Each heads the series between it and the next.
    """
    subject = _subject(table.names[date])
    said = set(subject.split())
    headed = _headed(date, series, starts)
    is_bare = all(word.isdecimal() for word in said) or key(table.names[date]) in known.ROW_NAMES
    if not is_bare:
        named = _series_named(table, roles, subject, series, headed)
        if len(named) == 1:
            return named
        if named:
            return _among_several(table, date, named, headed)
        # They may be the years of something that is no series, such as a TAC.
        unused = (set(words(name)) for column, name in enumerate(table.names) if column not in starts)
        if said & _OTHER_EVENTS or any(said <= name for name in unused):
            return []
    is_second_table = bool(headed and _headed(table.year_column, series, starts))
    if is_second_table and is_bare:
        return headed
    if is_second_table or key(table.names[date]) == key(table.names[table.year_column]):
        raise _ambiguous_years(table, date, headed or series)
    if series and abs(date - table.year_column) > 1:
        warn(
            f"{table.label}: {_name(table, date)} is ignored, and every series goes by "
            f"{_name(table, table.year_column)}. {_remedy(table, series)}"
        )
    return []


def _series_named(table: Table, roles: Roles, subject: str, series: list[int], headed: list[int]) -> list[int]:
    """Return the series that a subject such as `spring survey` names.

    Their names have all its words. Failing that, they have its role and its qualifiers, or its role and are `headed`.
    """
    if named := [column for column in series if set(subject.split()) <= set(words(table.names[column]))]:
        return named
    role = role_of(subject)
    if role not in SERIES:
        return []
    of_role = [column for column in series if roles[column] in (role, f"unnamed {role}")]
    if qualified := [column for column in of_role if set(qualifiers(subject)) <= set(words(table.names[column]))]:
        return qualified
    return [column for column in headed if column in of_role]


def _headed(start: int, series: list[int], starts: list[int]) -> list[int]:
    """Return the series that stand between the column of years at `start` and the next one among `starts`."""
    end = next((column for column in starts if column > start), max(series, default=0) + 1)
    return [column for column in series if start < column < end]


def _among_several(table: Table, date: int, named: list[int], headed: list[int]) -> list[int]:
    """Settle a name that fits several series, as `survey_year` fits two surveys, by where the column stands."""
    if found := [column for column in named if column in headed]:
        return found
    raise _ambiguous_years(table, date, named)


def _name(table: Table, column: int) -> str:
    """Return a column's name for a message, with its number if the name is empty or shared."""
    name = table.names[column]
    return name if name and table.names.count(name) == 1 else f"column {column + 1} ({name or 'no name'})"


def _remedy(table: Table, series: list[int]) -> str:
    """Return a sentence that says how to tie a column of years to its series, with an example from `series`."""
    example = f"{table.names[series[-1]]} year" if series else "cpue year"
    return f'If it holds the years of one series, name it after that series, as in "{example}".'


def _ambiguous_years(table: Table, date: int, series: list[int]) -> InputError:
    """Return the error for a column of years that could date several series, placed at the first row that disagrees."""
    disagreeing = (record for record in table.records if year_within(record[date]) not in (None, record.year))
    record = next(disagreeing, table.records[0])
    return InputError(
        f"{record.place}: two columns of years disagree, and it is not clear which series {_name(table, date)} belongs "
        f"to. {_remedy(table, series)} If not, delete it."
    )
