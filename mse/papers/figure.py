"""One published figure beside ours."""

import math
from dataclasses import dataclass

import pandas as pd

from mse.models.catalogue import folder

INDEPENDENT = "reproduced independently"
CALIBRATED = "calibrated to"
MISPRINTED = "misprinted in the source"
NOT_REPRODUCED = "not reproduced"
NO_DATA = "not checkable without the raw data"


@dataclass(frozen=True)
class Figure:
    """A number that a paper prints, beside the one that we get."""

    source: str
    """Where in the paper it is."""
    figure: str
    """What it is."""
    printed: float
    ours: float = math.nan
    tolerance: float = math.nan
    """The absolute difference within which the two should match. It is NaN where no match is claimed."""
    standing: str = INDEPENDENT
    corrected: float = math.nan
    """What should have been printed, if the paper has a misprint."""
    note: str = ""

    @property
    def check(self) -> str:
        """Whether ours matches: "holds" or "fails", or nothing if no match is claimed."""
        if math.isnan(self.tolerance):
            return ""
        expected = self.printed if math.isnan(self.corrected) else self.corrected
        return "holds" if abs(self.ours - expected) <= self.tolerance + 1e-12 * abs(expected) else "fails"


def published(name: str) -> pd.DataFrame:
    """Return one of the papers' tables, from the copies that ship with the package."""
    return pd.read_csv(folder() / "published" / f"{name}.csv", comment="#", dtype={"division": str})
