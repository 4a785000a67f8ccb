"""A fleet's footprint from its vessels' positions, and the bounds on fishing mortality that follow (Rago 2020)."""

from mse._base.docstrings import exported
from mse.footprint.example import example_pings as example_pings
from mse.footprint.formulas import effective_f as effective_f
from mse.footprint.formulas import fraction_left as fraction_left
from mse.footprint.formulas import gini as gini
from mse.footprint.formulas import virtual_area as virtual_area
from mse.footprint.formulas import weighted_f as weighted_f
from mse.footprint.operating_model import with_f_range as with_f_range
from mse.footprint.result import Footprint as Footprint
from mse.footprint.result import measure as measure

__all__ = exported(globals())
