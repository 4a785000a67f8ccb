"""What a survey sees of an age-structured stock.

A *cell* is one age of one group, such as a sex or an area. Numbers are (cells, replicates).
"""

from typing import TYPE_CHECKING

from mse._base.arrays import Array, column, weighted_sum
from mse.models.age.year import AgeOutcome
from mse.models.surveys import Survey, counts_spawners

if TYPE_CHECKING:
    from mse.models.age.dynamics import AgeDynamics


def surveyed(dynamics: "AgeDynamics", survey: Survey, state: Array, outcome: AgeOutcome | None) -> Array:
    """Return the biomass, spawning output or numbers that a survey selects, in the year that opens with this state.

    `outcome` is that year's, or None for a survey at its start.
    """
    life = dynamics.life
    if counts_spawners(survey):
        if outcome is None:
            return dynamics.model.spawning_biomass(state)
        return dynamics.spawned(state, outcome.state)

    if outcome is None:
        numbers = state[: life.cells]
    else:
        year = outcome.year
        # `alive` is False where a stock-out ended the stock, and the survey then sees nothing.
        numbers = year.fishing.numbers_at(year.numbers_by_season, survey.time) * year.alive
    per_fish = {"biomass": life.weight, "spawning": life.fecundity, "numbers": 1.0}[survey.measure]
    return weighted_sum(_selectivity_by_cell(dynamics, survey) * per_fish, numbers)


def _selectivity_by_cell(dynamics: "AgeDynamics", survey: Survey) -> Array:
    """Return a survey's selectivity as a column over the cells. A group that its table leaves out is not seen."""
    ages = dynamics.life.ages
    by_cell: list[float] = []
    for group in dynamics.model.groups or [""]:
        if not survey.selectivity:
            by_cell += [1.0] * ages
        elif isinstance(survey.selectivity, dict):
            by_cell += survey.selectivity.get(group, [0.0] * ages)
        else:
            by_cell += survey.selectivity
    return column(by_cell)
