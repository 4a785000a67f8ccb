"""What was measured, which is all that the report and the files are made from."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from pydantic import JsonValue

from mse._base.errors import InputError, suggest
from mse.footprint.example import INVENTED
from mse.footprint.method import Method
from mse.footprint.sweep import POOLED, left_out


@dataclass(frozen=True, eq=False)
class Measured:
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
