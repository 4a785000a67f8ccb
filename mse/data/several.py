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
    tables = {at: item for at, item in enumerate(loaded) if isinstance(item, Table)}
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
    for at, item in enumerate(loaded):
        if isinstance(item, Table):
            holds = _holds(item, labels[at], [tables[other] for other in tables if other < at], shares[at])
            readings.append(read_table(item, replace(shares[at], holds=holds)))
            if holds == "index" and not readings[-1].series and not choices.index:
                warn(f"{labels[at]}: none of its columns is plainly an index. If one is, name it with --index.")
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
    if isinstance(item, Reading):
        return any(one.role == "catch" for one in item.series)
    return _has(item, choices.catch) if choices.catch else "catch" in map(role_of, item.names)


def _has(table: Table, name: str) -> bool:
    """Whether a table has a column of this name or, if it is long, rows. A sum goes by its first part."""
    first = name.split("+", maxsplit=1)[0].strip()
    if matching(table.names, name) or matching(table.names, first):
        return True
    cells = (cell for record in table.records for cell in record.cells) if table.repeats_years else ()
    return any(isinstance(cell, str) and cell.casefold() == first.casefold() for cell in cells)


def _hints(label: str) -> list[str]:
    """The kinds of series that a file's name speaks of."""
    roles = {role_of(part) for part in words(Path(label).stem) if len(part) > 1}
    return [role for role in ("cv", "index", "effort", "catch") if role in roles or (role == "cv" and "se" in roles)]


def _unknown_series(table: Table) -> list[str]:
    """The columns of numbers whose names are neither a role's, a fleet's nor a total's."""
    names = [name for at, name in enumerate(table.names) if name and at != table.year_column and table.has_numbers(at)]
    return [name for name in names if role_of(name) is None and not is_part(name) and not is_total(name)]


def _stock_of_shared_columns(tables: list[Table], choices: Choices) -> Choices:
    """Where the catch and another file have the same columns, and these are not fleets, each column is a stock."""
    unknown = list(map(_unknown_series, tables))
    for table, names in zip(tables, unknown, strict=True):
        holds_catch = _has(table, choices.catch) if choices.catch else _hints(table.label) == ["catch"]
        overlaps = [[name for name in names if name in other] for other in unknown if other is not names]
        shared = max(overlaps, key=len, default=[])
        if choices.stock and shared and not table.repeats_years and any(matching(n, choices.stock) for n in unknown):
            choose_stock([(name,) for name in names], choices.stock, table.label)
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
    """Give each option to the file that has its column: the one named for that series, or else the first free one."""
    given = {"catch": [choices.catch], "effort": [choices.effort], "index": choices.index, "cv": choices.cv}
    owned: dict[int, dict[str, list[str]]] = {at: {role: [] for role in given} for at in tables}
    hints = list(map(_hints, labels))
    for role, names in given.items():
        for name in filter(None, names):
            found = [at for at, table in tables.items() if _has(table, name)]
            if not found and role != "index":
                known = [column for table in tables.values() for column in table.names if column]
                raise InputError(f"{', '.join(labels)}: have no column {name}. {suggest(name, known)}")
            taken = [at for at in found if any(name in own for own in owned[at].values())]
            if ranks := [(at in taken, role not in hints[at], bool(hints[at]), at) for at in found]:
                owned[min(ranks)[-1]][role].append(name)
    return {
        at: replace(
            choices,
            catch=next(iter(own["catch"]), None),
            effort=next(iter(own["effort"]), None),
            index=tuple(own["index"]),
            cv=tuple(own["cv"]),
            elsewhere=frozenset(role for role, names in given.items() if any(names) and not own[role]),
        )
        for at, own in owned.items()
    }


def _holds(table: Table, label: str, earlier: list[Table], own: Choices) -> str | None:
    """The one kind of series in a file that is one of several, as JABBA has them: from its name, or its position."""
    columns = [name for at, name in enumerate(table.names) if name and at != table.year_column]
    roles, hints = set(map(role_of, columns)), _hints(label)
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
    offered = [one.name for one in reading.series if one.role == "index"]
    kept = {offered[at] for name in wanted for at in matching(offered, name)} if wanted else set(offered)
    series = [one for one in reading.series if one.role != "index" or one.name in kept]
    return replace(reading, series=series, offered=offered)


def in_order(series: list[Series], wanted: tuple[str, ...]) -> list[Series]:
    """The series, with the indices in the order in which the user named them."""
    return sorted(
        series, key=lambda one: next((at for at, name in enumerate(wanted) if matching([one.name], name)), -1)
    )


def _match_cvs(readings: list[Reading], choices: Choices) -> None:
    """Give each series from a file of CVs the exact name of its index."""
    indices = [name for reading in readings for name in reading.offered]
    for at, reading in enumerate(readings):
        cvs = [one for one in reading.series if one.role == "cv"]
        if not cvs or reading.offered:
            continue
        if all(matching(list(choices.cv), one.name) for one in cvs):
            used = in_order([one for other in readings for one in other.series if one.role == "index"], choices.index)
            owners = [one.name for one in used] if len(used) == len(cvs) else None
        else:
            before = [other.offered for other in readings[:at] if other.offered][-1:]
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
    return " ".join(word for word in words(name) if word not in ("se", "cv", "sd", "log", "cpue", "index"))


def _by_name(name: str, indices: list[str]) -> list[int]:
    return matching(indices, name) or [at for at, index in enumerate(indices) if key(_bare(name)) == _bare(index) != ""]


def _owners(names: list[str], indices: list[str], orders: list[list[str]]) -> list[str] | None:
    """The index of each column of CVs: by name, or by position where no name says otherwise."""
    found = [_by_name(name, indices) for name in names]
    if all(len(matches) == 1 for matches in found):
        return [indices[matches[0]] for matches in found]
    numbers = [int(word) for name in names for word in words(name) if word.isdecimal()]
    for order in orders:
        if len(order) == len(names) and numbers == sorted(numbers):
            trios = zip(names, order, found, strict=True)
            if all(
                [indices[at] for at in own] == [index] if own else set(words(name)) & PART_WORDS <= set(words(index))
                for name, index, own in trios
            ):
                return order
    return None
