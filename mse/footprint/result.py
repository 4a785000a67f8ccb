"""`measure`, and the footprint that it returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from pydantic import JsonValue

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
    """Where a fleet fished, and the bounds on F that follow. A table's `period` is a year, as text, or "all"."""

    tables: dict[str, pd.DataFrame] = field(repr=False)
    """totals, profile, overlap, permits, depletion, weighted_f and effective_f. They use every cell."""
    cells: pd.DataFrame = field(repr=False)
    """A row for each period and cell that had at least `min_vessels` vessels."""
    pings: dict[str, int]
    """How many were read, how many were left out for each reason, and how many were fishing."""
    settings: Method
    source: str
    notes: tuple[str, ...]
    invented: bool
    """Whether any ping came from `example_pings`."""
    _inputs: tuple[Path, ...] = field(default=(), repr=False)

    def f_range(self, year: int | None = None) -> tuple[float, float]:
        """The lowest and highest F per season on the whole stock, over the grid. By default the years are pooled."""
        totals = self.tables["totals"].set_index("period")
        period = POOLED if year is None else str(year)
        if period not in totals.index:
            raise InputError(f"year is {year}, in which no ping was fishing. {suggest('', totals.index[:-1])}")
        return float(totals.loc[period, "f_low"]), float(totals.loc[period, "f_high"])

    def summary(self) -> str:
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
        rows = self.tables["totals"].to_dict("records")
        periods = [row.pop("period") for row in rows]
        return {
            "years": [{"year": int(period)} | row for period, row in zip(periods[:-1], rows[:-1], strict=True)],
            "pooled": rows[-1],
            "pings": dict(self.pings),
            "invented": self.invented,
            "source": self.source,
            "notes": list(self.notes),
            "settings": self.settings.model_dump(mode="json"),
        }

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the CSV tables, the GeoJSON cells and the HTML report, and return the report's path."""
        from mse.footprint.output import write  # Matplotlib is slow to load, and only the report needs it.

        return write(self, Path(folder), keep=self._inputs)


def measure(
    *pings: PingTable,
    net_width: NetWidth | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    **settings: object,
) -> Footprint:
    """The footprint of the pings in some files or DataFrames, by the method of Rago (2020).

    `net_width` is in metres: a number, or a table by permit. `columns` names any of vessel, time, date, latitude,
    longitude and speed whose column has an unusual name; a vessel of "none" says that the pings are of one vessel.
    `date_order` is "dmy", "mdy" or "ymd".

    `settings` are min_speed, max_speed, first_month, last_month, max_interval, cell_minutes, cell_area, min_vessels,
    pooling and tow_by_tow, and the lists efficiency, move_on, fished_share and density_ratio.
    """
    method = Method(**settings)
    known_widths = read_widths(net_width, encoding)
    read = read_pings(pings, columns or {}, date_order=date_order, sheet=sheet, encoding=encoding)
    widths, width_note = by_vessel(known_widths, read.vessels)
    swept = sweep(read, widths, method)
    cells = swept.cells
    fished = tables.fished_area(cells, method)
    effective = tables.whole_stock(fished, method)
    ranges = effective.groupby("period")["effective_f"].agg(f_low="min", f_high="max")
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
        source=read.source,
        notes=(*read.notes, width_note, swept.note),
        invented=any(name.startswith(INVENTED_PREFIX) for name in read.vessels),
        _inputs=tuple(Path(item).resolve() for item in (*pings, net_width) if isinstance(item, str | os.PathLike)),
    )
