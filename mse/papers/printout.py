"""The reproduced figures as text."""

from collections.abc import Iterator

import pandas as pd

from mse._base.numbers import to_digits

_LONG = 25
"""A table with more figures of one standing is folded into a line, apart from any that fail."""


def lines(table: pd.DataFrame, *, every: bool) -> Iterator[str]:
    """Yield the lines that `mse reproduce` prints. Long tables are folded, unless `every` figure is asked for."""
    for paper, figures in table.groupby("paper", sort=False):
        yield f"\n{paper}\n  {'':78}{'printed':>13}{'ours':>13}{'difference':>13}  standing"
        for (source, standing), rows in figures.groupby(["source", "standing"], sort=False):
            if len(rows) > _LONG and not every:
                yield f"  {_folded(str(source), rows):117}  {standing}"
                rows = rows[rows.check == "fails"]
            for row in rows.itertuples():
                name = f"{source}: {row.figure}"
                numbers = _column(row.printed, 6) + _column(row.ours, 6) + _column(row.difference, 2)
                failure = "  FAILS" if row.check == "fails" else ""
                yield f"  {name:78}{numbers}  {standing}{failure}"
    yield ""
    for standing, count in table.standing.value_counts().items():
        yield f"{count:6,}  {standing}"
    yield f"{(table.check == 'holds').sum():,} of the {(table.check != '').sum():,} figures that should match do."


def _folded(source: str, rows: pd.DataFrame) -> str:
    """Return words that stand for many figures: how many they are, and how many of their checks hold."""
    checked = (rows.check != "").sum()
    held = (rows.check == "holds").sum()
    checks = f"{held} of {checked} checks hold" if checked else "no check"
    return f"{source}: {len(rows)} figures, {checks}"


def _column(value: float, digits: int) -> str:
    """Return a value to so many significant digits in a column of fixed width, which is blank if there is none."""
    return " " * 13 if pd.isna(value) else f"{to_digits(value, digits):13.7g}"
