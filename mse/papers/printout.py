"""The reproduced figures as text."""

from collections.abc import Iterator

import pandas as pd

from mse._base.numbers import to_digits

_LONG = 25
"""A table with more figures of one standing is folded into a line, apart from any that fail."""


def lines(table: pd.DataFrame, *, every: bool) -> Iterator[str]:
    for paper, figures in table.groupby("paper", sort=False):
        yield f"\n{paper}\n  {'':78}{'printed':>13}{'ours':>13}{'difference':>13}  standing"
        for (source, standing), rows in figures.groupby(["source", "standing"], sort=False):
            if len(rows) > _LONG and not every:
                checked = (rows.check != "").sum()
                held = f"{(rows.check == 'holds').sum()} of {checked} checks hold" if checked else "no check"
                yield f"  {f'{source}: {len(rows)} figures, {held}':117}  {standing}"
                rows = rows[rows.check == "fails"]
            for row in rows.itertuples():
                shown = ((row.printed, 6), (row.ours, 6), (row.difference, 2))
                numbers = "".join(" " * 13 if pd.isna(x) else f"{to_digits(x, n):13.7g}" for x, n in shown)
                yield f"  {f'{source}: {row.figure}':78}{numbers}  {standing}{'  FAILS' * (row.check == 'fails')}"
    yield ""
    for standing, count in table.standing.value_counts().items():
        yield f"{count:6,}  {standing}"
    yield f"{(table.check == 'holds').sum():,} of the {(table.check != '').sum():,} figures that should match do."
