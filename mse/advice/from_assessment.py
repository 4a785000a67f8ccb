"""Advice whose status is an official assessment's own, and whose data are its history."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError, RunError, located
from mse._base.settings import from_table
from mse.advice.context import Context
from mse.advice.result import Advised
from mse.importing.read import imported
from mse.importing.source import load, locate
from mse.loop.futures import draw_futures
from mse.loop.observer import Observer
from mse.loop.plan import Plan
from mse.models import Model
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control
from mse.rules.advice import Limits
from mse.rules.base import Rule
from mse.rules.data import Data, Step
from mse.rules.procedure import Procedure, rule_problems
from mse.rules.status import Status


def model_in(files: Sequence[Model | str | os.PathLike[str]], context: Context) -> Model:
    """If the study was run on this very file, its model, with whatever keys the study gave it."""
    if len(files) > 1:
        raise InputError(f"Advice comes from one assessment, but {len(files)} are given. Choose the adopted one.")
    if isinstance(first := files[0], Model):
        if not (getattr(first, "assessment", None) and first.history):
            raise InputError("data is a model with no assessment behind it. Give real data, or an assessment.")
        return first
    path = Path(first)
    with located(f"{path}: "):
        digest = load(locate(path)).digest
    infos = sorted(context.about.models.values() if context.about else [], key=lambda info: -info.weight)
    tables = [info.table for info in infos if info.table.get("assessment")]
    for table in tables:
        if table["assessment"].get("digest") == digest:
            return from_table(Model, table)  # type: ignore[type-abstract]
    return imported(path, {"f_ages": ages} if tables and (ages := tables[0].get("f_ages")) else {})


def advise_from(
    model: Model, name: str, rule: Rule, context: Context, last_tac: float | None, reference_year: int | None
) -> Advised:
    """For the first year after the assessment that the study's lag allows, and whose TAC is not already set."""
    if problems := [line for line in rule_problems(rule, {"assessment": model}) if "for real advice" not in line]:
        raise InputError(*(f"The rule {name} does not suit this assessment: {line}" for line in problems))
    futures = draw_futures(model.replace(observation=None), Plan(years=1, deterministic=True))
    dynamics, start, seen = futures.dynamics, futures.first_year, Observer(futures).seen(0)
    lag, steps, cautions = max(context.observation.lag, 1), list[Step](), list[str]()
    year = start + lag - 1
    while year in context.set_tacs:
        year += 1
    if reference_year is None:
        reference_year = min(context.start - lag, start - 1) if context.start else start - 1
    if reference_year not in seen["years"]:
        raise InputError(
            f"The reference year is {reference_year}, but the assessment covers {seen['years'][0]}-{start - 1}. "
            "Give one of those years as --reference-year."
        )
    given = (last_tac, context.set_tacs.get(year - 1), model.last_tac)
    in_force = next((float(np.sum(tac)) for tac in given if tac is not None), None)

    def status(data: Data) -> Status:
        state, usual = futures.start, float(seen["catch"][-1, 0]) if in_force is None else in_force
        for between in range(start, year):
            catch = data.step(f"Catch assumed for {between}", context.set_tacs.get(between, usual))
            control = dynamics.baseline.pooled(Control(tac=dynamics.baseline.shares * catch))
            state = dynamics.expected(state, control).state
        return _stated(data, dynamics, state)

    procedure = Procedure(
        rule=rule,
        estimate=status,
        gears=model.gears,
        baseline=dynamics.baseline,
        first_year=min(start, context.start or start),
        reference_year=reference_year,
        interval=context.interval,
        set_tacs=context.set_tacs,
        steps=steps,
    )
    try:
        with np.errstate(all="ignore"):
            previous = None if in_force is None else Limits(tac=dynamics.baseline.shares * in_force)
            decision = procedure.decide(year, seen, previous)
    except ValueError as error:
        raise InputError(f"The rule {name} cannot be applied to this assessment: {error}.") from None
    except Exception as error:
        raise RunError(f"The rule {name} failed: {error} ({type(error).__name__})") from error
    limits = decision.limits
    if np.any(decision.invalid) or (limits.tac is None and limits.effort is None):
        raise RunError(f"The rule {name} gave no usable number. Check that it sets a limit, and has the data it needs.")
    cautions += ["The rule's advice was negative, and was taken as 0."] * bool(np.any(decision.negative))
    if decision.stood_in:
        cautions.append(f"No last TAC was given, so the fishing of {start - 1} stands for the last advice.")
    elif last_tac is None and year - 1 not in context.set_tacs and np.any(decision.leaning):
        cautions.append("The last TAC is the study's last_tac. If that was assumed, give the real one as --last-tac.")
    if context.start and start > context.start:
        cautions.append("The assessment is newer than the study, and was not checked against the range it simulated.")
    if (due := procedure.decision_years(year)[-1]) < year:
        cautions.append(f"In the study, the advice for {due} still stood in {year}.")
    tac, effort = (np.full(len(model.gears), np.inf) if v is None else v[:, 0] for v in (limits.tac, limits.effort))
    by_gear = {
        gear: {key: float(v[row]) for key, v in (("tac", tac), ("effort", effort)) if np.isfinite(v[row])}
        for row, gear in enumerate(model.gears)
    }
    return Advised(
        rule=name,
        description=rule.describe(),
        year=year,
        tac=float(tac[np.isfinite(tac)].sum()) if np.isfinite(tac).any() else None,
        effort=float(dynamics.baseline.total_effort(effort[:, None])[0]) if np.isfinite(effort).all() else None,
        # The model splits a total TAC by its mix of F, so the base year's shares of it would mislead.
        by_gear=by_gear if len(by_gear) > 1 and not (limits.pooled and limits.effort is None) else {},
        catch_unit=model.catch_unit,
        reference_year=int(reference_year),
        steps={str(label): np.ravel(np.asarray(value))[0].item() for label, value in steps},
        exceptional_circumstances=[],
        cautions=cautions + dynamics.limitations(),
    )


def _stated(data: Data, dynamics: Dynamics, state: Array) -> Status:
    status = Status(dynamics, state)
    data.step(f"Assessed spawning output in {data.year}", status.biomass)
    for label, value in (("spawning output at MSY", status.b_msy), ("FMSY", status.f_msy), ("MSY", status.msy)):
        data.step(f"The model's {label}", value)
    return status
