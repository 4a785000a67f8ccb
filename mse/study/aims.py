"""What every first study aims at: its objectives, in years that the stock can reach, and the searches under them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from string import Template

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

log = logging.getLogger("mse")

REPLICATES = 1000
YEARS, MOST_YEARS = 25, 80
LONGEST_SILENCE = 3
"""The most years since the last value of an index that a rule can follow."""
_SPAN = 10
"""The fewest years in a window, and so the run of years for which a closed fishery must meet an objective."""
_LONGEST_WAIT = (MOST_YEARS - _SPAN + 1) // 2


@dataclass(frozen=True)
class Aim:
    kind: str
    options: Table
    at_least: float | None
    at_most: float | None
    first: int
    """The first year of its window."""
    event: str
    """What it gives the chance of."""
    note: str = ""

    def after_closure(self, chances: Array) -> "Aim | None":
        """From its chance in each year without fishing. None if more years are needed to tell."""
        met = [meets(chance, self.at_least, self.at_most) for chance in chances]
        wait = next((at + 1 for at in range(len(met) - _SPAN + 1) if all(met[at : at + _SPAN])), None)
        bound = f"at least {self.at_least:.0%}" if self.at_least else f"at most {self.at_most:.0%}"
        wanted = f"the chance of {self.event} is {bound}"
        if wait is None and len(met) < _LONGEST_WAIT + _SPAN - 1:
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
        keys = {"at_least": self.at_least, "at_most": self.at_most, **self.options, "window": [self.first, years]}
        pairs = [f"{key} = {toml_value(value)}" for key, value in keys.items() if value is not None]
        if not self.note:
            return f"{self.kind} = {{ {', '.join(pairs)} }}"
        note = f"note = {toml_value(self.note)} # the report opens with this; remove it if you change the window"
        return "\n".join(f"{self.kind}.{line}" for line in (*pairs, note))


def reachable_aims(models: Mapping[str, Model], limit: Table) -> list[Aim]:
    """The two usual objectives, each from twice the time that a closed fishery needs to meet it, if that is later."""
    usual = [
        Aim("p_green", {}, 0.6, None, 16, "being at or above BMSY"),
        Aim("risk_worst_year", limit, None, 0.05, 6, "being below the limit"),
    ]
    weighted = {name: model for name, model in models.items() if model.weight}
    # A short closure settles most stocks.
    for years in (2 * _SPAN, _LONGEST_WAIT + _SPAN - 1):
        found = [aim.after_closure(row) for aim, row in zip(usual, _closed(weighted, usual, years), strict=True)]
        if all(found):
            break
    return [aim for aim in found if aim]


def _closed(models: Mapping[str, Model], aims: list[Aim], years: int) -> Array:
    """Each aim's metric in each single year without fishing, on the replicates that the study will have."""
    windows = [(year, year) for year in range(1, years + 1)]
    metrics = [[as_metric({"kind": aim.kind, **aim.options, "window": each}) for each in windows] for aim in aims]
    plan = Plan(years=years, replicates=REPLICATES)
    study = build_study(models, {"closed": NoFishing()}, plan, metrics=[m for row in metrics for m in row], keep=1)
    with Pool() as pool:
        archive = run_study(study, pool)
    found = [[archive.estimate(metric.name, WHOLE, "closed") for metric in row] for row in metrics]
    return np.array([[each.value if each else np.nan for each in row] for row in found])


def shared_parts(models: Mapping[str, Model], limit: Table, *, signal: str, training: int | None, points: int) -> Table:
    """The fields that both templates have. `limit` holds the options of the risk, and `training` is for each model."""
    green, risk = aims = reachable_aims(models, limit)
    years = max(YEARS, *(aim.first + _SPAN - 1 for aim in aims))
    for aim in aims:
        if aim.note:
            log.info("%s is judged in years %d to %d. %s", aim.kind, aim.first, years, aim.note)
    follows = {
        "index": "it follows the index alone, so `mse advise --study` needs nothing but your data",
        "status": "it follows the estimate of B/BMSY, which each new assessment gives",
    }
    trains = f"training = {training} # futures of each model; more take longer, and need less of a margin\n"
    searches = filled(
        "searches", signal=signal, follows=follows[signal], training=trains if training else "", points=points
    )
    return {
        "years": years,
        "replicates": REPLICATES,
        "green": green.lines(years),
        "risk": risk.lines(years),
        "searches": searches.rstrip(),
    }


def filled(template: str, **fields: object) -> str:
    return Template(Path(__file__).with_name(f"{template}.toml.in").read_text(encoding="utf-8")).substitute(fields)
