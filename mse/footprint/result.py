"""`measure`, and the footprint that it returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import JsonValue

from mse._base.docstrings import documented
from mse._base.errors import InputError, suggest
from mse.footprint import tables
from mse.footprint.example import INVENTED, INVENTED_PREFIX
from mse.footprint.method import Method
from mse.footprint.pings import read_pings
from mse.footprint.sources import PingTable
from mse.footprint.sweep import POOLED, left_out, sweep
from mse.footprint.widths import NetWidth, by_vessel, read_widths


@dataclass(frozen=True, eq=False)
class Footprint:
    """Where a fleet fished, and the bounds on F that follow. A table's `period` is a year, as text, or "all".

    Attributes
    ----------
    tables
        totals, profile, overlap, permits, depletion, weighted_f and effective_f. They use every cell.
    cells
        A row for each period and cell that had at least `min_vessels` vessels.
    pings
        How many were read, how many were left out for each reason, and how many were fishing.
    settings
        Those of `measure`, with their defaults.
    source
        Where the pings came from.
    notes
        How they were understood.
    invented
        Whether any ping came from `example_pings`.
    """

    tables: dict[str, pd.DataFrame] = field(repr=False)
    cells: pd.DataFrame = field(repr=False)
    pings: dict[str, int]
    settings: Method
    source: str
    notes: tuple[str, ...]
    invented: bool
    _inputs: tuple[Path, ...] = field(default=(), repr=False)

    @documented()
    def f_range(self, year: int | None = None) -> tuple[float, float]:
        """The lowest and highest F per season on the whole stock, over the grid.

        Parameters
        ----------
        year
            One calendar year. By default the years are pooled.
        """
        totals = self.tables["totals"].set_index("period")
        period = POOLED if year is None else str(year)
        if period not in totals.index:
            raise InputError(f"year is {year}, in which no ping was fishing. {suggest('', totals.index[:-1])}")
        return float(totals.loc[period, "f_low"]), float(totals.loc[period, "f_high"])

    def summary(self) -> str:
        """What was read, and the headline figures of each year, as `mse footprint` prints them."""
        lines = [INVENTED] if self.invented else []
        lines.append(f"Read {self.pings['read']:,} pings from {self.source}, of which {self.pings['fishing']:,} fished")
        lines += [f"  {note}" for note in (f"left out: {left_out(self.pings)}", *self.notes)]
        lines += ["", "year  vessels    cells   swept nm2  coverage   Gini  effective F per season"]
        for row in self.tables["totals"].itertuples():
            lines.append(
                f"{row.period:<4} {row.vessels:>8,} {row.cells:>8,} {row.swept_nm2:>11,.2f} {row.coverage:>9.3f} "
                f"{row.gini:>6.3f}  {row.f_low:.3g} to {row.f_high:.3g}"
            )
        return "\n".join([*lines, "", self.hidden()])

    def hidden(self) -> str:
        """A sentence on how much the map and the per-cell files hide."""
        if self.settings.min_vessels == 1:
            return "No cell is hidden: the map and the per-cell files may show where single vessels fished."
        pooled = self.tables["totals"].iloc[-1]
        return (
            f"The map and the per-cell files hide cells with fewer than {self.settings.min_vessels} vessels. Over all "
            f"years that is {pooled.hidden_cells:,} of {pooled.cells:,} cells, with {pooled.hidden_swept_share:.1%} "
            "of the swept area. Totals use every cell."
        )

    def to_dict(self) -> dict[str, JsonValue]:
        """The headline figures, as `mse footprint --json` prints them."""
        *yearly, pooled = self.tables["totals"].to_dict("records")
        del pooled["period"]
        years: list[JsonValue] = []
        for row in yearly:
            year = int(row.pop("period"))
            years.append({"year": year, **row})
        return {
            "years": years,
            "pooled": pooled,
            "pings": dict(self.pings),
            "invented": self.invented,
            "source": self.source,
            "notes": list(self.notes),
            "settings": self.settings.model_dump(mode="json"),
        }

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the CSV tables, the GeoJSON cells and the HTML report, and return the report's path.

        Parameters
        ----------
        folder
            Where to write.
        """
        from mse.footprint.output import write  # Matplotlib is slow to load, and only the report needs it.

        return write(self, Path(folder), keep=self._inputs)


@documented(Method)
def measure(
    *pings: PingTable,
    net_width: NetWidth | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    **settings: object,
) -> Footprint:
    """The footprint of a fleet, by the method of Rago (2020).

    Parameters
    ----------
    pings
        Files or DataFrames of vessel, time, latitude, longitude and speed.
    net_width
        In metres: a number, or a table by permit.
    columns
        Names any of vessel, time, date, latitude, longitude and speed whose column has an unusual name. A vessel of
        "none" says that the pings are of one vessel.
    date_order
        The order of day, month and year, if the dates leave it open.
    sheet
        The sheet of a workbook, by name or number.
    encoding
        The text encoding, such as cp1252.

    Examples
    --------
    >>> pings = mse.footprint.example_pings(vessels=4, years=1)
    >>> low, high = mse.footprint.measure(pings, net_width=50).f_range()
    >>> 0 < low < high
    True
    """
    method = Method(**settings)
    known_widths = read_widths(net_width, encoding)
    tracks = read_pings(pings, columns or {}, date_order=date_order, sheet=sheet, encoding=encoding)
    widths, width_note = by_vessel(known_widths, tracks.vessels)
    swept = sweep(tracks, widths, method)
    cells = swept.cells
    fished = tables.fished_area(cells, method)
    effective = tables.whole_stock(fished, method)
    ranges = effective.groupby("period")["effective_f"].agg(f_low="min", f_high="max")
    files = [source for source in (*pings, net_width) if isinstance(source, str | os.PathLike)]
    return Footprint(
        tables={
            "totals": tables.totals(cells, swept.vessels, method).join(ranges, on="period"),
            "profile": tables.profile(cells),
            "overlap": tables.overlap(cells),
            "permits": tables.permits(cells),
            "depletion": tables.depletion(cells, method),
            "weighted_f": fished,
            "effective_f": effective,
        },
        cells=cells[cells["vessels"] >= method.min_vessels].drop(columns="cell").reset_index(drop=True),
        pings=swept.counts,
        settings=method,
        source=tracks.source,
        notes=(*tracks.notes, width_note, swept.note),
        invented=any(name.startswith(INVENTED_PREFIX) for name in tracks.vessels),
        _inputs=tuple(Path(file).resolve() for file in files),
    )
