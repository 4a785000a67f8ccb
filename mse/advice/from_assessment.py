"""Advice whose status is an official assessment's own, and whose data are its history."""

from collections.abc import Iterator

import numpy as np

from mse._base.arrays import Array
from mse._base.cautions import sentences
from mse._base.errors import InputError
from mse._base.settings import Table, as_table
from mse.advice.choosing import changed_keys
from mse.advice.context import Context
from mse.advice.ending import Case, Followed, conclude
from mse.advice.result import Advised
from mse.data.stock import Records, spans
from mse.loop.observer import Observer
from mse.loop.plan import Plan
from mse.loop.replicates import draw_replicates
from mse.models import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.models.surveys import is_made_in
from mse.rules.base import Rule
from mse.rules.data import Data
from mse.rules.following import names_followed
from mse.rules.procedure import Procedure, misfits, nested
from mse.rules.status import Status


class AssessmentAdviser:
    """Advises for the first year after an assessment that the study's lag allows, and whose TAC is not already set."""

    def __init__(self, model: Model, context: Context, last_tac: float | None, reference_year: int | None) -> None:
        self.model = model
        self.context = context
        self.table = as_table(model)
        # The first recruits are those that were read, without the run of luck from which a study's replicates go on.
        replicates = draw_replicates(
            model.replace(observation=None, process_start=None), Plan(years=1, deterministic=True)
        )
        self.dynamics = replicates.dynamics
        self.first_state = replicates.start
        self.first_year = replicates.first_year
        self.seen = Observer(replicates).seen(0)

        lag = max(context.observation.lag, 1)
        self.year = self.first_year + lag - 1
        while self.year in context.set_tacs:
            self.year += 1
        if reference_year is None:
            reference_year = self.first_year - 1
            if context.start:
                reference_year = min(context.start - lag, reference_year)
        if reference_year not in self.seen["years"]:
            raise InputError(
                f"The reference year is {reference_year}, but the assessment covers {spans(self.seen['years'])}. "
                "Give one of those years as --reference-year."
            )
        self.reference_year = int(reference_year)
        self.given_tac = last_tac

    def advise(self, name: str, rule: Rule) -> Advised:
        """Return the advice of a rule, which is called `name`, on the assessed stock."""
        problems = misfits(rule, {"assessment": self.model})
        if problems:
            raise InputError(*(f"The rule {name} does not suit this assessment: {line}" for line in problems))
        context = self.context
        record = self.table["assessment"]
        procedure = Procedure(
            rule=rule,
            estimate=self._status,
            gears=self.model.gears,
            baseline=self.dynamics.baseline,
            first_year=min(self.first_year, context.start or self.first_year),
            reference_year=self.reference_year,
            interval=context.interval,
            set_tacs=context.set_tacs,
            steps=[],
        )
        case = Case(
            context=context,
            procedure=procedure,
            seen=self.seen,
            year=self.year,
            start=context.start,
            label=record["file"],
            records=self._records(),
            default_records=None,
            followed=lambda start: self._followed(rule, start),
            last_tac=self._tac_of(self.year - 1),
            tac_of_last_catch=self._tac_of(self.first_year - 1),
            catch_unit=self.model.catch_unit,
            shows_split=False,
            data=f"{record['file']} ({record['format']}), {spans(self.seen['years'])}",
            keys=self._keys(),
            cautions=[],
            last_tac_is_the_studys=self.given_tac is None and self.year - 1 not in context.set_tacs,
        )
        advised = conclude(name, case)
        advised.cautions.extend([*record.get("grave", ()), *sentences(self.dynamics.cautions())])
        return advised

    def _tac_of(self, year: int) -> float | None:
        """Return the TAC of a year before the advice: as given, as set in the study, or else the model's last."""
        if self.given_tac is not None and (year == self.year - 1 or not self.context.set_tacs):
            return self.given_tac
        if year in self.context.set_tacs:
            return self.context.set_tacs[year]
        return None if self.model.last_tac is None else float(np.sum(self.model.last_tac))

    def _status(self, data: Data) -> Status:
        """Return the assessed stock, carried on to the year of the advice with the TACs of the years between."""
        baseline = self.dynamics.baseline
        last_tac = self._tac_of(self.year - 1)
        usual_catch = float(self.seen["catch"][-1, 0]) if last_tac is None else last_tac
        state = self.first_state
        for year in range(self.first_year, self.year):
            catch = data.step(f"Catch assumed for {year}", self.context.set_tacs.get(year, usual_catch))
            state = self.dynamics.expected(state, baseline.pooled(Control(tac=baseline.shares * catch))).state
        return _stated(data, self.dynamics, state)

    def _records(self) -> Records:
        """Return the assessment's catches and surveys, as yearly data would hold them."""
        surveys = {name: values[:, 0] for name, values in self.seen["indices"].items()}
        return Records(self.seen["years"], self.seen["catch"][:, 0], None, surveys, {})

    def _followed(self, rule: Rule, start: int) -> Iterator[Followed]:
        """Yield each survey that the rule names, for a simulation that starts in that year."""
        names = dict.fromkeys(name for _, part in nested(rule) for name in names_followed(part))
        for name in names:
            survey = self.context.surveys.get(name, self.model.surveys[name])
            due = is_made_in(survey, self.seen["years"], start, self.context.observation)
            yield Followed(f"index {name}", self.seen["indices"][name][:, 0], due)

    def _keys(self) -> Table:
        """Return the keys by which the model differs from its file. One that is not a single value has None."""
        values = {path: self._value_at(path) for path in changed_keys(self.table)}
        return {path: value if isinstance(value, int | float | str) else None for path, value in values.items()}

    def _value_at(self, path: str) -> object:
        """Return the model's value of a key such as "fmsy", or of an inner one such as "surveys.acoustic.cv"."""
        key, _, inner = path.partition(".")
        name, _, part = inner.rpartition(".")
        return self.table.get(key, {}).get(name, {}).get(part) if inner else self.table.get(key)


def _stated(data: Data, dynamics: Dynamics, state: Array) -> Status:
    """Return the status of a state, and show its main figures among the steps."""
    status = Status(dynamics, state)
    data.step(f"Assessed spawning output in {data.year}", status.biomass)
    data.step("The model's spawning output at MSY", status.b_msy)
    data.step("The model's FMSY", status.f_msy)
    data.step("The model's MSY", status.msy)
    return status
