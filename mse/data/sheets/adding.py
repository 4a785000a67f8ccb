"""Adding up the rows of a year, so that each fish counts once and no gap is passed over."""

import math
from collections import defaultdict

import numpy as np

from mse._base.errors import InputError, warn
from mse.data import vocabulary as known
from mse.data.catches import sum_of_the_rest
from mse.data.names import in_full, is_total, listed, option, words
from mse.data.numbers import Cell, is_missing
from mse.data.sheets.stocks import Label
from mse.data.sheets.table import Record, Table
from mse.data.stock import spans

Groups = dict[Label, dict[int, Record]]
"""The rows of each fleet, survey or quarter, by year."""
_NO_RECORD = ("...", "…", "-", "–")
"""What yearbooks print for a country that was not yet fishing or reporting."""


def without_totals(table: Table, column: int, groups: Groups) -> Groups:
    """The rows that are left when each total stands in for its parts."""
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
        table.notes.append(f"the rows of {listed(['/'.join(total)])} are used in place of their parts")
    kept = {label: rows for label, rows in kept.items() if rows}
    for at in range(len(next(iter(groups)))):
        names = list(dict.fromkeys(label[at] for label in kept if not is_total(label[at])))
        suspects = [n for n in names if set(words(n)) & known.TOTALS and not set(words(n)) & known.REMAINDER]
        if not suspects and 2 < len(names) <= 500:
            order = {year: n for n, year in enumerate({record.year for record in table.records})}
            sums = {name: np.zeros(len(order)) for name in names}
            for label, rows in kept.items():
                for year, row in rows.items() if label[at] in sums else ():
                    value = table.number(row, column)
                    sums[label[at]][order[year]] += 0 if math.isnan(value) else value
            found = sum_of_the_rest(names, list(sums.values()))
            suspects = [] if found is None else [names[found]]
        if suspects and len(names) > len(suspects):
            rest = "+".join(name for name in names if name not in suspects)
            raise InputError(
                f"{table.label}: the rows of {in_full(suspects)} may be a total of other rows. "
                f"If so, leave them out with {option('catch', rest)}. If not, add their names to that list."
            )
    return kept


def _is_within(label: Label, total: Label) -> bool:
    return label != total and all(is_total(one) or one == other for one, other in zip(total, label, strict=True))


def _check_total(table: Table, column: int, total: Label, parts: Groups, rows: list[Record]) -> None:
    """A total may hold more than the parts that are listed. A subtotal that does may be the total of other rows."""
    leaves = [part for label, part in parts.items() if not any(map(is_total, label))]
    for row in rows:
        value = table.number(row, column)
        values = [table.number(part[row.year], column) for part in leaves if row.year in part]
        added, slack = float(np.nansum(values)), 0.01 * value + len(values) / 2
        if values and (added > value + slack or (added < value - slack and not all(map(is_total, total)))):
            raise InputError(
                f"{row.place}: the total {listed(['/'.join(total)])} is {value:g}, but its parts add up to {added:g}. "
                "Mend it, or delete the rows of totals."
            )


def added_by_year(table: Table, column: int, keys: list[int], groups: Groups) -> dict[int, Cell]:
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
        who = f"{name} of {listed(['/'.join(label)])}"
        unstarted = {year for year in blank if groups[label][year][column] in _NO_RECORD}
        if late := [year for year in blank if given and (year > min(given) or year not in unstarted)]:
            raise InputError(f"{groups[label][late[0]].place}: {who} is missing in {late[0]}. Write 0 for none.")
        if blank and given:
            warn(f"{table.label}: {who} has no record in {spans(blank)}, before its first value, and counts as 0.")
    gaps: dict[tuple[int, ...], str] = {}
    for at, key in enumerate(keys):
        present = [(label[at], year) for label, rows in groups.items() for year in rows if year in totals]
        # A flag, its fleet and its gear may each name the same rows, which earn one warning.
        gaps = _gaps(table, key, present) | gaps
    for _, cause in sorted(gaps.items()):
        warn(f"{cause}, and counts as 0.")
    by = listed([table.names[key] for key in keys])
    table.notes.append(f"{name} is added up by year, over {by}: {listed(['/'.join(label) for label in groups])}")
    return dict(totals)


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
        if (absent := sorted(years - seen)) and len(absent) <= len(years) / 4:
            lacking[tuple(absent)].append(label)
    causes = {
        gap: f"{table.label}: {table.names[key]} {listed(labels)} has no row in {spans(gap)}"
        for gap, labels in lacking.items()
    }
    if causes and set(words(table.names[key])) & known.SEASONS:
        cause = next(iter(causes.values()))
        raise InputError(f"{cause}, so the year is not whole. Add the row, with 0 for none, or delete the year.")
    return causes
