"""Reading files together: what each holds, which of them an option is for, and whose CVs are whose."""

from dataclasses import replace
from pathlib import Path

from mse._base.errors import InputError, suggest, warn
from mse.data.choices import Choices
from mse.data.columns import read_table
from mse.data.names import PART_WORDS, in_full, is_part, is_total, key, matching, option, role_of, words
from mse.data.series import Reading, Series
from mse.data.sheets.stocks import choose_stock
from mse.data.sheets.table import Table


def read_together(loaded: list[Table | Reading], labels: list[str], choices: Choices) -> list[Reading]:
    """Return what each file gives, once the user's options have been shared out among them. `labels` name the files."""
    tables = {position: item for position, item in enumerate(loaded) if isinstance(item, Table)}
    for item, label in zip(loaded, labels, strict=True):
        if not tables and (choices.catch or choices.effort or choices.cv):
            raise InputError(f"{label}: its layout fixes the meaning of each column. Only --index applies to it.")
        if choices.stock and isinstance(item, Reading) and (item.stock or "").casefold() != choices.stock.casefold():
            raise InputError(f"{label}: holds one stock only. Leave out --stock.")
    if len(loaded) == 1 and tables:
        only_catch = _hints(labels[0]) == ["catch"] and not {"index", "effort"} & set(map(role_of, tables[0].names))
        return [read_table(tables[0], replace(choices, holds="catch" if only_catch else None))]
    choices = _stock_of_shared_columns(list(tables.values()), choices)
    shares = _share_out(tables, labels, choices)
    readings = []
    for position, item in enumerate(loaded):
        if isinstance(item, Table):
            earlier = [table for other, table in tables.items() if other < position]
            holds = _holds(item, labels[position], earlier, shares[position])
            readings.append(read_table(item, replace(shares[position], holds=holds)))
            if holds == "index" and not readings[-1].series and not choices.index:
                warn(f"{labels[position]}: none of its columns is plainly an index. If one is, name it with --index.")
        else:
            readings.append(_chosen(item, choices.index))
    known = [name for reading in readings for name in reading.offered]
    for name in choices.index:
        if not matching(known, name) and not any(name in share.index for share in shares.values()):
            known += [column for table in tables.values() for column in table.names if column]
            raise InputError(f"{', '.join(labels)}: has no index {name}. {suggest(name, list(dict.fromkeys(known)))}")
    _match_cvs(readings, choices)
    return readings


def has_catch(item: Table | Reading, choices: Choices) -> bool:
    """Return whether a file's table or series hold the catch, under the user's name for it if one was given."""
    if isinstance(item, Reading):
        return any(one.role == "catch" for one in item.series)
    return _has(item, choices.catch) if choices.catch else "catch" in map(role_of, item.names)


def _has(table: Table, name: str) -> bool:
    """Whether a table has a column of this name or, if it is long, rows. A sum goes by its first part."""
    first = name.split("+", maxsplit=1)[0].strip()
    if matching(table.names, name) or matching(table.names, first):
        return True
    if not table.repeats_years:
        return False
    cells = (cell for record in table.records for cell in record.cells)
    return any(isinstance(cell, str) and cell.casefold() == first.casefold() for cell in cells)


def _hints(label: str) -> list[str]:
    """Return the kinds of series that a file's name speaks of. A standard error counts as a CV."""
    roles = {role_of(part) for part in words(Path(label).stem) if len(part) > 1}
    if "se" in roles:
        roles.add("cv")
    return [role for role in ("cv", "index", "effort", "catch") if role in roles]


def _unknown_series(table: Table) -> list[str]:
    """Return the names of the columns of numbers that are named neither for a role, a fleet nor a total."""
    columns = [column for column, name in enumerate(table.names) if name and column != table.year_column]
    names = table.names_of(table.with_numbers(columns))
    return [name for name in names if role_of(name) is None and not is_part(name) and not is_total(name)]


