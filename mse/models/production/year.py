"""The equations of a production model's year, which `step` and the fitters share.

Each is a function of numbers alone, and so serves arrays over replicates, a solver's variables and the compiled
assessment alike.

*Growth* is surplus production per unit of biomass, and an annual step is B(next) = B (1 + growth) - catch. `highest_f`
is the highest harvest rate. `ops.log` and `ops.minimum` are the usual functions, though an optimiser smooths the
minimum. `ops.limit(name, value, ceiling)` holds a value to a ceiling, which an optimiser makes a constraint.
"""

from mse._base.arrays import TINY, Array, Numbers, Parameter
from mse.numerics.ops import Ops

STEEPEST_DECLINE = 0.99
"""Far above k, an annual step would otherwise overshoot to a negative biomass."""


def schaefer_growth(depletion: Numbers, r: Numbers) -> Numbers:
    """Return the yearly surplus production per unit of biomass on Schaefer's curve, where `depletion` is B/k."""
    return r * (1.0 - depletion)


def fox_growth(depletion: Numbers, r: Numbers, ops: Ops) -> Numbers:
    """Return the yearly surplus production per unit of biomass on Fox's curve, where `depletion` is B/k."""
    return -r * ops.log(depletion + TINY)


def pella_growth(depletion: Numbers, r: Numbers, p: Numbers) -> Numbers:
    """Return the yearly surplus production per unit of biomass on Pella and Tomlinson's curve, of the shape p."""
    return r / p * (1.0 - (depletion + TINY) ** p)


def after_growth(biomass: Array, growth: Parameter, ops: Ops) -> Array:
    """Return the biomass that an annual step would leave without fishing. `growth` is surplus per unit of biomass."""
    # This is B (1 + growth). `ops` has only ceilings, so the floor on growth is a ceiling on minus the growth.
    return biomass * (1.0 - ops.limit("overshoot", -growth, STEEPEST_DECLINE))


def largest_catch(biomass: Array, grown: Array, highest_f: Numbers, ops: Ops) -> Array:
    """Return the most that an annual step lets the fleet take, from the biomass before and after its growth."""
    return highest_f * ops.minimum(biomass, grown)


def annual_year(biomass: Array, growth: Parameter, catch: Array, highest_f: Numbers, ops: Ops) -> tuple[Array, Array]:
    """Return next year's biomass, B (1 + growth) - catch, and the largest possible catch, to which `catch` is held."""
    grown = after_growth(biomass, growth, ops)
    possible = largest_catch(biomass, grown, highest_f, ops)
    return grown - ops.minimum(catch, possible), possible
