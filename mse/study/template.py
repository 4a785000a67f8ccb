"""The one template of a first study. Yearly data and assessments each fill its slots with their own parts."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Literal

from mse._base.numbers import to_digits
from mse._base.settings import Table
from mse.data.stock import spans
from mse.models.base import Model
from mse.study.first_objectives import REPLICATES, reachable_objectives, years_needed
from mse.study.writing import toml_value

log = logging.getLogger("mse")

LONGEST_SILENCE = 3
"""The most years since the last value of an index that a rule can follow."""
RECENT_YEARS = 3
"""The years whose mean catch is a candidate TAC."""
RAMP = """\
[rules.ramp]
kind = "ramp"
target = 0.75 # assumed: fishing as a fraction of its MSY level, cut back when the stock is below its own
"""
_FOLLOWS = {
    "index": "it follows the index alone, so `mse advise --study` needs nothing but your data",
    "status": "it follows the estimate of B/BMSY, which each new assessment gives",
}


@dataclass(frozen=True, kw_only=True)
class FirstStudy:
    """All that differs between first studies. Each piece of TOML ends in a line break, or is empty."""

    subject: str
    """The stock, as the title names it."""
    models: Mapping[str, Model]
    limit: Table
    """The options of the objective on risk, which say what its limit is."""
    catches: Sequence[float]
    years_of_catch: Sequence[int]
    first_year: int | None = None
    """The first year of the projection, if the file should name it."""

    signal: Literal["index", "status"]
    """What the best rule follows."""
    points: int
    """The points on the best rule's curve."""
    training: int | None = None
    """The replicates of each model on which the searches train, if not the default."""

    about_data: str = ""
    """A comment on the data that were read."""
    model_tables: str
    observation: str
    """The tables on what managers see."""
    set_tacs: str = ""
    """Further lines of [management]."""
    about_limit: str
    """A comment on the limit of the objective on risk."""
    status_rules: str
    """The candidates that need the stock's status, among them `RAMP`."""
    further_rules: str

    def text(self) -> str:
        """Return the scenario file. This simulates a closed fishery, to find years in which objectives can be met."""
        green, risk = objectives = reachable_objectives(self.models, self.limit)
        years = years_needed(objectives)
        for objective in objectives:
            if objective.note:
                log.info("%s is judged in years %d to %d. %s", objective.kind, objective.first, years, objective.note)
        recent = self.catches[-RECENT_YEARS:]
        training = ""
        if self.training:
            reason = "futures of each model; more take longer, and need less of a margin"
            training = f"training = {self.training} # {reason}\n"
        template = Template(Path(__file__).with_name("starter.toml.in").read_text(encoding="utf-8"))
        return template.substitute(
            data=self.about_data,
            title=toml_value(f"Harvest rules for {self.subject}"),
            years=years,
            from_year=f", from {self.first_year}" if self.first_year else "",
            replicates=REPLICATES,
            models=self.model_tables,
            observation=self.observation,
            set_tacs=self.set_tacs,
            green=green.lines(years),
            about_limit=self.about_limit.rstrip(),
            risk=risk.lines(years),
            recent_catch=catch_value(sum(recent) / len(recent)),
            recent_years=spans(self.years_of_catch[-RECENT_YEARS:]),
            status_rules=self.status_rules.rstrip(),
            further_rules=self.further_rules,
            signal=self.signal,
            follows=_FOLLOWS[self.signal],
            points=self.points,
            training=training,
        )


def catch_value(catch: float) -> str:
    """Return a catch as a first study writes it: to four digits."""
    return toml_value(to_digits(catch, 4))


def last_tac_line(year: int, catch: float, *, given: float | None = None, assume: bool = False) -> str:
    """Return a model's line on the TAC of its last year: as `given`, or else that year's catch.

    The catch stands as the TAC only with `assume`. Otherwise the line is a comment, for the user to complete.
    """
    if given is not None:
        return f"last_tac = {toml_value(given)} # as given: the TAC of {year}"
    if assume:
        return f"last_tac = {catch_value(catch)} # assumed: the catch of {year}. Give the TAC of that year"
    return f"# last_tac = {catch_value(catch)} # give every model the TAC in force, or rules start from the last catch"