def _stock_of_shared_columns(tables: list[Table], choices: Choices) -> Choices:
    """Return the choices, with the stock set if the user's catch names one of several stocks that have a column each.

    Where the catch and another file have the same columns, and these are not fleets, each column is a stock. Such files
    are refused if the user has named neither a stock nor a catch.
    """
    unknown = list(map(_unknown_series, tables))
    for table, names in zip(tables, unknown, strict=True):
        holds_catch = _has(table, choices.catch) if choices.catch else _hints(table.label) == ["catch"]
        overlaps = [[name for name in names if name in other] for other in unknown if other is not names]
        shared = max(overlaps, key=len, default=[])
        if choices.stock and shared and not table.repeats_years and any(matching(n, choices.stock) for n in unknown):
            choose_stock([(name,) for name in names], choices.stock, table.label)  # Refuses a file that lacks it.
        if len(shared) < 2 or not holds_catch or choices.stock or "catch" in map(role_of, table.names):
            continue
        if choices.catch is None:
            raise InputError(
                f"{table.label}: the catch could be any of {in_full(names)}. If they are stocks, pick one, as in "
                f"{option('stock', shared[0])}. Only if they are separate parts of one catch, join their names with + "
                "and give that as the catch."
            )
        if matching(shared, choices.catch) and all(matching([choices.catch], name) for _, name in choices.named):
            return replace(choices, stock=choices.catch)
    return choices


def _share_out(tables: dict[int, Table], labels: list[str], choices: Choices) -> dict[int, Choices]:
    """Return each table's own choices, by its position, with each column that the user named given to one file.

    Of the files that have the column, one that is not yet using it comes first. Then comes one whose name speaks of
    that role, then one whose name speaks of none, and then the earliest.
    """
    given = {"catch": [choices.catch], "effort": [choices.effort], "index": choices.index, "cv": choices.cv}
    owned: dict[int, dict[str, list[str]]] = {position: {role: [] for role in given} for position in tables}
    hints = list(map(_hints, labels))
    for role, names in given.items():
        for name in filter(None, names):
            found = [position for position, table in tables.items() if _has(table, name)]
            if not found and role != "index":
                known = [column for table in tables.values() for column in table.names if column]
                raise InputError(f"{', '.join(labels)}: have no column {name}. {suggest(name, known)}")
            taken = [position for position in found if any(name in own for own in owned[position].values())]
            ranks = {file: (file in taken, role not in hints[file], bool(hints[file])) for file in found}
            if ranks:
                owner = min(ranks, key=ranks.__getitem__)
                owned[owner][role].append(name)
    return {
        position: replace(
            choices,
            catch=next(iter(own["catch"]), None),
            effort=next(iter(own["effort"]), None),
            index=tuple(own["index"]),
            cv=tuple(own["cv"]),
            elsewhere=frozenset(role for role, names in given.items() if any(names) and not own[role]),
        )
        for position, own in owned.items()
    }


def _holds(table: Table, label: str, earlier: list[Table], own: Choices) -> str | None:
    """Return the one kind of series that a file among several holds, as JABBA's do, or None if its columns must say.

    That is told from the file's name, or else from its place after the `earlier` tables. `own` are its own choices.
    """
    columns = [name for position, name in enumerate(table.names) if name and position != table.year_column]
    roles = set(map(role_of, columns))
    hints = _hints(label)
    if own.catch or ("catch" in roles and "catch" not in own.elsewhere):
        return "catch" if hints == ["catch"] and not roles & {"effort", "index"} else None
    if hints:
        return hints[0]
    if own.effort:
        return None
    if earlier and (own.cv or roles <= {"cv", "se"}) and "index" not in roles:
        return "cv"
    if own.stock and matching(columns, own.stock):
        return None
    if not own.index and any(set(columns) <= set(other.names) for other in earlier):
        warn(f"{label}: is read as the CVs of the indices in the file before it, as the columns are the same.")
        return "cv"
    if earlier and not roles & {"effort", "index"}:
        warn(f"{label}: its columns are read as indices, since neither their names nor the file's say what they are.")
        return "index"
    return None


