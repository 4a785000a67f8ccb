"""The objectives of a first study, over years in which the stock can meet them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse._base.arrays import Array
from mse._base.settings import Table
from mse._base.words import counted
from mse.evaluation.backends.pool import Pool
from mse.evaluation.runner import run_study
from mse.evaluation.study import WHOLE, build_study
from mse.loop.plan import Plan
from mse.metrics.base import as_metric
from mse.metrics.objectives import meets
from mse.models.base import Model
from mse.rules import NoFishing
from mse.study.writing import toml_value

REPLICATES = 1000
_USUAL_YEARS = 25
_MOST_YEARS = 80
_SPAN = 10
"""The fewest years in a window, and so the run of years for which a closed fishery must meet an objective."""
_LONGEST_WAIT = (_MOST_YEARS - _SPAN + 1) // 2
"""A window starts at twice the time that a closed fishery needs. With a longer wait it would end too late."""
_LONGEST_CLOSURE = _LONGEST_WAIT + _SPAN - 1


@dataclass(frozen=True)
class FirstObjective:
    """An objective on a chance, whose window runs to the end of the study."""

    kind: str
    options: Table
    at_least: float | None
    at_most: float | None
    first: int
    """The first year of its window."""
    event: str
    """What it gives the chance of."""
    note: str = ""

    def after_closure(self, chances: Array) -> "FirstObjective | None":
        """Return the objective with a window that the stock can reach, given its chance in each year without fishing.

        The window starts no sooner than twice the time until the objective is met for good. Return None if a longer
        closure is needed to tell when that is.
        """
        met = [meets(chance, self.at_least, self.at_most) for chance in chances]
        starts = range(len(met) - _SPAN + 1)
        wait = next((start + 1 for start in starts if all(met[start : start + _SPAN])), None)
        bound = f"at least {self.at_least:.0%}" if self.at_least else f"at most {self.at_most:.0%}"
        wanted = f"the chance of {self.event} is {bound}"
        if wait is None and len(met) < _LONGEST_CLOSURE:
            return None
        if wait is None:
            # No window within reach would help, so the usual one stays, and the study shows how far off it is.
            note = (
                f"Even with no fishing it takes over {_LONGEST_WAIT} years, if it ever happens, until {wanted} and "
                f"stays so. After {_LONGEST_WAIT} years it is {chances[_LONGEST_WAIT - 1]:.1%}."
            )
            return replace(self, note=note)
        if 2 * wait <= self.first:
            return self
        note = (
            f"The stock is depleted: with no fishing it takes {counted(wait, 'year')} until {wanted}, so the window "
            "starts at twice that time."
        )
        return replace(self, first=2 * wait, note=note)

    def lines(self, years: int) -> str:
        """Return the objective as TOML, for a study of so many years."""
        keys = {"at_least": self.at_least, "at_most": self.at_most, **self.options, "window": [self.first, years]}
        pairs = [f"{key} = {toml_value(value)}" for key, value in keys.items() if value is not None]
        if not self.note:
            return f"{self.kind} = {{ {', '.join(pairs)} }}"
        note = f"note = {toml_value(self.note)} # the report opens with this; remove it if you change the window"
        return "\n".join(f"{self.kind}.{line}" for line in (*pairs, note))


def reachable_objectives(models: Mapping[str, Model], limit: Table) -> list[FirstObjective]:
    """Return the usual objectives on status and on risk, with windows that start late enough for a depleted stock.

    `limit` holds the options of the risk.
    """
    usual = [
        FirstObjective("p_green", {}, at_least=0.6, at_most=None, first=16, event="being at or above BMSY"),
        FirstObjective("risk_worst_year", limit, at_least=None, at_most=0.05, first=6, event="being below the limit"),
    ]
    weighted = {name: model for name, model in models.items() if model.weight}
    # A short closure settles most stocks.
    for years in (2 * _SPAN, _LONGEST_CLOSURE):
        chances = _chances_without_fishing(weighted, usual, years)
        found = [objective.after_closure(own) for objective, own in zip(usual, chances, strict=True)]
        if all(found):
            break
    return [objective for objective in found if objective]


def years_needed(objectives: list[FirstObjective]) -> int:
    """Return the length of a study that leaves each objective a window of its own."""
    return max(_USUAL_YEARS, *(objective.first + _SPAN - 1 for objective in objectives))


def _chances_without_fishing(models: Mapping[str, Model], objectives: list[FirstObjective], years: int) -> Array:
    """Return each objective's chance in each single year of a closure, on the replicates that the study will have."""
    metrics = [
        as_metric({"kind": objective.kind, **objective.options, "window": (year, year)})
        for objective in objectives
        for year in range(1, years + 1)
    ]
    plan = Plan(years=years, replicates=REPLICATES)
    study = build_study(models, {"closed": NoFishing()}, plan, metrics=metrics, keep=1)
    with Pool() as pool:
        archive = run_study(study, pool)
    estimates = [archive.estimate(metric.name, WHOLE, "closed") for metric in metrics]
    return np.reshape([found.value if found else np.nan for found in estimates], (len(objectives), years))
