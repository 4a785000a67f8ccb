"""Cutting a table down to one stock, whether stocks are told apart by rows or by columns."""

from dataclasses import replace

from mse._base.errors import InputError
from mse.data.choices import Choices
from mse.data.names import SERIES, in_full, is_part, key, matching, option, qualifiers, short_list, words
from mse.data.roles import Roles, find_roles, having
from mse.data.sheets.table import Record, Table

Label = tuple[str, ...]
"""A stock's name, with a part from each column or row that names it."""


def one_stock(table: Table, choices: Choices) -> Table:
    """Return the table cut down to the stock that the user chose, or to its only one. Several are refused unasked."""
    roles = find_roles(table, choices)
    if above := table.above or _stocks_in_names(table, roles, choices):
        return _by_columns(table, above, choices)
    return table if table.lines is not None else _by_rows(table, roles, choices)


def _stocks_in_names(table: Table, roles: Roles, choices: Choices) -> dict[int, Label]:
    """Return the stock of each column whose name has one, or nothing if the names do not tell stocks apart.

    A column may be named for its stock alone, or as in `hake catch, hake cpue, cod catch, cod cpue`.
    """
    bare = table.with_numbers(having(roles, None, "unnamed catch", "unnamed index", choices.holds))
    if choices.stock and set(matching(table.names, choices.stock)) & set(bare):
        return {column: (table.names[column],) for column in bare}

    # A column's mark is what its name says besides its role, such as `hake`.
    marks = {column: " ".join(qualifiers(table.names[column])) for column in having(roles, *SERIES, "cv")}
    if choices.stock and key(choices.stock) in marks.values() and not having(roles, "stock", "area"):
        stocks = set(marks.values()) - {""}
    else:
        catch_marks = {marks[column] for column in having(roles, "catch")}
        stocks = catch_marks & {marks[column] for column in having(roles, "index", "effort")}
        are_stocks = len(stocks) >= 2 and "" not in catch_marks and not any(map(is_part, stocks))
        user_named_series = bool(choices.index) or len(choices.catch_parts) > 1
        if not are_stocks or user_named_series:
            return {}

    stock_of: dict[int, Label] = {}
    for column, mark in marks.items():
        if owners := [stock for stock in stocks if set(stock.split()) <= set(mark.split())]:
            stock_of[column] = (min(owners, key=len),)
    return stock_of


def _by_columns(table: Table, above: dict[int, Label], choices: Choices) -> Table:
    """Return the table with the columns of all stocks but the chosen one emptied. `above` has each column's stock."""
    labels = list(above.values())
    if choices.stock is None:  # To name a column is to name its stock.
        for _, name in choices.named:
            if meant := {above[column] for column in matching(table.names, name) if column in above}:
                labels = [label for label in labels if label in meant]
        labels = labels or list(above.values())
    chosen = choose_stock(labels, choices.stock, table.label)
    others = {column: "/".join(label) for column, label in above.items() if label != chosen}
    table = without(table, set(others))
    if others:
        table.notes.append(f"ignored: the columns of {short_list(list(dict.fromkeys(others.values())))}")
    return replace(table, stock="/".join(chosen), above={})


def without(table: Table, columns: set[int]) -> Table:
    """Return the table with those columns emptied, and the others in their places."""

    def emptied(record: Record) -> Record:
        return replace(record, cells=["" if at in columns else cell for at, cell in enumerate(record.cells)])

    records = list(map(emptied, table.records))
    below = list(map(emptied, table.below))
    names = ["" if column in columns else name for column, name in enumerate(table.names)]
    return replace(table, names=names, records=records, below=below, notes=list(table.notes))


def _by_rows(table: Table, roles: Roles, choices: Choices) -> Table:
    """Return the table with only the chosen stock's rows, and with the columns that name stocks emptied."""
    columns = _columns_naming_stocks(table, roles, choices)
    if not columns or not table.records:
        return table
    rows = list(zip(*map(table.labels, columns), strict=True))
    chosen = choose_stock(rows, choices.stock, table.label)
    if table.below and len(set(rows)) > 1:
        raise InputError(f"{table.below[0].place}: the year is missing. Give one, or save each stock in its own file.")
    records = [record for record, label in zip(table.records, rows, strict=True) if label == chosen]
    kept = without(replace(table, records=records), set(columns))
    if others := [_short(row, rows) for row in dict.fromkeys(rows) if row != chosen]:
        kept.notes.append(f"ignored: the rows of {short_list(others[:100])}")
    return replace(kept, stock=_short(chosen, rows))


def _columns_naming_stocks(table: Table, roles: Roles, choices: Choices) -> list[int]:
    """Return the columns whose labels say which stock a row is of: by species, by area, or as the user asked."""
    wanted = choices.stock
    asked = {part.strip().casefold() for part in [wanted, *wanted.split("/")]} if wanted is not None else set()
    added_up = {part.casefold() for part in choices.catch_parts}

    def has_label(column: int, names: set[str]) -> bool:
        return bool(names & set(map(str.casefold, table.labels(column))))

    columns = [column for column in having(roles, "stock") if any(table.labels(column))]
    # The areas of a named stock are parts of it. Those of a species may be stocks of their own.
    stocks_are_named = any("stock" in "".join(words(table.names[column])) for column in columns)
    areas_may_be_stocks = not stocks_are_named and (table.repeats_years or wanted is not None)
    for column in having(roles, "area"):
        labels = set(table.labels(column))
        are_stocks = areas_may_be_stocks and not has_label(column, added_up)
        if any(labels) and (are_stocks or has_label(column, asked) or len(labels) == 1):
            columns.append(column)

    # A stock that none of those columns has may be named in any other.
    if table.stock is None and not any(has_label(column, {str(wanted).casefold()}) for column in columns):
        columns += [column for column in having(roles, None, "other", "part", "series") if has_label(column, asked)]
    return columns


def _short(label: Label, labels: list[Label]) -> str:
    """Return the parts of a label that tell it from the other labels, or all of it if none does, joined by /."""
    telling = [part for level, part in enumerate(label) if any(other[level] != part for other in labels)]
    return "/".join(telling or label)


def choose_stock(labels: list[Label], wanted: str | None, place: str) -> Label:
    """Return the one label that is wanted, by any of its parts, or by several with / between them.

    If none is wanted, there must be only one. `place` leads the message of a refusal.
    """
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