def _chosen(reading: Reading, wanted: tuple[str, ...]) -> Reading:
    """Return the reading of another tool's file with only the `wanted` indices, or all if none is named."""
    offered = [one.name for one in reading.series if one.role == "index"]
    kept = {offered[position] for name in wanted for position in matching(offered, name)} if wanted else set(offered)
    series = [one for one in reading.series if one.role != "index" or one.name in kept]
    return replace(reading, series=series, offered=offered)


def in_order(series: list[Series], wanted: tuple[str, ...]) -> list[Series]:
    """Return the series with the indices in the order in which the user named them, after all that were not named."""

    def rank(one: Series) -> int:
        return next((position for position, name in enumerate(wanted) if matching([one.name], name)), -1)

    return sorted(series, key=rank)


def _match_cvs(readings: list[Reading], choices: Choices) -> None:
    """Give each series from a file of CVs the exact name of its index."""
    indices = [name for reading in readings for name in reading.offered]
    for position, reading in enumerate(readings):
        cvs = [one for one in reading.series if one.role == "cv"]
        if not cvs or reading.offered:
            continue
        if all(matching(list(choices.cv), one.name) for one in cvs):
            used = in_order([one for other in readings for one in other.series if one.role == "index"], choices.index)
            owners = [one.name for one in used] if len(used) == len(cvs) else None
        else:
            before = [other.offered for other in readings[:position] if other.offered][-1:]
            owners = _owners([one.name for one in cvs], indices, [indices, *before])
        if owners is None:
            strays = [one.name for one in cvs if len(_by_name(one.name, indices)) != 1] or [one.name for one in cvs]
            raise InputError(
                f"{cvs[0].source}: has CVs for {in_full(strays)}, but the indices are {in_full(indices) or 'missing'}. "
                "Give each column the name of its index."
            )
        pairs = list(zip(cvs, owners, strict=True))
        if by_position := [f"{one.name} for {name}" for one, name in pairs if not _by_name(one.name, [name])]:
            reading.notes.append(f"CVs are paired by position: {in_full(by_position)}")
        for one, name in pairs:
            one.name = name
    cvs = [one for reading in readings for one in reading.series if one.role == "cv"]
    if len({one.name for one in cvs}) < len(cvs):
        raise InputError(f"{cvs[-1].source}: an index is given CVs twice. Keep one set.")


def _bare(name: str) -> str:
    """Return a name's `key` without the words that only say that it is an index or an error."""
    return " ".join(word for word in words(name) if word not in ("se", "cv", "sd", "log", "cpue", "index"))


def _by_name(name: str, indices: list[str]) -> list[int]:
    """Return the positions of the indices that a column of CVs is named after, as `se trawl` is after `cpue trawl`."""
    if same_name := matching(indices, name):
        return same_name
    subject = key(_bare(name))
    return [position for position, index in enumerate(indices) if subject and _bare(index) == subject]


def _owners(names: list[str], indices: list[str], orders: list[list[str]]) -> list[str] | None:
    """Return the index that each column of CVs belongs to, or None if that is not clear.

    They are paired by name, or else by position in the first of the `orders` of indices that no name contradicts.
    """
    matches = [_by_name(name, indices) for name in names]
    if all(len(positions) == 1 for positions in matches):
        return [indices[positions[0]] for positions in matches]
    numbers = [int(word) for name in names for word in words(name) if word.isdecimal()]
    if numbers != sorted(numbers):
        return None
    for order in orders:
        if len(order) != len(names):
            continue
        if all(_may_belong(name, index, indices) for name, index in zip(names, order, strict=True)):
            return order
    return None


def _may_belong(name: str, index: str, indices: list[str]) -> bool:
    """Return whether a column of CVs could be that of an index: its name points to no other index, gear or country."""
    if named := _by_name(name, indices):
        return [indices[position] for position in named] == [index]
    return (set(words(name)) & PART_WORDS) <= set(words(index))
