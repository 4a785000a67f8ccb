"""`measure`, and the footprint that it returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mse.footprint import tables
from mse.footprint.example import INVENTED_PREFIX
from mse.footprint.measured import Measured
from mse.footprint.method import Method
from mse.footprint.pings import read_pings
from mse.footprint.sources import PingTable
from mse.footprint.sweep import sweep
from mse.footprint.widths import NetWidth, by_vessel, read_widths


@dataclass(frozen=True, eq=False)
class Footprint(Measured):
    """Where a fleet fished, and the bounds on F that follow. A table's `period` is a year, as text, or "all"."""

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
