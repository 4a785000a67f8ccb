"""The one ending of real advice: ask the rule, check its answer and the data, and say what it all rests on.

Yearly data and an assessment each supply a `Case`, with their own series and their own way to the status.

The *default index* is the series that a rule sees as `data.index`. It stands for the operating model's own index, as
opposed to its named surveys.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError
from mse._base.settings import Table, as_table
from mse._base.words import counted
from mse.advice import checks
from mse.advice.context import Context
from mse.advice.result import Advised
from mse.data.stock import Records, spans
from mse.rules.advice import Limits
from mse.rules.data import Seen
from mse.rules.procedure import Decision, Procedure


class Followed(NamedTuple):
    """An index that a rule rests on."""

    name: str
    """What a sentence calls it."""
    values: Array
    due: Array
    """The years in which the simulated rule saw a value."""


@dataclass(kw_only=True)
class Case:
    """A rule that is ready to be asked about one stock's real data."""

    context: Context
    procedure: Procedure
    seen: Seen
    year: int
    """The year of the advice."""
    start: int | None
    """The first year that the study simulated, if that is known."""
    label: str
    """The file, which leads an error."""
    records: Records
    """The catch and the indices by their names in the study, in their own units."""
    default_records: Records | None
    """The records with the default index as their only index, or None if there is none to check."""
    followed: Callable[[int], Iterable[Followed]]
    """The indices that the rule rests on, from the first year of a simulation."""
    last_tac: float | None
    """The TAC of the year before the advice, if it is known."""
    last_tac_is_the_studys: bool = False
    """True if that TAC is the model's `last_tac`, which a first study only assumes."""
    tac_of_last_catch: float | None
    """The TAC under which the last catch was taken, if it is known."""
    catch_unit: str | None
    shows_split: bool = True
    """False where a total TAC is split by the gears' F, so that the base year's shares of it would mislead."""
    data: str
    """The data, in a few words."""
    keys: Table = field(default_factory=dict)
    """Those by which the model differs from its assessment."""
    cautions: list[str]
    """The rule adds to these while it finds the status."""

    @property
    def last_catch_year(self) -> int:
        return int(self.records.years[self.records.with_catch][-1])


def conclude(name: str, case: Case) -> Advised:
    """Ask the rule that is called `name` for its advice, and return that with its steps, cautions and checks."""
    procedure = case.procedure
    decision = _decision(name, case)
    tac, effort = _checked_limits(name, decision, case)
    if decision.stood_in and case.last_tac is None:
        case.cautions.append(
            f"No last TAC was given, so the fishing of {case.last_catch_year} stands for the last advice."
        )
    elif case.last_tac_is_the_studys and np.any(decision.built_on_last_advice):
        case.cautions.append(
            "The last TAC is the study's last_tac. If that was assumed, give the real one as --last-tac."
        )
    case.cautions.extend([*_timing_cautions(case), *case.context.cautions_on_choice_of_model()])
    exceptional = _exceptional_circumstances(case)

    by_gear = {}
    # A pooled TAC is one total, which the model shares among the gears.
    is_total = decision.limits.pooled and decision.limits.effort is None
    if len(procedure.gears) > 1 and (case.shows_split or not is_total):
        for row, gear in enumerate(procedure.gears):
            amounts = {"tac": float(tac[row]), "effort": float(effort[row])}
            by_gear[gear] = {key: amount for key, amount in amounts.items() if np.isfinite(amount)}
    return Advised(
        rule=name,
        description=procedure.rule.describe(),
        year=case.year,
        tac=float(tac[np.isfinite(tac)].sum()) if np.isfinite(tac).any() else None,
        effort=float(procedure.baseline.total_effort(effort[:, None])[0]) if np.isfinite(effort).all() else None,
        by_gear=by_gear,
        catch_unit=case.catch_unit,
        reference_year=procedure.reference_year,
        steps={str(label): _single(value) for label, value in procedure.steps or ()},
        exceptional_circumstances=exceptional,
        cautions=case.cautions,
        data=case.data,
        model=case.context.main_model,
        keys=case.keys,
    )


