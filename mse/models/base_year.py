"""The catch and effort of the base year, which are given, taken from the history, or inferred from each other."""

from typing import TYPE_CHECKING

import numpy as np

from mse._base.arrays import Numbers, Parameter, column
from mse.models.exchange import Baseline, Control

if TYPE_CHECKING:
    from mse.models.dynamics import Dynamics


def find_baseline(dynamics: "Dynamics") -> Baseline:
    """Return the base year's catch and effort, as (gears, replicates) or as one column.

    Each is the model's own key if given, and else the last value of a single gear's history. A missing effort is
    inferred from the catch, and a missing catch is what the effort takes from the initial stock.
    """
    model = dynamics.model
    catch = model.base_catch
    effort = model.base_effort
    # A history holds only totals, so it can serve only a single gear.
    if model.history and len(dynamics.gears) == 1:
        if catch is None:
            catch = model.history.catch[-1]
        if effort is None and model.history.effort:
            effort = model.history.effort[-1]

    each_gear = np.ones((len(dynamics.gears), 1))
    if effort is None:
        effort = _inferred_effort(dynamics, catch)
    effort = column(effort) * each_gear
    if catch is None:
        control = Control(effort=effort * np.ones(dynamics.width))
        catch = dynamics.expected(dynamics.first_state, control).catch
    return Baseline(catch=column(catch) * each_gear, effort=effort)


def _inferred_effort(dynamics: "Dynamics", catch: Parameter) -> Numbers:
    """Return the effort of a single gear that takes this catch from the initial stock.

    If `catch` is None, return the effort that holds the stock at its initial biomass.
    """
    # Reference points may be needed here, and they need a baseline. For one gear any will do, which breaks the circle.
    with_any_baseline = dynamics.with_values(base_effort=1.0, base_catch=1.0)
    if catch is None:
        return with_any_baseline.steady_effort()
    control = Control(tac=column(catch) * np.ones(dynamics.width))
    return with_any_baseline.expected(dynamics.first_state, control).effort
