"""Rago (2020): the footprint of the Illex fleet, and bounds on F."""

import math
from collections.abc import Iterator

from mse import footprint
from mse.papers.figure import CALIBRATED, MISPRINTED, NO_DATA, Figure, published

_KM2_PER_NM2 = 3.429904
_CELL = 6.99
_SWEPT_KM2 = 2346.942
"""Inferred from Table 3 itself, which does not follow from the swept areas of Table 1."""


def figures() -> Iterator[Figure]:
    yield from _tables()
    yield from _appendix()
    yield from _text()


def _tables() -> Iterator[Figure]:
    for row in published("illex-table3").itertuples():
        ours = footprint.virtual_area(_SWEPT_KM2, efficiency=row.q, move_on=row.gamma)
        name = f"virtual area (km2), q {row.q:g}, gamma {row.gamma:g}"
        note = "The swept area is inferred from this table."
        yield Figure("Table 3", name, row.printed, ours, 0.06, CALIBRATED, note=note)
    cells = published("illex-invented-cells").swept_nm2
    for row in published("illex-table4").itertuples():
        ours = footprint.weighted_f(cells, cell_area=_CELL, efficiency=row.q, move_on=row.gamma)
        note = "Ours are from invented cells fitted to this table: a check of the formula, and no reproduction."
        name = f"weighted F, q {row.q:g}, gamma {row.gamma:g}"
        yield Figure("Table 4", name, row.printed, ours, 0.005, NO_DATA, note=note)
    for row in published("illex-table5").itertuples():
        ours = footprint.effective_f(1.2765, fished_share=row.theta, density_ratio=row.phi)
        yield Figure("Table 5", f"effective F, theta {row.theta:g}, phi {row.phi:g}", row.printed, ours, 0.00055)


def _appendix() -> Iterator[Figure]:
    for year, swept, areas in ((2018, 545.4, (18234, 8877, 1349.3)), (2019, 940.6, (31448.2, 15310.1, 2327.2))):
        for gamma, printed in zip((0.95, 0.9, 0.5), areas, strict=True):
            ours = footprint.virtual_area(swept * _KM2_PER_NM2, efficiency=0.5, move_on=gamma)
            name = f"virtual area (km2) in {year}, q 0.5, gamma {gamma}"
            yield Figure("Appendix", name, printed, ours, 1e-4 * printed)
    for year, largest, values in ((2017, 1.3413, ()), (2018, 1.3657, (0.976, 0.125)), (2019, 1.6463, (1.176, 0.151))):
        yield Figure("Appendix", f"largest weighted F in {year}", largest, standing=NO_DATA)
        for theta, printed in zip((0.2, 0.01), values, strict=False):
            ours = footprint.effective_f(largest, fished_share=theta, density_ratio=0.1)
            yield Figure("Appendix", f"effective F in {year}, theta {theta}, phi 0.1", printed, ours, 0.00055)


def _text() -> Iterator[Figure]:
    left = footprint.fraction_left(3, efficiency=0.5)
    yield Figure("Text", "fraction left at coverage 3, q 0.5", 0.22, left, 0.005)
    for gamma, printed, corrected in ((0.9, 9.49, 14.24), (0.5, 1.44, 2.16)):
        ours = footprint.virtual_area(3, efficiency=0.5, move_on=gamma)
        name, note = f"virtual area over cell area, gamma {gamma}", "The print leaves out the factor q times coverage."
        yield Figure("Text", name, printed, ours, 0.005, MISPRINTED, corrected, note)
    for period, gini in (("2017", 0.887), ("2018", 0.85), ("2019", 0.836), ("all years", 0.822)):
        yield Figure("Text", f"Gini index, {period}", gini, standing=NO_DATA)
    least = footprint.fraction_left(_SWEPT_KM2 / _KM2_PER_NM2 / 50 / _CELL, efficiency=1)
    note = f"In one season it cannot be below {least:.3f}, so the print may rest on three years' towing."
    yield Figure("Text", "mean fraction left in the top 50 cells", 0.064, math.nan, standing=NO_DATA, note=note)
