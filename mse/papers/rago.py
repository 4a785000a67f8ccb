"""Rago (2020): the footprint of the Illex fleet, and bounds on F.

The paper's q is our efficiency, gamma the move-on threshold, theta the fished share, and phi the density ratio.
"""

import math
from collections.abc import Iterator

from mse import footprint
from mse.papers.figure import CALIBRATED, MISPRINTED, NO_DATA, Figure, published

_KM2_PER_NM2 = 3.429904
_CELL = 6.99
"""The area of a cell, in nm2."""
_SWEPT_KM2 = 2346.942
"""The swept area behind Table 3. It is inferred from that table, which does not follow from the areas of Table 1."""
_APPENDIX_SWEPT_NM2 = {2018: 545.4, 2019: 940.6}
_APPENDIX_VIRTUAL_KM2 = {2018: {0.95: 18234, 0.9: 8877, 0.5: 1349.3}, 2019: {0.95: 31448.2, 0.9: 15310.1, 0.5: 2327.2}}
"""The printed virtual areas, by year and gamma."""
_APPENDIX_LARGEST_F = {2017: 1.3413, 2018: 1.3657, 2019: 1.6463}
_APPENDIX_EFFECTIVE_F = {2018: {0.2: 0.976, 0.01: 0.125}, 2019: {0.2: 1.176, 0.01: 0.151}}
"""The printed effective F, by year and theta."""


def figures() -> Iterator[Figure]:
    """Yield the figures of the paper's tables, appendix and text."""
    yield from _tables()
    yield from _appendix()
    yield from _text()


def _tables() -> Iterator[Figure]:
    """Yield the virtual areas of Table 3, the weighted F of Table 4, and the effective F of Table 5."""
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
    """Yield the appendix's virtual areas and F for single years."""
    for year, swept in _APPENDIX_SWEPT_NM2.items():
        for gamma, printed in _APPENDIX_VIRTUAL_KM2[year].items():
            ours = footprint.virtual_area(swept * _KM2_PER_NM2, efficiency=0.5, move_on=gamma)
            name = f"virtual area (km2) in {year}, q 0.5, gamma {gamma}"
            yield Figure("Appendix", name, printed, ours, 1e-4 * printed)
    for year, largest in _APPENDIX_LARGEST_F.items():
        yield Figure("Appendix", f"largest weighted F in {year}", largest, standing=NO_DATA)
        for theta, printed in _APPENDIX_EFFECTIVE_F.get(year, {}).items():
            ours = footprint.effective_f(largest, fished_share=theta, density_ratio=0.1)
            yield Figure("Appendix", f"effective F in {year}, theta {theta}, phi 0.1", printed, ours, 0.00055)


def _text() -> Iterator[Figure]:
    """Yield the figures that the paper gives in its sentences."""
    left = footprint.fraction_left(3, efficiency=0.5)
    yield Figure("Text", "fraction left at coverage 3, q 0.5", 0.22, left, 0.005)
    for gamma, printed, corrected in ((0.9, 9.49, 14.24), (0.5, 1.44, 2.16)):
        ours = footprint.virtual_area(3, efficiency=0.5, move_on=gamma)
        name = f"virtual area over cell area, gamma {gamma}"
        note = "The print leaves out the factor q times coverage."
        yield Figure("Text", name, printed, ours, 0.005, MISPRINTED, corrected, note)
    for period, gini in (("2017", 0.887), ("2018", 0.85), ("2019", 0.836), ("all years", 0.822)):
        yield Figure("Text", f"Gini index, {period}", gini, standing=NO_DATA)
    coverage_if_all_in_top_50 = _SWEPT_KM2 / _KM2_PER_NM2 / 50 / _CELL
    least = footprint.fraction_left(coverage_if_all_in_top_50, efficiency=1)
    note = f"In one season it cannot be below {least:.3f}, so the print may rest on three years' towing."
    yield Figure("Text", "mean fraction left in the top 50 cells", 0.064, math.nan, standing=NO_DATA, note=note)