def _decision(name: str, case: Case) -> Decision:
    """Ask the rule for the year's advice. Whatever it raises becomes an error that names it."""
    in_force = None if case.last_tac is None else Limits(tac=case.procedure.baseline.shares * case.last_tac)
    try:
        with np.errstate(all="ignore"):
            return case.procedure.decide(case.year, case.seen, in_force)
    except (InputError, RunError):
        raise
    except ValueError as error:
        raise InputError(f"{case.label}: the rule {name} cannot be applied: {error}.") from None
    except Exception as error:
        raise RunError(f"The rule {name} failed: {error} ({type(error).__name__})") from error


def _checked_limits(name: str, decision: Decision, case: Case) -> tuple[Array, Array]:
    """Return each gear's TAC and effort, with infinity for no limit. Refuse advice that is no usable number."""
    limits = decision.limits
    if limits.tac is None and limits.effort is None:
        raise InputError(f"The rule {name} sets no limit, so it gives no advice. Choose another.")
    if np.any(decision.invalid):
        lead = f"{case.label}: the rule {name} gave no usable number"
        without_catch = case.records.years[~case.records.with_catch]
        if without_catch.size:
            raise InputError(
                f"{lead}, and the catch is missing in {spans(without_catch)}. Add the catch of the years that the rule "
                "needs."
            )
        raise RunError(f"{lead}. Check that it has the data it needs.")
    if np.any(decision.negative):
        case.cautions.append("The rule's advice was negative, and was taken as 0.")
    unlimited = np.full(len(case.procedure.gears), np.inf)
    tac = unlimited if limits.tac is None else limits.tac[:, 0]
    effort = unlimited if limits.effort is None else limits.effort[:, 0]
    return tac, effort


def _timing_cautions(case: Case) -> list[str]:
    """Return cautions where the tested rule had newer data, or gave no advice for this year."""
    context = case.context
    cautions = []
    last_seen = int(case.seen["years"][-1])
    tested_with = case.year - max(context.observation.lag, 1)
    if last_seen < tested_with:
        cautions.append(
            f"The data end in {last_seen}, but the rule was tested with data up to {tested_with} for its advice for "
            f"{case.year}. So they are {counted(tested_with - last_seen, 'year')} older, and the advice may differ."
        )
    if case.year in context.set_tacs:
        cautions.append(f"The study has the TAC for {case.year} as already set, so the rule was not asked.")
    elif case.start is not None and case.year > case.start:
        due = case.procedure.decision_years(case.year)[-1]
        if due < case.year:
            cautions.append(
                f"In the study, the advice for {due} stood for {counted(context.interval, 'year')}, so there was none "
                f"for {case.year}."
            )
    return cautions


def _exceptional_circumstances(case: Case) -> list[str]:
    """Return the signs that the fishery has left the range of the study. A check that cannot be made is a caution."""
    records = case.records
    archive = case.context.archive
    found: list[str] = []
    if case.tac_of_last_catch is not None:
        found += checks.above_tac(records, case.tac_of_last_catch)
    if not archive or case.start is None:
        for index in case.followed(case.year):
            surveyed = records.years[~np.isnan(index.values)]
            if surveyed.size and surveyed[-1] < case.last_catch_year:
                case.cautions.append(f"The {index.name} ends in {surveyed[-1]}, before the catch.")
        return found
    if records.years[-1] < case.start:
        return found

    if case.tac_of_last_catch is None:
        case.cautions.append("No last TAC was given, so the catch was not checked against it.")
    for index in case.followed(case.start):
        found += checks.missing(index.name, records.years, index.values, index.due & (records.years >= case.start))
    table = as_table(case.procedure.rule, labels=False)
    simulated = next((name for name, info in archive.about.rules.items() if info.table == table), None)
    if simulated is None:
        case.cautions.append("The study did not simulate this rule, so new data were not checked against a range.")
        return found
    checked = checks.against_range(archive, simulated, records, case.default_records, case.start)
    case.cautions.extend(checked.cautions)
    return found + checked.outside


def _single(value: object) -> float | bool:
    """Return the one replicate's value of a step, as a plain number or truth value."""
    first = np.ravel(np.asarray(value))[0]
    return bool(first) if first.dtype == bool else float(first)
