"""Adding up the rows of a year, so that each fish counts once and no gap is passed over."""

import math
from collections import defaultdict

import numpy as np

from mse._base.errors import InputError, warn
from mse.data import vocabulary as known
from mse.data.catches import sum_of_the_rest
from mse.data.names import in_full, is_total, option, short_list, words
from mse.data.numbers import Cell, is_missing
from mse.data.sheets.stocks import Label
from mse.data.sheets.table import Record, Table
from mse.data.stock import spans

Groups = dict[Label, dict[int, Record]]
"""The rows of each fleet, survey or quarter, by year."""
_NO_RECORD = ("...", "…", "-", "–")

_MOST_COMPARED = 500
"""The most labels among which a total is looked for by its values."""
_RARELY_ABSENT = 1 / 4
"""A fleet that lacks at most this share of the years is nearly always there, so its gaps may be omissions."""
"""What yearbooks print for a country that was not yet fishing or reporting."""


def without_totals(table: Table, column: int, groups: Groups) -> Groups:
    """Return the rows that are left when each total stands in for its parts.

    What may be an unmarked total is refused.
    """
    kept = {label: dict(rows) for label, rows in groups.items()}
    for total, rows in groups.items():
        if not any(map(is_total, total)):
            continue
        years = {year for year, row in rows.items() if not is_missing(row[column])}
        kept[total] = {year: row for year, row in kept[total].items() if year in years}
        within = {label: part for label, part in groups.items() if _is_within(label, total)}
        _check_total(table, column, total, within, [rows[year] for year in sorted(years)])
        for label in within:
            kept[label] = {year: row for year, row in kept[label].items() if year not in years}
        table.notes.append(f"the rows of {short_list(['/'.join(total)])} are used in place of their parts")
    kept = {label: rows for label, rows in kept.items() if rows}
    label_length = len(next(iter(groups)))
    for level in range(label_length):
        _refuse_unmarked_total(table, column, kept, level)
    return kept


def _refuse_unmarked_total(table: Table, column: int, groups: Groups, level: int) -> None:
    """Refuse the rows if, at one position in their labels, a name may stand for a total, by its words or its values."""
    names = list(dict.fromkeys(label[level] for label in groups if not is_total(label[level])))
    suspects = [name for name in names if set(words(name)) & known.TOTALS and not set(words(name)) & known.REMAINDER]
    if not suspects and 2 < len(names) <= _MOST_COMPARED:
        position_of = {year: position for position, year in enumerate({record.year for record in table.records})}
        sums = {name: np.zeros(len(position_of)) for name in names}
        for label, rows in groups.items():
            if label[level] not in sums:
                continue
            for year, row in rows.items():
                value = table.number(row, column)
                if not math.isnan(value):
                    sums[label[level]][position_of[year]] += value
        total = sum_of_the_rest(names, list(sums.values()))
        if total is not None:
            suspects = [names[total]]
    if suspects and len(names) > len(suspects):
        rest = "+".join(name for name in names if name not in suspects)
        raise InputError(
            f"{table.label}: the rows of {in_full(suspects)} may be a total of other rows. "
            f"If so, leave them out with {option('catch', rest)}. If not, add their names to that list."
        )


def _is_within(label: Label, total: Label) -> bool:
    """Return whether a label is part of a total, as (Spain, trawl) is of (Spain, all gears)."""
    return label != total and all(is_total(one) or one == other for one, other in zip(total, label, strict=True))


def _check_total(table: Table, column: int, total: Label, parts: Groups, rows: list[Record]) -> None:
    """Refuse a total that is less than the sum of its parts, and a subtotal that is more.

    A grand total may hold more than the parts that are listed. A subtotal that does may be the total of other rows.
    """
    leaves = [part for label, part in parts.items() if not any(map(is_total, label))]
    for row in rows:
        value = table.number(row, column)
        values = [table.number(part[row.year], column) for part in leaves if row.year in part]
        added = float(np.nansum(values))
        slack = 0.01 * value + len(values) / 2  # Each part may have been rounded to a whole number.
        is_subtotal = not all(map(is_total, total))
        if values and (added > value + slack or (is_subtotal and added < value - slack)):
            raise InputError(
                f"{row.place}: the total {short_list(['/'.join(total)])} is {value:g}, but its parts add up to "
                f"{added:g}. Mend it, or delete the rows of totals."
            )


def added_by_year(table: Table, column: int, keys: list[int], groups: Groups) -> dict[int, Cell]:
    """Return a column's sum over the groups in each year. `keys` are the columns that label the groups.

    A negative or blank value is refused, and a group that lacks a few rows earns a warning.
    """
    name = table.names[column]
    values = {label: {year: table.number(row, column) for year, row in rows.items()} for label, rows in groups.items()}
    totals: dict[int, float] = defaultdict(float)
    for label, series in values.items():
        for year, value in series.items():
            if value < 0:
                place = groups[label][year].place
                raise InputError(f"{place}: {name} is negative ({value:g}) in {year}. Write 0 for none.")
            if not math.isnan(value):
                totals[year] += value
    for label, series in values.items():
        given = [year for year, value in series.items() if not math.isnan(value)]
        blank = sorted(year for year in series.keys() - given if year in totals)
        if given and blank:
            _check_blanks(table, column, label, groups[label], blank, first_given=min(given))

    gaps: dict[tuple[int, ...], str] = {}
    for level, key in enumerate(keys):
        present = [(label[level], year) for label, rows in groups.items() for year in rows if year in totals]
        # A flag, its fleet and its gear may each name the same rows, which earn one warning.
        gaps = _gaps(table, key, present) | gaps
    for _, cause in sorted(gaps.items()):
        warn(f"{cause}, and counts as 0.")
    by = short_list(table.names_of(keys))
    table.notes.append(f"{name} is added up by year, over {by}: {short_list(['/'.join(label) for label in groups])}")
    return dict(totals)


def _check_blanks(
    table: Table, column: int, label: Label, rows: dict[int, Record], blank_years: list[int], first_given: int
) -> None:
    """Refuse a group's blank years, unless all are marked as having no record and precede its first value.

    Then warn.
    """
    who = f"{table.names[column]} of {short_list(['/'.join(label)])}"
    for year in blank_years:
        if year > first_given or rows[year][column] not in _NO_RECORD:
            raise InputError(f"{rows[year].place}: {who} is missing in {year}. Write 0 for none.")
    warn(f"{table.label}: {who} has no record in {spans(blank_years)}, before its first value, and counts as 0.")


def _gaps(table: Table, key: int, rows: list[tuple[str, int]]) -> dict[tuple[int, ...], str]:
    """Return a sentence, by the years that it lacks, for each fleet that is nearly always there.

    A fleet with no row took nothing, but such a one may have been left out. A missing quarter or month is refused.
    """
    present: dict[str, set[int]] = defaultdict(set)
    for label, year in rows:
        present[label].add(year)
    whole = set().union(*(years for label, years in present.items() if is_total(label)))
    years = {year for _, year in rows} - whole
    lacking: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for label, seen in present.items():
        absent = sorted(years - seen)
        if absent and len(absent) <= _RARELY_ABSENT * len(years):
            lacking[tuple(absent)].append(label)
    causes = {
        gap: f"{table.label}: {table.names[key]} {short_list(labels)} has no row in {spans(gap)}"
        for gap, labels in lacking.items()
    }
    if causes and set(words(table.names[key])) & known.SEASONS:
        cause = next(iter(causes.values()))
        raise InputError(f"{cause}, so the year is not whole. Add the row, with 0 for none, or delete the year.")
    return causes
