"""Cutting a table down to one stock, whether stocks are told apart by rows or by columns."""

from dataclasses import replace

from mse._base.errors import InputError
from mse.data.choices import Choices
from mse.data.names import SERIES, in_full, is_part, key, listed, matching, option, qualifiers, words
from mse.data.roles import Roles, find_roles, having
from mse.data.sheets.table import Record, Table

Label = tuple[str, ...]
"""A stock's name, with a part from each column or row that names it."""


def one_stock(table: Table, choices: Choices) -> Table:
    roles = find_roles(table, choices)
    if above := table.above or _stocks_in_names(table, roles, choices):
        return _by_columns(table, above, choices)
    return table if table.lines is not None else _by_rows(table, roles, choices)


def _stocks_in_names(table: Table, roles: Roles, choices: Choices) -> dict[int, Label]:
    """Columns named for their stock alone, or as `hake catch, hake cpue, cod catch, cod cpue` are."""
    bare = [c for c in having(roles, None, "unnamed catch", "unnamed index", choices.holds) if table.has_numbers(c)]
    if choices.stock and set(matching(table.names, choices.stock)) & set(bare):
        return {column: (table.names[column],) for column in bare}
    marks = {column: " ".join(qualifiers(table.names[column])) for column in having(roles, *SERIES, "cv")}
    stocks = {marks[column] for column in having(roles, "catch")} & {marks[c] for c in having(roles, "index", "effort")}
    if choices.stock and key(choices.stock) in marks.values() and not having(roles, "stock", "area"):
        stocks = set(marks.values()) - {""}
    elif (
        len(stocks) < 2
        or not all(marks[c] for c in having(roles, "catch"))
        or any(map(is_part, stocks))
        or choices.index
        or len(choices.catch_parts) > 1
    ):
        return {}
    owners = {c: [stock for stock in stocks if set(stock.split()) <= set(mark.split())] for c, mark in marks.items()}
    return {column: (min(found, key=len),) for column, found in owners.items() if found}


def _by_columns(table: Table, above: dict[int, Label], choices: Choices) -> Table:
    labels = list(above.values())
    if choices.stock is None:  # To name a column is to name its stock.
        meant = [{above[c] for c in matching(table.names, name) if c in above} for _, name in choices.named]
        labels = list(set(labels).intersection(*filter(None, meant))) if any(meant) else labels
        labels = [label for label in above.values() if label in labels] or list(above.values())
    chosen = choose_stock(labels, choices.stock, table.label)
    others = {column: "/".join(label) for column, label in above.items() if label != chosen}
    table = without(table, set(others))
    if others:
        table.notes.append(f"ignored: the columns of {listed(list(dict.fromkeys(others.values())))}")
    return replace(table, stock="/".join(chosen), above={})


def without(table: Table, columns: set[int]) -> Table:
    """The table with some columns emptied."""

    def emptied(record: Record) -> Record:
        return replace(record, cells=["" if at in columns else cell for at, cell in enumerate(record.cells)])

    records = list(map(emptied, table.records))
    below = list(map(emptied, table.below))
    names = ["" if column in columns else name for column, name in enumerate(table.names)]
    return replace(table, names=names, records=records, below=below, notes=list(table.notes))


def _by_rows(table: Table, roles: Roles, choices: Choices) -> Table:
    wanted = choices.stock
    asked = {part.strip().casefold() for part in [wanted, *wanted.split("/")]} if wanted is not None else set()
    added = {part.casefold() for part in choices.catch_parts}

    def has(column: int, names: set[str]) -> bool:
        return bool(names & set(map(str.casefold, table.labels(column))))

    columns = [column for column in having(roles, "stock") if any(table.labels(column))]
    # The areas of a named stock are parts of it. Those of a species may be stocks of their own.
    divided = any("stock" in "".join(words(table.names[column])) for column in columns)
    for column in having(roles, "area"):
        apart = not divided and (table.repeats_years or wanted is not None) and not has(column, added)
        if any(table.labels(column)) and (apart or has(column, asked) or len(set(table.labels(column))) == 1):
            columns.append(column)
    if table.stock is None and not any(has(column, {str(wanted).casefold()}) for column in columns):
        columns += [c for c in having(roles, None, "other", "part", "series") if has(c, asked) and c not in columns]
    if not columns or not table.records:
        return table
    rows = list(zip(*map(table.labels, columns), strict=True))
    chosen = choose_stock(rows, wanted, table.label)
    if table.below and len(set(rows)) > 1:
        raise InputError(f"{table.below[0].place}: the year is missing. Give one, or save each stock in its own file.")
    records = [record for record, label in zip(table.records, rows, strict=True) if label == chosen]
    kept = without(replace(table, records=records), set(columns))
    if others := [_short(row, rows) for row in dict.fromkeys(rows) if row != chosen]:
        kept.notes.append(f"ignored: the rows of {listed(others[:100])}")
    return replace(kept, stock=_short(chosen, rows))


def _short(label: Label, labels: list[Label]) -> str:
    """The parts of a label that tell it from the others."""
    return "/".join([part for at, part in enumerate(label) if any(row[at] != part for row in labels)] or label)


def choose_stock(labels: list[Label], wanted: str | None, place: str) -> Label:
    """The one label that is wanted, by any of its parts, or by several with / between them."""
    known = list(dict.fromkeys(labels))
    if wanted is None:
        if len(known) > 1:
            names = [_short(label, known) for label in known]
            raise InputError(
                f"{place}: holds {len(known)} stocks ({in_full(names)}). Pick one with {option('stock', names[0])}."
            )
        return known[0] if known else ("",)
    text = str(wanted).strip()
    folded = {label: {part.casefold() for part in (*label, _short(label, known))} for label in known}
    found = (
        [label for label in known if text in ("/".join(label), _short(label, known))]
        or [label for label in known if text.casefold() in folded[label]]
        or [label for label in known if {part.strip() for part in text.casefold().split("/")} <= folded[label]]
    )
    if len(found) != 1:
        names = [_short(label, known) for label in found or known]
        raise InputError(f"{place}: has {len(found) or 'no'} stocks called {text}. Choose from: {in_full(names)}.")
    return found[0]
