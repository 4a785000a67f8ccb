"""What the report and the files need of a footprint."""

from dataclasses import dataclass, field

import pandas as pd

from mse.footprint.method import Method


@dataclass(frozen=True, eq=False)
class Measured:
    """The base of `Footprint`, where the fields are described."""

    tables: dict[str, pd.DataFrame] = field(repr=False)
    cells: pd.DataFrame = field(repr=False)
    pings: dict[str, int]
    settings: Method
    source: str
    notes: tuple[str, ...]
    invented: bool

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
