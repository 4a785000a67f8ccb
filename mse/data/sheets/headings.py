"""Column names from a header of several rows, and the stock that stands over each column."""

from mse.data.grid import Row
from mse.data.names import SERIES, is_part, role_of, words
from mse.data.numbers import shown
from mse.data.sheets.table import fill_down


def read_headings(
    above: list[Row], header: Row, subheads: list[Row], column: int
) -> tuple[list[str], dict[int, tuple[str, ...]]]:
    """Return each column's name, and the stock of each column for which the header gives one.

    `above` and `subheads` are the rows over and under the header, and `column` holds the years. Series that repeat
    across the header belong to several stocks or fleets, which another of those rows names.
    """
    if subheads and _repeats_series(subheads[0]) and not any(role_of(shown(cell)) in SERIES for cell in header.cells):
        lower = Row(header.line, [header[at] if at == column else cell for at, cell in enumerate(subheads[0].cells)])
        # The series are named in the row below, so this one names their stocks.
        above = [*above, header]
        header = lower
        subheads = subheads[1:]
    beside = range(column + 1, len(header.cells))

    def spread(row: Row) -> list[str]:
        """Return a row's labels to the right of the years, with each carried on over the blank cells after it."""
        return fill_down([shown(row[at]) for at in beside])

    def caption(row: Row) -> str:
        """Return the text at the left of a row, up to the column of years, which says what its labels are."""
        return " ".join(shown(cell) for cell in row.cells[: column + 1])

    def names_stocks(row: Row) -> bool:
        """Whether a row heads the columns, which a title such as `Species, Hake, Area, North` does not."""
        full = all(row[at] != "" for at in beside if header[at] != "")
        alike = len(set(spread(row))) == 1 or "name" in words(caption(row))
        return role_of(caption(row)) == "stock" and any(spread(row)) and (_repeats_series(header) or (full and alike))

    rows = list(filter(names_stocks, [*above, *subheads]))[:1]
    names = _joined(header, [row for row in subheads if row not in rows], column)
    if not rows and _repeats_series(header):
        rows = [row for row in above if len(set(spread(row))) > 1 and all(spread(row))][:1]
        if rows and all(map(is_part, spread(rows[0]))):
            fleets = [f"{fleet} {names[at]}" for at, fleet in zip(beside, spread(rows[0]), strict=True)]
            return names[: column + 1] + fleets, {}
    if not rows:
        return names, {}
    stocks = spread(rows[0])
    for row in above:  # A stock may have been assessed more than once.
        if "year" in words(caption(row)) and len(set(zip(stocks, spread(row), strict=True))) > len(set(stocks)):
            rows.append(row)
    labels = zip(*map(spread, rows), strict=True)
    return names, {at: label for at, label in zip(beside, labels, strict=True) if names[at] and label[0]}


def _repeats_series(row: Row) -> bool:
    """Return whether a row has the name of some series, such as catch, more than once."""
    series = [cell for cell in row.cells if len(shown(cell)) > 1 and role_of(shown(cell)) in SERIES]
    return len(set(series)) < len(series)


def _joined(header: Row, subheads: list[Row], column: int) -> list[str]:
    """Return the header's names, each with what stands under it in brackets, such as its unit.

    A ruled line is skipped.
    """
    names = [" ".join(shown(cell).split()) for cell in header.cells]
    for row in subheads:
        below = [shown(row[at]) for at in range(len(names))]
        if not any(text.strip("-=:_ ") for at, text in enumerate(below) if at != column):
            continue
        # A heading merged over several columns is stored in the first of them.
        for at in range(1, len(names)):
            if not names[at] and below[at] and at - 1 != column:
                names[at] = names[at - 1]
        for at, text in enumerate(below):
            if text and at != column:
                names[at] = f"{names[at]} ({text.strip('()[]')})" if names[at] else text
    return names
