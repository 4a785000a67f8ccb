"""What the multipliers of a solved Pyomo model say: the costs of its constraints, and the value of fish in the sea."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from mse._base.arrays import Array
from mse.evaluation.study import WHOLE
from mse.optimisation.answer import ConstraintCost
from mse.optimisation.policy.programme import ConstraintLabel, Programme


def constraint_costs(programme: Programme, prices: ComponentMap) -> list[ConstraintCost]:
    """Return the cost of each binding limit, cap and user's constraint, given the solution's `prices`.

    A floor has a constraint in each replicate, and its cost is that of raising it in all of them.
    """
    controls = programme.trials.variables
    totals: dict[ConstraintLabel, float] = defaultdict(float)
    for constraint, label in programme.labelled_constraints:
        totals[label] -= prices.get(constraint, 0.0)
    for (year, control), variable in np.ndenumerate(programme.controls):
        if np.isfinite(controls.caps[control]):
            cap_year = year if controls.yearly else None
            label = ConstraintLabel(controls.cap_key, controls.names[control], cap_year, "control")
            totals[label] = prices.get(variable, 0.0)
    costs = [ConstraintCost(*label, cost) for label, cost in totals.items() if cost > 0]

    for constraint in programme.users_constraints():
        price = prices.get(constraint, 0.0)
        if price:
            cost = -price if constraint.equality else abs(price)
            costs.append(ConstraintCost(*_users_label(programme, constraint), cost))
    return costs


def _users_label(programme: Programme, constraint: pyo.Constraint) -> ConstraintLabel:
    """Return the label of a user's constraint, with the gear and the year in its index.

    If the index holds anything more, the name keeps the whole of it.
    """
    model = programme.model
    family = constraint.parent_component()
    index = constraint.index()
    if not isinstance(index, tuple):
        index = (index,)
    index_sets = family.index_set().subsets()
    years = [item for item, index_set in zip(index, index_sets, strict=False) if index_set is model.years]
    gears = [item for item in index if item in model.gears]
    is_gear_and_year_alone = len(years) + len(gears) == len(index) and len(gears) <= 1 and len(years) <= 1
    return ConstraintLabel(
        constraint=family.name if is_gear_and_year_alone else constraint.name,
        gear=gears[0] if gears else WHOLE,
        year=years[0] - programme.trials.first_year if years else None,
        variable="own",
    )


def shadow_prices(programme: Programme, prices: ComponentMap) -> dict[str, Array]:
    """Return, for each model, the value of one more unit of each state, by year and row of the state.

    That is the rise in the objective if every replicate of the model had the unit, and that model were true.
    """
    trials = programme.trials
    price_of = np.vectorize(prices.__getitem__, otypes=[float])
    by_model: dict[str, Array] = {}
    for block, ops in zip(trials.blocks, programme.ops, strict=True):
        (name,) = block.models
        by_replicate = price_of(np.array(ops.state_equations[: block.plan.years]))
        by_model[name] = by_model.get(name, 0) + by_replicate.sum(axis=-1) / trials.shares[name]
    return by_model
